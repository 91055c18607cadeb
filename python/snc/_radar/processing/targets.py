"""Says which echoes are targets, and gives each its speed and, if it can be told, its angle."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .constants import ANGLE_ODDS, BODY_M, SLOWEST_CELLS, WORST_MISFIT
from .cube import Cube
from .doppler import Speed
from .estimation import Fit
from .mirrors import images_in
from .search import Echoes

_WIDEST = 0.7  # the most that the likely angles may lie from the best, in sines


class Target(NamedTuple):
    delay: float
    sine: float  # NaN where the angle cannot be told
    delay_error: float
    sine_error: float
    speed: Speed
    gains: np.ndarray  # (bursts,), with the noise in them


def _is_background(cube: Cube, speed: Speed) -> bool:
    if cube.doppler.bins == 1:  # Then the background is what is asked for.
        return False
    if speed.spread:
        return bool(cube.doppler.drifts(cube.doppler.by_burst(speed.gains)[:, None])[0])
    return abs(speed.turn) < SLOWEST_CELLS * cube.doppler.cell


def _has_angle(echoes: Echoes, echo: int) -> bool:
    fit, blanking = echoes.fit, echoes.blanking
    if not fit.direct[echo] or blanking.misfits[echo] > WORST_MISFIT * fit.energies[echo]:
        return False
    sines = fit.cube.geometry.arrays.sines[::4]
    correlations = fit.cube.correlations(blanking.signatures[[echo]])
    overlaps, norms = fit.cube.steered(correlations, fit.places[echo, :1], sines, sines)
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
    return abs(cube.overlaps(*np.split(paths / cube.norms(paths), 2))[0]) ** 2 > 1 / 2


def _speeds_in(fit: Fit, echo: int, threshold: float) -> list[Speed]:
    """A band is two targets if what comes and what goes in it lie at different places."""
    doppler, gains, weights = fit.cube.doppler, fit.measured[:, echo], fit.weights[:, echo]
    speeds = doppler.speeds(gains, weights, threshold)
    if not speeds[0].spread:
        return speeds
    sides, only = (doppler.turns > 0, doppler.turns < 0), np.eye(len(fit.places))[echo]
    steps, promised, _ = zip(*(fit.step(fit.gains * np.outer(s, only)) for s in sides), strict=True)
    along, across, _ = (steps[0][echo] - steps[1][echo]) * fit.cube.geometry.sample_m
    apart = np.hypot(along, across * fit.places[echo, 0]) > 4 * BODY_M
    if not apart or promised[0][echo] + promised[1][echo] < 2 * threshold:
        return speeds
    return sorted((doppler.band(gains * side, weights) for side in sides), key=lambda s: -s.energy)


def _targets_in(echoes: Echoes, echo: int, speeds: list[Speed]) -> Iterator[Target]:
    """One for each of an echo's speeds. Errors are stated for points."""
    fit, has_angle = echoes.fit, _has_angle(echoes, echo)
    as_points = dataclasses.replace(fit, body_m=0)
    heard = fit.own_part(echo) @ fit.columns[echo, 0].conj() / fit.kept[echo]
    for speed in speeds:
        gains = fit.gains.copy()
        gains[:, echo] = speed.gains
        step = fit.step(gains)[0][[echo]]  # Each speed has a place of its own.
        (delay, sine, _), errors = (
            fit.moved(fit.places[echo], step)[0],
            as_points.step(gains)[2][echo],
        )
        if not has_angle:  # A signature that fits badly also misplaces the delay.
            delay, sine = delay + echoes.blanking.delays[echo] - fit.places[echo, 0], np.nan
        own = heard - sum(line.gains for line in speeds if line is not speed)
        true = speed._replace(turn=speed.turn + echoes.wraps[echo])
        yield Target(delay, sine, errors[0], errors[1], true, fit.cube.doppler.by_burst(own))


def targets_of(echoes: Echoes, threshold: float) -> list[Target]:
    fit, cube = echoes.fit, echoes.fit.cube
    if not len(fit.places):
        return []
    speeds = [_speeds_in(fit, echo, threshold) for echo in range(len(fit.places))]
    images = images_in(fit, [lines[0] for lines in speeds])
    targets: list[Target] = []
    for echo in np.argsort(-fit.energies):
        for target in () if images[echo] else _targets_in(echoes, echo, speeds[echo]):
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
