"""The joint fit of all known echoes' places and gains, far below the cell size.

In each Doppler bin the cube holds z = sum over k of g_k s(place_k) + noise. A gain is taken to be
Gaussian, with a power that is 0 outside its echo's band of speeds. So a weak echo is held to a
bin or two, and a strong one widens as far as its data demand. The slopes of s by the place are
three further columns of that model, which let a target's parts lie a body's size around it.

The gains are then linear, and are solved exactly. The places move by Gauss-Newton steps.

A place is a delay, the sine at which the path leaves, and the sine at which it returns. The two
sines are equal for a direct echo, and differ for one that meets a wall on one of its ways.
"""

import dataclasses
from functools import cached_property

import numpy as np

from ..constants import (
    BEYOND,
    BODY_M,
    LONGEST_SINE_STEP,
    MISFIT,
    MOST_BODIES,
    MOST_ECHOES,
    MOST_STEPS,
    NEAREST,
    SETTLED,
    SIGNIFICANT,
)
from .cube import Cube
from .doppler import band_of

_NUDGE = 1e-3  # of a delay or a sine, to take a slope


def columns_of(cube: Cube, places: np.ndarray) -> np.ndarray:
    """Returns (echoes, 4, size): each place's signature, and what its three slopes add to it."""
    if not len(places):
        return np.zeros((0, 4, cube.values.shape[1]), complex)
    delays, out, back = places.T
    nudged = cube.paths(np.r_[out, out + _NUDGE, out], np.r_[back, back, back + _NUDGE])
    paths, by_out, by_back = np.split(nudged, 3)
    taps, later = cube.kernels([delays, delays + _NUDGE])
    gains = np.array([paths, paths, (by_out - paths) / _NUDGE, (by_back - paths) / _NUDGE])
    shapes = np.array([taps, (later - taps) / _NUDGE, taps, taps])
    columns = cube.signatures(gains / cube.norms(paths), shapes).swapaxes(0, 1).astype(complex, "C")
    overlaps = columns @ columns[:, 0, :, None].conj()
    columns[:, 1:] -= overlaps[:, 1:] / (overlaps[:, :1] + 1e-30) * columns[:, :1]
    return columns


@dataclasses.dataclass(eq=False)
class Fit:
    """Finds the best gains for echoes at given places and with given bands."""

    cube: Cube
    values: np.ndarray  # (bins, size): the cube's own, or those less any range migration
    places: np.ndarray  # (echoes, 3)
    powers: np.ndarray  # (bins, echoes): the gains' expected energies
    columns: np.ndarray  # as `columns_of` gives them
    body_m: float = BODY_M
    products: tuple[np.ndarray, ...] = ()  # values and columns, with their Gram matrix and overlaps

    def __post_init__(self) -> None:
        self.direct = self.places[:, 1] == self.places[:, 2]
        self.rows = self.columns.reshape(-1, self.values.shape[1])
        body = self.body_m / self.cube.geometry.sample_m
        across = body / np.maximum(self.places[:, 0], 4 * body + 1e-9)
        sizes = np.transpose(np.broadcast_arrays(1, body, across, across))
        priors = (self.powers[..., None] * sizes**2).reshape(len(self.values), -1)
        if [*map(id, self.products[:2])] != [id(self.values), id(self.columns)]:
            adjoint = self.rows.conj().T
            self.products = (
                self.values,
                self.columns,
                (self.rows @ adjoint).T,
                self.values @ adjoint,
            )
        self._gram, self._overlaps = self.products[2:]

        # The columns that have gains are the signatures, and then the strongest echoes' slopes.
        count = len(self.places)
        self.bodies = np.argsort(-self.powers.sum(axis=0))[:MOST_BODIES]
        self.used = np.r_[4 * np.arange(count), np.add.outer(4 * self.bodies, [1, 2, 3]).ravel()]
        roots = np.sqrt(priors[:, self.used] + 1e-6)
        scales = roots[:, :, None] * roots[:, None]
        gram = self._gram[self.used][:, self.used]
        shrunk = np.linalg.inv(np.eye(len(gram)) + scales * gram)
        self.covariances = scales * shrunk
        self.means = np.zeros(priors.shape, complex)
        self.means[:, self.used] = (self.covariances @ self._overlaps[:, self.used, None])[..., 0]
        self.gains = self.means[:, ::4]
        self.kept = gram.diagonal()[:count].real
        self.energies = (abs(self.gains) ** 2).sum(axis=0) * self.kept
        self.explained = float(np.vdot(self._overlaps, self.means).real)

        # Each echo's gains as they are measured without its own band, and one over their variance.
        unseen = shrunk.diagonal(0, 1, 2)[:, :count].real
        seen = np.maximum(1 - unseen, 1e-15)
        self.measured = self.gains / seen
        self.weights = seen / unseen / roots[:, :count] ** 2

    @cached_property
    def residual(self) -> np.ndarray:
        return self.values - self.means @ self.rows

    def own_part(self, echo: int) -> np.ndarray:
        """Returns (bins, size): the cube less the stronger echoes."""
        stronger = (self.energies > self.energies[echo]).repeat(4)
        return self.values - self.means[:, stronger] @ self.rows[stronger]

    def at(self, places: np.ndarray, powers: np.ndarray) -> "Fit":
        return Fit(self.cube, self.values, places, powers, columns_of(self.cube, places))

    def only(self, chosen: np.ndarray) -> "Fit":
        parts = self.places[chosen], self.powers[:, chosen], self.columns[chosen]
        return Fit(self.cube, self.values, *parts)

    def banded(self, columns: np.ndarray) -> "Fit":
        """Returns the fit with these columns, and with the bands that its measured gains show."""
        powers = band_of(abs(self.measured) ** 2 * self.weights) / self.weights
        # Where echoes overlap, neither stands out given the other, so each keeps what it has.
        powers = np.maximum(powers, abs(self.gains) ** 2)
        leaked = self.cube.doppler.leaked(powers)[1::2]  # as a line between two bins does
        powers = np.maximum(powers, np.minimum(leaked, np.roll(leaked, 1, axis=0)))
        return dataclasses.replace(self, powers=powers, columns=columns)

    def step(self, gains: np.ndarray, damping: float = 1e-6) -> tuple[np.ndarray, ...]:
        """For (bins, echoes) gains, gives the Gauss-Newton step of each place, the energy that it
        promises to explain, and the place's standard deviations.
        """
        slopes = np.arange(len(self.rows)) % 4 > 0
        gains = gains.repeat(3, axis=1)
        left = (self._overlaps - self.means @ self._gram.T)[:, slopes]
        gradient = (gains.conj() * left).sum(axis=0).real
        # The gains take up a part of each move, which then tells nothing of the place.
        shared = self._gram[self.used][:, slopes] * gains[:, None]
        taken = np.vstack(shared).conj().T @ np.vstack(self.covariances @ shared)
        curvature = (self._gram[slopes][:, slopes] * (gains.conj().T @ gains) - taken).real
        # A direct echo's two sines move as one, and what has no curvature gets next to none.
        moves = np.eye(len(gradient))
        moves[2::3] += moves[1::3] * self.direct[:, None]
        moves = moves[(np.arange(len(moves)) % 3 != 1) | ~self.direct.repeat(3)]
        curvature = moves @ curvature @ moves.T
        damped = curvature + np.diag(damping * abs(curvature.diagonal()) + 1e-9)
        inverse = moves.T @ np.linalg.inv(damped) @ moves
        steps = (inverse @ gradient).reshape(-1, 3)
        errors = np.sqrt(abs(inverse.diagonal()) / 2)
        steps[self.direct, 1] = steps[self.direct, 2]
        return steps, (steps * gradient.reshape(-1, 3)).sum(axis=1), errors.reshape(-1, 3)

    def moved(self, places: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Takes the steps, as far as the slopes hold and the ranges and angles go."""
        geometry = self.cube.geometry
        longest = [self.cube.cell / 4, *[LONGEST_SINE_STEP] * 2]
        low, high = geometry.arrays.sines[[0, -1]]
        places = places + steps / np.maximum(abs(steps) / longest, 1).max(axis=1, keepdims=True)
        return places.clip([NEAREST, low, low], [geometry.span + BEYOND, high, high])


def _descend(fit: Fit) -> Fit:
    fit = fit.banded(fit.columns).banded(fit.columns)
    damping = 1e-4
    for _ in range(min(MOST_STEPS, 1 + MOST_ECHOES // len(fit.places))):
        steps, promised, _ = fit.step(fit.gains, damping)
        if promised.sum() < SETTLED:
            break
        places = fit.moved(fit.places, steps)
        columns = columns_of(fit.cube, places)
        # The step was worked out for the bodies' present slopes, so it is judged with them.
        judged = np.concatenate([columns[:, :1], fit.columns[:, 1:]], axis=1)
        trial = dataclasses.replace(fit, places=places, columns=judged)
        if trial.explained > fit.explained:
            fit = trial.banded(columns)
            damping = damping / 10
        else:
            damping = max(10 * damping, 0.3)
    return fit


def refine(fit: Fit) -> Fit:
    """Moves the places, and fits the bands again. A step is kept only if it lowers the residual.

    An echo counts as direct, from where it returns, unless that explains clearly less of it.
    """
    fit = free = _descend(fit)
    for echo in np.flatnonzero(~fit.direct):
        places = fit.places.copy()
        columns = fit.columns.copy()
        places[echo, 1] = places[echo, 2]
        columns[echo] = columns_of(fit.cube, places[[echo]])
        trial = dataclasses.replace(fit, places=places, columns=columns)
        if fit.explained - trial.explained < SIGNIFICANT / 2 + MISFIT * fit.energies[echo]:
            fit = trial
    return fit if fit is free else _descend(fit)
