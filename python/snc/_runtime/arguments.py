"""Checks of what users pass. Each raises a ValueError that names the argument."""

import math
import numbers
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from .extension import native

FilePath = str | os.PathLike[str]
PerUser = float | Sequence[float] | np.ndarray
Orders = int | Sequence[int] | np.ndarray  # of PSK: one for all users, or one for each
INT_MAX = 2**31 - 1


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def whole(name: str, value: Any, low: int = -INT_MAX, high: int = INT_MAX) -> int:
    """Floats count if they are whole, as GRC's sliders give them."""
    if not isinstance(value, numbers.Real) or isinstance(value, bool) or value % 1 != 0:
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    number: int = math.floor(value)  # type: ignore[assignment]
    if not low <= number <= high:
        raise ValueError(f"{name} must be between {low} and {high}, not {number}")
    return number


def real(name: str, value: Any, low: float = -1e300, high: float = 1e300) -> float:
    if not isinstance(value, float | numbers.Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    if not low <= float(value) <= high:
        raise ValueError(f"{name} must be between {low:g} and {high:g}, not {value}")
    return float(value)


def amplitude(value: Any) -> float:
    return real("amplitude", value, 1 / native.limits["amplitude"], native.limits["amplitude"])


def array(name: str, value: Any, dtype: type = complex) -> np.ndarray:
    try:
        given = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths") from None
    if given.dtype.kind not in ("iuf" if dtype is float else "iufc"):
        kind = "real numbers" if dtype is float else "numbers"
        raise ValueError(f"{name} must hold {kind}, not {repr(value)[:60]}")
    if given.dtype == dtype:
        return given
    with np.errstate(over="ignore", invalid="ignore"):
        return given.astype(dtype, copy=False)


def reals(name: str, value: Any) -> list[float]:
    """Reads one number, or a flat list of them."""
    values = array(name, value, float)
    if values.ndim > 1:
        raise ValueError(f"{name} must be a number or a flat list, not of shape {values.shape}")
    return values.reshape(-1).tolist()


def reals_if_given(name: str, value: Any) -> list[float]:
    return [] if value is None else reals(name, value)


def one_or_each(name: str, value: Any, count: int) -> np.ndarray:
    values = np.array([real(name, number) for number in reals(name, value)])
    if len(values) not in (1, count):
        raise ValueError(f"{name} needs one value or {count}, not {len(values)}")
    return np.resize(values, count)


def orders(value: Any) -> list[int]:
    """Reads one PSK order, or a flat list of them."""
    listed = value.tolist() if isinstance(value, np.ndarray) else value
    listed = listed if isinstance(listed, list | tuple | range) else [listed]
    if not listed:
        raise ValueError("psk_order is empty")
    return [whole("psk_order", order, 2, native.limits["psk_order"]) for order in listed]


def one_or_tuple(values: Sequence[int]) -> int | tuple[int, ...]:
    return values[0] if len(values) == 1 else tuple(values)


def text(name: str, value: Any, choices: Sequence[str] = ()) -> str:
    if not isinstance(value, str) or (choices and value not in choices):
        raise ValueError(
            f"{name} must be {' or '.join(map(repr, choices)) or 'text'}, not {value!r}"
        )
    return value


def instance(name: str, value: Any, kind: type, known_as: str = "") -> Any:
    if not isinstance(value, kind):
        raise ValueError(
            f"{name} must be a snc.{known_as or kind.__name__}, not {type(value).__name__}"
        )
    return value
