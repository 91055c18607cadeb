"""A new channel for every symbol, on one core, against the printed algorithms and SLSQP."""

import ctypes
import functools
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from common import paper_problem, reference, seconds, target

from gnuradio import snc


@functools.cache
def printed_library() -> Any:
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "printed.so")
        source = Path(__file__).with_name("printed_algorithms.cc")
        subprocess.run(["c++", "-O2", "-shared", "-fPIC", "-o", library, source], check=True)
        return ctypes.CDLL(str(library))


def printed(
    accelerated: bool,
    bank: snc.Bank,
    channels: np.ndarray,
    symbols: np.ndarray,
    link: dict[str, Any],
) -> np.ndarray:
    metric = reference.Metric({"num_antennas": 10, "targets_deg": [-40, 0, 40]})
    costs = np.zeros(len(symbols))
    arrays = [
        np.ascontiguousarray(a)
        for a in (
            bank.waveforms,
            bank.costs,
            metric.grid.T,
            metric.desired,
            channels,
            symbols,
            costs,
        )
    ]
    threshold = ctypes.c_double(reference.threshold(**link) / link["amplitude"])
    pointers = [ctypes.c_void_p(array.ctypes.data) for array in arrays]
    printed_library().precode(int(accelerated), *channels.shape, len(bank), 4, threshold, *pointers)
    return costs


def compare(
    bank: snc.Bank, users: int, snr_db: float, power_dbm: float, slots: int
) -> dict[str, float]:
    """Microseconds per symbol by method, all on the same problems."""
    channels, symbols, link = paper_problem(10, users, snr_db, power_dbm, slots)
    print(
        f"N = 10, U = {users}, {snr_db} dB, {power_dbm} dBm: us per symbol, dB above "
        "radar-only, share served"
    )
    printed_library()
    times = {}
    for name in ("printed snc", "printed asnc", "snc", "asnc", "refined"):
        if name.startswith("printed"):
            run: Any = functools.partial(printed, "asnc" in name, bank, channels, symbols, link)
            costs = run()
        else:
            run = functools.partial(snc.precode, bank, channels, symbols, name, **link)
            out = run()
            costs = np.where(out.feasible, bank.scene.cost(out.samples), np.inf)
        times[name] = seconds(run, 1 if name == "printed snc" else 5) / slots * 1e6
        served = np.isfinite(costs)
        print(
            f"  {name:13} {times[name]:8.1f} "
            f"{reference.db(costs[served] / bank.costs[0]).mean():6.2f} {served.mean():6.3f}"
        )

    metric = reference.Metric({"num_antennas": 10, "targets_deg": [-40, 0, 40]})
    rng = np.random.default_rng(0)
    problems = [(rng.uniform(0, 7, 10), channels[t], symbols[t : t + 1], link) for t in range(100)]
    times["slsqp"] = (
        seconds(lambda: [reference.slsqp(metric, *p) for p in problems], 1) / len(problems) * 1e6
    )
    print(f"  {'SLSQP start':13} {times['slsqp']:8.1f}")
    two = seconds(lambda: snc.precode(bank, channels, symbols, threads=2, **link)) / slots * 1e6
    print(f"  refined on two threads {two:.1f}")
    return times


def main() -> None:
    target(
        "seconds to design the paper's bank",
        seconds(lambda: snc.design_bank(snc.Scene())),
        at_most=1,
    )
    bank = snc.design_bank(snc.Scene())
    times = compare(bank, 3, 9, 30, 3000)
    for name in ("snc", "asnc"):
        target(f"{name}, times as fast as printed", times[f"printed {name}"] / times[name], 10)
    target("refined, times as fast as printed snc", times["printed snc"] / times["refined"], 20)
    target("refined, times as fast as a start of SLSQP", times["slsqp"] / times["refined"], 200)
    times = compare(bank, 6, 15, 20, 500)
    target(
        "refined at six users, times as fast as printed snc",
        times["printed snc"] / times["refined"],
        20,
    )
