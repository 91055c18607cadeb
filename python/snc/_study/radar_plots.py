"""Plots of the radar's maps, its tracks and a target's micro-Doppler."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._radar.detections import Detections
from .._radar.pipeline import Report
from .._radar.processing.tracking import Track
from .._radar.room import Room
from .._radar.spectrogram import SPECTROGRAM_DB, colour_limits, spectrogram_of
from .._runtime import arguments as args
from .figures import blank_figure, save_figure
from .plots import axis_or_current

_MOST_SLOTS = 1e7  # from the first look to the last
_SPEED = "Speed away (m/s)"


def _show(
    ax: Any, across: np.ndarray, up: np.ndarray, levels_db: np.ndarray, span_db: float
) -> None:
    low, top = colour_limits(levels_db, span_db)
    mesh = ax.pcolormesh(
        across, up, levels_db, shading="gouraud", vmin=low, vmax=top, rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax, label="Over the noise (dB)")


def plot_radar_map(found: Detections, against: str = "speed", ax: Any = None) -> Any:
    """Plots one look's map in dB over the noise, with its targets ringed.

    found: the look's `Detections`. against: "speed" or "angle", beside the range.
    ax: a Matplotlib axis; by default the current one. It is returned.
    """
    maps = args.instance("found", found, Detections).maps
    by_speed = args.text("against", against, ("speed", "angle")) == "speed"
    ax = axis_or_current(ax)
    limit = found.limits.unambiguous_speed_mps
    if by_speed:
        _show(ax, maps.range_m, maps.speed_mps, maps.range_speed_db, np.inf)
    else:
        _show(ax, maps.range_m, maps.angle_deg, maps.range_angle_db, np.inf)
    values = (found.speed_mps + limit) % (2 * limit) - limit if by_speed else found.angle_deg
    ax.plot(found.range_m, values, "o", markersize=9, markerfacecolor="none", color="red")
    ax.set(xlabel="Range (m)", xlim=(0, found.limits.max_range_m))
    ax.set(title=f"Range and {against}", ylabel=_SPEED if by_speed else "Angle (degrees)")
    return ax


def plot_tracks(trails: Iterable[Sequence[Track]], ax: Any = None, *, room: Any = None) -> Any:
    """Plots the tracks from above on `ax`, in metres. `trails` holds what `Tracker.update` gave for
    each look. `room` has the corners to draw, as for `Radar`.

    A dot marks where a track is last. One without an angle may be anywhere on its dotted arc.
    """
    by_number: dict[int, list[Track]] = {}
    for track in (track for tracks in trails for track in tracks):
        by_number.setdefault(track.number, []).append(track)
    ax = axis_or_current(ax)
    for number, trail in by_number.items():
        ranges, angles = np.array([(each.range_m, each.angle_deg) for each in trail]).T
        style: dict[str, Any] = {"marker": "o", "markevery": [-1], "markersize": 5}
        if np.isnan(angles[-1]):
            ranges = ranges[-1]
            angles = np.linspace(-90, 90)
            style = {"linestyle": ":"}
        places = ranges * np.exp(1j * np.radians(angles))
        label = f"{number}: {trail[-1].range_m:.0f} m, {trail[-1].speed_mps:+.1f} m/s"
        ax.plot(places.imag, places.real, color=f"C{(number - 1) % 10}", label=label, **style)
    if room is not None:
        ax.fill(*np.transpose(Room(room).corners), facecolor="0.96", edgecolor="0.4", zorder=0)
    ax.plot(0, 0, "k^")
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(title="Tracks from above", xlabel="Along the array (m)", ylabel="Ahead (m)")
    if 0 < len(by_number) <= 8:
        ax.legend(fontsize="small")
    return ax


def plot_spectrogram(
    looks: Detections | Iterable[Detections],
    ax: Any = None,
    *,
    target: int | Sequence[int | None] = 0,
    seconds: Sequence[float] | None = None,
    window: int | None = None,
) -> Any:
    """Plots a target's speeds over time on `ax`, which is its micro-Doppler signature.

    looks: the `Detections` of one look, or of several in a row.
    target: its index in the looks; by default the strongest. To follow a track, give each look's
        `Track.target`. A look without that target stays blank.
    seconds: each look's middle, if some are missing between them.
    window: the bursts in each transform. By default it suits a person's limbs.
    """
    found = [looks] if isinstance(looks, Detections) else list(looks)
    lengths = np.array([args.instance("a look", each, Detections).gains.shape[1] for each in found])
    if not found or not lengths.all():
        raise ValueError("looks must hold at least one result of Radar.detect")
    indices = list(target) if isinstance(target, Iterable) else [target] * len(found)
    middles = np.cumsum(lengths) - (lengths + 1) / 2  # in slots
    if seconds is not None:
        middles = np.array(args.reals("seconds", seconds)) / found[0].interval
    if not len(found) == len(indices) == len(middles) or np.ptp(middles) > _MOST_SLOTS:
        raise ValueError(
            f"target and seconds need a value for each of the {len(found)} looks of one run"
        )
    starts = middles - (lengths - 1) / 2
    offsets = np.round(starts - starts.min()).astype(int)
    gains = np.zeros((offsets + lengths).max(), complex)
    for each, index, offset in zip(found, indices, offsets, strict=True):
        if index is not None and args.whole("target", index) < len(each):
            gains[offset : offset + each.gains.shape[1]] = each.gains[index]
    window = window if window is None else args.whole("window", window, 2, 4096)
    interval = found[0].interval
    limit_mps = found[0].limits.unambiguous_speed_mps
    times, speeds, levels_db = spectrogram_of(gains, interval, limit_mps, window)
    ax = axis_or_current(ax)
    _show(ax, times + starts.min() * interval, speeds, levels_db, SPECTROGRAM_DB)
    ax.set(title="Micro-Doppler", xlabel="Time (s)", ylabel=_SPEED)
    return ax


def save_picture(
    path: args.FilePath, reports: Sequence[Report], trails: Iterable[list[Track]]
) -> None:
    """Draws the last report's maps, all the trails and the micro-Doppler of the strongest track."""
    figure = blank_figure(12, 7.5)
    by_speed, by_angle, above, micro = figure.subplots(2, 2).ravel()
    plot_radar_map(reports[-1].found, "speed", by_speed)
    plot_radar_map(reports[-1].found, "angle", by_angle)
    plot_tracks(trails, above, room=reports[-1].found.room)
    seen = [{track.number: track.target for track in report.tracks} for report in reports]
    strongest = Counter(number for look in seen for number, target in look.items() if target == 0)
    number = next((number for number, _ in strongest.most_common(1)), 0)
    targets = [look.get(number) if look else 0 for look in seen]
    times = [report.seconds for report in reports]
    plot_spectrogram([report.found for report in reports], micro, target=targets, seconds=times)
    micro.set_title(f"Micro-Doppler of track {number}" if number else "Micro-Doppler")
    save_figure(figure, path)
