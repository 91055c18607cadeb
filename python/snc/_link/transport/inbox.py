"""A user's data once it is in order: its counts, its files and its datagrams."""

import os
from typing import Any

from ..._runtime.arguments import FilePath
from .outbox import Chunk
from .saving import saver_for

_LONGEST_DATAGRAM = 65507  # bytes, as in UDP


class Inbox:
    """Counts and saves the data, and joins it into the datagrams that were sent."""

    def __init__(self, path: FilePath = "") -> None:
        self._saved = saver_for(os.fspath(path)) if os.fspath(path) else None
        self.counts = dict.fromkeys(("bytes", "files", "incomplete_files"), 0)
        self._lacks_start = self._has_bytes = False  # of the message in hand
        self.begin_part(continues=False)

    def stats(self) -> dict[str, Any]:
        saving_to = self._saved.current if self._saved else ""
        return self.counts | {"saving_to": saving_to, "in_mid_file": self._is_in_mid_file()}

    def has_room(self) -> bool:
        return not self._saved or self._saved.has_room()

    def close(self) -> None:
        if self._saved:
            self._saved.close()

    def _is_in_mid_file(self) -> bool:
        return self._has_bytes and not self._lacks_start

    def begin_part(self, continues: bool) -> None:
        """Marks a new start of the transmitter, or a gap after which the data `continues`."""
        self.counts["incomplete_files"] += self._is_in_mid_file()
        self._lacks_start = continues
        self._has_bytes = False
        self._gathered = bytearray()
        if self._saved:
            self._saved.begin_part(continues)

    def take(self, chunk: Chunk) -> list[bytearray]:
        """Returns the datagrams that are now whole. A longer message comes as several."""
        if self._saved and (chunk.data or not self._lacks_start):
            self._saved.write(chunk.data)
        self.counts["bytes"] += len(chunk.data)
        if self._lacks_start:
            self.counts["incomplete_files"] += bool(chunk.data) and not self._has_bytes
            self._has_bytes = (self._has_bytes or bool(chunk.data)) and not chunk.last
            self._lacks_start = not chunk.last
            return []
        self.counts["files"] += chunk.last
        self._has_bytes = not chunk.last
        self._gathered += chunk.data
        whole = []
        while len(self._gathered) > _LONGEST_DATAGRAM:
            whole.append(self._gathered[:_LONGEST_DATAGRAM])
            del self._gathered[:_LONGEST_DATAGRAM]
        if chunk.last:
            whole.append(self._gathered)
            self._gathered = bytearray()
        return whole
