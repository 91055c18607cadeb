"""Channels, patterns and steering tables out of users' files, in whatever format.

Where a file could mean two things, the error names the option that settles it.
"""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import _arguments as args
from .._extension import native
from . import matlab
from .containers import opener_for
from .safety import reading, require_small_array, require_small_file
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
    require_small_array(variables[name].shape)
    return args.array(name, variables[name].read())


def _choose(variables: Variables, variable: str | None, usual: str) -> str:
    arrays = [
        name for name, found in variables.items() if found.numeric and math.prod(found.shape) > 1
    ]
    arrays = [name for name in arrays if name not in _ANGLE_NAMES]
    listed = (
        ", ".join(f"{name} {variables[name].shape}" for name in arrays[:20])
        or "no array of numbers"
    )
    if variable is not None:
        if variable not in variables:
            raise ValueError(f"it has no variable {variable!r}; it holds {listed}")
        return variable
    if len(arrays) == 1 or usual in arrays:
        return usual if usual in arrays else arrays[0]
    if arrays:
        raise ValueError(
            f"it holds several variables: {listed}. Choose one (variable=, --variable)"
        )
    raise ValueError(f"it holds {listed}")


def _read_raw(path: args.FilePath, shape: Sequence[int] | None) -> np.ndarray:
    if shape is None:
        raise ValueError("raw complex64 does not hold its shape; give it (shape=, --shape)")
    if os.path.getsize(path) % 8:
        raise ValueError("it is not a whole number of complex64 values")
    require_small_array([os.path.getsize(path) // 8])
    return args.array("the file", np.fromfile(path, "<c8"))


def _read_text(path: args.FilePath, columns: str | None) -> Loaded:
    values, angles, may_be_pairs = read_table(path)
    if columns == "pairs":
        if values.shape[-1] % 2 or values.imag.any():
            raise ValueError("columns='pairs' needs real numbers in an even number of columns")
        values = values[..., ::2] + 1j * values[..., 1::2]
    elif may_be_pairs and columns is None:
        raise ValueError(
            "it holds real numbers under no header, which may be real values or pairs of real "
            "and imaginary parts; say 'real' or 'pairs' (columns=, --columns)"
        )
    return Loaded(values, angles)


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
            angles = [
                _read_variable(variables, n).real.ravel() for n in _ANGLE_NAMES if n in variables
            ]
            loaded = Loaded(
                _read_variable(variables, _choose(variables, variable, usual_name)),
                angles[0] if angles else None,
                opener in (matlab.open_mat, matlab.open_mat73),
            )
    elif suffix in RAW_SUFFIXES or (shape is not None and suffix not in _TEXT_SUFFIXES):
        loaded = Loaded(_read_raw(path, shape))
    else:
        loaded = _read_text(path, columns)
    if shape is None:
        return loaded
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


def _require_finite(values: np.ndarray) -> np.ndarray:
    if values.size == 0 or not np.isfinite(values).all():
        raise ValueError("it holds NaN or infinite values" if values.size else "its array is empty")
    return values


def _reordered(values: np.ndarray, axes: str, wanted: str) -> np.ndarray:
    if sorted(args.text("axes", axes).upper()) != sorted(wanted) or values.ndim != len(wanted):
        raise ValueError(
            f"axes must be the letters {wanted} in the order of its shape {values.shape}, "
            f"not {axes!r}"
        )
    return np.ascontiguousarray(values.transpose([axes.upper().index(axis) for axis in wanted]))


def load_channel(
    path: args.FilePath,
    *,
    variable: str | None = None,
    axes: str | None = None,
    shape: Sequence[int] | None = None,
    columns: str | None = None,
) -> np.ndarray:
    """A (U, N) channel or (snapshots, U, N) channels from .npy, .npz, .mat, CSV or raw complex64.

    variable: which array, in a file of several.
    axes: the file's order of users (U), antennas (N) and snapshots (T), such as "NU" or "UNT".
    shape: of raw or flat data, row by row; one length may be -1.
    columns: "real" or "pairs" (real, imaginary, ...), for text with only real numbers.
    """
    with reading(path):
        values, _, from_matlab = read_array(path, "channel", variable, shape, columns)
        values = np.atleast_2d(_require_finite(values))
        if values.ndim > 3:
            raise ValueError(f"a channel has 2 or 3 axes, not shape {values.shape}")
        wanted = "TUN"[-values.ndim :]
        # MATLAB's habit is to stack matrices along the last axis.
        usual = [wanted, "UNT"] if from_matlab and values.ndim == 3 else [wanted]
        readings = [
            _reordered(values, order, wanted) for order in (usual if axes is None else [axes])
        ]
        most = native.limits["antennas"]
        possible = [r for r in readings if r.shape[-2] <= r.shape[-1] <= most]
        if len(possible) == 1:
            return possible[0]
        raise ValueError(
            f"the axis order of shape {values.shape} is unclear, given that users (U) "
            "cannot outnumber "
            f"antennas (N), nor those {most}. Give it, such as "
            f"{'NU' if values.ndim == 2 else 'TUN or UNT'} (axes=, --axes)"
        )


def load_pattern(
    path: args.FilePath, *, variable: str | None = None, shape: Sequence[int] | None = None
) -> np.ndarray:
    """A `desired_pattern`: a row or column of powers, or two columns, angle and power.

    Given angles are interpolated to the 1 degree grid, with zero beyond them.
    """
    with reading(path):
        values, angles, _ = read_array(path, "desired_pattern", variable, shape, "real")
        if _require_finite(values).imag.any():
            raise ValueError("a pattern holds real powers, not complex numbers")
        powers = np.squeeze(values.real)
        if angles is None and powers.ndim == 2 and powers.shape[1] == 2:
            angles, powers = powers.T
        if powers.ndim != 1 or (powers < 0).any():
            raise ValueError("a pattern is one row or column of linear powers, none negative")
        if angles is None:
            return powers
        if len(angles) != len(powers) or not (np.diff(angles) > 0).all():
            raise ValueError(
                "its angles must increase, one for each power; a single column needs "
                "decimal points, not commas"
            )
        return np.interp(np.arange(-90, 91), angles, powers, left=0, right=0)


def load_steering_table(
    path: args.FilePath,
    *,
    variable: str | None = None,
    axes: str = "AN",
    shape: Sequence[int] | None = None,
    columns: str | None = None,
) -> tuple[np.ndarray, np.ndarray | None]:
    """An (angles, N) `steering_table`, and its angles in degrees if the file names them.

    Angles come from a column headed "angle" or a variable `angles_deg`. `axes="NA"` reads a
    file with a row per antenna. The other options are those of `load_channel`.
    """
    with reading(path):
        values, angles, _ = read_array(path, "steering_table", variable, shape, columns)
        return _reordered(_require_finite(values), axes, "AN"), angles


def as_channel(channel: Any) -> np.ndarray:
    return load_channel(channel) if args.is_path(channel) else args.array("channel", channel)
