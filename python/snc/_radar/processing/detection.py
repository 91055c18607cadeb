"""The matched filter on a grid of speeds, ranges and angles, with a constant false-alarm rate.

Each cell is tested for one steady speed, and for two wider bands. The noise is measured in each
beam, over all its ranges and speeds.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import gammainccinv

from .constants import (
    BAND_SHARE,
    BEYOND,
    CHANCE,
    MISFIT,
    MOST_ECHOES,
    MOST_EXCESS,
    NEAREST,
    SLOWEST_CELLS,
)
from .cube import Cube
from .estimation import Fit
from .waveform import times

_WIDTHS = (4, 16)  # of the bands, in bins
_BEAM_STEP = 0.5  # the angle between neighbouring signatures, in radians


def threshold_for(false_alarms: float, lengths: tuple[float, float, float]) -> float:
    """The energy that noise passes at so many peaks, in a box with these sides.

    The peaks of a smooth field above a high level are counted by its expected Euler
    characteristic, here that of a chi-squared field with two degrees of freedom.
    """
    _, edges, faces, volume = np.poly(-np.array(lengths))
    level = 10.0
    for _ in range(30):
        peaks = (
            1
            + edges * math.sqrt(level / math.pi)
            + faces * (2 * level - 1) / (2 * math.pi)
            + volume * (2 * level - 3) * math.sqrt(2 * level) / (2 * math.pi) ** 1.5
        )
        level = max(math.log(peaks / false_alarms), 3)
    return level


def _angle_length(cube: Cube) -> float:
    """How far the signature turns over all angles, in radians."""
    sines = cube.geometry.arrays.sines[::4]
    paths = cube.paths(sines, sines)
    energies = cube.energies(paths)
    likeness = abs(cube.overlaps(paths[1:], paths[:-1])) / np.sqrt(energies[1:] * energies[:-1])
    return float(np.arccos(np.minimum(likeness, 1)).sum())


def _usual(energies: np.ndarray) -> np.ndarray:
    """The mean along the first axis, without the cells that stand out of the noise."""
    limit = -math.log(CHANCE)
    usual = energies < limit * np.median(energies[:: len(energies) // 200 + 1], axis=0) / math.log(
        2
    )
    return (energies * usual).sum(axis=0) / np.maximum(usual.sum(axis=0), 1) / (1 - limit * CHANCE)


class Cells(NamedTuple):
    """For each of some places, the gain that an echo would have there, and one over its variance."""

    places: np.ndarray  # (cells, 3)
    gains: np.ndarray  # (bins, cells)
    weights: np.ndarray


class Grid:
    """Its delays cover all lags. Those outside the ranges asked for serve to measure the noise."""

    def __init__(self, cube: Cube, false_alarms: float) -> None:
        self.cube, doppler, span = cube, cube.doppler, cube.geometry.span
        step = 2.0 ** math.floor(math.log2(cube.cell / 2))
        self._delays = np.arange(cube.lags[0], cube.lags[-1], step)
        self._wanted = abs(self._delays.clip(NEAREST, span + BEYOND) - self._delays) < step / 2
        self.delays = self._delays[self._wanted]
        length = _angle_length(cube)
        beams = min(max(math.ceil(length / _BEAM_STEP), 8), 720) + 1
        self.sines = np.linspace(*cube.geometry.arrays.sines[[0, -1]], beams)
        self._losses, self._noise = cube.losses(), np.ones(beams)

        moving = max(1 - 2 * SLOWEST_CELLS / doppler.bins, 0)
        by_range, by_speed = cube.waveform.rms_bandwidth * span, float(doppler.times.std()) * moving
        lengths = 2 * np.pi * by_range, 2 * np.pi * by_speed, length
        level = threshold_for(false_alarms, lengths)
        # The noise is known only from so many cells, which raises the threshold a little.
        cells = len(doppler.slots) * len(cube.lags) / cube.cell
        self.threshold = cells * math.expm1(level / cells)
        tail = math.exp(-self.threshold) * BAND_SHARE
        self._bands = {w: gammainccinv(w, tail) for w in _WIDTHS if 4 * w <= doppler.bins}

    def steered(
        self, rows: np.ndarray, delays: np.ndarray, out: np.ndarray, back: np.ndarray
    ) -> np.ndarray:
        """(rows, delays, sines): the overlaps with unit signatures, from `Cube.correlations`."""
        paths = self.cube.paths(out, back)
        steering = paths.reshape(len(out), -1).conj().T / np.sqrt(self.cube.energies(paths))
        by_lag = times(
            rows.reshape(len(rows), len(steering), rows.shape[3]).swapaxes(1, 2),
            steering.astype("c8"),
        )
        return (self.cube.kernels(delays).astype(np.float32) @ by_lag.view(np.float32)).view("c8")

    def matched(
        self, rows: np.ndarray, delays: np.ndarray, out: np.ndarray, back: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Gives (rows, delays, sines) overlaps with the signatures, and their squared norms."""
        both = np.concatenate([self.cube.correlations(rows), self._losses])
        overlaps, losses = np.split(self.steered(both, delays, out, back), [len(rows)])
        return overlaps, np.maximum(1 - (abs(losses) ** 2).sum(axis=0), 1e-4)

    def scan(self, fit: Fit, parents: np.ndarray) -> Cells:
        """Steers what `fit` leaves to every direct path, and to those that share one way with
        any of the (parents, 3) places. It also measures the noise.
        """
        sizes = (
            np.einsum("fii->fi", fit.covariances).real.max(axis=0)
            * np.linalg.norm(fit.rows, axis=1) ** 2
        )
        used = np.argsort(-sizes)[: min(np.count_nonzero(sizes > MISFIT), MOST_ECHOES)]
        covariances = (
            fit.covariances[:, used][:, :, used].astype(np.complex64).reshape(len(fit.values), -1)
        )
        rows = np.concatenate(
            [self.cube.correlations(np.vstack([fit.residual, fit.rows[used]])), self._losses]
        )

        def cells_at(delays: np.ndarray, out: np.ndarray, back: np.ndarray) -> Cells:
            steered = self.steered(rows, delays, out, back).reshape(len(rows), -1)
            overlaps, known, losses = np.split(steered, np.cumsum([len(fit.values), len(used)]))
            # A cell counts for less, the more it is like the noisy leakage or a known echo.
            taken = (covariances @ (known[:, None] * known.conj()).reshape(-1, known.shape[1])).real
            # One that is much like a known echo would explain anything as their difference.
            kept = np.maximum(1 - (abs(losses) ** 2).sum(axis=0), 1e-4)
            weights = np.maximum(kept - (1 - MISFIT) * taken, MISFIT * kept)
            places = np.c_[delays.repeat(len(out)), np.tile(np.c_[out, back], (len(delays), 1))]
            return Cells(places, overlaps / weights, weights)

        direct = cells_at(self._delays, self.sines, self.sines)
        energies = (abs(direct.gains) ** 2 * direct.weights)[min(len(fit.values) - 1, 1) :]
        self._noise = np.maximum(_usual(energies.reshape(-1, len(self.sines))), 0.5)
        wanted = self._wanted.repeat(len(self.sines))
        parts = [Cells(direct.places[wanted], direct.gains[:, wanted], direct.weights[:, wanted])]
        for delay, sine, _ in parents:
            behind = self.delays[abs(self.delays - delay - self.cube.cell) < 1.25 * self.cube.cell]
            same = np.full(len(self.sines), sine)
            parts.append(cells_at(behind, np.r_[same, self.sines], np.r_[self.sines, same]))
        places, gains, weights = zip(*parts, strict=True)
        return self.over_noise(Cells(np.vstack(places), np.hstack(gains), np.hstack(weights)))

    def over_noise(self, cells: Cells) -> Cells:
        """Weighs cells by the noise in their beam, or by their own where that may well be more.

        It may be near the leakage, if the oscillators are noisy. As a cell's own noise is known
        from few bins, it is taken a standard deviation higher.
        """
        noise, bins = np.interp(cells.places[:, 2], self.sines, self._noise), len(cells.gains)
        if bins >= 16:
            own = _usual((abs(cells.gains) ** 2 * cells.weights)[1:]) * (1 + bins**-0.5)
            doubtful = (cells.weights.max(axis=0) < 0.97) | (own > noise * (1 + 8 * bins**-0.5))
            noise = np.where(doubtful, own.clip(noise, MOST_EXCESS * noise), noise)
        return cells._replace(weights=cells.weights / noise.astype(np.float32))

    def merits(self, cells: Cells) -> np.ndarray:
        """Gives each cell's best test over that test's threshold."""
        _, gains, weights = cells
        merits = self.cube.doppler.line_energies(gains, weights).max(axis=0) / self.threshold
        energies = abs(gains) ** 2 * weights
        for width, threshold in self._bands.items():
            means = uniform_filter1d(energies, width, axis=0, mode="wrap").max(axis=0)
            merits = np.maximum(merits, means * width / threshold)
        return merits
