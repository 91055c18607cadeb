"""Target angles by maximum likelihood, from echoes of a known signal."""

from typing import Any, NamedTuple

import numpy as np

from .._files.loaders import GRID_DEG
from .echo_model import EchoModel

_DETECTION = 20.0  # the echo energy, over the noise power, that counts as a target


class Estimate(NamedTuple):
    spectrum: np.ndarray  # the echo energy that one scatterer at each angle explains, over noise
    angles_deg: np.ndarray  # increasing
    detected: bool  # every target stands out of the noise


class _Fit:
    """Fits the scatterers' gains by least squares, on a window's echoes compressed to N slots."""

    def __init__(self, model: EchoModel, covariance: np.ndarray) -> None:
        count = model.scene.num_antennas
        powers, modes = np.linalg.eigh(covariance[:count, :count])
        kept = powers > 1e-9 * powers[-1]
        self._sent = modes[:, kept] * np.sqrt(powers[kept])
        self._model = model
        self.echoes = (
            covariance[count:, :count] @ (modes[:, kept] / np.sqrt(powers[kept]))
        ).ravel()

    def responses(self, angles_deg: Any) -> np.ndarray:
        receive, transmit = self._model.vectors(angles_deg)
        return np.einsum("kn,ks->nsk", receive, transmit @ self._sent).reshape(len(self.echoes), -1)

    def remainder(self, targets_deg: Any, of: np.ndarray) -> np.ndarray:
        """Returns what these targets and the scene's clutter leave unexplained."""
        known = self.responses(np.append(targets_deg, self._model.scene.clutter_deg))
        return of - known @ np.linalg.lstsq(known, of, rcond=1e-9)[0] if known.size else of

    def misfit(self, targets_deg: Any) -> np.ndarray:
        return self.remainder(targets_deg, self.echoes).view(float)

    def scan(self, others_deg: Any, grid: np.ndarray) -> np.ndarray:
        """Returns the energy that one more target would explain, for each column of `grid`."""
        fresh = self.remainder(others_deg, grid)
        sizes = (abs(fresh) ** 2).sum(axis=0) + 1e-6 * (abs(grid) ** 2).sum(axis=0).max()
        return abs(self.echoes @ fresh.conj()) ** 2 / sizes


def estimate(
    model: EchoModel, covariance: np.ndarray, slots: int, expected_deg: np.ndarray
) -> Estimate:
    """`covariance` sums v v^H over `slots` slots, with v the N sent samples and then the N echoes.

    It finds as many targets as `expected_deg` holds, starting both there and from a search.
    """
    from scipy.optimize import least_squares  # slow to import

    count = model.scene.num_antennas
    if not np.isfinite(covariance).all() or not covariance[:count, count:].any():
        return Estimate(np.zeros(len(GRID_DEG)), expected_deg, False)
    fit = _Fit(model, covariance)
    low, high = model.span_deg()
    covered = (low <= GRID_DEG) & (high >= GRID_DEG)
    grid = fit.responses(GRID_DEG) * covered

    searched: list[float] = []
    for step in range(3 * len(expected_deg)):  # add the targets one by one, then revisit each twice
        searched = searched[1:] if step >= len(expected_deg) else searched
        searched.append(GRID_DEG[np.argmax(fit.scan(searched, grid))])
    size = np.linalg.norm(fit.echoes)
    trials = [
        least_squares(lambda angles: fit.misfit(angles) / size, start, method="lm", max_nfev=60)
        for start in (searched, expected_deg)
    ]
    found = min(trials, key=lambda trial: trial.cost).x
    angles = np.sort(np.clip(found, low, high))

    left = np.sum(fit.misfit(angles) ** 2)
    total = np.trace(covariance[count:, count:]).real
    noise = max(total - size**2 + left, 1e-9 * total) / (count * slots)
    gains = [np.sum(fit.misfit(np.delete(angles, k)) ** 2) - left for k in range(len(angles))]
    return Estimate(fit.scan([], grid) / noise, angles, min(gains) > _DETECTION * noise)
