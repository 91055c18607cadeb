"""MATLAB files: versions 4 to 7 through SciPy, and 7.3, which is HDF5, through h5py."""

import contextlib
import functools
from typing import Any

import numpy as np

from .._arguments import FilePath
from .safety import replacing
from .variables import Opened, Variable

_NUMERIC = {"double", "single"} | {f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)}


@contextlib.contextmanager
def open_mat(path: FilePath) -> Opened:
    import scipy.io  # slow to import, and seldom needed

    def read(name: str) -> np.ndarray:
        with open(path, "rb") as file:
            return scipy.io.loadmat(file, variable_names=[name])[name]

    with open(path, "rb") as file:
        listed = scipy.io.whosmat(file)
    yield {
        name: Variable(shape, kind in _NUMERIC, functools.partial(read, name))
        for name, shape, kind in listed
        if kind in _NUMERIC or kind == "char"
    }


def _read_dataset(dataset: Any) -> np.ndarray:
    if dataset.is_virtual or dataset.external:
        raise ValueError(f"{dataset.name} is stored in another file")
    values = dataset[()]
    if values.dtype.names:
        values = values["real"] + 1j * values["imag"]
    return values.T  # MATLAB stores columns first.


@contextlib.contextmanager
def open_mat73(path: FilePath) -> Opened:
    import h5py

    with h5py.File(path, "r") as file:
        variables = {}
        for name in file:
            if not isinstance(file.get(name, getlink=True), h5py.HardLink):
                continue
            dataset = file[name]
            if isinstance(dataset, h5py.Dataset) and "MATLAB_empty" not in dataset.attrs:
                kind = np.bytes_(dataset.attrs.get("MATLAB_class", b"double")).decode()
                read = functools.partial(_read_dataset, dataset)
                variables[name] = Variable(dataset.shape[::-1], kind in _NUMERIC, read)
        yield variables


def write(path: FilePath, arrays: dict[str, Any]) -> None:
    import scipy.io

    with replacing(path) as file:
        scipy.io.savemat(file, arrays)
