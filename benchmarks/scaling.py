"""How time grows with the array and the users, and the symbol rate that each size sustains."""

from functools import partial

import numpy as np
from common import paper_bank, paper_problem, reference, seconds, target
from flowgraph import burst_rate

from gnuradio import snc

# antennas, users, PSK order
SIZES = [
    (4, 2, 4),
    (4, 3, 4),
    (8, 4, 4),
    (8, 4, 8),
    (10, 3, 4),
    (10, 6, 4),
    (16, 3, 4),
    (16, 8, 4),
    (32, 3, 4),
    (32, 8, 4),
    (32, 16, 4),
    (64, 3, 4),
    (64, 16, 4),
    (128, 3, 4),
    (128, 16, 4),
]


def seconds_per_slot(antennas: int, users: int, order: int, algorithm: str) -> float:
    """With a new channel for each."""
    slots = 2048 if algorithm == "fast" else int(np.clip(2e5 / (antennas * users**2), 16, 2048))
    channels, _, link = paper_problem(antennas, users, 9, 30, slots)
    symbols = reference.psk(np.random.default_rng(0), order, slots, users)
    solve = partial(
        snc.precode,
        paper_bank(antennas),
        channels,
        symbols,
        algorithm,
        **link | {"psk_order": order},
    )
    solve()  # The bank prepares itself once.
    return seconds(solve) / slots


def sustained(antennas: int, users: int, order: int, threads: int) -> str:
    measure = partial(
        burst_rate, antennas, users, psk_order=order, algorithm="auto", threads=threads
    )
    bursts = 1
    while (rate := measure(bursts=bursts)) * 0.2 > 4096 * bursts:  # until a run takes 0.2 s
        bursts *= 4
    rate = float(np.median([rate, measure(bursts=bursts), measure(bursts=bursts)]))
    return f"{rate / 1e6:.1f} M" if rate > 1e6 else f"{rate / 1e3:.0f} k"


def main() -> None:
    print("| N x U | asnc, µs | snc | refined | fast | auto, symbols/s | on two threads |")
    print("|---|" + "--:|" * 6)
    for size in SIZES:
        times = [seconds_per_slot(*size, name) for name in ("asnc", "snc", "refined", "fast")]
        rates = [sustained(*size, threads) for threads in (1, 2)]
        name = f"{size[0]} x {size[1]}" + ("" if size[2] == 4 else f", {size[2]}PSK")
        print(
            "|",
            " | ".join([name, *(f"{t * 1e6:.{int(t < 1e-4)}f}" for t in times), *rates]),
            "|",
            flush=True,
        )


def doubling() -> None:
    """The refined solver's time, over that with half the antennas."""
    growth = []
    for users in (2, 3, 4, 8, 16):
        for antennas in (32, 48, 64, 96, 128):
            if antennas >= 4 * users:
                half, whole = (
                    seconds_per_slot(n, users, 4, "refined") for n in (antennas // 2, antennas)
                )
                growth.append(whole / half)
                print(
                    f"  {antennas} x {users}: {whole * 1e6:.0f} us, {growth[-1]:.1f} times",
                    flush=True,
                )
    target("refined's largest growth in a doubling", max(growth), at_most=8)
