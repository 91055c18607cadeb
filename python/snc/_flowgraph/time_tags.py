"""Samples of (streams, items), cut at UHD's time and burst tags."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import pmt

_TX_TIME = pmt.intern("tx_time")
_TX_EOB = pmt.intern("tx_eob")
_LONGEST_BURST = 1 << 23  # items


def seconds_in(value: Any) -> float | None:
    """Reads a (whole seconds, rest) tuple. Anything else gives None."""
    if not pmt.is_tuple(value) or pmt.length(value) != 2:
        return None
    whole = pmt.tuple_ref(value, 0)
    rest = pmt.tuple_ref(value, 1)
    if not pmt.is_uint64(whole) or not pmt.is_real(rest) or not abs(pmt.to_double(rest)) < 1e9:
        return None
    return pmt.to_uint64(whole) + pmt.to_double(rest)


def timed_pieces(
    samples: np.ndarray, first: int, tags: Sequence[Any], key: str
) -> Iterator[tuple[float | None, np.ndarray]]:
    """Cuts at each time tag. A piece without a time follows on from the one before."""
    wanted = pmt.intern(key)
    times = {tag.offset - first: seconds_in(tag.value) for tag in tags if pmt.eq(tag.key, wanted)}
    cuts = sorted({0, *times})
    for start, end in zip(cuts, [*cuts[1:], samples.shape[1]], strict=True):
        yield times.get(start), samples[:, start:end]


class BurstCutter:
    """Collects the items from each tx_time tag to the next tx_eob."""

    def __init__(self) -> None:
        self.untimed = 0
        self.restart()

    def restart(self) -> None:
        self._seconds: float | None = None
        self._pieces: list[np.ndarray] = []

    def cut(
        self, samples: np.ndarray, first: int, tags: Sequence[Any]
    ) -> Iterator[tuple[float, np.ndarray]]:
        starts = {t.offset - first: t.value for t in tags if pmt.eq(t.key, _TX_TIME)}
        ends = {t.offset - first + 1 for t in tags if pmt.eq(t.key, _TX_EOB)}
        cuts = sorted({0, *starts, *ends, samples.shape[1]})
        for start, end in itertools.pairwise(cuts):
            if start in starts:
                self._seconds = seconds_in(starts[start])
                self._pieces = []
            if self._seconds is not None:
                self._pieces.append(samples[:, start:end])
            if end in ends and self._seconds is not None:
                pieces = self._pieces
                yield self._seconds, np.hstack(pieces) if len(pieces) > 1 else pieces[0]
            if end in ends or sum(piece.shape[1] for piece in self._pieces) > _LONGEST_BURST:
                self.untimed += self._seconds is None or end not in ends
                self.restart()
