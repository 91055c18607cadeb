"""The uncoded link's packets: of one size, sent again until acknowledged, and put in order."""

import struct
from typing import Any, NamedTuple

import numpy as np

from .burst import BurstFormat
from .coding import bits_per_symbol, to_bytes
from .header import Header
from .outbox import CRC_BYTES, Chunk, Outbox, opened, sealed

_FIELDS = struct.Struct("<IIH?")
_WINDOW = 512  # packets that may be under way; more than the oldest report is bursts old


class Packet(NamedTuple):
    number: int
    oldest: int  # the sender's oldest unacknowledged packet, for a receiver that joins late
    data: bytes
    last: bool

    def pack(self, burst: BurstFormat, run: int, user: int) -> bytes:
        body = _FIELDS.pack(self.number, self.oldest, len(self.data), self.last)
        return sealed(body + self.data.ljust(capacity(burst), b"\0"), run, user)


def capacity(burst: BurstFormat) -> int:
    """Bytes of data per packet."""
    return burst.payload_length * bits_per_symbol(burst.psk_order) // 8 - _FIELDS.size - CRC_BYTES


class Sender:
    def __init__(self, burst: BurstFormat, outbox: Outbox) -> None:
        self._size = capacity(burst)
        self.outbox = outbox
        self._unacknowledged: dict[int, tuple[Chunk, int]] = {}  # with its latest burst
        self._count = 0
        self.sent = 0
        self.resent = 0

    @property
    def finished(self) -> bool:
        return not (self.outbox.waiting or self._unacknowledged)

    def acknowledge(self, next_wanted: int, received: int | None) -> None:
        if next_wanted > self._count:
            raise ValueError(f"it acknowledges {next_wanted} packets, of {self._count} sent")
        for number in [n for n in self._unacknowledged if n < next_wanted or n == received]:
            del self._unacknowledged[number]

    def packet_for(self, burst: int, reported: int) -> Packet | None:
        """`reported` is the user's last reported burst: what it lacks by then is lost."""
        oldest = next(iter(self._unacknowledged), self._count)
        number = next(
            (n for n, (_, sent_in) in self._unacknowledged.items() if sent_in <= reported), None
        )
        if number is not None:
            chunk = self._unacknowledged[number][0]
            self.resent += 1
        elif self.outbox.waiting and self._count < oldest + _WINDOW:
            chunk = self.outbox.take(self._size)
            number = self._count
            self._count += 1
        else:
            return None
        self._unacknowledged[number] = chunk, burst
        self.sent += 1
        return Packet(number, oldest, chunk.data, chunk.last)


class Decoder:
    """Finds one user's packet in a payload."""

    def __init__(self, burst: BurstFormat, user: int) -> None:
        self._order, self._user = burst.psk_order, user

    def decode(self, payload: np.ndarray, header: Header) -> Packet | None:
        body = opened(to_bytes(payload, self._order), header.run, self._user)
        if body is None:
            return None
        number, oldest, length, last = _FIELDS.unpack_from(body)
        return Packet(number, oldest, body[_FIELDS.size :][:length], last)


class Reassembler:
    def __init__(self) -> None:
        self._next_wanted = 0
        self._early: dict[int, Packet] = {}
        self._latest: tuple[int, int] | None = None  # a burst, and its packet

    def take(self, packet: Packet, burst: int) -> list[Chunk | None]:
        """The data that is now in order, with None wherever some is missing for good."""
        self._latest = burst, packet.number
        if self._next_wanted <= packet.number < max(self._next_wanted, packet.oldest) + _WINDOW:
            self._early[packet.number] = packet
        ready: list[Chunk | None] = []
        while self._next_wanted in self._early or self._next_wanted < packet.oldest:
            if found := self._early.pop(self._next_wanted, None):
                ready.append(Chunk(found.data, found.last, found.number))
                self._next_wanted += 1
            else:
                ready.append(None)
                self._next_wanted = min([packet.oldest, *self._early])
        return ready

    def acknowledgement(self, burst: int) -> dict[str, Any]:
        """For the report on this burst."""
        received = self._latest[1] if self._latest and self._latest[0] == burst else None
        return {"packet": received, "next_packet": self._next_wanted}
