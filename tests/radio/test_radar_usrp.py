"""The radar through the real gr-uhd, on test devices with random chains and an unknown delay."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from dateutil.parser import isoparse
from harness import bench_recipes, commands, free_port, gr_snc, radio, radio_log, start, wait_until

from gnuradio import snc

pytestmark = pytest.mark.real_time

ROOM = {"reflectors": "45:0:35:30", "phase_noise_deg": 0.5}
WALKER = {"people": "14:1.2:-25:10", **ROOM}
AHEAD = {"people": "14:1.2:0:10", **ROOM}  # as the bench guide has its reader walk
SWAY_MPS = 0.35  # A trunk's speed swings by 0.2 m/s with every step, and the limbs pull on it.
ON_A_B210, ON_X310S, IN_MULTIPATH, ON_CABLES = (sample for sample, _ in bench_recipes()[5:])


@pytest.fixture(autouse=True)
def bench(monkeypatch):
    monkeypatch.setenv("FREQ", "2.4e9")
    monkeypatch.setenv("USERS", radio("b210", serial="u", ppm=-1))


@pytest.fixture
def feedback():
    return f"--feedback=tcp://127.0.0.1:{free_port()}"


@pytest.fixture
def files():
    for user in range(2):
        Path(f"file{user}").write_bytes(np.random.default_rng(user).bytes(30000))
    yield
    for user in range(2):
        assert Path(f"got{user}").read_bytes() == Path(f"file{user}").read_bytes()


def tracked(command, angle=0, until=lambda: True):
    """Runs the radar until it has tracked for three looks after `until` holds, and then presses
    Ctrl-C. Checks that the walker is track 1, and alone, from the first two looks in a row on.
    """

    def looks_with_tracks():
        assert process.poll() is None
        return Path("printed").read_text().count('"tracks": [{')

    with open("printed", "w") as printed, start([*command, "--json"], stdout=printed) as process:
        try:
            wait_until(lambda: looks_with_tracks() and until())
            wanted = looks_with_tracks() + 3
            wait_until(lambda: looks_with_tracks() >= wanted)
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 130
    run = json.loads(Path("printed").read_text())
    gaps = np.diff([look["seconds"] for look in run["looks"]])
    misses = []
    for look in run["looks"][1 + np.argmax(gaps < 1.5 * gaps.min()) :]:
        (track,) = look["tracks"]
        assert track["number"] == 1
        assert track["angle_deg"] == pytest.approx(angle, abs=3)
        range_error = track["range_m"] - 14 - 1.2 * look["seconds"]
        if abs(range_error) > 3 or abs(track["speed_mps"] - 1.2) > SWAY_MPS:
            misses.append(look)
    assert len(misses) <= 1  # A stall of the host can take half of one look's bursts.
    return run


def files_have_arrived():
    saved = [Path(f"got{user}") for user in range(2)]
    return all(path.exists() and path.stat().st_size == 30000 for path in saved)


def test_the_guides_x310s_serve_two_users_and_track_through_an_overflow_and_a_stall(
    files, feedback, monkeypatch
):
    faults = {"overflow_at": 150, "late_window": 20, "stall_burst": 260}
    address = radio("x310", boards=2, echo_channels=2, chain_seed=5, log="log", **AHEAD, **faults)
    monkeypatch.setenv("X310S", address)
    run = tracked(
        [*commands(ON_X310S)[0], feedback],
        until=lambda: files_have_arrived() and len(radio_log("burst")) > 300,
    )
    delays = [float(delay) for (delay,) in radio_log("delay")]
    # A busy host restarts the radio again, perhaps after the last look that was finished.
    assert len(set(delays)) > 1 and min(abs(run["stats"]["delay"] - d) for d in delays[1:]) < 0.3
    assert radio_log("overflow") and run["stats"]["unpaired_bursts"] > 0


def test_the_guides_x310s_serve_two_users_through_multipath_at_a_range_cell_of_6_m(
    files, feedback, monkeypatch
):
    address = radio("x310", boards=2, echo_channels=2, chain_seed=5, spread_ns=30, **AHEAD)
    monkeypatch.setenv("X310S", address)
    tracked([*commands(IN_MULTIPATH)[0], feedback], until=files_have_arrived)


def test_the_guides_b210_tracks_and_serves_users_on_another_radio(files, feedback, monkeypatch):
    monkeypatch.setenv("B210", radio("b210", echo_channels=2, chain_seed=3, skew_ns=100, **AHEAD))
    users, radar = commands(ON_A_B210)
    with start([*users, feedback]) as receiver:
        try:
            run = tracked([*radar, feedback, "--record=run"], until=files_have_arrived)
        finally:
            receiver.terminate()
    assert receiver.returncode == 130
    assert abs(isoparse(run["looks"][0]["utc"]).timestamp() - time.time()) < 100
    replay = json.loads(gr_snc("radar", "run", "--json", "--picture="))["looks"]
    # The recording also has the looks that were dropped, and the tracks learn from those.
    replayed = {look["seconds"]: look["targets"] for look in replay}
    assert [replayed[look["seconds"]] for look in run["looks"]] == [
        look["targets"] for look in run["looks"]
    ]


def test_the_guides_calibration_on_cables_gives_the_radar_its_angles(feedback, monkeypatch):
    array = {"boards": 2, "echo_channels": 2, "chain_seed": 3, "skew_ns": 20}
    monkeypatch.setenv("X310S", radio("x310", room="cable", log="log", **array))
    gr_snc(*commands(ON_CABLES)[0])
    found, chains = snc.load_calibration("chains.npz"), np.array(radio_log("chains")[:2], float)
    truth = chains[1] - chains[0]
    for side, phases, delays in (
        (0, found.phases_deg, found.delays),
        (2, found.receive_phases_deg, found.receive_delays),
    ):
        assert abs(np.angle(np.exp(1j * (np.radians(phases[1]) - truth[side])))) < 0.02
        assert np.diff(delays)[0] == pytest.approx(truth[side + 1] * 5e6, abs=0.01)
    options = ["--address", radio("x310", **array, **WALKER), "--frequency=2.4e9"]
    options += ["--interval=8e-3", "--look=32"]
    options += ["--clock-source=external", "--time-source=external", "--radar-channels=0,1"]
    tracked(["radar", *options, "--calibration=chains.npz", feedback], -25)


def test_a_radar_without_windows_holds_still_echoes_still_on_a_ubx(feedback):
    options = ["--address", radio("x310", echo_channels=2, **WALKER), "--frequency=2.4e9"]
    options += ["--antennas=2", "--symbol-rate=1e6", "--interval=1.7e-3", "--equal-chains"]
    # A look of 0.33 s spans over half a step. A shorter one shows the step's peak speed.
    run = tracked(["radar", *options, "--look=192", feedback], -25)
    assert run["stats"]["refused_looks"] == 0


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
assert abs(tracks[0].angle_deg + 25) < 3 and abs(tracks[0].speed_mps - 1.2) < {sway}
"""


def test_the_example_calibrates_itself_and_tracks(examples):
    address = radio("b210", echo_channels=2, chain_seed=1, **WALKER)
    subprocess.run(
        [sys.executable, "-c", DRIVE.format(address=address, port=free_port(), sway=SWAY_MPS)],
        check=True,
    )
