"""Multipath channels from users' files."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._multipath import LEAST_SPREAD, Multipath
from .._runtime import arguments as args
from .._runtime.errors import NeedsOption
from .arrays import read_array
from .axes import arranged, letters_of, refuse_unnamed_parts, spread_over
from .safety import reading
from .units import TONES, Hints, Loaded, in_seconds, plain_name

_ONE_WAY = (
    "say in one way whether it holds taps, tones or paths",
    "tap_spacing",
    "tone_spacing",
    "delays",
)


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

    Give one of these three, unless the file has a variable or a column `delays` or `tau`:

    delays: of the paths, or their variable's name. Each user or antenna may have its own.
    tap_spacing: the delay from each tap to the next.
    tone_spacing: the frequency from each tone to the next, as for `Multipath.from_tones`.

    symbol_rate: if given, those are in seconds and hertz. Otherwise they are in symbols, and over
        the symbol rate.
    axes: the file's order of paths or taps (P), tones (F), users (U), antennas (N) and snapshots
        (T). By default it is PUN or FUN. snapshot: which one of axis T, from 0.
    variable, shape, columns, angle_unit, db: as for `load_channel`, whose formats it reads.
    """
    with reading(path):
        name = delays if isinstance(delays, str) else ""
        loaded = read_array(path, "gains", Hints(variable, shape, columns, angle_unit, db, name))
        refuse_unnamed_parts(loaded.values, axes, columns)
        if delays is not None and not name:
            loaded = loaded._replace(marks=args.array("delays", delays, float), mark_label="")
        if sum(way is not None for way in (delays, tap_spacing, tone_spacing)) > 1:
            raise NeedsOption(*_ONE_WAY)
        return paths_in(loaded, axes, symbol_rate, snapshot, tap_spacing, tone_spacing)


def paths_in(
    loaded: Loaded,
    axes: str | None,
    symbol_rate: float | None,
    snapshot: int | None = None,
    tap_spacing: float | None = None,
    tone_spacing: float | None = None,
) -> Multipath:
    rate = 1 if symbol_rate is None else args.real("symbol_rate", symbol_rate, 1e-3, 1e12)
    shape = loaded.values.shape
    marks = loaded.marks
    has_delays = marks is not None or tap_spacing is not None
    if tone_spacing is None and (TONES.match(plain_name(loaded.mark_label)) or not has_delays):
        raise NeedsOption(*_ONE_WAY)
    if axes is None and (len(shape) != 3 or loaded.from_matlab):
        raise NeedsOption(
            f"the order of paths (P) or tones (F), users (U), antennas (N) and snapshots (T) in "
            f"shape {shape} is unclear. Say which it is, such as UNP or TFUN",
            "axes",
        )
    letters = letters_of(loaded, axes or "PUN", "PFUNT").replace("F", "P")
    snapshots = arranged(loaded.values, letters, "TPUN")
    if snapshot is None and len(snapshots) > 1:
        raise NeedsOption(f"it holds {len(snapshots)} snapshots; pick one", "snapshot")
    snapshot = args.whole("snapshot", snapshot or 0, 0, len(snapshots) - 1)
    gains = snapshots[snapshot]
    if gains.shape[1] > gains.shape[2]:
        raise NeedsOption(
            f"{gains.shape[1]} users are too many for {gains.shape[2]} antennas; save only some, "
            "or check the order of the axes",
            "axes",
        )
    if marks is not None and loaded.marks_are_rows and (tap_spacing or tone_spacing):
        _require_even(marks, loaded.mark_label, tone_spacing is not None)
    if tone_spacing is not None:
        spacing = args.real("tone_spacing", tone_spacing, 0) / rate
        if spacing > 1:
            raise NeedsOption("a spacing in hertz needs the rate", "symbol_rate")
        return Multipath.from_tones(gains, spacing)
    if tap_spacing is None and marks is not None:
        each = np.broadcast_to(spread_over(marks, shape, letters), shape)
        delays = in_seconds(arranged(each, letters, "TPUN")[snapshot].real, loaded.mark_label)
    else:
        step = args.real("tap_spacing", tap_spacing, 1e-300)
        delays = np.broadcast_to(step * np.arange(len(gains))[:, None, None], gains.shape)
    heard = delays[abs(gains) > 0] * rate
    if heard.size and 0 < np.ptp(heard) < LEAST_SPREAD:
        if symbol_rate is None:
            raise NeedsOption("delays in seconds need the rate", "symbol_rate")
        delays = 0 * delays + heard[0] / rate  # At this rate the channel is flat.
    is_shared = (delays == delays[:, :1, :1]).all() and (delays >= 0).all()
    return Multipath(gains, rate * (delays[:, 0, 0] if is_shared else delays))


def _require_even(marks: np.ndarray, label: str, are_tones: bool) -> None:
    is_centred = not are_tones or marks[0] >= 0 or marks[len(marks) // 2] == 0
    if not (is_centred and np.allclose(np.diff(marks) * (len(marks) - 1) / np.ptp(marks), 1, 0.02)):
        raise ValueError(
            f"its column {label[:60]!r} must rise in even steps, with any carrier in row "
            "len(rows) // 2. Add rows of zeros for what was not measured"
        )
