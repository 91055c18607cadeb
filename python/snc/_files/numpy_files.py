"""NumPy's .npy and .npz files. Sizes are checked first, and nothing is unpickled."""

import contextlib
import functools
import math
import os
import zipfile
from collections.abc import Callable
from typing import IO

import numpy as np
from numpy.lib import format as npy

from .._runtime.arguments import FilePath
from .safety import MOST_BYTES, Opened, Variable


def _variable(open_file: Callable[[], IO[bytes]], size: int) -> Variable:
    with open_file() as file:
        is_old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(file)

    def read() -> np.ndarray:
        if dtype.hasobject:
            raise ValueError("it holds pickled Python objects, which are never read")
        if (needed := math.prod(shape) * dtype.itemsize) > min(size, MOST_BYTES):
            raise ValueError(f"the file is truncated or too large: {shape} needs {needed} bytes")
        with open_file() as file:
            values = npy.read_array(file, allow_pickle=False)
            file.read(1)  # An archive checks its CRC on reaching the end.
        return values

    kinds = {"b": "logical", "U": "char"} | dict.fromkeys("iufcO", "numbers")
    return Variable(shape, kinds.get(dtype.kind, f"{dtype.name} array"), read)


@contextlib.contextmanager
def open_npy(path: FilePath) -> Opened:
    yield {"array": _variable(lambda: open(path, "rb"), os.path.getsize(path))}  # noqa: SIM115


@contextlib.contextmanager
def open_npz(path: FilePath) -> Opened:
    with zipfile.ZipFile(path) as archive:
        parts = [part for part in archive.infolist() if part.filename.endswith(".npy")]
        if not parts:
            raise ValueError("it is a zip with no .npy inside; unpack it, or save a sheet as CSV")
        yield {
            part.filename[:-4]: _variable(functools.partial(archive.open, part), part.file_size)
            for part in parts
        }
