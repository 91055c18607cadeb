"""Finds a look's targets: cancel, take the strongest peak, explain it, subtract it, and look again.

The work goes in rounds. Each subtracts all that is known from the samples, measures the noise, and
searches the correlations of what is left. A round that removes much has changed the noise that was
measured, so another follows.
"""

import numpy as np

from . import judging
from .explanation import Explanation
from .grid import OFF_GRID, wrapped
from .judging import Finding
from .patches import Patches

MOST_TARGETS = 32
_MOST_ROUNDS = 10
_MOST_PEAKS = 300  # examined in a round
_DRIFT_REACH = 8  # lags either side of a drifting echo
_STALE = 0.03  # the share of the noise's energy that may be removed before it is measured again


class Search:
    """It adds to `known`. `crowded` says that there were more than MOST_TARGETS."""

    def __init__(self, known: Explanation) -> None:
        self.known, self.crowded = known, False
        self._patches = Patches(known)
        self._much = np.inf  # the energy whose removal calls for another round

    def run(self) -> None:
        for count in range(_MOST_ROUNDS):
            leftover, correlations = self.known.leftover()
            if self.round(correlations, leftover.noise, last=count == _MOST_ROUNDS - 1):
                return

    def round(self, correlations: np.ndarray, noise: np.ndarray, last: bool) -> bool:
        """Returns whether it settles the look."""
        known, look = self.known, self.known.look
        self._much = np.inf if last else _STALE * look.samples / look.cell
        # A very strong echo counts as noise from its direction, and whitening would warp it.
        levels = np.linalg.eigvalsh(noise)
        if lopsided := levels[-1] > 2 * levels[0]:
            known.begin(correlations, levels[-1] * np.eye(look.receivers))
        if not lopsided or known.peaks().max() < self._much:
            known.begin(correlations, noise)
        if known.flutter or known.flutters_plainly():
            known.cancel_flutter(known.flutter or "common")
        if known.removed < 3 * self._much:
            self._examine_peaks()
        for kind in known.wider_flutter():
            if known.removed < self._much and self._has_ridge(kind):
                known.cancel_flutter(kind)
                self._examine_peaks()
        known.end()
        return known.removed < self._much

    def findings(self) -> list[Finding]:
        known, found = self.known, self._patches.findings()
        waiting = np.argsort(-known.solution.merits).tolist()
        while waiting:
            near = judging.cell_mates(known.grid, known.solution, waiting[0])
            mates = [index for index in near if index in waiting]
            found += judging.describe(known.grid, known.solution, mates, known.left)
            waiting = [index for index in waiting if index not in mates]
        return found

    def _has_ridge(self, kind: str) -> bool:
        """Flutter that matters lifts all speeds at the leakage's range."""
        known = self.known
        nearest = np.linalg.norm(known.grid.by_burst(known.left, 0)) ** 2
        if nearest < 1.5 * known.grid.degrees_of_freedom:
            return False
        return bool(np.mean(abs(known.flutter_amplitudes(kind)) ** 2) > 2)

    def _examine_peaks(self) -> None:
        known, grid = self.known, self.known.grid
        peaks = known.peaks()
        passed = np.zeros(peaks.shape, bool)
        for _ in range(_MOST_PEAKS):
            turn, delay = map(int, np.unravel_index(np.argmax(peaks * ~passed), passed.shape))
            energy = 0 if passed[turn, delay] else peaks[turn, delay]
            # What a strong echo hides shows only once that has been subtracted from the samples.
            if energy < OFF_GRID * known.threshold or known.removed > max(self._much, 100 * energy):
                return
            energies = known.energies()
            sine = int(np.argmax(energies[turn, delay]))
            place, rise = grid.peak_near(energies, (turn, delay, sine))
            floor, energy = judging.floor_over_ranges(energies[turn, :, sine]), energy * rise
            if energy > 0.85 * known.threshold and self._explain(place, energy, floor):
                known.removed += energy
                peaks = known.peaks()
            else:
                near_speed = abs(wrapped(grid.turns - place[1])) <= 1.1 * grid.turn_cell
                passed |= np.outer(near_speed, abs(grid.delays - place[0]) <= known.look.cell)

    def _explain(self, place: np.ndarray, energy: float, floor: float) -> bool:
        """Takes a peak for flutter, drift, part of a target or a new one. False if it is none."""
        known = self.known
        by_burst = known.grid.by_burst(known.left, place[0])
        series = np.tensordot(by_burst, known.grid.signature(place[2]).conj(), 2)
        if energy > known.threshold and (
            self._as_flutter(place, by_burst, series) or self._as_drift(place, series)
        ):
            return True
        wary = bool(known.flutter)
        floor = max(judging.floor_over_speeds(known.look, series, place[1], wary), floor)
        clear = judging.stands_out(energy, floor, known.threshold)
        if len(known.solution.points) + len(self._patches.findings()) >= MOST_TARGETS:
            self.crowded |= bool(clear and energy > known.threshold)
            return False
        trial = known.trial_with(place) if clear else None
        as_point = trial.explained - known.solution.explained if trial else energy
        if as_point < known.threshold:
            return False
        if self._patches.absorb(place, as_point):
            return True
        if trial is None or trial.merits[-1] < known.threshold:
            return False
        known.adopt(trial)
        return True

    def _as_flutter(self, place: np.ndarray, by_burst: np.ndarray, series: np.ndarray) -> bool:
        known, grid = self.known, self.known.grid
        course = grid.courses(place[1:2])[0]
        as_point = abs(course.conj() @ series) ** 2
        in_cell = np.linalg.norm(np.tensordot(course.conj(), by_burst, 1)) ** 2
        if known.look.bursts < 8 or in_cell - grid.degrees_of_freedom < 1.2 * as_point:
            return False
        slow = abs(place[1]) < 1.2 * grid.turn_cell
        for kind in known.wider_flutter():
            if judging.is_flutter(known.flutter_amplitudes(kind), course, as_point, slow):
                known.cancel_flutter(kind)
                return True
        return False

    def _as_drift(self, place: np.ndarray, series: np.ndarray) -> bool:
        known, grid, lags = self.known, self.known.grid, self.known.look.lags
        order = known.drift_orders[np.argmin(abs(lags - place[0]))]
        if abs(place[1]) > (order / 2 + 2) * grid.turn_cell or order + 1 >= len(known.polynomials):
            return False
        if not (more := judging.orders_of_drift(grid, series, known.polynomials, order)):
            return False
        # Whatever else drifts about as much goes in the same step, as each step is a new fit.
        slow = known.peaks()[abs(grid.turns) <= abs(place[1]) + grid.turn_cell / 2].max(axis=0)
        drifting = [place[0], *grid.delays[slow > max(slow.max() / 30, 2 * known.threshold)]]
        near = abs(lags[:, None] - drifting).min(axis=1) <= _DRIFT_REACH
        return known.allow_drift(near, order + more)
