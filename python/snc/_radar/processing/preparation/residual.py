"""The residual is a few bursts' samples, from which echoes are subtracted as they are fitted."""

from typing import Any

import numpy as np

from ...spectra import spectra_of
from .correlator import Correlator, Segments, energies, joined
from .oscillators import Oscillators, PhaseFit


class Residual:
    """Takes the chosen `bursts` of (bursts, samples, channels). `samples` are what is left."""

    def __init__(self, bursts: Any, sent: np.ndarray, echoes: np.ndarray, segments: Segments):
        self.bursts = bursts
        self.correlator = Correlator(sent[bursts], segments)
        self.samples = segments.masked(segments.cut(echoes[bursts], segments.lags[0]))
        self.phases: PhaseFit | None = None

    def correlations(self) -> np.ndarray:
        return self.correlator.correlate(spectra_of(self.samples))

    def subtract_tones(self, frequencies: np.ndarray) -> None:
        """Each segment has amplitudes of its own."""
        counted = self.correlator.segments.counted
        for frequency in frequencies:
            waves = counted * np.exp(2j * np.pi * frequency * np.arange(counted.shape[1]))
            waves = waves.astype(np.complex64)
            amplitudes = np.einsum("brst,st->brs", self.samples, waves.conj())
            amplitudes /= counted.sum(axis=1).clip(1)
            self.samples -= amplitudes[..., None] * waves

    def subtract_still(
        self, taps: np.ndarray, tones: np.ndarray, oscillators: Oscillators | None
    ) -> None:
        """With `oscillators`, their phases are fitted too, now and to whatever follows."""
        if oscillators:
            self.phases = PhaseFit(self.correlator, oscillators)
            self.phases.subtract_still(self.samples)
        else:
            self.samples -= self.correlator.echoes_of(taps)
        self.subtract_tones(tones)
        if self.phases:
            self.phases.remove_from(self.samples)

    def echoes_of(self, taps: np.ndarray) -> np.ndarray:
        """Returns what the oscillators' fit leaves of these filters' echoes."""
        echoes = self.correlator.echoes_of(taps)
        return self.phases.remove_from(echoes) if self.phases else echoes

    def subtract(self, taps: np.ndarray) -> np.ndarray:
        """Subtracts the multiple of each burst's echoes that lowers its residual most, and gives
        those multiples.
        """
        change = self.echoes_of(taps)
        parts = change.view(np.float32).reshape(len(change), 1, -1)
        left = self.samples.view(np.float32).reshape(len(change), -1, 1)
        multiples = parts @ left / (parts @ parts.swapaxes(1, 2) + 1e-30)
        parts *= multiples
        self.samples -= change
        return multiples

    def subtract_turning(self, taps: np.ndarray) -> float:
        """On a quiet radio it shows that strong echoes turn within a burst, each at its own rate.

        The slopes in time of these filters' echoes are fitted, in any mix of the receivers. That
        would take a part of any echo that is still there, so it comes last. Gives the share that it
        takes beyond chance.
        """
        echoes = self.correlator.echoes_of(taps)
        times = self.correlator.segments.times
        middle = np.average(times, weights=energies(echoes, "st") + 1e-30)
        slopes = joined(echoes * (times - middle).astype(np.float32))
        adjoint = slopes.conj().swapaxes(1, 2)
        before = energies(self.samples, "b").sum()
        mixes = joined(self.samples) @ adjoint @ np.linalg.pinv(slopes @ adjoint, 1e-4, True)
        self.samples -= (mixes @ slopes).reshape(self.samples.shape)
        chance = mixes.shape[1] / self.correlator.segments.counted.sum()
        return 1 - energies(self.samples, "b").sum() / (before + 1e-30) - chance
