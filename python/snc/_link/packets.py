"""CRC-checked packets, sent again until they are acknowledged, and delivered in order."""

import struct
import zlib
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from .._runtime.arguments import FilePath
from .burst import BurstFormat

_FIELDS = struct.Struct("<IIH?")
_CRC = struct.Struct("<I")
_WINDOW = 512  # packets that may be under way; more than the oldest report is bursts old
_MOST_QUEUED_BYTES = 64 << 20

Chunk = tuple[bytes, bool]  # data, and whether it ends a file or a PDU


class Packet(NamedTuple):
    number: int
    oldest: int  # the sender's oldest unacknowledged packet, for a receiver that joins late
    data: bytes
    last: bool

    def pack(self, burst: BurstFormat, address: int) -> bytes:
        body = _FIELDS.pack(self.number, self.oldest, len(self.data), self.last)
        body += self.data.ljust(capacity(burst), b"\0")
        return body + _CRC.pack(zlib.crc32(body, address))

    @classmethod
    def unpack(cls, data: bytes, address: int) -> "Packet | None":
        body = data[: -_CRC.size]
        if _CRC.pack(zlib.crc32(body, address)) != data[-_CRC.size :]:
            return None
        number, oldest, length, last = _FIELDS.unpack_from(body)
        return cls(number, oldest, body[_FIELDS.size :][:length], last)


def address(run: int, user: int) -> int:
    """Seeds the CRC, so that nobody accepts another user's or an earlier run's packet."""
    return run << 8 | user


def capacity(burst: BurstFormat) -> int:
    """Bytes of data per packet."""
    return burst.payload_length * (burst.psk_order.bit_length() - 1) // 8 - _FIELDS.size - _CRC.size


def _file_chunks(path: FilePath, size: int) -> Iterator[Chunk]:
    with open(path, "rb") as file:
        chunk = file.read(size)
        while following := file.read(size):
            yield chunk, False
            chunk = following
    yield chunk, True


class Sender:
    """One user's data: a file first, if there is one, and then whatever is queued."""

    def __init__(self, size: int, path: FilePath | None) -> None:
        self._size = size
        self._file = _file_chunks(path, size) if path else iter(())
        self._next_of_file = next(self._file, None)
        self._queued: deque[Chunk] = deque()
        self._unacknowledged: dict[int, tuple[Chunk, int]] = {}  # with its latest burst
        self._count = 0
        self.sent = 0
        self.resent = 0

    @property
    def has_new_data(self) -> bool:
        return bool(self._next_of_file or self._queued)

    @property
    def finished(self) -> bool:
        return not (self.has_new_data or self._unacknowledged)

    def queue(self, data: bytes) -> None:
        if len(self._queued) * self._size + len(data) > _MOST_QUEUED_BYTES:
            raise ValueError(
                f"more than {_MOST_QUEUED_BYTES >> 20} MiB would be waiting for this user"
            )
        starts = range(0, len(data), self._size)
        self._queued.extend([(data[at : at + self._size], at == starts[-1]) for at in starts])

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
        elif self.has_new_data and self._count < oldest + _WINDOW:
            chunk = self._next_of_file or self._queued.popleft()
            self._next_of_file = next(self._file, None)
            number = self._count
            self._count += 1
        else:
            return None
        self._unacknowledged[number] = chunk, burst
        self.sent += 1
        return Packet(number, oldest, *chunk)


class Reassembler:
    def __init__(self) -> None:
        self.next_wanted = 0
        self.skipped = 0  # packets that were acknowledged before this receiver started
        self._early: dict[int, Packet] = {}

    def take(self, packet: Packet) -> list[Packet]:
        """The packets that are now in order."""
        if self.next_wanted <= packet.number < max(self.next_wanted, packet.oldest) + _WINDOW:
            self._early[packet.number] = packet
        ready = [
            self._early.pop(number) for number in sorted(self._early) if number < packet.oldest
        ]
        self.skipped += max(0, packet.oldest - self.next_wanted - len(ready))
        self.next_wanted = max(self.next_wanted, packet.oldest)
        while self.next_wanted in self._early:
            ready.append(self._early.pop(self.next_wanted))
            self.next_wanted += 1
        return ready
