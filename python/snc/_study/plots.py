"""Plots of beampatterns, symbols and margins, on an axis of the caller's choice."""

from typing import Any

import numpy as np

from .._bank import Bank
from .._channel_model import complex_normal
from .._runtime import arguments as args
from .._scene import Scene, angle_range_deg
from .scoring import Score, order_of

# Okabe and Ito's colours, which stay apart for colour-blind readers.
SYMBOL_COLOURS = ("#0072B2", "#E69F00", "#D55E00", "#CC79A7")
SAFE_COLOUR = "#009E73"
_MOST_POINTS = 4000


def axis_or_current(ax: Any) -> Any:
    if ax is not None:
        return ax
    from matplotlib import pyplot  # slow to import

    return pyplot.gca()


def is_first(ax: Any, mark: str) -> bool:
    """Lets several curves on one axis share one set of marks."""
    return not any(artist.get_gid() == mark for artist in ax.get_children())


def _mark_scene(ax: Any, scene: Scene) -> None:
    half = scene.beam_width_deg / 2 if scene.metric == "beampattern" else 1
    for place, angle in enumerate(scene.targets_deg):
        label = "_" * place + "targets"  # A leading underscore keeps it out of the legend.
        ax.axvspan(angle - half, angle + half, color="0.88", zorder=0, label=label, gid="scene")
    for place, angle in enumerate(scene.clutter_deg):
        label = "_" * place + "clutter"
        ax.axvline(angle, color="#8B4513", linestyle="-.", linewidth=1, label=label, gid="scene")
    if scene.null_deg:
        levels = np.broadcast_to(scene.null_db, len(scene.null_deg))
        style = {"color": "#D55E00", "markersize": 9, "zorder": 6, "gid": "scene"}
        ax.plot(scene.null_deg, levels, "v", label="nulls", **style)


def plot_beampattern(scene: Scene | Bank, samples: Any = None, ax: Any = None, **line: Any) -> Any:
    """Plots the mean beampattern in dB, with the targets, clutter and nulls marked.

    scene: a `Scene`; or a `Bank`, whose best entry is drawn if there are no samples.
    samples: (..., N).
    ax: a Matplotlib axis; by default the current one. Every plot returns its axis.
    line: arguments for Matplotlib's `plot`, such as `label=`.
    """
    if isinstance(scene, Bank):
        samples = scene.waveforms[0] if samples is None else samples
        scene = scene.scene
    first, last = angle_range_deg(args.instance("scene", scene, Scene))
    angles = np.union1d(np.linspace(first, last, 721), scene.null_deg)
    gains_db = 10 * np.log10(scene.beampattern(samples, angles) + 1e-12)
    ax = axis_or_current(ax)
    ax.plot(angles, gains_db, **line)
    if is_first(ax, "scene"):
        _mark_scene(ax, scene)
    floor = min(-30, np.min(scene.null_db) - 10) if scene.null_deg else -30
    ax.set(
        xlabel="Angle (degrees)",
        ylabel="Gain (dB)",
        xlim=(-90, 90),
        ylim=(floor, max(1, gains_db.max() + 1)),
        xticks=range(-90, 91, 30),
    )
    return ax


def sectors_of(symbols: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns the unit points of the symbols' PSK, and which of them each symbol is."""
    quarter = np.pi / 2 / order  # so that rounding cannot renumber a PSK with a point at 0 degrees
    offset = (np.angle(symbols[0]) + quarter) % (2 * np.pi / order) - quarter
    numbers = np.rint((np.angle(symbols) - offset) * order / (2 * np.pi)).astype(int) % order
    return np.exp(1j * (offset + 2 * np.pi * np.arange(order) / order)), numbers


def safe_region(order: int, max_phase_deg: float, reach: float) -> np.ndarray:
    """Returns the corners of the region for the symbol 1, in thresholds, out to beyond `reach`."""
    edge = 3 * reach * np.exp(1j * min(np.pi / order, np.radians(max_phase_deg)))
    corners = [edge, 0, edge.conjugate(), edge.conjugate() + 3 * reach, edge + 3 * reach]
    return 1 / np.sin(np.pi / order) + np.array(corners)


def draw_safe_region(
    ax: Any, centre: complex, order: int, reach: float, max_phase_deg: float = 180
) -> None:
    """Draws the sector's edges, and inside them the region one threshold away."""
    corners = centre * safe_region(order, max_phase_deg, reach)
    ax.fill(corners.real, corners.imag, color=SAFE_COLOUR, alpha=0.13, linewidth=0, gid="safe")
    for edge in centre * np.exp(np.array([1j, -1j]) * np.pi / order) * 3 * reach:
        ax.plot([0, edge.real], [0, edge.imag], color="0.4", linewidth=0.8)


def draw_symbols(
    ax: Any, received: np.ndarray, symbols: np.ndarray, order: int, max_phase_deg: float = 180
) -> None:
    """`received` is in thresholds. Each point has the colour of the symbol that was meant."""
    largest = max(abs(received.real).max(), abs(received.imag).max())
    reach = 1.1 * max(largest, 2 / np.sin(np.pi / order))
    centres, sectors = sectors_of(symbols, order)
    step = len(received) // _MOST_POINTS + 1
    bare = is_first(ax, "safe")
    for sector, centre in enumerate(centres):
        if bare:
            draw_safe_region(ax, centre, order, reach, max_phase_deg)
        points = received[sectors == sector][::step]
        size = 1.5 if len(received) > _MOST_POINTS / 2 else 3
        ax.plot(points.real, points.imag, ".", markersize=size, color=SYMBOL_COLOURS[sector % 4])
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")


def _of_user(values: np.ndarray, score: Score, user: int | None) -> np.ndarray:
    chosen = score.symbols != 0
    if user is not None:
        users = np.arange(chosen.shape[1])
        chosen = chosen & (users == args.whole("user", user, 0, users[-1]))
    if not chosen.any():
        raise ValueError("there is nothing to plot, as the user is idle in every slot")
    return values[chosen]


def plot_constellation(
    score: Score, user: int = 0, ax: Any = None, *, snr_db: float | None = None
) -> Any:
    """Plots what one `user` of a `score` receives on `ax`, in thresholds, over the safe regions.

    With the `snr_db` that set the threshold, it adds a seeded draw of that much noise.
    """
    received = _of_user(args.instance("score", score, Score).received, score, user)
    order = order_of(score, int(user or 0))
    if snr_db is not None:
        threshold = np.sin(np.pi / order) * 10 ** (args.real("snr_db", snr_db) / 20)
        received = received + complex_normal(np.random.default_rng(0), len(received)) / threshold
    limit = score.max_phase_deg[int(user or 0)] if score.max_phase_deg else 180
    ax = axis_or_current(ax)
    draw_symbols(ax, received, _of_user(score.symbols, score, user), order, limit)
    ax.set(xlabel="In phase (thresholds)", ylabel="Quadrature (thresholds)")
    return ax


def plot_margins(score: Score, user: int | None = None, ax: Any = None, **line: Any) -> Any:
    """Plots the share of a `score`'s symbols that lie below each margin, in thresholds.

    user: from 0; None takes all. ax, line: as for `plot_beampattern`.
    """
    margins = np.sort(_of_user(args.instance("score", score, Score).margins, score, user))
    ax = axis_or_current(ax)
    ax.plot(margins, np.arange(1, len(margins) + 1) / len(margins), **line)
    if is_first(ax, "threshold"):
        ax.axvline(1, color="0.3", linestyle=":", label="threshold", gid="threshold")
    ax.set(xlabel="Margin (thresholds)", ylabel="Share of symbols below", ylim=(0, 1))
    return ax
