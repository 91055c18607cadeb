"""The fast solver at the sizes for which the cache cannot pay. QPSK in the paper's scene."""

import ctypes
import functools
import warnings
from typing import Any

import numpy as np
import printed
from common import (
    compiled,
    mean_db_above,
    paper_bank,
    paper_problem,
    reference,
    seconds,
    served_costs,
    target,
)

from gnuradio import snc

# antennas, users: dB above refined at most, times as fast as printed aSNC at least
TARGETS = {(10, 6): (0.75, 60), (16, 8): (0.55, 120), (32, 16): (1.5, 50)}
USUAL_BACK_END = next(name for name in snc.backends() if name != "avx512")
CHANNELS, SLOTS = 8, 512
SAMPLE = 48  # slots on each channel that the slow solvers get too
STEPS = 24  # of the descent at the default effort, both starts' together


def operations_per_step(antennas: int, users: int) -> int:
    """Counted in descent.h and beampattern.h: the matrix products, then the rest."""
    return 8 * antennas**2 + 16 * users * antennas + 71 * antennas + 45 * users


def peak_operations_per_second() -> float:
    kernel = compiled("peak_arithmetic.cc", "-march=native", "-ffp-contract=fast").multiply_and_add
    kernel.restype = ctypes.c_double
    run = functools.partial(kernel, 300_000, ctypes.c_float(0.5), ctypes.byref(ctypes.c_float()))
    return run() / seconds(run, 5)


def distinct_problems(symbols: np.ndarray) -> int:
    steps = np.round(np.angle(symbols / symbols[:, :1]) / (np.pi / 2)).astype(int) % 4
    return len(np.unique(steps, axis=0))


def against_others(antennas: int, users: int) -> None:
    """Each channel's times are taken side by side, as the machine's speed drifts."""
    bank, rng = paper_bank(antennas), np.random.default_rng(0)
    channels, _, link = paper_problem(antennas, users, 9, 30, CHANNELS)
    rows = []
    for channel in channels:
        symbols = reference.psk(rng, 4, SLOTS, users)
        fast = functools.partial(snc.precode, bank, channel, symbols, "fast", **link)
        costs = served_costs(bank, fast())[:SAMPLE]
        best = served_costs(bank, snc.precode(bank, channel, symbols[:SAMPLE], **link))
        _, slow = printed.solve(
            "asnc", bank, np.tile(channel, (SAMPLE, 1, 1)), symbols[:SAMPLE], link
        )
        time, widest = (
            seconds(functools.partial(fast, backend=name), 15) / distinct_problems(symbols)
            for name in (USUAL_BACK_END, snc.backends()[0])
        )
        rows.append((mean_db_above(costs, best), time, widest, slow, peak_operations_per_second()))
    above, time, widest, slow, peak = np.mean(rows, axis=0)
    done = STEPS * operations_per_step(antennas, users) / time
    print(f"{antennas} x {users}: {time * 1e6:.1f} us a problem on {USUAL_BACK_END}")
    print(
        f"  its steps: {done / 1e9:.0f} GFLOP/s, {done / peak:.0%} of the core's {peak / 1e9:.0f}"
    )
    target("  dB above refined", above, at_most=TARGETS[antennas, users][0])
    target("  times as fast as printed aSNC", slow / time, TARGETS[antennas, users][1])
    if snc.backends()[0] == "avx512":
        target("  times as fast again on AVX-512", time / widest, 1.4 if users == 8 else 1)


def slowdown(antennas: int, usual: dict[str, Any], **changes: Any) -> float:
    run = functools.partial(snc.precode, paper_bank(antennas), algorithm="fast", **usual)
    changed = functools.partial(run, **changes)
    return float(np.median([seconds(changed, 1) / seconds(run, 1) for _ in range(9)]))


def overheads(antennas: int, users: int) -> None:
    channels, symbols, link = paper_problem(antennas, users, 9, 30, 4096)
    usual = link | {"channel": channels[0], "symbols": symbols}
    print(f"{antennas} x {users}, 4096 slots")
    fading = slowdown(antennas, usual, channel=channels)
    print(f"  a new channel for each takes {fading:.2f} times as long")
    target("  two threads, times as fast", 1 / slowdown(antennas, usual, threads=2), 1.4)
    each = usual | {"channel": channels}
    target(
        "  time with a cache that cannot pay, over none",
        1 / slowdown(antennas, each, cache_mib=0),
        at_most=1.1,
    )
    for back_end in snc.backends()[1:]:
        print(f"  {back_end} takes {slowdown(antennas, usual, backend=back_end):.1f} times as long")


def unservable(antennas: int, users: int) -> None:
    """The threshold rises until no slot can be served. The worst is where about half can."""
    rng = np.random.default_rng(0)
    channel, symbols = reference.rayleigh(rng, users, antennas), reference.psk(rng, 4, 1024, users)
    run = functools.partial(
        snc.precode, paper_bank(antennas), channel, symbols, "fast", noise_power=1
    )
    one_user_db = reference.db(antennas * 0.25)
    usual = seconds(lambda: run(snr_db=one_user_db - 12))
    print(f"{antennas} x {users}, share served and times as long:", end="")
    slowest = 0.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for snr_db in one_user_db + np.array([-4, -2, -1, 0, 3]):
            hard = functools.partial(run, snr_db=snr_db)
            slowest = max(slowest, ratio := seconds(hard) / usual)
            print(f"  {hard().feasible.mean():.2f} {ratio:.1f}", end="")
    print()
    target("  the slowest, over the usual", slowest, at_most=6)


def with_nulls(antennas: int, users: int) -> None:
    channels, symbols, link = paper_problem(antennas, users, 9, 30, 4096)
    run = functools.partial(
        snc.precode, channel=channels[0], symbols=symbols, algorithm="fast", **link
    )
    for null_db in -30, -50:
        scene = paper_bank(antennas).scene.replace(null_deg=[-20, 60], null_db=null_db)
        nulled, plain = (
            functools.partial(run, b) for b in (snc.design_bank(scene), paper_bank(antennas))
        )
        ratio = float(np.median([seconds(nulled, 1) / seconds(plain, 1) for _ in range(9)]))
        target(f"{antennas} x {users}, two nulls of {null_db} dB, over none", ratio, at_most=3)


def worst_slots() -> None:
    bank = paper_bank(10)
    channels, symbols, link = paper_problem(10, 6, 9, 30, 4096)
    fast, refined = (
        served_costs(bank, snc.precode(bank, channels, symbols, name, **link))
        for name in ("fast", "refined")
    )
    worst = np.percentile(reference.db(fast / refined), 99)
    target("10 x 6, the dB above refined that 1 % of the slots exceed", worst, at_most=1.2)


def main() -> None:
    worst_slots()
    for size in TARGETS:
        against_others(*size)
    for size in ((16, 8), (32, 16)):
        overheads(*size)
    with_nulls(16, 8)
    for size in TARGETS:
        unservable(*size)
