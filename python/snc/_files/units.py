"""A unit is taken from a label only where it is plain. Otherwise the user is asked for it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._runtime import arguments as args
from .._runtime.errors import NeedsOption

DB = re.compile(r"dB|(?i:(?<![a-z])db|db[a-z]?(?![a-z])|d[e\xe9][cz]ibel|\u0434\u0431|log10)")
PART = re.compile(r"(?<![a-z])(?:(real(?:part)?|re|i)|(imag(?:inary|part)?|im|q))(?![a-z])")
DELAYS = re.compile(
    r"((path|excess)[_ ]?)?(delays?|taus?|toas?)(\W.*|_(in_)?(.?s|.?sec[a-z]*|sym[a-z]*))?$"
)
TONES = re.compile(r"(freq[a-z]*|f|tones?|subcarriers?|[kmg]?hz)(?![a-z]|[_ ]?\d)")
_SECONDS = {"ps": 1e-12, "ns": 1e-9, "us": 1e-6, "\xb5s": 1e-6, "\u03bcs": 1e-6, "ms": 1e-3}
_DEGREES = re.compile(r"(?<![a-z])(deg(r[e\xe9]+s?)?|grad(os?|i)?)(?![a-z])|[\xb0\xba\ufffd]")
_RADIANS = re.compile(r"(?<![a-z])rad(s|ian[a-z]*)?(?![a-z])")
_POWER = r"[-1%]?|[kmun\xb5]?w(atts?)?(/.+)?|(lin|norm|rel|ratio|arb).*|a\.?u\.?"
_NOT_POWER = re.compile(rf"(?i)\[(?!\s*({_POWER})\s*\])|(?<![a-z])(mag|ampl|volt|phase|log\b)")


class Hints(NamedTuple):
    """Holds the options that settle what a file leaves open; loaders.py describes them."""

    variable: str | None = None
    shape: Sequence[int] | None = None
    columns: str | None = None
    angle_unit: str | None = None
    db: bool | None = None
    delays: str = ""  # the name of their variable or column
    powers: bool = False  # A pattern is wanted, rather than amplitudes.


class Loaded(NamedTuple):
    values: np.ndarray
    labels: list[str]  # of its columns, or one for all
    marks: np.ndarray | None = None  # its angles, delays or frequencies, as `mark_label` says
    mark_label: str = ""
    marks_are_rows: bool = False  # They were a column of the table.
    from_matlab: bool = False


def plain_name(label: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", label).lower()


def in_degrees(angles: np.ndarray, label: str, unit: str | None) -> np.ndarray:
    if not np.isfinite(angles).all():
        raise ValueError("its angles hold NaN or infinity")
    name = plain_name(label)
    largest = abs(angles).max()
    if unit is None and _DEGREES.search(name):
        unit = "deg"
    elif unit is None and _RADIANS.search(name):
        unit = "rad" if largest < 6.3 else None
    elif unit is None and not re.search(r"\[\s*[^-\s\]]", label) and largest <= 360:
        unit = "deg" if largest >= 6.3 or not (angles % 1).any() else None
    if unit is None:
        raise NeedsOption(
            f"its angles reach {largest:g}, and their unit is unclear from {label[:60]!r}; say "
            "'deg' or 'rad'",
            "angle_unit",
        )
    if args.text("angle_unit", unit, ("deg", "rad")) == "deg":
        return angles
    quarters = np.round(angles / (np.pi / 2))  # 1.571 means 90 degrees, and must not pass it.
    return np.where(abs(angles - quarters * np.pi / 2) < 1e-3, 90 * quarters, np.degrees(angles))


def in_seconds(delays: np.ndarray, label: str) -> np.ndarray:
    words = re.findall(r"[^\W\d_]+", plain_name(label))
    return delays * next(
        (_SECONDS[word[:2]] for word in words if word.removesuffix("ec") in _SECONDS), 1
    )


def linear(values: np.ndarray, labels: list[str], db: bool | None, powers: bool) -> np.ndarray:
    """Returns real values as powers, or as amplitudes, for which any linear unit will do."""
    if db not in (None, True, False):
        raise ValueError(f"db must be True or False, not {db!r}")
    for label in labels if db is None else ():
        if DB.search(label) or (powers and (_NOT_POWER.search(label) or (values < 0).any())):
            raise NeedsOption(
                f"its values{label and f' under {label[:60]!r}'} may be in dB, or are not plainly "
                f"linear {'powers' if powers else 'amplitudes'}; say True or False",
                "db",
            )
    return 10 ** (values / (10 if powers else 20)) if db else values


def as_complex(values: np.ndarray, labels: list[str], hints: Hints) -> np.ndarray:
    """Returns real columns as the amplitudes that the hints say they are."""
    if (values.imag.any() or hints.columns == "pairs") and (hints.db or hints.columns == "polar"):
        raise ValueError("db and columns='polar' do not apply to real and imaginary parts")
    if values.imag.any() or hints.powers:
        return values
    if hints.columns in (None, "real"):
        return linear(values.real, labels, hints.db, powers=False) + 0j
    if values.ndim == 0 or values.shape[-1] % 2:
        raise ValueError(f"columns={hints.columns!r} needs an even number of columns")
    first = values.real[..., ::2]
    second = values.real[..., 1::2]
    if hints.columns == "pairs":
        return linear(first, labels, hints.db, powers=False) + 1j * second
    if (first < 0).any() and hints.db is None and not any(map(DB.search, labels)):
        raise NeedsOption("a magnitude is negative: pair the columns, or say dB", "db")
    phases = in_degrees(second, f"[{' '.join(labels[1::2] or labels)}]", hints.angle_unit)
    return linear(first, labels[::2], hints.db, powers=False) * np.exp(1j * np.radians(phases))
