""".npy and .npz files. Headers are checked before any allocation, and nothing is unpickled."""

import contextlib
import functools
import math
import zipfile
from collections.abc import Callable
from typing import IO

import numpy as np

from .._runtime.arguments import FilePath
from .safety import MOST_BYTES
from .variables import Opened, Variable


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """Shape, Fortran order and type; leaves the file at the data."""
    if np.lib.format.read_magic(file) == (1, 0):
        return np.lib.format.read_array_header_1_0(file)
    return np.lib.format.read_array_header_2_0(file)


def _variable(open_file: Callable[[], IO[bytes]], size: int) -> Variable:
    with open_file() as file:
        shape, _, dtype = read_header(file)

    def read() -> np.ndarray:
        if dtype.hasobject:
            raise ValueError("it holds pickled Python objects, which are never read")
        needed = math.prod(shape) * dtype.itemsize
        if needed > min(size, MOST_BYTES):
            raise ValueError(
                f"the file is truncated or too large: shape {shape} needs {needed} bytes"
            )
        with open_file() as file:
            values = np.lib.format.read_array(file, allow_pickle=False)
            file.read(1)  # An archive checks its CRC on reaching the end.
        return values

    kinds = {"b": "logical", "U": "char"} | dict.fromkeys("iufcO", "numbers")
    return Variable(shape, kinds.get(dtype.kind, f"{dtype.name} array"), read)


@contextlib.contextmanager
def open_npy(path: FilePath) -> Opened:
    with open(path, "rb") as file:
        size = file.seek(0, 2)
    yield {"array": _variable(lambda: open(path, "rb"), size)}  # noqa: SIM115


@contextlib.contextmanager
def open_npz(path: FilePath) -> Opened:
    with zipfile.ZipFile(path) as archive:
        yield {
            member.filename[:-4]: _variable(
                functools.partial(archive.open, member), member.file_size
            )
            for member in archive.infolist()
            if member.filename.endswith(".npy")
        }
