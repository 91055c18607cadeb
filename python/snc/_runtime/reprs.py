"""Reprs that fit on a line or two, however large the arrays in an object are."""

import dataclasses
from typing import Any

import numpy as np

_WIDTH = 160


def _shown(value: Any, room: int) -> str:
    text = repr(value.tolist() if isinstance(value, np.ndarray) else value)
    if len(text) <= room or isinstance(value, str | int):
        return text
    if isinstance(value, float):
        return f"{value:.4g}"
    if dataclasses.is_dataclass(value):
        return f"<{type(value).__name__}>"
    return f"<{'x'.join(map(str, np.shape(value)))} values>"


def short_repr(settings: Any, always: int = 0) -> str:
    """Writes a dataclass as a call, with its first `always` fields and any that were changed."""
    defaults: dict[str, Any] = {field.name: field.default for field in dataclasses.fields(settings)}
    given = {
        name: getattr(settings, name)
        for place, (name, default) in enumerate(defaults.items())
        if place < always or not np.array_equal(getattr(settings, name), default)
    }
    for room in (_WIDTH, 60, 30, 12):
        text = ", ".join(f"{name}={_shown(value, room)}" for name, value in given.items())
        if len(text) <= _WIDTH - 16:
            break
    else:
        text = text[: _WIDTH - 20].rpartition(", ")[0] + ", ..."
    return f"{type(settings).__name__}({text})"
