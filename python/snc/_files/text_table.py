"""A table of numbers in CSV or similar text, apart from its titles and labels."""

import re

import numpy as np

from .._runtime.arguments import FilePath
from .text_cells import MISSING, Row, number, read_text, split
from .text_columns import interpret, is_telling
from .units import DB, Hints, Loaded


def _count_numbers(cells: list[str]) -> int:
    return sum(number(cell) is not None for cell in cells)


def _is_title(cells: list[str], width: int) -> bool:
    """Says no if the row could be data, as a damaged first row must not vanish as a title."""
    numbers = _count_numbers(cells)
    if len(cells) == width and any(map(MISSING.fullmatch, cells)):
        return False
    if re.match(r"[(+-]*\.?\d", cells[0]) and (numbers or len(cells) == width):
        return len(cells) != width and numbers < len(cells) / 2
    if len(cells) != width:
        return numbers <= len(cells) / 2
    return numbers == 0 or numbers < min(width - 1, width / 2)


def _choose_header(titles: list[list[str]], comments: list[list[str]], width: int) -> list[str]:
    """Returns the last title that is as wide as the data, but not a row of units under it."""
    last = next((cells for cells in reversed(titles) if len(cells) == width), [])
    names_angle_unit = any(re.fullmatch(r"(?i)\W*(deg|rad|°)[a-z]*\W*", cell) for cell in last)
    for cells in reversed(comments + titles):
        telling = sum(map(is_telling, cells))
        # One known word in a title further up, as in "Angle sweep, hall", is not enough.
        convincing = last in ([], cells) or names_angle_unit or telling > width / 2
        if telling and len(cells) == width and convincing:
            return cells
        if telling >= len(cells) / 2 > width / 2:
            raise ValueError(f"its header names {len(cells)} columns, but its rows have {width}")
    return last


def _separate_header(rows: list[Row], comments: list[list[str]]) -> tuple[list[str], list[Row]]:
    numeric = (c for _, c in reversed(rows) if number(c[-1]) is not None or _count_numbers(c) > 1)
    if (last := next(numeric, None)) is None:
        raise ValueError("it holds no table of numbers")
    first = next(i for i, (_, c) in enumerate(rows) if c is last or not _is_title(c, len(last)))
    header = _choose_header([cells for _, cells in rows[:first]], comments, len(last))
    # pandas numbers its columns from 0, after an empty cell if it writes the index too.
    counted = [str(i) for i in range(len(last))]
    top = rows[first][1]
    is_numbering = top == ["", *counted[:-1]] or (top == counted and any(map(_is_complex, last)))
    if is_numbering and len(rows) > first + 1 and not any(map(is_telling, header)):
        return top, rows[first + 1 :]
    return header, rows[first:]


def _labels(header: list[str], above: list[list[str]]) -> list[str]:
    """Returns the header with its row of units, and with any dB that another line speaks of."""
    below = above[above.index(header) + 1 :] if header in above else []
    units = next((cells for cells in below if len(cells) == len(header)), [""] * len(header))
    others = " ".join(" ".join(cells) for cells in above if cells not in (header, units))
    note = " (dB, by its title)" if DB.search(re.sub(r"(?i)\d ?db", "", others)) else ""
    pairs = zip(header, (unit.strip("[]() ") for unit in units), strict=True)
    return [(f"{name} [{unit}]" if unit else name) + note for name, unit in pairs]


def _is_complex(cell: str) -> bool:
    return cell.endswith(("i", "j", "I", "J", ")"))


def _is_word(cell: str) -> bool:
    return bool(re.match(r"[^\W\d]", cell)) and number(cell) is None and not MISSING.fullmatch(cell)


def _refuse_unmarked_numbering(table: np.ndarray) -> None:
    """A first row or column that reads 1, 2, 3 beside complex numbers may be data, or not."""
    for what, lines in (("row", table), ("column", table.T)):
        counts = any([*lines[0]] == [str(at + i) for i in range(len(lines[0]))] for at in (0, 1))
        if counts and min(table.shape) > 1 and all(map(_is_complex, lines[1:].flat)):
            raise ValueError(f"its first {what} may be a numbering; remove it, or write 1 as 1+0j")


def _numbers(table: np.ndarray, rows: list[Row]) -> np.ndarray:
    values = np.frompyfunc(number, 1, 1)(table)
    for row, column in np.argwhere(values == np.array(None)):
        raise ValueError(f"line {rows[row][0]}: {table[row, column][:40]!r} is not a number")
    if all(any(mark in cell for cell in table.flat) for mark in ".,"):
        raise ValueError("it mixes decimal points and commas; save it without thousands separators")
    return values.astype(complex)


def read_table(path: FilePath, hints: Hints) -> Loaded:
    lines, comments = split(read_text(path))
    header, rows = _separate_header(lines, comments)
    first = rows[0][0]
    width = len(rows[0][1])
    for line, cells in rows:
        if len(cells) != width:
            raise ValueError(f"line {line} has {len(cells)} values, but line {first} has {width}")
    table = np.array([cells for _, cells in rows], object)
    # Columns of words are set aside: a first one of names, and under a header any of notes.
    is_data = [k > 0 and (not header or is_telling(header[k])) for k in range(width)]
    kept = [k for k in range(width) if is_data[k] or not all(map(_is_word, table[:, k]))] or [0]
    table = table[:, kept]
    names = header or ["no header"] * width
    if not header:
        _refuse_unmarked_numbering(table)
    labels = _labels(names, comments + [cells for line, cells in lines if line < first])
    names = [names[k] for k in kept]
    labels = [labels[k] for k in kept]
    return interpret(names, labels, _numbers(table, rows), any(map(_is_complex, table.flat)), hints)
