"""The constant that a receiver adds to its samples if it mixes straight to zero."""

import numpy as np

from ..air.burst import BurstFormat

_QUIET_SYMBOLS = 32  # taken before each burst, of the 64 or more between timed ones
_CLEARANCE = 6  # symbols between those and the burst, for its filters
_SIGNIFICANCE = 9  # in variances of the mean
_LEAST_SHARE = 2.5e-4  # of the power; the known symbols' own mean can be that much
_QUIET_LASTS = 1 << 20  # samples


class _RecentMean:
    """Averages the last one to two `period`s of samples, and gives 0 unless that stands out."""

    def __init__(self, period: int, samples_per_symbol: int) -> None:
        self._period = period
        self._factor = samples_per_symbol
        self._old = self._new = (0, 0j, 0.0)  # samples, their sum and their energy

    def add(self, samples: np.ndarray) -> None:
        count, total, energy = self._new
        energy += float(np.vdot(samples, samples).real)
        self._new = count + len(samples), total + complex(samples.sum()), energy
        if self._new[0] >= self._period:
            self._old = self._new
            self._new = (0, 0j, 0.0)

    def value(self) -> complex:
        count, total, energy = (old + new for old, new in zip(self._old, self._new, strict=True))
        least_share = max(_SIGNIFICANCE * self._factor / max(count.real, 1), _LEAST_SHARE)
        return total / count if abs(total) ** 2 > (least_share * energy * count).real else 0


class DcOffset:
    """The silence before bursts shows the offset exactly. The mean of all samples serves only where
    there is no such silence, since a user's own symbols need not average zero."""

    def __init__(self, burst: BurstFormat) -> None:
        self._factor = factor = burst.samples_per_symbol
        self._length = burst.length * factor
        self.reach = (_QUIET_SYMBOLS + _CLEARANCE) * factor  # samples before a burst
        self._all = _RecentMean(1 << 17, factor)
        self._quiet = _RecentMean(16 * _QUIET_SYMBOLS * factor, factor)
        self._taken = 0
        self._quiet_until = 0
        self._last_start: int | None = None
        self._value = 0j

    def remove(self, fresh: np.ndarray) -> None:
        """Measures the next samples, and corrects them in place."""
        with np.errstate(over="ignore", invalid="ignore"):  # Such samples count for nothing.
            self._all.add(fresh)
        self._taken += len(fresh)
        if self._value:
            fresh -= self._value

    def note_burst(self, held: np.ndarray, start: int) -> None:
        """Takes the latest samples, as corrected, and where in them a burst was read."""
        last = self._last_start
        self._last_start = self._taken - len(held) + start
        gap = 0 if last is None else (self._last_start - last) % self._length
        if min(gap, self._length - gap, start) >= self.reach:
            quiet = held[start - self.reach :][: _QUIET_SYMBOLS * self._factor]
            self._quiet.add(quiet + self._value)
            self._quiet_until = self._taken + _QUIET_LASTS + 4 * self._length

    def update(self, held: np.ndarray) -> None:
        """Takes up the newest measure, and corrects the latest samples to it."""
        value = (self._quiet if self._taken < self._quiet_until else self._all).value()
        if value != self._value:
            held -= value - self._value
            self._value = value
