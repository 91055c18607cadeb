"""The pictures that the commands save. They need no display."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._files.safety import replacing
from .._link import psk
from .._runtime.arguments import FilePath
from .._scene import Scene
from .presets import PRESETS
from .sweep import PSK_ORDER, Results

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_STYLES: dict[str, dict[str, Any]] = {
    "radar-only": {"label": "radar only", "color": "black", "linestyle": "--", "zorder": 5},
    "refined": {"label": "refined", "color": "#0072B2", "marker": "o", "zorder": 4},
    "fast": {"label": "fast", "color": "#56B4E9", "marker": "v", "zorder": 3},
    "snc": {"label": "SNC", "color": "#009E73", "marker": "s"},
    "asnc": {"label": "aSNC", "color": "#E69F00", "marker": "^"},
    "alm": {"label": "augmented Lagrangian (ours)", "color": "#CC79A7", "marker": "d"},
    "zero-forcing": {"label": "phase-only zero forcing (ours)", "color": "#777777", "marker": "x"},
    "snc-fixed-phase": {"label": "SNC, no common phase", "color": "#009E73", "linestyle": ":"},
    "asnc-fixed-phase": {"label": "aSNC, no common phase", "color": "#E69F00", "linestyle": ":"},
}
_RADAR_LABELS = {
    "beampattern": "Beampattern MSE (dB)",
    "sinr": "Worst target's SINR (dB)",
    "crlb": "Angle CRLB (dB rad²)",
}


def _line(method: str) -> dict[str, Any]:
    return _STYLES[method] | {"marker": ""}


def save_figure(figure: Figure, path: FilePath) -> None:
    for axes in figure.axes:
        axes.grid(alpha=0.25)
    with replacing(path) as file:
        figure.savefig(file, format=Path(path).suffix[1:] or "png", dpi=100)


def _draw_patterns(axes: Any, scene: Scene, samples: Mapping[str, np.ndarray]) -> None:
    angles = np.linspace(scene._grid_deg()[0], scene._grid_deg()[-1], 361)
    for method, slots in samples.items():
        axes.plot(angles, 10 * np.log10(scene.beampattern(slots, angles) + 1e-9), **_line(method))
    for target in scene.targets_deg:
        axes.axvspan(
            target - scene.beam_width_deg / 2,
            target + scene.beam_width_deg / 2,
            color="0.9",
            zorder=0,
        )
    axes.set(
        xlabel="Angle (degrees); targets shaded",
        ylabel="Gain (dB)",
        xlim=(-90, 90),
        ylim=(-30, 1),
        xticks=range(-90, 91, 30),
    )


def _draw_safe_region(axes: Any, centre: complex, order: int, reach: float) -> None:
    """The sector's edges, and inside them the region one threshold away."""
    edges = centre * np.exp(np.array([1j, -1j]) * np.pi / order) * 3 * reach
    corners = centre / np.sin(np.pi / order) + np.array(
        [edges[0], 0, edges[1], edges[1] + 3 * reach * centre, edges[0] + 3 * reach * centre]
    )
    axes.fill(corners.real, corners.imag, color="#009E73", alpha=0.13, linewidth=0)
    for edge in edges:
        axes.plot([0, edge.real], [0, edge.imag], color="0.4", linewidth=0.8)


def save_bank(path: FilePath, scene: Scene, waveform: np.ndarray) -> None:
    figure = Figure((7, 3.5), layout="constrained")
    axes = figure.subplots()
    _draw_patterns(axes, scene, {"radar-only": waveform})
    axes.set_title("Beampattern of the best entry")
    save_figure(figure, path)


def save_demo(
    path: FilePath,
    scene: Scene,
    samples: Mapping[str, np.ndarray],
    received: np.ndarray,
    symbols: np.ndarray,
) -> None:
    """`received` is (items, U), in thresholds, for the (items, U) `symbols`."""
    users, reach = received.shape[1], 6
    figure = Figure((9, 6), layout="constrained")
    grid = figure.add_gridspec(2, users)
    pattern = figure.add_subplot(grid[0, :])
    _draw_patterns(pattern, scene, samples)
    pattern.set_title("Beampattern while serving the users")
    pattern.legend(loc="upper right")
    for user in range(users):
        axes = figure.add_subplot(grid[1, user])
        for centre, colour in zip(
            psk.alphabet(PSK_ORDER), ("#0072B2", "#E69F00", "#D55E00", "#CC79A7"), strict=True
        ):
            _draw_safe_region(axes, centre, PSK_ORDER, reach)
            points = received[symbols[:, user] == centre, user]
            points = points[abs(points) < 1.5 * reach]
            points = points[:: len(points) // 1000 + 1]
            axes.plot(points.real, points.imag, ".", markersize=1.5, color=colour)
        axes.set(title=f"User {user}", xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    caption = (
        "Received symbols near the origin, with noise, in thresholds. Colour: the symbol "
        "meant. Shaded: safe regions."
    )
    figure.supxlabel(caption, fontsize="medium")
    save_figure(figure, path)


def _draw_pattern_preset(figure: Figure, name: str, results: Results) -> None:
    ((value, outcomes),) = results.items()
    left, right = figure.subplots(1, 2, width_ratios=[1.7, 1])
    _draw_patterns(
        left, PRESETS[name].point(value).scene, {m: o.samples for m, o in outcomes.items()}
    )
    _draw_safe_region(right, 1, PSK_ORDER, 30)
    for method in ("alm", "asnc", "snc", "fast", "refined"):
        points = outcomes[method].turned[:150].ravel()
        right.plot(points.real, points.imag, ".", markersize=3, color=_STYLES[method]["color"])
    right.set(
        xlim=(-1, 23),
        ylim=(-12, 12),
        aspect="equal",
        xlabel="Re z / threshold",
        ylabel="Im z / threshold",
        title="Rotated noiseless symbols",
    )


def _draw_cdf(figure: Figure, name: str, results: Results) -> None:
    (outcomes,) = results.values()
    axes = figure.subplots()
    for method, outcome in outcomes.items():
        margins = np.sort(outcome.margins, axis=None)
        axes.plot(margins, np.arange(1, len(margins) + 1) / len(margins), **_line(method))
    axes.set(
        xlim=(0, 15), ylim=(0, 1), xlabel="Margin / threshold", ylabel="Share of symbols below"
    )


def _draw_curves(figure: Figure, name: str, rows: list[dict[str, Any]]) -> None:
    preset = PRESETS[name]
    metric = preset.point(preset.values[0]).scene.metric
    panels = figure.subplots(1, 3 if preset.plot == "cost_and_ser" else 2)

    def column(method: str, key: str) -> np.ndarray:
        return np.array([row[key] for row in rows if row["method"] == method])

    for method in preset.methods:
        style = _STYLES[method] | {"markersize": 4}
        panels[0].plot(preset.values, column(method, "radar_db"), **style)
        if method not in ("radar-only", "zero-forcing"):
            panels[1].plot(
                preset.values,
                abs(column(method, "radar_db") - column("radar-only", "radar_db")),
                **style,
            )
        if len(panels) > 2 and method != "radar-only":
            rates = column(method, "ser")
            panels[2].semilogy(preset.values, np.where(rates > 0, rates, np.nan), **style)
    panels[0].set_ylabel(_RADAR_LABELS[metric])
    panels[1].set(ylabel="Loss against radar only (dB)", ylim=(0, None))
    if len(panels) > 2:
        panels[2].semilogy(
            preset.values,
            column("snc", "ser_bound"),
            "-.",
            color="#D55E00",
            label="bound from the margin",
        )
        panels[2].set(ylabel="Symbol error rate", ylim=(1e-6, 1))
    for panel in panels:
        panel.set(xlabel=preset.x_label, xticks=preset.values)


def save_sweep(path: FilePath, name: str, results: Results, rows: list[dict[str, Any]]) -> None:
    figure = Figure((10, 4.4), layout="constrained")
    if PRESETS[name].plot == "pattern":
        _draw_pattern_preset(figure, name, results)
    elif PRESETS[name].plot == "cdf":
        _draw_cdf(figure, name, results)
    else:
        _draw_curves(figure, name, rows)
    lines = {
        line.get_label(): line
        for axes in figure.axes
        for line in axes.lines
        if line.get_label()[0] != "_"
    }
    figure.get_layout_engine().set(rect=(0, 0.15, 1, 0.85))  # type: ignore[union-attr, call-arg]
    figure.legend(
        lines.values(),
        lines.keys(),
        loc="lower center",
        ncol=5 if len(lines) > 8 else 4,
        columnspacing=1,
        frameon=False,
    )
    save_figure(figure, path)
