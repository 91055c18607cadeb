"""The figures that the commands and sweeps save. They need no display."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._bank import Bank
from .._files.safety import replacing
from .._runtime import arguments as args
from .._scene import Scene
from .methods import BASELINES, NAMES, RADAR_ONLY, SOLVERS, WHOLE_BURST
from .plots import (
    draw_safe_region,
    draw_symbols,
    plot_beampattern,
    plot_constellation,
    plot_margins,
)
from .scoring import Score, order_of

# Okabe and Ito's colours, which stay apart for colour-blind readers. Baselines are dashed.
_STYLES: dict[str, dict[str, Any]] = {
    RADAR_ONLY: {"label": "radar only (no users)", "color": "black", "linestyle": ":", "zorder": 5},
    "auto": {"label": "auto", "color": "#004466", "marker": "p"},
    "refined": {"label": "refined", "color": "#0072B2", "marker": "o", "zorder": 4},
    "fast": {"label": "fast", "color": "#56B4E9", "marker": "v", "zorder": 3},
    "snc": {"label": "SNC", "color": "#009E73", "marker": "s"},
    "asnc": {"label": "aSNC", "color": "#E69F00", "marker": "^"},
    "alm": {"label": "baseline: our augmented Lagrangian", "color": "#CC79A7", "marker": "d"},
    "zero-forcing": {"label": "baseline: our zero forcing", "color": "#777777", "marker": "x"},
    "pdd-mm-bcd": {"label": "baseline: our PDD-MM-BCD", "color": "#332288", "marker": "<"},
    "ladmm": {"label": "baseline: our LADMM", "color": "#999933", "marker": ">"},
    "mm-neadmm": {"label": "baseline: our MM-neADMM", "color": "#332288", "marker": "h"},
    "rzf": {"label": "baseline: our regularised ZF", "color": "#AA4499", "marker": "1"},
    "weighted-ls": {"label": "baseline: our weighted LS", "color": "#44AA99", "marker": "2"},
    WHOLE_BURST: {"label": "whole burst", "color": "#0072B2", "marker": "*", "zorder": 4},
    "mohammed-larsson": {
        "label": "baseline: our Mohammed and Larsson",
        "color": "#777777",
        "marker": "+",
        "linestyle": "--",
    },
    "snc-fixed-phase": {"label": "SNC, no common phase", "color": "#009E73", "linestyle": "-."},
    "asnc-fixed-phase": {"label": "aSNC, no common phase", "color": "#E69F00", "linestyle": "-."},
}
_OWN_COLOURS = ("#D55E00", "#882255", "#117733", "#661100", "#6699CC", "#CC6677")
_OWN_MARKERS = "PXD<>h"
# A sweep's figure spans the two columns of an IEEE paper. These are inches and points.
_PAPER_WIDTH = 7.16
_PAPER_FONT = 8
_LABELS = {
    "snr_db": "Threshold SNR (dB)",
    "num_antennas": "Antennas",
    "num_users": "Users",
    "separation_deg": "Target separation (degrees)",
    "beampattern_mse_db": "Pattern MSE (dB)",
    "sinr_db": "Least SINR (dB)",
    "crlb_db": "CRLB (dB rad²)",
    "radar_cost": "Radar cost",
    "radar_loss": "Radar loss",
    "radar_loss_db": "Radar loss (dB)",
}
_OTHER_LABELS = {
    "amplitude": "Amplitude",
    "csi_error": "Variance of the estimate's error",
    "csi_age": "Age of the estimate",
    "phase_bits": "Phase bits",
    "papr_db": "Peak-to-average ratio (dB)",
    "served_share": "Share of slots served",
    "seconds_per_symbol": "Processor time a symbol (s)",
    "detection_probability": "Probability of detection",
}
_BLIND = ("zero-forcing", "rzf", "mohammed-larsson")  # to the radar
_MOST_DRIFT_DB = -10  # over the noise
Scores = Mapping[str, Score]


def _styles(methods: Any, **changes: Any) -> dict[str, dict[str, Any]]:
    styles = {name: _STYLES[name] for name in methods if name in _STYLES}
    for place, name in enumerate(name for name in methods if name not in _STYLES):
        # Matplotlib reads $ as mathematics, and hides a label that starts with an underscore.
        label = name.replace("$", r"\$").lstrip("_")
        styles[name] = {
            "label": label,
            "color": _OWN_COLOURS[place % len(_OWN_COLOURS)],
            "marker": _OWN_MARKERS[place] if place < len(_OWN_MARKERS) else f"${place + 1}$",
            "zorder": 6,
        }
    for name in styles.keys() & set(BASELINES):
        styles[name] = styles[name] | {"linestyle": "--"}
    return {name: style | changes for name, style in styles.items()}


def blank_figure(width: float, height: float, dpi: int = 100) -> Any:
    from .page import Page

    return Page((width, height), dpi=dpi, layout="constrained")


def _paper_figure() -> Any:
    return blank_figure(_PAPER_WIDTH, 3, dpi=150)


def _with_legend(figure: Any, font_size: float | None = None) -> Any:
    """Adds one legend below all the panels, and sets all text in `font_size` if that is given."""
    from .page import LegendBelow

    for axes in figure.axes if font_size else ():
        axes.tick_params(which="both", labelsize=font_size)
        for text in (axes.title, axes.xaxis.label, axes.yaxis.label, axes.yaxis.offsetText):
            text.set_fontsize(font_size)
    figure.set_layout_engine(LegendBelow(figure, font_size))
    return figure


def rate_against_loss(rows: list[dict[str, Any]], title: str) -> Any:
    """Draws a curve for each `psk_order` among the rows, through its budgets."""
    figure = blank_figure(6.4, 4.2)
    ax = figure.subplots()
    for name, marker in zip(dict.fromkeys(row["psk_order"] for row in rows), "os", strict=False):
        own = [(r["radar_loss_db"], r["bits_per_symbol"]) for r in rows if r["psk_order"] == name]
        label = "an order for each user" if name == "auto" else name
        ax.plot(*np.transpose(own), marker=marker, label=label)
    ax.set(xlabel="Radar loss in the payloads (dB)", ylabel="Bits a symbol, all users together")
    ax.set(title=title, xlim=(0, None), ylim=(0, None))
    ax.legend(loc="lower right")
    return figure


def require_format_of(path: args.FilePath) -> None:
    """Finds a name that cannot be saved before the run, not after it."""
    from matplotlib.backend_bases import FigureCanvasBase

    known = sorted(FigureCanvasBase.get_supported_filetypes())
    args.text("the picture's format", Path(path).suffix[1:].lower() or "png", known)


def save_figure(figure: Any, path: args.FilePath) -> None:
    for axes in figure.axes:
        axes.grid(alpha=0.25)
    with replacing(path) as file:
        figure.savefig(file, format=Path(path).suffix[1:] or "png", dpi="figure")


def _draw_patterns(ax: Any, scene: Scene, samples: Mapping[str, np.ndarray]) -> None:
    for method, style in _styles(samples, marker="").items():
        plot_beampattern(scene, samples[method], ax, **style)


def _draw_scored_patterns(ax: Any, scores: Scores) -> None:
    _draw_patterns(ax, scores[RADAR_ONLY].scene, {name: s.samples for name, s in scores.items()})


def _draw_margins(ax: Any, scores: Scores) -> None:
    serving = {name: result for name, result in scores.items() if name != RADAR_ONLY} or scores
    for method, style in _styles(serving, marker="").items():
        plot_margins(serving[method], ax=ax, **style)
    typical = np.median([np.nanpercentile(result.margins, 85) for result in serving.values()])
    least = min(np.nanpercentile(result.margins, 5) for result in serving.values())
    ax.set_xlim(min(0, least), max(2, 1.5 * typical))


def best_entry(bank: Bank) -> Any:
    figure = blank_figure(7, 3.8)
    plot_beampattern(bank, ax=figure.subplots(), color="black", label="best entry")
    return _with_legend(figure)


def scored(result: Score, radar_only: np.ndarray) -> Any:
    figure = blank_figure(12, 4.2)
    left, middle, right = figure.subplots(1, 3, width_ratios=[1.6, 1, 1])
    _draw_patterns(left, result.scene, {RADAR_ONLY: radar_only, "these samples": result.samples})
    if active := np.flatnonzero((result.symbols != 0).any(axis=0)).tolist():
        plot_constellation(result, active[0], middle).set_title(f"User {active[0]}, without noise")
        plot_margins(result, ax=right, color=_OWN_COLOURS[0]).set_title("All users")
    return _with_legend(figure)


def demo(
    scene: Scene, samples: Mapping[str, np.ndarray], received: np.ndarray, symbols: np.ndarray
) -> Any:
    """`received` is (items, U), in thresholds, for the (items, U) QPSK `symbols`."""
    users = received.shape[1]
    figure = blank_figure(9, 6)
    grid = figure.add_gridspec(2, users)
    pattern = figure.add_subplot(grid[0, :])
    _draw_patterns(pattern, scene, samples)
    pattern.set_title("Beampattern while serving the users")
    pattern.legend(loc="lower center", ncol=3)
    for user in range(users):
        ax = figure.add_subplot(grid[1, user], title=f"User {user}")
        draw_symbols(ax, received[:, user], symbols[:, user], order=4)
    caption = (
        "Received symbols with noise, in thresholds. Colour: the symbol meant. "
        "Shaded: safe regions."
    )
    figure.supxlabel(caption, fontsize="medium")
    return figure


def patterns_and_symbols(scores: Scores) -> Any:
    figure = _paper_figure()
    left, right = figure.subplots(1, 2, width_ratios=[1.7, 1])
    _draw_scored_patterns(left, scores)
    draw_safe_region(right, 1, order_of(scores[RADAR_ONLY], 0), 30)
    for method in ("pdd-mm-bcd", "asnc", "snc", "fast", "refined"):
        points = (scores[method].received * scores[method].symbols.conj())[:150].ravel()
        right.plot(points.real, points.imag, ".", markersize=2, color=_STYLES[method]["color"])
    right.set(
        xlim=(-1, 23),
        ylim=(-12, 12),
        aspect="equal",
        xlabel="Along the symbol (thresholds)",
        ylabel="Across it (thresholds)",
        title="Received symbols, without noise",
    )
    return _with_legend(figure, _PAPER_FONT)


def margins(scores: Scores) -> Any:
    figure = _paper_figure()
    _draw_margins(figure.subplots(), scores)
    return _with_legend(figure, _PAPER_FONT)


def patterns_and_margins(scores: Scores) -> Any:
    figure = _paper_figure()
    left, right = figure.subplots(1, 2, width_ratios=[1.5, 1])
    _draw_scored_patterns(left, scores)
    _draw_margins(right, scores)
    return _with_legend(figure, _PAPER_FONT)


def _mark_points_beyond(ax: Any, curves: list[Any]) -> None:
    """Points at each value outside the axis, with an arrowhead in its curve's colour."""
    from matplotlib.transforms import offset_copy

    low, high = ax.set_ylim(ax.get_ylim())
    for edge, is_beyond, head, side in ((0, np.less, "v", "under"), (1, np.greater, "^", "over")):
        style = {"marker": head, "linestyle": "", "markersize": 5, "markerfacecolor": "white"}
        colours_at = defaultdict(list)
        for curve in curves:
            for value in curve.get_xdata()[is_beyond(curve.get_ydata(), high if edge else low)]:
                colours_at[value].append(curve.get_color())
        for value, colours in colours_at.items():
            for place, colour in enumerate(colours):
                # The heads stand side by side on the edge, so that none hides another.
                aside = 2.5 * (place - (len(colours) - 1) / 2)
                on_edge = offset_copy(ax.get_xaxis_transform(), ax.figure, aside, units="points")
                ax.plot(value, edge, c=colour, transform=on_edge, clip_on=False, zorder=7, **style)
        if colours_at:
            ax.plot([], [], color="black", label=f"{side} the axis limit", **style)


def measured_pattern(scene: Scene, samples: np.ndarray, angles_deg: Any, gains_db: Any) -> Any:
    figure = _paper_figure()
    ax = plot_beampattern(scene, samples, figure.subplots(), color="black", label="designed")
    style = {"color": "#0072B2", "markersize": 4, "zorder": 7}
    (points,) = ax.plot(angles_deg, gains_db, "o", label="measured", **style)
    ax.set_ylim(top=max(ax.get_ylim()[1], max(gains_db) + 1))
    _mark_points_beyond(ax, [points])
    return _with_legend(figure, _PAPER_FONT)


def drift_in(rows: list[dict[str, Any]]) -> str:
    """Says so if the channel moved enough to tell on a measured sweep."""
    drift_db = max(row["drift_over_noise_db"] for row in rows)
    if drift_db <= _MOST_DRIFT_DB:
        return ""
    return f"the channel moved after each sounding, by {drift_db:+.0f} dB against the noise"


def _draw_measured(ax: Any, over: str, rows: list[dict[str, Any]], styles: dict[str, Any]) -> None:
    """Draws each point with its interval. With no errors, only the interval's top is known."""
    for row in rows:
        style = styles[row["method"]]
        look = {"color": style["color"], "markersize": 4, "elinewidth": 0.8, "zorder": 8}
        rate = row["measured_symbol_error_rate"]
        high = row["measured_error_rate_high"]
        if row["errors"]:
            bar = [[rate - row["measured_error_rate_low"]], [high - rate]]
            ax.errorbar(row[over], rate, bar, marker=style.get("marker", "o"), capsize=2, **look)
        else:
            ax.errorbar(row[over], high, high / 2, uplims=True, marker="_", capsize=2, **look)
    key = {"color": "black", "markersize": 4}
    ax.plot([], [], "o", label="measured, with 95 % interval", **key)
    ax.plot([], [], linewidth=1.2, label="predicted from the sounding", **key)
    if not all(row["errors"] for row in rows):
        ax.plot([], [], " ", marker="$\u21a7$", color="black", label="no errors: upper limit")
    lows = [row["measured_error_rate_low"] or row["measured_error_rate_high"] / 2 for row in rows]
    ax.set_ylim(bottom=min(lows) / 10)
    if drift := drift_in(rows):
        ax.figure.suptitle(drift[0].upper() + drift[1:], fontsize=_PAPER_FONT)


def _draw_interval(
    ax: Any, over: str, rows: list[dict[str, Any]], column: str, style: dict[str, Any]
) -> None:
    """Shades one method's confidence interval, without letting it set the axis's limits."""
    from matplotlib.patches import Polygon

    if f"{column}_low" in rows[0]:
        lows, highs = (
            sorted((row[over], row[f"{column}_{end}"]) for row in rows) for end in ("low", "high")
        )
        ax.add_artist(Polygon(lows + highs[::-1], color=style["color"], alpha=0.12, linewidth=0))


def _label_setting(ax: Any, over: str, values: list[float]) -> None:
    ax.set_xlabel((_LABELS | _OTHER_LABELS).get(over, over))
    if len(values) <= 10 and np.allclose(np.diff(values, 2), 0, atol=1e-9 * np.ptp(values)):
        ax.set_xticks(values)
    elif 0 < 30 * values[0] <= values[-1]:
        ax.set_xscale("log")


def one_column(over: str, rows: list[dict[str, Any]], column: str) -> Any:
    figure = _paper_figure()
    ax = figure.subplots()
    is_time = column == "seconds_per_symbol"
    methods = [row["method"] for row in rows if row["method"] != RADAR_ONLY or not is_time]
    for method, style in _styles(dict.fromkeys(methods), markersize=4, linewidth=1.2).items():
        own = [row for row in rows if row["method"] == method]
        if is_time and method in NAMES:
            style["label"] += " (C++)" if method in (*SOLVERS, WHOLE_BURST) else " (Python)"
        ax.plot(*np.transpose(sorted((row[over], row[column]) for row in own)), **style)
        _draw_interval(ax, over, own, column, style)
    ax.set_ylabel((_LABELS | _OTHER_LABELS).get(column, column))
    ax.set_yscale("log" if is_time or "error_rate" in column else "linear")
    _label_setting(ax, over, sorted({row[over] for row in rows}))
    return _with_legend(figure, _PAPER_FONT)


def curves(over: str, rows: list[dict[str, Any]]) -> Any:
    """Plots the radar's figure, its loss and the users' error rate against what was swept."""
    figure = _paper_figure()
    is_measured = "measured_symbol_error_rate" in rows[0]
    widths = [1, 1, 2 if is_measured else 1]
    panels = radar, loss, errors = figure.subplots(1, 3, width_ratios=widths)
    radar_column, loss_column = (name for name in rows[0] if name in _LABELS and name != over)
    values = sorted({row[over] for row in rows})
    styles = _styles(dict.fromkeys(row["method"] for row in rows), markersize=4, linewidth=1.2)
    serving = [method for method in styles if method != RADAR_ONLY]

    def draw(ax: Any, method: str, name: str, **changes: Any) -> Any:
        found = {row[over]: row[name] for row in rows if row["method"] == method}
        heights = np.array([found[value] for value in values])
        if name == "radar_loss_db":
            heights = heights.round(6)  # Rounding errors would set the scale of a loss of 0.
        if ax is errors:
            heights = np.maximum(heights, 1e-30)  # A log axis cannot show zero.
        _draw_interval(ax, over, [r for r in rows if r["method"] == method], name, styles[method])
        return ax.plot(values, heights, **(changes or styles[method]))[0]

    for method in styles:
        draw(radar, method, radar_column)
    radar.set_ylabel(_LABELS[radar_column])

    # A baseline that ignores the radar would dwarf the rest, so it does not set the scale.
    blind = [method for method in serving if method in _BLIND]
    losses = [draw(loss, method, loss_column) for method in serving if method not in blind]
    loss.axhline(0, color="black", linewidth=0.8)
    if losses:
        loss.set_ylim(loss.get_ylim())
    _mark_points_beyond(loss, losses + [draw(loss, method, loss_column) for method in blind])
    loss.set_ylabel(_LABELS[loss_column])

    rates = [draw(errors, method, "symbol_error_rate") for method in serving]
    band = {"color": "0.8", "linewidth": 4, "zorder": 1, "label": "error bound if served"}
    bound = draw(errors, RADAR_ONLY, "symbol_error_rate_bound", **band)
    floor = np.clip(errors.dataLim.ymin / 3, min(1e-8, bound.get_ydata().max() / 1e3), 1e-2)
    errors.set(yscale="log", ylabel="Symbol error rate", ylim=(floor, 1))
    if is_measured and serving:
        for curve in rates:
            curve.set(marker="", label="_predicted")
        _draw_measured(errors, over, [row for row in rows if row["method"] in serving], styles)
    _mark_points_beyond(errors, [*rates, bound])

    for panel in panels:
        _label_setting(panel, over, values)
    return _with_legend(figure, _PAPER_FONT)
