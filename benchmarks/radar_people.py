"""The command's default look on people: in simulated rooms, and live through gr-uhd."""

import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import common
import numpy as np
from common import BUILD, free_port

from gnuradio import snc

LOOK_SECONDS = 0.32
X310S = ["--chain-phase-noise-deg=0.5", "--leakage-db=55"]
B210 = ["--antennas=2", "--phase-noise-deg=1.4", "--leakage-db=55"]
# The radio's options, and each person's range at time 0, speed and angle.
ROOMS: dict[str, tuple[list[str], list[tuple[float, float, float]]]] = {
    "nobody, 4 x 4": (X310S, []),
    "one near, 4 x 4": (X310S, [(2, 1.2, -25)]),
    "two, 4 x 4": (X310S, [(4, 1.0, -25), (14, -1.3, 30)]),
    "one far, 4 x 4": (X310S, [(30, -1.3, -30)]),
    "one between walls, 4 x 4": ([*X310S, "--room=-8,0,-8,14,4,14,4,0"], [(2, 1.2, -25)]),
    "one near, 2 x 2": (B210, [(3, 1.2, -25)]),
}


def _radar(folder: str, *options: str) -> dict[str, Any]:
    done = subprocess.run(
        [BUILD / "bin/gr_snc", "radar", "--json", "--picture=", *options],
        cwd=folder,
        env=os.environ | {"UHD_MODULE_PATH": str(BUILD / "uhd_modules")},
        capture_output=True,
        text=True,
    )
    return json.loads(done.stdout)


def _score(looks: list[Any], people: list[tuple[float, float, float]]) -> tuple[float, float]:
    """The share of people with a track within 1.5 m and 6 degrees, and the other tracks in a look.

    A track starts in the second look.
    """
    tracked = others = 0
    for look in looks[1:]:
        tracks = np.array([[t["range_m"], t["angle_deg"]] for t in look["tracks"]], float)
        places = [(range_m + speed * look["seconds"], angle) for range_m, speed, angle in people]
        near = (abs(tracks.reshape(-1, 1, 2) - np.reshape(places, (-1, 2))) < [1.5, 6]).all(axis=2)
        found = near.any(axis=0).sum()
        tracked, others = tracked + found, others + len(tracks) - found
    return tracked / (len(looks) - 1) / len(people) if people else 1, others / (len(looks) - 1)


def in_rooms(seconds: float = 3.2) -> None:
    for name, (radio, people) in ROOMS.items():
        walkers = [f"--person={range_m},{speed},{angle}" for range_m, speed, angle in people]
        walls = ["--reflector=8,0,50,10", "--reflector=35,0,5,100"]
        with tempfile.TemporaryDirectory() as folder:
            run = _radar(folder, *radio, *walkers, *walls, f"--seconds={seconds}", "--record=run")
            recorded = snc.load_recording(Path(folder, "run"))
            times = [common.seconds(look.detect, 1) for look in recorded]
        tracked, others = _score(run["looks"], people)
        common.target(f"{name}: tracked", tracked, at_least=0.9)
        common.target(f"{name}: other tracks", others, at_most=0.2)
        common.target(f"{name}: seconds a look", float(np.median(times)), at_most=LOOK_SECONDS)


def through_uhd(seconds: float = 20) -> None:
    """Needs the test device, which `./run test` builds. It and both users share the cores."""
    for receivers in 2, 4:
        address = (
            f"type=snc_test,profile=x310,air=air,boards={receivers // 2 + 1},chain_seed=5,"
            f"echo_channels={receivers},phase_noise_deg=0.5,people=2:0.5:0:1,reflectors=12:0:35:30"
        )
        with tempfile.TemporaryDirectory() as folder:
            run = _radar(
                folder,
                *(f"--address={address}", "--frequency=5.8e9", "--reference=0"),
                *("--clock-source=external", "--time-source=external", "--channels=0,1,2,3"),
                f"--radar-channels={','.join(map(str, range(receivers)))}",
                *("--local-users=0,1", "--send", "/dev/zero", "/dev/zero"),
                *(f"--seconds={seconds}", f"--feedback=tcp://127.0.0.1:{free_port()}"),
            )
        stats, name = run["stats"], f"4 x {receivers}"
        packets = [user["packets"] for user in run["users"]]
        print(
            f"{name}: {stats['looks']} looks, {stats['dropped_looks']} dropped; {packets} packets"
        )
        common.target(f"{name}: tracked", _score(run["looks"], [(2, 0.5, 0)])[0], at_least=0.9)
        dropped = stats["dropped_looks"] / (seconds / LOOK_SECONDS)
        common.target(f"{name}: share of looks dropped", dropped, at_most=0.05)
