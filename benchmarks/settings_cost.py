"""What a phase limit, few-bit phases and the mean over the targets' phases cost."""

import functools

import numpy as np
from common import paper_bank, paper_problem, seconds, target
from flowgraph import precoder_for, rate

from gnuradio import snc


def phase_limits() -> None:
    for antennas, users in (4, 2), (10, 3):
        bank, (channels, symbols, link) = (
            paper_bank(antennas),
            paper_problem(antennas, users, 9, 30, 2000),
        )
        for limit in 45, 22.5, 3:
            result = snc.precode(bank, channels, symbols, max_phase_deg=limit, **link)
            loss_db = 10 * np.log10(bank.scene.cost(result.samples).mean() / bank.costs[0])
            print(
                f"{antennas} x {users} within {limit:g} degrees: loss {loss_db:.2f} dB, "
                f"{result.fell_back.mean():.1%} fell back"
            )


def random_phases() -> None:
    channels, symbols, link = paper_problem(10, 3, 9, 30, 800)
    random = snc.Scene(10, [-6, 0, 6], "crlb", frame_length=4)
    scenes = random, random.replace(target_phase_deg=0)
    runs = {"design": [functools.partial(snc.design_bank, scene) for scene in scenes]}
    for name in "fast", "refined":
        runs[name] = [
            functools.partial(snc.precode, design(), channels, symbols, name, **link)
            for design in runs["design"]
        ]
    for name, (mean, fixed) in runs.items():
        ratio = float(np.median([seconds(mean, 1) / seconds(fixed, 1) for _ in range(9)]))
        target(f"{name}: time with random phases, over fixed ones", ratio, at_most=2)


def few_bits() -> None:
    for antennas, users, bits in (10, 3, 2), (10, 3, 4), (32, 4, 1), (64, 16, 2):
        bank = paper_bank(antennas)
        channels, symbols, link = paper_problem(antennas, users, 9, 30, 200)
        for phase_bits in None, bits:
            run = functools.partial(
                snc.precode, bank, channels, symbols, "fast", phase_bits=phase_bits, **link
            )
            result = run()
            loss_db = 10 * np.log10(bank.scene.cost(result.samples).mean() / bank.costs[0])
            print(
                f"{antennas} x {users}, phase_bits {phase_bits}: {seconds(run, 1) / 200e-6:.0f} us "
                f"a problem, loss {loss_db:.2f} dB, {result.feasible.mean():.0%} served"
            )
    channels, symbols, link = paper_problem(10, 3, 9, 30, 1000)

    def speed(bits: int | None) -> float:
        block = precoder_for(paper_bank(10), channels[0], link | {"phase_bits": bits})
        return rate(block, symbols, 10, 20_000_000)

    ratio = float(np.median([speed(2) / speed(None) for _ in range(7)]))
    target("on a fixed channel, the rate with two bits over that without", ratio, 0.95)
