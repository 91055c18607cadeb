"""MATLAB files are read by a child process; matlab_reader.py says why."""

import contextlib
import json
import math
import os
import sys
from functools import partial
from subprocess import DEVNULL, PIPE, Popen
from typing import Any

import numpy as np

from .._runtime.arguments import FilePath
from .safety import Opened, Variable

_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
_KINDS = dict.fromkeys(("double", "single", *_INTEGERS), "numbers")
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
def open_mat(path: FilePath) -> Opened:
    command = [sys.executable, f"{os.path.dirname(__file__)}/matlab_reader.py", os.fspath(path)]
    settings = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    with Popen(command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL, env=settings) as reader:
        try:
            yield {
                name: Variable(tuple(shape), _KINDS.get(held, held), partial(_read, reader, name))
                for name, (shape, held) in _answer(reader)["variables"].items()
            }
        finally:
            reader.kill()
