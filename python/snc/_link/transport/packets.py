"""Packets change their size with the rate.

A user's data is one stream with a position for each byte, and one more for the end of each file
or PDU. A packet holds segments of it, so what was lost at one rate can be sent again at another:

    oldest position under way | position, length and end flag, data | ... | zeros | CRC
"""

import functools
import struct
from collections.abc import Callable

import numpy as np

from ..._psk import phase_corrected
from ..air.burst import BurstFormat
from ..air.coding import Codec, capacity
from ..air.header import BURST_NUMBERS, Header
from ..air.modes import Mode, modes_for, readable_modes
from .crc import CRC_BYTES, checked_body, with_crc
from .retransmission import POSITIONS, SEGMENT_BYTES, Packet, Segment

_OLDEST = struct.Struct("<I")
_SEGMENT = struct.Struct("<IH")
_END_FLAG = 0x8000
_OVERHEAD = _OLDEST.size + SEGMENT_BYTES + CRC_BYTES


def capacities(burst: BurstFormat) -> list[int]:
    """Returns the bytes of data in a packet of each mode. Short payloads hold none in some."""
    sizes = (capacity(burst.payload_length, m.order, m.rate) for m in modes_for(burst.psk_order))
    return [max(0, size - _OVERHEAD) for size in sizes]


def _codecs(burst: BurstFormat) -> Callable[[Mode], Codec]:
    """Those of the format's own modes are made at once, as that takes too long for a live link."""
    codec_of = functools.cache(lambda mode: Codec(burst.payload_length, mode.order, mode.rate))
    for mode in modes_for(burst.psk_order):
        codec_of(mode)
    return codec_of


def _scrambling(burst: int, user: int) -> int:
    return 1031 * (burst % BURST_NUMBERS) + 61 * user


class Encoder:
    def __init__(self, burst: BurstFormat) -> None:
        self._codec_of = _codecs(burst)
        self._modes = modes_for(burst.psk_order)

    def encode(self, packet: Packet, run: int, burst: int, user: int, mode: int) -> np.ndarray:
        codec = self._codec_of(self._modes[mode])
        body = _OLDEST.pack(packet.oldest % POSITIONS) + b"".join(
            _SEGMENT.pack(start % POSITIONS, len(data) | last * _END_FLAG) + data
            for start, _, data, last in packet.segments
        )
        data = with_crc(body.ljust(codec.size - CRC_BYTES, b"\0"), run, user)
        return codec.encode(data, _scrambling(burst, user))


class Decoder:
    """Finds one user's packet in a payload."""

    def __init__(self, burst: BurstFormat, user: int) -> None:
        self._codec_of = _codecs(burst)
        self._user = user
        self._modes = readable_modes(burst.psk_order)

    def mode_in(self, header: Header) -> Mode:
        return self._modes[header.rates[self._user]]

    def decode(self, payload: np.ndarray, header: Header) -> Packet | None:
        mode = self.mode_in(header)
        shift = _scrambling(header.burst, self._user)
        codec = self._codec_of(mode)
        body = checked_body(codec.decode(payload, shift), header.run, self._user)
        if body is None and mode.order > 4:
            # The soundings miss the phase noise at the payload's ends, which a fine PSK feels.
            steadier = phase_corrected(payload, mode.order)
            body = checked_body(codec.decode(steadier, shift), header.run, self._user)
        if body is None:
            return None
        packet = Packet(_OLDEST.unpack_from(body)[0], [])
        at = _OLDEST.size
        while at + _SEGMENT.size <= len(body):
            start, length = _SEGMENT.unpack_from(body, at)
            if length == 0:
                break
            first = at + _SEGMENT.size
            at = first + length % _END_FLAG
            data = body[first:at]
            last = length >= _END_FLAG
            packet.segments.append(Segment(start, start + len(data) + last, data, last))
        return packet
