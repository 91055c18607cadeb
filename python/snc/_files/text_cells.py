"""A text file's cells, and the numbers in them."""

import csv
import json
import re
from pathlib import Path

from .._runtime.arguments import FilePath
from .._runtime.errors import NeedsOption
from .safety import MOST_TEXT_BYTES, require_small_file

Row = tuple[int, list[str]]  # line number, cells

# What spreadsheets and statistics programs write where a number is missing.
MISSING = re.compile(r"#[A-Z/0]+[!?]|#N/A|(?i:n/?a|null|none)")

_UNSIGNED = r"(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|nan|inf)"
_NUMBER = re.compile(rf"[+-]?{_UNSIGNED}(?:j|[+-]{_UNSIGNED}?j)?|[+-]?j", re.ASCII)
_OCTAVE_PAIR = re.compile(r"\(\s*([^\s(),;]+)\s*,\s*([^\s(),;ij]+)\s*\)")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_LOOKALIKES = str.maketrans("\u2212\u00a0\u202f", "-  ", "\x1a\ufeff")


def _decoded(data: bytes) -> str:
    """Decodes UTF-8, -16 or -32. Numbers are ASCII, so another code page spoils only titles."""
    return data.decode(json.detect_encoding(data), errors="replace").translate(_LOOKALIKES)


def is_text(head: bytes) -> bool:
    """Says whether a file's first bytes could be a table of numbers. Raw samples can be printable,
    as 0.7 is "333?", but are then hardly parted by separators."""
    text = _decoded(head)
    is_printable = not _CONTROL.search(text) and 2 * len(re.findall(r"[\s -~]", text)) > len(text)
    return is_printable and bool(re.search(r"[\s,;]", text))


def read_text(path: FilePath) -> str:
    require_small_file(path, MOST_TEXT_BYTES)
    if _CONTROL.search(text := _decoded(Path(path).read_bytes())):
        raise NeedsOption("it is not text; for raw complex64, give its shape", "shape")
    return text


def number(cell: str) -> complex | None:
    """Reads `1.5`, `1+2j`, `(1+2j)`, `1 + 2i`, `1+-2j` or `1+2*i`, with a point or a comma.
    Anything else gives None."""
    if len(cell) > 200:
        return None
    text = cell.lower().lstrip("'").replace(",", ".")
    if text.startswith("(") and re.search(r"[ij]\s*\)$", text):  # (1.5) may be a sheet's -1.5
        text = text[1:-1].strip()
    text = re.sub(r"\s*([+-])\s*", r"\1", text).replace("+-", "-")
    text = re.sub(r"\s*\*?[ij]$", "j", text)
    return complex(text) if _NUMBER.fullmatch(text) else None


def _delimiter(lines: list[str]) -> str:
    """Finds the delimiter in the last lines, since a title may hold any character. A space means
    any white space."""
    if stated := re.findall(r"(?im)^sep=(.)$", "\n".join(lines)):
        return stated[-1]
    tail = [re.sub(r'"[^"]*"', "0", line) for line in lines if re.search(r"\d", line)][-2:]
    for some in filter(None, (tail, tail[-1:])):
        for delimiter in ";\t|,":
            if all(delimiter in line for line in some):
                return delimiter
    return " "


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = re.sub(r"(?<=[\d.])\s+([+-])\s+(?=[\d.])", r"\1", line.strip())
        if line[:1].isalpha() and not re.search(r"\s[(+-]*\.?\d", line):  # Abs(Phi  ) [dBi  ]
            line = re.sub(r"\s+(?=[][()])", "", line)
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def split(text: str) -> tuple[list[Row], list[list[str]]]:
    """Returns the rows that hold anything, and apart from them the cells of each comment line."""
    lines = [_OCTAVE_PAIR.sub(r"\1+\2j", line) for line in text.splitlines()]
    if sum(bool(re.match(r"# (name|ndims):", line)) for line in lines) > 1:
        raise ValueError("it looks like Octave's text with its first lines gone; save it again")
    commented = [line.lstrip().startswith(("#", "%")) and not MISSING.match(line) for line in lines]
    delimiter = _delimiter([line for line, skip in zip(lines, commented, strict=True) if not skip])
    rows = []
    comments = []
    for index, (line, is_comment) in enumerate(zip(lines, commented, strict=True), 1):
        if is_comment:
            comments.append(_split(line.lstrip("#% "), delimiter))
        elif cells := _split(line, delimiter):
            rows.append((index, cells))
    return rows, comments
