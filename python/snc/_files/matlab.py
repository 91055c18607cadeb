"""MATLAB's files. A side process reads them, as SciPy and HDF5 both crash on some corrupt ones."""

import contextlib
import io
import os
import resource
import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import IO, Any

import numpy as np

from .._runtime.arguments import FilePath
from .._runtime.side_process import SideProcess
from .safety import Opened, Variable

Listing = dict[str, tuple[tuple[int, ...], str]]  # name: shape, MATLAB's class
_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
_KINDS = dict.fromkeys(("double", "single", *_INTEGERS), "numbers")


def _up_to_version_7(file: IO[bytes]) -> tuple[Listing, Callable[[str], Any]]:
    from scipy.io import loadmat, whosmat

    try:
        listed = whosmat(file)
    except TypeError:  # SciPy cannot list an object, such as a string, so go one by one.
        file.seek(0)
        head = file.read(128)
        listed = []
        while tag := file.read(8):
            size = int.from_bytes(tag[4:], "little" if head.endswith(b"IM") else "big")
            with contextlib.suppress(TypeError):
                listed += whosmat(io.BytesIO(head + tag + file.read(size)))
    listing = {name: (shape, kind) for name, shape, kind in listed if not name.startswith("__")}
    return listing, lambda name: loadmat(file, variable_names=[name])[name]


def _version_7_3(path: str) -> tuple[Listing, Callable[[str], Any]]:
    import h5py

    file = h5py.File(path, "r")
    listing: Listing = {}
    for name in file:
        if name.startswith("#") or not isinstance(file.get(name, getlink=True), h5py.HardLink):
            continue
        about = file[name].attrs
        if not isinstance(file[name], h5py.Dataset):
            listing[name] = (), "sparse" if "MATLAB_sparse" in about else "struct"
        elif "MATLAB_empty" not in about:
            kind = np.bytes_(about.get("MATLAB_class", b"plain HDF5 dataset")).decode()
            listing[name] = file[name].shape[::-1], kind

    def read(name: str) -> np.ndarray:
        if file[name].is_virtual or file[name].external or file[name].dtype.itemsize > 16:
            raise ValueError(f"{name} is stored in another file, or does not hold numbers")
        values = np.asarray(file[name][()]).T  # MATLAB stores columns first.
        if listing[name][1] == "char":
            return np.array(values.astype("<u2").tobytes().decode("utf-16-le"))
        return values["real"] + 1j * values["imag"] if values.dtype.names else values

    return listing, read


@cache
def _opened(path: str) -> tuple[Listing, Callable[[str], Any]]:
    seconds = 15 + (os.path.getsize(path) >> 22)
    for limit, most in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_CPU, seconds)):
        with contextlib.suppress(ValueError):  # The limit is lower already.
            resource.setrlimit(limit, (most, most))
    file = open(path, "rb")  # noqa: SIM115 (The process ends with it.)
    return _version_7_3(path) if file.read(516)[512:] == b"\x89HDF" else _up_to_version_7(file)


def _listing(path: str) -> Listing:
    return _opened(path)[0]


def _values(path: str, name: str) -> np.ndarray:
    warnings.simplefilter("error", UserWarning)  # SciPy only warns of some damage.
    values = _opened(path)[1](name)
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "biufcU":
        raise ValueError(f"{name} does not hold numbers")
    return values


@contextlib.contextmanager
def open_mat(path: FilePath) -> Opened:
    path = os.fspath(path)
    with contextlib.closing(SideProcess()) as side:
        yield {
            name: Variable(shape, _KINDS.get(held, held), partial(side.call, _values, path, name))
            for name, (shape, held) in side.call(_listing, path).items()
        }
