"""Every receiver finds bursts in its samples, and measures them, in the same way."""

from typing import Any

import numpy as np

from ..._flowgraph.messages import BURST_OVER
from ..._flowgraph.python_block import QueuedBlock
from ..._runtime import arguments as args
from ..air.burst import BurstFormat
from ..air.header import BURST_NUMBERS, OLDEST_REPORT, Header
from .burst_finder import BurstFinder, Found
from .demodulator import Acquisition, Burst
from .input_monitor import InputMonitor

MAX_OFFSET = 0.125  # cycles per symbol: 31 kHz at 250 k symbols/s
OFFSET_LIMITS = (0.001, 0.45)
LEAST_SEARCH_HZ = 30e3  # two oscillators of 2.5 ppm, at 6 GHz
_PATIENCE = 3  # bursts in a row that fail for one reason, before that is said


def offset_to_cover(expected: float) -> float:
    """Gives a `max_offset` for this offset: the default or as much wider as it needs and can be."""
    return min(max(MAX_OFFSET, expected), OFFSET_LIMITS[1])


class Listener(QueuedBlock):
    """Hands each burst whose header it can read to `_take_burst`."""

    def __init__(self, burst: BurstFormat, max_offset: float, outputs: int) -> None:
        self._finder = BurstFinder(burst, args.real("max_offset", max_offset, *OFFSET_LIMITS))
        self._monitor = InputMonitor(burst.samples_per_symbol)
        super().__init__(1, outputs)
        self._estimates: dict[tuple[int, int], np.ndarray] = {}  # by run and burst
        self._failure = ""
        self._failures = 0
        self._stats: dict[str, Any] = {"preambles": 0, "bursts": 0, "trouble": ""}
        self._stats |= dict.fromkeys(("snr_db", "frequency_offset", "clock_ppm"), 0.0)

    def stats(self) -> dict[str, Any]:
        """Gives counters, measures of the input and the last burst, and any `trouble`."""
        spread = self._finder.spread
        trouble = "; ".join(filter(None, (spread.advice, self._stats["trouble"])))
        advice = {"needed_max_delay": spread.needed, "trouble": trouble}
        return self._stats | advice | self._monitor.stats()

    def _take_burst(self, burst: Burst) -> None:
        raise NotImplementedError

    def _note_silence(self) -> None:
        """This is called when a simulation's burst has been heard out, read or not."""

    def _refill(self, inputs: list[np.ndarray]) -> bool:
        ends = self._tag_positions(BURST_OVER, len(inputs[0]))
        fresh = inputs[0][: ends[0] + 1] if ends else inputs[0]
        self._monitor.take(fresh, self._finder.room_for(len(fresh)))
        self.consume_each(len(fresh))
        for found in self._finder.scan():
            self._receive(found)
        if ends:
            self._note_silence()
        return True

    def _receive(self, found: Found) -> None:
        self._stats["preambles"] += 1
        self._monitor.note_preamble(found.acquired.frequency)
        self._warn_once(self._finder.spread.advice)
        if not found.burst:
            self._note_failure(found.trouble)
            return
        self._failures = 0
        self._stats["trouble"] = ""
        self._measure(found.burst, found.acquired)
        self._take_burst(found.burst)

    def _note_failure(self, reason: str) -> None:
        self._failures = self._failures + 1 if reason == self._failure else 1
        self._failure = reason
        if self._failures == _PATIENCE:
            self._stats["trouble"] = reason
            self._warn_once(reason)

    def _measure(self, burst: Burst, acquired: Acquisition) -> None:
        strength = self._finder.demodulator.strength(burst)
        frequency = acquired.frequency + burst.residual_frequency / (2 * np.pi)
        self._monitor.note_preamble(frequency)
        self._stats["bursts"] += 1
        self._stats |= {
            "snr_db": float(10 * np.log10(max(strength / burst.noise_power, 1e-30))),
            "frequency_offset": frequency,
            "clock_ppm": float(burst.step / self._finder.format.samples_per_symbol - 1) * 1e6,
        }

    def _payload(self, burst: Burst, user: int) -> tuple[np.ndarray | None, float]:
        """Returns the payload, if it serves the user, and the noise that a payload meets."""
        header = burst.header
        demodulator = self._finder.demodulator
        age = header.ages[user]
        used = self._estimates.get((header.run, (header.burst - age) % BURST_NUMBERS))
        if age and used is not None:
            return demodulator.payload(used)
        return None, demodulator.idle_noise_power(burst)

    def _remember(self, header: Header, channel: np.ndarray) -> None:
        """Keeps an estimate as it is reported, since a later payload comes in its phase."""
        self._estimates.pop((header.run, header.burst), None)  # from before the numbers wrapped
        self._estimates[header.run, header.burst] = channel
        if len(self._estimates) > OLDEST_REPORT:
            del self._estimates[next(iter(self._estimates))]
