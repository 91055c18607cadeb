"""Restoration gives back what the fit of the oscillators' phases takes from the echoes.

That fit takes a share of every echo, and most near the leakage, where an echo looks like a change
of phase. The share is measured by passing known echoes through the fit.
"""

import numpy as np

from ..constants import LEAST_KEPT, NEAR_CELLS, UNUSABLE
from .correlator import Correlator, energies, joined
from .oscillators import PhaseFit
from .waveform import Waveform, times


def _kept_of_far_echoes(correlator: Correlator, fit: PhaseFit) -> float:
    """Paths of scattered phases at the last lag stand for an echo that is far from the leakage."""
    receivers = len(fit.oscillators.gains)
    lags = len(correlator.segments.lags)
    taps = np.zeros((receivers * correlator.antennas, lags), np.complex64)
    taps[:, -1] = np.exp(2j * np.arange(len(taps)) ** 2)
    far = correlator.echoes_of(taps.reshape(1, receivers, -1))
    whole = energies(far, "b").sum()
    return energies(fit.remove_from(far), "b").sum() / whole


def _kept_of(correlator: Correlator, fit: PhaseFit, taps: np.ndarray) -> np.ndarray:
    """Returns the real Gram matrix that is left of these filters' echoes on each receiver."""
    signals = joined(correlator.echoes_of(taps[None]))
    signals = signals[: (len(signals) + 1) // 2]  # Half the group is accurate to 30 dB.
    gram = (signals.conj() @ signals.swapaxes(1, 2)).mean(axis=0)
    gram = np.kron(np.eye(len(fit.oscillators.gains)), gram)
    whole = np.kron(gram.real, np.eye(2)) + np.kron(gram.imag, [[0, -1], [1, 0]])
    return whole - np.mean([fit.absorbed(*each) for each in enumerate(signals)], axis=0)


class Restoration:
    """Undoes what a `PhaseFit` does to a channel: exactly near the leakage, and by a gain beyond.

    The noise rises with that `gain`, and by more near the leakage. Its covariance there gains the
    sum of v v^H over the rows v of `noisy`, in units of its power elsewhere.
    """

    def __init__(self, correlator: Correlator, fit: PhaseFit, waveform: Waveform, delay: float):
        self._near = waveform.basis_about(delay, NEAR_CELLS)
        self.gain = 1 / _kept_of_far_echoes(correlator, fit)
        kept, modes = np.linalg.eigh(_kept_of(correlator, fit, waveform.taps_of(self._near)))
        gains = 1 / np.maximum(kept, LEAST_KEPT)
        self._excess = ((modes * (gains - self.gain)) @ modes.T).astype(np.float32)

        # Noise in the real or in the imaginary part alone still lies at every Doppler shift.
        roots = np.ascontiguousarray((modes * np.sqrt(gains / self.gain / 2)).T).view(complex)
        levels, mixes = np.linalg.eigh(roots.T @ roots.conj())
        raised = (mixes * np.sqrt(np.maximum(levels - 1, 0)))[:, levels > 1].T
        raised = raised.reshape(len(raised), len(fit.oscillators.gains), -1) @ self._near
        # A phase that holds for a whole burst is a change of the channel, of which nothing is left.
        lost = fit.oscillators.channels
        sizes = np.linalg.norm(lost, axis=(1, 2), keepdims=True)
        self.noisy = np.concatenate([raised, UNUSABLE * lost / sizes])

    def restored(self, channel: np.ndarray) -> np.ndarray:
        near = times(channel, self._near.conj().T)
        more = (near.reshape(len(channel), -1).view(np.float32) @ self._excess).view(np.complex64)
        return self.gain * channel + times(more.reshape(near.shape), self._near)
