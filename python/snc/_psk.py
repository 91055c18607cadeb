"""Sources and receivers use the paper's PSK alphabet, exp(j pi (2m + 1) / M)."""

import numpy as np

from ._runtime.arguments import Orders
from ._runtime.extension import native


def alphabet(order: int) -> np.ndarray:
    return np.exp(1j * np.pi * (2 * np.arange(order) + 1) / order).astype(np.complex64)


def random_symbols(rng: np.random.Generator, order: Orders, *shape: int) -> np.ndarray:
    """Several orders go along the last axis."""
    orders = np.squeeze(order)
    return np.exp(1j * np.pi * (2 * rng.integers(orders, size=shape) + 1) / orders).astype("c8")


def decide(received: np.ndarray, order: int) -> np.ndarray:
    """Returns the index m of each sample's sector."""
    sector = np.floor(np.angle(received) * (order / (2 * np.pi))).astype(np.int32)
    return sector + order * (sector < 0)


def margins(received: np.ndarray, symbols: np.ndarray, order: int) -> np.ndarray:
    """Returns how far each sample lies inside the sector of its symbol, which has unit modulus."""
    return native.sector_margins(received * symbols.conj(), order).reshape(symbols.shape)


def phase_corrected(received: np.ndarray, order: int) -> np.ndarray:
    """Takes out a small, slow error of phase, by Viterbi and Viterbi's method.

    Precoded symbols lie anywhere in their sectors, so it is only right on average.
    """
    pieces = np.array_split(-np.exp(1j * order * np.angle(received)), 4)
    errors = np.angle([piece.sum() for piece in pieces]) / order
    phases = np.interp(np.linspace(-0.5, 3.5, len(received)), range(4), errors)
    return received * np.exp(-1j * phases)
