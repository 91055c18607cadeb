"""Reads one MATLAB file for matlab.py, as a program of its own: `matlab_reader.py PATH KIND`.

SciPy's reader and HDF5 both crash on some corrupt files, which must not end the user's program.
It prints the variables as a line of JSON. Then, for each name on its input, it prints a line
with the type and shape, and the bytes. A line with an "error" ends it.
"""

import json
import os
import resource
import sys
import warnings
from typing import Any

import numpy as np

Listing = dict[str, tuple[tuple[int, ...], str]]  # name: shape, MATLAB's class


class Classic:
    """Versions 4 to 7."""

    def __init__(self, path: str) -> None:
        import scipy.io

        self._io, self._path = scipy.io, path

    def variables(self) -> Listing:
        listed = self._io.whosmat(self._path, appendmat=False)
        return {name: (shape, kind) for name, shape, kind in listed}

    def read(self, name: str) -> np.ndarray:
        return self._io.loadmat(self._path, appendmat=False, variable_names=[name])[name]


class Hdf5:
    """Version 7.3."""

    def __init__(self, path: str) -> None:
        import h5py

        self._h5py, self._file = h5py, h5py.File(path, "r")

    def _class(self, name: str) -> str:
        return np.bytes_(self._file[name].attrs.get("MATLAB_class", b"double")).decode()

    def variables(self) -> Listing:
        found: Listing = {}
        for name in self._file:
            link = self._file.get(name, getlink=True)
            if name.startswith("#") or not isinstance(link, self._h5py.HardLink):
                continue
            item = self._file[name]
            if "OCTAVE_NEW_FORMAT" in item.attrs:
                found[name] = (), "variable of Octave's -hdf5; save it with -v7"
            elif not isinstance(item, self._h5py.Dataset):
                found[name] = (), "sparse" if "MATLAB_sparse" in item.attrs else "struct"
            elif "MATLAB_empty" not in item.attrs:
                found[name] = item.shape[::-1], self._class(name)
        return found

    def read(self, name: str) -> np.ndarray:
        dataset = self._file[name]
        if dataset.is_virtual or dataset.external:
            raise ValueError(f"{name} is stored in another file")
        if dataset.dtype.itemsize > 16:
            raise ValueError(f"{name} does not hold numbers")
        values = np.asarray(dataset[()]).T  # MATLAB stores columns first.
        if self._class(name) == "char":
            return np.array(values.astype("<u2").tobytes().decode("utf-16-le"))
        return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _say(**fields: Any) -> None:
    sys.stdout.buffer.write(json.dumps(fields, default=int).encode() + b"\n")


def _serve(path: str, kind: str) -> None:
    reader = Hdf5(path) if kind == "hdf5" else Classic(path)
    warnings.simplefilter("error", UserWarning)  # SciPy only warns of some damage.
    _say(variables=reader.variables())
    sys.stdout.flush()
    for line in sys.stdin:
        name = json.loads(line)
        values = reader.read(name)
        if not isinstance(values, np.ndarray) or values.dtype.kind not in "biufcU":
            raise ValueError(f"{name} does not hold numbers")
        _say(dtype=values.dtype.str, shape=values.shape)
        sys.stdout.buffer.write(values.tobytes())
        sys.stdout.flush()


def _limit(what: int, most: int) -> None:
    allowed = resource.getrlimit(what)[1]
    if allowed == resource.RLIM_INFINITY or most < allowed:
        resource.setrlimit(what, (most, most))


if __name__ == "__main__":
    _limit(resource.RLIMIT_CORE, 0)
    _limit(resource.RLIMIT_CPU, 15 + (os.path.getsize(sys.argv[1]) >> 22))  # seconds
    try:
        _serve(*sys.argv[1:])
    except ModuleNotFoundError as error:
        _say(error=f"reading it needs {error.name}: apt install python3-{error.name}")
    except Exception as error:
        _say(error=f"the file is truncated or corrupt ({type(error).__name__}: {error})")
