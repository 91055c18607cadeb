"""What GRC users meet: the editor's checks, vector ports and the transmitter block."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from harness import (
    LINK,
    LINK_SCENE,
    ROOT,
    bank,
    feed,
    post,
    precoder,
    problem,
    tag,
    through,
    wait_until,
)

import pmt
from gnuradio import blocks, gr, snc


def test_in_the_editor(examples):
    subprocess.run([sys.executable, ROOT / "tests/in_the_editor.py"], check=True)
    found = json.loads(Path("found.json").read_text())
    for trial in ("dropped", "resized"):
        assert len(found[trial]) >= 8
        assert {name: errors for name, errors in found[trial].items() if errors} == {}
    causes = ["but bank has 6", "but bank has 6", "but array has 3", "but the channel has 5"]
    causes += ["but the channel has 3"] * 2 + ["but precoder has 2", "Choose the channel file."]
    causes += ["as many users, not 5", "no such user", "a multiple of the frame length"]
    for errors, cause in zip(found["disagreeing"], causes, strict=True):
        assert cause in "".join(errors) and "Assertion" not in "".join(errors)
    assert "channel=snc.load_channel('h.npy'" in found["with_channel_file"]
    for program, users in ((found["larger"], 4), (found["released"], 2)):
        printed = subprocess.check_output([sys.executable, program], text=True)
        assert "symbols 100000" in printed and f"violations {[0] * users}" in printed


def test_examples_fit_a_screen_and_documentation_is_not_wrapped_twice():
    """At 1920 by 1080, the default panes leave 1645 by 755 pixels. A block is about 170 wide."""
    for path in (ROOT / "examples").glob("*.grc"):
        placed = yaml.safe_load(path.read_text())["blocks"]
        corners = np.array([block["states"]["coordinate"] for block in placed])
        assert (corners.max(axis=0) < [1475, 715]).all(), path
    for path in (ROOT / "grc").glob("*.yml"):
        paragraphs = yaml.safe_load(path.read_text())["documentation"].strip().split("\n\n")
        assert not [text for text in paragraphs if "\n" in text], path


def test_vector_ports_carry_the_same_samples_and_each_tag_once():
    channel, symbols = problem(3000)
    graph, sink = gr.top_block(), blocks.vector_sink_c(6)
    block = snc.with_vector_ports(snc.snc_precoder(6, 2, channel=channel, **LINK), outputs=[6])
    probe = snc.with_vector_ports(snc.safety_margin_probe(6, 2, **LINK), inputs=[6])
    graph.msg_connect(snc.radar_bank_source(bank()), "bank", block, "bank")
    feed(graph, block, symbols[:, :1], tags=[tag(7, "mark", pmt.PMT_T)])
    feed(graph, block, symbols[:, 1:], first=1)
    feed(graph, probe, symbols, first=1)
    graph.connect(block, sink)
    graph.connect(block, probe)
    graph.run()
    expected = through(precoder(channel=channel), symbols)
    np.testing.assert_array_equal(np.reshape(sink.data(), (-1, 6)), expected)
    assert [found.offset for found in sink.tags() if str(found.key) == "mark"] == [7]
    assert probe.stats()["symbols"] == 3000 and 1 <= probe.min_margin(in_thresholds=True) < 1.1
    with pytest.raises(ValueError, match="7 complex streams"):
        snc.with_vector_ports(precoder(), outputs=[7])


@pytest.mark.parametrize("coding", ["none", "auto"])
def test_the_transmitter_delivers_a_file(coding):
    data = np.random.default_rng(0).bytes(1000)
    Path("sent").write_bytes(data)
    graph, burst = gr.top_block(), snc.BurstFormat(4, 1, payload_length=512, coding=coding)
    sender = snc.transmitter(
        burst, LINK_SCENE, ["sent"], pacing="feedback", stop_when_delivered=True, num_bursts=100
    )
    air = snc.simulated_array(4, 1, 1e-3, samples_per_symbol=4)
    receiver, feedback = snc.user_receiver(burst, 0, "received"), snc.simulated_feedback(1)
    bundled = snc.with_vector_ports(sender, outputs=[4])
    graph.connect(bundled, snc.with_vector_ports(air, [4]), receiver)
    graph.msg_connect(receiver, "report", feedback, "in")
    graph.msg_connect(feedback, "out", bundled, "feedback")
    graph.run()
    assert Path("received").read_bytes() == data and bundled.stats()["bursts"] < 100


def test_a_changed_scene_keeps_the_live_targets_until_its_own_change():
    graph, source = gr.top_block(), snc.radar_bank_source(LINK_SCENE, stream=True)
    graph.connect(snc.with_vector_ports(source, outputs=[4]), blocks.null_sink(32))
    graph.start()
    try:
        post(source, "scene", pmt.to_pmt({"targets_deg": [12.0]}))
        narrow = LINK_SCENE.replace(beam_width_deg=20)
        source.set_scene(narrow, keep_live=True)
        wait_until(lambda: source.bank().scene == narrow.replace(targets_deg=[12]))
        source.set_scene(narrow.replace(targets_deg=[40]), keep_live=True)
        wait_until(lambda: source.bank().scene == narrow.replace(targets_deg=[40]))
    finally:
        graph.stop()
        graph.wait()


def test_the_monitor_shows_the_beam_that_calibrated_chains_radiate():
    calibration = snc.Calibration([0, 70, -120, 33])
    toward = np.exp(-1j * np.pi * np.arange(4) * np.sin(np.radians(25)))
    graph, sink = gr.top_block(), blocks.vector_sink_f(181)
    shaper = snc.pulse_shaper(4, calibration=calibration)
    monitor = snc.beampattern_monitor(LINK_SCENE, calibration=calibration)
    feed(graph, shaper, np.tile(0.5 * toward, (600, 1)))
    bundled = snc.with_vector_ports(shaper, outputs=[4])
    graph.connect(bundled, snc.with_vector_ports(monitor, [4]), sink)
    graph.run()
    assert np.argmax(sink.data()[-181:]) - 90 == 25
