"""One view of the files that hold named arrays: their shapes first, their values on demand."""

import contextlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np


class Variable(NamedTuple):
    shape: tuple[int, ...]
    numeric: bool
    read: Callable[[], np.ndarray]


Variables = dict[str, Variable]
Opener = Callable[..., contextlib.AbstractContextManager[Variables]]
Opened = Iterator[Variables]
