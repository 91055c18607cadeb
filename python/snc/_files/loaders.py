"""Channels, patterns and steering tables from users' files."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._multipath import Multipath
from .._runtime import arguments as args
from .._runtime.errors import NeedsOption
from .._runtime.extension import native
from .arrays import read_array
from .axes import arranged, letters_of, refuse_unnamed_parts
from .safety import reading
from .units import Hints, Loaded, in_degrees, linear

GRID_DEG = np.arange(-90.0, 91.0)  # the angles of a pattern, unless it names others
_MOST_ANTENNAS = native.limits["antennas"]


def require_finite(values: np.ndarray) -> np.ndarray:
    if values.size == 0 or not np.isfinite(values).all():
        raise ValueError("it holds NaN or infinite values" if values.size else "its array is empty")
    return values


def _likely_axes(loaded: Loaded) -> str:
    shape = loaded.values.shape
    wanted = "TUN"[-len(shape) :]
    # MATLAB's habit is to stack matrices along the last axis, either way round.
    habits = [wanted, "UNT", "NUT"] if loaded.from_matlab and len(shape) == 3 else [wanted]
    orders = map("".join, itertools.permutations(wanted))
    fitting = [o for o in orders if shape[o.index("U")] <= shape[o.index("N")] <= _MOST_ANTENNAS]
    likely = [order for order in fitting if order in habits]
    if fitting and (len(likely) != 1 or likely == ["NUT"]):
        raise NeedsOption(
            f"the order of users (U), antennas (N) and snapshots (T) in shape {shape} is unclear; "
            f"it may be {' or '.join(fitting)}. Say which",
            "axes",
        )
    return likely[0] if likely else wanted


def holds_paths(loaded: Loaded, variable: str | None) -> bool:
    """Delays beside an array that was named as the channel are its cables'."""
    lengths = np.squeeze(np.array(loaded.marks)).shape
    shape = loaded.values.shape
    is_named = variable is not None or (loaded.labels == ["channel"] and len(lengths) < 2)
    is_fitting = len(shape) > 2 and bool(lengths) and set(lengths) <= set(shape)
    return loaded.marks_are_rows or (is_fitting and not is_named)


def channel_in(loaded: Loaded, axes: str | None, tone: int | None) -> np.ndarray:
    loaded = loaded._replace(values=require_finite(np.atleast_2d(loaded.values)))
    if (axes is None and loaded.values.ndim > 3) or (tone is None) == ("F" in str(axes).upper()):
        raise NeedsOption(
            f"a channel has 2 or 3 axes, and this has shape {loaded.values.shape}. Name its users "
            "(U), antennas (N), snapshots (T) and tones (F), such as TFUN, and "
            "pick a tone. To take every tone as a snapshot, write T for F",
            "axes",
            "tone",
        )
    axes = axes or _likely_axes(loaded)
    tones = arranged(loaded.values, letters_of(loaded, axes, "TFUN"), "FTUN")
    channels = tones[args.whole("tone", tone or 0, 0, len(tones) - 1)]
    users, antennas = channels.shape[1:]
    if not users <= antennas <= _MOST_ANTENNAS:
        excess = f"{antennas} antennas" if antennas > _MOST_ANTENNAS else f"{users} users"
        raise ValueError(f"{excess} are too many: users <= antennas <= {_MOST_ANTENNAS} must hold")
    return channels if "T" in axes.upper() else channels[0]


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
        C is an axis of real and imaginary parts. Axes of length 1 need no letter.
    shape: of raw or flat data, row by row; one length may be -1.
    columns: real numbers are "real", "pairs" (real, imaginary, ...) or "polar" (magnitude, phase).
    angle_unit, db: "deg" or "rad" for the phases, and whether the magnitudes are in dB.
    """
    with reading(path):
        loaded = read_array(path, "channel", Hints(variable, shape, columns, angle_unit, db))
        if holds_paths(loaded, variable):
            raise NeedsOption(
                f"it holds {loaded.mark_label[:60]!r}, so it is multipath. Read it with "
                "load_multipath, or name an array that is a flat channel",
                "variable",
            )
        refuse_unnamed_parts(loaded.values, axes, columns)
        return channel_in(loaded, axes, tone)


def _from_broadside(angles: np.ndarray, broadside_deg: float | None) -> tuple[np.ndarray, Any]:
    """Returns degrees from broadside, and the rows that they belong to."""
    if broadside_deg is not None:
        turned = (angles - args.real("broadside_deg", broadside_deg) + 180) % 360 - 180
        return np.unique(turned, return_index=True)
    if angles.max() > (180 if angles.min() < 0 else 90) or angles.min() < -180:
        raise NeedsOption(
            f"its angles run from {angles.min():g} to {angles.max():g} degrees, not -90 to 90; "
            "say which of them is broadside, such as 0 or 90",
            "broadside_deg",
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
        values, labels, angles, angle_label, *_ = read_array(path, "desired_pattern", hints)
        powers = np.squeeze(values.real)
        if angles is None and powers.ndim == 2 and powers.shape[1] == 2:
            (angles, powers) = powers.T
            angle_label = labels[0]
            labels = labels[-1:]
        powers = require_finite(linear(powers, labels, db, powers=True))
        if powers.ndim != 1 or (powers < 0).any() or values.imag.any():
            raise ValueError("a pattern is one row or column of real, linear powers, none negative")
        if angles is None:
            return powers
        if len(angles := angles.ravel()) != len(powers) or not (np.diff(angles) > 0).all():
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
        loaded = read_array(path, "steering_table", hints)
        values, _, angles, angle_label, *_ = loaded
        table = arranged(require_finite(values), letters_of(loaded, axes, "AN"), "AN")
        if table.shape[1] > _MOST_ANTENNAS or (angles is not None and angles.size != len(table)):
            raise NeedsOption(f"shape {values.shape} has no row per angle; try NA", "axes")
        if angles is None:
            return table, None
        unit = None if columns == "polar" and abs(angles).max() > 7 else angle_unit  # the phases'
        angles, rows = _from_broadside(in_degrees(angles.ravel(), angle_label, unit), broadside_deg)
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
