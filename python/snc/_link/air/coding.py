"""The convolutional code and the interleaver, from bytes to PSK symbols and back."""

import functools
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ... import _psk as psk
from ..._runtime.extension import native
from .sequences import noise_bytes, shuffle

_TAIL = 6  # bits that bring the encoder to rest
_SCRAMBLER_SHIFTS = 8192
_SOFT_ANGLES = 4096  # to the turn, which puts every sector's edges between two of them


class Rate(NamedTuple):
    """A code rate is made by puncturing or repeating the bits of the rate-1/2 mother code."""

    share: Fraction  # of the sent bits that are data
    sends: tuple[int, ...]  # how often each of the mother code's bits is sent; empty for no code


# The puncturing is that of DVB-S (ETSI EN 300 421).
RATES = (
    Rate(Fraction(1, 3), (2, 1, 1, 2)),
    Rate(Fraction(1, 2), (1, 1)),
    Rate(Fraction(2, 3), (1, 1, 0, 1)),
    Rate(Fraction(3, 4), (1, 1, 0, 1, 1, 0)),
    Rate(Fraction(7, 8), (1, 1, 0, 1, 0, 1, 0, 1, 1, 0, 0, 1, 1, 0)),
    Rate(Fraction(1), ()),
)


def bits_per_symbol(order: int) -> int:
    return order.bit_length() - 1


@functools.cache
def gray_tables(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns the symbol of each code, and the bits of each symbol's code."""
    codes = np.arange(order) ^ np.arange(order) >> 1
    bits = codes[:, None] >> np.arange(bits_per_symbol(order)) & 1
    return psk.alphabet(order)[np.argsort(codes)], bits.astype(np.uint8)


@functools.cache
def _soft_table(order: int) -> np.ndarray:
    """Returns the (_SOFT_ANGLES + 1, bits) soft bits of unit samples.

    The samples lie at the middles of equal steps in angle, from -pi.
    """
    angles = 2 * np.pi * (np.arange(_SOFT_ANGLES + 1) + 0.5) / _SOFT_ANGLES - np.pi
    along = (psk.alphabet(order).conj()[:, None] * np.exp(1j * angles)).real
    ones = gray_tables(order)[1].T == 1
    soft = [along[one].max(axis=0) - along[~one].max(axis=0) for one in ones]
    return np.stack(soft, 1).astype(np.float32)


def soft_bits(received: np.ndarray, order: int) -> np.ndarray:
    """Returns, for each bit, how far the sample lies past the edge at which that bit becomes 1.

    A precoded symbol may lie anywhere in its sector, and is surer the further out it is. Distances
    to constellation points would distrust just those, so only the edges count.
    """
    received = received.astype(np.complex64)
    if order == 4:  # The edges are the axes.
        return -received.view(np.float32)
    steps = np.nan_to_num(np.angle(received)) * np.float32(_SOFT_ANGLES / (2 * np.pi))
    soft = _soft_table(order).take(np.floor(steps).astype(int) + _SOFT_ANGLES // 2, 0, mode="clip")
    return (soft * abs(received)[:, None]).ravel()


def capacity(symbols: int, order: int, rate: Rate) -> int:
    """Returns the bytes that fit."""
    return (int(symbols * bits_per_symbol(order) * rate.share) - _TAIL * bool(rate.sends)) // 8


class CodeTables(NamedTuple):
    """Holds what the compiled code is made from; block_code.h says what they mean."""

    size: int
    coded: bool
    sources: np.ndarray
    flips: np.ndarray
    points: np.ndarray


class Codec:
    """Codes `size` bytes, by default all that fit, and interleaves them over `symbols` symbols.

    Room to spare repeats coded bits. `shift` picks the scrambling, which keeps users' symbols
    independent of each other even if their data is the same.
    """

    def __init__(self, symbols: int, order: int, rate: Rate, size: int | None = None) -> None:
        self.size = capacity(symbols, order, rate) if size is None else size
        self._order = order
        room = symbols * bits_per_symbol(order)
        coded_bits = 2 * (8 * self.size + _TAIL) if rate.sends else 8 * self.size
        sent = np.repeat(np.arange(coded_bits), np.resize(rate.sends or 1, coded_bits))
        self.tables = CodeTables(
            self.size,
            coded=bool(rate.sends),
            sources=np.resize(sent, room)[shuffle("interleaver", room)],
            flips=noise_bytes("scrambler", room + _SCRAMBLER_SHIFTS) & 1,
            points=gray_tables(order)[0],
        )
        self._code = native.BlockCode(self.tables)

    def encode(self, data: bytes, shift: int = 0) -> np.ndarray:
        return self._code.encode(data, shift)

    def decode(self, received: np.ndarray, shift: int = 0) -> bytes:
        return self._code.decode(soft_bits(received, self._order), shift)
