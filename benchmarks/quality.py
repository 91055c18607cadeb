"""Radar cost against the best that many-start SLSQP found, on the problems of cases.py."""

import json

import cases
import numpy as np
from common import reference, target

from gnuradio import snc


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
        for algorithm in ("asnc", "snc", "refined"):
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
