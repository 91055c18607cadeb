"""Multipath channels are loaded here from users' files."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._multipath import Multipath
from .._runtime import arguments as args
from .arrays import holds_delays, read_array
from .loaders import reordered, require_finite
from .safety import reading
from .units import Hints


def load_multipath(
    path: args.FilePath,
    *,
    tap_spacing: float | None = None,
    tone_spacing: float | None = None,
    delays: Any = None,
    symbol_rate: float | None = None,
    snapshot: int | None = None,
    variable: str | None = None,
    axes: str | None = None,
    shape: Sequence[int] | None = None,
    columns: str | None = None,
    angle_unit: str | None = None,
    db: bool | None = None,
) -> Multipath:
    """Reads a `Multipath` from the paths, taps or tones in the file at `path`.

    Give one of these three, unless the file has a variable `delays`:

    delays: of the paths, or the name of their variable in the file.
    tap_spacing: the delay from each tap to the next.
    tone_spacing: the frequency from each tone to the next, as for `Multipath.from_tones`.

    symbol_rate: if given, those are in seconds and hertz. Otherwise they are in symbols, and over
        the symbol rate.
    axes: the file's order of paths or taps (P), tones (F), users (U), antennas (N) and snapshots
        (T). By default it is PUN or FUN. snapshot: which one of axis T, from 0.
    variable, shape, columns, angle_unit, db: as for `load_channel`, whose formats it reads.
    """
    rate = 1 if symbol_rate is None else args.real("symbol_rate", symbol_rate, 1e-3, 1e12)
    spacings = [value for value in (delays, tap_spacing, tone_spacing) if value is not None]
    with reading(path):
        if not spacings and holds_delays(path):
            spacings = [delays := "delays"]
        if len(spacings) != 1:
            raise ValueError(
                "say in one way what its first axis is: taps (tap_spacing=, --tap-spacing), tones "
                "(tone_spacing=, --tone-spacing), or paths with a variable of delays"
            )
        beside = delays if isinstance(delays, str) else ""
        loaded = read_array(path, "gains", Hints(variable, shape, columns, angle_unit, db, beside))
        values = _in_order(require_finite(loaded.values), axes, snapshot, loaded.from_matlab)
        if tone_spacing is not None:
            spacing = args.real("tone_spacing", tone_spacing, 0) / rate
            if spacing > 1:
                raise ValueError("a spacing in hertz needs the rate (symbol_rate=, --symbol-rate)")
            return Multipath.from_tones(values, spacing)
        if isinstance(delays, str):
            delays = read_array(path, delays, Hints(delays, None, "real", db=False)).values.real
        if tap_spacing is not None:
            delays = np.arange(len(values)) * args.real("tap_spacing", tap_spacing, 1e-300)
        in_symbols = np.ravel(args.array("delays", delays, float)) * rate
        if symbol_rate is None and 0 < np.ptp(in_symbols) < 1e-4:
            raise ValueError("delays in seconds need the rate (symbol_rate=, --symbol-rate)")
        return Multipath(values, in_symbols)


def _in_order(
    values: np.ndarray, axes: str | None, snapshot: int | None, from_matlab: bool
) -> np.ndarray:
    """Reorders the values as (paths or tones, users, antennas)."""
    if axes is None and (values.ndim != 3 or from_matlab):
        raise ValueError(
            f"the order of paths (P) or tones (F), users (U), antennas (N) and snapshots (T) in "
            f"shape {values.shape} is unclear. Say which it is, such as UNP or TFUN (axes=, --axes)"
        )
    axes = args.text("axes", axes or "PUN").upper().replace("F", "P")
    for letter in "TU":  # One snapshot, or one user, needs no axis.
        if letter not in axes:
            values, axes = values[None], letter + axes
    values = reordered(values, axes, "TPUN")
    if snapshot is None and len(values) > 1:
        raise ValueError(f"it holds {len(values)} snapshots; pick one (snapshot=, --snapshot)")
    values = values[args.whole("snapshot", snapshot or 0, 0, len(values) - 1)]
    if values.shape[1] > values.shape[2]:
        raise ValueError(
            f"{values.shape[1]} users are too many for {values.shape[2]} antennas; check the order "
            "of the axes (axes=, --axes)"
        )
    return values
