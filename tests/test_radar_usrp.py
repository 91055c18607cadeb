"""The radar through the real gr-uhd, on test devices with random chains and an unknown delay."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from harness import BUILD, free_port, gr_snc, radio, radio_log

from gnuradio import snc

pytestmark = pytest.mark.real_time

WALKER = {"reflectors": "14:1.2:-25:3/45:0:10:30"}
FILES = ["--send", "file0", "file1"]
SAVED = ["--save", "got0", "got1"]


@pytest.fixture
def files():
    for user in range(2):
        Path(f"file{user}").write_bytes(np.random.default_rng(user).bytes(30000))
    yield
    for user in range(2):
        assert Path(f"got{user}").read_bytes() == Path(f"file{user}").read_bytes()


def tracked(*options):
    """Checks that the walker is track 1 in every look but the first, and is alone."""
    run = json.loads(gr_snc("radar", *options, *FILES, "--json", "--picture="))
    assert len(run["looks"]) >= 3
    for look in run["looks"][1:]:
        (track,) = look["tracks"]
        assert track["number"] == 1
        assert track["range_m"] == pytest.approx(14 + 1.2 * look["seconds"], abs=3)
        assert track["speed_mps"] == pytest.approx(1.2, abs=0.1)
        assert track["angle_deg"] == pytest.approx(-25, abs=3)
    return run


def test_x310s_serve_two_users_and_track_through_an_overflow_and_a_stall(files):
    faults = {"overflow_at": 150, "late_window": 20, "stall_burst": 260}
    address = radio("x310", boards=3, echo_channels=4, chain_seed=5, log="log", **WALKER, **faults)
    options = ["--address", address, "--frequency=2.4e9", "--interval=8e-3", "--look=32"]
    options += ["--clock-source=external", "--time-source=external", "--payload-length=512"]
    options += ["--reference=-25", "--steer", "--local-users=0,1", *SAVED, "--seconds=5"]
    run = tracked(*options, f"--feedback=tcp://127.0.0.1:{free_port()}")
    delays = [float(delay) for (delay,) in radio_log("delay")]
    assert len(set(delays)) > 1 and run["stats"]["delay"] == pytest.approx(delays[-1], abs=0.3)
    assert radio_log("overflow") and run["stats"]["unpaired_bursts"] > 0


def test_a_b210_is_calibrated_on_cables_and_serves_users_on_another_radio(files):
    array = {"echo_channels": 2, "chain_seed": 3, "skew_ns": 100}
    link = ["--frequency=2.4e9", "--antennas=2", "--symbol-rate=1e6", "--payload-length=512"]
    looks = ["--interval=8e-3", "--look=32"]
    cables = ["--address", radio("b210", room="cable", log="log", **array), "--reference=cable"]
    gr_snc("calibrate", "-o", "cal", *cables, "--radar-channels=0,1", *link, *looks)
    found, chains = snc.load_calibration("cal"), np.array(radio_log("chains")[:2], float)
    truth = chains[1] - chains[0]
    for side, phases, delays in (
        (0, found.phases_deg, found.delays),
        (2, found.receive_phases_deg, found.receive_delays),
    ):
        assert abs(np.angle(np.exp(1j * (np.radians(phases[1]) - truth[side])))) < 0.02
        assert np.diff(delays)[0] == pytest.approx(truth[side + 1] * 1e6, abs=0.01)

    link.append(f"--feedback=tcp://127.0.0.1:{free_port()}")
    users = ["receive", "--address", radio("b210", serial="u", ppm=-1), "--user=0,1", *SAVED]
    with subprocess.Popen([BUILD / "bin/gr_snc", *users, *link]) as receiver:
        try:
            address = radio("b210", **array, **WALKER)
            options = ["--address", address, "--calibration=cal", "--seconds=3", "--record=run"]
            run = tracked(*options, *link, *looks)
        finally:
            receiver.terminate()
    assert json.loads(gr_snc("radar", "run", "--json", "--picture="))["looks"] == run["looks"]


DRIVE = """
import time, usrp_radar
from PyQt5 import Qt
app = Qt.QApplication([])
graph = usrp_radar.usrp_radar(address="{address}", reference=-25, feedback="tcp://127.0.0.1:{port}")
graph.start()
tracks, deadline = [], time.monotonic() + 40
while not tracks and time.monotonic() < deadline:
    app.processEvents()
    time.sleep(0.05)
    tracks = [track for report in graph.tracker.take_reports() for track in report.tracks]
graph.stop()
graph.wait()
assert abs(tracks[0].angle_deg + 25) < 3 and abs(tracks[0].speed_mps - 1.2) < 0.1
"""


def test_the_example_calibrates_itself_and_tracks(examples):
    address = radio("b210", echo_channels=2, chain_seed=1, **WALKER)
    subprocess.run(
        [sys.executable, "-c", DRIVE.format(address=address, port=free_port())], check=True
    )
