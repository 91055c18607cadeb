"""This program reads one MATLAB file for matlab.py. It is run as `matlab_reader.py PATH`.

SciPy's reader and HDF5 both crash on some corrupt files, which must not end the user's program.
It prints each variable's shape and class as a line of JSON. Then, for each name on its input, it
prints a line with the type and shape, and the bytes. A line with an "error" ends it.
"""

import contextlib
import io
import json
import os
import resource
import sys
import warnings
from collections.abc import Callable
from typing import IO, Any

import numpy as np

Listing = dict[str, tuple[tuple[int, ...], str]]  # name: shape, MATLAB's class


def _up_to_version_7(file: IO[bytes]) -> tuple[Listing, Callable[[str], Any]]:
    from scipy.io import loadmat, whosmat

    try:
        listed = whosmat(file)
    except TypeError:  # SciPy cannot list an object, such as a string, so go one by one.
        file.seek(0)
        head, listed = file.read(128), []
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


def _say(data: bytes = b"", **fields: Any) -> None:
    sys.stdout.buffer.writelines([json.dumps(fields, default=int).encode(), b"\n", data])
    sys.stdout.flush()


def _serve(path: str) -> None:
    with open(path, "rb") as file:
        is_hdf5 = file.read(516)[512:] == b"\x89HDF"
        listing, read = _version_7_3(path) if is_hdf5 else _up_to_version_7(file)
        warnings.simplefilter("error", UserWarning)  # SciPy only warns of some damage.
        _say(variables=listing)
        for name in map(json.loads, sys.stdin):
            values = read(name)
            if not isinstance(values, np.ndarray) or values.dtype.kind not in "biufcU":
                raise ValueError(f"{name} does not hold numbers")
            _say(values.tobytes(), dtype=values.dtype.str, shape=values.shape)


if __name__ == "__main__":
    seconds = 15 + (os.path.getsize(sys.argv[1]) >> 22)
    for limit, most in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_CPU, seconds)):
        with contextlib.suppress(ValueError):  # The limit is lower already.
            resource.setrlimit(limit, (most, most))
    try:
        _serve(sys.argv[1])
    except ModuleNotFoundError as error:
        _say(error=f"reading it needs the Python package {error.name}")
    except Exception as error:
        _say(error=f"the file is truncated or corrupt ({type(error).__name__}: {error})")
