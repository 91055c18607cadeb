"""A writer of multi-channel SigMF, whose recording is valid after every block.

So a full disk or a killed process loses only the block in hand. To allow that, the metadata has a
line for each block's captures, and keeps a blank for the checksum, which is filled in at the end.
"""

import contextlib
import hashlib
import json
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from .._runtime.arguments import FilePath
from .._runtime.extension import native
from .safety import draft_beside, free_backup_number, move_into_place, naming

_OPENING = b'{"global": {\n'
_CHECKSUM = b'  "core:sha512": "%s",'
_BLANK = b" " * len(_CHECKSUM % hashlib.sha512().hexdigest().encode())
_CLOSING = b"\n]}\n"


def stem_of(name: FilePath) -> str:
    return re.sub(r"\.sigmf(-data|-meta)?$", "", os.fspath(name))


def files_of(name: FilePath) -> list[str]:
    return [f"{stem_of(name)}.sigmf-{part}" for part in ("data", "meta")]


def closed_off(metadata: bytes) -> bytes:
    """Drops the last block's captures from our metadata, if a write was cut off. Others stay as
    they are."""
    if not metadata.startswith(_OPENING + _BLANK):
        return metadata
    return metadata[: max(metadata.rfind(b",\n"), metadata.rfind(b",]}"))] + _CLOSING


class _GrowingFile:
    """It is a hidden draft until it is published."""

    def __init__(self, path: str) -> None:
        self._path = path
        self.target = Path(os.path.realpath(path))
        self.size = 0
        # A device cannot be replaced.
        is_special = self.target.exists() and not self.target.is_file()
        self.draft = None if is_special else draft_beside(self.target)
        with naming(path, self.draft or ""):
            self._file = open(self.draft or path, "xb" if self.draft else "wb", 0)  # noqa: SIM115

    def write_at(self, position: int, data: Any) -> None:
        view = memoryview(data)
        with naming(self._path):
            if position != self.size:
                self._file.seek(position)
            self.size = position
            while view:
                written = self._file.write(view)
                view = view[written:]
                self.size = self.size + written

    def cut_back(self, size: int) -> None:
        self._file.truncate(size)
        self.size = self._file.seek(size)

    def sync(self) -> None:
        if self.target.is_file() or self.draft:
            with naming(self._path):
                os.fsync(self._file.fileno())

    def publish(self, backup_number: int) -> None:
        if self.draft:
            move_into_place(self.draft, self.target, backup_number)
            self.draft = None

    def close(self) -> None:
        self._file.close()
        if self.draft:
            self.draft.unlink(missing_ok=True)


class Writer:
    """NAME.sigmf-data and NAME.sigmf-meta take the place of older ones only at `publish`."""

    def __init__(
        self, name: FilePath, channels: int, sample_rate: float, about: str, more: dict[str, Any]
    ) -> None:
        fields = {
            "core:version": "1.2.0",
            "core:datatype": "cf32_le",
            "core:num_channels": channels,
            "core:sample_rate": sample_rate,
            "core:recorder": f"gr-snc {native.version}",
            "core:description": about,
        }
        listed = (f"\n  {json.dumps(key)}: {json.dumps(v)}" for key, v in (fields | more).items())
        head = (
            _OPENING + _BLANK + ",".join(listed).encode() + b'\n}, "annotations": [], "captures": ['
        )
        self.samples = 0
        self._digest = hashlib.sha512()
        self._captures_end = len(head)
        self._separator = b"\n"
        with contextlib.ExitStack() as files:
            self._data, self._meta = (
                files.enter_context(contextlib.closing(_GrowingFile(path)))
                for path in files_of(name)
            )
            self._meta.write_at(0, head + _CLOSING)
            self._files = files.pop_all()

    def write(self, block: np.ndarray, captures: list[dict[str, Any]]) -> None:
        """Appends (samples, channels). If it fails, the recording stays as it was."""
        interleaved = np.ascontiguousarray(block, "<c8").view(np.uint8).ravel()
        line = self._separator + json.dumps(captures)[1:-1].encode() if captures else b""
        data_end = self._data.size
        try:
            self._data.write_at(data_end, interleaved)
            self._meta.write_at(self._captures_end, line + _CLOSING)
        except OSError:
            with contextlib.suppress(OSError):
                self._data.cut_back(data_end)
                self._meta.cut_back(self._captures_end + len(_CLOSING))
                self._meta.write_at(self._captures_end, _CLOSING)
            raise
        self._digest.update(interleaved.data)
        self.samples += len(block)
        self._captures_end += len(line)
        self._separator = b",\n" if line else self._separator

    def finish(self) -> None:
        """Adds the checksum, which marks the recording as ended. That needs no more room."""
        self._data.sync()
        self._meta.write_at(len(_OPENING), _CHECKSUM % self._digest.hexdigest().encode())
        self._meta.sync()

    def publish(self) -> None:
        if not (self._data.draft or self._meta.draft):
            return
        # The older pair keeps one number, and so opens again once that is taken off the names.
        number = free_backup_number(self._data.target, self._meta.target)
        self._data.publish(number)
        self._meta.publish(number)

    def close(self) -> None:
        """What has not been published is deleted."""
        self._files.close()


def write_recording(
    name: FilePath, blocks: Iterable[np.ndarray], channels: int, sample_rate: float, about: str
) -> str:
    """Writes (samples, channels) blocks, all or none, and returns the metadata file's name."""
    with contextlib.closing(Writer(name, channels, sample_rate, about, {})) as writer:
        for block in blocks:
            writer.write(block, [] if writer.samples else [{"core:sample_start": 0}])
        writer.finish()
        writer.publish()
    return f"{stem_of(name)}.sigmf-meta"
