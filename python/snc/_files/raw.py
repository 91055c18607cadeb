"""Raw files, and the data of a SigMF recording, hold their samples as plain bytes."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from .._runtime.arguments import FilePath
from .text_cells import is_text

_DATATYPE = re.compile(r"([rc])(?:([iu])(8)(?:_[lb]e)?|([iu](?=16|32)|f(?=32|64))(\d\d)_([lb])e)")
_SUFFIXES = {
    "cf32_le": (".cf32", ".fc32", ".c64", ".cfile", ".bin", ".iq", ".raw"),
    "cf64_le": (".cf64", ".fc64", ".c128"),
    "ci16_le": (".sc16", ".cs16", ".ci16"),
    "ci8": (".sc8", ".cs8", ".ci8"),
}
_DATATYPES = {suffix: datatype for datatype, suffixes in _SUFFIXES.items() for suffix in suffixes}
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_EXAMINED_BYTES = 1 << 16


class SampleType(NamedTuple):
    part: np.dtype  # of a real or an imaginary part
    is_complex: bool

    @classmethod
    def named(cls, datatype: str) -> "SampleType":
        """Makes one from SigMF's name for it, such as ci16_le."""
        if not (match := isinstance(datatype, str) and _DATATYPE.fullmatch(datatype)):
            raise ValueError(
                f"core:datatype is {datatype!r:.40}, which SigMF does not define. It calls UHD's "
                "fc32 'cf32_le', its sc16 'ci16_le' and its sc8 'ci8'"
            )
        domain, kind, bits, *order = filter(None, match.groups())
        part = np.dtype(f"{'>' if order == ['b'] else '<'}{kind}{int(bits) // 8}")
        return cls(part, domain == "c")

    @property
    def size(self) -> int:
        return self.part.itemsize * (1 + self.is_complex)

    def decode(self, data: bytes) -> np.ndarray:
        """Integers are scaled so that their full scale is 1."""
        parts = np.frombuffer(data, self.part).astype(np.promote_types(self.part, np.float32))
        if self.part.kind != "f":
            parts /= 2 ** (8 * self.part.itemsize - 1)
            parts -= self.part.kind == "u"
        return parts.view(np.promote_types(parts.dtype, np.complex64)) if self.is_complex else parts


class Samples(NamedTuple):
    """Reads interleaved channels a stretch at a time, so that a long file needs little memory."""

    open: Callable[[], IO[bytes]]
    stretches: list[tuple[int, int]]  # where the samples lie: each one's first byte, and its size
    type: SampleType
    channels: int = 1

    @property
    def length(self) -> int:
        """Counts the whole samples of all channels."""
        return sum(size for _, size in self.stretches) // (self.type.size * self.channels)

    @property
    def is_whole(self) -> bool:
        return sum(size for _, size in self.stretches) % (self.type.size * self.channels) == 0

    def read(self, first: int = 0, count: int | None = None) -> np.ndarray:
        """Returns (count, channels) samples, or fewer at the end."""
        width = self.type.size * self.channels
        end = self.length if count is None else min(first + count, self.length)
        skipped = first * width
        wanted = (end - first) * width
        data = []
        with self.open() as file:
            for start, size in self.stretches:
                if skipped < size and wanted > 0:
                    file.seek(start + skipped)
                    data.append(file.read(min(wanted, size - skipped)))
                    wanted -= len(data[-1])
                skipped = max(skipped - size, 0)
        return self.type.decode(b"".join(data)).reshape(-1, self.channels)


def is_raw(path: FilePath, expected: bool = True) -> bool:
    """Tells a raw file by its name or, where raw samples are `expected`, by its not being text. The
    formats with a header must have been ruled out."""
    suffix = Path(path).suffix.lower()
    if suffix in _DATATYPES or suffix in _TEXT_SUFFIXES or not expected:
        return suffix in _DATATYPES
    with open(path, "rb") as file:
        return not is_text(file.read(4096))


def _likelier_type(head: bytes, datatype: str) -> str:
    """Names these bytes' type, if it is plainly not the `datatype` that the file's name says."""
    parts = abs(np.frombuffer(head[: len(head) & ~7], "<f4").astype(float)).reshape(-1, 2)
    parts = np.nan_to_num(parts[parts.any(axis=1)], nan=1e39, posinf=1e39)
    if not parts.size:
        return ""
    real, imaginary = np.quantile(parts, 0.9, axis=0)
    wild = ((parts > 1e15) | ((parts > 0) & (parts < 1e-25))).mean(axis=0)
    # Integers of a few values can pass for anything, and +j and -j are just BPSK.
    is_varied = len(np.unique(parts)) >= 8 or datatype == "cf32_le"
    # A double's upper half reads as a float of 0.03 to 100, for values from 1e-15 to 1e15, and
    # its lower half as anything.
    could_be_doubles = len(head) % 16 == 0 and 0.03 < imaginary < 100 and imaginary != 1
    if is_text(head[:4096]) and head.count(b"\n") + head.count(b",") > 3:
        return "text. If so, end its name in .csv"
    if could_be_doubles and not 1e-3 < real / imaginary < 1e3:
        doubles = "complex128, which is NumPy's default. If so, end its name in .cf64"
        return doubles * (is_varied and datatype != "cf64_le")
    if wild.min() > 0.25 and datatype.startswith("cf"):
        return "integers, which UHD writes by default. If so, end its name in .sc16 or .sc8"
    is_float = is_varied and not wild.any() and parts.max() < 1e3 * np.median(parts)
    return "complex64. If so, end its name in .cf32" * (is_float and datatype != "cf32_le")


def raw_samples(path: FilePath) -> Samples:
    """Opens a raw file as one channel, of the type that its ending names or else complex64."""
    datatype = _DATATYPES.get(Path(path).suffix.lower(), "cf32_le")
    samples = Samples(
        lambda: open(path, "rb"),  # noqa: SIM115
        [(0, os.path.getsize(path))],
        SampleType.named(datatype),
    )
    if not samples.is_whole:
        raise ValueError(f"it is not a whole number of {datatype} values")
    with samples.open() as file:
        if likelier := _likelier_type(file.read(_EXAMINED_BYTES), datatype):
            raise ValueError(f"its bytes look like {likelier}; if not, save them as .npy")
    return samples
