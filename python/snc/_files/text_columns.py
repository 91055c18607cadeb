"""A table's header tells what its columns are: parts of numbers, indices, angles or delays."""

import re
from typing import Any

import numpy as np

from .._runtime.errors import NeedsOption
from .units import DELAYS, PART, TONES, Hints, Loaded, as_complex, plain_name

_ANGLE = re.compile(r"(angle|theta|azimuth|elevation|(phi|az)(?![a-z]))(?![a-z_ ]*\d)")
_MAGNITUDE = re.compile(r"(?<![a-z])(mag|abs|amp|gain)")
_PHASE = re.compile(r"(?<![a-z])(pha|phi|arg|ang|theta|mag)")
_PLAIN_PHASE = re.compile(r"(?<![a-z])(pha?s?e?|arg|ang(le)?|deg|rad)(?![a-z])")
_NUMBERED = re.compile(r"([^\d-]*)(\d{1,9})(\D*)")
_ONE_EACH = re.compile(
    r"(ant(enna)?|el(em(ent)?)?|[rt]x|port|user|ue|re(al)?|[ah])[ _]?\d+( ?\[.*)?$"
)
_AXES = {"snapshot": "T", "time": "T", "slot": "T", "user": "U", "users": "U", "ue": "U"}
_AXES |= {"antenna": "N", "ant": "N", "element": "N"}


def is_telling(cell: str) -> bool:
    """Says whether a column of this name changes how the table is read."""
    name = plain_name(cell)
    starts = (pattern.match(name) for pattern in (_ANGLE, _ONE_EACH, DELAYS, TONES))
    return bool(PART.search(name) or any(starts) or name in _AXES)


def _join_parts(names: list[str], values: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Pairs the columns that the header calls real and imaginary, by the rest of their names."""
    parts: tuple[dict[str, list[int]], dict[str, list[int]]] = ({}, {})
    for column, name in enumerate(names):
        if match := PART.search(name):
            parts[bool(match[2])].setdefault(PART.sub("", name, 1), []).append(column)
    pairs = sorted(
        (*pair, rest)
        for rest in parts[0]
        for pair in zip(parts[0][rest], parts[1].get(rest, []), strict=False)
    )
    if 2 * len(pairs) != len(names) or values.imag.any():
        raise ValueError(f"its real and imaginary columns do not pair up: {', '.join(names):.200}")
    real, imaginary, rests = map(list, zip(*pairs, strict=True))
    return rests, values.real[:, real] + 1j * values.real[:, imaginary]


def _in_pairs(labels: list[str]) -> list[int]:
    """Returns the order of columns that puts each beside its partner, as they may be grouped."""
    stems = [re.sub(r"\d", "", label) for label in labels]
    phases = [bool(_PLAIN_PHASE.search(plain_name(label))) for label in labels]
    numbers = [[*map(int, re.findall(r"\d{1,9}", label))] for label in labels]
    columns = sorted(range(len(labels)), key=numbers.__getitem__)
    for is_second in (phases, [stem != stems[0] for stem in stems]):
        if 2 * sum(is_second) == len(labels):
            halves = ([k for k in columns if is_second[k] == half] for half in (False, True))
            return [column for pair in zip(*halves, strict=True) for column in pair]
    return [*range(len(labels))]


def _require_plainly_real(names: list[str]) -> None:
    """Real columns may be two to a number, unless they count antennas or cannot pair up."""
    series = {(match := _ONE_EACH.match(name)) and match[1] for name in names}
    if len(series) == 1 and None not in series and len(set(names)) == len(names):
        return
    if len(names) % 2 == 0 or any(map(_PHASE.search, names)):
        raise NeedsOption(
            "its real numbers may be 'real' values, 'pairs' of real and imaginary parts, or "
            "'polar' pairs of magnitude and phase; say which",
            "columns",
        )


def _in_numbered_order(names: list[str], values: np.ndarray) -> np.ndarray:
    """A spreadsheet may have sorted ant10 before ant2."""
    numbered = [match for name in names if (match := _NUMBERED.fullmatch(name))]
    if len(numbered) < 2 or len({(match[1], match[3]) for match in numbered}) > 1:
        return values
    for name, column in zip(names, values.T, strict=True):
        if not (column.imag.any() or re.search(r"\d", name)):
            raise ValueError(f"column {name[:40]!r} has no number; remove it, or number it too")
    order = np.argsort([int(match[2]) for match in numbered], kind="stable")
    return values[:, order] if len(numbered) == len(names) else values


def _by_index(indices: dict[str, np.ndarray], values: np.ndarray) -> np.ndarray:
    """Arranges rows by their snapshot, user and antenna columns."""
    axes = [np.unique(indices[axis], return_inverse=True) for axis in "TUN" if axis in indices]
    shape = [np.isfinite(labels).sum() for labels, _ in axes]
    places = np.ravel_multi_index([place for _, place in axes], [len(a) for a, _ in axes])
    if len(set(places)) != len(values) or np.prod(shape) != len(values):
        raise ValueError("its columns of snapshots, delays, users or antennas repeat or miss a row")
    arranged = values[np.argsort(places)].reshape(*shape, -1)
    if "N" not in indices:
        return arranged if "U" in indices else arranged[:, None]
    if "U" in indices and values.shape[1] > 1:
        raise ValueError("with user and antenna columns it needs one value a row, or re and im")
    return arranged[..., 0] if "U" in indices else arranged.swapaxes(-1, -2)


def _one_of(columns: list[int], labels: list[str], part_of_name: str | None) -> list[int]:
    wanted = "".join(str(part_of_name or "").lower().split())
    names = {column: "".join(labels[column].lower().split()) for column in columns}
    matching = [column for column in columns if wanted in names[column]]
    chosen = [column for column in matching if wanted == names[column]] or matching
    if len(chosen) != 1:
        listed = ", ".join(repr(labels[column]) for column in columns)
        raise NeedsOption(f"its columns are {listed:.400}. Choose one", "variable")
    return chosen


def interpret(
    header: list[str], labels: list[str], values: np.ndarray, has_complex: bool, hints: Hints
) -> Loaded:
    """Returns the array that (rows, columns) values stand for. `labels` include the units."""
    names = [*map(plain_name, header)]
    indices = {}
    angles = []
    kept: list[int] = []
    marks: list[int] = []
    for column, name in enumerate(names):
        is_last_hope = not kept and column == len(names) - 1
        is_label = not (is_last_hope or values[:, column].imag.any() or PART.search(name))
        magnitudes = sum(bool(_MAGNITUDE.search(names[k])) for k in kept)
        is_phase = not hints.powers and 2 * magnitudes > len(kept)
        is_mark = DELAYS.match(name) or TONES.match(name) or header[column] == hints.delays != ""
        if is_label and name in _AXES and _AXES[name] not in indices:
            indices[_AXES[name]] = values[:, column].real
        elif is_label and _ANGLE.match(name) and not is_phase:
            angles.append(column)
        elif is_label and is_mark and (len(name) > 1 or not kept):
            marks.append(column)
        elif not (is_label and name in ("", "index", "row", "path", "tap") and not kept):
            kept.append(column)
    # A simulator's cut repeats its frequency and its other angle in every row.
    varying = [k for k in angles + marks if np.ptp(values[:, k].real) != 0] or angles[:1]
    if len(varying) > 1:
        raise ValueError(f"{' and '.join(header[k] for k in varying):.200} both vary; keep one cut")
    if hints.powers and angles and len(kept) > 1:
        kept = _one_of(kept, labels, hints.variable)
    if hints.columns in ("pairs", "polar"):
        kept = [kept[k] for k in _in_pairs([labels[k] for k in kept])]
    about: tuple[Any, str, bool] = None, "", False
    for k in varying:
        along = values[:, k].real
        if k in marks and indices.setdefault("T", along) is not along:
            raise ValueError(f"it has snapshots as well as {header[k][:60]!r}; keep one snapshot")
        about = np.unique(along) if k in marks else along, labels[k], k in marks
    names = [names[k] for k in kept]
    labels = [labels[k] for k in kept]
    values = values[:, kept]
    parts = [part for name in names if (part := PART.search(name))]
    has_imaginary = any(part[2] for part in parts)
    if parts and not (has_imaginary or has_complex or hints.columns or hints.powers):
        raise NeedsOption(
            "it has real parts, but no imaginary ones. Add their columns; or, if the values are "
            "meant to be real, say 'real'",
            "columns",
        )
    if has_imaginary and not hints.powers:
        values = as_complex(_in_numbered_order(*_join_parts(names, values)), [], Hints(db=hints.db))
    else:
        values = as_complex(_in_numbered_order(names, values), labels, hints)
        if not (has_complex or hints.columns or hints.powers):
            _require_plainly_real(names)
    return Loaded(_by_index(indices, values) if indices else values, labels, *about)
