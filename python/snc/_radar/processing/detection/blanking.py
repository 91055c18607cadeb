"""Blanking keeps the errors of a strong echo's fit from passing for further targets.

No array is calibrated perfectly, so every fit leaves a misfit. That has the echo's own gains over
the bursts, which another target has not, and is taken out of the cells around it. A body also
leaves a faint halo that has other gains, which counts as noise there.
"""

import numpy as np
from scipy.special import gammainccinv

from ..constants import CHANCE, HALO, MISFIT, RESTORED, SIDELOBES, SMEAR
from .cfar import Cells
from .doppler import opposite
from .estimation import Fit
from .scatterers import single_scatterer


class Blanking:
    """For each of a fit's echoes, it has the `signatures` as they are measured, and the energy of
    their `misfits`. An echo is `single` if one scatterer on badly calibrated chains explains a
    large misfit, and `delays` then has that scatterer's.
    """

    def __init__(self, fit: Fit) -> None:
        cube = fit.cube
        self._fit = fit
        self.delays = fit.places[:, 0].copy()
        self._histories = fit.gains / (np.linalg.norm(fit.gains, axis=0) + 1e-30)
        left = self._histories.conj().T @ fit.residual
        by_column = fit.means.reshape(*fit.gains.shape, 4)
        own = np.einsum("fe,fek->ek", self._histories.conj(), by_column)
        self.signatures = left + np.einsum("ek,ekd->ed", own, fit.columns)

        noise = gammainccinv(len(cube.unit_paths), CHANCE)
        self.misfits = np.maximum(cube.local_energies(left, self.delays) - noise, 0)
        self.single = np.zeros(len(self.delays), bool)
        for echo in np.flatnonzero(self.misfits > MISFIT * fit.energies):
            found = single_scatterer(cube, self.signatures[echo], self.delays[echo])
            if found.rest < noise + MISFIT * found.energy / 2:
                self.single[echo] = True
                self.delays[echo] = found.delay

    def applied(self, cells: Cells) -> Cells:
        fit = self._fit
        cube = self._fit.cube
        (places, gains, weights, noise) = cells
        # Restoring errs by a share of the whole echo, however little of that whitening has kept.
        sidelobes = SIDELOBES + SMEAR * cube.waveform.duty**2 + RESTORED * cube.restored / fit.kept
        sidelobes += MISFIT * (not cube.waveform.is_steady)
        envelope = np.maximum.accumulate(cube.waveform.pulse[::-1])[::-1]
        limits = np.where(self.single, 2 * self.misfits, MISFIT * fit.energies)
        halos = np.zeros_like(weights)
        for echo in np.flatnonzero(limits > 1):
            # The echo's errors reach another range no more than its pulse does.
            distances = abs(self.delays[echo] - places[:, 0]) - cube.cell / 2
            reach = np.interp(distances, np.arange(len(envelope)), envelope).clip(sidelobes[echo])
            history = self._histories[:, echo].astype(np.complex64)
            gains = _without(history, gains, weights, limits[echo] * reach)
            if cube.restored:
                gains = _without(opposite(history).conj(), gains, weights, limits[echo] * reach)
            if echo in fit.bodies:
                line = cube.doppler.best_line(fit.gains[:, echo], np.ones(len(gains)))
                halo = HALO if cube.waveform.is_steady else MISFIT
                spread = halo * fit.kept[echo] * abs(fit.gains[:, echo] - line.gains) ** 2
                halos += np.outer(spread, reach).astype(np.float32)
        return Cells(places, gains, weights / (1 + weights * halos), noise)


def _without(
    history: np.ndarray, gains: np.ndarray, weights: np.ndarray, limits: np.ndarray
) -> np.ndarray:
    """Takes a history out of each of the (bins, cells) gains where it is under the limit."""
    sizes = abs(history) ** 2 @ weights + 1e-30
    amplitudes = history.conj() @ (gains * weights) / sizes
    return gains - np.outer(history, amplitudes * (abs(amplitudes) ** 2 * sizes < limits))
