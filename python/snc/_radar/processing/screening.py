"""Finds the spoilt bursts of a look, and the tones in it, as each would spread over many cells."""

import numpy as np
from scipy.ndimage import median_filter

from .constants import CLIPPED, DISTURBED, TONE


def _peaks(samples: np.ndarray) -> np.ndarray:
    """The largest real or imaginary part in each burst, which is NaN if any is."""
    parts = _parts(samples)
    return np.maximum(parts.max(axis=1), -parts.min(axis=1))


def _parts(samples: np.ndarray) -> np.ndarray:
    in_memory_order = samples if samples.strides[1] > samples.strides[2] else samples.swapaxes(1, 2)
    return np.ascontiguousarray(in_memory_order).view(samples.real.dtype).reshape(len(samples), -1)


def _pile_at_peak(sizes: np.ndarray, peak: float) -> bool:
    """Clipping makes many values equal the largest, and far fewer the next."""
    ties = np.count_nonzero(sizes == peak)
    if ties < 8:
        return False
    below = sizes[sizes < peak]
    return below.size > 0 and ties > 3 * np.count_nonzero(below == below.max())


def screen_samples(sent: np.ndarray, echoes: np.ndarray, full_scale: float | None) -> np.ndarray:
    """Gives each burst's cause to be left out, as a key of SKIP_CAUSES, or else empty text."""
    heard, radiated = _peaks(echoes), _peaks(sent)
    causes = np.full(len(sent), "", object)
    finite = np.isfinite(heard) & np.isfinite(radiated)
    peak = heard[finite].max(initial=0)
    if full_scale is not None:
        causes[heard >= CLIPPED * full_scale] = "clipped"
    if peak and _pile_at_peak(abs(_parts(echoes[heard == peak])), peak):
        causes[heard == peak] = "clipped"
    causes[(heard == 0) | (radiated == 0)] = "lost"
    causes[~finite] = "not_finite"
    return causes


def screen_channel(channel: np.ndarray, unexplained: np.ndarray) -> np.ndarray:
    """Gives the causes that show only after cancelling.

    channel: (bursts, values), with the background in it. unexplained: each burst's power that no
    channel explains, in the same units.

    A burst that the radio dropped, or that is paired with another's echo, lacks the background.
    One that met interference, or was cut short, leaves more unexplained than the others do.
    """
    causes, usual = np.full(len(channel), "", object), np.median(unexplained)
    causes[unexplained > DISTURBED * usual] = "disturbed"
    background = channel.mean(axis=0)
    energy = np.vdot(background, background).real
    moving = np.median(np.linalg.norm(channel - background, axis=1)) ** 2
    if energy > moving:
        shares = abs(channel @ background.conj())
        causes[shares < np.percentile(shares, 75) / 4] = "lost"
    return causes


def filter_against_tones(levels: np.ndarray) -> np.ndarray | None:
    """Lowers a power spectrum's narrow peaks, such as an oscillator's leakage, if it has any."""
    around = median_filter(levels, len(levels) // 16 + 1, mode="wrap")
    tones = levels > TONE * around
    return (
        np.where(tones, around / (levels + 1e-30), 1).astype(np.complex64) if tones.any() else None
    )
