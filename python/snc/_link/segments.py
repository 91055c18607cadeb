"""The adaptive link's packets, whose size changes with the rate.

A user's data is one stream with a position for each byte, and one more for the end of each file
or PDU. A packet holds segments of it, so what was lost at one rate can be sent again at another:

    oldest position under way | position, length and end flag, data | ... | zeros | CRC
"""

import heapq
import struct
from typing import Any, NamedTuple

import numpy as np

from .burst import BurstFormat
from .coding import RATES, Codec, capacity
from .header import BURST_NUMBERS, Header
from .outbox import CRC_BYTES, Chunk, Outbox, opened, sealed

_OLDEST = struct.Struct("<I")
_SEGMENT = struct.Struct("<IH")
_END_FLAG = 0x8000
_POSITIONS = 1 << 32  # on the air, they wrap around
_WINDOW = 8 << 20  # positions that may be under way
_OVERHEAD = _OLDEST.size + _SEGMENT.size + CRC_BYTES
REMEMBERED = 48  # bursts that a report acknowledges, in case earlier reports were lost


class Segment(NamedTuple):
    start: int
    data: bytes
    last: bool

    @property
    def end(self) -> int:
        return self.start + len(self.data) + self.last

    def from_position(self, position: int) -> "Segment":
        return Segment(position, self.data[position - self.start :], self.last)


class Packet(NamedTuple):
    oldest: int  # for a receiver that joins late
    segments: list[Segment]


def capacities(burst: BurstFormat) -> list[int]:
    """The bytes of data that a packet holds at each rate. Short payloads hold none at some."""
    sizes = (capacity(burst.payload_length, burst.psk_order, rate) for rate in RATES)
    return [max(0, size - _OVERHEAD) for size in sizes]


def _codecs(burst: BurstFormat) -> list[Codec]:
    return [Codec(burst.payload_length, burst.psk_order, rate) for rate in RATES]


def _scrambling(burst: int, user: int) -> int:
    return 1031 * (burst % BURST_NUMBERS) + 61 * user


class Encoder:
    def __init__(self, burst: BurstFormat, run: int) -> None:
        self._codecs, self._run = _codecs(burst), run

    def encode(self, packet: Packet, burst: int, user: int, rate: int) -> np.ndarray:
        codec = self._codecs[rate]
        body = _OLDEST.pack(packet.oldest % _POSITIONS) + b"".join(
            _SEGMENT.pack(start % _POSITIONS, len(data) | last * _END_FLAG) + data
            for start, data, last in packet.segments
        )
        data = sealed(body.ljust(codec.size - CRC_BYTES, b"\0"), self._run, user)
        return codec.encode(data, _scrambling(burst, user))


class Decoder:
    """Finds one user's packet in a payload."""

    def __init__(self, burst: BurstFormat, user: int) -> None:
        self._codecs, self._user = _codecs(burst), user

    def decode(self, payload: np.ndarray, header: Header) -> Packet | None:
        if (rate := header.rates[self._user]) >= len(RATES):
            return None
        data = self._codecs[rate].decode(payload, _scrambling(header.burst, self._user))
        if (body := opened(data, header.run, self._user)) is None:
            return None
        packet, at = Packet(_OLDEST.unpack_from(body)[0], []), _OLDEST.size
        while at + _SEGMENT.size <= len(body):
            start, length = _SEGMENT.unpack_from(body, at)
            if length == 0:
                break
            first = at + _SEGMENT.size
            at = first + length % _END_FLAG
            packet.segments.append(Segment(start, body[first:at], length >= _END_FLAG))
        return packet


class Sender:
    def __init__(self, outbox: Outbox) -> None:
        self.outbox = outbox
        self._position = 0
        self._under_way: dict[int, list[Segment]] = {}  # by burst
        self._lost: list[Segment] = []  # a heap
        self.sent = 0
        self.resent = 0

    @property
    def finished(self) -> bool:
        return not (self.outbox.waiting or self._under_way or self._lost)

    @property
    def waiting(self) -> int:
        """The capacity that a packet would need for all that can be sent now."""
        sizes = [len(segment.data) + _SEGMENT.size for segment in self._lost]
        if self.outbox.waiting and self._position < self._oldest() + _WINDOW:
            sizes.append(self.outbox.waiting + _SEGMENT.size * self.outbox.pieces)
        return max(1, sum(sizes) - _SEGMENT.size) if sizes else 0

    def _oldest(self) -> int:
        firsts = [segments[0] for segments in self._under_way.values()] + self._lost[:1]
        return min(firsts).start if firsts else self._position

    def packet_for(self, burst: int, capacity: int) -> Packet:
        """Something must be waiting. What was lost goes first."""
        packet = Packet(self._oldest(), [])
        self.sent += 1
        self.resent += bool(self._lost)
        while capacity > 0 and (self._lost or self.outbox.waiting):
            packet.segments.append(self._next_segment(min(capacity, _END_FLAG - 1)))
            capacity -= len(packet.segments[-1].data) + _SEGMENT.size
        self._under_way[burst] = packet.segments
        return packet

    def _next_segment(self, most: int) -> Segment:
        if not self._lost:
            chunk = self.outbox.take(most)
            segment = Segment(self._position, chunk.data, chunk.last)
            self._position = segment.end
            return segment
        segment = heapq.heappop(self._lost)
        if len(segment.data) <= most:
            return segment
        heapq.heappush(self._lost, segment.from_position(segment.start + most))
        return Segment(segment.start, segment.data[:most], False)

    def acknowledge(self, reported: int, decoded: int) -> None:
        """Bit k of `decoded` stands for burst `reported - k`. What it lacks is lost."""
        for burst in [burst for burst in self._under_way if burst <= reported]:
            segments = self._under_way.pop(burst)
            if not decoded >> (reported - burst) & 1:
                for segment in segments:
                    heapq.heappush(self._lost, segment)


class Reassembler:
    def __init__(self) -> None:
        self._next_wanted = 0
        self._early: list[Segment] = []  # a heap
        self._count = 0
        self._decoded = 0  # bit k stands for burst `_latest - k`
        self._latest = 0

    def take(self, packet: Packet, burst: int) -> list[Chunk | None]:
        """The data that is now in order, with None wherever some is missing for good."""
        half = _POSITIONS // 2 if self._decoded else 0  # A first packet can only lie ahead.
        oldest = self._next_wanted + (packet.oldest - self._next_wanted + half) % _POSITIONS - half
        self._decoded, self._latest = self._decoded_by(burst) | 1, burst
        for start, data, last in packet.segments:
            if (ahead := (start - oldest) % _POSITIONS) < 2 * _WINDOW:
                heapq.heappush(self._early, Segment(oldest + ahead, data, last))
        ready: list[Chunk | None] = []
        while True:
            earliest = self._early[0].start if self._early else np.inf
            if earliest <= self._next_wanted:
                segment = heapq.heappop(self._early)
                if segment.end > self._next_wanted:
                    fresh = segment.from_position(self._next_wanted)
                    ready.append(Chunk(fresh.data, fresh.last, self._count))
                    self._next_wanted, self._count = segment.end, self._count + 1
            elif self._next_wanted < oldest:
                ready.append(None)
                self._next_wanted = int(min(oldest, earliest))
            else:
                return ready

    def _decoded_by(self, burst: int) -> int:
        since = min((burst - self._latest) % BURST_NUMBERS, REMEMBERED)
        return (self._decoded << since) % (1 << REMEMBERED)

    def acknowledgement(self, burst: int) -> dict[str, Any]:
        """For the report on this burst."""
        return {"decoded": self._decoded_by(burst)}
