"""Screening finds a look's spoilt bursts and its tones, as each would spread over many cells."""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from ...spectra import spectra_of
from ..constants import CLIPPED, DISTURBED, FAINT, MISFIT, MOST_TONES, TONE
from .correlator import energies


def _peaks(samples: np.ndarray) -> np.ndarray:
    """Returns the largest real or imaginary part in each burst, which is NaN if any is."""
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
    heard = _peaks(echoes)
    radiated = _peaks(sent)
    causes = np.full(len(sent), "", object)
    finite = np.isfinite(heard) & np.isfinite(radiated)
    peak = heard[finite].max(initial=0)
    if full_scale is not None:
        causes[heard >= CLIPPED * full_scale] = "clipped"
    if peak and _pile_at_peak(abs(_parts(echoes[heard == peak])), peak):
        causes[heard == peak] = "clipped"
    # Where the leakage is strong, a burst that was not sent shows at once, as its echo is faint.
    gains = heard[finite & (radiated > 0)] / radiated[finite & (radiated > 0)]
    faint = heard <= FAINT * radiated * (np.percentile(gains, 75) if len(gains) else 0)
    causes[faint | (radiated == 0)] = "lost"
    causes[~finite] = "not_finite"
    return causes


def longest_stretch(steps: np.ndarray, least_jump: float) -> np.ndarray:
    """Marks the longest run of bursts without a jump, given the squared `steps` between them.

    Unlike a comparison with the median burst, this needs no majority of bursts that are alike.
    """
    jumps = steps > max(DISTURBED * np.median(steps), least_jump)
    stretches = np.append(0, np.cumsum(jumps))
    return stretches == np.bincount(stretches).argmax()


def screen_channel(channel: np.ndarray, unexplained: np.ndarray) -> np.ndarray:
    """Gives the causes that show only after cancelling.

    channel: (bursts, values), with the background in it. unexplained: each burst's power that no
    channel explains, in the same units.

    A burst that met interference, or was cut short, leaves more unexplained than the others do.
    One from after a restart of the radio has its background at another delay. One that the radio
    dropped, or that is paired with another's echo, lacks the background.
    """
    causes = np.full(len(channel), "", object)
    background = np.median(channel.real, axis=0) + 1j * np.median(channel.imag, axis=0)
    energy, changes = (np.linalg.norm(x, axis=-1) ** 2 for x in (background, channel - background))
    causes[unexplained > DISTURBED * np.median(unexplained)] = "disturbed"
    if energy > np.median(changes):  # Otherwise what moves is stronger, and may change as it likes.
        causes[changes > max(DISTURBED * np.median(changes), MISFIT * energy)] = "disturbed"
        causes[abs(channel @ background.conj()) < FAINT * energy] = "lost"
    # If most bursts were dropped, the median has no background, but those that were sent show it.
    sizes = np.linalg.norm(channel, axis=1) ** 2
    heard = sizes[sizes > DISTURBED * channel.shape[1] * unexplained]
    causes[sizes < MISFIT**2 * heard.max(initial=0)] = "lost"
    if len(sound := np.flatnonzero(causes == "")) > 1:
        steps = np.linalg.norm(np.diff(channel[sound], axis=0), axis=1) ** 2
        causes[sound[~longest_stretch(steps, MISFIT * np.median(sizes))]] = "disturbed"
    return causes


def find_tones(residual: np.ndarray) -> np.ndarray:
    """Returns the frequencies of narrow peaks, such as an LO's leakage, in cycles a sample."""
    levels = energies(spectra_of(residual), "t")
    excess = levels / (median_filter(levels, len(levels) // 16 + 1, mode="wrap") + 1e-30)
    peaks = np.flatnonzero((excess > TONE) & (levels == maximum_filter1d(levels, 7, mode="wrap")))
    tones = peaks[np.argsort(-levels[peaks])[:MOST_TONES]] / len(levels)
    for step in np.array([1 / 8, 1 / 128, 1 / 2048]) / len(levels):
        tried = tones[:, None] + step * np.arange(-8, 9)
        waves = np.exp(-2j * np.pi * np.outer(np.arange(len(levels)), tried))
        strengths = np.linalg.norm(residual.reshape(-1, len(levels)) @ waves, axis=0)
        tones = tried[range(len(tones)), strengths.reshape(tried.shape).argmax(axis=1)]
    return tones


def silent_receivers(echoes: np.ndarray) -> np.ndarray:
    """Marks those that hear nothing at all, not even noise."""
    return ~echoes[:: len(echoes) // 4].any(axis=(0, 1))
