"""A locked oscillator's phase noise has a spectrum that is flat out to its loop's bandwidth."""

import math

import numpy as np

_LOOP_HZ = 100e3


class PhaseNoise:
    """Simulates `count` independent oscillators, each with this RMS phase."""

    def __init__(self, count: int, rms_deg: float, sample_rate: float, rng: np.random.Generator):
        self._deviation = math.radians(rms_deg)
        self._rate = sample_rate
        self._rng = rng
        self._phases = np.zeros((count, 1))
        self._ended = -math.inf

    def applied(self, samples: np.ndarray, seconds: float) -> np.ndarray:
        """Turns (count or any, items) samples that start at a time."""
        if not self._deviation:
            return samples
        from scipy.signal import lfilter  # slow to import

        count = len(self._phases)
        items = samples.shape[1]
        kept = math.exp(-2 * math.pi * _LOOP_HZ * max(seconds - self._ended, 0))
        fresh = self._deviation * math.sqrt(1 - kept**2) * self._rng.normal(size=(count, 1))
        pole = math.exp(-2 * math.pi * _LOOP_HZ / self._rate)
        steps = self._deviation * math.sqrt(1 - pole**2) * self._rng.standard_normal((count, items))
        phases = lfilter([1], [1, -pole], steps, zi=pole * (kept * self._phases + fresh))[0]
        self._phases = phases[:, -1:]
        self._ended = seconds + items / self._rate
        phases = phases.astype(np.float32)
        return samples * (np.cos(phases) + 1j * np.sin(phases))
