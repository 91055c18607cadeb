"""The search for bursts in a stream of samples."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..air.burst import BurstFormat, is_whole
from ..air.header import Header
from .dc_offset import DcOffset
from .demodulator import Acquisition, Burst, Demodulator
from .flat_demodulator import FlatDemodulator
from .spread_meter import SpreadMeter
from .whole.demodulator import WholeDemodulator

_OFFSET_TOLERANCE = 0.005  # cycles per symbol, for the error of a preamble's estimate
_UNREAD_BEFORE_DOUBT = 3  # bursts in a row; fewer give chance too few tries to matter


class Found(NamedTuple):
    acquired: Acquisition
    burst: Burst | None
    trouble: str = ""  # why there is no burst


class _HeaderCheck:
    """Tells true headers from those that pass their CRC by chance, as one in 65536 does.

    A receiver with the wrong sizes tries hundreds a second. So after several unread bursts, a
    header is believed only if it is of the known run, or if another burst has named the same one.
    """

    def __init__(self) -> None:
        self._run: int | None = None
        self._doubted: Header | None = None
        self._unread = 0  # bursts since the last that was believed

    def note_unread(self) -> None:
        self._unread += 1

    def believes(self, header: Header) -> bool:
        doubted = self._doubted
        is_confirmed = doubted and doubted.run == header.run and doubted.burst != header.burst
        if self._unread >= _UNREAD_BEFORE_DOUBT and header.run != self._run and not is_confirmed:
            self._doubted = header
            return False
        self._run = header.run
        self._doubted = None
        self._unread = 0
        return True


class BurstFinder:
    """Finds each burst by its preamble, and reads it.

    spread: measures the multipath that the preambles meet.
    max_offset: in cycles per symbol.
    """

    def __init__(self, burst: BurstFormat, max_offset: float) -> None:
        self.format = burst
        self._max_offset = max_offset
        self.spread = SpreadMeter(burst)
        kind = WholeDemodulator if is_whole(burst) else FlatDemodulator
        self.demodulator: Demodulator = kind(burst, max_offset)
        self._buffer = np.zeros(0, np.complex64)
        self._held = self._buffer  # the part of it in use, from its start
        self._dc = DcOffset(burst)
        self._corrected = 0  # of the samples held
        self._search_from = 0
        self._acquired: Acquisition | None = None
        self._headers = _HeaderCheck()

    def room_for(self, count: int) -> np.ndarray:
        """The caller puts the next samples here."""
        old = len(self._held)
        total = len(self._held) + count
        if total > len(self._buffer):
            self._buffer = np.resize(self._held, 2 * total)
        self._held = self._buffer[:total]
        return self._held[old:]

    def scan(self) -> Iterator[Found]:
        """Gives a result for each preamble whose burst has come in whole."""
        self._dc.remove(self._held[self._corrected :])
        self._corrected = len(self._held)
        while acquired := self._acquired or self._search():
            if not (found := self._read(acquired)):
                break
            self._acquired = None
            self.spread.take(self._held, acquired)
            if found.burst:
                self._dc.note_burst(self._held, int(acquired.start))
            yield found
        self._drop_spent()

    def _drop_spent(self) -> None:
        needed_from = int(self._acquired.start) if self._acquired else self._search_from
        spent = needed_from - 4 * self.demodulator.margin - self._dc.reach
        if spent <= 0:
            return
        kept = self._held[spent:]
        self._held = self._buffer[: len(kept)]
        self._held[:] = kept
        self._search_from -= spent
        self._corrected -= spent
        if self._acquired:
            self._acquired = self._acquired._replace(start=self._acquired.start - spent)
        self._dc.update(self._held)

    def _search(self) -> Acquisition | None:
        self._acquired, self._search_from = self.demodulator.search(self._held, self._search_from)
        return self._acquired

    def _read(self, acquired: Acquisition) -> Found | None:
        """Returns None while more samples are needed."""
        if abs(acquired.frequency) > self._max_offset + _OFFSET_TOLERANCE:
            trouble = "the bursts lie beyond max_offset; widen it, or share a clock"
            return Found(acquired, None, trouble)
        end = int(acquired.start) + self.demodulator.burst_span
        if end >= len(self._held):
            return None
        burst = self.demodulator.demodulate(self._held, acquired)
        if burst and self._headers.believes(burst.header):
            self._search_from = end - self.demodulator.margin
            return Found(acquired, burst)
        self._headers.note_unread()
        trouble = "bursts are heard but not read: they are too weak, or their format's sizes differ"
        return Found(acquired, None, trouble)
