"""A table's header tells what its columns are: parts of numbers, indices or angles."""

import re

import numpy as np

from .units import Hints, Loaded, as_complex, plain_name

_PART = re.compile(r"(?<![a-z])(?:(real(?:part)?|re|i)|(imag(?:inary|part)?|im|q))(?![a-z])")
_ANGLE = re.compile(r"(angle|theta|azimuth|elevation|(phi|az)(?![a-z]))(?![a-z_ ]*\d)")
_MAGNITUDE = re.compile(r"(?<![a-z])(mag|abs|amp|gain)")
_PHASE = re.compile(r"(?<![a-z])(pha|phi|arg|ang|theta|mag)")
_NUMBERED = re.compile(r"([^\d-]*)(\d{1,9})(\D*)")
_ONE_EACH = re.compile(
    r"(ant(enna)?|el(em(ent)?)?|[rt]x|port|user|ue|re(al)?|[ah])[ _]?\d+( ?\[.*)?$"
)
_AXES = {"snapshot": "T", "time": "T", "slot": "T", "user": "U", "users": "U", "ue": "U"}
_AXES |= {"antenna": "N", "ant": "N", "element": "N"}


def is_telling(cell: str) -> bool:
    """Says whether a column of this name changes how the table is read."""
    name = plain_name(cell)
    return bool(_PART.search(name) or _ANGLE.match(name) or _ONE_EACH.match(name) or name in _AXES)


def _join_parts(names: list[str], values: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Pairs the columns that the header calls real and imaginary, by the rest of their names."""
    parts: tuple[dict[str, list[int]], dict[str, list[int]]] = ({}, {})
    for column, name in enumerate(names):
        if match := _PART.search(name):
            parts[bool(match[2])].setdefault(_PART.sub("", name, 1), []).append(column)
    pairs = sorted(
        (*pair, rest)
        for rest in parts[0]
        for pair in zip(parts[0][rest], parts[1].get(rest, []), strict=False)
    )
    if 2 * len(pairs) != len(names) or values.imag.any():
        raise ValueError(f"its real and imaginary columns do not pair up: {', '.join(names):.200}")
    real, imaginary, rests = map(list, zip(*pairs, strict=True))
    return rests, values.real[:, real] + 1j * values.real[:, imaginary]


def _require_plainly_real(names: list[str]) -> None:
    """Real columns may be two to a number, unless they count antennas or cannot pair up."""
    series = {(match := _ONE_EACH.match(name)) and match[1] for name in names}
    if len(series) == 1 and None not in series and len(set(names)) == len(names):
        return
    if len(names) % 2 == 0 or any(map(_PHASE.search, names)):
        raise ValueError(
            "its real numbers may be 'real' values, 'pairs' of real and imaginary parts, or "
            "'polar' pairs of magnitude and phase; say which (columns=, --columns)"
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
        raise ValueError("its snapshot, user and antenna columns repeat or miss a combination")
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
        raise ValueError(f"its columns are {listed:.400}. Choose one (variable=, --variable)")
    return chosen


def interpret(
    header: list[str], labels: list[str], values: np.ndarray, has_complex: bool, hints: Hints
) -> Loaded:
    """Returns the array that (rows, columns) values stand for. `labels` include the units."""
    names, indices, angles = [*map(plain_name, header)], {}, []
    kept: list[int] = []
    for column, name in enumerate(names):
        is_last_hope = not kept and column == len(names) - 1
        is_label = not (is_last_hope or values[:, column].imag.any() or _PART.search(name))
        is_phase = not hints.powers and any(_MAGNITUDE.search(names[k]) for k in kept[-1:])
        if is_label and name in _AXES and _AXES[name] not in indices:
            indices[_AXES[name]] = values[:, column].real
        elif is_label and _ANGLE.match(name) and not is_phase:
            angles.append(column)
        elif not (is_label and name in ("", "index", "row") and not kept):
            kept.append(column)
    if angles:  # A simulator's cut repeats its frequency and its other angle in every row.
        varies = np.ptp(values.real, axis=0) != 0
        kept = [k for k in kept if varies[k] or not names[k].startswith("freq")]
        angles = [k for k in angles if varies[k]] or angles[:1]
    if len(angles) > 1:
        raise ValueError(f"{' and '.join(header[k] for k in angles):.200} both vary; keep one cut")
    if hints.powers and angles and len(kept) > 1:
        kept = _one_of(kept, labels, hints.variable)
    about = (values[:, angles[0]].real, labels[angles[0]]) if angles else (None, "")
    names, labels, values = [names[k] for k in kept], [labels[k] for k in kept], values[:, kept]
    parts = [part for name in names if (part := _PART.search(name))]
    has_imaginary = any(part[2] for part in parts)
    if parts and not (has_imaginary or has_complex or hints.columns or hints.powers):
        raise ValueError(
            "it has real parts, but no imaginary ones. Add their columns; or, if the values are "
            "meant to be real, say 'real' (columns=, --columns)"
        )
    if has_imaginary and not hints.powers:
        values = as_complex(_in_numbered_order(*_join_parts(names, values)), [], Hints(db=hints.db))
    else:
        values = as_complex(_in_numbered_order(names, values), labels, hints)
        if not (has_complex or hints.columns or hints.powers):
            _require_plainly_real(names)
    return Loaded(_by_index(indices, values) if indices else values, labels, *about)
