"""This module finds the one array that a user's file holds, in whatever format."""

import math
import re

import numpy as np

from .._runtime import arguments as args
from . import matlab, octave
from .containers import opener_for
from .raw import Samples, is_raw, raw_samples
from .safety import NUMERIC, Variables, require_small_array
from .sigmf_reader import Dataset, is_sigmf
from .text_table import read_table
from .units import Hints, Loaded, as_complex, plain_name

_ANGLE_NAMES = ("angles_deg", "steering_angles_deg")
_ANGLES = re.compile(r"(angles?|theta|az|azimuth|phi)(_?(deg|rad)[a-z]*)?")


def _choose(variables: Variables, variable: str | None, usual: str) -> str:
    sized = {name: found for name, found in variables.items() if math.prod(found.shape) > 1}
    by_kind = ([n for n in sized if sized[n].kind == k and n not in _ANGLE_NAMES] for k in NUMERIC)
    arrays = next(filter(None, by_kind), [])
    if variable in variables or (variable is None and usual in arrays):
        return variable or usual
    if variable is None and len(arrays) == 1:
        return arrays[0]
    held = ", ".join(f"{name} {sized[name].shape}" for name in arrays[:20])
    if variable is None and arrays:
        raise ValueError(f"it holds several variables: {held}. Choose one (variable=, --variable)")
    held = held or ", ".join(f"{n} ({v.kind})" for n, v in [*variables.items()][:20]) or "nothing"
    if any(found.kind == "struct" for found in variables.values()):
        held += ". In MATLAB, save a struct's fields with save(file, '-struct', name)"
    lacked = "array of numbers" if variable is None else f"variable {variable!r}"
    raise ValueError(f"it has no {lacked}; it holds {held}")


def _is_usual_grid(angles: np.ndarray) -> bool:
    return any(np.allclose(angles.flat, np.linspace(-e, e, angles.size)) for e in (90, np.pi / 2))


def _read_variables(variables: Variables, usual_name: str, hints: Hints) -> Loaded:
    def read(name: str) -> np.ndarray:
        values = variables[name].values(name)
        return args.array(name, values.view(np.uint8) if values.dtype == bool else values)

    chosen = _choose(
        {n: v for n, v in variables.items() if n != hints.beside}, hints.variable, usual_name
    )
    values = read(chosen)
    others = [name for name, found in variables.items() if name != chosen and found.kind in NUMERIC]
    beside = [name for name in others if name in _ANGLE_NAMES]
    for name in filter(lambda name: _ANGLES.fullmatch(plain_name(name)), others):
        if 1 < math.prod(variables[name].shape) in values.shape and not _is_usual_grid(read(name)):
            beside.append(name)
    angles, label = (read(beside[0]).real.ravel(), beside[0]) if beside else (None, "")
    return Loaded(as_complex(values, [chosen], hints), [chosen], angles, label)


def _all_of(samples: Samples) -> Loaded:
    require_small_array([samples.length, samples.channels])
    if not samples.is_whole:
        raise ValueError("its data ends in the middle of a sample")
    values = args.array("the file", samples.read())
    return Loaded(values.ravel() if samples.channels == 1 else values, [""])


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
        raise ValueError("raw complex64 does not hold its shape; give it (shape=, --shape)")
    else:
        loaded = _all_of(raw_samples(path))
    return loaded if hints.shape is None else _in_shape(loaded, args.reals("shape", hints.shape))


def _in_shape(loaded: Loaded, shape: list[float]) -> Loaded:
    own, wanted = loaded.values.shape, tuple(args.whole("shape", length, -1) for length in shape)
    if np.squeeze(loaded.values).ndim > 1 and len(own) == len(wanted):
        if all(length in (-1, has) for length, has in zip(wanted, own, strict=True)):
            return loaded
        raise ValueError(f"it has shape {own}, not {wanted}; to reorder it use axes=, --axes")
    try:
        return loaded._replace(values=loaded.values.reshape(wanted), from_matlab=False)
    except ValueError:
        raise ValueError(f"its {loaded.values.size} values do not fit shape {wanted}") from None


def holds_delays(path: args.FilePath) -> bool:
    """Says whether a file has a variable `delays`, with a value for each matrix of another
    variable. Call it inside `reading(path)`."""
    if is_sigmf(path) or not (opener := opener_for(path)):
        return False
    with opener(path) as variables:
        count = math.prod(variables["delays"].shape) if "delays" in variables else None
        return any(len(found.shape) > 2 and count in found.shape for found in variables.values())
