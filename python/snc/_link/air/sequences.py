"""Pseudo-random sequences that are the same on every host and in every version."""

import hashlib

import numpy as np

from ... import _psk as psk


def noise_bytes(label: str, count: int) -> np.ndarray:
    return np.frombuffer(hashlib.shake_128(f"gr-snc {label}".encode()).digest(count), np.uint8)


def chips(label: str, count: int) -> np.ndarray:
    """Returns `count` QPSK symbols."""
    return psk.alphabet(4)[noise_bytes(label, count) % 4]


def shuffle(label: str, count: int) -> np.ndarray:
    """Returns a permutation."""
    return np.argsort(noise_bytes(label, 4 * count).view("<u4"), kind="stable")
