"""Uncoded bursts whiten their bytes, and map them straight to Gray-coded PSK symbols."""

import functools
from typing import Any

import numpy as np

from ..._runtime.extension import native
from ..air import psk
from ..air.coding import bits_per_symbol, gray_tables
from ..air.sequences import noise_bytes


@functools.lru_cache(maxsize=16)
def _whitening(count: int) -> np.ndarray:
    return noise_bytes("whitening", count)


def to_symbols(data: bytes, order: int, count: int) -> np.ndarray:
    """Whitens and Gray-codes the data, and pads it to `count` symbols."""
    width = bits_per_symbol(order)
    padded = np.frombuffer(data.ljust(-(-count * width // 8), b"\0"), np.uint8)
    bits = np.unpackbits(padded ^ _whitening(len(padded)))[: count * width]
    codes = sum(bits[place::width] << place for place in range(width))
    return gray_tables(order)[0].take(codes)


def to_bytes(received: np.ndarray, order: int) -> bytes:
    bits = gray_tables(order)[1].take(psk.decide(received, order), axis=0)
    data = np.packbits(bits)[: bits.size // 8]
    return (data ^ _whitening(len(data))).tobytes()


def plain_code(size: int, order: int, repeats: int) -> Any:
    """Returns `to_symbols` as a `native.BlockCode`, several times over."""
    flips = np.tile(np.unpackbits(_whitening(size)), repeats)
    sources = np.tile(np.arange(8 * size), repeats)
    return native.BlockCode(size, False, sources, np.append(flips, 0), gray_tables(order)[0])
