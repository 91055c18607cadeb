"""A lab book is a file of JSON lines. Each has its time and its kind, and is on disk at once."""

import json
import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ._files.safety import ANY_SIZE, naming, reading, require_writable
from ._runtime.arguments import FilePath
from ._runtime.clock import utc

_VERSION = 1


def _plain(value: Any) -> Any:
    """JSON has no NaN, which becomes null, and no complex numbers, which become pairs."""
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(each) for each in value]
    if isinstance(value, complex):
        return _plain([value.real, value.imag])
    return None if isinstance(value, float) and not math.isfinite(value) else value


class LabBook:
    """Adds to the file at `path`, and so never loses an earlier run. With none it does nothing."""

    def __init__(self, path: FilePath) -> None:
        self._path = path
        if path:
            require_writable(path)
        self._separator = "\n"  # An earlier run may have been cut off in a line.

    def write(self, kind: str, when: float | None = None, **fields: Any) -> None:
        if not self._path:
            return
        line = {"utc": utc(when), "kind": kind, "version": _VERSION} | _plain(fields)
        with naming(self._path), open(self._path, "a", encoding="utf-8") as file:
            is_new = not file.seekable() or not file.tell()
            file.write(("" if is_new else self._separator) + json.dumps(line) + "\n")
        self._separator = ""


def lines_of(path: FilePath) -> Iterator[dict[str, Any]]:
    """Gives a lab book's lines. One that was cut off is passed over, with a warning."""
    with reading(path, ANY_SIZE), open(path, encoding="utf-8-sig") as file:
        for number, text in enumerate(file, 1):
            if not text.strip():
                continue
            if not text.startswith("{"):
                raise ValueError("it is not a gr-snc log")
            try:
                line = json.loads(text)
            except json.JSONDecodeError:
                warnings.warn(f"{path}: line {number} is cut off, and left out", stacklevel=1)
                continue
            if line["version"] > _VERSION:
                raise ValueError(f"its format version {line['version']} needs a newer gr-snc")
            yield line
