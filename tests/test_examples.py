import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.usefixtures("examples")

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


def printed_without_warning(*arguments):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
    printed = done.stdout + done.stderr
    assert not done.returncode and ":warning:" not in printed and "UserWarning" not in printed, (
        printed
    )
    return printed


def test_the_headless_example():
    printed = printed_without_warning("precoder_headless.py")
    assert "symbols 100000" in printed and "violations [0, 0]" in printed


@pytest.mark.parametrize(
    ("name", "change", "condition"),
    [
        (
            "precoder_qt",
            "set_left_deg(-50); graph.set_scene(graph.scene.replace(beam_width_deg=20))",
            "graph.bank.bank().scene == graph.scene.replace(targets_deg=(-50, 30)) and "
            "graph.probe.mean_margin() > 0",
        ),
        (
            "burst_qt",
            "set_spill_db(-20)",
            "graph.precoder.stats()['bursts'] > 2 and "
            "-26 < graph.precoder.stats()['spill_db'] < -20",
        ),
        (
            "link_simulation",
            "set_target_deg(-20); graph.set_budget_db(6); module.snippets_main_after_init(graph)",
            "abs(graph.transmitter.source.bank().scene.targets_deg[0] + 20) < 1 and "
            "graph.user1.stats()['packets'] and 'Mbit/s' in graph.status_label.text() and "
            "graph.transmitter.stats()['radar_loss_db'] > 3.2",
        ),
        (
            "radar_simulation",
            "set_walker_deg(-45)",
            "graph.display.stats()['drawn'] > 1 and graph.user1.stats()['packets'] and "
            "any(abs(a + 45) < 3 for a in graph.transmitter.source.bank().scene.targets_deg)",
        ),
    ],
)
def test_the_qt_examples_follow_their_sliders(name, change, condition):
    printed_without_warning("-c", DRIVE_QT.format(name=name, change=change, condition=condition))


def test_the_qt_example_runs_with_one_user_whose_margins_are_all_equal():
    """GNU Radio's histogram aborts if it is asked to fit its axis to equal values."""
    program = Path("precoder_qt.py")
    assert "num_users = 2\n" in program.read_text()
    program.write_text(program.read_text().replace("num_users = 2\n", "num_users = 1\n"))
    change = "set_snr_db(6); module.snippets_main_after_init(graph); graph.timer.setInterval(20)"
    condition = "graph.probe.stats()['symbols'] > 50000"
    printed_without_warning(
        "-c", DRIVE_QT.format(name=program.stem, change=change, condition=condition)
    )
