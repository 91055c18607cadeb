"""How time grows with the array and the users, and the symbol rate that each size sustains."""

from functools import partial

import numpy as np
from common import paper_problem, reference, seconds
from flowgraph import precoder_for, rate

from gnuradio import snc

SIZES = [
    (4, 1),
    (4, 2),
    (4, 3),
    (8, 3),
    (10, 1),
    (10, 3),
    (10, 6),
    (16, 3),
    (16, 8),
    (32, 3),
    (32, 8),
    (32, 16),
    (64, 3),
    (64, 16),
    (128, 3),
    (128, 16),
]
CACHEABLE = 8  # users; beyond this the 4^(U-1) problems of one channel no longer fit


def main() -> None:
    print("| N | U | design, s | aSNC, µs | SNC, µs | refined, µs | one channel, symbols/s |")
    print("|--:|--:|--:|--:|--:|--:|--:|")
    banks: dict[int, tuple[snc.Bank, float]] = {}
    for antennas, users in SIZES:
        if antennas not in banks:
            scene = snc.Scene(antennas)
            design = partial(snc.design_bank, scene)
            banks[antennas] = design(), seconds(design, 1)
        bank, design_seconds = banks[antennas]
        slots = int(np.clip(4e5 / (antennas * users) ** 2 * 10, 10, 2000))
        channels, symbols, link = paper_problem(antennas, users, 9, 30, slots)
        times = []
        for algorithm in ("asnc", "snc", "refined"):
            snc.precode(
                bank, channels[:2], symbols[:2], algorithm, **link
            )  # The bank prepares itself once.
            solve = partial(snc.precode, bank, channels, symbols, algorithm, **link)
            times.append(seconds(solve, 1) / slots)
        if users < CACHEABLE:
            stream = reference.psk(np.random.default_rng(0), 4, 100_000, users)
            block = precoder_for(bank, channels[0], link)
            sustained = f"{rate(block, stream, antennas, 200_000_000 // antennas) / 1e6:.1f} M"
        else:
            sustained = f"{1 / times[2]:.0f}" + (" at first" if users == CACHEABLE else "")
        cells = [
            antennas,
            users,
            f"{design_seconds:.2f}",
            *(f"{t * 1e6:.{int(t < 1e-4)}f}" for t in times),
            sustained,
        ]
        print("|", " | ".join(map(str, cells)), "|", flush=True)
