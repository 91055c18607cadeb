"""Targets from echoes, each with its speed and, if that can be told, its angle."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ..constants import (
    ANGLE_ODDS,
    BLURRED_M,
    BLURRED_SINE,
    BODY_REACH,
    SAME_SINE,
    SLOWEST_CELLS,
    TWO_BODIES_M,
    WORST_MISFIT,
)
from .cube import Cube
from .doppler import Speed
from .estimation import Fit
from .ghosts import ghosts_in
from .search import Echoes

_WIDEST = 0.7  # the most that the likely angles may lie from the best, in sines
_WIDEST_SHARE = 0.45  # the same, as a share of the sines that the array covers
_AS_GOOD = 0.998  # of the best angle's energy, which the model's own errors could take
_RESTORED = 0.002  # the share of an echo that is usually restored wrongly


class Target(NamedTuple):
    delay: float
    sine: float  # NaN where the angle cannot be told
    delay_error: float
    sine_error: float
    speed: Speed
    gains: np.ndarray  # (bursts,), with the noise in them
    among_walls: bool = False
    doubtful: bool = False  # It passes for a ghost.


def _is_background(cube: Cube, speed: Speed) -> bool:
    doppler = cube.doppler
    if doppler.bins == 1:  # Then the background is what is asked for.
        return False
    # Where some echoes drift plainly, others will drift too faintly to be told from slow targets.
    if cube.drifts and max(abs(speed.shift), speed.spread / 2) < doppler.fastest_drift:
        return True
    if speed.spread:
        return bool(doppler.drifts(doppler.by_burst(speed.gains)[:, None])[0])
    return abs(speed.shift) < SLOWEST_CELLS * doppler.cell


def _has_angle(echoes: Echoes, echo: int) -> bool:
    fit = echoes.fit
    blanking = echoes.blanking
    if not fit.direct[echo] or blanking.misfits[echo] > WORST_MISFIT * fit.energies[echo]:
        return False
    sines = fit.cube.geometry.arrays.sines[::4]
    correlations = fit.cube.correlations(blanking.signatures[[echo]])
    overlaps, norms = fit.cube.steered(correlations, fit.places[echo, :1], sines, sines)
    energies = (abs(overlaps) ** 2 / norms).ravel()
    # Where little of an echo is kept, it would be large, and so would the errors in restoring it.
    excuse = _RESTORED * fit.cube.restored * (1 / norms.ravel() - 1 / fit.kept[echo]).clip(0)
    likely = np.flatnonzero(
        energies * (1 + excuse) > _AS_GOOD * energies.max() - np.log(ANGLE_ODDS)
    )
    best = np.argmax(energies)
    own = np.argmin(abs(sines - fit.places[echo, 1]))
    widest = abs(sines[likely] - sines[best]).max()
    in_one_lobe = np.diff(likely).max(initial=0) <= 1
    # Beside the leakage, the fit can settle on a lesser peak. A dip then parts it from the best.
    on_best_peak = energies[min(own, best) : max(own, best) + 1].min() >= energies[own]
    is_narrow = widest < min(_WIDEST, _WIDEST_SHARE * np.ptp(sines))
    return bool(in_one_lobe and on_best_peak and is_narrow)


def _are_one(cube: Cube, first: Target, second: Target) -> bool:
    """Says whether the second lies within the first's body, or too close to it to be resolved."""
    reach = BODY_REACH / cube.geometry.sample_m
    along = abs(first.delay - second.delay)
    least_along = along - 3 * np.hypot(first.delay_error, second.delay_error)
    least_across = abs(first.sine - second.sine) - 3 * np.hypot(first.sine_error, second.sine_error)
    if first.speed.spread and np.fmax(least_along, least_across * first.delay) < reach:
        return True
    band = first.speed.spread + cube.doppler.cell / 2
    if abs(first.speed.shift - second.speed.shift) > band:
        return False
    if np.isnan(first.sine - second.sine):
        return along < cube.cell / 2
    paths = cube.paths([first.sine, second.sine], [first.sine, second.sine])
    likeness = abs(cube.overlaps(*np.split(paths / cube.norms(paths), 2))[0]) ** 2
    return least_along < cube.cell / 10 and likeness > 1 / 2 and least_across < 1.5 * SAME_SINE


def _joined(cube: Cube, first: Target, second: Target) -> Target:
    """Two echoes close together are one echo with the sum of their gains, at a weighted place."""
    spectrum = first.speed.gains + second.speed.gains
    speed = first.speed
    if speed.spread:
        speed = cube.doppler.band(spectrum, np.ones(len(spectrum)))
    share = np.vdot(spectrum, second.speed.gains).real / np.vdot(spectrum, spectrum).real
    offsets = np.nan_to_num(np.subtract(second[:2], first[:2]))
    delay, sine = first[:2] + np.clip(share, -2, 3) * offsets  # Parts that cancel place it beyond.
    return first._replace(delay=delay, sine=sine, speed=speed, gains=first.gains + second.gains)


def _speeds_in(fit: Fit, threshold: float) -> list[list[Speed]]:
    """Returns each echo's speeds. A band is two targets if its two directions lie apart."""
    doppler = fit.cube.doppler
    speeds = []
    sides = doppler.shifts > 0, doppler.shifts < 0
    steps, promised, _ = zip(*(fit.step(fit.gains * side[:, None]) for side in sides), strict=True)
    along, across, _ = (steps[0] - steps[1]).T * fit.cube.geometry.sample_m
    apart = np.hypot(along, across * fit.places[:, 0]) > TWO_BODIES_M
    apart &= sum(promised) > 2 * threshold
    for gains, weights, two in zip(fit.measured.T, fit.weights.T, apart, strict=True):
        found = doppler.speeds(gains, weights, threshold)
        if two and found[0].spread:
            found = [doppler.band(gains * side, weights) for side in sides]
        speeds.append(sorted(found, key=lambda speed: -speed.energy))
    return speeds


def _by_echo(echoes: Echoes, speeds: list[list[Speed]]) -> list[list[Target]]:
    """Returns a target for each speed, with a place of its own. A line is fitted as a point."""
    fit = echoes.fit
    delays = echoes.blanking.delays
    as_points = dataclasses.replace(fit, body_m=0)
    heard = fit.gains + fit.residual @ fit.columns[:, 0].conj().T / fit.kept
    has_angle = [_has_angle(echoes, echo) for echo in range(len(speeds))]
    bodies = np.array([[lines[0].spread > 0] for lines in speeds])
    targets: list[list[Target]] = [[] for _ in speeds]
    for rank in range(max(map(len, speeds))):
        gains = np.transpose([lines[min(rank, len(lines) - 1)].gains for lines in speeds])
        steps, _, errors = as_points.step(gains)
        places = fit.moved(fit.places, np.where(bodies, fit.step(gains)[0], steps))
        for echo in [echo for echo, lines in enumerate(speeds) if rank < len(lines)]:
            # A signature that fits no angle also misplaces the delay.
            delay, sine, _ = places[echo] if has_angle[echo] else (delays[echo], np.nan, 0)
            speed = speeds[echo][rank]
            own = heard[:, echo] - sum(line.gains for line in speeds[echo] if line is not speed)
            # A body's centre wanders as its parts fade, so the tracker unwraps its speed instead.
            if not speed.spread:
                speed = speed._replace(shift=speed.shift + echoes.wraps[echo])
            by_burst = fit.cube.doppler.by_burst(own)
            delay_error, sine_error, _ = errors[echo]
            targets[echo].append(Target(delay, sine, delay_error, sine_error, speed, by_burst))
    return targets


def targets_of(echoes: Echoes, threshold: float, pace: float = 0) -> list[Target]:
    """`pace` is the Doppler shift of a walk."""
    fit = echoes.fit
    cube = echoes.fit.cube
    if not len(fit.places):
        return []
    speeds = _speeds_in(fit, threshold)
    ghosts, doubtful = ghosts_in(fit, [lines[0] for lines in speeds], pace)
    by_echo = _by_echo(echoes, speeds)
    blur = BLURRED_M / cube.geometry.sample_m
    among_walls = bool(ghosts.any()) or cube.is_blurred_by_walls
    targets: list[Target] = []
    for echo in [echo for echo in np.argsort(-fit.energies) if not ghosts[echo]]:
        stronger = len(targets)
        nearest = min(target.delay for target in by_echo[echo])
        for target in by_echo[echo]:
            is_slow = abs(target.speed.shift) < pace / 3
            if ghosts.any() and is_slow and target.speed.spread and target.delay > nearest:
                continue  # The far wall's image has shared the person's echo.
            same = [k for k in range(stronger) if _are_one(cube, targets[k], target)]
            is_blurred = cube.is_blurred_by_walls and is_slow
            if is_blurred:
                target = target._replace(delay_error=blur, sine_error=BLURRED_SINE)
            if same:
                targets[same[0]] = _joined(cube, targets[same[0]], target)
            elif not (is_blurred and targets) and not _is_background(cube, target.speed):
                targets.append(target._replace(among_walls=among_walls))
    return targets + [by_echo[echo][0]._replace(doubtful=True) for echo in np.flatnonzero(doubtful)]
