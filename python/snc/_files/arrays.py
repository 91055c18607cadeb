"""The one array that a user's file holds, in whatever format, with its angles or delays."""

import itertools
import math
import operator
import re

import numpy as np

from .._runtime import arguments as args
from .._runtime.errors import NeedsOption
from . import matlab, octave
from .containers import opener_for
from .raw import Samples, is_raw, raw_samples
from .safety import NUMERIC, Variables, require_small_array
from .sigmf_reader import Dataset, is_sigmf
from .text_table import read_table
from .units import DELAYS, PART, Hints, Loaded, as_complex, plain_name

_ANGLE_NAMES = ("angles_deg", "steering_angles_deg")
_ANGLES = re.compile(r"(?<![a-z])(ang(les?)?|thetas?|az(i|imuths?)?|phis?)(?![a-z])")


def _choose(variables: Variables, variable: str | None, usual: str) -> str:
    sized = {name: found for name, found in variables.items() if math.prod(found.shape) > 1}
    by_kind = ([n for n in sized if sized[n].kind == k and n not in _ANGLE_NAMES] for k in NUMERIC)
    arrays = next(filter(None, by_kind), [])
    if variable in variables or (variable is None and usual in arrays):
        return variable or usual
    if usual in ("channel", "gains") and all(max(sized[n].shape) == sized[n].size for n in arrays):
        arrays += [name for name, found in variables.items() if found.kind == "cell"]
    if variable is None and len(arrays) == 1:
        return arrays[0]
    held = ", ".join(f"{name} {variables[name].shape}" for name in arrays[:20])
    if variable is None and arrays:
        raise NeedsOption(f"it holds several variables: {held}. Choose one", "variable")
    held = held or ", ".join(f"{n} ({v.kind})" for n, v in [*variables.items()][:20]) or "nothing"
    if any(found.kind == "struct" for found in variables.values()):
        held += ". In MATLAB, save a struct's fields with save(file, '-struct', name)"
    lacked = "array of numbers" if variable is None else f"variable {variable!r}"
    raise ValueError(f"it has no {lacked}; it holds {held}")


def _read(variables: Variables, name: str) -> np.ndarray:
    values = variables[name].values(name)
    return args.array(name, values.view(np.uint8) if values.dtype == bool else values)


def _angles_among(others: Variables, shape: tuple[int, ...]) -> str:
    """Names the variable with an angle for each row, unless that is the usual grid."""
    for name in filter(others.__contains__, _ANGLE_NAMES):
        return name
    found = []
    for name in [name for name, other in others.items() if 1 < other.size in shape]:
        angles = _read(others, name).real.ravel()
        could_be = len(angles) == max(shape) and abs(np.sign(np.diff(angles)).mean()) == 1
        is_usual = any(
            np.allclose(angles, np.linspace(-e, e, len(angles))) for e in (90, np.pi / 2)
        )
        if not is_usual and (could_be or _ANGLES.search(plain_name(name))):
            found.append(name)
    named = [name for name in found if _ANGLES.search(plain_name(name))]
    if found and len(named) != 1:
        raise ValueError(
            f"{' or '.join(named or found):.200} may hold its angles. Save those as angles_deg, "
            "or save the array alone"
        )
    return "".join(named)


def _read_variables(variables: Variables, usual: str, hints: Hints) -> Loaded:
    numeric = {name: found for name, found in variables.items() if found.kind in NUMERIC}
    delays = hints.delays or next((n for n in numeric if DELAYS.fullmatch(plain_name(n))), "")
    parts = {
        (PART.sub("", m.string), bool(m[2])): n
        for n in numeric
        if (m := PART.search(plain_name(n)))
    }
    twins = {
        real: parts[rest, True]
        for (rest, imag), real in parts.items()
        if not imag and (rest, True) in parts
    }
    rivals = {n: v for n, v in variables.items() if n not in (delays, *twins.values())}
    chosen = _choose(variables if hints.variable else rivals, hints.variable, usual)
    values = _read(variables, chosen)
    if chosen in twins:
        values = values + 1j * _read(variables, twins[chosen]).reshape(values.shape)
    if hints.delays:
        _choose(variables, delays, "")  # which refuses a name that is missing
    others = {n: v for n, v in numeric.items() if n not in (chosen, twins.get(chosen))}
    beside = delays if usual in ("channel", "gains") else _angles_among(others, values.shape)
    marks = _read(variables, beside).real if beside else None
    return Loaded(as_complex(values, [chosen], hints), [chosen], marks, beside)


def _all_of(samples: Samples) -> Loaded:
    require_small_array([samples.length, samples.channels])
    if not samples.is_whole:
        raise ValueError("its data ends in the middle of a sample")
    values = args.array("the file", samples.read())
    return Loaded(values.ravel() if samples.channels == 1 else values, [""])


def _refuse_unnamed_marks(values: np.ndarray, has_paths: bool) -> None:
    """Gains are hardly real and rising in just their first column."""
    if values.ndim == 2 and len(values) > 2 and values.shape[1] > 1 and not values[:, 0].imag.any():
        steps = np.diff(values[:, 0].real)
        is_even = np.allclose(steps / steps[0], 1, 1e-3) and values.imag.any()
        if (steps > 0).all() and (has_paths or is_even):
            raise NeedsOption(
                "its first column may be delays, frequencies or angles. Remove it, or head it so. "
                "If it holds gains, say 'real'",
                "columns",
            )


def read_array(path: args.FilePath, usual_name: str, hints: Hints) -> Loaded:
    """Returns the file's one array, as complex numbers. Call it inside `reading(path)`."""
    if hints.columns is not None:
        args.text("columns", hints.columns, ("real", "pairs", "polar"))
    if is_sigmf(path):
        loaded = _all_of(Dataset(path, hints.variable).samples())
    elif opener := opener_for(path):
        with opener(path) as variables:
            loaded = _read_variables(variables, usual_name, hints)
        loaded = loaded._replace(from_matlab=opener in (matlab.open_mat, octave.open_text))
    elif not is_raw(path, expected=hints.shape is not None):
        loaded = read_table(path, hints)
    elif hints.shape is None:
        raise NeedsOption("raw complex64 does not hold its shape; give it", "shape")
    else:
        loaded = _all_of(raw_samples(path))
    if loaded.marks_are_rows and usual_name not in ("channel", "gains"):
        raise ValueError(f"its rows go by {loaded.mark_label[:60]!r}; remove that column")
    if loaded.marks is None and hints.columns != "real":
        _refuse_unnamed_marks(loaded.values, usual_name == "gains")
    return loaded if hints.shape is None else _in_shape(loaded, args.reals("shape", hints.shape))


def _in_shape(loaded: Loaded, shape: list[float]) -> Loaded:
    """A shape may part the file's axes, or join them, but not both: that would scramble them."""
    own = loaded.values.shape
    wanted = tuple(args.whole("shape", length, -1) for length in shape)
    try:
        values = loaded.values.reshape(wanted)
    except ValueError:
        raise ValueError(f"its {loaded.values.size} values do not fit shape {wanted}") from None
    old, new = ({1, *itertools.accumulate(s, operator.mul)} for s in (own, values.shape))
    if not (old <= new or new <= old):
        raise ValueError(f"it has shape {own}, not {wanted}; to reorder it use axes=, --axes")
    return loaded._replace(values=values, from_matlab=loaded.from_matlab and values.shape == own)
