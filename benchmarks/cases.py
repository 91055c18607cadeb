"""Seeded precoding problems, and the best costs that many-start SLSQP finds for them.

Running this file searches again (about 20 minutes) and rewrites best_costs.json.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
import reference

BEST_COSTS = Path(__file__).with_name("best_costs.json")
THREE = [-40, 0, 40]
CLUTTER = {"metric": "sinr", "clutter_deg": [-20, 25]}
CRLB = {"metric": "crlb", "target_phase_deg": 0}

# name: antennas, users, PSK order, threshold over the mean one-user SNR in dB, frames, scene
CASES: dict[str, tuple[int, int, int, float, int, dict[str, Any]]] = {
    "beam_10x3": (10, 3, 4, -12, 40, {"targets_deg": THREE}),
    "beam_10x6": (10, 6, 4, -8, 30, {"targets_deg": THREE}),
    "beam_4x3_tight": (4, 3, 4, -6, 40, {"targets_deg": [10], "beam_width_deg": 30}),
    "beam_6x6_bpsk": (6, 6, 2, -8, 30, {"targets_deg": [-30, 20], "beam_width_deg": 20}),
    "beam_8x4_16psk": (8, 4, 16, -6, 30, {"targets_deg": [-25, 35], "beam_width_deg": 16}),
    "beam_16x4_8psk": (16, 4, 8, -3, 24, {"targets_deg": [-50, -10, 30]}),
    "beam_32x8": (32, 8, 4, -4, 12, {"targets_deg": THREE}),
    "sinr_8x3_clutter": (8, 3, 4, -6, 24, {"targets_deg": [-45, 5], **CLUTTER}),
    "sinr_16x6": (16, 6, 8, -6, 16, {"targets_deg": THREE, "metric": "sinr"}),
    "crlb_10x3": (10, 3, 4, -6, 24, {"targets_deg": [-10, 0, 12], **CRLB}),
    "sinr_8x4_frames": (8, 4, 4, -7, 10, {"targets_deg": THREE, "frame_length": 3, **CLUTTER}),
    "crlb_12x4_frames": (
        *(12, 4, 8, -6, 10),
        {"targets_deg": [-8, 0, 7], **CRLB, "frame_length": 2},
    ),
    "crlb_24x6": (24, 6, 4, -3, 10, {"targets_deg": [-20, 15], **CRLB}),
}


def draw(name: str) -> tuple[dict[str, Any], dict[str, Any], np.ndarray, np.ndarray]:
    """Scene, link, channels (frames, U, N) and symbols (frames, frame_length, U)."""
    antennas, users, order, load_db, frames, extra = CASES[name]
    scene = {"num_antennas": antennas, "frame_length": 1, **extra}
    rng = np.random.default_rng(list(name.encode()))
    gains = 10 ** rng.uniform(-0.25, 0.25, size=(frames, users, 1))
    channels = gains * reference.rayleigh(rng, frames, users, antennas)
    symbols = reference.psk(rng, order, frames, scene["frame_length"], users)
    snr_db = load_db + reference.db(antennas * 0.25)
    link = {"psk_order": order, "snr_db": snr_db, "noise_power": 1.0, "amplitude": 0.5}
    return scene, link, channels, symbols


def search(name: str) -> dict[str, Any]:
    """Per frame: 24 random starts, and 48 from turned radar-only optima."""
    scene, link, channels, symbols = draw(name)
    metric, rng = reference.Metric(scene), np.random.default_rng(0)
    slots, antennas = metric.shape
    optima = [reference.slsqp(metric, rng.uniform(0, 7, slots * antennas)) for _ in range(150)]
    optima.sort(key=lambda found: found[0])
    distinct = list({round(np.log(cost), 4): phases for cost, phases in optima}.values())[:24]
    distinct = [phases.reshape(slots, antennas) for phases in distinct]
    distinct = [twin for phases in distinct for twin in (phases, -phases[:, ::-1])]
    best = []
    for channel, frame in zip(channels, symbols, strict=True):
        starts = [rng.uniform(0, 7, (slots, antennas)) for _ in range(24)]
        starts += [distinct[i % len(distinct)] + rng.uniform(0, 7, (slots, 1)) for i in range(48)]
        cost = min(reference.slsqp(metric, s.ravel(), channel, frame, link)[0] for s in starts)
        best.append(float(f"{cost:.6g}") if np.isfinite(cost) else None)
    return {"radar_only": optima[0][0], "best": best}


if __name__ == "__main__":
    found = {}
    for case in CASES:
        found[case] = search(case)
        print(case, flush=True)
        rows = ",\n".join(f"{json.dumps(key)}: {json.dumps(row)}" for key, row in found.items())
        BEST_COSTS.write_text("{\n" + rows + "\n}\n")
