"""Fits moving points to a look's correlations, all together and below the cell size.

It minimises |y - background - sum of gain * echo(place)|^2 by Gauss-Newton steps on the places.
The gains and the background are linear, and are solved exactly at every step.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .background import Background
from .flutter import Flutter
from .grid import Grid, wrapped
from .look import Look

# A point's echo and its slopes are five terms, each a course, a filter and a receive vector:
# the echo; its slope by delay; by turn; by angle as it is sent; and by angle as it is received.
_FILTER_OF_TERM = np.array([0, 1, 0, 2, 0])
_SETTLED = 0.02  # a step that would explain less energy than this is not taken
_MOST_STEPS = 12


class Point:
    """The terms of an echo from `place`: (delay, turn, sine)."""

    def __init__(self, look: Look, grid: Grid, place: np.ndarray) -> None:
        self.place = place
        delay, turn, sine = place
        kernels = look.kernels([delay, delay - 1e-3, delay + 1e-3])
        sines = np.clip([sine, sine - 1e-4, sine + 1e-4], *grid.angles.sines[[0, -1]])
        receive, transmit = grid.angles.model.at_sines(sines)
        self.receive, self.transmit = receive[0], transmit[0]
        receive_slope, transmit_slope = (
            (vectors[2] - vectors[1]) / (sines[2] - sines[1]) for vectors in (receive, transmit)
        )
        beams = np.array([self.transmit, self.transmit, transmit_slope])
        shapes = np.array([kernels[0], (kernels[2] - kernels[1]) / 2e-3, kernels[0]])
        course = np.exp(1j * turn * look.times)
        self.courses = np.array([course, course, 1j * look.times * course, course, course])
        self.filters = (beams[:, :, None] * shapes[:, None]).reshape(3, -1).astype(np.complex64)
        responses = look.respond(self.filters.reshape(1, 3, look.antennas, -1))
        self.responses = responses.reshape(look.bursts, 3, -1).transpose(1, 0, 2)
        self.vectors = np.array([self.receive] * 4 + [receive_slope])
        self._antennas = look.antennas
        self._shares = np.zeros((0, 5))

    def shares(self, background: Background) -> np.ndarray:
        """(columns, terms): what the background would take of each term."""
        if len(self._shares) != background.columns:
            courses = np.array([group.course.conj() for group in background.groups])
            weights = (self.courses[:, None] * courses).astype(np.complex64)
            summed = np.array(
                [w @ self.responses[f] for w, f in zip(weights, _FILTER_OF_TERM, strict=True)]
            )
            summed = summed.reshape(5, len(courses), self._antennas, -1)
            self._shares = background.orthonormal(
                [
                    (summed[:, index] @ group.shapes).reshape(5, -1).T
                    for index, group in enumerate(background.groups)
                ]
            )
        return self._shares


def correlations_of(grid: Grid, points: Sequence[Point], gains: np.ndarray) -> np.ndarray:
    """(bursts, R, N, K), whitened; or 0 for no points."""
    if not points:
        return np.zeros((), np.complex64)
    courses = np.array([point.courses[0] for point in points]) * gains[:, None]
    vectors = np.array([point.receive for point in points]) @ grid.whiten.T
    weights = np.einsum("jb,jr->brj", courses, vectors).astype(np.complex64)
    total = weights @ np.stack([point.responses[0] for point in points], axis=1)
    return total.reshape(*weights.shape[:2], len(points[0].transmit), -1)


class Solution(NamedTuple):
    points: list[Point]
    gains: np.ndarray
    explained: float  # energy
    energies: np.ndarray  # of each point, before the background takes its part
    merits: np.ndarray  # what each explains that nothing else could
    curvature: np.ndarray  # of the misfit, by the places' 3 values each
    slope: np.ndarray

    @classmethod
    def empty(cls) -> "Solution":
        none = np.zeros(0)
        return cls([], none, 0.0, none, none, np.zeros((0, 0)), none)

    def errors(self) -> np.ndarray:
        """(points, 3): standard deviations of the places."""
        return np.sqrt(abs(np.diag(_inverse(2 * self.curvature)))).reshape(-1, 3)


def _inverse(matrix: np.ndarray, damping: float = 1e-9) -> np.ndarray:
    """What has no curvature, such as an angle that cannot be told, gets next to none."""
    diagonal = abs(np.diag(matrix))
    return np.linalg.inv(matrix + np.diag(damping * diagonal + 1e-9))


class PointFit:
    """correlations: (bursts, R, N, K), whitened, with the points' echoes still in them.
    flutter: if it is cancelled too. `steady` is the (courses, bursts) of it that the background
    holds already.
    """

    def __init__(
        self,
        look: Look,
        grid: Grid,
        background: Background,
        correlations: np.ndarray,
        flutter: Flutter | None,
        steady: np.ndarray,
    ) -> None:
        self._look, self._grid, self._background = look, grid, background
        self._correlations = correlations
        self._shares = background.shares(correlations)
        self._flutter, self._steady = flutter, steady
        if flutter:
            self._fluttering = self._unsteady(flutter.amplitudes(correlations)[None])[0]

    def _unsteady(self, amplitudes: np.ndarray) -> np.ndarray:
        varying = amplitudes - self._steady.T @ (self._steady @ amplitudes)
        return varying.reshape(len(amplitudes), -1)

    def solve(self, points: list[Point]) -> Solution:
        count = len(points)
        if not count:
            return Solution.empty()
        gram, overlaps, whole = self._products(points)
        echoes = 5 * np.arange(count)
        inverse = _inverse(gram[np.ix_(echoes, echoes)])
        gains = inverse @ overlaps[echoes]
        # The model's slope by each value of each place, as a mix of the terms.
        mixes = np.kron(np.diag(gains), [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, 1]])
        with_echoes = mixes.conj().T @ gram[:, echoes]
        curvature = mixes.conj().T @ gram @ mixes - with_echoes @ inverse @ with_echoes.conj().T
        return Solution(
            points,
            gains,
            float(np.vdot(overlaps[echoes], gains).real),
            abs(gains) ** 2 * whole[echoes],
            abs(gains) ** 2 / abs(np.diag(inverse)),
            curvature.real,
            (mixes.conj().T @ overlaps - with_echoes @ gains).real,
        )

    def _products(self, points: list[Point]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Terms against terms and against the data, less the background; and their whole sizes."""
        bursts, receivers = self._correlations.shape[:2]
        which = np.add.outer(3 * np.arange(len(points)), _FILTER_OF_TERM).ravel()
        courses = np.vstack([point.courses for point in points])
        filters = np.vstack([point.filters for point in points]).conj()
        vectors = np.vstack([point.vectors for point in points]) @ self._grid.whiten.T
        shares = np.hstack([point.shares(self._background) for point in points])

        pairs = np.concatenate([point.responses @ filters.T for point in points])
        sent = np.einsum("ib,jb,jbi->ij", courses.conj(), courses, pairs[which][:, :, which])
        received = vectors.conj() @ vectors.T
        gram = (sent - shares.conj().T @ shares) * received

        heard = self._correlations.reshape(bursts * receivers, -1) @ filters.T
        heard = np.einsum(
            "ib,bri->ir", courses.conj(), heard[:, which].reshape(bursts, receivers, -1)
        )
        overlaps = ((heard - shares.conj().T @ self._shares) * vectors.conj()).sum(axis=1)
        if self._flutter:
            responses = np.concatenate([point.responses[_FILTER_OF_TERM] for point in points])
            taken = self._unsteady(self._flutter.amplitudes_of(responses, courses, vectors))
            gram -= taken.conj() @ taken.T
            overlaps -= taken.conj() @ self._fluttering
        return gram, overlaps, (np.diag(sent) * np.diag(received)).real

    def refine(self, points: list[Point]) -> Solution:
        best, damping = self.solve(points), 1e-4
        longest = np.array([self._look.cell / 2, self._grid.turn_cell / 2, 0.15])
        for _ in range(_MOST_STEPS if points else 0):
            steps = (_inverse(best.curvature, damping) @ best.slope).reshape(-1, 3)
            steps = np.clip(steps, -longest, longest)
            stiffness = np.diag(best.curvature).reshape(-1, 3)
            moved = [
                self._moved(point, step, own)
                for point, step, own in zip(best.points, steps, stiffness, strict=True)
            ]
            if moved == best.points:
                break
            trial = self.solve(moved)
            if trial.explained > best.explained * (1 - 1e-6):  # to single precision
                best, damping = trial, damping / 10
            else:
                damping = max(10 * damping, 0.1)
        return best

    def _moved(self, point: Point, step: np.ndarray, stiffness: np.ndarray) -> Point:
        delay, turn, sine = point.place + step
        delay = np.clip(delay, *self._look.delay_limits)
        sine = np.clip(sine, *self._grid.angles.sines[[0, -1]])
        if stiffness @ (np.array([delay, turn, sine]) - point.place) ** 2 < _SETTLED:
            return point
        return Point(self._look, self._grid, np.array([delay, wrapped(turn), sine]))
