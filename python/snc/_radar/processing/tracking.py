"""Tracks from look to look, by Kalman filters on range and on angle.

A Doppler shift gives a speed only up to whole wraps, so the range has a filter for each number of
them, and the one that has fitted the ranges best is reported. A body, which is a target with a band
of speeds, may also turn round at once, or stand still and vanish into the background, where it
still stirs as it breathes.
"""

import copy
import dataclasses
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._runtime import arguments as args
from ..detections import Detections
from .constants import (
    BODY_M,
    CANNOT_FADE_DB,
    GATE,
    HIDING_M,
    LEAST_ERRORS,
    SIGHTINGS,
    SURPRISE,
    SUSPECT_DB,
    SUSPECT_SIGHTINGS,
    WALKING_MPS,
    WALL_PULL,
    WIDEST_BAND,
)

_WRAPS = np.arange(-2, 3)


@dataclasses.dataclass(frozen=True)
class Track:
    """Holds where a target is thought to be, and how it moves.

    number: from 1, or 0 until it has been seen often enough. angle_deg: NaN until it is known.
    missed: the looks since it was last seen, through which it has been carried on.
    speed_spread_mps: as it was last seen.
    target: its index in this look's `Detections`, or None if it was missed or doubtful.
    """

    number: int
    range_m: float
    speed_mps: float
    angle_deg: float
    snr_db: float
    missed: int
    speed_spread_mps: float = 0.0
    target: int | None = None


# What messages and listings give of a track.
TRACK_COLUMNS = tuple(field.name for field in dataclasses.fields(Track) if field.name != "target")


class _Detection(NamedTuple):
    values: np.ndarray  # range, speed and angle
    errors: np.ndarray
    spread: float
    snr_db: float
    clear: bool  # It is too strong to fade from one look to the next.
    suspect: bool  # It may be a wall's image of a stronger one.
    target: int | None
    wrap: float  # the speed that one wrap stands for

    def along(self) -> np.ndarray:
        """Returns (wraps, 2): the range and the speed, for each number of further wraps."""
        return self.values[:2] + np.outer(_WRAPS, [0, self.wrap])

    @property
    def credit(self) -> Fraction:
        return Fraction(1, SUSPECT_SIGHTINGS if self.suspect else SIGHTINGS)

    @property
    def has_speed(self) -> bool:
        """A band that fills all speeds is listed at 0, which is no measurement."""
        return self.spread <= self.wrap * WIDEST_BAND / (2 * np.pi)

    def measured(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns `along` and its errors, without the speed if that was not measured."""
        count = 2 if self.has_speed else 1
        return self.along()[:, :count], self.errors[:count]

    def wrap_costs(self) -> np.ndarray:
        """Returns how surprising each wrap is. One that only just crosses the limit hardly is."""
        beyond_limit = (abs(self.along()[:, 1]) - self.wrap / 2) / self.errors[1]
        return np.minimum(SURPRISE * abs(_WRAPS), beyond_limit**2)


class _Motion:
    """Runs Kalman filters on a value and its rate, as (filters, 2) `states` with one covariance."""

    def __init__(self, states: np.ndarray, deviations: np.ndarray) -> None:
        self.states = states
        self.covariance = np.diag(np.square(deviations))

    def advanced(self, seconds: float, acceleration: float, jump: float = 0) -> "_Motion":
        """The rate changes at random by `acceleration`, and at the start by `jump`."""
        step = np.array([[1, seconds], [0, 1]])
        push = np.array([seconds**2 / 2, seconds])
        later = copy.copy(self)
        before = self.covariance + np.diag([0, jump**2])
        later.states = self.states @ step.T
        later.covariance = step @ before @ step.T + np.outer(push, push) * acceleration**2
        return later

    def _weights(self, errors: np.ndarray) -> np.ndarray:
        return np.linalg.inv(self.covariance[: len(errors), : len(errors)] + np.diag(errors**2))

    def distances(self, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Returns (filters, rows) squared distances, in standard deviations. A row is a value and
        maybe a rate."""
        surprises = values - self.states[:, None, : len(errors)]
        return np.einsum("fri,ij,frj->fr", surprises, self._weights(errors), surprises)

    def update(self, values: np.ndarray, errors: np.ndarray, filters: np.ndarray) -> None:
        """Makes a filter for each row of `values`, out of the one that `filters` names for it."""
        count = len(errors)
        states = self.states[filters]
        gain = self.covariance[:, :count] @ self._weights(errors)
        self.states = states + (values - states[:, :count]) @ gain.T
        self.covariance = self.covariance - gain @ self.covariance[:count]


class _TrackFilter:
    def __init__(self, detection: _Detection, acceleration: float) -> None:
        self.number = self.missed = 0
        self.last = detection
        self.unseen_seconds = 0.0
        self.stands = False
        self.credit = detection.credit  # toward a number, which takes 1
        self._is_body = bool(detection.spread)
        self._acceleration = acceleration
        self._along = _Motion(detection.along(), detection.errors[:2])
        self._costs = detection.wrap_costs()  # of each filter's detections so far
        self._across: _Motion | None = None
        self._take_angle(detection)

    def _degrees(self, metres: float) -> float:
        return math.degrees(metres / max(self.last.values[0], 2))

    def _predicted(self, detection: _Detection, seconds: float) -> tuple[_Motion, np.ndarray]:
        """Returns the range's filters at a detection's time, and their cost for each wrap."""
        # Each wrap must earn its place, but a track that has wrapped for long may stay so.
        # A detection without a speed cannot move a filter to another wrap.
        same_wrap = np.where(np.eye(len(_WRAPS)), 0, np.inf)
        wrap_costs = abs(_WRAPS) if detection.has_speed else same_wrap
        options = []
        may_turn_round = self.last.spread or detection.spread
        for jump in (0, 2 * WALKING_MPS) if may_turn_round else (0,):
            along = self._along.advanced(seconds, self._acceleration, jump)
            costs = along.distances(*detection.measured()) + self._costs[:, None] + wrap_costs
            options.append((along, costs + SURPRISE * bool(jump)))
        return min(options, key=lambda option: option[1].min())

    def _across_after(self, seconds: float) -> _Motion | None:
        return self._across and self._across.advanced(seconds, self._degrees(self._acceleration))

    def distance(self, detection: _Detection, seconds: float) -> float:
        distance = self._predicted(detection, seconds)[1].min()
        across = self._across_after(seconds)
        if across and not np.isnan(detection.values[2]):
            distance += across.distances(detection.values[None, 2:], detection.errors[2:]).item()
        return float(distance)

    def update(self, detection: _Detection, seconds: float) -> None:
        self._along, costs = self._predicted(detection, seconds)
        self._along.update(*detection.measured(), costs.argmin(axis=0))
        self._costs, self._across = costs.min(axis=0) - costs.min(), self._across_after(seconds)
        self.last = detection
        self.missed = 0
        self.unseen_seconds = 0.0
        self.stands = False
        self.credit += detection.credit
        self._is_body |= bool(detection.spread)
        self._take_angle(detection)

    def _take_angle(self, detection: _Detection) -> None:
        angle = detection.values[2]
        error = detection.errors[2:]
        if np.isnan(angle):
            return
        if self._across:
            self._across.update(np.array([[angle]]), error, np.zeros(1, int))
        else:
            self._across = _Motion(
                np.array([[angle, 0]]), np.append(error, self._degrees(WALKING_MPS))
            )

    def place(self, seconds: float) -> np.ndarray:
        """Predicts the range, the speed and the angle."""
        range_m, speed = self._along.states[np.argmin(self._costs)]
        angle, rate = self._across.states[0] if self._across else (math.nan, 0)
        return np.array([range_m + speed * seconds, speed, angle + rate * seconds])

    def is_hidden_by(self, other: _Detection, seconds: float = 0) -> bool:
        range_m, _, angle_deg = self.place(seconds)
        across_m = math.radians(angle_deg - other.values[2]) * range_m
        return math.hypot(range_m - other.values[0], np.nan_to_num(across_m)) < HIDING_M

    def _stirs(self, found: Detections) -> bool:
        track = self.track()
        apart = abs(np.reshape(found.stirring, (-1, 2)) - [track.range_m, track.angle_deg])
        reach = found.limits.range_cell_m / 2, found.limits.angle_cell_deg / 3
        return not (apart > reach).any(axis=1).all()

    def miss(self, seconds: float, others: list[_Detection], found: Detections) -> None:
        """A body at a walking pace that vanishes has stopped, if it was too clear to fade or if it
        stirs, and unless another one hides it."""
        slow = abs(self.track().speed_mps) < 2 * WALKING_MPS
        hidden = any(self.is_hidden_by(each, seconds) for each in others)
        may_stand = self._is_body and slow and not hidden
        stirs = may_stand and self._stirs(found)
        vanished = not self.missed and self.last.clear and not self.last.suspect
        self.stands |= stirs or (may_stand and vanished)
        for motion in self._along, self._across:
            if motion and self.stands:
                motion.states = motion.states * [1, 0]
        if not self.stands or self.missed < SIGHTINGS:  # Who stands gets no harder to place.
            self._along = self._along.advanced(seconds, self._acceleration)
            self._across = self._across_after(seconds)
        self.missed = self.missed + 1
        self.unseen_seconds = 0 if stirs else self.unseen_seconds + seconds

    def track(self) -> Track:
        range_m, speed = self._along.states[np.argmin(self._costs)].tolist()
        angle = float(np.clip(self._across.states[0, 0], -90, 90)) if self._across else math.nan
        last = self.last
        target = None if self.missed else self.last.target
        place = max(range_m, 0), speed, angle
        return Track(self.number, *place, last.snr_db, self.missed, last.spread, target)


def _detections(found: Detections) -> list[_Detection]:
    limits = found.limits
    spreads = found.speed_spread_mps
    values = np.c_[found.range_m, found.speed_mps, found.angle_deg]
    errors = np.c_[found.range_error_m, found.speed_error_mps, found.angle_error_deg]
    errors = np.hypot(
        errors, np.multiply(LEAST_ERRORS, [limits.range_cell_m, limits.speed_cell_mps, 1])
    )
    # A body's centre wanders by a part of its size and of its spread, as its limbs swing.
    size_deg = np.degrees(BODY_M / np.maximum(found.range_m, 2)) * (spreads > 0)
    # A band that nears the Doppler limit hardly has a centre.
    vague = spreads * (1 / 8 + spreads / limits.unambiguous_speed_mps)
    errors = np.hypot(errors, np.c_[0 * spreads, vague, size_deg / 4])
    blur = np.multiply(WALL_PULL, np.fmin(limits.angle_cell_deg, 90))
    errors = np.hypot(errors, blur * found.among_walls)
    behind = np.subtract.outer(found.range_m, found.range_m) / limits.range_cell_m
    weaker = np.subtract.outer(found.snr_db, found.snr_db) < -SUSPECT_DB
    suspect = (weaker & (behind > 0) & (behind < 2)).any(axis=1) & found.among_walls
    clear = found.snr_db > found.threshold_db + CANNOT_FADE_DB
    wraps = [2 * limits.unambiguous_speed_mps] * len(found)
    columns = values, errors, spreads.tolist(), found.snr_db.tolist(), clear, suspect
    rows = zip(*columns, range(len(found)), wraps, strict=True)
    return [_Detection(*row) for row in rows]


def _blended(
    detection: _Detection, own: _TrackFilter, unseen: list[_TrackFilter], seconds: float
) -> _Detection:
    """An echo that hides another walker is a blend of the two, and may lie anywhere between."""
    errors = detection.errors
    for other in unseen:
        if other.number and not other.stands and other.is_hidden_by(detection, seconds):
            errors = np.hypot(errors, np.nan_to_num(other.place(seconds) - own.place(seconds)))
    return detection._replace(errors=errors)


def _assign(
    filters: list[_TrackFilter], detections: list[_Detection], seconds: float
) -> tuple[list[_TrackFilter], list[_Detection]]:
    """Updates the filters by the detections that suit them best, and returns the rest of both."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    distances = [[target.distance(each, seconds) for each in detections] for target in filters]
    costs = np.minimum(np.reshape(distances, (len(filters), len(detections))), GATE)
    assigned = zip(*linear_sum_assignment(costs), strict=True)
    pairs = {row: column for row, column in assigned if costs[row, column] < GATE}
    unseen = [target for row, target in enumerate(filters) if row not in pairs]
    for row, column in pairs.items():
        filters[row].update(_blended(detections[column], filters[row], unseen, seconds), seconds)
    free = [each for column, each in enumerate(detections) if column not in pairs.values()]
    return unseen, free


class Tracker:
    """Gives a target a number once two looks have seen it, and keeps that while it is seen.
    Among walls, one behind a stronger target takes six.

    patience: the looks for which a track is carried on unseen, and for a second at least. A person
        who stops is kept in place for as many seconds after they last stirred.
    acceleration: how sharply targets change their speed, in m/s^2.
    """

    def __init__(self, patience: int = 4, acceleration: float = 1.5) -> None:
        self._patience = args.whole("patience", patience, 1)
        self._acceleration = args.real("acceleration", acceleration, 1e-6, 1e6)
        self._filters: list[_TrackFilter] = []
        self._seconds = -math.inf
        self._numbers = 0

    def update(self, found: Detections, seconds: float) -> list[Track]:
        """Takes what a look `found`, and its middle in `seconds`. Returns the tracks by number.

        A time that does not rise means that the clock was set again, and ends every track.
        """
        detections = _detections(args.instance("found", found, Detections))
        doubtful = _detections(found.doubtful) if found.doubtful else []
        elapsed = args.real("seconds", seconds) - self._seconds
        self._seconds = seconds
        filters = self._filters if elapsed > 0 else []
        # Tracks choose first, so that a stray candidate cannot take a track's target.
        unseen, free = _assign([t for t in filters if t.number], detections, elapsed)
        unseen, _ = _assign(unseen, [each._replace(target=None) for each in doubtful], elapsed)
        candidates, free = _assign([t for t in filters if not t.number], free, elapsed)
        for target in unseen + candidates:
            target.miss(elapsed, detections, found)
        for target in filters:
            if not (target.number or target.missed) and target.credit >= 1:
                self._number(target, [lost for lost in unseen if lost.unseen_seconds])
        new = [_TrackFilter(detection, self._acceleration) for detection in free]
        self._filters = [*filter(self._lives, filters), *new]
        return sorted(
            (target.track() for target in self._filters if target.number),
            key=lambda track: track.number,
        )

    def _number(self, target: _TrackFilter, lost: list[_TrackFilter]) -> None:
        """One that turns up where a track was lost is that track, whose filter has gone astray."""
        for other in lost:
            if other.number and other.is_hidden_by(target.last):
                target.number, other.number = other.number, 0
                other.missed += SIGHTINGS
                return
        target.number = self._numbers = self._numbers + 1

    def candidates(self) -> list[Track]:
        """Lists the targets that have no number yet."""
        return [target.track() for target in self._filters if not target.number]

    def _lives(self, target: _TrackFilter) -> bool:
        if not target.number:
            return target.missed <= 1
        least_seconds = self._patience if target.stands else 1
        return target.missed <= self._patience or target.unseen_seconds < least_seconds
