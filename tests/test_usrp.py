"""The commands and examples on the real gr-uhd, with the device of native/test_usrp.cc."""

import os
import shlex
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from harness import BUILD, ROOT, gr_snc, manual_samples, wait_until

from gnuradio import snc

RADIO = ["--frequency", "2.4e9", "--symbol-rate", "125e3"]
SHARED = ["--clock-source", "external", "--time-source", "external"]


@pytest.fixture(autouse=True)
def feedback(monkeypatch):
    monkeypatch.setenv("UHD_MODULE_PATH", str(BUILD / "uhd_modules"))
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return ["--feedback", f"tcp://127.0.0.1:{probe.getsockname()[1]}"]


@pytest.fixture
def background():
    started = []
    yield lambda *command: started.append(subprocess.Popen(command))
    for process in started:
        process.kill()
        process.wait()


def listener(user, antennas=4):
    return f"type=snc_test,listen=air,antennas={antennas},user={user}"


def test_files_cross_two_radios_despite_an_underflow(feedback, background, monkeypatch):
    """By the bench guide's own commands."""
    monkeypatch.setenv("FREQ", "2.4e9")
    monkeypatch.setenv("ARRAY", "type=snc_test,boards=2,record=air,stall_burst=12")
    for user in range(2):
        monkeypatch.setenv(f"USER{user}", listener(user))
        Path(f"file{user}").write_bytes(np.random.default_rng(user).bytes(30000))
    ((_, sample),) = manual_samples("docs/bench.md")
    lines = os.path.expandvars(sample).replace("\\\n", "").splitlines()
    *receivers, sender = (
        [*shlex.split(line)[1:], "--symbol-rate=125e3", *feedback] for line in lines
    )
    for receiver in receivers:
        background(BUILD / "bin/gr_snc", *receiver)
    gr_snc(*sender, "--channels=0,2,1,3", "--seconds=60")
    for user in range(2):
        assert Path(f"got{user}").read_bytes() == Path(f"file{user}").read_bytes()
    np.testing.assert_allclose(
        abs((air := np.fromfile("air", np.complex64))[air != 0]), 0.5, rtol=2e-6
    )

    log = [line.split() for line in Path("air.log").read_text().splitlines()]
    names = [entry[0] for entry in log]
    order = [
        names.index(name) for name in ("time_pps", "command_time", "tune", "lo_locked", "burst")
    ]
    assert order == sorted(order) and "ref_locked" in names[names.index("clock_source") :]
    assert names[order[1] :][:8] == ["command_time"] * 2 + ["tune"] * 4 + ["command_time"] * 2
    assert [entry[1] for entry in log if entry[0] == "stream_channel"] == list("0213")
    times, lengths = np.array([entry[1:] for entry in log if entry[0] == "burst"], float).T
    assert (lengths == 4 * snc.BurstFormat().length).all()
    assert np.median(np.diff(times)) == pytest.approx((snc.BurstFormat().length + 64) / 125e3)
    assert "dropped" in names and np.diff(times).max() > 0.6


def test_calibrate_on_one_radio():
    gr_snc(
        "calibrate",
        "-o",
        "cal",
        "--antennas",
        2,
        "--reference",
        "cable",
        "--address",
        "type=snc_test,record=air",
        "--reference-address",
        listener(1, 2),
        "--seconds",
        60,
        *RADIO,
    )
    np.testing.assert_allclose(snc.load_calibration("cal").phases_deg, [0, 90], atol=1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--address", "type=snc_test,boards=2"], "shared 10 MHz"),
        (["--address", "type=snc_test,boards=2,unlocked=ref_locked", *SHARED], "did not lock"),
        (["--address", "type=snc_test", "--antennas", 2, "--symbol-rate", 3e5], "its nearest"),
    ],
)
def test_a_bad_set_up_is_named(options, cause, feedback):
    assert cause in gr_snc("transmit", *RADIO, *options, *feedback, status=1)


NAMELESS = """
import gc, time
from gnuradio import gr, snc
from gnuradio.snc._runtime.graphs import connect_streams
from gnuradio.snc._link.transmit_chain import TransmitChain

def build(graph, burst):
    receiver = snc.user_receiver(burst, 0)
    source = snc.usrp_user_source("type=snc_test,listen=air,antennas=2", 0, 5e5, 1e9)
    graph.connect(source, receiver)
    chain = TransmitChain(graph, burst, snc.Scene(2, [0]), symbol_rate=125e3)
    sink = snc.usrp_array_sink("type=snc_test,record=air", [0, 1], 5e5, 1e9)
    connect_streams(graph, chain.shaper, sink, 2)
    graph.msg_connect(sink, "start_time", chain.framer, "start_time")
    graph.msg_connect(chain.shaper, "sent", chain.scheduler, "feedback")
    return receiver

graph = gr.top_block()
receiver = build(graph, snc.BurstFormat(2, 1))
gc.collect()
graph.start()
while receiver.stats()["bursts"] < 3:
    gc.collect()
    time.sleep(0.05)
graph.stop()
graph.wait()
"""


def test_the_radio_blocks_survive_the_loss_of_their_names():
    subprocess.run([sys.executable, "-c", NAMELESS], check=True, timeout=60)


def test_an_address_is_required(monkeypatch):
    # With the stock blocks gone, nothing can broadcast even if the check fails.
    monkeypatch.setattr("gnuradio.uhd.usrp_sink", None)
    for address in ("", " ", "addr=", "master_clock_rate=1e6"):
        with pytest.raises(ValueError, match="address"):
            snc.usrp_array_sink(address, [0, 1], 1e6, 1e9)


@pytest.mark.parametrize(("example", "antennas"), [("one_radio", 2), ("shared_clock", 4)])
def test_the_examples_carry_a_file(example, antennas, feedback, background):
    sender = f"usrp_transmit_{example}"
    subprocess.run(
        ["grcc", "-o", ".", *(ROOT / f"examples/{name}.grc" for name in (sender, "usrp_user"))],
        check=True,
    )
    Path("in").write_bytes(b"radar" * 1000)
    common = ["--symbol-rate=125k", *feedback]
    background(
        sys.executable,
        f"{sender}.py",
        f"--address=type=snc_test,record=air,boards={antennas // 2}",
        "--file0=in",
        *common,
    )
    background(
        sys.executable,
        "usrp_user.py",
        f"--address={listener(0, antennas)}",
        f"--antennas={antennas}",
        f"--users={antennas // 2}",
        "--output=out",
        *common,
    )
    wait_until(lambda: Path("out").exists() and Path("out").read_bytes() == b"radar" * 1000)
