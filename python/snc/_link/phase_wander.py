"""Follows an oscillator's phase between two soundings, from pilots of unknown gain."""

import numpy as np

_MOST_GROUPS = 64
_WALKS = np.geomspace(1e-2, 1e6, 17)[:, None]  # the walk's variance over a group's noise, to try


class PhaseWander:
    """Estimates how far the phase strays from the straight line between the soundings.

    Phase noise is a random walk, so what is left over that line is a Brownian bridge. The pilots'
    own phase and slope are unknown, and are projected out. In the eigenvectors of what remains,
    the likeliest strength of the walk and Wiener's estimate are a few products.

    pilots, wanted: times, from 0 at one sounding to 1 at the other.
    """

    def __init__(self, pilots: np.ndarray, wanted: np.ndarray) -> None:
        size = max(4, -(-len(pilots) // _MOST_GROUPS))
        self._groups = np.arange(len(pilots) // size) * size
        self._counts = np.diff(self._groups, append=len(pilots))
        times = np.add.reduceat(pilots, self._groups) / self._counts
        self._knots, self._wanted = np.concatenate([[0], times, [1]]), wanted
        bridge = np.minimum.outer(self._knots, times) - np.outer(self._knots, times)
        off_line = np.linalg.svd(np.vander(times, 2))[0][:, 2:]
        self._variances, modes = np.linalg.eigh(off_line.T @ bridge[1:-1] @ off_line)
        self._modes = off_line @ modes
        self._shapes = bridge @ self._modes
        self._spreads = 1 + _WALKS * self._variances
        # What each estimate leaves, over a group's noise. A sounding takes time and has no pilots,
        # so the walk blurs the line's ends too, by about a fiftieth.
        explained = _WALKS**2 * np.mean(self._shapes**2, axis=0) / self._spreads
        prior = np.mean(self._knots * (1 - self._knots)) + 0.02
        self._errors = _WALKS[:, 0] * prior - explained.sum(axis=1)
        self._log_spreads = np.log(self._spreads).sum(axis=1)

    def follow(self, pilots: np.ndarray) -> tuple[np.ndarray, float, float]:
        """The stray at the wanted times in radians, its error's variance, and the noise power."""
        means = np.add.reduceat(pilots.astype(complex), self._groups) / self._counts
        scatter = pilots - np.repeat(means, self._counts)
        noise_power = np.vdot(scatter, scatter).real / (len(pilots) - len(means))
        # Unwrapped along a smoothed copy, so that one noisy group cannot slip a turn.
        smooth = np.convolve(means, np.ones(min(5, len(means))), "same")
        guide = np.cumsum(np.angle(smooth * np.append(1, smooth[:-1]).conj()))
        parts = (guide + np.angle(means * smooth.conj())) @ self._modes
        gain = np.vdot(means, means).real / len(means)
        jitter = noise_power / (2 * self._counts[0] * gain + 1e-300) + 1e-9
        best = ((parts**2 / self._spreads).sum(axis=1) / jitter + self._log_spreads).argmin()
        strays = self._shapes @ (parts * _WALKS[best] / self._spreads[best])
        return (
            np.interp(self._wanted, self._knots, strays),
            jitter * self._errors[best],
            noise_power,
        )
