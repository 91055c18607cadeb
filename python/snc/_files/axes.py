"""Letters for the axes of a user's array, which say how to put it in our order."""

import itertools
import math

import numpy as np

from .._runtime import arguments as args
from .._runtime.errors import NeedsOption
from .units import Loaded


def letters_of(loaded: Loaded, axes: str, known: str) -> str:
    """Returns a letter for each axis. `axes` may leave out those of length 1, which get a 1."""
    shape = loaded.values.shape
    axes = args.text("axes", axes).upper()
    long = {axis for axis, length in enumerate(shape) if length > 1}
    room = len(shape) + len(axes) * loaded.from_matlab  # MATLAB drops last axes of length 1.
    readings = set()
    for places in itertools.combinations(range(min(room, 12)), len(axes)):
        named = dict(zip(places, axes, strict=True))
        reading = "".join(named.get(a, "?") if a in long else "1" for a in range(len(shape)))
        is_whole = len(axes) != len(shape) or places[-1] < len(shape)
        if is_whole and set(reading) <= {*known, "C", "1"} and "N" in axes:
            readings.add(reading)
    # It is the users or the snapshots that may well be one.
    readings = {r for r in readings if set(axes) & set("NPFC") <= set(r)} or readings
    if len(readings) != 1:
        raise NeedsOption(
            f"{axes!r} does not name the axes of shape {shape}. Give each a letter of {known}, or "
            "C for real and imaginary parts; a repeated letter joins axes",
            "axes",
        )
    return readings.pop()


def arranged(values: np.ndarray, letters: str, wanted: str) -> np.ndarray:
    """Returns the array with the `wanted` axes, and with any parts joined."""
    places = [[a for a, has in enumerate(letters) if has == letter] for letter in f"C{wanted}1"]
    sizes = [math.prod(values.shape[axis] for axis in axes) for axes in places[:-1]]
    parts = values.transpose([*itertools.chain(*places)]).reshape(sizes)
    if len(parts) > 2 or (len(parts) == 2 and parts.imag.any()):
        raise NeedsOption("axis C must hold just two real parts", "axes")
    return np.ascontiguousarray(parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0])


def refuse_unnamed_parts(values: np.ndarray, axes: str | None, columns: str | None) -> None:
    is_named = columns or (axes and (len(axes) == values.ndim or "C" in axes.upper()))
    has_two = values.ndim > 2 and 2 in (len(values), values.shape[-1])
    if has_two and not (is_named or values.imag.any()):
        raise NeedsOption(
            f"it is real, and the 2 in shape {values.shape} may be real and imaginary parts. "
            "Name every axis, with C for such parts, as in CUN or TUN",
            "axes",
        )


def spread_over(delays: np.ndarray, shape: tuple[int, ...], letters: str) -> np.ndarray:
    """Gives the delays an axis for each of the gains' axes. They may differ along any but C."""
    lengths = np.squeeze(delays).shape
    fitting = [
        places
        for places in itertools.permutations(range(len(shape)), len(lengths))
        if lengths == tuple(shape[axis] for axis in places if letters[axis] != "C")
        and all(axis in places for axis, letter in enumerate(letters) if letter == "P")
    ]
    if not fitting:
        raise NeedsOption(
            f"delays of shape {delays.shape} do not fit gains of shape {shape}, whose axes are "
            f"{letters}",
            "axes",
        )
    # Where lengths are equal, exporters keep the gains' order, and antennas share their delays.
    places = min(fitting, key=lambda p: (sorted(p) != [*p], sum(letters[a] == "N" for a in p)))
    padded = delays.reshape(lengths + (1,) * (len(shape) - len(lengths)))
    return np.moveaxis(padded, range(len(places)), places)
