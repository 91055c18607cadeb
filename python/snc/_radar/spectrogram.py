"""A micro-Doppler spectrogram shows a target's speeds over time, from its gain in each burst."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_SPEED_CELL_MPS = 0.3  # A finer one needs a window so long that a foot's swing is smeared.
_SPEEDS = 128
_MOST_COLUMNS = 1000
_FLOOR_DB = 5  # about the highest that noise reaches in most cells
SPECTROGRAM_DB = 45  # the span of its colours


class Spectrogram(NamedTuple):
    seconds: np.ndarray  # from the first gain
    speed_mps: np.ndarray  # rising
    levels_db: np.ndarray  # (speeds, seconds), over the noise in one burst


def spectrogram_of(
    gains: np.ndarray, interval: float, limit_mps: float, window: int | None = None
) -> Spectrogram:
    """`limit_mps` is the unambiguous speed. The default `window`, in bursts, suits a walker."""
    window = window or int(np.clip(round(3 * limit_mps / _SPEED_CELL_MPS), 8, _SPEEDS))
    taper = np.hanning(window + 2)[1:-1]
    step = len(gains) // _MOST_COLUMNS + 1
    pieces = sliding_window_view(np.pad(gains, (window // 2, (window - 1) // 2)), window)[::step]
    # A target that moves away turns its gain backwards.
    spectra = np.fft.fftshift(np.fft.fft(pieces.conj() * taper, max(window, _SPEEDS)), axes=1)
    speeds = np.fft.fftshift(np.fft.fftfreq(spectra.shape[1], 0.5 / limit_mps))
    levels_db = 10 * np.log10(np.maximum(abs(spectra.T) ** 2 / (taper @ taper), 1e-3))
    return Spectrogram(np.arange(len(pieces)) * step * interval, speeds, levels_db)


def colour_limits(levels_db: np.ndarray, span_db: float) -> tuple[float, float]:
    """Returns the ends of a colour scale of at most `span_db`, on which noise stays dark."""
    top_db = max(levels_db.max(), 20)
    return max(top_db - span_db, _FLOOR_DB), top_db
