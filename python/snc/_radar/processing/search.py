"""Finds a cube's echoes: scan, add the strongest peaks, fit all echoes again, and scan again."""

import math
from typing import NamedTuple

import numpy as np

from .blanking import Blanking
from .constants import (
    BODY_M,
    CHANCE,
    MIRROR_FIRST,
    MOST_ECHOES,
    MOST_MIGRATING,
    MOST_SCANS,
    OFF_GRID,
)
from .detection import Cells, Grid
from .estimation import Fit, longest_steps, refine
from .migration import migration_of
from .speeds import best_lines


class Echoes(NamedTuple):
    fit: Fit
    blanking: Blanking
    cells: Cells  # their measured gains, without the errors of stronger echoes
    merits: np.ndarray  # over the threshold
    wraps: np.ndarray  # what each echo's true Doppler shift has over the one measured


def _measured(fit: Fit, grid: Grid) -> Echoes:
    blanking, cells, merits = (
        Blanking(fit),
        Cells(fit.places, fit.measured, fit.weights),
        np.zeros(0),
    )
    if len(fit.places):
        cells = blanking.of_echoes(grid.over_noise(cells))
        lines = best_lines(
            fit.cube.doppler, cells.gains, cells.weights
        )  # between the grid's speeds
        energies = (cells.weights * abs(lines.gains) ** 2).sum(axis=0)
        # The place was fitted to a band, and a line may do a little better beside it.
        energies += np.minimum(fit.step(lines.gains)[1], 1)
        merits = np.maximum(grid.merits(cells), energies / grid.threshold)
    return Echoes(fit, blanking, cells, merits, np.zeros(len(merits)))


def _pruned(fit: Fit, grid: Grid) -> Echoes:
    """Refines a fit, and drops any echo that does not pass the threshold then."""
    echoes = _measured(refine(fit), grid)
    while (echoes.merits < 1).any():
        # Two echoes of one target may each fail beside the other, so only the weakest goes.
        delays, weakest = echoes.fit.places[:, 0], np.argmin(echoes.merits)
        kept = (echoes.merits >= 1) | (abs(delays - delays[weakest]) < fit.cube.cell)
        kept[weakest] = False
        echoes = _measured(refine(echoes.fit.only(kept)), grid)
    return echoes


def _held_still(echoes: Echoes, grid: Grid) -> Echoes:
    """Fits the echoes again without their range migration, if any has some."""
    fit, cube = echoes.fit, grid.cube
    as_heard = fit
    if fit.values is not cube.values:
        as_heard = Fit(cube, cube.values, fit.places, fit.powers, fit.columns)
    values, places, wraps = cube.values, fit.places.copy(), np.zeros(len(fit.places))
    for echo in np.argsort(-fit.energies)[:MOST_MIGRATING]:
        if migration := migration_of(as_heard, echo, grid):
            places[echo, 0], wraps[echo], correction = migration
            values = values + correction
    if values is fit.values:
        return echoes
    return _measured(refine(Fit(cube, values, places, fit.powers)), grid)._replace(wraps=wraps)


def _parted(echoes: Echoes, grid: Grid) -> Fit | None:
    """Makes two of the strongest echo, if what comes and what goes in it lie at different places."""
    fit, geometry = echoes.fit, grid.cube.geometry
    if (
        not 0 < len(fit.places) < MOST_ECHOES
        or echoes.blanking.single[echo := np.argmax(fit.energies)]
    ):
        return None
    coming = np.fft.fftfreq(len(fit.values)) > 0
    sides, only = np.array([coming, ~coming]), np.arange(len(fit.places)) == echo
    steps, promised = zip(
        *(fit.step(fit.gains * np.outer(side, only)) for side in sides), strict=True
    )
    moves = np.array(steps)[:, echo]
    along, across, _ = moves[0] - moves[1]
    apart_m = np.hypot(along, across * fit.places[echo, 0]) * geometry.sample_m
    if np.sum(promised) < 2 * grid.threshold or apart_m < 4 * BODY_M:
        return None
    places = np.vstack([fit.places[~only], fit.places[echo] + longest_steps(moves, grid.cube)])
    return Fit(
        fit.cube, fit.values, places, np.c_[fit.powers[:, ~only], sides.T * fit.powers[:, only]]
    )


def _peaks(cells: Cells, merits: np.ndarray, cell: float) -> np.ndarray:
    """The best place, and the best of every other range that its sidelobes do not reach.

    A wall gives two paths, one each way round. A small array could also explain those as a target
    close beside the one that they mirror, so they are tried first if they come near.
    """
    mirrored = cells.places[:, 1] != cells.places[:, 2]
    peaks, least = [], max(OFF_GRID, merits.max() / 30)
    while merits.max() >= least:
        best = np.argmax(merits)
        near = abs(cells.places[:, 0] - cells.places[best, 0]) <= 3 * cell
        by_wall, weights = merits * (near & mirrored), cells.weights[:, best]
        usual = np.average(weights, weights=(abs(cells.gains[:, best]) ** 2 * weights) ** 2)
        beside_known = usual < weights.max() / 2
        if mirrored[best] or (beside_known and by_wall.max() > max(MIRROR_FIRST * merits[best], 1)):
            peaks += [cells.places[np.argmax(by_wall), order] for order in ([0, 1, 2], [0, 2, 1])]
        else:
            peaks.append(cells.places[best])
        merits, least = merits * ~near, max(least, 1)
    return np.reshape(peaks, (-1, 3))


def _scanned(echoes: Echoes, grid: Grid, failed: np.ndarray) -> tuple[Cells, np.ndarray]:
    """Gives the cells of what the echoes leave and their merits, which are 0 near `failed` places."""
    fit = echoes.fit
    mirrorable = fit.direct & (echoes.merits > 2) & ~echoes.blanking.single
    parents = fit.places[mirrorable][np.argsort(-fit.energies[mirrorable])[:2]]
    cells = echoes.blanking.of_scan(grid.scan(fit, parents))
    # A mirror only explains a target's echo; it does not explain it.
    doubt = (cells.places[:, 1] != cells.places[:, 2]) * -math.log(CHANCE) / 2 / grid.threshold
    fresh = (abs(cells.places[:, None] - failed) > [grid.cube.cell / 2, 0.2, 0.2]).any(axis=2)
    return cells, (grid.merits(cells) - doubt) * fresh.all(axis=1)


def _is_better(trial: Echoes, echoes: Echoes, threshold: float) -> bool:
    gain = trial.fit.explained - echoes.fit.explained
    # Two echoes that all but cancel are the slope of one, and no targets.
    sound = trial.fit.energies.sum() <= 4 * trial.fit.explained
    return sound and gain > threshold * (len(trial.merits) <= len(echoes.merits))


def search(grid: Grid) -> tuple[Echoes, bool]:
    """Also says whether there were more echoes than a look has time for."""
    cube, failed = grid.cube, np.zeros((0, 3))
    echoes = _measured(Fit(cube, cube.values, failed, np.zeros((len(cube.values), 0))), grid)
    for _ in range(MOST_SCANS):
        cells, merits = _scanned(echoes, grid, failed)
        fit, peaks = (
            echoes.fit,
            _peaks(cells, merits, cube.cell)[: MOST_ECHOES - len(echoes.merits)],
        )
        if not len(peaks):
            return echoes, merits.max() > 1
        powers = np.pad(fit.powers, ((0, 0), (0, len(peaks))))
        trial = _pruned(Fit(cube, fit.values, np.vstack([fit.places, peaks]), powers), grid)
        if _is_better(trial, echoes, grid.threshold):
            echoes = _held_still(trial, grid)
            if (parted := _parted(echoes, grid)) and _is_better(
                trial := _pruned(parted, grid), echoes, grid.threshold
            ):
                echoes = _held_still(trial, grid)
        elif merits.max() > 1:
            failed = np.vstack([failed, peaks])
        else:
            return echoes, False
    return echoes, True
