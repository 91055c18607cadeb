"""The pilots that were precoded for a user show its oscillator's phase through a payload."""

import numpy as np

from ...._runtime.extension import native
from ...air.whole_layout import WholeLayout


class PilotTracker:
    """Times run from 0 at the payload's first symbol to 1 at its last."""

    def __init__(self, layout: WholeLayout) -> None:
        self._payload = layout.payload
        self._pilots = layout.tracking
        self._payload_times = (layout.payload - layout.payload[0]) / np.ptp(layout.payload)
        self._pilot_times = np.interp(layout.tracking, layout.payload, self._payload_times)
        self._wander = native.PhaseWander(self._pilot_times)

    def phase_corrected(self, symbols: np.ndarray) -> tuple[np.ndarray, float]:
        """Returns the payload of a burst's symbols in its true phase, and the phase's variance."""
        tone = native.tone_frequency(symbols[self._pilots].astype(complex))
        symbols = native.rotate(symbols, -2 * np.pi * tone / (self._pilots[1] - self._pilots[0]))
        phases, error = self._phases(symbols[self._pilots].astype(complex))
        turns = np.interp(self._payload_times, self._wander.knots(), phases).astype(np.float32)
        return symbols[self._payload] * (np.cos(turns) - 1j * np.sin(turns)), error

    def _phases(self, pilots: np.ndarray) -> tuple[np.ndarray, float]:
        """Returns the oscillator's phase at the wander's knots, and its variance."""
        mean = np.angle(pilots.sum())
        knots = self._wander.knots()
        pilots = pilots * np.exp(-1j * mean)
        # Pilots have any amplitude, so only their differences in quadrature show the noise.
        noise_power = float(np.mean(np.imag(pilots[1:] * pilots[:-1].conj()) ** 2))
        noise_power /= float(np.mean(abs(pilots) ** 2)) + 1e-300
        strays, error = self._wander.follow(pilots, noise_power)
        # The wander leaves out a straight line, which the two halves of the pilots give.
        left = pilots * np.exp(-1j * np.interp(self._pilot_times, knots, strays))
        early, late = (np.angle(half.sum()) for half in np.array_split(left, 2))
        return mean + strays + early + (late - early) * (2 * knots - 0.5), error
