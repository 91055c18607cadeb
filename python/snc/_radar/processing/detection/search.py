"""The search scans a cube, adds its strongest peaks, fits all echoes again, and starts over.

It rests on the signal model that opens this package, and `estimation` gives the fit.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from ..constants import (
    APART_CELLS,
    MISFIT,
    MOST_ECHOES,
    MOST_SCANS,
    OFF_GRID,
    REVERBERATION,
    SAME_SINE,
    SIGNIFICANT,
    WEAKEST_PEAK,
)
from .blanking import Blanking
from .cfar import Cells, Grid
from .cube import Cube
from .estimation import Fit, columns_of, refine
from .migration import migration_of


class Echoes(NamedTuple):
    fit: Fit
    blanking: Blanking
    wraps: np.ndarray  # what each echo's true Doppler shift has over the one measured


def _ratios(fit: Fit, grid: Grid) -> np.ndarray:
    """Returns each echo's strength over the threshold, given all the others."""
    cells = grid.over_noise(Cells(fit.places, fit.measured, fit.weights))
    faint = fit.energies < MISFIT**2 * fit.energies.max()
    if faint.any() and np.ptp(fit.places[:, 0]) > APART_CELLS * fit.cube.cell:
        # A faint, far peak may have come from the same scan as the echo whose misfit it is.
        blanked = Blanking(fit).applied(cells)
        gains = np.where(faint, blanked.gains, cells.gains)
        cells = Cells(fit.places, gains, np.where(faint, blanked.weights, cells.weights))
    ratios = grid.ratios(cells)
    for echo in np.flatnonzero(ratios < 1):  # A line may do better than a band, just beside it.
        line = fit.cube.doppler.best_line(cells.gains[:, echo], cells.weights[:, echo]).gains
        beside = fit.step(np.outer(line, np.eye(len(ratios))[echo]))[1][echo]
        ratios[echo] = (cells.weights[:, echo] @ abs(line) ** 2 + min(beside, 1)) / grid.threshold
    return ratios


def _pruned(fit: Fit, grid: Grid) -> Fit:
    """Refines a fit, and drops any echo that does not pass the threshold then."""
    refined = fit = refine(fit)
    while len(fit.places) and ((ratios := _ratios(fit, grid)) < 1).any():
        # Two echoes of one target may each fail beside the other, so only the weakest goes.
        delays = fit.places[:, 0]
        weakest = np.argmin(ratios)
        kept = (ratios >= 1) | (abs(delays - delays[weakest]) < fit.cube.cell)
        kept[weakest] = False
        fit = fit.only(kept)
        fit = fit.banded(fit.columns) if kept.any() else fit
    return fit if fit is refined or not len(fit.places) else refine(fit)


def _held_still(fit: Fit, grid: Grid) -> Echoes:
    """Fits the echoes again without their range migration, if any has some."""
    wraps = np.zeros(len(fit.places))
    as_heard = fit.cube.values
    held = fit if fit.values is as_heard else dataclasses.replace(fit, values=as_heard)
    near = abs(np.subtract.outer(*[fit.places[:, 0]] * 2)) < fit.cube.cell / 2
    outshone = (near & np.less.outer(fit.energies, fit.energies)).any(axis=1)
    # Neighbours give an echo a false trend, unless they are only parts of one that migrates.
    is_tried = (near.sum(axis=1) == 1) | (~outshone & (held is not fit))
    for echo in fit.bodies[is_tried[fit.bodies]]:
        if migration := migration_of(held, echo):
            places = held.places.copy()
            places[echo, 0] = migration.delay
            wraps[echo] = migration.wraps
            held = dataclasses.replace(held, values=held.values + migration.correction)
            held = held.at(places, held.powers)
            held = held.banded(held.columns)
    if held is not fit:  # Weaker echoes may only have been parts of one that migrates.
        kept = _ratios(held, grid) >= 1
        held = held.only(kept)
        wraps = wraps[kept]
    return Echoes(held, Blanking(held), wraps)


def _peaks(echoes: Echoes, grid: Grid, failed: np.ndarray) -> np.ndarray:
    """Scans what the echoes leave, but for the `failed` places. Gives the best place, and the
    best of every other range that its sidelobes do not reach.
    """
    (fit, blanking, _) = echoes
    cell = grid.cube.cell
    mirrorable = fit.direct & ~blanking.single & (fit.energies > 2 * grid.threshold)
    parents = fit.places[mirrorable][np.argsort(-fit.energies[mirrorable])[:2]]
    places, gains, weights, noise = cells = blanking.applied(grid.scan(fit, parents))
    # A mirrored path must beat a direct one, or noise could hide a weak target as a ghost.
    handicaps = (places[:, 1] != places[:, 2]) * SIGNIFICANT / 2
    ratios = grid.ratios(cells) - handicaps / grid.threshold
    is_new = (abs(places[:, None] - failed) > [cell / 2, SAME_SINE, SAME_SINE]).any(axis=2)
    ratios *= is_new.all(axis=1)

    best = np.argmax(ratios)
    if ratios[best] < 1:  # It may yet pass between the grid's cells.
        line = grid.cube.doppler.best_line(gains[:, best], weights[:, best]).gains
        near_enough = weights[:, best] @ abs(line) ** 2 > OFF_GRID * grid.threshold
        worth_trying = near_enough and ratios[best] > 0 and not handicaps[best]
        return places[[best] if worth_trying else []]

    # A strong target raises the noise that is measured around it, so peaks are ranked without that.
    passed = ratios >= 1
    places = places[passed]
    gains = gains[:, passed]
    weights = (weights * noise)[:, passed]
    strengths = grid.cube.doppler.line_energies(gains, weights).max(axis=0) - handicaps[passed]
    if not fit.direct.all():  # Walls give a room ever more echoes, each fainter than the last.
        strongest = np.argmax(fit.energies)
        in_room = abs(places[:, 0] - fit.places[strongest, 0]) < 2 * cell
        strengths[in_room & (strengths < REVERBERATION * fit.energies[strongest])] = 0
    peaks = []
    weakest = max(WEAKEST_PEAK * strengths.max(), 0)
    while strengths.max() > weakest:
        delay, out, back = places[np.argmax(strengths)]
        peaks += sorted({(delay, out, back), (delay, back, out)})  # A wall's path goes both ways.
        strengths = strengths * (abs(places[:, 0] - delay) > APART_CELLS * cell)
    return np.reshape(peaks, (-1, 3))


def likeliest_histories(cube: Cube) -> np.ndarray:
    """Returns (bursts, lines): the strongest peak's steady speed, and those near it in its band."""
    grid = Grid(cube, 1)
    doppler = cube.doppler
    places, gains, weights, noise = grid.scan(_no_echoes(cube), np.zeros((0, 3)))
    delay = places[[np.argmax(doppler.line_energies(gains, weights * noise).max(axis=0))], 0]
    sines = cube.geometry.arrays.sines[::4]  # Only its exact angle tells it from a false one.
    overlaps, kept = cube.steered(cube.correlations(cube.values), delay, sines, sines)
    gains = overlaps[:, 0] / kept
    weights = kept.repeat(len(gains), axis=0)
    energies = doppler.line_energies(gains, weights).max(axis=0)
    best = np.argmax(energies)
    shift = doppler.best_line(gains[:, best], weights[:, best]).shift
    beside = np.arange(-(doppler.bins // 10), doppler.bins // 10 + 1)
    lines = np.exp(1j * np.outer(doppler.slots, shift + doppler.cell * beside))
    levels = abs(doppler.by_burst(gains[:, best]) @ lines.conj()) ** 2
    return lines[:, (levels > levels.max() / 10) & (energies[best] > grid.threshold)]


def _no_echoes(cube: Cube) -> Fit:
    places = np.zeros((0, 3))
    return Fit(cube, cube.values, places, np.zeros((len(cube.values), 0)), columns_of(cube, places))


def search(grid: Grid) -> tuple[Echoes, bool]:
    """Finds the cube's echoes, and says whether there were more than a look has time for."""
    failed = np.zeros((0, 3))
    echoes = _held_still(_no_echoes(grid.cube), grid)
    for _ in range(MOST_SCANS):
        fit = echoes.fit
        peaks = _peaks(echoes, grid, failed)
        if not len(peaks) or len(fit.places) == MOST_ECHOES:
            return echoes, bool(len(peaks))
        peaks = peaks[: MOST_ECHOES - len(fit.places)]
        powers = np.pad(fit.powers, ((0, 0), (0, len(peaks))))
        trial = _pruned(fit.at(np.vstack([fit.places, peaks]), powers), grid)
        # It must lower the residual, and not by two echoes that all but cancel each other.
        needed = fit.explained + grid.threshold * (len(trial.places) <= len(fit.places))
        if trial.explained > max(needed, trial.energies.sum() / 4):
            echoes = _held_still(trial, grid)
        else:
            failed = np.vstack([failed, peaks])
    return echoes, True
