"""Multi-channel SigMF recordings, written and read as streams."""

import contextlib
import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np

from .._runtime import arguments as args
from .._runtime.arguments import FilePath
from .._runtime.extension import native
from .safety import reading, replacing

_MOST_META_BYTES = 256 << 20


def stem_of(name: FilePath) -> str:
    return re.sub(r"\.sigmf(-data|-meta)?$", "", os.fspath(name))


class Writer:
    """`fields` and `captures` become the metadata."""

    def __init__(self, data: BinaryIO, fields: dict[str, Any]) -> None:
        self.fields, self._data = fields, data
        self.captures: list[dict[str, Any]] = []
        self.samples = self._bytes = 0
        self.digest = hashlib.sha512()

    def write(self, block: np.ndarray) -> None:
        """(samples, channels). If it fails, as on a full disk, the blocks before it stay whole."""
        interleaved = np.ascontiguousarray(block, "<c8").view(np.uint8).ravel().data
        try:
            done = 0
            while done < len(interleaved):
                done += os.write(self._data.fileno(), interleaved[done:])
        except OSError:
            with contextlib.suppress(OSError):
                os.ftruncate(self._data.fileno(), self._bytes)
            raise
        self.digest.update(interleaved)
        self.samples, self._bytes = self.samples + len(block), self._bytes + done


@contextlib.contextmanager
def recording(name: FilePath, channels: int, sample_rate: float, about: str) -> Iterator[Writer]:
    """NAME.sigmf-data and NAME.sigmf-meta take their places at the end."""
    stem = stem_of(name)
    with replacing(f"{stem}.sigmf-meta") as meta, replacing(f"{stem}.sigmf-data") as data:
        fields = {
            "core:version": "1.2.0",
            "core:datatype": "cf32_le",
            "core:num_channels": channels,
            "core:sample_rate": sample_rate,
            "core:recorder": f"gr-snc {native.version}",
            "core:description": about,
        }
        writer = Writer(data, fields)
        yield writer
        fields["core:sha512"] = writer.digest.hexdigest()
        captures = writer.captures or [{"core:sample_start": 0}]
        document = {"global": fields, "captures": captures, "annotations": []}
        meta.write(json.dumps(document, indent=2).encode())
        meta.flush()


def write_recording(
    name: FilePath, blocks: Iterable[np.ndarray], channels: int, sample_rate: float, about: str
) -> str:
    """Writes (samples, channels) blocks, and returns the metadata file's name."""
    with recording(name, channels, sample_rate, about) as writer:
        for block in blocks:
            writer.write(block)
    return f"{stem_of(name)}.sigmf-meta"


def read_metadata(name: FilePath) -> dict[str, Any]:
    path = f"{stem_of(name)}.sigmf-meta"
    with reading(path, _MOST_META_BYTES), open(path, "rb") as file:
        document = json.load(file)
        if not isinstance(document["global"], dict) or not isinstance(document["captures"], list):
            raise ValueError("it is not SigMF")
        return document


def read_samples(name: FilePath, fields: dict[str, Any]) -> np.ndarray:
    """(samples, channels), mapped from the file once its checksum holds."""
    path = f"{stem_of(name)}.sigmf-data"
    with reading(path, 1 << 62), open(path, "rb") as file:
        args.text("core:datatype", fields["core:datatype"], ["cf32_le"])
        channels = args.whole("core:num_channels", fields["core:num_channels"], 1)
        digest = hashlib.sha512()
        for block in iter(lambda: file.read(1 << 20), b""):
            digest.update(block)
        if fields.get("core:sha512", digest.hexdigest()) != digest.hexdigest():
            raise ValueError("the file is truncated or corrupt: its checksum differs")
        return np.memmap(path, "<c8", "r").reshape(-1, channels)
