"""A file of slots is read in blocks, so that a long one needs no more memory than a short one."""

from collections.abc import Callable, Iterator

import numpy as np

from .._runtime.arguments import FilePath
from .arrays import read_array
from .containers import opener_for
from .numpy_files import open_npy
from .raw import Samples, is_raw, raw_samples
from .safety import ANY_SIZE, reading
from .sigmf_reader import Dataset, is_sigmf
from .units import Hints


class SlotFile:
    """Reads a file with a row for each slot, and a column for each of `width` streams.

    Raw files, SigMF and .npy are streamed; other formats are loaded.
    what: "symbols" or "samples". columns: as for `load_channel`.
    """

    cure = ""  # for a value that is not finite

    def __init__(
        self, path: FilePath, what: str, width: int, variable: str | None, columns: str | None
    ) -> None:
        self._read: Callable[[int, int], np.ndarray]
        dataset = Dataset(path, variable) if is_sigmf(path) else None
        stream = dataset.samples() if dataset else None
        self.path: FilePath = dataset.path if dataset else path
        with reading(self.path, ANY_SIZE):
            if stream and stream.channels != width:
                raise ValueError(
                    f"these {what} need {width} channels, and it has {stream.channels}. If it "
                    f"interleaves {width}, set core:num_channels to that in its metadata"
                )
            if stream:
                self._take_stream(stream, what)
            elif (opener := opener_for(path)) is open_npy:
                # Mapped anew for each block, so that the pages that were read are let go.
                self._take_array(lambda: np.load(path, mmap_mode="r"), what, width)
            elif not opener and is_raw(path):
                self._take_stream(raw_samples(path)._replace(channels=width), what)
            else:
                loaded = read_array(path, what, Hints(variable, None, columns, db=False)).values
                self._take_array(lambda: loaded if loaded.imag.any() else loaded.real, what, width)

    def _take_stream(self, stream: Samples, what: str) -> None:
        if not (stream.is_whole and stream.length):
            raise ValueError(f"it does not hold whole slots of {stream.channels} {what}")
        self.slots = stream.length
        self._read = stream.read

    def _take_array(self, array: Callable[[], np.ndarray], what: str, width: int) -> None:
        shape = array().shape
        kind = array().dtype.kind
        if (shape[1:] or (1,)) != (width,) or not shape or 0 in shape or kind not in "iufc":
            raise ValueError(f"{what} must be numbers of shape (slots, {width}), not {shape}")
        self.slots = shape[0]
        self._read = lambda first, count: np.array(np.c_[array()[first : first + count]])

    def read(self, first: int, count: int) -> np.ndarray:
        with reading(self.path, ANY_SIZE):
            block = self._read(first, count)
            if not (finite := np.isfinite(block).all(axis=1)).all():
                raise ValueError(
                    f"slot {first + np.argmin(finite)} holds NaN or infinity{self.cure}"
                )
            return block


class SymbolFile(SlotFile):
    """Reads (slots, users) symbols."""

    cure = "; an idle user's is 0"

    def __init__(self, path: FilePath, users: int, variable: str | None = None) -> None:
        super().__init__(path, "symbols", users, variable, "real")

    def blocks(self, length: int) -> Iterator[np.ndarray]:
        for first in range(0, self.slots, length):
            block = self.read(first, length)
            with reading(self.path, ANY_SIZE):
                values = np.unique(block) if first == 0 and np.isrealobj(block) else np.zeros(1)
                if len(values) > 1 and values[0] >= 0 and not (values % 1).any():
                    raise ValueError(
                        "it holds whole numbers from 0 up, which look like indices or bits; "
                        "give the PSK points themselves, such as exp(2j pi m / M)"
                    )
            yield block
