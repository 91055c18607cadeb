"""Retransmission gets one user's data across a lossy link, whole and in order.

The data is one stream of numbered positions, and a packet holds segments of it. A report says two
things: which recent bursts were decoded, and up to which position the user has everything.

The first only tells the sender what to send again. It may be wrong, since burst numbers wrap and
a receiver that restarts forgets what came early. So data is let go only on the second.

On the air, positions wrap at 2^32. Far fewer are ever under way, so each end takes a position as
the nearest to its own.
"""

import heapq
from typing import NamedTuple

from ..air.header import BURST_NUMBERS
from .outbox import Chunk, Outbox

POSITIONS = 1 << 32
WINDOW = 8 << 20  # the positions that may be under way
REMEMBERED = 48  # bursts that a report acknowledges, in case earlier reports were lost
SEGMENT_BYTES = 6  # in a packet, before each segment's data
_LONGEST_SEGMENT = 0x7FFF


class Segment(NamedTuple):
    """Holds the positions from `start` up to `end`: one for each byte, and one for an end."""

    start: int
    end: int
    data: bytes
    last: bool  # it ends a message

    def from_position(self, position: int) -> "Segment":
        return Segment(position, self.end, self.data[position - self.start :], self.last)


class Packet(NamedTuple):
    oldest: int  # the first position that the sender still has, for a receiver that joins late
    segments: list[Segment]


class BeyondWhatWasSent(ValueError):
    """A report acknowledges data that this sender never sent."""


def _nearest(position: int, known: int) -> int:
    return known + (position - known + POSITIONS // 2) % POSITIONS - POSITIONS // 2


class Sender:
    def __init__(self, outbox: Outbox) -> None:
        self.outbox = outbox
        self._position = 0  # of the next new segment
        self._under_way: dict[int, list[Segment]] = {}  # by burst
        self._lost: list[Segment] = []  # a heap
        self._early: list[Segment] = []  # a heap, of those reported ahead of one that is missing
        self._last_delivered: Segment | None = None
        self._last_reported = -1  # burst
        self.sent = 0
        self.resent = 0
        self.arrived = 0  # bytes in the packets that were reported as decoded

    @property
    def finished(self) -> bool:
        return self.outbox.is_empty and not any(self._held())

    @property
    def has_delivered_some(self) -> bool:
        return self._oldest() > 0

    @property
    def backlog(self) -> int:
        """Returns the bytes that the user has yet to get."""
        held = sum(len(each.data) for segments in self._held() for each in segments)
        return self.outbox.backlog + held

    @property
    def waiting(self) -> int:
        """Returns the capacity that a packet would need for all that can be sent now."""
        sizes = [len(segment.data) + SEGMENT_BYTES for segment in self._lost]
        if self._may_send_new(self._oldest()):
            pieces = max(self.outbox.datagrams, 1)
            sizes.append(self.outbox.ready + SEGMENT_BYTES * pieces)
        return max(1, sum(sizes) - SEGMENT_BYTES) if sizes else 0

    def _may_send_new(self, oldest: int) -> bool:
        return self.outbox.ready > 0 and self._position < oldest + WINDOW

    def _held(self) -> list[list[Segment]]:
        """Returns all that was sent and is not yet let go, in lists with the earliest first."""
        return [self._lost, self._early, *self._under_way.values()]

    def _oldest(self) -> int:
        starts = (segments[0].start for segments in self._held() if segments)
        return min(starts, default=self._position)

    def packet_for(self, burst: int, capacity: int) -> Packet:
        """Makes a packet, for which something must be waiting. What was lost goes first."""
        oldest = self._oldest()
        self.sent += 1
        self.resent += bool(self._lost)
        self._under_way[burst] = self._fill(capacity, oldest)
        return Packet(oldest, self._under_way[burst])

    def _fill(self, capacity: int, oldest: int) -> list[Segment]:
        """Returns the segments for one packet, in order."""
        segments = []
        while capacity > 0 and (self._lost or self._may_send_new(oldest)):
            segments.append(self._next_segment(min(capacity, _LONGEST_SEGMENT)))
            capacity -= len(segments[-1].data) + SEGMENT_BYTES
        return segments

    def _next_segment(self, most: int) -> Segment:
        if not self._lost:
            chunk = self.outbox.take(most)
            start = self._position
            self._position += len(chunk.data) + chunk.last
            return Segment(start, self._position, chunk.data, chunk.last)
        segment = heapq.heappop(self._lost)
        if len(segment.data) <= most:
            return segment
        cut = segment.start + most
        heapq.heappush(self._lost, segment.from_position(cut))
        return Segment(segment.start, cut, segment.data[:most], False)

    def acknowledge(self, reported: int, decoded: int, next_wanted: int) -> None:
        """Bit k of `decoded` stands for burst `reported - k`. What it lacks is lost.

        next_wanted: 0 from a receiver that has nothing yet.
        """
        wanted = _nearest(next_wanted, self._position) if next_wanted else 0
        if not 0 <= wanted <= self._position:
            raise BeyondWhatWasSent(
                "it acknowledges more than was sent; an earlier start may have had the same run"
            )
        if reported < self._last_reported:
            return
        self._last_reported = reported
        for burst in [burst for burst in self._under_way if burst <= reported]:
            arrived = decoded >> (reported - burst) & 1
            for segment in self._under_way.pop(burst):
                self.arrived += arrived * len(segment.data)
                heapq.heappush(self._early if arrived else self._lost, segment)
        self._confirm(wanted)

    def _confirm(self, wanted: int) -> None:
        for held in self._early, self._lost:
            while held and held[0].end <= wanted:
                segment = heapq.heappop(held)
                self._last_delivered = max(segment, self._last_delivered or segment)
        # A receiver that really had the earliest segment would be asking for a later one.
        if self._early and self._early[0].start <= max(wanted, self._oldest()):
            self._lost = sorted(self._lost + self._early)
            self._early = []
        # A new receiver learns that a message begins only by seeing the one before it end.
        before = self._last_delivered
        if not wanted and before and before.last and before.end == self._oldest():
            bare_end = Segment(before.end - 1, before.end, b"", True)
            # At position 0 that would read as an empty message.
            heapq.heappush(self._lost, bare_end if bare_end.start else before)


class Reassembler:
    def __init__(self) -> None:
        self._next_wanted = 0
        self._early: list[Segment] = []  # a heap
        self._count = 0
        self._decoded = 0  # bit k stands for burst `_latest - k`
        self._latest = 0

    def take(self, packet: Packet, burst: int) -> list[Chunk | None]:
        """Returns the data that is now in order, with None wherever some is missing for good."""
        self._move_on_to(burst)
        self._decoded |= 1
        # Whatever a first packet's position is, it lies ahead.
        oldest = _nearest(packet.oldest, self._next_wanted) if self._next_wanted else packet.oldest
        for start, end, data, last in packet.segments:
            first = _nearest(start, oldest)
            if oldest <= first < oldest + 2 * WINDOW:
                heapq.heappush(self._early, Segment(first, first + end - start, data, last))
        ready: list[Chunk | None] = []
        while True:
            if self._early and self._early[0].start <= self._next_wanted:
                segment = heapq.heappop(self._early)
                if segment.end > self._next_wanted:
                    fresh = segment.from_position(self._next_wanted)
                    ready.append(Chunk(fresh.data, fresh.last, self._count))
                    self._next_wanted = segment.end
                    self._count = self._count + 1
            elif self._next_wanted < oldest:
                self._next_wanted = min([oldest] + [each.start for each in self._early[:1]])
                ready.append(None)
            else:
                return ready

    def bytes_ahead(self) -> int:
        """Counts the data that has arrived, and waits for an earlier packet."""
        count = 0
        reached = self._next_wanted
        for segment in sorted(self._early):
            count += min(max(segment.end - reached, 0), len(segment.data))
            reached = max(reached, segment.end)
        return count

    def acknowledgement(self, burst: int) -> dict[str, int]:
        """Gives the fields for the report on this burst. Call it for every burst that is heard."""
        self._move_on_to(burst)
        return {"decoded": self._decoded, "next_position": self._next_wanted}

    def _move_on_to(self, burst: int) -> None:
        """Old bits must go as bursts pass, or they would count again when the numbers wrap."""
        since = min((burst - self._latest) % BURST_NUMBERS, REMEMBERED)
        self._decoded = (self._decoded << since) % (1 << REMEMBERED)
        self._latest = burst
