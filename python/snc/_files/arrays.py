"""The one array that a user's file holds, in whatever format.

Where a file could mean two things, the error names the option that settles it.
"""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._runtime import arguments as args
from . import matlab, octave
from .containers import opener_for
from .safety import require_small_array, require_small_file
from .text_table import read_table
from .variables import Variables

RAW_SUFFIXES = (".bin", ".c64", ".cf32", ".cfile", ".fc32", ".iq", ".raw")
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_ANGLE_NAMES = ("angles_deg", "steering_angles_deg")


class Loaded(NamedTuple):
    values: np.ndarray
    angles_deg: np.ndarray | None = None
    from_matlab: bool = False


def _read_variable(variables: Variables, name: str) -> np.ndarray:
    values = variables[name].values(name)
    return args.array(name, values.view(np.uint8) if values.dtype == bool else values)


def _choose(variables: Variables, variable: str | None, usual: str) -> str:
    def named(kind: str) -> list[str]:
        return [
            name
            for name, found in variables.items()
            if found.kind == kind and math.prod(found.shape) > 1 and name not in _ANGLE_NAMES
        ]

    arrays = named("numbers") or named("logical")
    listed = ", ".join(f"{name} {variables[name].shape}" for name in arrays[:20])
    if variable in variables:
        return str(variable)
    if variable is None and (len(arrays) == 1 or usual in arrays):
        return usual if usual in arrays else arrays[0]
    if variable is None and arrays:
        raise ValueError(
            f"it holds several variables: {listed}. Choose one (variable=, --variable)"
        )
    others = [f"{name} ({found.kind})" for name, found in variables.items()][:20]
    problem = (
        "it has no array of numbers" if variable is None else f"it has no variable {variable!r}"
    )
    problem += f"; it holds {listed or ', '.join(others) or 'nothing'}"
    if any(found.kind == "struct" for found in variables.values()):
        problem += ". In MATLAB, save a struct's fields with save(file, '-struct', name)"
    raise ValueError(problem)


def _read_raw(path: args.FilePath, shape: Sequence[int] | None) -> np.ndarray:
    if shape is None:
        raise ValueError("raw complex64 does not hold its shape; give it (shape=, --shape)")
    if os.path.getsize(path) % 8:
        raise ValueError("it is not a whole number of complex64 values")
    require_small_array([os.path.getsize(path) // 8])
    return args.array("the file", np.fromfile(path, "<c8"))


def _paired(values: np.ndarray) -> np.ndarray:
    if values.ndim == 0 or values.shape[-1] % 2 or values.imag.any():
        raise ValueError("columns='pairs' needs real numbers in an even number of columns")
    return np.ascontiguousarray(values.real).view(complex)


def _read_text(path: args.FilePath, columns: str | None) -> Loaded:
    values, angles, may_be_pairs = read_table(path)
    if may_be_pairs and columns is None:
        raise ValueError(
            "it holds real numbers under no header, which may be real values or pairs of real "
            "and imaginary parts; say 'real' or 'pairs' (columns=, --columns)"
        )
    return Loaded(_paired(values) if columns == "pairs" else values, angles)


def read_array(
    path: args.FilePath,
    usual_name: str,
    variable: str | None = None,
    shape: Sequence[int] | None = None,
    columns: str | None = None,
) -> Loaded:
    """The file's one array, as complex numbers. Call it inside `reading(path)`."""
    if columns is not None:
        args.text("columns", columns, ("real", "pairs"))
    require_small_file(path)
    suffix = Path(path).suffix.lower()
    if opener := opener_for(path):
        with opener(path) as variables:
            name = next((name for name in _ANGLE_NAMES if name in variables), None)
            loaded = Loaded(
                _read_variable(variables, _choose(variables, variable, usual_name)),
                _read_variable(variables, name).real.ravel() if name else None,
                opener in (matlab.open_mat, matlab.open_mat73, octave.open_text),
            )
        if columns == "pairs" and not loaded.values.imag.any():
            loaded = loaded._replace(values=_paired(loaded.values))
    elif suffix in RAW_SUFFIXES or (shape is not None and suffix not in _TEXT_SUFFIXES):
        loaded = Loaded(_read_raw(path, shape))
    else:
        loaded = _read_text(path, columns)
    if loaded.angles_deg is not None and not np.isfinite(loaded.angles_deg).all():
        raise ValueError("its angles hold NaN or infinity")
    return loaded if shape is None else _in_shape(loaded, shape)


def _in_shape(loaded: Loaded, shape: Sequence[int]) -> Loaded:
    lengths = tuple(args.whole("shape", length, -1) for length in args.reals("shape", shape))
    if np.squeeze(loaded.values).ndim > 1 and loaded.values.ndim == len(lengths):
        if all(
            wanted in (-1, has) for wanted, has in zip(lengths, loaded.values.shape, strict=True)
        ):
            return loaded
        raise ValueError(
            f"it has shape {loaded.values.shape}, not {lengths}; to reorder it use axes=, --axes"
        )
    try:
        return Loaded(loaded.values.reshape(lengths), loaded.angles_deg)
    except ValueError:
        raise ValueError(f"its {loaded.values.size} values do not fit shape {lengths}") from None
