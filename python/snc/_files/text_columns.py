"""What a table's header says about its columns: parts of numbers, indices, angles and order."""

import re

import numpy as np

_PART = re.compile(r"(?<![a-z])(?:(real|re|i)|(imaginary|imag|im|q))(?![a-z])")
_ANGLE = re.compile("angle|theta|azimuth")
_NUMBERED = re.compile(r"([^\d-]*)(\d{1,9})(\D*)")
_ABOUT_THE_ROW = re.compile("id$|no$|freq|time|date|dist|snr|rssi|run|sample|subcarrier")
_AXES = {
    **dict.fromkeys(("snapshot", "time", "slot"), "T"),
    **dict.fromkeys(("user", "users", "ue"), "U"),
    **dict.fromkeys(("antenna", "ant", "element"), "N"),
}
_ROW_NUMBERS = ("", "index", "row")


def plain_name(cell: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", cell).lower()


def is_telling(name: str) -> bool:
    """Whether a column of this name changes how the table is read."""
    return bool(_PART.search(name) or _ANGLE.match(name) or name in _AXES)


def _join_parts(names: list[str], values: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Pairs the columns that the header calls real and imaginary, by the rest of their names."""
    parts: tuple[dict[str, list[int]], dict[str, list[int]]] = ({}, {})
    for column, name in enumerate(names):
        if match := _PART.search(name):
            rest = name[: match.start()] + name[match.end() :]
            parts[bool(match[2])].setdefault(rest, []).append(column)
    if not parts[1]:
        if any(re.search("phase|mag|db", name) for name in names) and not values.imag.any():
            raise ValueError(
                "columns of magnitude, dB or phase are not read; give linear values, or "
                "real and imaginary parts"
            )
        return names, values
    pairs = sorted(
        (*pair, rest)
        for rest in parts[0]
        for pair in zip(parts[0][rest], parts[1].get(rest, []), strict=False)
    )
    if 2 * len(pairs) != len(names) or values.imag.any():
        listed = ", ".join(names)[:200]
        raise ValueError(f"the header's real and imaginary columns do not pair up: {listed}")
    real, imaginary, rests = map(list, zip(*pairs, strict=True))
    joined = values[:, real]
    joined.imag = values.real[:, imaginary]
    return rests, joined


def _in_numbered_order(names: list[str], values: np.ndarray) -> np.ndarray:
    """A spreadsheet may have sorted ant10 before ant2."""
    numbered = [match for name in names if (match := _NUMBERED.fullmatch(name))]
    if len(numbered) < 2 or len({(match[1], match[3]) for match in numbered}) > 1:
        return values
    for name, column in zip(names, values.T, strict=True):
        stands_out = _ABOUT_THE_ROW.match(name) or (values.imag.any() and not column.imag.any())
        if stands_out and not re.search(r"\d", name):
            raise ValueError(
                f"column {name[:40]!r} is not one of the series {numbered[0][0][:40]!r}, ...; "
                "remove it, or number it too"
            )
    if len(numbered) < len(names):
        return values
    return values[:, np.argsort([int(match[2]) for match in numbered], kind="stable")]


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


def interpret(header: list[str], values: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The array that (rows, columns) values stand for, and the angles of its rows, if given."""
    indices, angles = {}, None
    kept: list[int] = []
    for column, name in enumerate(header):
        is_last_hope = not kept and column == len(header) - 1
        is_label = not (is_last_hope or values[:, column].imag.any() or _PART.search(name))
        if is_label and name in _AXES and _AXES[name] not in indices:
            indices[_AXES[name]] = values[:, column].real
        elif is_label and _ANGLE.match(name) and sum(map(bool, map(_ANGLE.match, header))) == 1:
            angles = values[:, column].real * (180 / np.pi if "rad" in name else 1)
        elif not (is_label and name in _ROW_NUMBERS and not kept):
            kept.append(column)
    if not all(np.isfinite(column).all() for column in indices.values()):
        raise ValueError("its snapshot, user or antenna column holds NaN or infinity")
    values = _in_numbered_order(*_join_parts([header[k] for k in kept], values[:, kept]))
    return _by_index(indices, values) if indices else values, angles
