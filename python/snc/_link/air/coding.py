"""Bytes to PSK symbols and back: plainly, as uncoded bursts have them, or through a code."""

import functools
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.extension import native
from . import psk
from .sequences import noise_bytes, shuffle

_TAIL = 6  # bits that bring the encoder to rest
_SCRAMBLER_SHIFTS = 8192
_SOFT_ANGLES = 4096  # to the turn, which puts every sector's edges between two of them


class Rate(NamedTuple):
    """sends: how often each of the mother code's bits is sent, in turn; empty for no code.

    With every bit a distance d from its decision edge, in complex noise of power s^2, decoding
    goes wrong exp(log_errors - decay (d/s)^2) times per data bit. The two constants are fitted to
    the decoder, and a test holds them to it.
    """

    share: Fraction
    sends: tuple[int, ...]
    log_errors: float
    decay: float


# The puncturing is that of DVB-S (ETSI EN 300 421).
RATES = (
    Rate(Fraction(1, 3), (2, 1, 1, 2), 1.1, 16.0),
    Rate(Fraction(1, 2), (1, 1), 1.3, 10.8),
    Rate(Fraction(2, 3), (1, 1, 0, 1), 2.0, 7.9),
    Rate(Fraction(3, 4), (1, 1, 0, 1, 1, 0), 1.5, 6.15),
    Rate(Fraction(7, 8), (1, 1, 0, 1, 0, 1, 0, 1, 1, 0, 0, 1, 1, 0), 1.05, 4.2),
    Rate(Fraction(1), (), -1.85, 1.05),
)


def bits_per_symbol(order: int) -> int:
    return order.bit_length() - 1


@functools.cache
def _gray_tables(order: int) -> tuple[np.ndarray, np.ndarray]:
    """The symbol of each code, and the bits of each symbol's code."""
    codes = np.arange(order) ^ np.arange(order) >> 1
    bits = codes[:, None] >> np.arange(bits_per_symbol(order)) & 1
    return psk.alphabet(order)[np.argsort(codes)], bits.astype(np.uint8)


@functools.cache
def _soft_table(order: int) -> np.ndarray:
    """(_SOFT_ANGLES + 1, bits): the soft bits of unit samples, at each step's middle from -pi."""
    angles = 2 * np.pi * (np.arange(_SOFT_ANGLES + 1) + 0.5) / _SOFT_ANGLES - np.pi
    along = (psk.alphabet(order).conj()[:, None] * np.exp(1j * angles)).real
    ones = _gray_tables(order)[1].T == 1
    soft = [along[one].max(axis=0) - along[~one].max(axis=0) for one in ones]
    return np.stack(soft, 1).astype(np.float32)


def soft_bits(received: np.ndarray, order: int) -> np.ndarray:
    """For each bit, how far the sample lies past the edge at which that bit becomes 1.

    A precoded symbol may lie anywhere in its sector, and is surer the further out it is. Distances
    to constellation points would distrust just those, so only the edges count.
    """
    received = received.astype(np.complex64)
    if order == 4:  # The edges are the axes.
        return -received.view(np.float32)
    steps = np.nan_to_num(np.angle(received)) * np.float32(_SOFT_ANGLES / (2 * np.pi))
    soft = _soft_table(order).take(np.floor(steps).astype(int) + _SOFT_ANGLES // 2, 0, mode="clip")
    return (soft * abs(received)[:, None]).ravel()


@functools.lru_cache(maxsize=16)
def _whitening(count: int) -> np.ndarray:
    return noise_bytes("whitening", count)


def to_symbols(data: bytes, order: int, count: int) -> np.ndarray:
    """Whitened and Gray-coded, padded to `count` symbols."""
    width = bits_per_symbol(order)
    padded = np.frombuffer(data.ljust(-(-count * width // 8), b"\0"), np.uint8)
    bits = np.unpackbits(padded ^ _whitening(len(padded)))[: count * width]
    codes = sum(bits[place::width] << place for place in range(width))
    return _gray_tables(order)[0].take(codes)


def to_bytes(received: np.ndarray, order: int) -> bytes:
    bits = _gray_tables(order)[1].take(psk.decide(received, order), axis=0)
    data = np.packbits(bits)[: bits.size // 8]
    return (data ^ _whitening(len(data))).tobytes()


def capacity(symbols: int, order: int, rate: Rate) -> int:
    """The bytes that fit."""
    return (int(symbols * bits_per_symbol(order) * rate.share) - _TAIL * bool(rate.sends)) // 8


def plain_code(size: int, order: int, repeats: int) -> Any:
    """`to_symbols` as a `native.BlockCode`, several times over."""
    flips = np.tile(np.unpackbits(_whitening(size)), repeats)
    sources = np.tile(np.arange(8 * size), repeats)
    return native.BlockCode(size, False, sources, np.append(flips, 0), _gray_tables(order)[0])


class Codec:
    """Codes `size` bytes, by default all that fit, and interleaves them over `symbols` symbols.

    Room to spare repeats coded bits. `shift` picks the scrambling, which keeps users' symbols
    independent of each other even if their data is the same.
    """

    def __init__(self, symbols: int, order: int, rate: Rate, size: int | None = None) -> None:
        self.size = capacity(symbols, order, rate) if size is None else size
        self._order, room = order, symbols * bits_per_symbol(order)
        coded_bits = 2 * (8 * self.size + _TAIL) if rate.sends else 8 * self.size
        sent = np.repeat(np.arange(coded_bits), np.resize(rate.sends or 1, coded_bits))
        self.code = native.BlockCode(
            self.size,
            coded=bool(rate.sends),
            sources=np.resize(sent, room)[shuffle("interleaver", room)],
            flips=noise_bytes("scrambler", room + _SCRAMBLER_SHIFTS) & 1,
            points=_gray_tables(order)[0],
        )

    def encode(self, data: bytes, shift: int = 0) -> np.ndarray:
        return self.code.encode(data, shift)

    def decode(self, received: np.ndarray, shift: int = 0) -> bytes:
        return self.code.decode(soft_bits(received, self._order), shift)
