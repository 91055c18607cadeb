"""A table of numbers out of CSV or similar text, with its titles, header and labels set aside."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._runtime.arguments import FilePath
from .safety import MOST_TEXT_BYTES, require_small_file
from .text_cells import MISSING, Row, decode, number, split
from .text_columns import interpret, is_telling, plain_name


class Table(NamedTuple):
    values: np.ndarray
    angles_deg: np.ndarray | None  # from a column headed "angle"
    may_be_pairs: bool  # real numbers under no header, in an even number of columns


def _count_numbers(cells: list[str]) -> int:
    return sum(number(cell) is not None for cell in cells)


def _is_title(cells: list[str], width: int) -> bool:
    """False if the row could be data: a damaged first row must not vanish as a title."""
    numbers = _count_numbers(cells)
    if len(cells) == width and any(map(MISSING.fullmatch, cells)):
        return False
    if re.match(r"[(+-]*\.?\d", cells[0]) and (numbers or len(cells) == width):
        return len(cells) != width and numbers < len(cells) / 2
    return (
        numbers == 0
        or (len(cells) != width and numbers <= len(cells) / 2)
        or (numbers < len(cells) - 1 and numbers < len(cells) / 2)
    )


def _choose_header(titles: list[list[str]], comments: list[list[str]], width: int) -> list[str]:
    """The last title that is as wide as the data, unless it is a row of units under the header."""
    last = next(([*map(plain_name, c)] for c in reversed(titles) if len(c) == width), [])
    names_angle_unit = any(re.fullmatch(r"\W*(deg|rad|°)[a-z]*\W*", name) for name in last)
    for cells in reversed(comments + titles):
        names = [plain_name(cell) for cell in cells]
        telling = sum(map(is_telling, names))
        # One known word in a title further up, as in "Angle sweep, hall", is not enough.
        convincing = last in ([], names) or names_angle_unit or telling > width / 2
        if telling and len(names) == width and convincing:
            return names
        if telling >= len(names) / 2 > width / 2:
            raise ValueError(f"its header names {len(names)} columns, but its rows have {width}")
    return last


def _separate_header(rows: list[Row], comments: list[list[str]]) -> tuple[list[str], list[Row]]:
    last = next(
        (c for _, c in reversed(rows) if number(c[-1]) is not None or _count_numbers(c) > 1), None
    )
    if last is None:
        raise ValueError("it holds no table of numbers")
    width = len(last)
    first = next(i for i, (_, c) in enumerate(rows) if c is last or not _is_title(c, width))
    header = _choose_header([cells for _, cells in rows[:first]], comments, width)
    rows = rows[first:]
    # pandas numbers its columns from 0, after an empty cell if it writes the index too.
    counted, top = [str(i) for i in range(width)], rows[0][1]
    is_numbering = top == ["", *counted[:-1]] or (top == counted and _is_complex(last))
    if is_numbering and len(rows) > 1 and not any(map(is_telling, header)):
        return top, rows[1:]
    return header, rows


def _is_complex(cells: list[str]) -> bool:
    return any(cell.endswith(("i", "j", "I", "J", ")")) for cell in cells)


def _is_label(cell: str) -> bool:
    return bool(re.match(r"[^\W\d]", cell)) and number(cell) is None and not MISSING.fullmatch(cell)


def _data_columns(header: list[str], rows: list[Row]) -> list[int]:
    """All but those of words: a first one of names, and under a header any of notes."""
    width = len(rows[0][1])
    for line, cells in rows:
        if len(cells) != width:
            raise ValueError(
                f"line {line} has {len(cells)} values, but line {rows[0][0]} has {width}"
            )
    kept = [
        column
        for column in range(width)
        if (column > 0 and (not header or is_telling(header[column])))
        or not all(_is_label(cells[column]) for _, cells in rows)
    ]
    return kept or [0]


def _refuse_unmarked_numbering(rows: list[Row]) -> None:
    """A first row or column that reads 1, 2, 3 beside complex numbers may be data, or not."""
    table = [cells for _, cells in rows]
    for what, (edge, *rest) in (("row", table), ("column", [*map(list, zip(*table, strict=True))])):
        counts = any(edge == [str(first + i) for i in range(len(edge))] for first in (0, 1))
        if (
            counts
            and len(edge) > 1
            and rest
            and all(_is_complex([c]) for line in rest for c in line)
        ):
            raise ValueError(
                f"its first {what} may be a numbering or data; remove it, or write 1 as 1+0j"
            )


def _numbers(rows: list[Row]) -> np.ndarray:
    values = []
    for line, cells in rows:
        values.append([number(cell) for cell in cells])
        if None in values[-1]:
            raise ValueError(f"line {line}: {cells[values[-1].index(None)][:40]!r} is not a number")
    marks = {mark for _, cells in rows for cell in cells for mark in ".," if mark in cell}
    if len(marks) > 1:
        raise ValueError("it mixes decimal points and commas; save it without thousands separators")
    return np.array(values, complex)


def read_table(path: FilePath) -> Table:
    require_small_file(path, MOST_TEXT_BYTES)
    header, rows = _separate_header(*split(decode(Path(path).read_bytes())))
    kept = _data_columns(header, rows)
    rows = [(line, [cells[column] for column in kept]) for line, cells in rows]
    values = _numbers(rows)
    if header:
        return Table(*interpret([header[column] for column in kept], values), False)
    _refuse_unmarked_numbering(rows)
    written_real = not any(_is_complex(cells) for _, cells in rows)
    return Table(values, None, written_real and len(kept) % 2 == 0)
