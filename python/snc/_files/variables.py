"""One view of the files that hold named arrays: their shapes first, their values on demand."""

import contextlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .safety import MOST_VALUES, require_small_array


class Variable(NamedTuple):
    shape: tuple[int, ...]
    kind: str  # "numbers", "logical", "char", or the name of something that cannot be read
    read: Callable[[], np.ndarray]

    def values(self, name: str, most: int = MOST_VALUES) -> np.ndarray:
        """Reads it, unless its header already rules that out."""
        if self.kind not in ("numbers", "logical", "char"):
            raise ValueError(f"{name} is a {self.kind}, not a plain array")
        require_small_array(self.shape, most)
        return self.read()


Variables = dict[str, Variable]
Opener = Callable[..., contextlib.AbstractContextManager[Variables]]
Opened = Iterator[Variables]
