"""A fast target's delay changes within a look, which is called range migration.

That change shows the true speed, however often it wraps round the Doppler limit. So each number of
wraps is tried, and the echo is then moved to where it is at the look's middle.
"""

from typing import NamedTuple

import numpy as np

from ..constants import BODY_M, SIGNIFICANT
from .estimation import Fit

_WRAPS = 2 * np.pi * np.arange(-8, 9)
_STEPS_PER_CELL, _REACH = 128, 800  # delays are tried this finely, and so many steps either way


class Migration(NamedTuple):
    delay: float  # at the look's middle
    wraps: float  # what the true Doppler shift has over the measured one
    correction: np.ndarray  # Added to the cube, it holds the echo at `delay`.


def _seems_to_walk(fit: Fit, echo: int) -> bool:
    """Takes a quick look at the delay's trend, which reads low for a walk of more than a cell."""
    doppler = fit.cube.doppler
    slope = fit.columns[echo, 1]
    history = doppler.times * doppler.by_burst(fit.gains[:, echo])
    shifts = doppler.by_burst(fit.own_part(echo) @ slope.conj())
    size = np.vdot(history, history).real * np.vdot(slope, slope).real + 1e-30
    rate = np.vdot(history, shifts).real / size
    walk_m = abs(rate) * doppler.times.std() * fit.cube.geometry.sample_m
    return bool(rate**2 * size > SIGNIFICANT / 2 and walk_m > BODY_M / 2)


def migration_of(fit: Fit, echo: int) -> Migration | None:
    """Returns None unless the echo clearly moves by more than a body's size. `fit` is to the cube
    as is."""
    if not _seems_to_walk(fit, echo):
        return None
    cube = fit.cube
    doppler = fit.cube.doppler
    (delay, out, back) = fit.places[echo]
    shifts = _WRAPS + doppler.band(fit.measured[:, echo], fit.weights[:, echo]).shift
    walks = np.outer(np.append(-shifts / (2 * np.pi * cube.geometry.carrier), 0), doppler.times)
    own = doppler.by_burst(fit.own_part(echo))
    step = cube.cell / _STEPS_PER_CELL
    delays = delay + step * np.arange(-_REACH, _REACH)
    overlaps, kept = cube.steered(cube.correlations(own), delays, [out], [back])
    energies = (abs(overlaps) ** 2 / kept)[..., 0]

    # Each walk is tried about every middle within two cells, between the delays' samples.
    middles = _REACH + np.arange(-2 * _STEPS_PER_CELL, 2 * _STEPS_PER_CELL + 1, 2)[:, None]
    below, above = np.divmod(walks / step, 1)
    lower = (middles[:, None] + below.astype(int)).clip(0, len(delays) - 2)
    bursts = np.arange(len(own))
    between = energies[bursts, lower] * (1 - above) + energies[bursts, lower + 1] * above
    totals = between.sum(axis=2)
    *_, second, best = np.argsort(totals.max(axis=0))
    clear = totals[:, best].max() - totals[:, second].max() > SIGNIFICANT
    if not clear or walks[best].std() * cube.geometry.sample_m < BODY_M:
        return None
    middle = delays[middles[np.argmax(totals[:, best]), 0]]
    by_tap = cube.signatures(cube.paths([out], [back]), np.eye(len(cube.lags)))
    moving = cube.kernels(middle + walks[best]) @ by_tap
    gains = (own * moving.conj()).sum(axis=1) / np.linalg.norm(moving, axis=1) ** 2
    change = gains[:, None] * (cube.kernels(middle) @ by_tap - moving)
    return Migration(middle, _WRAPS[best], doppler.spectrum(change))
