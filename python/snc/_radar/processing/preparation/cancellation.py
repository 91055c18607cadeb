"""Clutter cancellation turns a look's samples into the channel in each of its bursts.

A matched filter alone leaves every echo on a floor of sidelobes, as each burst carries other data.
So the strong echoes are fitted by least squares, and what they make of the very data that was sent
is subtracted from the samples. That needs no model of a target: the still echo is the mean over
the bursts, and the strong moving ones are the leading singular vectors of the rest.

Bursts that differ in a pattern, as by hopping or by taking turns, give each echo false ones at
other speeds. Their echoes are fitted speed by speed instead, the likeliest first.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth
from scipy.sparse.linalg import LinearOperator, cg

from ...spectra import spectra_of
from ..constants import (
    GROUP_SAMPLES,
    LEAST_NOISE,
    LEAST_TURNING,
    LEAST_UNDER_MOVING,
    MOST_ITERATIONS,
    MOST_PASSES,
    UNFITTED,
    WORTHWHILE,
)
from .correlator import Segments, energies, some_bursts
from .distortion import distortion_in
from .oscillators import choose_oscillators
from .residual import Residual
from .restoration import Restoration
from .screening import find_tones
from .waveform import Waveform


class Channel(NamedTuple):
    waveform: Waveform
    values: np.ndarray  # (bursts, R, N * K), with the background
    noise: np.ndarray  # (R, R): the covariance of each value's noise across the receivers
    noisy: np.ndarray  # (directions, R, N * K) with more noise, in units of its mean power
    unexplained: np.ndarray  # (bursts,): the power that is left in the samples
    restored: bool  # whether the oscillators were followed, and the echoes restored after that


def strong_histories(rows: np.ndarray, noise: float) -> np.ndarray:
    """Returns as columns the left singular vectors of (bursts, values) that exceed the noise."""
    edge = noise * (np.sqrt(rows.shape).sum() + 3) ** 2  # Noise reaches the Marchenko-Pastur edge.
    if len(rows) <= rows.shape[1]:
        strengths, histories = np.linalg.eigh(rows @ rows.conj().T)
        return histories[:, strengths > edge]
    strengths, shapes = np.linalg.eigh(rows.conj().T @ rows)
    return rows @ shapes[:, strengths > edge] / np.sqrt(strengths[strengths > edge])


def _moving_energy(channel: np.ndarray) -> float:
    return float(np.linalg.norm(channel - channel.mean(axis=0)) ** 2)


def _strong_part(channel: np.ndarray, noise: float) -> np.ndarray:
    """Returns the channel's mean over the bursts, plus the histories that exceed the noise."""
    mean = channel.mean(axis=0)
    moving = (channel - mean).reshape(len(channel), -1)
    histories = strong_histories(moving, noise)
    return mean + (histories @ (histories.conj().T @ moving)).reshape(channel.shape)


def _tones_beside_echoes(group: Residual, waveform: Waveform, still: np.ndarray) -> np.ndarray:
    """Subtracts the moving echoes and the tones from a group, and returns the tones."""
    tones = np.zeros(0)
    level = np.inf
    moving = np.zeros((group.correlator.bursts, *still.shape), np.complex64)
    for _ in range(MOST_PASSES):  # Moving echoes would hide tones, and pass for phase noise.
        tones = tones if len(tones) else find_tones(group.samples)
        group.subtract_tones(tones)
        level, before = energies(group.samples, "b").min(), level
        if level > WORTHWHILE * before:
            break
        taps = waveform.taps_of(waveform.estimate_from(group.correlations()))
        moving += group.subtract(taps) * taps
    group.subtract_turning(moving)
    return tones


class Canceller:
    """Takes (bursts, samples, channels), and at once subtracts the still echo and its phase noise.

    `delay` is the leakage's lag. The bursts are worked on in groups that fit the processor's cache.
    Each group is spread over the look, so that the first can stand for all.
    """

    def __init__(self, sent: np.ndarray, echoes: np.ndarray, segments: Segments, delay: float):
        bursts, length, antennas = sent.shape
        for chosen in some_bursts(sent), slice(None):
            self._waveform = waveform = Waveform(sent[chosen], segments)
            if waveform.is_steady:
                break
        some = Residual(chosen, sent, echoes, segments)
        self._filled = bursts * waveform.filled
        columns = antennas * len(segments.lags)
        self._taken = min(columns / self._filled, 2 * antennas / bursts)  # of the noise
        if self._filled < 2 * columns:
            raise ValueError(
                f"the bursts fill {self._filled:.0f} samples of their windows, and cancelling out "
                f"to max_range_m takes {2 * columns}: send more, leave longer gaps, or lower "
                "max_range_m"
            )
        whole = energies(some.samples, "b").mean()
        still = waveform.estimate_from(some.correlations().mean(axis=0))
        # The taper only nears the end that is left out, and its error would cost whole passes.
        some.samples -= some.correlator.echoes_of(waveform.taps_of(still[None]))
        still += waveform.estimate_from(some.correlations().mean(axis=0))
        taps = waveform.taps_of(still[None])
        self._fitted = np.repeat(still[None], bursts, axis=0)

        count = np.clip(bursts * length // GROUP_SAMPLES, 1, bursts)
        trial = Residual(slice(0, None, count), sent, echoes, segments)
        trial.samples -= trial.correlator.echoes_of(taps)
        moving = energies(trial.samples, "b").mean()
        self._samples = segments.counted.sum() * len(still)  # in a burst, on all receivers
        self._least = (LEAST_NOISE * whole + LEAST_UNDER_MOVING * moving) / self._samples
        self._tones = _tones_beside_echoes(trial, waveform, still)
        oscillators = self.distortion = None
        if moving < np.linalg.norm(still) ** 2:  # Both are measured against the still echo.
            oscillators = choose_oscillators(trial.correlator, waveform, still, trial.samples)
            self.distortion = distortion_in(trial, sent[trial.bursts], taps)

        self._groups = []
        for index in range(count):
            self._groups.append(Residual(slice(index, None, count), sent, echoes, segments))
            self._groups[-1].subtract_still(taps, self._tones, oscillators)
        first = self._groups[0]
        self._restoration = first.phases and Restoration(
            first.correlator, first.phases, waveform, delay
        )

    def _restored(self, channel: np.ndarray) -> np.ndarray:
        return self._restoration.restored(channel) if self._restoration else channel

    def _pass(self, step: np.ndarray | None) -> np.ndarray:
        """Fits the `step`, if there is one, and gives the channel of what is left."""
        taps = None if step is None else self._waveform.taps_of(step)
        correlations = np.empty_like(self._fitted)
        for group in self._groups:
            if step is not None and taps is not None:
                multiples = group.subtract(taps[group.bursts])
                self._fitted[group.bursts] += multiples * step[group.bursts]
                group.subtract_tones(self._tones)
            correlations[group.bursts] = group.correlations()
        return self._waveform.estimate_from(correlations)

    def _subtract_turning(self) -> bool:
        """Tries it on the first group, and says whether it was worth doing for all."""
        taps = self._waveform.taps_of(self._fitted - self._fitted.mean(axis=0))
        first, *others = self._groups
        worthwhile = first.subtract_turning(taps[first.bursts]) > LEAST_TURNING
        for group in others if worthwhile else ():
            group.subtract_turning(taps[group.bursts])
        return worthwhile

    def _is_harmless(self, strong: np.ndarray, noise: float) -> bool:
        """What is left of the echoes is measured to a tenth or so of its energy, with sidelobes
        that spread over all the samples. Neither error may matter.
        """
        sidelobes = np.linalg.norm(strong) ** 2 / (self._filled + 20 * strong[0].size)
        mostly_fitted = _moving_energy(strong) < noise + UNFITTED * _moving_energy(self._fitted)
        return bool(sidelobes < noise / 10 and mostly_fitted)

    def _fit_histories(self, basis: np.ndarray, rest: np.ndarray) -> None:
        """Subtracts the least-squares channel that has these (bursts, M) orthonormal histories."""
        shape = (basis.shape[1], *rest.shape[1:])

        def channel_of(parts: np.ndarray) -> np.ndarray:
            return np.tensordot(basis, parts.astype(np.float32).view("c8").reshape(shape), 1)

        def parts_of(channel: np.ndarray) -> np.ndarray:
            return np.tensordot(basis.conj().T, channel, 1).ravel().view(np.float32).astype(float)

        def heard_back(parts: np.ndarray) -> np.ndarray:
            taps = self._waveform.taps_of(channel_of(parts))
            for group in self._groups:
                spectra = spectra_of(group.echoes_of(taps[group.bursts]))
                taps[group.bursts] = group.correlator.correlate(spectra)
            return parts_of(self._waveform.estimate_from(taps))

        wanted = parts_of(rest)
        operator = LinearOperator((len(wanted),) * 2, heard_back, dtype=float)
        enough = np.sqrt(self._waveform.noise_in(self._groups[0].samples).real.diagonal().min())
        step = channel_of(cg(operator, wanted, atol=enough, maxiter=MOST_ITERATIONS)[0])
        self._fitted += step
        for group in self._groups:
            group.samples -= group.echoes_of(self._waveform.taps_of(step[group.bursts]))

    def _speed_by_speed(self, likeliest: Callable[[Channel], np.ndarray]) -> Channel:
        rest = self._pass(None)
        histories = np.ones((len(rest), 1))
        for _ in range(MOST_PASSES):
            self._fit_histories(basis := orth(histories, 1e-3).astype(np.complex64), rest)
            rest = self._pass(None)
            noise = self._waveform.noise_in(self._groups[0].samples)
            channel = self._with(rest, noise, basis.shape[1])
            more = likeliest(channel._replace(values=self._restored(rest)))
            histories = np.hstack([histories, more])
            if not more.size or histories.shape[1] * self._taken > 3 / 4:
                break
        return channel

    def channel(self, likeliest: Callable[[Channel], np.ndarray]) -> Channel:
        """Subtracts the strong echoes, pass by pass. `likeliest` gives as columns the steady
        histories that make up a channel's likeliest echo, if it has any."""
        if not self._waveform.is_steady:
            return self._speed_by_speed(likeliest)
        first = self._groups[0]
        step = None
        for _ in range(MOST_PASSES):
            rest = self._pass(step)
            noise = self._waveform.noise_in(first.samples)
            level = max(noise.trace().real / len(noise), self._least)
            strong = _strong_part(rest, level)
            step = None if self._is_harmless(strong, level) else self._restored(strong)
            if step is None and (self._restoration or not self._subtract_turning()):
                break

        return self._with(rest, noise)

    def _with(self, rest: np.ndarray, noise: np.ndarray, histories: int = 1) -> Channel:
        """Adds the channel of what is left in the samples to the one that was subtracted."""
        kept = 1 - histories * self._taken  # Each history's fit takes a share of all else.
        gain = 1.0
        noisy = rest[:0]
        if self._restoration:
            gain = self._restoration.gain
            noisy = self._restoration.noisy
        levels, modes = np.linalg.eigh(noise * gain**2 / kept)
        noise = modes * levels.clip(max(self._least, 1e-6 * levels[-1])) @ modes.conj().T
        unexplained = np.empty(len(rest))
        for group in self._groups:
            unexplained[group.bursts] = energies(group.samples, "b") / self._samples + self._least
        values = self._fitted + self._restored(rest) / kept
        return Channel(self._waveform, values, noise, noisy, unexplained, bool(self._restoration))
