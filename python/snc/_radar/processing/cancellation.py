"""Clutter cancellation: from a look's samples to the channel in each of its bursts.

A matched filter alone leaves every echo on a floor of sidelobes, as each burst carries other data.
So the strong echoes are fitted by least squares, and what they make of the very data that was sent
is subtracted from the samples. That needs no model of a target: the still echo is the mean over
the bursts, and the strong moving ones are the leading singular vectors of the rest.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from ..spectra import transformed
from .constants import LEAST_NOISE, MOST_PASSES, NEAR_CELLS, TONE, WORTHWHILE
from .correlator import Correlator, Segments, energies
from .oscillators import PhaseFit, Restoration, choose_oscillators
from .waveform import Waveform

# Bursts are worked on in groups of so many samples, which fit the processor's cache. The first
# group is spread over the look, and is enough to measure the noise to a per cent or two.
_GROUP = 12000
_SAMPLE = 90_000


class Channel(NamedTuple):
    waveform: Waveform
    values: np.ndarray  # (bursts, R, N * K), with the background
    noise: np.ndarray  # (R, R): the covariance of each value's noise across the receivers
    noisy: np.ndarray  # (directions, R, N * K) with more noise, in units of its mean power
    unexplained: np.ndarray  # (bursts,): the power that is left in the samples


class _Group:
    """Some of the bursts, and the `residual` that the echoes fitted so far leave of their samples."""

    def __init__(
        self, bursts: slice, sent: np.ndarray, echoes: np.ndarray, segments: Segments
    ) -> None:
        self.bursts, self.correlator = bursts, Correlator(sent[bursts], segments)
        self.residual = segments.masked(segments.cut(echoes[bursts], segments.lags[0]))
        self.phases: PhaseFit | None = None
        self._moving: np.ndarray | int = 0

    def correlate(self, tones: np.ndarray | None = None) -> np.ndarray:
        spectra = transformed(self.residual.copy())
        if tones is not None:
            spectra *= tones
        return self.correlator.correlate(spectra)

    def _subtract_best(self, change: np.ndarray) -> np.ndarray:
        """Subtracts in each burst the multiple of `change` that lowers its residual most."""
        parts = change.view(np.float32).reshape(len(change), 1, -1)
        along = parts @ self.residual.view(np.float32).reshape(len(change), -1, 1)
        lengths = along / (parts @ parts.swapaxes(1, 2) + 1e-30)
        parts *= lengths
        self.residual -= change
        return lengths

    def subtract(self, taps: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Subtracts these filters' echoes, and gives the (bursts, 1, 1) multiples that it took."""
        change = self.correlator.echoes_of(taps[self.bursts])
        if self.phases:
            return self._subtract_best(self.phases.remove_from(change))
        lengths = self._subtract_best(change)
        self._moving = change + self._moving
        self._follow_turning(times)
        return lengths

    def _follow_turning(self, times: np.ndarray) -> None:
        """On a quiet radio it shows that strong echoes turn within a burst, each at its own rate.

        Their slopes over the `times` are fitted as a mix of the receivers' moving echoes.
        """
        residual = self.residual.reshape(*self.residual.shape[:2], -1)
        slopes = (self._moving * times).reshape(residual.shape)
        adjoint = slopes.conj().swapaxes(1, 2)
        turned = (
            (residual @ adjoint) @ np.linalg.pinv(slopes @ adjoint, 1e-4, hermitian=True) @ slopes
        )
        residual -= turned
        self._moving += turned.reshape(self.residual.shape)


def _against_tones(spectra: np.ndarray) -> np.ndarray | None:
    """The filter that lowers narrow peaks, such as an oscillator's leakage, if there are any."""
    levels = energies(spectra, "t")
    around = median_filter(levels, len(levels) // 16 + 1, mode="wrap")
    tones = levels > TONE * around
    return np.where(tones, around / levels, 1).astype(np.complex64) if tones.any() else None


def strong_courses(rows: np.ndarray, noise: float) -> np.ndarray:
    """The left singular vectors of (bursts, values) that stand out of the noise, as columns."""
    edge = noise * (np.sqrt(rows.shape).sum() + 3) ** 2  # Noise reaches the Marchenko-Pastur edge.
    if len(rows) <= rows.shape[1]:
        strengths, courses = np.linalg.eigh(rows @ rows.conj().T)
        return courses[:, strengths > edge]
    strengths, shapes = np.linalg.eigh(rows.conj().T @ rows)
    return rows @ shapes[:, strengths > edge] / np.sqrt(strengths[strengths > edge])


def _strong_part(channel: np.ndarray, noise: float, filled: float) -> np.ndarray | None:
    """The channel's mean and strong courses, or None if neither is worth another pass.

    A mean is worth it if its sidelobes, which spread over the `filled` samples, near the noise.
    """
    mean = channel.mean(axis=0)
    moving = (channel - mean).reshape(len(channel), -1)
    courses = strong_courses(moving, noise)
    if not courses.size and len(channel) * np.vdot(mean, mean).real < noise * (
        2 * mean.size + filled / 10
    ):
        return None
    return mean + (courses @ (courses.conj().T @ moving)).reshape(channel.shape)


def cancel(sent: np.ndarray, echoes: np.ndarray, segments: Segments, delay: float) -> Channel:
    """Takes (bursts, samples, channels), with the leakage `delay` samples after the bursts."""
    count = max(len(sent) * sent.shape[1] // _GROUP, 1)
    groups = [
        _Group(slice(k, None, count), sent, echoes, segments) for k in range(min(count, len(sent)))
    ]
    sample = _Group(
        slice(None, None, max(len(sent) * sent.shape[1] // _SAMPLE, 1)), sent, echoes, segments
    )
    first, waveform = groups[0], Waveform(sent[sample.bursts], sample.correlator)
    filled = len(sent) * waveform.filled
    columns = waveform.antennas * len(waveform.lags)
    if filled < 2 * columns:
        raise ValueError(
            f"the bursts fill {filled:.0f} samples of their windows, and cancelling out to "
            f"max_range_m takes {2 * columns}: send more, leave longer gaps, or lower max_range_m"
        )
    samples = segments.counted.sum() * echoes.shape[2]
    least = LEAST_NOISE * energies(first.residual, "b").mean() / samples

    still = waveform.estimate_from(sample.correlate().mean(axis=0, dtype=complex))
    taps, model, restoration = waveform.taps_of(still[None]), None, None
    for group in groups:
        group.residual -= group.correlator.echoes_of(taps)
        if group is first:
            model = choose_oscillators(first.correlator, waveform, still, first.residual)
        if model:
            group.phases = PhaseFit(group.correlator, model)
            group.phases.remove_from(group.residual)
    if first.phases:
        restoration = Restoration(
            first.correlator, first.phases, waveform.basis_about(delay, NEAR_CELLS), waveform
        )
    restored = restoration.restored if restoration else np.asarray

    fitted, step = np.repeat(still[None], len(sent), axis=0), None
    correlations, times = np.empty_like(fitted), (segments.times - waveform.middle).astype("c8")
    level = np.inf
    for _ in range(MOST_PASSES):
        taps = None if step is None else waveform.taps_of(step)
        for group in groups:
            if taps is not None:
                fitted[group.bursts] += group.subtract(taps, times) * step[group.bursts]
            if group is first:
                spectra = transformed(first.residual.copy())
                tones = _against_tones(spectra)
                noise = waveform.noise_in(first.residual, spectra * (1 if tones is None else tones))
            correlations[group.bursts] = group.correlate(tones)
        rest = waveform.estimate_from(correlations)
        level, before = max(noise.trace().real / len(noise), least), level
        strong = _strong_part(rest, level * (1 if level < WORTHWHILE * before else 4), filled)
        if strong is None:
            break
        step = restored(strong)

    levels, modes = np.linalg.eigh(noise / (1 - columns / filled))  # The still fit took some.
    levels = np.maximum(levels, max(least, 1e-6 * levels[-1])) * (
        restoration.gain**2 if restoration else 1
    )
    unexplained = np.empty(len(sent))
    for group in groups:
        unexplained[group.bursts] = np.maximum(energies(group.residual, "b") / samples, least)
    noisy = restoration.noisy if restoration else np.zeros((0, *still.shape))
    return Channel(
        waveform,
        fitted + restored(rest) / (1 - columns / filled),
        (modes * levels) @ modes.conj().T,
        noisy,
        unexplained,
    )
