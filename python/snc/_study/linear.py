"""Our own versions of two linear baselines. Their mean power is that of `amplitude`, but their
modulus varies."""

from typing import Any

import numpy as np

from .._bank import Bank, as_bank
from .._runtime import arguments as args
from .._runtime.extension import native
from .baselines import per_slot


def regularised_zero_forcing(
    channel: Any,
    symbols: Any,
    noise_power: args.PerUser | None = None,
    amplitude: float = 0.5,
    *,
    coherence: int | None = None,
) -> np.ndarray:
    """Returns (T, N) samples from H^H (H H^H + U noise / power)^-1 s. It ignores the radar.

    On each channel, the mean power over all symbols is N amplitude^2.

    channel, symbols, noise_power, amplitude, coherence: as for `precode`.
    """
    if noise_power is None:
        raise ValueError(native.needs_noise)
    channels, symbols = per_slot(channel, symbols, coherence)
    _, users, antennas = channels.shape
    power = antennas * args.amplitude(amplitude) ** 2
    noises = args.one_or_each("noise_power", noise_power, users)
    args.real("noise_power", noises.min(), 1e-60)
    gram = channels @ channels.conj().swapaxes(1, 2) + np.diag(noises * users / power)
    beams = np.linalg.solve(gram, channels).conj()
    sizes = np.linalg.norm(beams, axis=(1, 2))[:, None]
    return np.einsum("tun,tu->tn", beams, symbols) * np.sqrt(power) / np.maximum(sizes, 1e-300)


def weighted_least_squares(
    channel: Any,
    symbols: Any,
    bank: Bank | args.FilePath,
    amplitude: float = 0.5,
    *,
    weight: float = 0.5,
    coherence: int | None = None,
) -> np.ndarray:
    """Returns (T, N) samples from the trade-off of Liu et al. (IEEE Trans. Signal Process., 2018).

    Each frame X minimises weight |H X - S|^2 + (1 - weight) |X - X0|^2 at a fixed power. X0 is the
    `bank`'s best waveform. As in that paper, H has a mean gain of 1 for each user, S has unit
    modulus, and a slot of X has a mean power of 1.

    channel, symbols, amplitude, coherence: as for `precode`.
    """
    channels, symbols = per_slot(channel, symbols, coherence)
    radar = as_bank(bank).waveforms[0]
    length, antennas = radar.shape
    weight = args.real("weight", weight, 0, 1)
    if channels.shape[2] != antennas or len(symbols) % length:
        raise ValueError(f"this bank needs {antennas} antennas, and whole frames of {length} slots")
    rows = channels / np.sqrt(np.mean(abs(channels) ** 2, axis=2, keepdims=True) + 1e-300)
    gains, modes = np.linalg.eigh(weight * rows.conj().swapaxes(1, 2) @ rows)
    pulls = weight * np.einsum("tun,tu->tn", rows.conj(), symbols)
    pulls += (1 - weight) * np.resize(radar, pulls.shape) / np.sqrt(antennas)
    along = np.einsum("tnm,tn->tm", modes.conj(), pulls).reshape(-1, length * antennas)
    gains = gains.reshape(along.shape)
    gains -= gains.min(axis=1, keepdims=True)
    # The power falls as its multiplier rises, so bisection finds that, on a log scale.
    shifts = np.zeros((len(along), 1))
    for stride in 16 / 2 ** np.arange(50):
        powers = np.sum(abs(along / (gains + np.exp(shifts))) ** 2, axis=1, keepdims=True)
        shifts += stride * np.sign(powers - length)
    frames = along / (gains + np.exp(shifts))
    frames *= np.sqrt(length) / (np.linalg.norm(frames, axis=1, keepdims=True) + 1e-300)
    samples = np.einsum("tnm,tm->tn", modes, frames.reshape(-1, antennas))
    return samples * np.sqrt(antennas) * args.amplitude(amplitude)
