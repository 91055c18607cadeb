"""The radar's picture: a look's two maps, and the tracks as seen from above."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._radar.pipeline import Report
from .._radar.processing.tracking import Track
from .._runtime import arguments as args
from .figures import save_figure

_FLOOR_DB = 5  # about the highest that noise reaches in most cells


def draw_map(axes: Any, report: Report, against: str, top_db: float) -> Any:
    """`against` is "speed" or "angle"."""
    found, maps = report.found, report.found.maps
    unit = {"speed": "mps", "angle": "deg"}[against]
    mesh = axes.pcolormesh(
        maps.range_m,
        getattr(maps, f"{against}_{unit}"),
        getattr(maps, f"range_{against}_db"),
        shading="gouraud",
        vmin=_FLOOR_DB,
        vmax=top_db,
        rasterized=True,
    )
    values = getattr(found, f"{against}_{unit}")
    axes.plot(found.range_m, values, "o", markersize=9, markerfacecolor="none", color="red")
    axes.set(
        title=f"Range and {against}; targets ringed",
        xlabel="Range (m)",
        ylabel="Speed away (m/s)" if against == "speed" else "Angle (degrees)",
        xlim=(0, found.limits.max_range_m),
    )
    return mesh


def _draw_tracks(axes: Any, trails: Iterable[list[Track]], furthest: float) -> None:
    by_number: dict[int, list[Track]] = {}
    for tracks in trails:
        for track in tracks:
            by_number.setdefault(track.number, []).append(track)
    ranges = [track.range_m for trail in by_number.values() for track in trail]
    for number, trail in by_number.items():
        last, colour = trail[-1], f"C{(number - 1) % 10}"
        label = f"{number}: {last.range_m:.0f} m, {last.speed_mps:+.1f} m/s"
        if np.isnan(last.angle_deg):  # It may be anywhere on its circle.
            arc = np.linspace(-np.pi / 2, np.pi / 2)
            axes.plot(arc, np.full(len(arc), last.range_m), ":", color=colour, label=label)
        else:
            places = np.array([(np.radians(each.angle_deg), each.range_m) for each in trail]).T
            axes.plot(*places, "o-", markevery=[-1], markersize=5, color=colour, label=label)
    axes.set(theta_zero_location="N", theta_direction=-1, thetamin=-90, thetamax=90)
    axes.set(title="Tracks from above (m)", ylim=(0, 1.2 * max(ranges, default=furthest / 1.2) + 1))
    axes.yaxis.get_major_locator().base.set_params(nbins=4)
    if 0 < len(by_number) <= 8:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0.14), ncol=2, fontsize="small")


def save_look(path: args.FilePath, report: Report, trails: Iterable[list[Track]]) -> None:
    figure = Figure((13, 4.2), layout="constrained")
    top_db = max(float(report.found.maps.range_speed_db.max()), 20)
    panels = [figure.add_subplot(1, 3, k) for k in (1, 2)]
    meshes = [
        draw_map(a, report, n, top_db) for a, n in zip(panels, ("speed", "angle"), strict=True)
    ]
    figure.colorbar(meshes[1], ax=panels[1], label="Over the noise (dB)")
    _draw_tracks(figure.add_subplot(1, 3, 3, polar=True), trails, report.found.limits.max_range_m)
    save_figure(figure, path)
