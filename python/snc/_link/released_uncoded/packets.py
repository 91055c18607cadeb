"""The uncoded link's packets all have one size, and each is one position of its user's stream:

position | oldest position under way | length | end flag | data | zeros | CRC
"""

import struct

import numpy as np

from ..air.burst import BurstFormat, base_order
from ..air.coding import bits_per_symbol
from ..air.header import Header
from ..air.modes import Mode, modes_for
from ..transport import retransmission
from ..transport.crc import CRC_BYTES, checked_body, with_crc
from ..transport.outbox import Chunk
from ..transport.retransmission import POSITIONS, Packet, Segment
from .mapping import to_bytes, to_symbols

_FIELDS = struct.Struct("<IIH?")
_WINDOW = 512  # more than the oldest report is bursts old


def capacity(burst: BurstFormat) -> int:
    """Returns the bytes of data in a packet."""
    return burst.payload_length * bits_per_symbol(base_order(burst)) // 8 - _FIELDS.size - CRC_BYTES


def encode(packet: Packet, burst: BurstFormat, run: int, user: int) -> np.ndarray:
    ((start, _, data, last),) = packet.segments
    body = _FIELDS.pack(start % POSITIONS, packet.oldest % POSITIONS, len(data), last)
    whole = with_crc(body + data.ljust(capacity(burst), b"\0"), run, user)
    return to_symbols(whole, base_order(burst), burst.payload_length)


class Decoder:
    """Finds one user's packet in a payload."""

    def __init__(self, burst: BurstFormat, user: int) -> None:
        self._order, self._user = base_order(burst), user

    def mode_in(self, header: Header) -> Mode:
        return modes_for(self._order)[-1]  # which has no code

    def decode(self, payload: np.ndarray, header: Header) -> Packet | None:
        body = checked_body(to_bytes(payload, self._order), header.run, self._user)
        if body is None:
            return None
        start, oldest, length, last = _FIELDS.unpack_from(body)
        return Packet(oldest, [Segment(start, start + 1, body[_FIELDS.size :][:length], last)])


class Sender(retransmission.Sender):
    window = _WINDOW

    def _positions_for(self, chunk: Chunk) -> int:
        return 1


class Reassembler(retransmission.Reassembler):
    window = _WINDOW

    def __init__(self) -> None:
        super().__init__()
        self._decoded: dict[int, int] = {}  # by its burst, a packet that is yet to be reported

    def take(self, packet: Packet, burst: int) -> list[Chunk | None]:
        self._decoded = {burst: packet.segments[0].start}
        return super().take(packet, burst)

    def _number_of(self, segment: Segment) -> int:
        return segment.start

    def acknowledgement(self, burst: int) -> dict[str, int | None]:
        return {"packet": self._decoded.pop(burst, None), "next_packet": self._next_wanted}
