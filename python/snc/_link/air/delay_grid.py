"""A user's channel is estimated and reported on a grid of paths, half a symbol apart."""

import functools
import math

import numpy as np

from ..._multipath import raised_cosine

_READING_STEP = 0.25  # symbols
_NUDGE = 0.1  # symbols


def vertex_of(values: np.ndarray) -> float:
    """Gives where a parabola through three values peaks, from -1 at the first to 1 at the last."""
    left, middle, right = values.tolist()
    return min(max((left - right) / min(2 * (left - 2 * middle + right), -1e-300), -1), 1)


class DelayGrid:
    """Covers delays from 0 to `max_delay` symbols, and `margin` more at each end.

    A filtered signal cannot tell paths so close apart, so only some of their combinations matter.
    These are the modes. They are orthonormal, so that their squares sum to the power received.
    Gains are (paths, N), and coordinates (modes, N).
    """

    def __init__(self, max_delay: float, rolloff: float, margin: float = 1) -> None:
        self.delays = np.arange(-2 * margin, math.ceil(2 * (max_delay + margin)) + 1) / 2
        # About as many matter as the product of the span and the bandwidth.
        product = np.ptp(self.delays) * (1 + rolloff)
        self.num_modes = min(math.ceil(product - 1e-6) + 2, len(self.delays))
        self._rolloff = rolloff
        self._overlaps = raised_cosine(self.delays[:, None] - self.delays, rolloff)

    @functools.cached_property
    def modes(self) -> np.ndarray:
        """Gives the (paths, modes) matrix for which gains = modes @ coordinates."""
        powers, vectors = np.linalg.eigh(self._overlaps)
        return vectors[:, -self.num_modes :] / np.sqrt(powers[-self.num_modes :])

    def coordinates(self, gains: np.ndarray) -> np.ndarray:
        return self.modes.T @ (self._overlaps @ gains)

    @functools.cached_property
    def _shifted_overlaps(self) -> np.ndarray:
        shifts = np.array([-_NUDGE, 0, _NUDGE])[:, None, None]
        return raised_cosine(self.delays[:, None] - self.delays + shifts, self._rolloff)

    def lag(self, gains: np.ndarray, earlier: np.ndarray) -> float:
        """Returns the small delay, in symbols, by which paths lie behind an earlier estimate's."""
        likeness = abs(np.einsum("pn,spn->s", earlier.conj(), self._shifted_overlaps @ gains))
        return vertex_of(likeness) * _NUDGE

    @functools.cached_property
    def _readings(self) -> tuple[np.ndarray, np.ndarray]:
        times = np.arange(self.delays[0], self.delays[-1], _READING_STEP)
        return times, raised_cosine(times[:, None] - self.delays, self._rolloff)

    def reading_delay(self, gains: np.ndarray) -> float:
        """Returns when a user reads its symbols, which is where most of one arrives. Both ends work
        it out from the report that the burst's header names."""
        times, weights = self._readings
        return float(times[np.sum(abs(weights @ gains) ** 2, axis=1).argmax()])
