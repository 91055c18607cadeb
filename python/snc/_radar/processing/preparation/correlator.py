"""The work on every sample: filtering bursts, and correlating echoes.

A filter goes from each of N antennas to each of R receivers, with a tap at each of K lags. Filters
and correlations are (bursts, R, N * K). Samples are held in the overlapping segments of a fast
convolution, as (bursts, R, segments, size).
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...spectra import correlated, filtered, spectra_of
from ..constants import EDGE_SHARE, FAINT, MEAN_SAMPLES


def energies(segments: np.ndarray, axes: str) -> np.ndarray:
    """Sums |segments|^2 down to the axes named, out of "b", "r", "s" and "t"."""
    parts = segments.view(np.float32)
    total = np.einsum(f"brst,brst->{axes}", parts, parts).astype(float)
    return total[..., ::2] + total[..., 1::2] if "t" in axes else total


def joined(segments: np.ndarray) -> np.ndarray:
    """Returns a view of the segments end to end, as (bursts, R, samples)."""
    return segments.reshape(*segments.shape[:2], -1)


class Segments:
    """Cuts (bursts, samples, N) as they were `sent`, and their echoes at K `lags` in a row, into
    segments.

    window: the samples heard from each burst's start. spacing: those to the next burst's start.
    """

    def __init__(self, sent: np.ndarray, lags: np.ndarray, window: int, spacing: int) -> None:
        length = sent.shape[1]
        self.lags = lags
        self.overlap = len(lags) - 1
        self.duty = length / spacing
        self.size = max(512, 1 << (4 * self.overlap).bit_length())
        self._hop = self.size - self.overlap
        self._count = -(-(length + self.overlap) // self._hop)
        starts = lags[0] - self.overlap + self._hop * np.arange(self._count)
        self.times = times = starts[:, None] + np.arange(self.size)
        # A sample counts if it was heard, and holds no echo of the bursts before and after.
        self.counted = times >= max(0, length + lags[-1] - spacing)
        self.counted &= times < min(window, spacing + lags[0], length + lags[-1])
        self.taper = np.ones(length, np.float32)
        # A burst that stops at full power clicks. That is all it has outside its band, and differs
        # too much for a mean waveform to describe, so a burst that can spare its end leaves it out.
        # Its start stays, as a short opening may be all that lights the antennas' weaker modes.
        levels = np.linalg.norm(sent[:: len(sent) // 4 + 1], axis=(0, 2))
        last = np.flatnonzero(levels)[-1]
        if levels[last] > FAINT * levels.mean() and len(lags) < EDGE_SHARE * last:
            self.counted &= times <= last + lags[0]
            self.taper[:] = np.sin(
                np.pi / 2 * np.clip((last - np.arange(length)) / len(lags), 0, 1)
            )
        self.counted[:, : self.overlap] = False
        self._mask = self.counted.repeat(2, axis=1).astype(np.float32)

    def cut(self, samples: np.ndarray, lag: int) -> np.ndarray:
        """Takes (bursts, samples, channels). The first segment's new samples start at `lag`."""
        start = lag - self.overlap
        rows = np.zeros((*samples.shape[::2], self._count * self._hop + self.size), np.complex64)
        inside = samples[:, max(start, 0) : max(start + rows.shape[2], 0)].swapaxes(1, 2)
        rows[..., max(-start, 0) :][..., : inside.shape[2]] = inside
        windows = sliding_window_view(rows, self.size, axis=2)[:, :, :: self._hop]
        return windows[:, :, : self._count].copy()

    def masked(self, segments: np.ndarray) -> np.ndarray:
        """Sets the samples that do not count to 0, in place."""
        parts = segments.view(np.float32)
        parts *= self._mask
        return segments


class Correlator:
    """Works with (bursts, samples, N) as they were sent, at a level near 1."""

    def __init__(self, sent: np.ndarray, segments: Segments) -> None:
        self.segments = segments
        self.bursts = len(sent)
        self.antennas = sent.shape[2]
        self._spectra = spectra_of(segments.cut(sent, 0))

    def correlate(self, spectra: np.ndarray) -> np.ndarray:
        """Applies the matched filter to the spectra of segments."""
        by_lag = correlated(spectra, self._spectra, len(self.segments.lags))
        return joined(by_lag)

    def echoes_of(self, taps: np.ndarray) -> np.ndarray:
        """Returns the segments that filters give. One with 1 for `bursts` serves every burst."""
        size = self.segments.size
        responses = spectra_of(taps.reshape(*taps.shape[:2], self.antennas, -1), size)
        return self.segments.masked(filtered(responses, self._spectra.swapaxes(1, 2), size))


def some_bursts(samples: np.ndarray) -> np.ndarray:
    """Picks enough bursts for a mean. Their steps are uneven, so that no moving echo adds up."""
    count = max(MEAN_SAMPLES // samples.shape[1], 4)
    return np.sort(np.argsort(np.arange(len(samples)) ** 2 * 2**0.5 % 1)[:count])
