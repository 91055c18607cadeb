"""The picture in docs/ideas.md."""

from typing import Any

import numpy as np
from common import reference
from matplotlib.figure import Figure

from gnuradio import snc
from gnuradio.snc._study.plots import draw_safe_region


def _draw_sector(ax: Any) -> None:
    symbol, sample = np.exp(0.25j * np.pi), 4.2 + 2.6j
    draw_safe_region(ax, symbol, 4, 6)
    ax.plot([0, 6], [0, 6], ":", color="0.5")
    ax.plot(sample.real, sample.imag, "o", color="#0072B2")
    for x, top, colour in ((sample.real, sample.imag, "#0072B2"), (2.2, 1, "#D55E00")):
        arrow = {"arrowstyle": "<->", "color": colour, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", (x, 0), (x, top), arrowprops=arrow)
    for x, y, text, colour, angle in (
        (4.35, 1.5, "margin", "#0072B2", 0),
        (3.6, 2.8, "received, $y$", "#0072B2", 0),
        (2.35, 0.4, "threshold", "#D55E00", 0),
        (1.3, 5.3, "safe region", "#007050", 0),
        (2.6, 2.9, "direction of the symbol, $s$", "0.3", 45),
        (1.8, -0.4, "edge of the sector", "0.3", 0),
        (-0.4, 1.8, "edge of the sector", "0.3", 90),
    ):
        ax.text(x, y, text, color=colour, rotation=angle)
    ax.set(xlim=(-0.8, 6), ylim=(-0.8, 6), aspect="equal", title="One QPSK symbol's sector")
    ax.set(xlabel="In phase (thresholds)", ylabel="Quadrature (thresholds)")


def main() -> None:
    figure = Figure((10, 5), layout="constrained")
    left, right = figure.subplots(1, 2)
    _draw_sector(left)
    bank, channel = snc.design_bank(snc.Scene()), snc.ChannelModel(seed=1).draw()
    symbols, noise_power = reference.psk(np.random.default_rng(0), 4, 1900, 3), 0.003
    samples = snc.precode(bank, channel, symbols, snr_db=20, noise_power=noise_power).samples
    result = snc.score(bank, channel, symbols, samples, snr_db=20, noise_power=noise_power)
    snc.plot_constellation(result, 0, right, snr_db=20).set_title("One user of three, with noise")
    figure.savefig("sector.png", dpi=100, bbox_inches="tight")
    print("sector.png")
