"""Reads a file of symbols in blocks, so that a long one needs no more memory than a short one."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .._runtime.arguments import FilePath
from .arrays import RAW_SUFFIXES, read_array
from .containers import opener_for
from .numpy_files import open_npy
from .safety import reading
from .units import Hints


class SymbolFile:
    """(slots, users) symbols. Raw complex64 and .npy are streamed; other formats are loaded."""

    def __init__(self, path: FilePath, users: int, variable: str | None = None) -> None:
        self._path = path
        with reading(path, most_bytes=2**63):
            # Mapped anew for each block, so that the pages that were read are let go.
            if opener_for(path) is open_npy:
                self._open = lambda: np.load(path, mmap_mode="r")
            elif Path(path).suffix.lower() in (*RAW_SUFFIXES, ".dat"):
                if os.path.getsize(path) % (8 * users):
                    raise ValueError(f"it does not hold whole slots of {users} symbols")
                self._open = lambda: np.memmap(path, "<c8", "r").reshape(-1, users)
            else:
                loaded = read_array(path, "symbols", Hints(variable, None, "real", db=False)).values
                self._open = lambda: loaded if loaded.imag.any() else loaded.real
            shape, kind = self._open().shape, self._open().dtype.kind
            if (shape[1:] or (1,)) != (users,) or not shape or 0 in shape or kind not in "iufc":
                raise ValueError(f"symbols must be numbers of shape (slots, {users}), not {shape}")
            self.slots = shape[0]

    def blocks(self, length: int) -> Iterator[np.ndarray]:
        for first in range(0, self.slots, length):
            with reading(self._path, most_bytes=2**63):
                block = np.array(np.c_[self._open()[first : first + length]])
                if not (finite := np.isfinite(block).all(axis=1)).all():
                    slot = first + np.argmin(finite)
                    raise ValueError(f"slot {slot} holds NaN or infinity; an idle user's is 0")
                values = np.unique(block) if first == 0 and np.isrealobj(block) else np.zeros(1)
                if len(values) > 1 and values[0] >= 0 and not (values % 1).any():
                    raise ValueError(
                        "it holds whole numbers from 0 up, which look like indices or bits; "
                        "give the PSK points themselves, such as exp(2j pi m / M)"
                    )
            yield block
