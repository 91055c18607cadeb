"""The oscillators' phase noise within the bursts, and its removal.

To first order, a chain's phase adds j * phase(t) times that chain's part of the still echo, which
is called its carrier here. The phases are fitted by least squares over blocks of a few samples.
"""

import math

import numpy as np
from scipy.linalg.blas import caxpy

from ...._runtime.extension import native
from ..constants import ABSORBED, LEAST_KEPT, WORTHWHILE
from .correlator import Correlator, energies, joined
from .waveform import Waveform


class Oscillators:
    """Models which phases there are, for an (R, N * K) `still` channel.

    If they are `shared`, one phase serves all chains, as on a B210. Otherwise each receiver has a
    phase, and so has each antenna but the last, since a phase that is common to all antennas looks
    like one that is common to all receivers.
    """

    def __init__(self, waveform: Waveform, still: np.ndarray, shared: bool) -> None:
        receivers = len(still)
        self.shared = shared
        antennas = 0 if shared else waveform.antennas - 1  # with a phase of their own
        # Each phase takes one of the real values that the receivers hear within a range cell.
        taken = (1 if shared else receivers + antennas) / (2 * receivers) * waveform.cell
        self.block = 2 ** round(np.clip(math.log2(taken / ABSORBED), 2, 7))
        self.kept = max(1 - taken / self.block, LEAST_KEPT)  # of an echo, or of noise in the band

        # One antenna's paths to all receivers are taken to share one filter.
        gains, strengths, shapes = np.linalg.svd(waveform.by_antenna(still)[:antennas], False)
        self.gains = gains[:, :, 0].T  # (R, antennas)
        filters = np.vstack([still, strengths[:, :1] * shapes[:, 0]])
        self.taps = waveform.taps_of(1j * filters)  # (carriers, N * K)
        self.reach = np.vstack([np.eye(receivers), self.gains.T])  # (carriers, R)
        # (phases, R, N * K): the part of the still channel that each phase turns.
        self.channels = still[None] if shared else self.reach[:, :, None] * filters[:, None]


class PhaseFit:
    """Fits the oscillators' phases by least squares, in one correlator's bursts."""

    def __init__(self, correlator: Correlator, oscillators: Oscillators) -> None:
        self.oscillators = oscillators
        self._carriers = correlator.echoes_of(oscillators.taps[None])
        self._fits = native.PhaseFits(joined(self._carriers), oscillators.gains, oscillators.block)

    def subtract_still(self, segments: np.ndarray) -> None:
        """Works in place. The receivers' carriers are j times the still echo."""
        for carriers, samples in zip(self._carriers, segments, strict=True):
            caxpy(carriers.ravel(), samples.ravel(), samples.size, 1j)

    def remove_from(self, segments: np.ndarray) -> np.ndarray:
        """Subtracts the best fit, in place."""
        self._fits.remove_from(joined(segments))
        return segments

    def absorbed(self, burst: int, signals: np.ndarray) -> np.ndarray:
        """Returns the Gram matrix of what the fit takes from each of (M, samples) on each receiver.

        The fit is linear over the reals only, so a row is the real or imaginary part of a gain.
        """
        carriers, conjugates = (
            rows.reshape(len(rows), -1, self.oscillators.block).swapaxes(0, 1)
            for rows in (joined(self._carriers)[burst], signals.conj())
        )
        by_carrier = carriers.copy() @ conjugates.swapaxes(1, 2).copy()  # (blocks, carriers, M)
        overlaps = by_carrier[:, :, None] * self.oscillators.reach[..., None].astype(np.complex64)
        if self.oscillators.shared:
            overlaps = overlaps.sum(axis=1, keepdims=True)
        overlaps = overlaps.reshape(*overlaps.shape[:2], -1).view(np.float32)
        inverses = np.concatenate(self._fits.inverses(burst).transpose(0, 3, 1, 2))
        phases = inverses.copy() @ overlaps  # (blocks, phases, 2 * R * M)
        return overlaps.reshape(-1, phases.shape[2]).T @ phases.reshape(-1, phases.shape[2])


def choose_oscillators(
    correlator: Correlator, waveform: Waveform, still: np.ndarray, residual: np.ndarray
) -> Oscillators | None:
    """Gives the model that clearly lowers the noise in a few bursts' `residual`, if any does.

    It costs far echoes about 2 dB. But phase noise gathers in the nearest range cells, where people
    are, so it does harm there long before it doubles the noise.
    """
    # Phase noise is in every burst, and shows best in the one that has least left of any echo.
    burst = [np.argmin(energies(residual, "b"))]
    best = None
    least = waveform.noise_in(residual[burst]).trace().real
    for shared in True, False:
        model = Oscillators(waveform, still, shared)
        left = PhaseFit(correlator, model).remove_from(residual.copy())[burst]
        noise = waveform.noise_in(left).trace().real / model.kept
        if noise < WORTHWHILE * least:
            best = model
            least = noise
    return best
