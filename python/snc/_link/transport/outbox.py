"""An outbox holds the data that waits for one user."""

import math
import os
import select
import stat
import time
from collections import deque
from typing import NamedTuple

from ..._files.safety import naming
from ..._runtime.arguments import FilePath

_MOST_QUEUED_BYTES = 64 << 20
_LEAST_CHARGE = 256  # bytes that a datagram counts for, as each takes memory of its own
_READ_AHEAD = 1 << 16  # bytes; more than the largest packet holds


class Chunk(NamedTuple):
    data: bytes
    last: bool  # it ends a message, which is a file or a datagram
    number: int = 0  # as received, counting from 0


class _Datagram(NamedTuple):
    data: memoryview
    deadline: float  # to begin sending it, by the host's monotonic clock


class _File:
    """Reads ahead without ever waiting, since a pipe that is dry must not hold up the array."""

    def __init__(self, path: FilePath) -> None:
        self._file = open(path, "rb", buffering=0)  # noqa: SIM115
        self._poll = select.poll()
        self._poll.register(self._file, select.POLLIN)
        about = os.fstat(self._file.fileno())
        self.unread = about.st_size if stat.S_ISREG(about.st_mode) else 0
        self.ahead = bytearray()
        self.read_ahead()

    def __del__(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()

    @property
    def has_ended(self) -> bool:
        return self._file.closed

    def read_ahead(self) -> None:
        while not self.has_ended and len(self.ahead) < _READ_AHEAD and self._poll.poll(0):
            with naming(self._file.name):
                data = self._file.read(_READ_AHEAD)
            self.ahead += data
            self.unread = max(self.unread - len(data), 0)
            if not data:
                self._file.close()


class Outbox:
    """Hands out any file first, and then the queued datagrams. It is not thread-safe.

    max_age: the seconds that a datagram may wait before it is dropped; 0 for no limit.
    """

    def __init__(self, path: FilePath = "", max_age: float = 0) -> None:
        self._file = _File(path) if path else None
        self._max_age = max_age or math.inf
        self._begun: memoryview | None = None  # the rest of a datagram, which is never dropped
        self._queued: deque[_Datagram] = deque()
        self._datagram_bytes = 0
        self.dropped = 0

    @property
    def is_empty(self) -> bool:
        return not (self._file or self.datagrams)

    @property
    def datagrams(self) -> int:
        return len(self._queued) + (self._begun is not None)

    @property
    def backlog(self) -> int:
        """Counts the bytes that wait. Of a pipe or a device, only what has been read is known."""
        in_file = len(self._file.ahead) + self._file.unread if self._file else 0
        return in_file + self._datagram_bytes

    @property
    def ready(self) -> int:
        """Returns the bytes that can be taken now, and 1 for the bare end of a message."""
        if self._file:
            return max(len(self._file.ahead), int(self._file.has_ended))
        return max(self._datagram_bytes, int(self.datagrams > 0))

    def queue(self, data: bytes) -> None:
        self._drop_old()
        held = max(self._datagram_bytes, self.datagrams * _LEAST_CHARGE)
        if held + len(data) > _MOST_QUEUED_BYTES:
            self.dropped += 1
            raise ValueError(
                f"more than {_MOST_QUEUED_BYTES >> 20} MiB would be waiting for this user"
            )
        self._datagram_bytes += len(data)
        self._queued.append(_Datagram(memoryview(data), time.monotonic() + self._max_age))

    def refresh(self) -> None:
        """Call it before each packet."""
        self._drop_old()
        if self._file:
            self._file.read_ahead()

    def _drop_old(self) -> None:
        while self._queued and self._queued[0].deadline < time.monotonic():
            self._datagram_bytes -= len(self._queued.popleft().data)
            self.dropped += 1

    def take(self, most: int) -> Chunk:
        """Takes up to `most` bytes of one message. Something must be ready."""
        if file := self._file:
            chunk = Chunk(bytes(file.ahead[:most]), file.has_ended and len(file.ahead) <= most)
            del file.ahead[:most]
            self._file = None if chunk.last else file
            return chunk
        rest = self._queued.popleft().data if self._begun is None else self._begun
        self._begun = rest[most:] if len(rest) > most else None
        self._datagram_bytes -= min(most, len(rest))
        return Chunk(bytes(rest[:most]), self._begun is None)
