"""The matched filter on a grid of speeds, ranges and angles, and the threshold that goes with it.

A place is (delay in samples, turn in radians a slot, sine of the angle). Energies are over the
noise, so noise alone gives 1 on average.
"""

import copy
import math

import numpy as np
from scipy import fft

from .echo_model import EchoModel, degrees_of
from .leakage import whitener
from .look import Look

OFF_GRID = 0.6  # the least share of a peak that the nearest cell shows
_LISTED = 0.8  # of the peaks that a box should hold, as measured; the slowest count as still
_FINE_SINES = 1441


def _length(*factors: np.ndarray) -> float:
    """How far the product of these (steps, size) vectors turns in all, in radians."""
    likeness = np.ones(len(factors[0]) - 1)
    for vectors in factors:
        units = vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-300)
        likeness *= abs((units[1:] * units[:-1].conj()).sum(axis=1))
    return float(np.arccos(np.minimum(likeness, 1)).sum())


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


class Angles:
    """The arrays' vectors on a fine grid, which no look changes."""

    def __init__(self, model: EchoModel) -> None:
        self.model = model
        low, high = np.sin(np.radians(model.span_deg()))
        self.sines = np.linspace(low, high, _FINE_SINES)
        self.receive, self.transmit = model.at_sines(self.sines)
        self.cell_deg, self.unambiguous_deg = self._resolution()

    def _resolution(self) -> tuple[float, float]:
        """From the receive array alone, as the transmit array adds only what the data lets it."""
        span_deg = float(abs(self.model.span_deg()).max())
        units = self.receive / np.linalg.norm(self.receive, axis=1, keepdims=True)
        step, middle = self.sines[1] - self.sines[0], np.argmin(abs(self.sines))
        beam = abs(units @ units[middle].conj()) ** 2
        if beam.min() > 0.5:
            return math.nan, span_deg
        width = abs(np.flatnonzero(beam <= 0.5) - middle).min() * 2 * step / 0.886
        # The first angle, past the main lobe, that looks like the array's end.
        likeness = abs(units @ units[0].conj()) ** 2
        twins = np.flatnonzero(likeness > 0.999)
        twins = twins[twins > np.argmax(likeness <= 0.5)]
        twins = twins[twins <= twins[0] + width / step] if len(twins) else twins
        limit = degrees_of(twins[np.argmax(likeness[twins])] * step / 2) if len(twins) else 90
        return 2 * float(degrees_of(width / 2)), min(float(limit), span_deg)


class Grid:
    """For correlations whose noise `whiten`, (R, R), has made white."""

    def __init__(self, look: Look, angles: Angles, whiten: np.ndarray) -> None:
        self._look, self.angles, self.whiten = look, angles, whiten
        nearest, furthest = look.delay_limits
        steps = max(math.ceil(2.5 * (furthest - nearest) / look.cell), 2)
        self.delays = np.linspace(nearest, furthest, steps + 1)
        self.kernels = look.kernels(self.delays)
        count = int(look.slots[-1]) + 1
        self.turn_cell = 2 * np.pi / count
        self.turns = 2 * np.pi * fft.fftfreq(fft.next_fast_len(2 * count) if count > 1 else 1)

        self._modes = whitener(look.covariance)
        self._receive = angles.receive @ whiten.T
        self._transmit = angles.transmit @ (self._modes @ look.covariance).T
        self.degrees_of_freedom = look.receivers * float(
            np.trace(self._modes @ look.covariance @ self._modes.conj().T).real
        )
        self._angle_length = _length(self._receive, self._transmit)
        self.sines, self._beams = self._beams_every(0.5, at_least=8)

    def _beams_every(self, radians: float, at_least: int) -> tuple[np.ndarray, np.ndarray]:
        steps = min(max(math.ceil(self._angle_length / radians), at_least), _FINE_SINES // 2)
        chosen = np.linspace(0, _FINE_SINES - 1, steps + 1).round().astype(int)
        signatures = self._signatures(self._receive[chosen], self._transmit[chosen])
        beams = (signatures.conj() @ self._modes).reshape(steps + 1, -1)
        return self.angles.sines[chosen], beams.astype(np.complex64)

    def for_maps(self) -> "Grid":
        """With more angles than a search needs."""
        finer = copy.copy(self)
        finer.sines, finer._beams = self._beams_every(0.35, at_least=40)
        return finer

    @staticmethod
    def _signatures(receive: np.ndarray, transmit: np.ndarray) -> np.ndarray:
        products = receive[:, :, None] * transmit[:, None]
        return products / (np.linalg.norm(products, axis=(1, 2), keepdims=True) + 1e-300)

    def signature(self, sine: float) -> np.ndarray:
        """(R, N), of unit norm: what `cell` gives for a point at this angle."""
        at = [np.argmin(abs(self.angles.sines - sine))]
        return self._signatures(self._receive[at], self._transmit[at])[0]

    def threshold(self, false_alarms: float, span: float) -> float:
        look = self._look
        lengths = 2 * np.pi * look.rms_bandwidth * span, 2 * np.pi * float(look.times.std())
        return threshold_for(false_alarms / _LISTED, (*lengths, self._angle_length))

    def courses(self, turns: np.ndarray) -> np.ndarray:
        return np.exp(1j * np.outer(turns, self._look.times))

    def energies(self, correlations: np.ndarray) -> np.ndarray:
        """(turns, delays, sines)"""
        look = self._look
        by_delay = correlations.reshape(-1, len(look.lags)) @ self.kernels.T.astype(np.complex64)
        shape = look.receivers * look.antennas, len(self.delays)
        by_slot = np.zeros((len(self.turns), *shape), np.complex64)
        by_slot[look.slots] = by_delay.reshape(-1, *shape)
        parts = (self._beams @ fft.fft(by_slot, axis=0, overwrite_x=True)).view(np.float32)
        np.square(parts, out=parts)
        return (parts[..., ::2] + parts[..., 1::2]).transpose(0, 2, 1)

    def by_burst(self, correlations: np.ndarray, delay: float) -> np.ndarray:
        """(bursts, R, N): what came back from a delay, on each receiver and transmit mode."""
        kernel = self._look.kernels([delay])[0].astype(np.complex64)
        return (correlations.reshape(-1, len(kernel)) @ kernel).reshape(
            correlations.shape[:3]
        ) @ self._modes.T

    def cell(self, correlations: np.ndarray, delay: float, turn: float) -> np.ndarray:
        """(R, N): the same at one speed. Noise gives each entry a power of 1 at most."""
        course = self.courses(np.array([turn]))[0]
        return np.tensordot(course.conj(), self.by_burst(correlations, delay), 1)

    def by_angle(self, cell: np.ndarray) -> np.ndarray:
        """A cell's energy as a point at each of `angles.sines`."""
        overlaps = ((self._receive.conj() @ cell) * self._transmit.conj()).sum(axis=1)
        sizes = (abs(self._receive) ** 2).sum(axis=1) * (abs(self._transmit) ** 2).sum(axis=1)
        return abs(overlaps) ** 2 / (sizes + 1e-300)

    def peak_near(self, energies: np.ndarray, at: tuple[int, int, int]) -> tuple[np.ndarray, float]:
        """The place of a peak between the cells, and how much higher it is there than at `at`.

        It takes a parabola through the logarithms along each axis.
        """
        place, rise = np.zeros(3), 0.0
        for axis, values in enumerate((self.turns, self.delays, self.sines)):
            index, size = at[axis], len(values)
            place[axis] = values[index]
            if size > 2 and (axis == 0 or 0 < index < size - 1):  # Speeds wrap around.
                around = np.arange(index - 1, index + 2) % size
                before, middle, after = np.log(
                    energies[(*at[:axis], around, *at[axis + 1 :])] + 1e-20
                )
                if middle >= max(before, after) and (bend := 2 * middle - before - after) > 0:
                    place[axis] += (after - before) / (2 * bend) * (values[1] - values[0])
                    rise += (after - before) ** 2 / (8 * bend)
        return place[[1, 0, 2]], min(math.exp(rise), 1 / OFF_GRID)

    def cells_apart(self, place: np.ndarray, other: np.ndarray) -> tuple[float, float]:
        """In range and in speed."""
        turn = abs(float(wrapped(place[1] - other[1])))
        return abs(place[0] - other[0]) / self._look.cell, turn / self.turn_cell


def wrapped(turn: float | np.ndarray) -> np.ndarray:
    return np.remainder(turn + np.pi, 2 * np.pi) - np.pi
