"""Whole bursts: what they serve and cost, how their time grows, and the three pulses."""

import dataclasses
import functools
from pathlib import Path
from typing import Any

import numpy as np
from common import reference, seconds, target
from link import SCENES
from matplotlib.figure import Figure

from gnuradio import blocks, gr, snc
from gnuradio.snc._flowgraph.graphs import record
from gnuradio.snc._sim.closed_loop import BENCH_FAULTS, ClosedLoop

SEEDS = 8


@functools.cache
def bank_for(antennas: int, users: int) -> snc.Bank:
    return snc.design_bank(SCENES[antennas, users])


def problem(
    antennas: int, users: int, spread: float, factor: int, seed: int, count: int = 512
) -> dict[str, Any]:
    """QPSK, with the safe regions' tips at a fifth of the RMS that a user receives."""
    rng = np.random.default_rng(seed)
    return {
        "channel": snc.Multipath(*reference.multipath(rng, users, antennas, spread, factor == 1)),
        "symbols": reference.psk(rng, 4, count, users),
        "snr_db": 10,
        "noise_power": antennas / 1000,
    }


def quality() -> None:
    for antennas, users, spread, factor, spill_db in (
        (4, 2, 1, 1, None),
        (10, 3, 1, 1, None),
        (4, 2, 1, 4, -24),
        (4, 2, 1, 4, None),
        (4, 2, 1, 4, -35),
        (10, 3, 1, 4, None),
    ):
        bank, found = bank_for(antennas, users), []
        for seed in range(SEEDS):
            given = problem(antennas, users, spread, factor, seed)
            out = snc.precode_burst(bank, **given, samples_per_symbol=factor, spill_db=spill_db)
            result = snc.score(bank, **given, samples=out)
            found.append((result.served.mean(), result.radar_loss_db, result.spill_db))
        served, lost_db, spilt_db = np.mean(found, axis=0)
        print(
            f"{antennas} x {users}, {factor} samples a symbol, spill_db={spill_db}: radar loss "
            f"{lost_db:.2f} dB, spill {spilt_db:.1f} dB"
        )
        target("  share of the slots served", served, 0.995)


def speed() -> None:
    def rate(factor: int, count: int, **options: Any) -> float:
        given = problem(4, 2, 1, factor, 0, count) | {"samples_per_symbol": factor} | options
        return count / seconds(lambda: snc.precode_burst(bank_for(4, 2), **given))

    for factor in 1, 4:
        short, long = rate(factor, 4096), rate(factor, 32768)
        print(f"{factor} samples a symbol: {short / 1e3:.0f} k symbols/s")
        target("  time per symbol, in a burst eight times as long", short / long, at_most=1.5)
        print(f"  on two threads: {rate(factor, 32768, threads=2) / long:.2f} times as fast")
        print(
            f"  over the scalar back end: {short / rate(factor, 4096, backend='scalar'):.1f} times"
        )


def link() -> None:
    """Bits delivered to each user per symbol on the air, at 30 dB, with all overhead counted."""
    for spread in 0, 0.3, 0.75, 1.5:
        rates = {}
        for pulse, max_delay in (
            ("constant_envelope", 0),
            ("rrc", 5 * spread),
            ("compact", 5 * spread),
        ):
            burst = snc.BurstFormat(
                4, 2, "auto", 2048, pulse=pulse, coding="auto", max_delay=max_delay
            )
            faults = dataclasses.replace(BENCH_FAULTS, chain_phase_deg=0, delay_spread=spread)
            loops = (ClosedLoop(SCENES[4, 2], burst, faults, seed=seed) for seed in range(3))
            delivered = [loop.run(30, None, with_radar=False)["bytes_delivered"] for loop in loops]
            rates[pulse] = round(8 * np.mean(delivered) / 30 / burst.length, 2)
        print(f"a spread of {spread} symbols: {rates}")


def shaped(slots: np.ndarray, pulse: str) -> np.ndarray:
    graph, shaper = gr.top_block(), snc.pulse_shaper(slots.shape[1], 4, pulse)
    for port, column in enumerate(slots.T):
        graph.connect(blocks.vector_source_c(column), (shaper, port))
    samples = record(graph, shaper, slots.shape[1])
    graph.run()
    return samples()[4 * shaper.delay() :]


def loss_db(bank: snc.Bank, samples: np.ndarray) -> float:
    return reference.db(bank.scene.cost(samples).mean() / bank.costs[0])


def pulses() -> None:
    """Draws docs/images/pulses.png."""
    bank, given = bank_for(4, 2), problem(4, 2, 0, 4, 0, 4096)
    slots = snc.precode(bank, **given | {"channel": given["channel"].gains[0]}).samples
    bursts = {
        "constant_envelope": shaped(slots, "constant_envelope"),
        "rrc": shaped(slots, "rrc"),
        "compact": snc.precode_burst(bank, **given).samples[8:],
    }
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    spectra, envelopes = figure.subplots(1, 2)
    styles = {"color": "#E69F00", "linewidth": 3}, {"color": "#009E73"}, {"color": "#0072B2"}
    print(f"the slots cost the radar {loss_db(bank, slots):.2f} dB")
    for (name, samples), style in zip(bursts.items(), styles, strict=True):
        snc.plot_spectrum(samples, 4, spectra, label=name, **style)
        envelopes.plot(np.arange(121) / 4, abs(samples[200:321, 0]) / 0.5, **style)
        power_db = reference.db(np.mean(abs(samples) ** 2) / 0.25)
        print(
            f"{name}: spill {reference.spill_db(samples, 4):.1f} dB, power {power_db:.1f} dB, "
            f"samples cost {loss_db(bank, samples):.2f} dB"
        )
    spectra.set_title("Spectrum")
    envelopes.set(title="Envelope of one antenna", xlabel="Time (symbols)", xlim=(0, 30))
    envelopes.set(ylabel="Modulus over amplitude", ylim=(0, 1.1))
    handles = sorted(spectra.get_legend_handles_labels()[0], key=lambda h: h.get_label() == "band")
    figure.legend(handles=handles, loc="center left", bbox_to_anchor=(1, 0.5))
    figure.savefig(
        Path(__file__).parents[1] / "docs/images/pulses.png", dpi=100, bbox_inches="tight"
    )
