"""Plots of a burst's spectrum and its ambiguity function."""

from typing import Any

import numpy as np

from .._burst.spectrum import power_spectrum
from .._burst.taps import Sampling
from .._runtime import arguments as args
from .._scene import Scene, transmit_steering
from .plots import axis_or_current, is_first

_FLOOR_DB = -60


def _samples_in(burst: Any, samples_per_symbol: int | None) -> tuple[np.ndarray, int]:
    """Returns (S, N) samples and their rate, from an array, a `PrecodedBurst` or a `Score`."""
    samples = args.array("samples", getattr(burst, "samples", burst))
    samples = samples[:, None] if samples.ndim == 1 else samples
    if not (samples.ndim == 2 and len(samples) >= 16 and 0 < abs(samples).sum() < np.inf):
        raise ValueError(
            f"samples must be finite (samples, antennas), at least 16 of them and not all zero; "
            f"these have shape {samples.shape}"
        )
    factor = samples_per_symbol or getattr(burst, "samples_per_symbol", None)
    if factor is None:
        raise ValueError("a plain array needs its samples_per_symbol")
    return samples, args.whole("samples_per_symbol", factor, 1, 64)


def plot_spectrum(
    samples: Any,
    samples_per_symbol: int | None = None,
    ax: Any = None,
    *,
    rolloff: float = 0.35,
    **line: Any,
) -> Any:
    """Plots the power spectrum over all antennas. 0 dB is a flat one, one symbol rate wide.

    samples, samples_per_symbol: (S, N) and their rate; or a `PrecodedBurst`, which knows its own.
    rolloff: the band of this root raised cosine is shaded. ax, line: as for `plot_beampattern`.
    """
    samples, factor = _samples_in(samples, samples_per_symbol)
    edge = (1 + Sampling(factor, rolloff).rolloff) / 2
    frequencies, shares = power_spectrum(samples, factor)
    levels_db = 10 * np.log10(shares * len(shares) / factor + 1e-30)
    ax = axis_or_current(ax)
    ax.plot(frequencies, levels_db, **line)
    if is_first(ax, "band") and factor > 1:
        ax.axvspan(-edge, edge, color="0.92", zorder=0, label="band", gid="band")
    ax.set(
        xlabel="Frequency (symbol rates)",
        ylabel="Power density (dB)",
        xlim=(-factor / 2, factor / 2),
        ylim=(_FLOOR_DB, max(10, levels_db.max() + 3)),
    )
    return ax


def plot_ambiguity(
    samples: Any,
    scene: Scene,
    angle_deg: float | None = None,
    samples_per_symbol: int | None = None,
    ax: Any = None,
    *,
    max_delay: float = 16,
    max_doppler: float = 8,
) -> Any:
    """Plots the ambiguity function of the field that a `scene`'s array sends in one direction.

    samples, samples_per_symbol, ax: as for `plot_spectrum`.

    It shows, in dB, how like its own echo is one that comes earlier or later, at another speed.
    angle_deg: by default the scene's first target.
    max_delay: in symbols. max_doppler: in cycles over the burst.
    """
    samples, factor = _samples_in(samples, samples_per_symbol)
    if samples.shape[1] != args.instance("scene", scene, Scene).num_antennas:
        raise ValueError(f"the scene has {scene.num_antennas} antennas, not {samples.shape[1]}")
    angle = (*scene.targets_deg, 0)[0] if angle_deg is None else args.real("angle_deg", angle_deg)
    field = np.einsum("tn,n->t", samples, transmit_steering(scene, [angle])[0])
    reach = min(round(args.real("max_delay", max_delay, 1, 1e4) * factor), len(field) - 1)
    dopplers = np.linspace(-1, 1, 129) * args.real("max_doppler", max_doppler, 0.1, 1e6)
    size = 1 << (len(field) + reach).bit_length()
    times = np.arange(len(field)) / len(field)
    matched = np.fft.fft(field, size).conj()
    lags = np.arange(-reach, reach + 1)
    echoes = (field * np.exp(2j * np.pi * doppler * times) for doppler in dopplers)
    likeness = abs(np.array([np.fft.ifft(np.fft.fft(e, size) * matched)[lags] for e in echoes]))
    levels_db = 20 * np.log10(likeness / (likeness.max() + 1e-300) + 1e-15)
    ax = axis_or_current(ax)
    image = ax.pcolormesh(lags / factor, dopplers, levels_db, vmin=-40, vmax=0, rasterized=True)
    ax.figure.colorbar(image, ax=ax, label="Response (dB)")
    ax.set(xlabel="Delay (symbols)", ylabel="Doppler (cycles per burst)")
    return ax
