"""Keeps the errors of a strong echo's fit from passing for further targets.

No array is calibrated perfectly, so every fit leaves a misfit. That has the echo's own gains over
the bursts, which another target has not, and is taken out of the cells around it. A body also
leaves a faint halo that has other gains, which counts as noise there.
"""

import numpy as np
from scipy.special import gammainccinv

from .constants import CHANCE, HALO, MISFIT, SMEAR
from .detection import Cells
from .estimation import Fit
from .scatterers import single_scatterer
from .speeds import best_lines


class Blanking:
    """`signatures` are the echoes' own as they are measured, and `misfits` the energies of their
    errors. An echo is `single` if one scatterer on badly calibrated chains explains a large misfit.
    """

    def __init__(self, fit: Fit) -> None:
        self._fit, sizes = fit, np.linalg.norm(fit.gains, axis=0)
        self._courses = fit.gains / (sizes + 1e-30)
        left = self._courses.conj().T @ fit.residual
        self.signatures = left + fit.along(self._courses)
        noise = gammainccinv(len(fit.cube.unit_paths), CHANCE)
        self.misfits = np.zeros(len(sizes))
        if len(sizes):
            self.misfits = np.maximum(fit.cube.local_energies(left, fit.places[:, 0]) - noise, 0)
        turns = 2 * np.pi * np.fft.fftfreq(len(fit.gains)) * fit.cube.waveform.duty
        self._smears = SMEAR * fit.kept * (turns**2 @ abs(fit.gains) ** 2)
        self._stronger = fit.energies[:, None] > fit.energies
        reach = fit.cube.reach(fit.places[:, :1] - fit.places[:, 0])
        alike = abs(self._courses.conj().T @ self._courses) ** 2
        foreign = (
            (MISFIT * fit.energies[:, None] * reach + self._smears[:, None])
            * alike
            * self._stronger
        )
        self.misfits = np.maximum(self.misfits - foreign.sum(axis=0), 0)
        self.single, self.delays = np.zeros(len(sizes), bool), fit.places[:, 0].copy()
        for echo in np.flatnonzero(self.misfits > MISFIT * fit.energies):
            found = single_scatterer(fit.cube, self.signatures[echo], self.delays[echo])
            if found.rest < noise + MISFIT * found.energy / 2:
                self.single[echo], self.delays[echo] = True, found.delay
        self._limits = np.maximum(MISFIT * fit.energies, 2 * self.misfits * self.single)
        lines = best_lines(fit.cube.doppler, fit.gains, np.ones(fit.gains.shape))
        self._halos = HALO * fit.kept * abs(fit.gains - lines.gains) ** 2

    def _reach(self, cells: Cells) -> np.ndarray:
        return self._fit.cube.reach(self._fit.places[:, :1] - cells.places[:, 0])

    def _applied(self, cells: Cells, limits: np.ndarray, reach: np.ndarray) -> Cells:
        """`limits` and `reach` are (echoes, cells)."""
        places, gains, weights = cells
        for course, limit in zip(self._courses.T.astype(gains.dtype), limits, strict=True):
            if limit.max() > 1:
                sizes = abs(course) ** 2 @ weights + 1e-30
                amplitudes = course.conj() @ (gains * weights) / sizes
                gains = gains - np.outer(
                    course, amplitudes * (abs(amplitudes) ** 2 * sizes < limit)
                )
        halos = (self._halos @ reach).astype(weights.dtype)
        return Cells(places, gains, weights / (1 + weights * halos))

    def of_scan(self, cells: Cells) -> Cells:
        """Takes out as much as a misfit may be."""
        reach = self._reach(cells)
        return self._applied(cells, self._limits[:, None] * reach + self._smears[:, None], reach)

    def of_echoes(self, cells: Cells) -> Cells:
        """Takes out of the fit's own echoes as much as each stronger one's misfit is."""
        reach = self._reach(cells) * self._stronger
        return self._applied(cells, np.minimum(self.misfits, self._limits)[:, None] * reach, reach)
