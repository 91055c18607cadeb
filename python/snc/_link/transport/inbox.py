"""Once a user's data is in order, it is counted, saved and joined into datagrams here."""

import contextlib
import itertools
import os
import shutil
from typing import Any

from ..._files.safety import naming
from ..._runtime.arguments import FilePath
from .outbox import Chunk

_LONGEST_DATAGRAM = 65507  # bytes, as in UDP


def _unused(before: str, after: str = "") -> str:
    names = (f"{before}{number}{after}" for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


class SavedParts:
    """Each unbroken part of the data gets a file, and no file's contents are ever overwritten.

    The first part takes `path`. If that holds something, a part that starts a transmission moves
    it to PATH.~1~, and one that continues a transmission goes to PATH.1, as later parts do. The
    moved file is deleted only if all of it arrives again.
    """

    def __init__(self, path: FilePath) -> None:
        self._path = os.fspath(path)
        open(self._path, "ab").close()  # A bad name is refused now.
        self.current = ""  # the file of the part in hand, once it has any data
        self._backup = ""  # the moved file, while the part in hand is repeating it
        self._is_first, self._continues = True, False

    def begin_part(self, continues: bool) -> None:
        self.current, self._continues, self._backup = "", continues, ""

    def write(self, data: bytes) -> None:
        self.current = self.current or self._next_name()
        with naming(self.current), open(self.current, "ab") as file:
            file.write(data)
        if self._backup:
            self._compare_with_backup(data)

    def _compare_with_backup(self, data: bytes) -> None:
        backup, self._backup = self._backup, ""
        with contextlib.suppress(OSError), open(backup, "rb") as file:  # It may have been removed.
            file.seek(os.path.getsize(self.current) - len(data))
            if not data.startswith(file.read(len(data))):
                return
            if file.read(1):
                self._backup = backup
            else:
                os.remove(backup)

    def _next_name(self) -> str:
        is_first, self._is_first = self._is_first, False
        if not os.path.isfile(self._path) or (is_first and not os.path.getsize(self._path)):
            return self._path  # A pipe or a device takes every part.
        if self._continues or not is_first:
            return _unused(f"{self._path}.")
        target = os.path.realpath(self._path)
        self._backup = backup = _unused(f"{target}.~", "~")
        os.rename(target, backup)
        open(target, "ab").close()
        shutil.copymode(backup, target)
        return self._path


class Inbox:
    """Counts and saves the data, and joins it into the datagrams that were sent."""

    def __init__(self, path: FilePath = "") -> None:
        self._saved = SavedParts(path) if os.fspath(path) else None
        self.counts = dict.fromkeys(("bytes", "files", "incomplete_files"), 0)
        self.begin_part(continues=False)

    def stats(self) -> dict[str, Any]:
        return self.counts | {"saving_to": self._saved.current if self._saved else ""}

    def begin_part(self, continues: bool) -> None:
        """Marks a new start of the transmitter, or a gap after which the data `continues`."""
        self._lacks_start, self._has_bytes = continues, False  # of the message in hand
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
            self._has_bytes |= bool(chunk.data)
            self._lacks_start = not chunk.last
            return []
        self.counts["files"] += chunk.last
        self._gathered += chunk.data
        whole = []
        while len(self._gathered) > _LONGEST_DATAGRAM:
            whole.append(self._gathered[:_LONGEST_DATAGRAM])
            del self._gathered[:_LONGEST_DATAGRAM]
        if chunk.last:
            whole.append(self._gathered)
            self._gathered = bytearray()
        return whole
