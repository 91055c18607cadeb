"""The text that Octave's `save` writes by default: named arrays, each under a few comments."""

import contextlib
import functools
import math
import re
from pathlib import Path

import numpy as np

from .._runtime.arguments import FilePath
from .safety import MOST_TEXT_BYTES, require_small_file
from .text_cells import decode
from .variables import Opened, Variable

_NUMERIC = re.compile(r"(global )?(float |u?int\d+ )?(complex )?(matrix|scalar)")


def _values(body: list[str], shape: tuple[int, ...], order: str) -> np.ndarray:
    cells = [cell.strip("()").split(",") for line in body for cell in line.split()]
    if len(cells) != math.prod(shape):
        raise ValueError(f"the file is truncated or corrupt: {len(cells)} values for shape {shape}")
    values = np.array([complex(*map(float, parts)) for parts in cells])
    return values.reshape(shape[::-1]).T if order == "columns" else values.reshape(shape)


def _variable(section: str) -> Variable:
    about = dict(re.findall(r"^# (\w+): (.*)$", section, re.MULTILINE))
    body = [line for line in section.splitlines() if line.strip() and line[0] != "#"]
    kind = about.get("type", "broken variable").strip()
    if "struct" in kind or kind == "cell":  # Its members would pass for variables.
        raise ValueError(f"it holds a {kind}; save the array alone, or with -v7")
    if not _NUMERIC.fullmatch(kind) and kind != "bool matrix":
        return Variable((), kind, functools.partial(np.zeros, 0))
    if "ndims" in about:
        shape, body, order = tuple(map(int, body[0].split())), body[1:], "columns"
    else:
        shape, order = (int(about.get("rows", 1)), int(about.get("columns", 1))), "rows"
    read = functools.partial(_values, body, shape, order)
    return Variable(shape, "logical" if kind == "bool matrix" else "numbers", read)


@contextlib.contextmanager
def open_text(path: FilePath) -> Opened:
    require_small_file(path, MOST_TEXT_BYTES)
    parts = re.split(r"^# name: (\w+)", decode(Path(path).read_bytes()), flags=re.MULTILINE)
    yield {name: _variable(text) for name, text in zip(parts[1::2], parts[2::2], strict=True)}
