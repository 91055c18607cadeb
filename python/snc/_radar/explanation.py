"""What a look's echoes are taken to be so far: a background, its flutter, and moving points."""

import numpy as np

from . import screening
from .background import Background, Group, polynomials
from .flutter import KINDS, Flutter, is_fluttering, still_gains
from .grid import Angles, Grid
from .look import Echo, Leftover, Look, mixed
from .points import Point, PointFit, Solution, correlations_of

_HIGHEST_ORDER = 6  # of a drift's polynomial
_LEAST_KEPT = 0.1  # an echo of which cancelling leaves less is taken to have this much
_WARY = 1.2  # on the threshold: phase noise leaves a floor that is rougher than noise


class Explanation:
    """`leftover` subtracts it from the samples, which is exact but slow. Between `begin` and `end`
    it changes on the correlations of that leftover alone, whitened, which is cheap.

    left: the correlations that it does not explain. removed: the energy explained since `begin`.
    `first` is what is always cancelled. `false_alarms` is the number within a `span` of delays.
    """

    def __init__(
        self, look: Look, angles: Angles, first: Group, false_alarms: float, span: float
    ) -> None:
        self.look, self._angles, self._asked = look, angles, (false_alarms, span)
        self._background = Background(look, first)
        self.polynomials = polynomials(look, min(_HIGHEST_ORDER, look.bursts // 4) + 1)
        self.drift_orders = np.zeros(len(look.lags), int)
        self.flutter = ""  # the kind that is cancelled
        self.filters = np.zeros((1, look.receivers, look.antennas, len(look.lags)), complex)
        self.solution = Solution.empty()
        self._settled: list[tuple[Point, complex]] = []  # subtracted as they are, and not refitted
        self._energies = np.zeros(0)

    def leftover(self) -> tuple[Leftover, np.ndarray]:
        """With its correlations. It raises `OddBursts`."""
        look, first = self.look, not self.filters.any()
        if first:  # That fit needs only the sum of all bursts' correlations.
            overlaps = look.summed_correlation.reshape(look.receivers, -1).T / look.bursts**0.5
            self.filters = self._background.filters(self._background.orthonormal([overlaps]))
        echoes = [
            Echo(gain * point.receive, point.transmit, *point.place[:2])
            for point, gain in zip(*self._all_points(), strict=True)
        ]
        leftover = look.leftover(self.filters, echoes)
        correlations = look.correlate(leftover.spectra)
        if first:
            gains, energy = still_gains(look, self.filters[0], correlations)
            screening.require_leakage_in_all(
                1 + gains, energy / np.diag(leftover.noise).real.mean()
            )
        screening.require_alike(leftover.powers, 1e-8 * look.echo_power)
        fitted_away = self._background.columns / look.samples
        return leftover._replace(noise=leftover.noise / (1 - fitted_away)), correlations

    def begin(self, correlations: np.ndarray, noise: np.ndarray) -> None:
        self.noise, self._colour = noise, np.linalg.cholesky(noise)
        self.grid = Grid(self.look, self._angles, np.linalg.inv(self._colour))
        self.threshold = self.grid.threshold(*self._asked)
        self._flutters: dict[str, Flutter] = {}
        self._data = mixed(self.grid.whiten, correlations)
        self.removed = self._background.energy_in_band(self._data)
        self.removed -= self._background.columns * self.look.receivers
        self._data += correlations_of(self.grid, self.solution.points, self.solution.gains)
        self._refit()

    def end(self) -> None:
        self.filters = self.filters + mixed(self._colour, self._change)

    def energies(self) -> np.ndarray:
        """(turns, delays, sines) of what is left."""
        if not self._energies.size:
            self._energies = self.grid.energies(self.left)
        return self._energies

    def peaks(self) -> np.ndarray:
        """(turns, delays): those at the best angle, before cancelling took its part of them."""
        return self.energies().max(axis=2) / self._kept

    def left_with(self, indices: list[int] | None = None) -> np.ndarray:
        """What is left, with these points' echoes back in it; or with every target's."""
        points, gains = self._all_points()
        chosen = list(range(len(points))) if indices is None else indices
        return self.left + correlations_of(self.grid, [points[i] for i in chosen], gains[chosen])

    def trial_with(self, place: np.ndarray) -> Solution:
        return self._fit.refine([*self.solution.points, Point(self.look, self.grid, place)])

    def adopt(self, solution: Solution) -> None:
        """Without any points that no longer pass the threshold."""
        while len(solution.merits) and solution.merits.min() < self.threshold:
            weakest = solution.points[int(np.argmin(solution.merits))]
            solution = self._fit.refine([p for p in solution.points if p is not weakest])
        self.solution = solution
        left = self._data - correlations_of(self.grid, solution.points, solution.gains)
        self._change = self._background.filters(self._background.shares(left))
        self.left = left - self.look.respond(self._change)
        if flutter := self._flutters.get(self.flutter):
            change = mixed(self.grid.whiten, flutter.filters(flutter.amplitudes(self.left)))
            self._change = self._change + change
            self.left -= self.look.respond(change)
        self._energies = np.zeros(0)

    def widen(self, groups: list[Group], settling: list[int] | None = None) -> bool:
        """Adds to the background, if there is room. The points `settling` are fixed now."""
        if not groups or not self._background.add(groups):
            return False
        solution, chosen = self.solution, settling or []
        points = [solution.points[index] for index in chosen]
        self._settled += zip(points, solution.gains[chosen], strict=True)
        self._data = self._data - correlations_of(self.grid, points, solution.gains[chosen])
        self._refit([point for point in solution.points if point not in points])
        return True

    def allow_drift(self, lags: np.ndarray, order: int) -> bool:
        """Lets the background follow a polynomial at the lags marked, if there is room."""
        before, shapes = self.drift_orders, np.eye(len(lags))
        groups = [
            Group(self.polynomials[new], shapes[:, lacking])
            for new in range(1, order + 1)
            if (lacking := lags & (before < new)).any()
        ]
        self.drift_orders = np.maximum(before, order * lags)
        if not (widened := self.widen(groups)):
            self.drift_orders = before
        return widened

    def wider_flutter(self) -> tuple[str, ...]:
        """The kinds that would cancel more than is cancelled now."""
        return KINDS[KINDS.index(self.flutter) + 1 if self.flutter else 0 :]

    def flutters_plainly(self) -> bool:
        still = mixed(self.grid.whiten, self.filters.mean(axis=0, keepdims=True))[0]
        return self.look.bursts >= 16 and is_fluttering(self.look, still, self.left)

    def flutter_amplitudes(self, kind: str) -> np.ndarray:
        if kind not in self._flutters:
            still = self.filters.mean(axis=0)
            self._flutters[kind] = Flutter(self.look, kind, still, self.grid.whiten)
        return self._flutters[kind].amplitudes(self.left)

    def cancel_flutter(self, kind: str) -> None:
        amplitudes, self.flutter = self.flutter_amplitudes(kind), kind
        self.threshold = _WARY * self.grid.threshold(*self._asked)
        self.removed += max(float(np.linalg.norm(amplitudes)) ** 2 - amplitudes.size, 0)
        filters = self._flutters[kind].filters(amplitudes)
        self.filters = self.filters + filters
        self._data = self._data - self.look.respond(mixed(self.grid.whiten, filters))
        self._refit()

    def _all_points(self) -> tuple[list[Point], np.ndarray]:
        points = self.solution.points + [point for point, _ in self._settled]
        return points, np.append(self.solution.gains, [gain for _, gain in self._settled])

    def _refit(self, points: list[Point] | None = None) -> None:
        """After the data or the background has changed."""
        look, grid = self.look, self.grid
        steady = self.polynomials[: self.drift_orders[look.lags == 0].item() + 1]
        flutter = self._flutters.get(self.flutter)
        self._fit = PointFit(look, grid, self._background, self._data, flutter, steady)
        kept = self._background.kept(grid.courses(grid.turns), grid.kernels)
        self._kept = np.maximum(kept, _LEAST_KEPT)
        self.adopt(self._fit.refine(self.solution.points if points is None else points))
