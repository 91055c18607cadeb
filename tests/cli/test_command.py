import csv
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import sigmf
from harness import LINK, bank, gr_snc, problem, start, wait_until

from gnuradio import snc
from gnuradio.snc import _cli
from gnuradio.snc._cli.options.parsing import join_number_lists

PRECODE = "precode --channel h.npy --bank bank --noise-power 0.01 -o out --symbols"
CHANNEL, SYMBOLS = problem(100_000)


@pytest.fixture
def inputs():
    np.save("h.npy", CHANNEL)
    SYMBOLS.tofile("s.cfile")
    bank().save("bank")


def test_the_demo():
    printed = gr_snc("demo", "--symbols", 20000)
    rows = re.findall(r"^ +\d +(\S+) +\S+ +(\d+) +(\S+)$", printed, re.MULTILINE)
    least, violations, errors = np.array(rows, float).T
    assert len(rows) == 3 and least.min() >= 1 and not violations.any() and errors.max() < 4.8e-3
    assert Path("snc_demo.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("typed", [["-40,0,25"], ["[-40, 0, 25]"], ["[-40,", "0,", "25]"]])
def test_angle_lists(typed):
    gr_snc("bank", "--targets", *typed, "-o", "bank")
    assert "targets at -40, 0, 25 degrees" in gr_snc("bank", "bank")


@pytest.mark.parametrize("flag", ["--person", "--rotor", "--reflector"])
def test_a_target_may_be_typed_with_spaces(flag):
    parsed = _cli.parser_for(["radar"]).parse_args(
        join_number_lists(["radar", flag, "[3,", "1.2,", "-25]"])
    )
    assert getattr(parsed, flag[2:]) == [[3, 1.2, -25]]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("bank missing", "missing: No such file"),
        ("bank --targets 120", "targets_deg"),
        (f"{PRECODE} s.cfile --channel=", "No such file"),
        ("bank -o .", ".: Is a directory"),
        ("bank --plot beam.xyz", "xyz"),
        ("demo --output no/picture.png", "its folder does not exist"),
        ("simulate --channel h.npy", "needs (2, 4)"),
        ("simulate --channel h.npy --antennas 6 --pattern two.npz", "first make a bank"),
        (f"{PRECODE} indices.npy", "look like indices"),
        (f"{PRECODE} nan.npy", "slot 7 holds NaN"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(command, cause, inputs):
    np.save("indices.npy", np.arange(8).reshape(4, 2) % 4)
    np.save("nan.npy", np.where(np.arange(9)[:, None] == 7, np.nan, SYMBOLS[:9]))
    np.savez("two.npz", a=np.ones(181), b=np.ones(181))
    before = set(os.listdir())
    assert cause in gr_snc(*command.split(), status=1).splitlines()[-1]
    assert {name for name in set(os.listdir()) - before if not os.path.isdir(name)} == set()


@pytest.mark.parametrize("name", ["s.cfile", "by_user.npy"])
def test_precode_writes_sigmf(name, inputs):
    np.save("by_user.npy", np.asfortranarray(SYMBOLS))
    gr_snc(*PRECODE.split(), name)
    recording = sigmf.sigmffile.fromfile("out")
    recording.validate()
    expected = snc.precode(bank(), CHANNEL, SYMBOLS, **LINK).samples
    np.testing.assert_array_equal(recording.read_samples(), expected)


def test_precode_follows_channel_snapshots(inputs):
    snapshots = np.array([problem(seed=seed)[0] for seed in range(4)])
    np.save("h.npy", snapshots)
    assert "--coherence" in gr_snc(*PRECODE.split(), "s.cfile", status=1)
    gr_snc(*PRECODE.split(), "s.cfile", "--coherence", 30000)
    expected = snc.precode(bank(), snapshots.repeat(30000, axis=0)[:100_000], SYMBOLS, **LINK)
    np.testing.assert_array_equal(sigmf.sigmffile.fromfile("out").read_samples(), expected.samples)


def test_precode_needs_no_more_memory_for_a_longer_file(inputs):
    def peak_mib(copies):
        peaks = []
        with open("long.cfile", "wb") as file:
            file.writelines([SYMBOLS.tobytes()] * copies)
        with start(f"{PRECODE} long.cfile".split()) as process:
            while process.poll() is None:
                # A child's own rusage would start from the peak of this process.
                status = Path(f"/proc/{process.pid}/status").read_text()
                peaks += re.findall(r"VmHWM:\s*(\d+)", status)
                time.sleep(0.01)
        assert os.path.getsize("out.sigmf-data") == copies * len(SYMBOLS) * 6 * 8
        return int(peaks[-1]) / 1024

    assert peak_mib(50) - peak_mib(10) < 20  # The longer reads 64 MB more, and writes 192.
    os.remove("out.sigmf-data")


@pytest.mark.parametrize(
    ("command", "told"),
    [
        (f"{PRECODE} endless.cfile", signal.SIGINT),
        (f"{PRECODE} endless.cfile", signal.SIGTERM),
        ("bank --antennas 64 --starts 100000 -o out.sigmf-data", signal.SIGINT),
        ("simulate --bursts 1000 --save out.sigmf-data other", signal.SIGINT),
        ("sweep all -o .", signal.SIGINT),
    ],
)
def test_ctrl_c_stops_it_and_leaves_the_old_file(command, told, inputs):
    Path("endless.cfile").touch()
    os.truncate("endless.cfile", 2**32)  # sparse, and all idle
    Path("out.sigmf-data").write_text("old")
    before = set(os.listdir())
    with start(command.split(), stderr=subprocess.PIPE) as process:
        status = Path(f"/proc/{process.pid}/status")
        wait_until(
            lambda: int(re.search(r"SigCgt:\s*(\w+)", status.read_text())[1], 16)
            >> signal.SIGTERM - 1
            & 1
        )
        time.sleep(1)
        os.killpg(process.pid, told)
        said = process.communicate(timeout=20)[1].decode()
    assert process.returncode == 130 and "Traceback" not in said
    assert {name for name in set(os.listdir()) - before if not os.path.isdir(name)} == set()
    assert Path("out.sigmf-data").read_text() == "old"


SWALLOWERS = {
    "a finaliser": "class Slow:\n    def __del__(self): wait()\nSlow(); Slow(); wait()",
    "a bare except": "for _ in range(3):\n    try: wait()\n    except BaseException: pass\nwait()",
    "an import": "try: wait()\nexcept KeyboardInterrupt: raise ImportError('no NumPy') from None",
    "a clean-up": "try: wait()\nfinally: time.sleep(0.3); os.remove('waiting')",
}


@pytest.mark.parametrize("told", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("place", SWALLOWERS)
def test_a_signal_ends_a_command_wherever_it_lands_and_spares_the_clean_up(place, told):
    waiting = "import os, time\ndef wait(): open('waiting', 'w').close(); time.sleep(60)\n"
    Path("own.py").write_text(waiting + SWALLOWERS[place])
    with start(["sweep", "--precoders=own.py:wait", "-o", "."], stderr=subprocess.PIPE) as process:
        wait_until(Path("waiting").exists)
        process.send_signal(told)
        time.sleep(0.1 * (place == "a clean-up"))
        process.send_signal(told if place == "a clean-up" else 0)
        said = process.communicate(timeout=8)[1].decode()
    assert (process.returncode, said) == (130, "gr_snc: interrupted\n")
    assert Path("waiting").exists() == (place != "a clean-up")


@pytest.mark.parametrize("module", ["numpy", "gnuradio.gr", "gnuradio.snc._native"])
def test_ctrl_c_during_an_import_is_not_blamed_on_the_installation(module, monkeypatch):
    Path("sitecustomize.py").write_text(
        "import os, sys, time\n"
        "class Finder:\n"
        "    def find_spec(name, *rest):\n"
        f"        if name == {module!r}:\n"
        "            try: os.kill(os.getpid(), 2); time.sleep(9)\n"
        "            except KeyboardInterrupt as error: raise ImportError('ABI') from error\n"
        "sys.meta_path.insert(0, Finder)\n"
        "import signal; signal.signal(2, signal.default_int_handler)"
    )
    monkeypatch.setenv("PYTHONPATH", f"{os.getcwd()}:{os.environ['PYTHONPATH']}")
    assert gr_snc("doctor", status=130) in ("", "gr_snc: interrupted\n")
    code = "from gnuradio.snc import snc_precoder"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True)
    assert done.stderr.splitlines()[-1] == b"KeyboardInterrupt"


@pytest.mark.parametrize(
    "command",
    [
        "radar --antennas=2 --users=1 --look=8 --picture= --save /dev/full",
        "radar --antennas=2 --users=1 --look=8 --picture= --save /dev/full --send s.cfile --json",
        "simulate --bursts 6 --save /dev/full other",
    ],
)
def test_a_full_disk_in_mid_run_ends_the_command_with_that_cause(command, inputs):
    last = gr_snc(*command.split(), status=1).splitlines()[-1]
    assert last.endswith("/dev/full: No space left on device")


def test_simulate_saves_only_for_the_users_given_a_file():
    Path("in").write_bytes(b"radar")
    gr_snc("simulate", "--send", "", "in", "--save", "", "out")
    assert Path("out").read_bytes() == b"radar"


def test_a_sweep_keeps_under_the_error_bound():
    gr_snc("sweep", "beampattern", "--trials", 20, "-o", ".")
    table = csv.DictReader(Path("beampattern.csv").read_text().splitlines())
    rows = {row["method"]: row for row in table}
    for method in ("refined", "fast", "snc", "asnc", "alm"):
        assert (
            0
            < float(rows[method]["symbol_error_rate_when_served"])
            < float(rows[method]["symbol_error_rate_bound"])
        )
    costs = [
        float(rows[m]["beampattern_mse_db"])
        for m in ("radar-only", "refined", "snc", "zero-forcing")
    ]
    assert costs == sorted(costs)
