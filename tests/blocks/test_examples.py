import re
from pathlib import Path

import pytest
from example_runs import DRIVE_QT, printed_without_warning

pytestmark = pytest.mark.usefixtures("examples")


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


@pytest.mark.parametrize("is_right", [True, False])
def test_the_window_tells_right_csi_from_conjugated(is_right):
    program = Path("precoder_qt.py")
    wire = "self.msg_connect((self.array, 'csi'), (self.precoder, 'csi'))"
    given = "self.precoder.set_channel(self.array.channel_at(0)" + ".conj()" * (not is_right) + ")"
    assert wire in program.read_text()
    program.write_text(program.read_text().replace(wire, given).replace("=100000,", "=0,"))
    condition = (
        "graph.display.stats()['drawn'] > 3 and graph.probe.stats()['symbols'] > 20000 and "
        f"graph.display.stats()['working'] == [{is_right}] * 2"
    )
    script = DRIVE_QT.format(name=program.stem, change="show()", condition=condition)
    printed_without_warning("-c", script)


def test_the_stock_chain_works_only_if_the_precoder_is_told_of_its_receivers():
    def error_rates():
        printed = printed_without_warning("stock_chain.py")
        assert "violations [0, 0]" in printed
        return [float(rate) for rate in re.findall(r"error rate (\S+)", printed)]

    assert len(rates := error_rates()) == 2 and max(rates) < 1e-3
    program = Path("stock_chain.py")
    program.write_text(re.sub(r"max_phase_deg=90.*", "", program.read_text()))
    assert max(error_rates()) > 0.05
