"""The paper's PSK alphabet, exp(j pi (2m + 1) / M), for sources and receivers."""

import numpy as np

from .._runtime.extension import native


def alphabet(order: int) -> np.ndarray:
    return np.exp(1j * np.pi * (2 * np.arange(order) + 1) / order).astype(np.complex64)


def random_symbols(rng: np.random.Generator, order: int, *shape: int) -> np.ndarray:
    return alphabet(order)[rng.integers(order, size=shape)]


def decide(received: np.ndarray, order: int) -> np.ndarray:
    """The index m of each sample's sector."""
    sector = np.floor(np.angle(received) * (order / (2 * np.pi))).astype(np.int32)
    return sector + order * (sector < 0)


def margins(received: np.ndarray, symbols: np.ndarray, order: int) -> np.ndarray:
    """How far each sample lies inside the sector of its symbol, which has unit modulus."""
    return native.sector_margins(received * symbols.conj(), order).reshape(symbols.shape)
