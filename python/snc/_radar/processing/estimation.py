"""Fits the places and gains of all known echoes together, far below the cell size.

In each Doppler bin the cube holds z = sum over k of g_k s(place_k) + noise. A gain is taken to be
Gaussian, with a power that is 0 outside its echo's band of speeds. So a weak echo is held to a
bin or two, and a strong one widens as far as its data demand. The slopes of s by the place are
further columns of that model, which let a target's parts lie a body's size around it.

The gains are then linear, and are solved exactly. The places move by Gauss-Newton steps.

A place is a delay, the sine at which the path leaves, and the sine at which it returns. The two
sines are equal for a direct echo, and differ for one that meets a wall on one of its ways.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import block_diag
from scipy.ndimage import uniform_filter1d
from scipy.special import gammainccinv

from .constants import BEYOND, BODY_M, CHANCE, MISFIT, MOST_STEPS, NEAREST
from .cube import Cube

_NUDGE = 1e-3  # of a delay or a sine, to take a slope
_NO_POWER = 1e-6
_SETTLED = 0.1  # A step that would explain less energy than this is not taken.
_TOGETHER = np.array([[1, 0], [0, 1], [0, 1]])  # how a direct echo's place can move


def band_of(energies: np.ndarray) -> np.ndarray:
    """Gives each bin's signal power, or 0, from (bins, ...) energies. Both are over the noise.

    The band holds the strongest bins, and any that stands out of the noise alone, or together with
    3 or 15 more.
    """
    powers, rest = np.maximum(energies - 1, 0) * (energies > energies.max(axis=0) / 2), energies
    for width in (1, 4, 16):
        means = uniform_filter1d(rest, width, axis=0, mode="wrap")
        clear = (means * width > gammainccinv(width, CHANCE)) & (width <= len(energies))
        powers = np.maximum(powers, np.where(clear, means - 1, 0))
        rest = np.where(clear, 1, rest)
    return powers


def _columns(cube: Cube, places: np.ndarray) -> np.ndarray:
    """(echoes, 4, size): each place's signature, and what its three slopes add to it."""
    if not len(places):
        return np.zeros((0, 4, cube.values.shape[1]))
    delays, out, back = places.T
    out_nudge, back_nudge = (
        np.where(s > cube.geometry.arrays.sines.mean(), -1, 1) * _NUDGE for s in (out, back)
    )
    nudged = cube.paths(np.r_[out, out + out_nudge, out], np.r_[back, back, back + back_nudge])
    paths, by_out, by_back = np.split(nudged, 3)
    slopes = (
        (by_out - paths) / out_nudge[:, None, None],
        (by_back - paths) / back_nudge[:, None, None],
    )
    taps, later = cube.kernels([delays, delays + _NUDGE])
    columns = cube.signatures(
        np.stack([paths, paths, *slopes], axis=1)
        / np.sqrt(cube.energies(paths))[:, None, None, None],
        np.stack([taps, (later - taps) / _NUDGE, taps, taps], axis=1),
    ).astype(complex)
    overlaps = columns @ columns[:, 0, :, None].conj()
    columns[:, 1:] -= overlaps[:, 1:] / (overlaps[:, :1] + 1e-30) * columns[:, :1]
    return columns


class Fit:
    """The best gains for echoes at (echoes, 3) `places`.

    values: the cube's, as (bins, size). powers: (bins, echoes), the gains' expected energies.
    columns: those of the places, if they are known already.
    """

    def __init__(
        self,
        cube: Cube,
        values: np.ndarray,
        places: np.ndarray,
        powers: np.ndarray,
        columns: np.ndarray | None = None,
    ) -> None:
        self.cube, self.values, self.places, self.powers = cube, values, places, powers
        self.columns = _columns(cube, places) if columns is None else columns
        self.direct = places[:, 1] == places[:, 2]
        self.rows = self.columns.reshape(-1, values.shape[1])
        body = BODY_M / cube.geometry.sample_m
        across = body / np.maximum(places[:, 0], 4 * body)
        sizes = np.c_[np.ones(len(places)), np.full(len(places), body), across, across]
        priors = (powers[..., None] * sizes**2).reshape(len(values), -1) + _NO_POWER
        scales, unit = np.sqrt(priors[:, :, None] * priors[:, None]), np.eye(len(self.rows))
        shrunk = np.linalg.inv(unit + scales * (self.rows.conj() @ self.rows.T))
        overlaps = values @ self.rows.conj().T
        # In each bin, the columns' gains have these covariances and means.
        self.covariances = scales * shrunk
        self._means = np.einsum("fij,fj->fi", self.covariances, overlaps)
        self.gains = self._means[:, ::4]
        self.explained = float(np.vdot(overlaps, self._means).real)
        # The columns' overlaps with the residual and with each other, given all the echoes.
        self._left, self._gram = self._means / priors, (unit - shrunk) / scales

        # Each echo's gains as they are measured without its own band, and one over their variance.
        own = np.einsum("fii->fi", self._gram).real[:, ::4] + 1e-30
        self.measured = self._left[:, ::4] / own
        self.weights = own / np.einsum("fii->fi", shrunk).real[:, ::4]
        self.kept = np.linalg.norm(self.columns[:, 0], axis=1) ** 2  # less near the leakage
        self.energies = (abs(self.gains) ** 2).sum(axis=0) * self.kept

    @cached_property
    def residual(self) -> np.ndarray:
        return self.values - self._means.astype(np.complex64) @ self.rows.astype(np.complex64)

    def own_part(self, echo: int) -> np.ndarray:
        """(bins, size): the cube less all the other echoes."""
        means = self._means[:, 4 * echo : 4 * echo + 4].astype(np.complex64)
        return self.residual + means @ self.columns[echo].astype(np.complex64)

    def along(self, courses: np.ndarray) -> np.ndarray:
        """(echoes, size): each echo's fit, summed over the bins with its own column of `courses`."""
        means = self._means.reshape(*courses.shape, 4)
        return np.einsum("ek,ekd->ed", np.einsum("fe,fek->ek", courses.conj(), means), self.columns)

    def only(self, chosen: np.ndarray) -> "Fit":
        parts = self.places[chosen], self.powers[:, chosen], self.columns[chosen]
        return Fit(self.cube, self.values, *parts)

    def banded(self, columns: np.ndarray) -> "Fit":
        """The fit with each echo's band as its measured gains show it, and with these columns."""
        powers = band_of(abs(self.measured) ** 2 * self.weights) / self.weights
        # Where echoes overlap, neither stands out given the other, so each keeps what it has.
        powers = np.maximum(powers, abs(self.gains) ** 2)
        powers = np.maximum(powers, self.cube.doppler.leaked(powers))
        return Fit(self.cube, self.values, self.places, powers, columns)

    def _moves(self, gains: np.ndarray) -> np.ndarray:
        """(bins, columns, moves): how each way in which a place can move changes the echoes."""
        ways = block_diag(
            *(np.pad(_TOGETHER if d else np.eye(3), ((1, 0), (0, 0))) for d in self.direct)
        )
        return gains.repeat(4, axis=1)[..., None] * ways

    def _in_places(self, moves: np.ndarray) -> np.ndarray:
        ways = block_diag(*(_TOGETHER if direct else np.eye(3) for direct in self.direct))
        return (ways @ moves).reshape(-1, 3)

    def step(self, gains: np.ndarray, damping: float = 1e-4) -> tuple[np.ndarray, np.ndarray]:
        """The Gauss-Newton step of each place for these gains, and the energy that it promises."""
        moves = self._moves(gains)
        gradient = np.einsum("fim,fi->m", moves.conj(), self._left).real
        steps = _inverse(_curvature(moves, self._gram), damping) @ gradient
        promised = self._in_places(steps * gradient) @ [1, 1, 1]
        return self._in_places(steps), promised - self.direct * self._in_places(steps * gradient)[
            :, 2
        ]

    def errors(self, gains: np.ndarray) -> np.ndarray:
        """(echoes, 3): the places' standard deviations, from the noise alone."""
        with_echoes = self.rows.conj() @ self.rows[::4].T
        shared = with_echoes @ self.covariances[:, ::4, ::4] @ with_echoes.conj().T
        curvature = _curvature(self._moves(gains), self.rows.conj() @ self.rows.T - shared)
        return self._in_places(np.sqrt(abs(np.diag(_inverse(2 * curvature)))))


def _curvature(moves: np.ndarray, gram: np.ndarray) -> np.ndarray:
    flat = moves.reshape(-1, moves.shape[2])
    return (flat.conj().T @ (gram @ moves).reshape(flat.shape)).real


def _inverse(curvature: np.ndarray, damping: float = 1e-9) -> np.ndarray:
    """What has no curvature, such as an angle that cannot be told, gets next to none."""
    return np.linalg.inv(curvature + np.diag(damping * abs(np.diag(curvature)) + 1e-9))


def _made_direct(fit: Fit) -> Fit:
    """An echo counts as direct, from where it returns, unless that explains clearly less of it."""
    for echo in np.flatnonzero(~fit.direct):
        places, columns = fit.places.copy(), fit.columns.copy()
        places[echo, 1] = places[echo, 2]
        columns[echo] = _columns(fit.cube, places[[echo]])
        trial = Fit(fit.cube, fit.values, places, fit.powers, columns)
        if fit.explained - trial.explained < MISFIT * fit.energies[echo] - np.log(CHANCE) / 2:
            fit = trial
    return fit


def longest_steps(steps: np.ndarray, cube: Cube) -> np.ndarray:
    """Shortens (echoes, 3) steps to the distance over which the slopes hold."""
    return steps / np.maximum(abs(steps) / [cube.cell / 4, 0.15, 0.15], 1).max(
        axis=1, keepdims=True
    )


def _descend(fit: Fit) -> Fit:
    cube, damping = fit.cube, 1e-4
    low, high = cube.geometry.arrays.sines[[0, -1]]
    limits = [NEAREST, low, low], [cube.geometry.span + BEYOND, high, high]
    fit = fit.banded(fit.columns).banded(fit.columns)  # the new echoes' bands, then the others'
    for _ in range(MOST_STEPS):
        steps, promised = fit.step(fit.gains, damping)
        if promised.sum() < _SETTLED:
            break
        places = np.clip(fit.places + longest_steps(steps, cube), *limits)
        columns = _columns(cube, places)
        # The step was worked out for the bodies' present slopes, so it is judged with them.
        judged = np.concatenate([columns[:, :1], fit.columns[:, 1:]], axis=1)
        trial = Fit(cube, fit.values, places, fit.powers, judged)
        if trial.explained > fit.explained:
            fit, damping = trial.banded(columns), damping / 10
        else:
            damping = max(10 * damping, 0.3)
    return fit


def refine(fit: Fit) -> Fit:
    """Moves the places, and fits the bands again. A step is kept only if it lowers the residual."""
    if not len(fit.places):
        return fit
    fit = _descend(fit)
    simpler = _made_direct(fit)
    return fit if simpler is fit else _descend(simpler)
