"""Everything that is cancelled and not listed: leakage, still clutter, and their drift.

It is a least-squares fit of filters from each antenna to each receiver. What is subtracted is
then the echo of the very data that was sent, so the data's sidelobes go with it.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from .leakage import whitener
from .look import Look

MOST_COLUMNS = 6000  # for each receiver; the fit takes their square in memory
_RIDGE = 1e-6  # of the strongest mode: the signal fills neither its band nor all N modes


class Group(NamedTuple):
    """Filters that any mix of `shapes` can make, with one course over the bursts."""

    course: np.ndarray  # (bursts,), of unit norm
    shapes: np.ndarray  # (K, shapes), orthonormal and real


def polynomials(look: Look, count: int) -> np.ndarray:
    """(count, bursts): orthonormal courses of rising order, from the constant on."""
    scaled = look.times / max(abs(look.times).max(), 1)
    return np.linalg.qr(np.polynomial.legendre.legvander(scaled, count - 1))[0].T


def shapes_about(look: Look, delay: float) -> np.ndarray:
    """An echo at a delay, with its slope and curvature: it covers about a cell either way."""
    step = min(look.cell / 8, 1)
    return np.linalg.qr(look.kernels([delay, delay - step, delay + step]).T)[0]


def block_of(look: Look, left: Group, right: Group) -> np.ndarray:
    """Each antenna and shape of one group against those of another."""
    gram = look.gram(left.course.conj() * right.course)
    if right.shapes.shape[1] < len(look.lags):
        gram = gram @ right.shapes
    if left.shapes.shape[1] < len(look.lags):
        gram = np.einsum("ks,nkmt->nsmt", left.shapes, gram, optimize=True)
    return gram.reshape(look.antennas * left.shapes.shape[1], -1)


def overlaps_with(group: Group, correlations: np.ndarray) -> np.ndarray:
    """(N * shapes, channels), from (bursts, channels, N, K) correlations."""
    summed = np.tensordot(group.course.conj().astype(np.complex64), correlations, 1)
    return (summed @ group.shapes).reshape(len(summed), -1).T


class Background:
    """A group with all K shapes must have them in order, as the identity."""

    def __init__(self, look: Look, first: Group) -> None:
        self._look = look
        self.ridge = _RIDGE * look.cell * np.linalg.eigvalsh(look.covariance)[-1] / look.bursts
        self.groups: list[Group] = []
        self._gram = np.zeros((0, 0), complex)
        self.add([first])

    @property
    def columns(self) -> int:
        return len(self._gram)

    def add(self, groups: list[Group]) -> bool:
        """False, with nothing added, if the look is too short or the fit too large for them."""
        more = self._look.antennas * sum(group.shapes.shape[1] for group in groups)
        if self.groups and self.columns + more > min(MOST_COLUMNS, self._look.samples / 2):
            return False
        for group in groups:
            self.groups.append(group)
            row = np.hstack([block_of(self._look, group, other) for other in self.groups])
            self._gram = np.vstack([np.pad(self._gram, ((0, 0), (0, len(row)))), row])
        while True:  # Only the lower triangle is filled.
            try:
                ridged = self._gram + self.ridge * np.eye(self.columns)
                self._factor = cholesky(ridged, lower=True, overwrite_a=True, check_finite=False)
                return True
            except np.linalg.LinAlgError:  # rounding, in a Gram matrix of single precision
                self.ridge *= 10

    def shares(self, correlations: np.ndarray) -> np.ndarray:
        """(columns, channels): each channel's part in the background, in orthonormal terms."""
        return self.orthonormal([overlaps_with(group, correlations) for group in self.groups])

    def energy_in_band(self, correlations: np.ndarray) -> float:
        """Roughly, of the part in the background. The band's edges, which settle slowly and
        hide nothing, count for little."""
        look, modes = self._look, whitener(self._look.covariance)
        parts = (overlaps_with(g, correlations).reshape(look.antennas, -1) for g in self.groups)
        energy = sum(float(np.linalg.norm(modes @ part)) ** 2 for part in parts)
        return energy * look.bursts / look.cell

    def orthonormal(self, overlaps: list[np.ndarray]) -> np.ndarray:
        return solve_triangular(self._factor, np.vstack(overlaps), lower=True, check_finite=False)

    def filters(self, shares: np.ndarray) -> np.ndarray:
        """(bursts or 1, channels, N, K) whose echoes make up these shares."""
        mixes = solve_triangular(self._factor, shares, trans="C", lower=True, check_finite=False)
        antennas, taps, first = self._look.antennas, [], 0
        for group in self.groups:
            end = first + antennas * group.shapes.shape[1]
            taps.append(mixes[first:end].T.reshape(shares.shape[1], antennas, -1) @ group.shapes.T)
            first = end
        courses = np.array([group.course for group in self.groups]).T
        return np.tensordot(courses[:1] if len(taps) == 1 else courses, np.array(taps), 1)

    def kept(self, courses: np.ndarray, kernels: np.ndarray) -> np.ndarray:
        """(courses, kernels): roughly the share of an echo's energy that cancelling leaves."""
        lags = self._look.lags
        pulse = self._look.pulse[lags[:, None] - lags]
        sizes = np.einsum("gk,gk->g", kernels @ pulse, kernels).real
        lost = np.zeros((len(courses), len(kernels)))
        for course, shapes in self.groups:
            covered = np.ones(len(kernels))
            if shapes.shape[1] < len(lags):
                overlaps = shapes.T @ pulse @ kernels.T
                inverse = np.linalg.pinv(shapes.T @ pulse @ shapes, _RIDGE, hermitian=True)
                covered = (overlaps.conj() * (inverse @ overlaps)).sum(axis=0).real / sizes
            lost += np.outer(abs(courses @ course.conj()) ** 2 / self._look.bursts, covered)
        return 1 - lost
