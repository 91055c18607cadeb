import gc
import os
import subprocess
import sys
import time
import weakref
from pathlib import Path

import numpy as np
import pytest
from harness import (
    LINK,
    LINK_SCENE,
    ROOT,
    bank,
    closed_loop,
    feed,
    post,
    precoder,
    problem,
    resident_mib,
    through,
    wait_until,
)

from gnuradio import blocks, gr, snc
from gnuradio.snc._flowgraph.graphs import connect_streams, run

CHANNEL, SYMBOLS = problem()
DATA = np.random.default_rng(0).bytes(3000)


@pytest.mark.parametrize(("soak", "length"), [("soak.py", "1e7"), ("link_soak.py", "200")])
def test_a_short_soak(soak, length):
    done = subprocess.run(
        [sys.executable, ROOT / "tests" / soak, length], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


def nameless_link(**scheduling):
    """Every block but the USRP's, with no name left for any. It sends the file `in` to `out`."""
    Path("in").write_bytes(DATA)
    feedback, scene = snc.simulated_feedback(3, 1), LINK_SCENE
    graph, chain, receivers = closed_loop(
        [0, 1, None], feedback, saved="out", files=["in", ""], **scheduling
    )
    echo = snc.simulated_echo(scene)
    radar = snc.radar_receiver(scene)
    calibrator = snc.array_calibrator(scene, bursts=2)
    monitor, probe = snc.beampattern_monitor(scene), snc.safety_margin_probe(4, 2)
    for sink in (echo, radar, monitor):
        connect_streams(graph, chain.shaper, sink, 4)
    connect_streams(graph, echo, radar, 4, 4)
    connect_streams(graph, chain.precoder, probe, 4)
    connect_streams(graph, chain.scheduler, probe, 2, 4)
    graph.msg_connect(receivers[2], "report", calibrator, "report")
    made = [feedback, chain.scheduler, chain.framer, *receivers, echo, radar, calibrator, monitor]
    return graph, [weakref.ref(block) for block in made]


@pytest.mark.parametrize("coding", ["auto", "none"])
def test_blocks_live_as_long_as_their_flowgraph_and_no_longer(coding):
    graph, made = nameless_link(coding=coding, stop_when_delivered=True, num_bursts=100)
    gc.collect()
    graph.start()
    gc.collect()
    graph.wait()
    assert Path("out").read_bytes() == DATA
    del graph
    gc.collect()
    gc.collect()
    assert [block() for block in made] == [None] * len(made)


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("coding", ["auto", "none"])
def test_a_file_arrives_whole_across_pauses(coding, restart):
    graph, _ = nameless_link(coding=coding)
    graph.start()
    for size in (500, 1000, 2000):
        wait_until(lambda size=size: os.path.getsize("out") >= size)
        if restart:
            graph.stop()
            graph.wait()
            graph.start()
        else:
            graph.lock()
            graph.unlock()
    wait_until(lambda: os.path.getsize("out") == len(DATA))
    graph.stop()
    graph.wait()
    assert Path("out").read_bytes() == DATA


def test_a_fading_simulation_stays_exact_across_unlock():
    graph, block = gr.top_block(), precoder()
    air, probe = snc.simulated_array(6, 2, coherence=500), snc.safety_margin_probe(6, 2, **LINK)
    graph.msg_connect(air, "csi", block, "csi")
    graph.msg_connect(air, "true_csi", probe, "csi")
    for user, column in enumerate(SYMBOLS.T):
        source = blocks.vector_source_c(column, True)
        graph.connect(source, (block, user))
        graph.connect(source, (probe, 6 + user))
    connect_streams(graph, block, air, 6)
    connect_streams(graph, block, probe, 6)
    connect_streams(graph, air, blocks.null_sink(gr.sizeof_gr_complex), 2)
    graph.start()
    for _ in range(10):
        wanted = probe.stats()["symbols"] + 30000
        wait_until(lambda wanted=wanted: probe.stats()["symbols"] > wanted)
        graph.lock()
        graph.unlock()
    graph.stop()
    graph.wait()
    assert max(probe.stats()["violations"]) <= block.stats()["infeasible"]


def test_hundreds_of_flowgraphs_leak_nothing():
    def run_one():
        graph, block = gr.top_block(), snc.snc_precoder(6, 2, snr_db=-20, threads=2)
        air, probe = (
            snc.simulated_array(6, 2),
            snc.safety_margin_probe(6, 2, 4, 10, 1, mode="received"),
        )
        shaper = snc.pulse_shaper(6)
        graph.msg_connect(snc.radar_bank_source(bank()), "bank", block, "bank")
        graph.msg_connect(air, "csi", block, "csi")
        feed(graph, block, SYMBOLS)
        feed(graph, probe, SYMBOLS, 2)
        connect_streams(graph, block, air, 6)
        connect_streams(graph, air, probe, 2)
        connect_streams(graph, block, shaper, 6)
        connect_streams(graph, shaper, blocks.null_sink(gr.sizeof_gr_complex), 6)
        run(graph)  # graph.run() would poll, every 0.1 s
        assert probe.stats()["symbols"] == len(SYMBOLS)

    def held():
        for _ in range(3):
            gc.collect()
        time.sleep(0.1)  # for ended threads to leave /proc
        threads, files = (len(os.listdir(f"/proc/self/{what}")) for what in ("task", "fd"))
        return np.array([threads, files, len(gc.get_objects()), resident_mib()])

    for _ in range(40):
        run_one()
    before = held()
    for _ in range(250):
        run_one()
    threads, files, objects, mib = held() - before
    assert threads <= 0 and files <= 0 and objects < 25 and mib < 1


def test_csi_past_the_queues_limit_is_refused_and_the_rest_kept():
    block = precoder(channel=CHANNEL)
    for _ in range(4096):
        block.set_channel(2 * CHANNEL, 10)
    with pytest.raises(ValueError, match="4096 updates"):
        block.set_channel(CHANNEL, 20)
    post(block, "csi", snc.csi_message(CHANNEL, 30))
    expected = precoder(channel=CHANNEL)
    expected.set_channel(2 * CHANNEL, 10)
    np.testing.assert_array_equal(through(block, SYMBOLS), through(expected, SYMBOLS))
    assert block.stats()["refused_messages"] == 1
