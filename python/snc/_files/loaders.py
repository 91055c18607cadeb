"""Channels, patterns and steering tables out of users' files."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._runtime import arguments as args
from .._runtime.extension import native
from .arrays import read_array
from .safety import reading

GRID_DEG = np.arange(-90.0, 91.0)  # the angles of a pattern, unless it names others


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
            f"cannot outnumber antennas (N), whose limit is {most}. Give it, such as "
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
        return np.interp(GRID_DEG, angles, powers, left=0, right=0)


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
        table = _reordered(_require_finite(values), axes, "AN")
        across = angles is not None and len(table) != len(angles) == table.shape[1]
        if across or table.shape[1] > native.limits["antennas"]:
            raise ValueError(
                f"a steering table has a row per angle, and shape {values.shape} looks transposed; "
                "give its order, AN or NA (axes=, --axes)"
            )
        return table, angles


def as_channel(channel: Any) -> np.ndarray:
    return load_channel(channel) if args.is_path(channel) else args.array("channel", channel)
