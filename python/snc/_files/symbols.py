"""Reads a file of symbols in blocks, so that a long one needs no more memory than a short one."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .._runtime.arguments import FilePath
from . import numpy_files
from .arrays import RAW_SUFFIXES, read_array
from .containers import opener_for
from .safety import reading


class SymbolFile:
    """(slots, users) symbols. Raw complex64 and .npy are streamed; other formats are loaded."""

    def __init__(self, path: FilePath, users: int) -> None:
        self._path = path
        self._users = users
        self._loaded: np.ndarray | None = None
        self._start, self._by_user, self._dtype = 0, False, np.dtype("<c8")
        with reading(path):
            size = os.path.getsize(path)
            shape: tuple[int, ...] = (size // (8 * users), users)
            if opener_for(path) is numpy_files.open_npy:
                with open(path, "rb") as file:
                    shape, self._by_user, self._dtype = numpy_files.read_header(file)
                    self._start = file.tell()
            elif Path(path).suffix.lower() not in (*RAW_SUFFIXES, ".dat"):
                self._loaded = read_array(path, "symbols", columns="real").values
                shape = self._loaded.shape
            if (shape[1:] or (1,)) != (users,) or not shape or self._dtype.kind not in "iufc":
                raise ValueError(f"symbols must be numbers of shape (slots, {users}), not {shape}")
            self.slots = shape[0]
            expected = self._start + self.slots * users * self._dtype.itemsize
            if self.slots == 0 or (self._loaded is None and size != expected):
                raise ValueError(f"it does not hold whole slots of {users} symbols")

    def blocks(self, length: int) -> Iterator[np.ndarray]:
        for index, block in enumerate(self._blocks(length)):
            with reading(self._path):
                if not (finite := np.isfinite(block).all(axis=1)).all():
                    slot = index * length + np.argmin(finite)
                    raise ValueError(
                        f"slot {slot} holds NaN or infinity; an idle user's symbol is 0"
                    )
                if index == 0 and self._look_like_indices(block):
                    raise ValueError(
                        "it holds whole numbers from 0 up, which look like indices or bits; "
                        "give the PSK points themselves, such as exp(2j pi m / M)"
                    )
            yield block

    def _look_like_indices(self, block: np.ndarray) -> bool:
        if (self._loaded is None and self._dtype.kind == "c") or np.imag(block).any():
            return False
        values = np.unique(np.real(block))
        return len(values) > 1 and values[0] >= 0 and not (values % 1).any()

    def _blocks(self, length: int) -> Iterator[np.ndarray]:
        for first in range(0, self.slots, length):
            count = min(length, self.slots - first)
            if self._loaded is not None:
                yield self._loaded[first : first + count].reshape(count, -1)
            elif self._by_user:
                yield np.transpose(
                    [self._read(u * self.slots + first, count) for u in range(self._users)]
                )
            else:
                yield self._read(first * self._users, count * self._users).reshape(count, -1)

    def _read(self, first: int, count: int) -> np.ndarray:
        offset = self._start + first * self._dtype.itemsize
        return np.fromfile(self._path, self._dtype, count, offset=offset)
