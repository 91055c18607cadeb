"""A matched filter over speeds, ranges and angles, at a constant false-alarm rate (CFAR).

Each cell is tested for one steady speed, and for two wider bands. The noise is measured in each
beam, over all its ranges and speeds.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter, uniform_filter1d
from scipy.special import gammainccinv

from ..constants import (
    ANGLE_SIDELOBES,
    BAND_SHARE,
    BAND_WIDTHS,
    BEAM_STEP,
    BEYOND,
    CHANCE,
    MISFIT,
    MOST_EXCESS,
    NEAREST,
    OWN_NOISE_BINS,
    SIDELOBES,
    SIGNIFICANT,
    SKIRTS,
)
from .cube import Cube
from .estimation import Fit


def threshold_for(false_alarms: float, lengths: tuple[float, float, float]) -> float:
    """Returns the energy that noise passes at so many peaks, in a box with these sides.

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


def _usual(energies: np.ndarray) -> np.ndarray:
    """Returns the mean along the first axis, without the cells that stand out of the noise."""
    some = energies[:: len(energies) // 200 + 1]
    median = np.partition(some, len(some) // 2, axis=0)[len(some) // 2]
    usual = energies <= SIGNIFICANT * median / math.log(2)
    return (energies * usual).sum(axis=0) / usual.sum(axis=0) / (1 - SIGNIFICANT * CHANCE)


class Cells(NamedTuple):
    """Holds the gain that an echo would have at each of some places, and one over its variance."""

    places: np.ndarray  # (cells, 3)
    gains: np.ndarray  # (bins, cells)
    weights: np.ndarray
    noise: Any = 1  # by which the weights have been divided


def _cells_at(
    fit: Fit, correlations: np.ndarray, delays: np.ndarray, out: np.ndarray, back: np.ndarray
) -> Cells:
    """`correlations` are those of the fit's residual, and then of its echoes' columns."""
    steered, kept = fit.cube.steered(correlations, delays, out, back)
    overlaps, known = np.split(steered.reshape(len(steered), -1), [len(fit.values)])
    # A cell counts for less, the more it is like a known echo. One that is all but the same would
    # explain anything as their difference, so it keeps some weight.
    covariances = fit.covariances.astype(np.complex64).reshape(len(overlaps), -1)
    taken = (covariances @ (known[:, None] * known.conj()).reshape(-1, kept.size)).real
    weights = np.maximum(kept.ravel() - (1 - MISFIT) * taken, MISFIT * kept.ravel())
    places = np.c_[delays.repeat(len(out)), np.tile(np.c_[out, back], (len(delays), 1))]
    return Cells(places, overlaps / weights, weights)


class Grid:
    """Its delays cover all lags. Those outside the ranges asked for serve to measure the noise."""

    def __init__(self, cube: Cube, false_alarms: float) -> None:
        self.cube = cube
        doppler = cube.doppler
        span = cube.geometry.span
        step = 2.0 ** math.floor(math.log2(cube.cell / 2))
        self._delays = np.arange(cube.lags[0], cube.lags[-1], step)
        self._wanted = abs(self._delays.clip(NEAREST, span + BEYOND) - self._delays) < step / 2
        self.delays = self._delays[self._wanted]
        fine = cube.geometry.arrays.sines[::4]
        paths = cube.paths(fine, fine) / cube.norms(cube.paths(fine, fine))
        turns = np.arccos(np.minimum(abs(cube.overlaps(paths[1:], paths[:-1])), 1))
        turn = turns.sum()
        turned = np.append(0, np.cumsum(turns + 1e-4))
        beams = np.clip(math.ceil(turn / BEAM_STEP), 8, len(fine))
        self.sines = np.interp(np.linspace(0, turned[-1], beams + 1), turned, fine)
        self._noise = np.ones(len(self.sines))

        # The sides of the box are how far a signature turns along each axis, in radians.
        moving = max(1 - 2 / doppler.bins, 0)
        by_range = cube.waveform.rms_bandwidth * span
        by_speed = doppler.times.std() * moving
        level = threshold_for(false_alarms, (2 * np.pi * by_range, 2 * np.pi * by_speed, turn))
        # The noise is known only from so many cells, which raises the threshold a little.
        cells = len(doppler.slots) * len(cube.lags) / cube.cell
        self.threshold = cells * math.expm1(level / cells)
        tail = math.exp(-self.threshold) * BAND_SHARE
        self._bands = {w: gammainccinv(w, tail) for w in BAND_WIDTHS if 4 * w <= doppler.bins}

    def scan(self, fit: Fit, parents: np.ndarray) -> Cells:
        """Steers what `fit` leaves to every direct path, and to those that share one way with
        any of the (parents, 3) places. It also measures the noise.
        """
        cube = self.cube
        bins = len(fit.values)
        correlations = cube.correlations(np.vstack([fit.residual, fit.rows[fit.used]]))
        direct = _cells_at(fit, correlations, self._delays, self.sines, self.sines)
        energies = abs(direct.gains) ** 2 * direct.weights / cube.doppler.filled
        energies = energies.reshape(bins, -1, len(self.sines))
        moving = energies[1:] if bins > 1 else energies  # Cancelling has emptied the first bin.
        self._noise = np.maximum(_usual(moving.reshape(-1, len(self.sines))), 0.5)

        wanted = self._wanted.repeat(len(self.sines))
        parts = [Cells(direct.places[wanted], direct.gains[:, wanted], direct.weights[:, wanted])]
        for delay, sine, _ in parents:
            behind = self.delays[abs(self.delays - delay - cube.cell) < 1.25 * cube.cell]
            same = np.full(len(self.sines), sine)
            out = np.r_[same, self.sines]
            back = np.r_[self.sines, same]
            parts.append(_cells_at(fit, correlations, behind, out, back))
        places, gains, weights, _ = zip(*parts, strict=True)
        cells = self.over_noise(Cells(np.vstack(places), np.hstack(gains), np.hstack(weights)))

        # What lies at every range, such as the sidelobes of a target beyond them, is noise too.
        floors = (_usual(energies.swapaxes(0, 1)) / self._noise).max(axis=1, keepdims=True)
        floors = np.where(floors > MOST_EXCESS / 2, 2 * floors, 1).astype(np.float32)
        return cells._replace(weights=cells.weights / floors, noise=cells.noise * floors)

    def over_noise(self, cells: Cells) -> Cells:
        """Weighs cells by the noise in their beam, or by their own where that may well be more.

        It may be near the leakage, if the oscillators are noisy. As a cell's own noise is known
        from few bins, it is taken a standard deviation higher.
        """
        noise = np.interp(cells.places[:, 2], self.sines, self._noise)
        bins = len(cells.gains)
        if bins >= OWN_NOISE_BINS:
            energies = abs(cells.gains[1:]) ** 2 * cells.weights[1:] / self.cube.doppler.filled
            skirts = SKIRTS * energies.max(axis=0) / bins
            deviation = bins**-0.5
            own = (_usual(energies) - skirts) * (1 + deviation)
            near_leakage = cells.weights.max(axis=0) < 1 - MISFIT
            doubtful = near_leakage | (own > noise * (1 + 8 * deviation))
            noise = np.where(doubtful, own.clip(noise, MOST_EXCESS * noise), noise)
        noise = noise.astype(np.float32)
        return cells._replace(weights=cells.weights / noise, noise=noise)

    def ratios(self, cells: Cells) -> np.ndarray:
        """Gives each cell's best test over that test's threshold."""
        energies = abs(cells.gains) ** 2 * cells.weights
        # Two bins hold most of any line, so only the cells with a strong pair need its full test.
        ratios = (energies + np.roll(energies, 1, axis=0)).max(axis=0) / self.threshold
        strong = ratios > 1 / 2
        lines = self.cube.doppler.line_energies(cells.gains[:, strong], cells.weights[:, strong])
        ratios[strong] = lines.max(axis=0) / self.threshold
        for width, threshold in self._bands.items():
            means = uniform_filter1d(energies, width, axis=0, mode="wrap").max(axis=0)
            ratios = np.maximum(ratios, means * width / threshold)
        return ratios

    def stirring(self, fit: Fit, sines: np.ndarray) -> np.ndarray:
        """Returns the (peaks, 2) delays and sines at which something changes too slowly to have a
        speed, as a chest does."""
        cube = self.cube
        doppler = cube.doppler
        powers = abs(fit.gains) ** 2
        slow = (abs(doppler.shifts) <= doppler.fastest_drift) @ powers > powers.sum(axis=0) / 2
        weights = doppler.spectrum(doppler.trend.astype(complex)).conj()
        trend = weights @ fit.residual + (weights @ fit.gains * slow) @ fit.columns[:, 0]
        correlations = cube.correlations((trend + cube.trend)[None])
        (overlaps,), kept = cube.steered(correlations, self.delays, sines, sines)
        energies = abs(overlaps) ** 2 / kept
        least = max(self.threshold * self._noise.max(), SIDELOBES * energies.max())
        least = np.maximum(least, ANGLE_SIDELOBES * energies.max(axis=1, keepdims=True))
        rows, columns = np.nonzero((energies == maximum_filter(energies, 3)) & (energies > least))
        return np.c_[self.delays[rows], sines[columns]]

    def map_of(self, fit: Fit, sines: np.ndarray, shown: Any = slice(None)) -> np.ndarray:
        """Returns (half bins, delays, sines): the matched filter's energy, for people to look at.

        It holds the fit's residual, and those of its echoes that are `shown`.
        """
        cube = self.cube
        correlations = cube.correlations(fit.residual)
        if len(places := fit.places[shown]):
            correlations += np.tensordot(fit.gains[:, shown], cube.unwhitened(places), 1)
        steered, _ = cube.steered(cube.doppler.by_burst(correlations), self.delays, sines, sines)
        spectrum = cube.doppler.spectrum(steered, finer=2)
        return (spectrum.real**2 + spectrum.imag**2) / cube.doppler.filled
