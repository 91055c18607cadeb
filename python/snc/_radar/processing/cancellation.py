"""Clutter cancellation: from a look's samples to the channel in each of its bursts.

A matched filter alone leaves every echo on a floor of sidelobes, as each burst carries other data.
So the strong echoes are fitted by least squares, and what they make of the very data that was sent
is subtracted from the samples. That needs no model of a target: the still echo is the mean over
the bursts, and the strong moving ones are the leading singular vectors of the rest.
"""

from typing import Any, NamedTuple

import numpy as np

from ..spectra import transformed
from .constants import (
    GROUP_SAMPLES,
    LEAST_NOISE,
    LEAST_UNDER_MOVING,
    MOST_PASSES,
    UNFITTED,
    WORTHWHILE,
)
from .correlator import Correlator, Segments, energies, some_bursts
from .oscillators import Oscillators, PhaseFit, Restoration, choose_oscillators
from .screening import find_tones
from .waveform import Waveform


class Channel(NamedTuple):
    waveform: Waveform
    values: np.ndarray  # (bursts, R, N * K), with the background
    noise: np.ndarray  # (R, R): the covariance of each value's noise across the receivers
    noisy: np.ndarray  # (directions, R, N * K) with more noise, in units of its mean power
    unexplained: np.ndarray  # (bursts,): the power that is left in the samples
    restored: bool  # whether the oscillators were followed, and the echoes restored after that


class _Group:
    """Some of the bursts, and the `residual` that the echoes fitted so far leave of them."""

    def __init__(self, bursts: Any, sent: np.ndarray, echoes: np.ndarray, segments: Segments):
        self.bursts, self.correlator = bursts, Correlator(sent[bursts], segments)
        self.residual = segments.masked(segments.cut(echoes[bursts], segments.lags[0]))
        self.phases: PhaseFit | None = None
        self._moving: np.ndarray | int = 0

    def correlations(self) -> np.ndarray:
        return self.correlator.correlate(transformed(self.residual.copy()))

    def subtract_tones(self, frequencies: np.ndarray) -> None:
        """Each segment has amplitudes of its own."""
        counted = self.correlator.segments.counted
        for frequency in frequencies:
            wave = np.exp(2j * np.pi * frequency * np.arange(counted.shape[1]))
            waves = (counted * wave / np.sqrt(counted.sum(axis=1, keepdims=True).clip(1))).astype(
                "c8"
            )
            self.residual -= (
                np.einsum("brst,st->brs", self.residual, waves.conj())[..., None] * waves
            )

    def subtract_still(
        self, taps: np.ndarray, tones: np.ndarray, oscillators: Oscillators | None
    ) -> None:
        self.phases = oscillators and PhaseFit(self.correlator, oscillators)
        self.residual -= (
            self.phases.still_echo() if self.phases else self.correlator.echoes_of(taps)
        )
        self.subtract_tones(tones)
        if self.phases:
            self.phases.remove_from(self.residual)

    def subtract(self, taps: np.ndarray) -> np.ndarray:
        """Subtracts the multiple of each burst's echoes that lowers its residual most, and gives
        those multiples.
        """
        change = self.correlator.echoes_of(taps)
        if self.phases:
            self.phases.remove_from(change)
        parts, left = (
            x.view(np.float32).reshape(len(change), -1, 1) for x in (change, self.residual)
        )
        lengths = parts.swapaxes(1, 2) @ left / (parts.swapaxes(1, 2) @ parts + 1e-30)
        parts *= lengths
        self.residual -= change
        if not self.phases:
            self._moving = change + self._moving
            self._subtract_turning(self._moving)
        return lengths

    def _subtract_turning(self, moving: np.ndarray) -> None:
        """On a quiet radio it shows that strong echoes turn within a burst, each at its own rate.

        Their slopes in time are fitted as a mix of the receivers' `moving` echoes, and join those.
        """
        residual = self.residual.reshape(*moving.shape[:2], -1)
        slopes = (moving * self.correlator.segments.from_middle).reshape(residual.shape)
        adjoint = slopes.conj().swapaxes(1, 2)
        mixes = residual @ adjoint @ np.linalg.pinv(slopes @ adjoint, 1e-4, hermitian=True)
        turned = (mixes @ slopes).reshape(moving.shape)
        self.residual -= turned
        moving += turned


def strong_courses(rows: np.ndarray, noise: float) -> np.ndarray:
    """The left singular vectors of (bursts, values) that stand out of the noise, as columns."""
    edge = noise * (np.sqrt(rows.shape).sum() + 3) ** 2  # Noise reaches the Marchenko-Pastur edge.
    if len(rows) <= rows.shape[1]:
        strengths, courses = np.linalg.eigh(rows @ rows.conj().T)
        return courses[:, strengths > edge]
    strengths, shapes = np.linalg.eigh(rows.conj().T @ rows)
    return rows @ shapes[:, strengths > edge] / np.sqrt(strengths[strengths > edge])


def _moving_energy(channel: np.ndarray) -> float:
    return float(np.linalg.norm(channel - channel.mean(axis=0)) ** 2)


def _strong_part(channel: np.ndarray, noise: float) -> np.ndarray:
    """The channel's mean over the bursts, and the courses about it that stand out of the noise."""
    mean = channel.mean(axis=0)
    moving = (channel - mean).reshape(len(channel), -1)
    courses = strong_courses(moving, noise)
    return mean + (courses @ (courses.conj().T @ moving)).reshape(channel.shape)


def _disturbances(
    group: _Group, waveform: Waveform, still: np.ndarray
) -> tuple[np.ndarray, Oscillators | None]:
    """The tones, and the oscillators' model, from a group that has lost only its still echo."""
    shows_phases = energies(group.residual, "b").mean() < np.linalg.norm(still) ** 2
    tones, level = np.zeros(0), np.inf
    for _ in range(MOST_PASSES):  # Moving echoes would hide tones, and pass for phase noise.
        tones = tones if len(tones) else find_tones(group.residual)
        group.subtract_tones(tones)
        level, before = energies(group.residual, "b").min(), level
        if level > WORTHWHILE * before:
            break
        group.subtract(waveform.taps_of(waveform.estimate_from(group.correlations())))
    if not shows_phases:
        return tones, None
    return tones, choose_oscillators(group.correlator, waveform, still, group.residual)


class Canceller:
    """Takes (bursts, samples, channels), and at once subtracts the still echo and its phase noise.

    `delay` is the leakage's lag. The bursts are worked on in groups that fit the processor's cache.
    Each group is spread over the look, so that the first can stand for all.
    """

    def __init__(self, sent: np.ndarray, echoes: np.ndarray, segments: Segments, delay: float):
        bursts, length, antennas = sent.shape
        some = _Group(some_bursts(sent), sent, echoes, segments)
        self._waveform = waveform = Waveform(sent[some.bursts], some.correlator)
        self._filled, self._columns = bursts * waveform.filled, antennas * len(segments.lags)
        if self._filled < 2 * self._columns:
            raise ValueError(
                f"the bursts fill {self._filled:.0f} samples of their windows, and cancelling out "
                f"to max_range_m takes {2 * self._columns}: send more, leave longer gaps, or lower "
                "max_range_m"
            )
        still = waveform.estimate_from(some.correlations().mean(axis=0))
        taps, self._fitted = waveform.taps_of(still[None]), np.repeat(still[None], bursts, axis=0)

        count = np.clip(bursts * length // GROUP_SAMPLES, 1, bursts)
        trial = _Group(slice(0, None, count), sent, echoes, segments)
        trial.residual -= trial.correlator.echoes_of(taps)
        whole, moving = (energies(group.residual, "b").mean() for group in (some, trial))
        self._samples = segments.counted.sum() * len(still)  # in a burst, on all receivers
        self._least = (LEAST_NOISE * whole + LEAST_UNDER_MOVING * moving) / self._samples
        self._tones, oscillators = _disturbances(trial, waveform, still)

        self._groups = []
        for index in range(count):
            self._groups.append(_Group(slice(index, None, count), sent, echoes, segments))
            self._groups[-1].subtract_still(taps, self._tones, oscillators)
        first = self._groups[0]
        self._restoration = Restoration(first.correlator, first.phases, waveform, len(still), delay)

    def _pass(self, step: np.ndarray | None) -> np.ndarray:
        """Fits the `step`, if there is one, and gives the channel of what is left."""
        taps = None if step is None else self._waveform.taps_of(step)
        correlations = np.empty_like(self._fitted)
        for group in self._groups:
            if step is not None and taps is not None:
                self._fitted[group.bursts] += (
                    group.subtract(taps[group.bursts]) * step[group.bursts]
                )
                group.subtract_tones(self._tones)
            correlations[group.bursts] = group.correlations()
        return self._waveform.estimate_from(correlations)

    def _is_harmless(self, strong: np.ndarray, noise: float) -> bool:
        """What is left of the echoes is measured to a tenth or so of its energy, with sidelobes
        that spread over all the samples. Neither error may matter.
        """
        sidelobes = np.linalg.norm(strong) ** 2 / (self._filled + 20 * strong[0].size)
        mostly_fitted = _moving_energy(strong) < noise + UNFITTED * _moving_energy(self._fitted)
        return bool(sidelobes < noise / 10 and mostly_fitted)

    def channel(self) -> Channel:
        """Subtracts the strong echoes, pass by pass."""
        first, step = self._groups[0], None
        for _ in range(MOST_PASSES):
            rest, noise = self._pass(step), self._waveform.noise_in(first.residual)
            level = max(noise.trace().real / len(noise), self._least)
            strong = _strong_part(rest, level)
            if self._is_harmless(strong, level):
                break
            step = self._restoration.restored(strong)

        left = 1 - self._columns / self._filled  # The still echo's fit takes a share of all else.
        levels, modes = np.linalg.eigh(noise * self._restoration.gain**2 / left)
        noise = modes * levels.clip(max(self._least, 1e-6 * levels[-1])) @ modes.conj().T
        unexplained = np.empty(len(rest))
        for group in self._groups:
            unexplained[group.bursts] = energies(group.residual, "b") / self._samples + self._least
        values = self._fitted + self._restoration.restored(rest) / left
        return Channel(
            self._waveform, values, noise, self._restoration.noisy, unexplained, bool(first.phases)
        )
