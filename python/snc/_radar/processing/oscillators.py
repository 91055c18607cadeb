"""Follows the oscillators' phase noise within the bursts, and takes it out of the samples.

To first order, a chain's phase adds j * phase(t) times that chain's part of the still echo. The
phases are fitted by least squares over blocks of a few samples. The fit also takes a share of
every other echo, and most near the leakage. `Restoration` measures that share and undoes it.
"""

import math

import numpy as np

from ..._runtime.extension import native
from .constants import ABSORBED, LEAST_KEPT, NEAR_CELLS, WORTHWHILE
from .correlator import Correlator, energies
from .waveform import Waveform, times


class Oscillators:
    """still: the (R, N * K) channel. shared: one phase serves all chains, as on a B210.

    Otherwise each receiver has a phase, and so has each antenna but the last, since a phase
    common to all antennas looks like one common to all receivers.
    """

    def __init__(self, waveform: Waveform, still: np.ndarray, shared: bool) -> None:
        receivers, antennas, self.shared = len(still), waveform.antennas, shared
        per_sample = (1 if shared else receivers + antennas - 1) / (2 * receivers)
        self.block = 2 ** round(np.clip(math.log2(per_sample * waveform.cell / ABSORBED), 2, 7))
        # The share that the fit leaves of an echo, or of noise in the bursts' band.
        self.kept = max(1 - per_sample * waveform.cell / self.block, LEAST_KEPT)
        # One antenna's paths to all receivers are taken to share one filter, with (R,) gains.
        own = np.eye(antennas)[: 0 if shared else -1].repeat(len(waveform.lags), axis=1)
        parts = waveform.channel_of(waveform.taps_of(still) * own[:, None])
        gains, strengths, filters = np.linalg.svd(parts, full_matrices=False)
        self.gains = gains[:, :, 0].T
        # The filters that give what a unit phase adds: on each receiver, then on each antenna.
        rows = np.vstack([still, strengths[:, :1] * filters[:, 0]])
        self.taps, self.reach = (
            waveform.taps_of(1j * rows),
            np.vstack([np.eye(receivers), self.gains.T]),
        )
        self.channels = still[None] if shared else self.reach[:, :, None] * rows[:, None]


class PhaseFit:
    """The least-squares fit of the oscillators' phases, in one correlator's bursts."""

    def __init__(self, correlator: Correlator, oscillators: Oscillators) -> None:
        self._block, self._gains = oscillators.block, oscillators.gains
        self.oscillators = oscillators
        carriers = correlator.echoes_of(oscillators.taps[None])
        self._shape = (len(carriers), len(self._gains), *carriers.shape[2:])
        self._carriers = carriers.reshape(*carriers.shape[:2], -1)
        self._fits = native.PhaseFits(self._carriers, self._gains, self._block)

    def still_echo(self) -> np.ndarray:
        return self._carriers[:, : len(self._gains)].reshape(self._shape) * np.complex64(-1j)

    def remove_from(self, segments: np.ndarray) -> np.ndarray:
        """Subtracts the best fit, in place."""
        self._fits.remove_from(segments.reshape(*segments.shape[:2], -1))
        return segments

    def absorbed(self, signals: np.ndarray) -> np.ndarray:
        """The Gram matrix of what the fit takes from (bursts, M, samples) on each receiver,
        for its first bursts.

        The fit is linear over the reals only, so a row is the real or imaginary part of a gain.
        """
        reach = self.oscillators.reach.astype(np.complex64)
        total = 0
        for burst, rows in enumerate(zip(self._carriers, signals.conj(), strict=False)):
            carriers, conjugates = (x.reshape(len(x), -1, self._block).swapaxes(0, 1) for x in rows)
            overlaps = carriers.copy() @ conjugates.swapaxes(1, 2).copy()
            # (blocks, phases, gains): each phase's overlap with each signal on each receiver
            overlaps = (overlaps[:, :, None] * reach[..., None]).reshape(
                len(overlaps), len(reach), -1
            )
            overlaps = (
                overlaps.sum(axis=1, keepdims=True) if self.oscillators.shared else overlaps
            ).view("f4")
            solved = np.vstack(self._fits.inverses(burst).transpose(0, 3, 1, 2)).copy() @ overlaps
            total += overlaps.reshape(-1, solved.shape[2]).T @ solved.reshape(-1, solved.shape[2])
        return total


def choose_oscillators(
    correlator: Correlator, waveform: Waveform, still: np.ndarray, residual: np.ndarray
) -> Oscillators | None:
    """Gives the model that clearly lowers the noise in a few bursts' `residual`, if any does.

    It costs far echoes about 2 dB. But phase noise gathers in the nearest range cells, where people
    are, so it does harm there long before it doubles the noise.
    """
    # Phase noise is in every burst, and shows best in the one that has least left of any echo.
    burst = [np.argmin(energies(residual, "b"))]
    best, least = None, waveform.noise_in(residual[burst]).trace().real
    for shared in True, False:
        model = Oscillators(waveform, still, shared)
        left = PhaseFit(correlator, model).remove_from(residual.copy())[burst]
        noise = waveform.noise_in(left).trace().real / model.kept
        if noise < WORTHWHILE * least:
            best, least = model, noise
    return best


class Restoration:
    """Undoes what a `PhaseFit` does to a channel: exactly near the leakage, and by a gain beyond.

    The noise rises with that `gain`, and by more near the leakage. Its covariance there gains the
    sum of v v^H over the rows v of `noisy`, in units of its power elsewhere.
    """

    def __init__(
        self,
        correlator: Correlator,
        fit: PhaseFit | None,
        waveform: Waveform,
        receivers: int,
        delay: float,
    ) -> None:
        self._near = near = waveform.basis_about(delay, NEAR_CELLS)
        self.gain, self.noisy = 1.0, np.zeros((0, receivers, near.shape[1]))
        self._excess = np.zeros((0, 0), np.float32)
        if not fit:
            return
        # Paths of any phases at the last lag stand for an echo that is far from the leakage.
        taps = np.zeros((receivers * waveform.antennas, len(waveform.lags)), np.complex64)
        taps[:, -1] = np.exp(2j * np.arange(len(taps)) ** 2)
        far = correlator.echoes_of(taps.reshape(1, receivers, -1))
        self.gain = energies(far, "b").sum() / energies(fit.remove_from(far), "b").sum()

        signals = correlator.echoes_of(waveform.taps_of(near)[None]).reshape(
            correlator.bursts, len(near), -1
        )
        signals = signals[: (len(signals) + 1) // 2]  # Half the group is accurate to 30 dB.
        gram = np.kron(np.eye(receivers), (signals.conj() @ signals.swapaxes(1, 2)).sum(axis=0))
        as_real = np.kron(gram.real, np.eye(2)) + np.kron(gram.imag, [[0, -1], [1, 0]])
        kept, modes = np.linalg.eigh((as_real - fit.absorbed(signals)) / len(signals))
        inverse = 1 / np.maximum(kept, LEAST_KEPT)
        self._excess = ((modes * (inverse - self.gain)) @ modes.T).astype(np.float32)

        # Noise in the real or in the imaginary part alone still lies at every Doppler shift.
        roots = np.ascontiguousarray((modes * np.sqrt(inverse / self.gain / 2)).T).view(complex)
        levels, mixes = np.linalg.eigh(roots.T @ roots.conj())
        rows = (mixes * np.sqrt(np.maximum(levels - 1, 0)))[:, levels > 1].T
        # A phase that holds for a whole burst is a change of the channel, of which nothing is left.
        lost = fit.oscillators.channels / np.linalg.norm(
            fit.oscillators.channels, axis=(1, 2), keepdims=True
        )
        self.noisy = np.concatenate([rows.reshape(len(rows), receivers, -1) @ near, 1e5 * lost])

    def restored(self, channel: np.ndarray) -> np.ndarray:
        if not self._excess.size:
            return channel
        near = times(channel, self._near.conj().T)
        more = (near.reshape(len(channel), -1).view(np.float32) @ self._excess).view(np.complex64)
        return self.gain * channel + times(more.reshape(near.shape), self._near)
