"""Radar cost: against the best that many-start SLSQP found, and one solver against another."""

import json

import cases
import numpy as np
import printed
from common import mean_db_above, paper_bank, paper_problem, reference, served_costs, target

from gnuradio import snc

SIZES = [
    (4, 2),
    (4, 3),
    (6, 3),
    (8, 2),
    (8, 6),
    (10, 3),
    (12, 8),
    (16, 4),
    (16, 12),
    (24, 2),
    (24, 12),
    (32, 8),
    (48, 3),
    (48, 16),
    (64, 3),
    (64, 16),
    (96, 8),
    (128, 2),
    (128, 16),
]


def main() -> None:
    print(
        "case, bank's dB above SLSQP's radar-only, then per solver: dB above best "
        "(feasible frames missed)"
    )
    worst = {"slot": 0.0, "frame": 0.0, "bank": 0.0, "missed": 0}
    for name, stored in json.loads(cases.BEST_COSTS.read_text()).items():
        scene, link, channels, symbols = cases.draw(name)
        bank = snc.design_bank(snc.Scene(**scene))
        metric = reference.Metric(scene)
        length = scene["frame_length"]
        best = np.array(stored["best"], float)
        bank_db = reference.db(metric.cost(bank.waveforms[0]) / stored["radar_only"])
        worst["bank"] = max(worst["bank"], bank_db)
        print(f"  {name:18} {bank_db:7.4f}", end="")
        for algorithm in ("asnc", "snc", "fast", "refined"):
            out = snc.precode(
                bank, channels.repeat(length, axis=0), np.concatenate(symbols), algorithm, **link
            )
            served = out.feasible.reshape(-1, length).all(axis=1)
            costs = np.array(
                [metric.cost(frame) for frame in out.samples.reshape(len(best), length, -1)]
            )
            loss = np.nanmean(reference.db(costs / best)[served])
            missed = np.sum(~served & np.isfinite(best))
            print(f"  {algorithm} {loss:6.3f} ({missed})", end="")
        print()
        kind = "slot" if length == 1 else "frame"
        worst[kind], worst["missed"] = max(worst[kind], loss), worst["missed"] + missed
    target("worst bank, dB", worst["bank"], at_most=0.02)
    target("refined, worst case with frames of 1, dB", worst["slot"], at_most=0.05)
    target("refined, worst case with longer frames, dB", worst["frame"], at_most=0.1)
    target("refined, feasible frames missed", worst["missed"], at_most=0)


def _slots(antennas: int, users: int) -> int:
    """Fewer where the slow solvers take long."""
    return int(np.clip(2e5 / (antennas * users**2), 32, 1000)) // 2 * 2


def fast_against_snc() -> None:
    print("size, then per metric: fast's dB above snc (share missed of what refined serves)")
    rows = []
    for antennas, users in SIZES:
        channels, symbols, link = paper_problem(antennas, users, 9, 30, _slots(antennas, users))
        print(f"  {antennas:3} x {users:2}", end="")
        for metric in ("beampattern", "sinr", "crlb"):
            bank = paper_bank(antennas, metric)
            fast, paper, refined = (
                served_costs(bank, snc.precode(bank, channels, symbols, name, threads=0, **link))
                for name in ("fast", "snc", "refined")
            )
            rows.append((mean_db_above(fast, paper), np.isinf(fast[np.isfinite(refined)]).mean()))
            print(f"  {metric} {rows[-1][0]:7.3f} ({rows[-1][1]:.3f})", end="", flush=True)
        print()
    above, missed = np.max(rows, axis=0)
    target("fast above snc at worst, dB", above, at_most=0)
    target("fast's share missed at worst", missed, at_most=0.005)


def asnc_against_print() -> None:
    gaps = []
    for antennas, users in SIZES:
        bank = paper_bank(antennas)
        channels, symbols, link = paper_problem(antennas, users, 9, 30, 4 * _slots(antennas, users))
        ours = served_costs(bank, snc.precode(bank, channels, symbols, "asnc", threads=0, **link))
        gaps.append(mean_db_above(ours, printed.solve("asnc", bank, channels, symbols, link)[0]))
        print(f"  {antennas:3} x {users:2} {gaps[-1]:6.3f} dB", flush=True)
    target("asnc from print at worst, dB", max(gaps, key=abs), -0.1, 0.1)
