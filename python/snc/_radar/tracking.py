"""Follows targets from look to look."""

import math
from typing import NamedTuple

import numpy as np

from .._runtime import arguments as args
from .detections import Detections

_GATE = 25  # the squared distance, in standard deviations, within which a target may belong
_CANDIDATE_MISSES = 1  # in a row, that a target seen only once may have
_CROSSING_MPS = 1.5  # a new track's unknown speed across the beam
# A real target has a size and a gait, so no look places it better than this, in cells and degrees.
_LEAST_RANGE, _LEAST_SPEED, _LEAST_ANGLE = 0.03, 0.1, 0.5


class Track(NamedTuple):
    """number: from 1, or 0 while it has been seen only once. angle_deg: NaN until it is known.
    missed: the looks since it was last seen, through which it has been carried on.
    """

    number: int
    range_m: float
    speed_mps: float
    angle_deg: float
    snr_db: float
    missed: int


class _Motion:
    """A Kalman filter on a value and its rate, which changes at random."""

    def __init__(self, state: list[float], deviations: list[float]) -> None:
        self.state, self._covariance = np.array(state), np.diag(np.square(deviations))

    def advance(self, seconds: float, acceleration: float) -> None:
        step, push = np.array([[1, seconds], [0, 1]]), np.array([seconds**2 / 2, seconds])
        self.state = step @ self.state
        self._covariance = step @ self._covariance @ step.T + np.outer(push, push) * acceleration**2

    def _surprise(self, values: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`values` is the value alone, or the value and its rate."""
        count = len(values)
        spread = self._covariance[:count, :count] + np.diag(errors**2)
        return values - self.state[:count], np.linalg.inv(spread)

    def distance(self, values: np.ndarray, errors: np.ndarray) -> float:
        surprise, weights = self._surprise(values, errors)
        return float(surprise @ weights @ surprise)

    def update(self, values: np.ndarray, errors: np.ndarray) -> None:
        surprise, weights = self._surprise(values, errors)
        gain = self._covariance[:, : len(values)] @ weights
        self.state = self.state + gain @ surprise
        self._covariance = self._covariance - gain @ self._covariance[: len(values)]


class _Sighting(NamedTuple):
    values: np.ndarray  # range, speed and angle
    errors: np.ndarray
    snr_db: float


class _Followed:
    def __init__(self, sighting: _Sighting) -> None:
        self.number = self.missed = 0
        self.unseen_seconds, self._snr_db = 0.0, sighting.snr_db
        self._along = _Motion(list(sighting.values[:2]), list(sighting.errors[:2]))
        self._across: _Motion | None = None
        self._take_angle(sighting)

    def _degrees(self, metres: float) -> float:
        return math.degrees(metres / max(self._along.state[0], 2))

    def advance(self, seconds: float, acceleration: float) -> None:
        self.missed, self.unseen_seconds = self.missed + 1, self.unseen_seconds + seconds
        self._along.advance(seconds, acceleration)
        if self._across:
            self._across.advance(seconds, self._degrees(acceleration))

    def distance(self, sighting: _Sighting) -> float:
        values, errors, _ = sighting
        along = self._along.distance(values[:2], errors[:2])
        if self._across is None or np.isnan(values[2]):
            return along
        return along + self._across.distance(values[2:], errors[2:])

    def update(self, sighting: _Sighting) -> None:
        self.missed, self.unseen_seconds, self._snr_db = 0, 0.0, sighting.snr_db
        self._along.update(sighting.values[:2], sighting.errors[:2])
        self._take_angle(sighting)

    def _take_angle(self, sighting: _Sighting) -> None:
        angle, error = sighting.values[2:], sighting.errors[2:]
        if np.isnan(angle[0]):
            return
        if self._across:
            self._across.update(angle, error)
        else:
            self._across = _Motion([angle[0], 0], [error[0], self._degrees(_CROSSING_MPS)])

    def track(self) -> Track:
        range_m, speed = self._along.state.tolist()
        angle = float(np.clip(self._across.state[0], -90, 90)) if self._across else math.nan
        return Track(self.number, max(range_m, 0), speed, angle, self._snr_db, self.missed)


def _sightings(found: Detections) -> list[_Sighting]:
    limits = found.limits
    least = [_LEAST_RANGE * limits.range_cell_m, _LEAST_SPEED * limits.speed_cell_mps, _LEAST_ANGLE]
    values = np.c_[found.range_m, found.speed_mps, found.angle_deg]
    errors = np.c_[found.range_error_m, found.speed_error_mps, found.angle_error_deg]
    rows = zip(values, np.hypot(errors, least), found.snr_db.tolist(), strict=True)
    return [_Sighting(*row) for row in rows]


class Tracker:
    """Gives a target a number once two looks have seen it, and keeps that while it is seen.

    patience: the looks for which a track is carried on unseen, and for a second at least.
    acceleration: how sharply targets change their speed, in m/s^2.
    """

    def __init__(self, patience: int = 4, acceleration: float = 1.5) -> None:
        self._patience = args.whole("patience", patience, 1)
        self._acceleration = args.real("acceleration", acceleration, 1e-6, 1e6)
        self._followed: list[_Followed] = []
        self._seconds, self._numbers = -math.inf, 0

    def update(self, found: Detections, seconds: float) -> list[Track]:
        """Takes a look and the time of its middle, and returns the tracks in order of number.

        A time that does not rise means that the clock was set again, and ends every track.
        """
        from scipy.optimize import linear_sum_assignment  # slow to import

        sightings = _sightings(args.instance("found", found, Detections))
        elapsed = args.real("seconds", seconds) - self._seconds
        self._seconds = seconds
        followed = self._followed if elapsed > 0 else []
        for target in followed:
            target.advance(elapsed, self._acceleration)
        # Tracks choose first, so that a stray candidate cannot take a track's target.
        for group in [t for t in followed if t.number], [t for t in followed if not t.number]:
            distances = [[target.distance(each) for each in sightings] for target in group]
            costs = np.minimum(np.reshape(distances, (len(group), len(sightings))), _GATE)
            pairs = [p for p in zip(*linear_sum_assignment(costs), strict=True) if costs[p] < _GATE]
            for row, column in pairs:
                group[row].update(sightings[column])
                if not group[row].number:
                    group[row].number = self._numbers = self._numbers + 1
            taken = {column for _, column in pairs}
            sightings = [each for column, each in enumerate(sightings) if column not in taken]
        self._followed = [*filter(self._lives, followed), *map(_Followed, sightings)]
        return sorted(target.track() for target in self._followed if target.number)

    def candidates(self) -> list[Track]:
        """Targets that have been seen once, and may yet become tracks."""
        return [target.track() for target in self._followed if not target.number]

    def _lives(self, target: _Followed) -> bool:
        if not target.number:
            return target.missed <= _CANDIDATE_MISSES
        return target.missed <= self._patience or target.unseen_seconds < 1
