"""Transforms and their products in single precision, along the last axis."""

import numpy as np
import scipy.fft

from .._runtime.extension import native


def fast_size(least: int) -> int:
    """An FFT is quickest at a power of two times a small number."""
    return min(odd << max((least - 1) // odd, 1).bit_length() for odd in (1, 3, 5, 9))


def spectra_of(rows: np.ndarray, size: int) -> np.ndarray:
    padded = np.zeros((*rows.shape[:-1], size), np.complex64)
    padded[..., : rows.shape[-1]] = rows
    return transformed(padded)


def transformed(rows: np.ndarray) -> np.ndarray:
    """Applies the FFT to each row, and may overwrite them."""
    return scipy.fft.fft(rows, overwrite_x=True)


def _first_lags(spectra: np.ndarray, count: int) -> np.ndarray:
    return np.ascontiguousarray(scipy.fft.ifft(spectra, overwrite_x=True)[..., :count])


def correlated(heard: np.ndarray, sent: np.ndarray, count: int) -> np.ndarray:
    """Returns (bursts, I, J, count) lags from 0, from spectra (bursts, I, M, size) and
    (bursts, J, M, size), summed over M."""
    return _first_lags(native.spectrum_products(heard, sent, True), count)


def cross_spectra(heard: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """Returns (I, J, size), summed over the bursts of spectra (bursts, I or J, size)."""
    by_channel = heard.transpose(1, 0, 2)[None], sent.transpose(1, 0, 2)[None]
    return native.spectrum_products(*by_channel, True)[0]


def filtered(filters: np.ndarray, signals: np.ndarray, count: int) -> np.ndarray:
    """Returns (bursts, I, J, count) samples, from spectra (bursts or 1, I, M, size) and
    (bursts, J, M, size), summed over M."""
    return _first_lags(native.spectrum_products(filters, signals, False), count)
