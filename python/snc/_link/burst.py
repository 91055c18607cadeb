"""What a burst looks like. Transmitter and receivers must agree on all of it.

    lead | preamble | sounding | header | payload, with tracking pilots | sounding | guard

Preamble and header are sent on four different beams in turn, so that no user sits in a null
of them all. A sounding gives every antenna an orthogonal sequence.
"""

import binascii
import dataclasses
import functools
import hashlib
import struct
from typing import NamedTuple

import numpy as np

from .._runtime import arguments as args
from .._runtime.extension import native
from . import psk
from .resampling import kernel, lowpass

BEAMS = 4
SEGMENT = 32  # preamble symbols per beam; short enough to correlate at a 2 % frequency offset
LEAD = 4
GUARD = 16  # longer than the shaper's delay and its filter's tail
PILOT_SPACING = 16
BURST_NUMBERS = 1 << 16
OLDEST_REPORT = 255  # bursts


def noise_bytes(label: str, count: int) -> np.ndarray:
    """A fixed pseudo-random sequence, the same on every host and version."""
    return np.frombuffer(hashlib.shake_128(f"gr-snc {label}".encode()).digest(count), np.uint8)


def _chips(label: str, count: int) -> np.ndarray:
    return psk.alphabet(4)[noise_bytes(label, count) % 4]


def to_symbols(data: bytes, order: int, count: int) -> np.ndarray:
    """Whitened and Gray-coded, padded to `count` symbols."""
    width = order.bit_length() - 1
    padded = np.frombuffer(data.ljust(-(-count * width // 8), b"\0"), np.uint8)
    bits = np.unpackbits(padded ^ _whitening(len(padded)))[: count * width]
    codes = sum(bits[place::width] << place for place in range(width))
    return _gray_tables(order)[0].take(codes)


def to_bytes(received: np.ndarray, order: int) -> bytes:
    bits = _gray_tables(order)[1].take(psk.decide(received, order), axis=0)
    data = np.packbits(bits)[: bits.size // 8]
    return (data ^ _whitening(len(data))).tobytes()


@functools.cache
def _gray_tables(order: int) -> tuple[np.ndarray, np.ndarray]:
    """The symbol of each code, and the bits of each symbol's code."""
    codes = np.arange(order) ^ np.arange(order) >> 1
    bits = codes[:, None] >> np.arange(order.bit_length() - 1) & 1
    return psk.alphabet(order)[np.argsort(codes)], bits.astype(np.uint8)


@functools.lru_cache(maxsize=16)
def _whitening(count: int) -> np.ndarray:
    return noise_bytes("whitening", count)


class Header(NamedTuple):
    run: int  # tells one start of the transmitter from the next
    burst: int
    ages: bytes  # per user, how many bursts old the estimate in use is; 0 if not served

    def pack(self) -> bytes:
        body = struct.pack("<HH", self.run, self.burst % BURST_NUMBERS) + self.ages
        return body + struct.pack(">H", binascii.crc_hqx(body, 0xFFFF))

    @classmethod
    def unpack(cls, data: bytes) -> "Header | None":
        if binascii.crc_hqx(data, 0xFFFF):
            return None
        run, burst = struct.unpack_from("<HH", data)
        return cls(run, burst, data[4:-2])


@dataclasses.dataclass(frozen=True)
class BurstFormat:
    """The settings that both ends of a link share.

    payload_length: precoded symbols per burst, which carry one packet for each user. Make it a
        multiple of the bank's frame_length.
    samples_per_symbol, pulse, rolloff: as given to the `pulse_shaper`.
    """

    num_antennas: int = 4
    num_users: int = 2
    psk_order: int = 4
    payload_length: int = 4096
    samples_per_symbol: int = 4
    pulse: str = "constant_envelope"
    rolloff: float = 0.35

    def __post_init__(self) -> None:
        # A constant envelope is too wide to sample at less than 4 per symbol.
        least_samples = 2 if self.pulse == "rrc" else 4
        antennas = args.whole("num_antennas", self.num_antennas, 2, native.limits["antennas"])
        for name, low, high in (
            ("num_antennas", antennas, antennas),
            ("num_users", 1, antennas),
            ("psk_order", 2, native.limits["psk_order"]),
            ("payload_length", 256, 65536),
            ("samples_per_symbol", least_samples, 64),
        ):
            object.__setattr__(self, name, args.whole(name, getattr(self, name), low, high))
        if self.psk_order.bit_count() != 1:
            raise ValueError(
                f"psk_order must be a power of two to carry bytes, not {self.psk_order}"
            )
        self._shaper()

    def _shaper(self) -> "native.Pulse":
        pulse, rolloff = args.text("pulse", self.pulse), args.real("rolloff", self.rolloff)
        return native.Pulse(pulse, self.samples_per_symbol, rolloff, 1.0)

    @functools.cached_property
    def _layout(self) -> "Layout":
        return Layout(self)

    @property
    def length(self) -> int:
        """Symbols in a burst."""
        return self._layout.length


class Layout:
    """Positions in a burst, and the unit-modulus symbols that every receiver knows."""

    def __init__(self, burst: BurstFormat) -> None:
        count = burst.num_antennas
        sounding = max(64, 8 << (count - 1).bit_length())
        self.header_symbols = 4 * len(Header(0, 0, bytes(burst.num_users)).pack())
        pilots = (burst.payload_length - 1) // (PILOT_SPACING - 1)
        sizes = [
            LEAD,
            BEAMS * SEGMENT,
            sounding,
            BEAMS * self.header_symbols,
            burst.payload_length + pilots,
            sounding,
            GUARD,
        ]
        self.length = sum(sizes)
        _, self.preamble, self.opening, self.header, body, self.closing, _ = np.split(
            np.arange(self.length), np.cumsum(sizes)[:-1]
        )
        tracking = body[PILOT_SPACING - 1 :: PILOT_SPACING]
        self.payload = np.setdiff1d(body, tracking)
        self.known = np.concatenate([self.preamble, self.opening, tracking, self.closing])

        # Walsh rows under one scrambler, with their columns shuffled: then neither a frequency
        # offset nor a delay turns one antenna's sequence into another's.
        order = np.argsort(noise_bytes("order", 4 * sounding).view("<u4"), kind="stable")
        walsh = np.array([[(-1) ** (n & int(k)).bit_count() for k in order] for n in range(count)])
        self.sounding = (walsh * _chips("sounding", sounding)).astype(np.complex64)
        spread = np.exp(2j * np.pi * noise_bytes("beams", count) / 256)
        self.beams = spread[:, None] * 1j ** np.outer(np.arange(count), np.arange(BEAMS))
        self.chips = _chips("preamble", BEAMS * SEGMENT).reshape(BEAMS, SEGMENT)

        self.template = self.sounding[:, np.arange(self.length) % sounding]
        self.template[:, self.preamble] = (self.beams[:, :, None] * self.chips).reshape(count, -1)
        self.template[:, self.opening] = self.template[:, self.closing] = self.sounding
        self.template[:, tracking] = self.sounding[:, np.arange(len(tracking)) % sounding]

    def on_beams(self, header: bytes) -> np.ndarray:
        """(N, header positions)"""
        symbols = to_symbols(header, 4, self.header_symbols)
        return (self.beams[:, :, None] * symbols).reshape(len(self.beams), -1)


def receive_filter(burst: BurstFormat) -> np.ndarray:
    """The matched filter; or, as a constant envelope has none, a low-pass that leaves it intact."""
    factor = burst.samples_per_symbol
    if burst.pulse == "rrc":
        taps = 2 * native.rrc_half_span * factor + 4
        return kernel(lambda d: native.root_raised_cosine(d / factor, burst.rolloff) / factor, taps)
    return lowpass(4 / factor, 4 * factor)
