"""A burst's preamble shows whether the room needs a longer `max_delay`."""

import functools
import math

import numpy as np

from ..._runtime.blas import one_thread
from ..._runtime.extension import native
from ..air.burst import BurstFormat, band_filter, is_whole, layout_of
from ..air.delay_grid import DelayGrid
from ..air.layouts import BEAMS
from ..air.waveform import as_heard, noise_correlation
from .demodulator import Acquisition
from .whole.sounder import Sounder

LONGEST = 16  # symbols: a beam of the preamble is too short to show more
_HARMFUL, _HARMLESS = 0.02, 0.001  # shares of the power that arrive outside a window of delays
_USUAL_WAIT, _SHORT_WAIT = 64, 3  # preambles between measurements
_FREQUENCIES = np.linspace(-0.04, 0.04, 9)  # radians per symbol, for the preamble's own error


class SpreadMeter:
    """Fits the preamble with ever longer windows of delay, until a longer one explains no more.

    needed: the `max_delay` that would do, or None while the format's own does.
    """

    def __init__(self, burst: BurstFormat) -> None:
        self._format = burst
        self._filter = band_filter(burst)
        self._positions = layout_of(burst).preamble[:-4]
        self._sounder_for = functools.cache(self._make_sounder)
        self._wait = _SHORT_WAIT
        self._last: int | None = None
        self.needed: int | None = None

    @property
    def advice(self) -> str:
        """Returns what to tell the user; empty while all is well."""
        if self.needed is None:
            return ""
        burst = self._format
        changes = [f"max_delay={self.needed}" + (" or more" if self.needed == LONGEST else "")]
        if burst.pulse == "constant_envelope":
            changes.append("pulse='compact' or 'rrc'")
        if burst.coding != "auto":
            changes.append("coding='auto'")
        return (
            f"the multipath is longer than max_delay={burst.max_delay:g} allows for. Give both "
            f"ends {' and '.join(changes)}, or lower the symbol rate"
        )

    def take(self, samples: np.ndarray, acquired: Acquisition) -> None:
        """Call it for every preamble. Two measurements in a row must find too much spread."""
        self._wait -= 1
        if self._wait > 0 or self._format.max_delay >= LONGEST:
            return
        with one_thread():
            found = self._measure(samples, acquired)
        self.needed = max(found, self._last, self.needed or 0) if found and self._last else None
        self._wait = _SHORT_WAIT if found and not self._last else _USUAL_WAIT
        self._last = found

    def _make_sounder(self, max_delay: int) -> Sounder:
        burst = self._format
        end = self._positions[-1] + 16
        waveforms = as_heard(burst, layout_of(burst).template[:, :end])
        # The antennas act only through the preamble's few beams.
        beams = np.linalg.svd(waveforms[:, : 2 * self._positions[-1]], full_matrices=False)[0]
        grid = DelayGrid(max_delay + 0.5, burst.rolloff, margin=0)  # A path may lie between two.
        by_beam = beams[:, :BEAMS].conj().T @ waveforms
        return Sounder(by_beam, self._positions, grid, noise_correlation(burst))

    def _measure(self, samples: np.ndarray, acquired: Acquisition) -> int | None:
        factor = self._format.samples_per_symbol
        count = 2 * len(self._positions)
        first = acquired.start + (self._positions[0] - LONGEST - 1) * factor
        # The frequency offset must go before the filter, which would turn it into distortion.
        start = max(int(first) - self._filter.taps, 0)
        end = start + (count // 2 + LONGEST + 2) * factor + 2 * self._filter.taps
        steady = native.rotate(samples[start:end], -2 * np.pi * acquired.frequency / factor)
        halves = self._filter.read(steady, first - start, factor / 2, count + 2 * LONGEST + 4)
        heard = np.lib.stride_tricks.sliding_window_view(halves.astype(complex), count).T
        power = np.mean(abs(heard[:, -1]) ** 2)

        def unexplained(max_delay: int, frequency: float) -> float:
            sounder = self._sounder_for(max_delay)
            near = heard[:, -2 * max_delay - 5 :]
            return float(sounder.noise_powers(sounder.derotated(near, frequency)).min())

        # A whole burst is sounded a little beyond its max_delay.
        allowed = min(math.ceil(self._format.max_delay) + is_whole(self._format), LONGEST - 1)
        if unexplained(allowed, 0) < _HARMFUL * power:
            return None
        noise, frequency = min((unexplained(LONGEST, tried), tried) for tried in _FREQUENCIES)
        if unexplained(allowed, frequency) < 2 * noise + _HARMFUL * power or noise > power / 2:
            return None
        enough = 1.5 * noise + _HARMLESS * power
        longer = range(allowed + 1, LONGEST)
        return next((delay for delay in longer if unexplained(delay, frequency) < enough), LONGEST)
