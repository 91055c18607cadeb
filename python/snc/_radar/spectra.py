"""Transforms and their products in single precision, along the last axis."""

import numpy as np

from .._runtime.extension import native


def fast_size(least: int) -> int:
    """The FFT takes powers of two, from 16 up."""
    return max(1 << (least - 1).bit_length(), 16)


def spectra_of(rows: np.ndarray, size: int = 0) -> np.ndarray:
    """Applies the FFT to each row, after padding it with zeros to any `size` given."""
    spectra = native.spectra(rows.reshape(-1, rows.shape[-1]), size or rows.shape[-1])
    return spectra.reshape(*rows.shape[:-1], spectra.shape[1])


def correlated(heard: np.ndarray, sent: np.ndarray, count: int) -> np.ndarray:
    """Returns (bursts, I, J, count) lags from 0, from spectra (bursts, I, M, size) and
    (bursts, J, M, size), summed over M."""
    return native.spectrum_products(heard, sent, True, count)


def cross_spectra(heard: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """Returns (I, J, size), summed over the bursts of spectra (bursts, I or J, size)."""
    by_channel = heard.transpose(1, 0, 2)[None], sent.transpose(1, 0, 2)[None]
    return native.spectrum_products(*by_channel, True, 0)[0]


def filtered(filters: np.ndarray, signals: np.ndarray, count: int) -> np.ndarray:
    """Returns (bursts, I, J, count) samples, from spectra (bursts or 1, I, M, size) and
    (bursts, J, M, size), summed over M."""
    return native.spectrum_products(filters, signals, False, count)
