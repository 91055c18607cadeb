"""Our blocks among stock ones."""

import subprocess
import sys

import numpy as np
import pytest
import reference
from harness import LINK, LINK_SCENE, bank, feed, post, precoder, problem, radio, tag, wait_until

import pmt
from gnuradio import blocks, filter, gr, snc
from gnuradio.snc._flowgraph.graphs import connect_streams, record

PULSE = np.array(filter.firdes.root_raised_cosine(1, 4, 1, 0.35, 65))
PULSE /= np.linalg.norm(PULSE)
NYQUIST = np.sinc(np.arange(-32, 33) / 4) * np.hanning(65)
KEYS = "packet_len", "tx_sob", "tx_eob"


@pytest.mark.parametrize("pulse", ["rrc", "constant_envelope"])
@pytest.mark.parametrize("marks", ["burst", "packet_len", "both"])
@pytest.mark.parametrize("chunk", [4, 4096])
def test_every_packet_leaves_the_shaper_whole(pulse, marks, chunk):
    lengths, tags, first = [40, 1, 75], [], 0
    symbols = 0.5 * reference.psk(np.random.default_rng(0), 4, sum(lengths), 2)
    for length in lengths:
        if marks != "burst":
            tags.append(tag(first, "packet_len", pmt.from_long(length)))
        if marks != "packet_len":
            tags += [tag(first, "tx_sob", pmt.PMT_T), tag(first + length - 1, "tx_eob", pmt.PMT_T)]
        first += length
    graph, shaper = gr.top_block(), snc.pulse_shaper(2, 4, pulse)
    sinks = [blocks.vector_sink_c() for _ in range(2)]
    feed(graph, shaper, symbols, tags=tags)
    for port, sink in enumerate(sinks):
        graph.connect((shaper, port), sink)
    graph.run(chunk)

    for sink, column in zip(sinks, symbols.T, strict=True):
        found = {key: [t for t in sink.tags() if str(t.key) == key] for key in KEYS}
        spans = [(t.offset, t.offset + pmt.to_long(t.value)) for t in found["packet_len"]]
        ends = zip(found["tx_sob"], found["tx_eob"], strict=True)
        bursts = [(start.offset, end.offset + 1) for start, end in ends]
        assert marks != "both" or spans == bursts
        spans, samples = spans or bursts, np.array(sink.data())
        assert [0, *(end for _, end in spans)] == [*(start for start, _ in spans), len(samples)]
        for (start, end), sent in zip(spans, np.split(column, [40, 41]), strict=True):
            heard = samples[start:end]
            if pulse == "rrc":
                heard = np.convolve(heard, PULSE)[32:] / (2 * shaper.gain())
            np.testing.assert_allclose(heard[4 * shaper.delay() :: 4][: len(sent)], sent, atol=0.01)


@pytest.mark.parametrize(
    ("shaping", "coherence"), [("hold", 1001), ("hold", 3), ("stock", 1024), ("ours", 1024)]
)
def test_simulated_csi_counts_symbols_across_any_filter(shaping, coherence):
    symbols = problem(400 if coherence == 3 else 3000)[1]
    graph, block = gr.top_block(), precoder(noise_power=1e-3)
    untold = shaping == "hold" and blocks.repeat(8, 4).relative_rate() == 1  # in later releases
    factor = 4 if untold else None
    air = snc.simulated_array(6, 2, 1e-9, coherence=coherence, samples_per_symbol=factor)
    graph.msg_connect(air, "csi", block, "csi")
    feed(graph, block, symbols)
    shaper = snc.pulse_shaper(6, 4, "constant_envelope")
    for n in range(6):
        held = (
            blocks.repeat(8, 4) if shaping == "hold" else filter.interp_fir_filter_ccf(4, NYQUIST)
        )
        graph.connect((block, n), (shaper, n) if shaping == "ours" else held, (air, n))
    read = record(graph, air, 2)
    graph.run()
    heard = read()[{"hold": 0, "stock": 32, "ours": 8}[shaping] :: 4]
    assert len(heard) > len(symbols) - 10
    assert (reference.sector_margins(heard, symbols[: len(heard)]) > 0).all()


@pytest.mark.parametrize(("key", "silence"), [("packet_len", 0), ("tx_eob", 48)])
def test_simulated_csi_leaves_out_what_is_added_between_packets(key, silence):
    symbols = problem(1000)[1]
    at, value = (0, pmt.from_long(100)) if key == "packet_len" else (99, pmt.PMT_T)
    graph, block = gr.top_block(), precoder(noise_power=1e-3)
    shaper = snc.pulse_shaper(6, 4, "constant_envelope")
    air = snc.simulated_array(6, 2, 1e-9, coherence=150)
    graph.msg_connect(air, "csi", block, "csi")
    feed(graph, block, symbols, tags=[tag(first + at, key, value) for first in range(0, 1000, 100)])
    connect_streams(graph, block, shaper, 6)
    connect_streams(graph, shaper, air, 6)
    read = record(graph, air, 2)
    graph.run()
    heard = read()[::4].reshape(10, 103 + silence, 2)[:, 2:102].reshape(-1, 2)
    assert (reference.sector_margins(heard, symbols) > 0).all()


@pytest.mark.parametrize(
    ("delays", "idle", "count"), [((11, 0), 0, 300), ((1000, -7), 0, 9000), ((22, 23), 6000, 9000)]
)
def test_a_probe_finds_each_users_delay_and_still_counts_real_errors(delays, idle, count):
    channel, symbols = problem(count)
    symbols[:idle] = 0
    heard = snc.precode(bank(), channel, symbols, **LINK).samples @ channel.T
    heard[idle + 100 : idle + 105] *= -1
    late = np.transpose([np.roll(row, delay) for row, delay in zip(heard.T, delays, strict=True)])
    graph, probe = gr.top_block(), snc.safety_margin_probe(6, 2, mode="received", **LINK)
    feed(graph, probe, np.hstack([late, symbols]))
    graph.run(333)
    stats = probe.stats()
    assert stats["delay"] == list(delays) and stats["symbol_errors"] == [5, 5]
    assert stats["user_symbols"] == [count - idle - abs(delay) for delay in delays]


def test_a_probe_finds_no_delay_in_what_has_none():
    graph, probe = gr.top_block(), snc.safety_margin_probe(6, 2, mode="received", **LINK)
    feed(graph, probe, reference.psk(np.random.default_rng(0), 4, 20_000, 4))
    graph.run()
    assert probe.stats()["delay"] == [0, 0] and 0.74 < probe.symbol_error_rate() < 0.76


def test_each_margin_counts_in_its_own_threshold():
    channel, symbols = problem(200)
    graph, block, probe = gr.top_block(), precoder(), snc.safety_margin_probe(6, 2)
    block.set_channel(channel, 0, noise_power=1e-4)
    block.set_channel(channel, 100, noise_power=0.02)
    feed(graph, block, symbols)
    feed(graph, probe, symbols, 6)
    connect_streams(graph, block, probe, 6)
    read = record(graph, block, 6)
    graph.run()
    thresholds = reference.threshold(noise_power=np.repeat([[1e-4], [0.02]], 100, axis=0))
    margins = reference.margins(channel, symbols, read()) / thresholds
    assert probe.min_margin(in_thresholds=True) == pytest.approx(margins.min())
    assert probe.mean_margin(in_thresholds=True) == pytest.approx(margins.mean())


def test_a_bank_that_was_set_outlasts_unlock_and_a_new_listener_gets_the_sources():
    other, channel = snc.design_bank(snc.Scene(6, [60])), np.ones((2, 6))
    graph, source = gr.top_block(), snc.radar_bank_source(bank())
    block, listener, last = (
        precoder(channel=channel),
        blocks.message_debug(),
        blocks.probe_signal_c(),
    )
    graph.msg_connect(source, "bank", block, "bank")
    feed(graph, block, np.zeros((10, 2)), repeat=True)
    connect_streams(graph, block, blocks.null_sink(8), 6)
    graph.connect((block, 1), last)
    graph.start()
    try:
        wait_until(lambda: block.stats()["symbols"])
        block.set_bank(other)
        graph.lock()
        graph.msg_connect(source, "bank", listener, "store")
        graph.unlock()
        wait_until(listener.num_messages)
        end = block.stats()["symbols"] + 10**6
        wait_until(lambda: block.stats()["symbols"] > end)
        assert last.level() == pytest.approx(other.waveforms[0, 0, 1] / 2, abs=1e-6)
    finally:
        graph.stop()
        graph.wait()


def test_a_refused_scene_changes_nothing_of_the_requests_around_it():
    source, nulls = snc.radar_bank_source(LINK_SCENE, 4), [-60.0, -10.0, 10.0, 60.0]
    wanted = LINK_SCENE.replace(beam_width_deg=20, targets_deg=[-20, 25])
    graph = gr.top_block()
    graph.msg_connect(source, "bank", blocks.message_debug(), "store")
    post(source, "scene", pmt.to_pmt({"targets_deg": [5.0]}))
    post(source, "scene", pmt.to_pmt({"beam_width_deg": 20.0}))
    post(source, "scene", pmt.to_pmt({"null_deg": nulls, "null_db": -40.0}))
    post(source, "scene", pmt.to_pmt([-20.0, 25.0]))
    graph.start()
    try:
        wait_until(lambda: source.bank().scene == wanted)
        assert source.stats()["refused_messages"] == 1
        source.set_scene(LINK_SCENE.replace(null_deg=nulls, null_db=-40), keep_live=True)
        wait_until(lambda: source.stats()["refused_messages"] == 2)
        source.set_scene(LINK_SCENE.replace(null_deg=nulls, null_db=-3), keep_live=True)
        wait_until(lambda: source.bank().scene == wanted.replace(null_deg=nulls, null_db=-3))
    finally:
        graph.stop()
        graph.wait()


AFFINITY = f"""
from gnuradio import gr, snc
inner = snc.snc_precoder(4, 2)
for block in (
    snc.with_vector_ports(snc.transmitter(snc.BurstFormat(4, 2), snc.Scene(4, [0])), outputs=[4]),
    snc.usrp_array_sink({radio("b210")!r}, [0, 1], 1e6, 2.4e9),
    snc.usrp_user_source({radio("b210")!r}, 0, 1e6, 2.4e9),
    snc.with_vector_ports(snc.simulated_array(4, 2), [4], [2]),
    snc.with_vector_ports(inner, [2], [4]),
):
    block.set_processor_affinity([0])
    block.set_log_level("error")
    assert block.processor_affinity() == [0] and block.log_level() == "error"
assert inner.processor_affinity() == [0] and inner.log_level() == "error"
graph = gr.top_block()
graph.connect(block, snc.with_vector_ports(snc.pulse_shaper(4), [4]))
graph.unset_processor_affinity()
assert inner.processor_affinity() == []
"""


def test_core_affinity_and_log_levels_reach_the_blocks_inside():
    subprocess.run([sys.executable, "-c", AFFINITY], check=True)
