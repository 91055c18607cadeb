"""The writing of a user's data to files that are never overwritten, a pipe or a device."""

import contextlib
import errno
import os
import shutil
import time
from pathlib import Path

from ..._files.safety import keep_older, naming, unused_name

_MOST_PENDING = 1 << 20  # bytes, for a reader that is slow or yet to come
_LAST_WAIT = 2.0  # seconds


class SavedParts:
    """Each unbroken part of the data gets a file, and no file's contents are ever overwritten.

    The first part takes `path`. If that holds something, a part that starts a transmission moves
    it to PATH.~1~, and one that continues a transmission goes to PATH.1, as later parts do. The
    moved file is deleted only if all of it arrives again.
    """

    def __init__(self, path: str) -> None:
        self._path = path
        open(path, "ab").close()  # A bad name is refused now.
        self.current = ""  # the file of the part in hand, once it has any data
        self._backup = ""  # the moved file, while the part in hand is repeating it
        self._is_first = True
        self._continues = False

    def begin_part(self, continues: bool) -> None:
        self.current = ""
        self._continues = continues
        self._backup = ""

    def has_room(self) -> bool:
        return True

    def write(self, data: bytes) -> None:
        self.current = self.current or self._next_name()
        with naming(self.current), open(self.current, "ab") as file:
            file.write(data)
        if self._backup:
            self._compare_with_backup(data)

    def close(self) -> None:
        """No file stays open between writes."""

    def _compare_with_backup(self, data: bytes) -> None:
        backup = self._backup
        self._backup = ""
        with contextlib.suppress(OSError), open(backup, "rb") as file:  # It may have been removed.
            file.seek(os.path.getsize(self.current) - len(data))
            if not data.startswith(file.read(len(data))):
                return
            if file.read(1):
                self._backup = backup
            else:
                os.remove(backup)

    def _next_name(self) -> str:
        is_first = self._is_first
        self._is_first = False
        if not os.path.isfile(self._path) or (is_first and not os.path.getsize(self._path)):
            return self._path
        if self._continues or not is_first:
            return unused_name(f"{self._path}.")
        target = Path(os.path.realpath(self._path))
        self._backup = keep_older(target)
        target.touch()
        shutil.copymode(self._backup, target)
        return self._path


class Piped:
    """A pipe or a device takes every part, and stays open until the flowgraph stops.

    It never blocks. A receiver that has no room takes no packets, so they are sent again.
    """

    def __init__(self, path: str) -> None:
        self.current = path
        self._file: int | None = None
        self._pending = bytearray()
        self._flush()  # A bad name is refused now.

    def begin_part(self, continues: bool) -> None:
        pass

    def has_room(self) -> bool:
        self._flush()
        return len(self._pending) < _MOST_PENDING

    def write(self, data: bytes) -> None:
        self._pending += data
        self._flush()

    def close(self) -> None:
        deadline = time.monotonic() + _LAST_WAIT
        try:
            while self._pending and time.monotonic() < deadline:
                self._flush()
                time.sleep(0.001)
            if self._pending:
                problem = f"nobody read its last {len(self._pending)} bytes"
                raise OSError(errno.EPIPE, problem, self.current)
        finally:
            if self._file is not None:
                os.close(self._file)
            self._file = None

    def _flush(self) -> None:
        try:
            if self._file is None:
                self._file = os.open(self.current, os.O_WRONLY | os.O_NONBLOCK)
            with naming(self.current):
                while self._pending:
                    del self._pending[: os.write(self._file, self._pending)]
        except OSError as error:
            if error.errno not in (errno.ENXIO, errno.EAGAIN):  # No reader yet, or a slow one.
                raise


def saver_for(path: str) -> SavedParts | Piped:
    is_special = os.path.exists(path) and not os.path.isfile(path)
    return Piped(path) if is_special else SavedParts(path)
