"""Octave's text files, in which each named array stands under a few comments."""

import contextlib
import math
import re

import numpy as np

from .._runtime.arguments import FilePath
from .safety import Opened, Variable, Variables
from .text_cells import read_text

_NUMERIC = re.compile(r"(global )?(bool |float |u?int\d+ )?(complex )?(diagonal )?(matrix|scalar)")


def _variable(about: dict[str, str], section: str) -> Variable:
    kind = about["type"]
    body = [line.split() for line in section.splitlines() if line.strip() and line[0] != "#"]
    if kind.endswith("range") and "# base, limit" in section:
        base, limit, step = map(float, body[0][:3])
        count = int(np.clip((limit - base) / step + 1 + 1e-9, 0, 2**62))
        return Variable((1, count), "range or diagonal", lambda: base + step * np.c_[:count].T)
    if not _NUMERIC.fullmatch(kind):
        return Variable((), kind.removeprefix("scalar "), lambda: np.zeros(0))
    by_column = "ndims" in about
    diagonal = "diagonal" in kind
    sizes = body.pop(0) if by_column else (about.get("rows", "1"), about.get("columns", "1"))
    shape = tuple(map(int, sizes))

    def read() -> np.ndarray:
        cells = [cell.strip("()").split(",") for line in body for cell in line]
        if len(cells) != (min(shape) if diagonal else math.prod(shape)):
            raise ValueError(f"the file is truncated or corrupt: {len(cells)} values for {shape}")
        values = np.array([complex(*map(float, parts)) for parts in cells])
        if diagonal:
            return np.pad(np.diag(values), [(0, length - len(values)) for length in shape])
        return values.reshape(shape, order="F" if by_column else "C")

    held = "range or diagonal" if diagonal else "logical" if "bool" in kind else "numbers"
    return Variable(shape, held, read)


@contextlib.contextmanager
def open_text(path: FilePath) -> Opened:
    parts = re.split(r"(?m)^# name: (\S+)(?=\s+# type: )", read_text(path))
    variables: Variables = {}
    members = 0  # still to come, of a struct, object or function; they look like variables
    for name, section in zip(parts[1::2], parts[2::2], strict=True):
        about = dict(re.findall(r"(?m)^# (\w+): (.*?)\s*$", section))
        if members:
            members -= name != "<cell-element>"
        elif name != "<cell-element>":
            variables[name] = _variable(about, section)
        if re.search("struct|class|handle", about["type"]):
            members += int(about.get("length", 0))
    yield variables
