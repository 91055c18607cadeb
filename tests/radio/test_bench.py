"""The bench guide's own commands, bench-check and the examples, on test devices in moving air."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from harness import (
    BUILD,
    SLOW,
    bench_recipes,
    commands,
    exchange_datagrams,
    free_port,
    free_udp_pair,
    gr_snc,
    radio,
    radio_log,
    wait_until,
)

MOVING = {"doppler_hz": 2, "chain_deg": 50}
*RECIPES, (TWO_TERMINALS, _) = bench_recipes()[:5]  # The radar's run in test_radar_usrp.py.
TUNED = ["--frequency", "2.4e9"]


@pytest.fixture(autouse=True)
def bench(monkeypatch):
    monkeypatch.setenv("FREQ", "2.4e9")
    monkeypatch.setenv("B210", radio("b210", chain_deg=50, in_sight=1))
    monkeypatch.setenv("X310S", radio("x310", boards=2, stall_burst=100, in_sight=2, **MOVING))
    monkeypatch.setenv("USERS", radio("b210", serial="u", **MOVING))
    for user in range(2):
        Path(f"file{user}").write_bytes(
            np.random.default_rng(user).bytes(100000 if user else 80192)
        )


@pytest.fixture
def feedback():
    return f"--feedback=tcp://127.0.0.1:{free_port()}"


@pytest.fixture
def background():
    started = []
    yield lambda *command: started.append(subprocess.Popen(command))
    for process in started:
        process.kill()
        process.wait()


def wording(text):
    return [re.sub(r"-?[\d.]+", "#", line) for line in text.splitlines()]


@pytest.mark.parametrize(
    ("sample", "shown"),
    [
        # bench-check queues its bursts 0.4 s ahead, so other tests may run beside it.
        pytest.param(*recipe, id=name, marks=() if "check" in name else pytest.mark.real_time)
        for recipe, name in zip(RECIPES, ["b210 check", "b210", "x310 check", "x310"], strict=True)
    ],
)
def test_a_recipe_prints_what_the_guide_shows(sample, shown, feedback):
    (command,) = commands(sample)
    sends = command[0] == "transmit"
    printed = wording(gr_snc(*command, *[feedback, f"--seconds={60 * SLOW}"] * sends))
    # GNU Radio logs late bursts, and from 3.10.11 its first start in a new home folder.
    printed = [line for line in printed if not line.startswith(("usrp_", "vmcircbuf_prefs"))]
    assert wording(shown)[0] in printed and printed[1 - len(wording(shown)) :] == wording(shown)[1:]
    for name in command[command.index("--save") + 1 :] if sends else ():
        assert Path(name).read_bytes() == Path(name.replace("got", "file")).read_bytes()


@pytest.mark.real_time
def test_datagrams_of_every_size_reach_users_on_a_radio_of_their_own(feedback, background):
    first_in, first_out = free_udp_pair(), free_udp_pair()
    sample = TWO_TERMINALS.replace("5001,5002", f"{first_in},{first_in + 1}")
    for command in commands(sample.replace("6001,6002", f"{first_out},{first_out + 1}")):
        background(BUILD / "bin/gr_snc", *command, feedback)
    # Around what a packet holds at each rate, and the least and the most that UDP carries.
    sizes = [1, 192, 65507, *(size + k for size in (155, 241, 326, 369, 433, 498) for k in (0, 1))]
    exchange_datagrams([first_in, first_in + 1], [first_out, first_out + 1], sizes)


@pytest.mark.real_time
def test_receive_shows_what_it_hears_before_anything_decodes(feedback, background):
    array = [
        "--address",
        radio("b210", ppm=2, loss_db=5),
        "--antennas=2",
        "--users=1",
        "--payload-length=900",
    ]
    background(BUILD / "bin/gr_snc", "transmit", *array, *TUNED, feedback)
    wait_until(Path("air").exists)
    user = ["--address", radio("b210", serial="u", ppm=-2, loss_db=20), "--antennas=2", "--users=1"]
    last = gr_snc(
        "receive", "--user=0", *user, *TUNED, f"--seconds={2 * SLOW}", "--gain-db=25", feedback
    ).splitlines()[-1]
    level, offset = re.fullmatch(
        r".* UTC  user 0: level (.*) dBFS, clipped 0.0%, offset (.*) Hz, bursts 0; .*sizes differ",
        last,
    ).groups()
    assert -30 < float(level) < -10 and float(offset) == pytest.approx(9600, abs=300)


def test_bench_check_sends_only_when_told_and_measures_this_runs_delay():
    address = ["--address", radio("b210", log="log"), *TUNED]
    assert "Nothing was sent" in gr_snc("bench-check", *address)
    assert radio_log("rx_stream") and not radio_log("tx_stream")
    printed = gr_snc("bench-check", *address, "--transmit", "--symbol-rate=1e6")
    assert f"loop delay        {radio_log('delay')[-1][0]} samples" in printed


@pytest.mark.parametrize(
    ("fault", "options", "step", "cure"),
    [
        ({"unlocked": "ref_locked"}, ["--clock-source=external"], "reference", "check its cable"),
        ({"no_pps": 1}, ["--time-source=external"], "time", "no PPS"),
        ({}, ["--gain-db=95"], "transmit gain", "start from 59.75"),
        ({"always_late": 1}, [], "timed bursts", "lower the symbol rate"),
        ({}, ["--gain-db=0"], "burst level", "raise the transmit gain from 0"),
        ({"loss_db": 0}, [], "burst level", "clip: lower either gain"),
        ({"unplugged": 1, "room": "cable"}, [], "burst level", "antenna 1 arrives"),
    ],
)
def test_bench_check_names_the_first_fault_and_its_cure(fault, options, step, cure):
    error = gr_snc(
        "bench-check", "--address", radio("b210", **fault), *TUNED, "--transmit", *options, status=1
    )
    assert f"gr_snc: {step}: " in error and cure in error


@pytest.mark.real_time
@pytest.mark.parametrize(("example", "antennas"), [("one_radio", 2), ("shared_clock", 4)])
def test_the_examples_carry_a_file(example, antennas, feedback, background, examples):
    sender = f"usrp_transmit_{example}"
    array = os.environ["B210" if antennas == 2 else "X310S"]
    common = ["--payload-length=1024", feedback]
    background(sys.executable, f"{sender}.py", f"--address={array}", "--file0=file0", *common)
    sizes = [f"--antennas={antennas}", f"--users={antennas // 2}"]
    background(
        sys.executable,
        "usrp_user.py",
        f"--address={os.environ['USERS']}",
        *sizes,
        "--output=out",
        *common,
    )
    wait_until(
        lambda: Path("out").exists() and Path("out").read_bytes() == Path("file0").read_bytes()
    )
