"""A reader of SigMF, as a pair of files or as an archive of them."""

import bz2
import contextlib
import functools
import gzip
import hashlib
import json
import lzma
import os
import re
import tarfile
from collections.abc import Callable
from typing import IO, Any, NamedTuple

from .._runtime import arguments as args
from .._runtime.arguments import FilePath
from .._runtime.errors import NeedsOption
from .raw import Samples, SampleType
from .safety import ANY_SIZE, reading
from .sigmf_writer import closed_off, stem_of

_ARCHIVE = re.compile(r"\.sigmf(\.gz|\.xz|\.bz2)?$")
_OPENERS: dict[str, Any] = {".gz": gzip.open, ".xz": lzma.open, ".bz2": bz2.open}
_MOST_META_BYTES = 256 << 20


class _Part(NamedTuple):
    open: Callable[[], IO[bytes]]
    start: int
    size: int


def is_sigmf(path: FilePath) -> bool:
    """A recording may also be named without its ending."""
    name = os.fspath(path)
    if stem_of(name) != name or _ARCHIVE.search(name):
        return True
    return not os.path.isfile(name) and any(
        map(os.path.isfile, (f"{name}.sigmf-meta", f"{name}.sigmf"))
    )


def _on_disk(path: str) -> _Part:
    return _Part(lambda: open(path, "rb"), 0, os.path.getsize(path))


def _in_archive(path: str, members: dict[str, tarfile.TarInfo], name: str) -> _Part:
    """Nothing is unpacked: a member's bytes are read where they lie."""
    if name not in members or members[name].issparse():
        raise ValueError(f"it has no plain file {name}; unpack it, and give its .sigmf-meta")
    opener = _OPENERS.get(os.path.splitext(path)[1], open)
    member = members[name]
    return _Part(functools.partial(opener, path, "rb"), member.offset_data, member.size)


def _chosen(names: list[str], wanted: str | None) -> str:
    recordings = {os.path.basename(stem_of(n)): n for n in names if n.endswith(".sigmf-meta")}
    if not recordings:
        raise ValueError("this archive holds no .sigmf-meta file")
    if wanted in recordings or (wanted is None and len(recordings) == 1):
        return recordings[wanted or next(iter(recordings))]
    listed = ", ".join(recordings)
    raise NeedsOption(f"its recordings are {listed:.400}. Choose one", "variable")


def _document(meta: _Part) -> dict[str, Any]:
    if meta.size > _MOST_META_BYTES:
        raise ValueError(f"its metadata is over the limit of {_MOST_META_BYTES >> 20} MiB")
    with meta.open() as file:
        file.seek(meta.start)
        text = file.read(meta.size)
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        with contextlib.suppress(ValueError):
            return json.loads(closed_off(text))
        raise ValueError(f"its metadata is truncated or is not JSON: {error}") from None
    if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
        raise ValueError("it is not SigMF, as it has no 'global' object")
    return document


class Dataset:
    """Opens a recording, which `recording` picks in an archive. An error names the file.

    fields: the global ones. captures: as listed. path: of the file that holds them.
    """

    def __init__(self, name: FilePath, recording: str | None = None) -> None:
        name = os.fspath(name)
        if not os.path.exists(f"{stem_of(name)}.sigmf-meta") and os.path.isfile(f"{name}.sigmf"):
            name += ".sigmf"
        self._is_archive = bool(_ARCHIVE.search(name)) and os.path.isfile(name)
        self.path = name if self._is_archive else f"{stem_of(name)}.sigmf-meta"
        with reading(self.path, ANY_SIZE):
            self._meta = self.path
            self._part: Callable[[str], _Part] = _on_disk
            if self._is_archive:
                with tarfile.open(name) as archive:
                    members = {os.path.normpath(m.name): m for m in archive if m.isfile()}
                self._meta = _chosen(list(members), recording)
                self._part = functools.partial(_in_archive, name, members)
            document = _document(self._part(self._meta))
            self.fields: dict[str, Any] = document["global"]
            self.captures: list[dict[str, Any]] = list(document.get("captures") or ())

    def samples(self) -> Samples:
        """Returns the samples, once any checksum has been checked."""
        fields = self.fields
        with reading(self.path, ANY_SIZE):
            if fields.get("core:metadata_only"):
                raise ValueError("it is marked core:metadata_only, and so has no samples")
            kind = SampleType.named(fields.get("core:datatype", ""))
            channels = args.whole("core:num_channels", fields.get("core:num_channels", 1), 1)
            name = f"{stem_of(self._meta)}.sigmf-data"
            if "core:dataset" in fields:  # SigMF allows it only beside the metadata.
                other = os.path.basename(args.text("core:dataset", fields["core:dataset"]))
                name = os.path.join(os.path.dirname(self._meta), other)
        with reading(self.path if self._is_archive else name, ANY_SIZE):
            data = self._part(name)
            self._require_checksum(data)
            return Samples(data.open, self._stretches(data, kind.size * channels), kind, channels)

    def _require_checksum(self, data: _Part) -> None:
        if "core:sha512" not in self.fields:
            return
        digest = hashlib.sha512()
        with data.open() as file:
            file.seek(data.start)
            for done in range(0, data.size, 1 << 20):
                digest.update(file.read(min(data.size - done, 1 << 20)))
        if str(self.fields["core:sha512"]).lower() != digest.hexdigest():
            raise ValueError(
                "the file is truncated or corrupt: its checksum differs. If it was changed on "
                "purpose, remove core:sha512 from its metadata"
            )

    def _stretches(self, data: _Part, width: int) -> list[tuple[int, int]]:
        """A file in another program's format may have a header before each capture."""
        trailing = self.fields.get("core:trailing_bytes", 0)
        end = data.start + data.size - args.whole("core:trailing_bytes", trailing, 0, data.size)
        offset = args.whole("core:offset", self.fields.get("core:offset", 0), 0, ANY_SIZE)
        stretches = []
        start = data.start
        sample = offset
        for capture in self.captures:
            if header := capture.get("core:header_bytes"):
                first = capture.get("core:sample_start", offset)
                size = (args.whole("core:sample_start", first, sample, ANY_SIZE) - sample) * width
                stretches.append((start, size))
                start += size + args.whole("core:header_bytes", header, 0)
                sample += size // width
        if start > end:
            raise ValueError("the file is shorter than its captures say")
        return [*stretches, (start, end - start)]
