"""The data that waits for one user, and the seal that every packet gets."""

import struct
import zlib
from collections import deque
from typing import NamedTuple

from .._runtime.arguments import FilePath

_CRC = struct.Struct("<I")
CRC_BYTES = _CRC.size
_MOST_QUEUED_BYTES = 64 << 20
_LEAST_CHARGE = 256  # bytes that a PDU counts for, as each takes memory of its own


class Chunk(NamedTuple):
    data: bytes
    last: bool  # it ends a file or a PDU
    number: int = 0  # as received, counting from 0


def sealed(body: bytes, run: int, user: int) -> bytes:
    """With a CRC that nobody accepts for another user's packet, or an earlier run's."""
    return body + _CRC.pack(zlib.crc32(body, run << 8 | user))


def opened(packet: bytes, run: int, user: int) -> bytes | None:
    body = packet[:-CRC_BYTES]
    return body if sealed(body, run, user) == packet else None


class Outbox:
    """A file first, if there is one, and then whatever is queued."""

    def __init__(self, path: FilePath = "") -> None:
        self._file = open(path, "rb") if path else None  # noqa: SIM115
        self._queued: deque[memoryview] = deque()
        # Two counters, as one thread queues and another takes.
        self._bytes_in = 0
        self._bytes_out = 0

    def __del__(self) -> None:
        if getattr(self, "_file", None):
            self._close_file()

    def _close_file(self) -> None:
        if self._file:
            self._file.close()
        self._file = None

    @property
    def waiting(self) -> int:
        """Bytes; a file counts as very many."""
        if self._file:
            return _MOST_QUEUED_BYTES
        return self._bytes_in - self._bytes_out if self._queued else 0

    @property
    def pieces(self) -> int:
        return len(self._queued)

    def queue(self, data: bytes) -> None:
        held = max(self._bytes_in - self._bytes_out, len(self._queued) * _LEAST_CHARGE)
        if held + len(data) > _MOST_QUEUED_BYTES:
            raise ValueError(
                f"more than {_MOST_QUEUED_BYTES >> 20} MiB would be waiting for this user"
            )
        if data:
            self._bytes_in += len(data)
            self._queued.append(memoryview(data))

    def take(self, most: int) -> Chunk:
        """Something must be waiting."""
        if self._file:
            chunk = Chunk(self._file.read(most), not self._file.peek(1))
            if chunk.last:
                self._close_file()
            return chunk
        whole = self._queued[0]
        self._bytes_out += min(most, len(whole))
        if len(whole) > most:
            self._queued[0] = whole[most:]
        else:
            self._queued.popleft()
        return Chunk(bytes(whole[:most]), len(whole) <= most)
