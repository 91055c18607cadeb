"""A table of numbers out of CSV or similar text, with its titles, header and labels set aside."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._arguments import FilePath
from .safety import MOST_TEXT_BYTES, require_small_file
from .text_cells import Row, decode, number, split

_PART = re.compile(r"(?<![a-z])(?:(real|re|i)|(imaginary|imag|im|q))(?![a-z])")
_INDEX_NAMES = {
    **dict.fromkeys(("snapshot", "time", "slot"), "T"),
    **dict.fromkeys(("user", "users", "ue"), "U"),
    **dict.fromkeys(("antenna", "ant", "element"), "N"),
    **dict.fromkeys(("", "index", "row"), ""),
}


class Table(NamedTuple):
    values: np.ndarray
    angles_deg: np.ndarray | None  # from a column headed "angle"
    may_be_pairs: bool  # real numbers under no header, in an even number of columns


def _is_title(cells: list[str], width: int) -> bool:
    """True unless the row could be data: a damaged first row must not vanish as a title."""
    numbers = sum(number(cell) is not None for cell in cells)
    if re.match(r"[(+-]*\.?\d", cells[0]) and (numbers or len(cells) == width):
        return len(cells) != width and numbers < len(cells) / 2
    return (
        numbers == 0
        or (len(cells) != width and numbers <= len(cells) / 2)
        or (numbers < len(cells) - 1 and numbers < len(cells) / 2)
    )


def _separate_header(rows: list[Row], comments: list[list[str]]) -> tuple[list[str], list[Row]]:
    numeric = [cells for _, cells in rows if number(cells[-1]) is not None]
    if not numeric:
        raise ValueError("it holds no table of numbers")
    width = len(numeric[-1])
    first = next(
        i
        for i, (_, cells) in enumerate(rows)
        if cells is numeric[-1] or not _is_title(cells, width)
    )
    titles, rows = comments + [cells for _, cells in rows[:first]], rows[first:]
    # pandas numbers its columns from 0, after an empty cell if it writes the index too.
    counted = [str(i) for i in range(width)]
    is_complex = any(cell[-1:] in ("i", "j", ")") for cell in rows[-1][1])
    if len(rows) > 1 and (
        rows[0][1] == ["", *counted[:-1]] or (rows[0][1] == counted and is_complex)
    ):
        return rows[0][1], rows[1:]
    header = next((cells for cells in reversed(titles) if len(cells) == width), [])
    # A comment is a header only if it says something that changes how the table is read.
    if header in comments and not any(
        _PART.search(c.lower()) or "angle" in c.lower() for c in header
    ):
        header = []
    return [re.sub(r"(?<=[a-z])(?=[A-Z])", "_", cell).lower() for cell in header], rows


def _numbers(rows: list[Row], skip: int) -> np.ndarray:
    values = []
    for line, cells in rows:
        if len(cells) != len(rows[0][1]):
            raise ValueError(
                f"line {line} has {len(cells)} values, but line {rows[0][0]} has {len(rows[0][1])}"
            )
        values.append([number(cell) for cell in cells[skip:]])
        if None in values[-1]:
            raise ValueError(
                f"line {line}: {cells[skip + values[-1].index(None)][:40]!r} is not a number"
            )
    marks = {mark for _, cells in rows for cell in cells[skip:] for mark in ".," if mark in cell}
    if len(marks) > 1:
        raise ValueError("it mixes decimal points and commas; save it without thousands separators")
    return np.array(values, complex)


def _join_parts(header: list[str], values: np.ndarray) -> np.ndarray:
    """Pairs the columns that the header calls real and imaginary, by the rest of their names."""
    parts: tuple[dict[str, list[int]], dict[str, list[int]]] = ({}, {})
    for column, name in enumerate(header):
        if match := _PART.search(name):
            rest = name[: match.start()] + name[match.end() :]
            parts[bool(match[2])].setdefault(rest, []).append(column)
    if not parts[1]:
        if any(re.search("phase|mag|db", name) for name in header) and not values.imag.any():
            raise ValueError(
                "columns of magnitude, dB or phase are not read; give linear values, or "
                "real and imaginary parts"
            )
        return values
    pairs = sorted(
        pair
        for name in parts[0]
        for pair in zip(parts[0][name], parts[1].get(name, []), strict=False)
    )
    if 2 * len(pairs) != len(header) or values.imag.any():
        raise ValueError(
            f"the header's real and imaginary columns do not pair up: {', '.join(header)[:200]}"
        )
    real, imaginary = np.transpose(pairs)
    return values.real[:, real] + 1j * values.real[:, imaginary]


def _by_index(indices: dict[str, np.ndarray], values: np.ndarray) -> np.ndarray:
    """Arranges rows by their snapshot, user and antenna columns."""
    axes = [np.unique(indices[axis], return_inverse=True) for axis in "TUN" if axis in indices]
    shape = [len(labels) for labels, _ in axes]
    places = np.ravel_multi_index([place for _, place in axes], shape)
    if len(set(places)) != len(values) or np.prod(shape) != len(values):
        raise ValueError("its snapshot, user and antenna columns repeat or miss a combination")
    arranged = values[np.argsort(places)].reshape(*shape, -1)
    if "N" not in indices:
        return arranged if "U" in indices else arranged[:, None]
    if values.shape[1] == 1:
        return arranged[..., 0] if "U" in indices or "T" not in indices else arranged.swapaxes(1, 2)
    if "U" in indices:
        raise ValueError(
            "with user and antenna columns it needs one column of values, or real and imag"
        )
    return arranged.swapaxes(-1, -2)


def read_table(path: FilePath) -> Table:
    require_small_file(path, MOST_TEXT_BYTES)
    header, rows = _separate_header(*split(decode(Path(path).read_bytes())))
    labelled = len(rows[0][1]) > 1 and all(
        re.match(r"[^\W\d]", c[0]) and number(c[0]) is None for _, c in rows
    )
    values, header = _numbers(rows, int(labelled)), header[int(labelled) :]

    indices, angles = {}, None
    while len(header) > 1 and (
        header[0] in _INDEX_NAMES or re.match("angle|theta|azimuth", header[0])
    ):
        name, column, values = header.pop(0), values[:, 0].real, values[:, 1:]
        if name not in _INDEX_NAMES:
            angles = np.degrees(column) if "rad" in name else column
        elif _INDEX_NAMES[name]:
            indices[_INDEX_NAMES[name]] = column
    values = _join_parts(header, values)
    written_real = not any(
        cell[-1:] in "ijIJ)" for _, cells in rows for cell in cells[int(labelled) :]
    )
    may_be_pairs = written_real and not header and values.shape[1] % 2 == 0
    return Table(_by_index(indices, values) if indices else values, angles, may_be_pairs)
