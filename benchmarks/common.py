"""What the benchmarks share: the paper's scene, timing, and how a target is reported."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from gnuradio import snc
from gnuradio.snc._study.sweep import paper_link

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
import reference
from harness import BUILD as BUILD
from harness import free_port as free_port
from harness import resident_mib as resident_mib

missed: list[str] = []


def paper_problem(
    antennas: int, users: int, snr_db: float, power_dbm: float, slots: int
) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """New users and a new channel for every slot; QPSK symbols; the link's arguments."""
    channels = np.array(
        [snc.ChannelModel(antennas, users, path_loss=True, seed=t).draw() for t in range(slots)]
    )
    link = paper_link(antennas, snr_db, power_dbm)
    return channels, reference.psk(np.random.default_rng(0), 4, slots, users), link


def seconds(action: Callable[[], Any], repeats: int = 3) -> float:
    """The median."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        action()
        times.append(time.perf_counter() - began)
    return float(np.median(times))


def target(what: str, value: float, at_least: float = -np.inf, at_most: float = np.inf) -> None:
    met = at_least <= value <= at_most
    bound = f">= {at_least:g}" if np.isfinite(at_least) else f"<= {at_most:g}"
    print(f"{what}: {value:.3g} (target {bound}){'' if met else '  MISSED'}", flush=True)
    if not met:
        missed.append(what)
