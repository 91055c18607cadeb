"""Says which echoes are targets, and gives each its speed and, if it can be told, its angle."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .background import drifts
from .constants import ANGLE_ODDS, BODY_M, MISFIT, SLOWEST_CELLS, WORST_MISFIT
from .cube import Cube
from .detection import Grid
from .mirrors import images_in
from .search import Echoes
from .speeds import Speed, speeds_of

_WIDEST = 0.7  # the most that the likely angles may lie from the best, in sines


class Target(NamedTuple):
    delay: float
    sine: float  # NaN where the angle cannot be told
    delay_error: float
    sine_error: float
    speed: Speed
    gains: np.ndarray  # (bins,), with the noise in them


def _is_background(cube: Cube, speed: Speed) -> bool:
    if cube.doppler.bins == 1:  # Then the background is what is asked for.
        return False
    if speed.spread:
        return bool(drifts(cube.doppler, cube.doppler.by_burst(speed.gains)[:, None])[0])
    return abs(speed.turn) < SLOWEST_CELLS * cube.doppler.cell


def _has_angle(echoes: Echoes, grid: Grid, echo: int) -> bool:
    fit, blanking = echoes.fit, echoes.blanking
    if not fit.direct[echo] or blanking.misfits[echo] > WORST_MISFIT * fit.energies[echo]:
        return False
    sines = fit.cube.geometry.arrays.sines[::4]
    overlaps, norms = grid.matched(blanking.signatures[[echo]], fit.places[echo, :1], sines, sines)
    energies = (abs(overlaps) ** 2 / norms).ravel()
    likely = np.flatnonzero(energies > 0.998 * energies.max() - np.log(ANGLE_ODDS))
    widest = abs(sines[likely] - sines[np.argmax(energies)]).max()
    return bool(np.diff(likely).max(initial=0) <= 1 and widest < min(_WIDEST, 0.45 * np.ptp(sines)))


def _are_one(cube: Cube, body: Target, other: Target) -> bool:
    """Whether a target lies within a body's reach, or too close to be resolved in the same band."""
    reach, along = 3 * BODY_M / cube.geometry.sample_m, abs(body.delay - other.delay)
    across = abs(body.sine - other.sine) - 3 * np.hypot(body.sine_error, other.sine_error)
    if (
        along - 3 * np.hypot(body.delay_error, other.delay_error) < reach
        and not across * body.delay > reach
    ):
        return True
    if along > cube.cell / 10 or abs(body.speed.turn - other.speed.turn) > body.speed.spread:
        return False
    if np.isnan(across):
        return True
    paths = cube.paths([body.sine, other.sine], [body.sine, other.sine])
    return abs(cube.overlaps(paths[:1], paths[1:])[0]) ** 2 > np.prod(cube.energies(paths)) / 2


def _targets_in(
    echoes: Echoes, grid: Grid, echo: int, speeds: list[Speed], errors: np.ndarray
) -> Iterator[Target]:
    """One for each of an echo's speeds."""
    fit = echoes.fit
    has_angle = _has_angle(echoes, grid, echo)
    # Errors are stated for the noise as measured, without the detector's caution.
    caution = np.sqrt(echoes.cells.weights[:, echo].max() / fit.weights[:, echo].max())
    heard = fit.own_part(echo) @ fit.columns[echo, 0].conj() / fit.kept[echo]
    for speed in speeds:
        place, error = fit.places[echo].copy(), errors[echo]
        if not has_angle:  # A signature that fits badly also misplaces the delay.
            place[0] = echoes.blanking.delays[echo]
        if len(speeds) > 1 or (not speed.spread and speed.energy < 1 / MISFIT**2):
            gains = fit.gains.copy()
            gains[:, echo] = speed.gains
            place, error = place + fit.step(gains)[0][echo], fit.errors(gains)[echo]
        own = heard - sum(line.gains for line in speeds if line is not speed)
        true = speed._replace(turn=speed.turn + echoes.wraps[echo], error=speed.error * caution)
        yield Target(place[0], place[1] if has_angle else np.nan, error[0], error[1], true, own)


def targets_of(echoes: Echoes, grid: Grid) -> list[Target]:
    fit, cube = echoes.fit, echoes.fit.cube
    if not len(fit.places):
        return []
    columns = zip(echoes.cells.gains.T, echoes.cells.weights.T, strict=True)
    speeds = [speeds_of(cube.doppler, gains, weights, grid.threshold) for gains, weights in columns]
    images, errors = images_in(fit, [lines[0] for lines in speeds]), fit.errors(fit.gains)
    targets: list[Target] = []
    for echo in np.argsort(-fit.energies):
        for target in () if images[echo] else _targets_in(echoes, grid, echo, speeds[echo], errors):
            same = [
                k
                for k, body in enumerate(targets)
                if body.speed.spread and _are_one(cube, body, target)
            ]
            if same:
                body = targets[same[0]]
                share = target.speed.energy / (target.speed.energy + body.speed.energy)
                delay, sine = np.array(body[:2]) + share * np.nan_to_num(
                    np.subtract(target[:2], body[:2])
                )
                targets[same[0]] = body._replace(
                    delay=delay, sine=sine, gains=body.gains + target.gains
                )
            elif not _is_background(cube, target.speed):
                targets.append(target)
    return targets
