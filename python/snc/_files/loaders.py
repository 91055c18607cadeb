"""These functions load channels, patterns and steering tables from users' files."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._multipath import Multipath
from .._runtime import arguments as args
from .._runtime.extension import native
from .arrays import holds_delays, read_array
from .safety import reading
from .units import Hints, in_degrees, linear

GRID_DEG = np.arange(-90.0, 91.0)  # the angles of a pattern, unless it names others
_MOST_ANTENNAS = native.limits["antennas"]


def require_finite(values: np.ndarray) -> np.ndarray:
    if values.size == 0 or not np.isfinite(values).all():
        raise ValueError("it holds NaN or infinite values" if values.size else "its array is empty")
    return values


def reordered(values: np.ndarray, axes: str, wanted: str) -> np.ndarray:
    if sorted(axes) != sorted(wanted) or values.ndim != len(wanted):
        raise ValueError(f"axes must order the letters {wanted} like {values.shape}, not {axes!r}")
    return values.transpose([axes.index(axis) for axis in wanted])


def _channel_in(values: np.ndarray, axes: str | None, from_matlab: bool) -> np.ndarray:
    wanted = "TUN"[-values.ndim :]
    # MATLAB's habit is to stack matrices along the last axis, either way round.
    habits = [wanted, "UNT", "NUT"] if from_matlab and values.ndim == 3 else [wanted]
    orders = [axes] if axes else map("".join, itertools.permutations(wanted))
    readings = {order: reordered(values, order, wanted) for order in orders}
    fitting = [o for o, h in readings.items() if h.shape[-2] <= h.shape[-1] <= _MOST_ANTENNAS]
    likely = [order for order in fitting if axes or order in habits]
    if len(likely) == 1 and (axes or likely != ["NUT"]):
        return np.ascontiguousarray(readings[likely[0]])
    if fitting:
        raise ValueError(
            f"the order of users (U), antennas (N) and snapshots (T) in shape {values.shape} is "
            f"unclear; it may be {' or '.join(fitting)}. Say which (axes=, --axes)"
        )
    users, antennas = readings[axes or wanted].shape[-2:]
    excess = f"{antennas} antennas" if antennas > _MOST_ANTENNAS else f"{users} users"
    raise ValueError(f"{excess} are too many: users <= antennas <= {_MOST_ANTENNAS} is the limit")


def load_channel(
    path: args.FilePath,
    *,
    variable: str | None = None,
    axes: str | None = None,
    shape: Sequence[int] | None = None,
    columns: str | None = None,
    tone: int | None = None,
    angle_unit: str | None = None,
    db: bool | None = None,
) -> np.ndarray:
    """Reads a (U, N) or (snapshots, U, N) channel from `path`: .npy, .npz, .mat, CSV or raw.

    variable, tone: which array in a file of several, and which tone of axis F, from 0.
    axes: the file's order of users (U), antennas (N), snapshots (T) and tones (F), such as "NUT".
    shape: of raw or flat data, row by row; one length may be -1.
    columns: real numbers are "real", "pairs" (real, imaginary, ...) or "polar" (magnitude, phase).
    angle_unit, db: "deg" or "rad" for the phases, and whether the magnitudes are in dB.
    """
    with reading(path):
        if variable is None and holds_delays(path):
            raise ValueError(
                "it holds delays, so it is a multipath channel. Read it with load_multipath, or "
                "name the array that is a flat channel (variable=, --variable)"
            )
        axes = None if axes is None else args.text("axes", axes).upper()
        loaded = read_array(path, "channel", Hints(variable, shape, columns, angle_unit, db))
        values = np.atleast_2d(loaded.values)
        if tone is not None and axes and "F" in axes and len(axes) == values.ndim > 2:
            tone = args.whole("tone", tone, 0, values.shape[axes.index("F")] - 1)
            values, axes = values.take(tone, axes.index("F")), axes.replace("F", "", 1)
        elif tone is not None or values.ndim > 3 or "F" in (axes or ""):
            raise ValueError(
                f"a channel has 2 or 3 axes, and this has shape {values.shape}. To pick a tone, "
                "give the order with F for tones, such as TFUN (axes=, --axes), and its number "
                "(tone=, --tone). shape=(-1, U, N) takes every tone as a snapshot"
            )
        return _channel_in(require_finite(values), axes, loaded.from_matlab)


def _from_broadside(angles: np.ndarray, broadside_deg: float | None) -> tuple[np.ndarray, Any]:
    """Returns degrees from broadside, and the rows that they belong to."""
    if broadside_deg is not None:
        turned = (angles - args.real("broadside_deg", broadside_deg) + 180) % 360 - 180
        return np.unique(turned, return_index=True)
    if angles.max() > (180 if angles.min() < 0 else 90) or angles.min() < -180:
        raise ValueError(
            f"its angles run from {angles.min():g} to {angles.max():g} degrees, not -90 to 90; "
            "say which of them is broadside, such as 0 or 90 (broadside_deg=, --broadside)"
        )
    return angles, slice(None)


def load_pattern(
    path: args.FilePath,
    *,
    variable: str | None = None,
    shape: Sequence[int] | None = None,
    angle_unit: str | None = None,
    db: bool | None = None,
    broadside_deg: float | None = None,
) -> np.ndarray:
    """Reads a `desired_pattern` from `path`, which holds a row of powers, or angles and powers.

    shape: of raw or flat data. Given angles, the result is on the grid of whole degrees.
    variable: which array, or which column of a table, by any part of its name.
    angle_unit, db: "deg" or "rad" for the angles, and whether the powers are in dB.
    broadside_deg: which of the file's angles is broadside, such as 0 for azimuths from 0 to 360.
    """
    with reading(path):
        hints = Hints(variable, shape, powers=True)
        values, labels, angles, angle_label, _ = read_array(path, "desired_pattern", hints)
        powers = np.squeeze(values.real)
        if angles is None and powers.ndim == 2 and powers.shape[1] == 2:
            (angles, powers), angle_label, labels = powers.T, labels[0], labels[-1:]
        powers = require_finite(linear(powers, labels, db, powers=True))
        if powers.ndim != 1 or (powers < 0).any() or values.imag.any():
            raise ValueError("a pattern is one row or column of real, linear powers, none negative")
        if angles is None:
            return powers
        if len(angles) != len(powers) or not (np.diff(angles) > 0).all():
            raise ValueError("angles must increase, one per power; one column needs decimal points")
        angles, rows = _from_broadside(in_degrees(angles, angle_label, angle_unit), broadside_deg)
        return np.interp(GRID_DEG, angles, powers[rows], left=0, right=0)


def load_steering_table(
    path: args.FilePath,
    *,
    variable: str | None = None,
    axes: str = "AN",
    shape: Sequence[int] | None = None,
    columns: str | None = None,
    angle_unit: str | None = None,
    db: bool | None = None,
    broadside_deg: float | None = None,
) -> tuple[np.ndarray, np.ndarray | None]:
    """Reads an (angles, N) `steering_table` from `path`, and its angles in degrees if it has any.

    Angles come from a column headed "angle" or a variable `angles_deg`.

    axes: "NA" reads a file with a row per antenna.
    variable, shape, columns, angle_unit, db, broadside_deg: as for `load_channel` and
        `load_pattern`.
    """
    with reading(path):
        hints = Hints(variable, shape, columns, angle_unit, db)
        values, _, angles, angle_label, _ = read_array(path, "steering_table", hints)
        table = reordered(require_finite(values), args.text("axes", axes).upper(), "AN").copy()
        if table.shape[1] > _MOST_ANTENNAS or (angles is not None and len(angles) != len(table)):
            raise ValueError(f"shape {values.shape} has no row per angle; try NA (axes=, --axes)")
        if angles is None:
            return table, None
        unit = None if columns == "polar" and abs(angles).max() > 7 else angle_unit  # the phases'
        angles, rows = _from_broadside(in_degrees(angles, angle_label, unit), broadside_deg)
        in_front = (abs(angles) <= 90) | (broadside_deg is None)
        return table[rows][in_front], angles[in_front]


def as_multipath(channel: Any) -> Multipath:
    """A (U, N) matrix, or a file of one, is one path."""
    if isinstance(channel, Multipath):
        return channel
    matrix = as_channel(channel)
    if matrix.ndim != 2:
        raise ValueError(
            f"channel has shape {matrix.shape}, but must be (users, antennas) or a snc.Multipath. "
            "Taps go through snc.Multipath(gains, delays) or snc.load_multipath"
        )
    return Multipath(matrix[None])


def as_channel(channel: Any) -> np.ndarray:
    if isinstance(channel, Multipath):
        raise ValueError(
            "this takes a flat channel. A Multipath is for precode_burst, burst_precoder, score "
            "and sweep"
        )
    return load_channel(channel) if args.is_path(channel) else args.array("channel", channel)
