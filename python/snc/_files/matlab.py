"""MATLAB files. They are read by a child process; matlab_reader.py says why."""

import contextlib
import functools
import json
import math
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from .._runtime.arguments import FilePath
from .safety import replacing
from .variables import Opened, Variable

_NUMERIC = {"double", "single"} | {f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)}
_BROKEN = "the file is corrupt: the MATLAB reader crashed or got stuck on it"


def _answer(reader: Any) -> dict[str, Any]:
    answer = json.loads(reader.stdout.readline() or json.dumps({"error": _BROKEN}))
    if "error" in answer:
        raise ValueError(answer["error"])
    return answer


def _read(reader: Any, name: str) -> np.ndarray:
    os.write(reader.stdin.fileno(), json.dumps(name).encode() + b"\n")
    answer = _answer(reader)
    values = np.empty(math.prod(answer["shape"]), answer["dtype"])
    if reader.stdout.readinto(values.view(np.uint8)) != values.nbytes:
        raise ValueError(_BROKEN)
    return values.reshape(answer["shape"])


@contextlib.contextmanager
def _opened(kind: str, path: FilePath) -> Opened:
    with subprocess.Popen(
        [sys.executable, Path(__file__).with_name("matlab_reader.py"), os.path.abspath(path), kind],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    ) as reader:
        try:
            yield {
                name: Variable(
                    tuple(shape),
                    "numbers" if held in _NUMERIC else held,
                    functools.partial(_read, reader, name),
                )
                for name, (shape, held) in _answer(reader)["variables"].items()
            }
        finally:
            reader.kill()


open_mat = functools.partial(_opened, "classic")
open_mat73 = functools.partial(_opened, "hdf5")


def write(path: FilePath, arrays: dict[str, Any]) -> None:
    import scipy.io  # slow to import, and seldom needed

    with replacing(path) as file:
        scipy.io.savemat(file, arrays, do_compression=True)  # which brings a checksum
