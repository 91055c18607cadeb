"""Tells a target from the other things that make a peak, and says when its angle is unknown.

Correlations here are whitened, and energies are over the noise. `left` is what no fit explains.
"""

from typing import NamedTuple

import numpy as np

from .background import Group, block_of, overlaps_with
from .grid import Grid
from .look import Look
from .points import Solution, correlations_of

_RAISED = 3.0  # a floor this far over the noise is no chance
_AS_WELL = 0.9  # a plainer cause wins if it explains this share of a peak
_ODDS = 2.3  # an angle must be e^this times as likely as any other: 10 to 1
_WIDEST = 0.7  # the most that the likely angles may lie from the best, in sines


class Finding(NamedTuple):
    place: np.ndarray  # its sine is NaN where the angle cannot be told
    errors: np.ndarray
    energy: float


def floor_over_speeds(look: Look, series: np.ndarray, turn: float, wary: bool) -> float:
    """The level within 12 speed cells of a peak, from its (bursts,) values; 1 if it is the noise's.

    The taper and the low quantile keep other targets from counting. It is `wary` where the still
    echoes are known to flutter.
    """
    count = look.slots[-1] + 1
    if look.bursts < 16:
        return 1.0
    course = np.exp(1j * turn * look.times)
    series = series - course * np.mean(series * course.conj())
    taper = np.sin(np.pi * (look.slots + 0.5) / count) ** 2
    turns = turn + 2 * np.pi / count * np.arange(-12, 12.1, 0.5)
    energies = abs(np.exp(-1j * np.outer(turns, look.times)) @ (taper * series)) ** 2
    floor = np.percentile(energies, 35) / -np.log(0.65) / np.mean(taper**2)
    return floor if floor > _RAISED / (1 + wary) else 1.0


def floor_over_ranges(energies: np.ndarray) -> float:
    """The same along the grid's delays: a tone, or a far target's sidelobes, lie at every range."""
    floor = np.median(energies) / np.log(2)
    return floor if len(energies) > 30 and floor > _RAISED else 1.0


def stands_out(energy: float, floor: float, threshold: float) -> bool:
    """A floor comes from few cells, so the threshold over it is higher."""
    return floor == 1 or energy > 2 * threshold * floor


def orders_of_drift(grid: Grid, series: np.ndarray, polynomials: np.ndarray, order: int) -> int:
    """How many more orders of drift explain a slow peak as well as any motion does: 0, 1 or 2."""
    courses = grid.courses(np.linspace(-1, 1, 81) * (order / 2 + 2.5) * grid.turn_cell)
    cancelled = polynomials[: order + 1]
    courses -= courses @ cancelled.T @ cancelled
    sizes = (abs(courses) ** 2).sum(axis=1) + 1e-6
    as_motion = (abs(courses.conj() @ series) ** 2 / sizes).max()
    as_drift = abs(polynomials[order + 1 : order + 3] @ series) ** 2
    if as_drift.sum() < _AS_WELL * as_motion:
        return 0
    return 1 if as_drift[1:].sum() < 1e-3 * as_drift[0] + 10 / len(series) else 2


def is_flutter(amplitudes: np.ndarray, course: np.ndarray, as_point: float, slow: bool) -> bool:
    """Whether the still echoes' own gains explain a peak better than a point does.

    A target that fits the arrays badly may pass that too, but it has a single speed.
    """
    bursts, gains = amplitudes.shape
    here = np.linalg.norm(course.conj() @ amplitudes) ** 2 / bursts - gains
    in_all = np.linalg.norm(amplitudes) ** 2 - amplitudes.size
    return bool(here > 1.2 * as_point and (slow or gains == 2 or in_all > 1.5 * here))


def is_spread(
    look: Look, groups: list[Group], left: np.ndarray, as_point: float, weak: bool
) -> bool:
    """Whether a strong target's own spread explains a peak beside it, rather than a second point.

    A real target accelerates, has a size, and meets chains that are calibrated only so well.
    The benefit of the doubt goes to the spread if the peak is `weak`.
    """
    energy = freedom = 0.0
    for group in groups:
        levels, modes = np.linalg.eigh(block_of(look, group, group))
        used = levels > 1e-4 * levels[-1]
        parts = modes[:, used].conj().T @ overlaps_with(group, left)
        energy += (abs(parts) ** 2 / levels[used, None]).sum()
        freedom += parts.size
    excess, doubt = energy - freedom, 2 * np.sqrt(freedom)
    return excess + doubt > _AS_WELL * as_point if weak else excess - doubt > 1.15 * as_point


def second_source(cell: np.ndarray) -> float:
    """The energy of a cell that no one scatterer can give, however wrong the calibration is."""
    values = np.linalg.svd(cell, compute_uv=False)
    by_chance = np.sqrt(cell.shape).sum() ** 2
    return max(values[1] ** 2 - by_chance, 0) if len(values) > 1 else 0.0


def _is_ambiguous(grid: Grid, cell: np.ndarray) -> bool:
    energies = grid.by_angle(cell)
    likely = np.flatnonzero(energies > 0.998 * energies.max() - _ODDS)
    sines = grid.angles.sines
    widest = abs(sines[likely] - sines[np.argmax(energies)]).max()
    return bool(np.diff(likely).max(initial=0) > 1 or widest > min(_WIDEST, 0.45 * np.ptp(sines)))


def cell_mates(grid: Grid, solution: Solution, index: int) -> list[int]:
    place = solution.points[index].place
    apart = [max(grid.cells_apart(place, point.place)) for point in solution.points]
    return [other for other, cells in enumerate(apart) if cells < 0.5]


def describe(
    grid: Grid, solution: Solution, mates: list[int], left: np.ndarray, fits: bool = True
) -> list[Finding]:
    """The points of one cell; or one target with no angle, if they do not fit the arrays."""
    errors, points = solution.errors(), solution.points
    strongest = max(mates, key=lambda index: solution.merits[index])
    delay, turn, _ = points[strongest].place
    rest = grid.cell(left, delay, turn)
    echoes = [correlations_of(grid, [points[i]], solution.gains[[i]]) for i in mates]
    own = [grid.cell(echo, delay, turn) for echo in echoes]
    whole = rest + sum(own)
    freedom, energy = grid.degrees_of_freedom, float(np.linalg.norm(whole) ** 2)
    misfit = np.linalg.norm(rest) ** 2 - freedom - 4 * np.sqrt(freedom)
    if misfit > 0.12 * energy or not fits:
        return [Finding(np.array([delay, turn, np.nan]), errors[strongest], energy - freedom)]
    findings = []
    for index, part in zip(mates, own, strict=True):
        place = points[index].place.copy()
        if _is_ambiguous(grid, rest + part):
            place[2] = np.nan
        findings.append(Finding(place, errors[index], solution.energies[index]))
    return findings
