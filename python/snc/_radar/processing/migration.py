"""Range migration: a fast target's delay changes within a look.

That change shows the true speed, however often it wraps round the Doppler limit. So each number of
wraps is tried, and the echo is then moved to where it is at the look's middle.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from .constants import BODY_M, CHANCE
from .detection import Grid
from .estimation import Fit
from .speeds import as_band

_WRAPS = 2 * np.pi * np.arange(-8, 9)


class Migration(NamedTuple):
    delay: float  # at the look's middle
    wraps: float  # what the true Doppler shift has over the measured one
    correction: np.ndarray  # Added to the cube, it holds the echo at `delay`.


def _seems_to_walk(fit: Fit, echo: int) -> bool:
    """A quick look at the delay's trend, which reads low for a walk of more than a cell."""
    doppler, slope = fit.cube.doppler, fit.columns[echo, 1]
    course = doppler.times * doppler.by_burst(fit.gains[:, echo])
    shifts = doppler.by_burst(fit.own_part(echo) @ slope.conj())
    size = np.vdot(course, course).real * np.vdot(slope, slope).real + 1e-30
    rate = np.vdot(course, shifts).real / size
    walk_m = abs(rate) * doppler.times.std() * fit.cube.geometry.sample_m
    return bool(rate**2 * size > -np.log(CHANCE) / 2 and walk_m > BODY_M / 2)


def migration_of(fit: Fit, echo: int, grid: Grid) -> Migration | None:
    """None unless the echo clearly moves by more than a body's size. `fit` is to the cube as is."""
    if not _seems_to_walk(fit, echo):
        return None
    cube, doppler, (delay, out, back) = fit.cube, fit.cube.doppler, fit.places[echo]
    turns = _WRAPS + as_band(doppler, fit.measured[:, echo], fit.weights[:, echo]).turn
    rates = np.append(-turns / (2 * np.pi * cube.geometry.carrier), 0)
    own = doppler.by_burst(fit.own_part(echo))
    delays = delay + cube.cell * np.arange(-6, 6, 1 / 8)
    overlaps, norms = grid.matched(own, delays, np.array([out]), np.array([back]))
    by_delay = CubicSpline(delays, (abs(overlaps[..., 0]) ** 2 / norms[:, 0]).T)

    def along(tracks: np.ndarray) -> np.ndarray:
        """The energy along (..., bursts) delays."""
        tracks = tracks.clip(delays[0], delays[-1] - 1e-6)
        piece, offset = np.divmod(tracks - delays[0], delays[1] - delays[0])
        terms = by_delay.c[:, piece.astype(int), np.arange(len(own))]
        return (((terms[0] * offset + terms[1]) * offset + terms[2]) * offset + terms[3]).sum(
            axis=-1
        )

    middles, walks = np.full(len(rates), delay), np.outer(rates, doppler.times)
    for step in cube.cell / 4 ** np.arange(1, 6):
        tried = middles + step * np.arange(-3, 4)[:, None]
        energies = along(tried[..., None] + walks)
        middles = tried[energies.argmax(axis=0), range(len(rates))]
    *_, second, best = np.argsort(energies.max(axis=0))
    margin = np.diff(energies.max(axis=0)[[second, best]])[0]
    if margin < -np.log(CHANCE) or walks[best].std() * cube.geometry.sample_m < BODY_M:
        return None
    by_tap = cube.signatures(cube.paths([out], [back]), np.eye(len(cube.lags)))
    moving = cube.kernels(middles[best] + walks[best]) @ by_tap
    gains = (own * moving.conj()).sum(axis=1) / np.linalg.norm(moving, axis=1) ** 2
    change = gains[:, None] * (cube.kernels(middles[best]) @ by_tap - moving)
    return Migration(middles[best], _WRAPS[best], doppler.spectrum(change.astype(np.complex64)))
