"""What the benchmarks share: the paper's scene, timing, and how a target is reported."""

import ctypes
import functools
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from gnuradio import snc
from gnuradio.snc._study.presets import paper_link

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


@functools.cache
def compiled(source: str, *flags: str) -> Any:
    """A C++ file of this folder, as a loaded library."""
    with tempfile.TemporaryDirectory() as folder:
        library, path = Path(folder, "library.so"), Path(__file__).with_name(source)
        subprocess.run(["c++", "-O2", *flags, "-shared", "-fPIC", "-o", library, path], check=True)
        return ctypes.CDLL(str(library))


@functools.cache
def paper_bank(antennas: int, metric: str = "beampattern") -> snc.Bank:
    # Four antennas cannot tell three angles apart in one slot.
    frame_length = 2 if metric == "crlb" and antennas < 6 else 1
    return snc.design_bank(snc.Scene(antennas, metric=metric, frame_length=frame_length))


def served_costs(bank: snc.Bank, result: snc.Precoded) -> np.ndarray:
    """By frame; infinite where a margin is missed."""
    served = result.feasible.reshape(-1, bank.scene.frame_length).all(axis=1)
    return np.where(served, bank.scene.cost(result.samples), np.inf)


def mean_db_above(costs: np.ndarray, others: np.ndarray | float) -> float:
    """Over the frames that both serve."""
    both = np.isfinite(costs) & np.isfinite(others)
    return float(np.mean(reference.db(costs[both] / np.broadcast_to(others, costs.shape)[both])))


def target(what: str, value: float, at_least: float = -np.inf, at_most: float = np.inf) -> None:
    met = at_least <= value <= at_most
    limits = {">=": at_least, "<=": at_most}
    bound = " and ".join(
        f"{sign} {limit:g}" for sign, limit in limits.items() if np.isfinite(limit)
    )
    print(f"{what}: {value:.3g} (target {bound}){'' if met else '  MISSED'}", flush=True)
    if not met:
        missed.append(what)
