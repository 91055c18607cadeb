import csv
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sigmf
from harness import LINK, ROOT, bank, gr_snc, problem

from gnuradio import snc

DRIVE_QT = """
from PyQt5 import Qt
import time, {name} as module
app, graph = Qt.QApplication([]), module.{name}()
graph.start()
graph.{change}
deadline = time.monotonic() + 40
while not ({condition}):
    assert time.monotonic() < deadline
    app.processEvents()
    time.sleep(0.01)
graph.stop()
graph.wait()
"""


def compile_example(name):
    subprocess.run(["grcc", "-o", ".", ROOT / f"examples/{name}.grc"], check=True)


def test_the_headless_example():
    compile_example("precoder_headless")
    printed = subprocess.check_output([sys.executable, "precoder_headless.py"], text=True)
    assert "symbols 100000" in printed and "violations [0, 0]" in printed


@pytest.mark.parametrize(
    ("name", "change", "condition"),
    [
        (
            "precoder_qt",
            "set_left_deg(-50)",
            "graph.bank.bank().scene.targets_deg == (-50, 30) and graph.probe.mean_margin() > 0",
        ),
        (
            "link_simulation",
            "set_target_deg(-20)",
            "abs(graph.bank.bank().scene.targets_deg[0] + 20) < 1 and "
            "graph.user1.stats()['packets']",
        ),
    ],
)
def test_the_qt_examples_follow_their_sliders(name, change, condition):
    compile_example(name)
    subprocess.run(
        [sys.executable, "-c", DRIVE_QT.format(name=name, change=change, condition=condition)],
        check=True,
    )


def test_the_demo():
    rows = re.findall(
        r"^ +\d +(\S+) +\S+ +(\d+) +(\S+)$", gr_snc("demo", "--symbols", 20000), re.MULTILINE
    )
    least, violations, errors = np.array(rows, float).T
    assert len(rows) == 3 and least.min() >= 1 and not violations.any() and errors.max() < 4.8e-3
    assert Path("snc_demo.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("typed", [["-40,0,25"], ["[-40, 0, 25]"], ["[-40,", "0,", "25]"]])
def test_angle_lists(typed):
    gr_snc("bank", "--targets", *typed, "-o", "bank")
    assert "targets at -40, 0, 25 degrees" in gr_snc("bank", "bank")


def test_mistakes_give_one_clear_line():
    assert "missing: No such file" in gr_snc("bank", "missing", status=1)
    assert "targets_deg" in gr_snc("bank", "--targets", "120", status=1)


def test_precode_writes_sigmf():
    channel, symbols = problem(100_000)
    np.save("h.npy", channel)
    symbols.tofile("s.cfile")
    bank().save("bank")
    gr_snc(
        "precode",
        "--channel",
        "h.npy",
        "--symbols",
        "s.cfile",
        "--bank",
        "bank",
        "--noise-power",
        0.01,
        "-o",
        "out",
    )
    recording = sigmf.sigmffile.fromfile("out")
    recording.validate()
    np.testing.assert_array_equal(
        recording.read_samples(), snc.precode(bank(), channel, symbols, **LINK).samples
    )


def test_a_sweep_keeps_under_the_error_bound():
    gr_snc("sweep", "beampattern", "--trials", 20, "-o", ".")
    rows = {
        row["method"]: row
        for row in csv.DictReader(Path("beampattern.csv").read_text().splitlines())
    }
    for method in ("refined", "snc", "asnc", "alm"):
        assert 0 < float(rows[method]["ser_when_served"]) < float(rows[method]["ser_bound"])
    costs = [
        float(rows[method]["radar_db"])
        for method in ("radar-only", "refined", "snc", "zero-forcing")
    ]
    assert costs == sorted(costs)


def test_doctor_registers_the_blocks(monkeypatch):
    monkeypatch.delenv("GRC_BLOCKS_PATH", raising=False)
    monkeypatch.delenv("PYTHONPATH", raising=False)
    printed = gr_snc("doctor", "--register")
    assert "GRC blocks  listed" in printed and "GRC import  works" in printed


def test_the_manuals_python_samples_run():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    samples = [
        code
        for page in pages
        for code in re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)
    ]
    assert samples
    for code in samples:
        subprocess.run([sys.executable, "-c", code], check=True)
