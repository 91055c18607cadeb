import subprocess
import sys

import pytest
from harness import ROOT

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


def printed_without_warning(*arguments):
    printed = subprocess.check_output([sys.executable, *arguments], stderr=subprocess.STDOUT)
    assert b":warning:" not in printed and b"UserWarning" not in printed
    return printed.decode()


def test_the_headless_example():
    compile_example("precoder_headless")
    printed = printed_without_warning("precoder_headless.py")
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
    printed_without_warning("-c", DRIVE_QT.format(name=name, change=change, condition=condition))
