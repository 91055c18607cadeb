import gc
import time

import numpy as np
import pytest
import reference
from harness import LINK, SCENES, bank, feed, post, precoder, problem, tag, through, wait_until

import pmt
from gnuradio import blocks, gr, snc
from gnuradio.snc._flowgraph.graphs import connect_streams, record

CHANNEL, SYMBOLS = problem(1301)
OTHER = problem(seed=1)[0]


def expected(channel, name="beam", symbols=SYMBOLS):
    return snc.precode(bank(name), channel, symbols, **LINK).samples


@pytest.mark.parametrize("name", SCENES)
@pytest.mark.parametrize("chunk", [1, 7, 4096])
def test_offsets_and_tags_apply_at_their_item_for_any_chunk(name, chunk):
    channels = np.repeat([CHANNEL, OTHER, [OTHER[0], CHANNEL[1]]], [101, 600, 600], axis=0)
    block = precoder(name, CHANNEL)
    post(block, "csi", snc.csi_message(OTHER, 101))
    row = tag(701, "csi", snc.csi_message(CHANNEL[1], user=1))
    np.testing.assert_array_equal(
        through(block, SYMBOLS, tags=[row], chunk=chunk), expected(channels, name)
    )


def test_every_form_of_csi():
    single = CHANNEL.astype(np.complex64)
    forms = [pmt.to_pmt(h) for h in (single, single.astype(complex), single.tolist())]
    for message in [*forms, pmt.cons(pmt.PMT_NIL, forms[0])]:
        block = precoder()
        post(block, "csi", message)
        np.testing.assert_array_equal(through(block, SYMBOLS), expected(single))


def test_bad_messages_are_counted_and_change_nothing():
    block = precoder(channel=CHANNEL)
    bad = [
        pmt.PMT_NIL,
        pmt.PMT_T,
        pmt.intern("x"),
        pmt.to_pmt(CHANNEL.T.tolist()),
        pmt.to_pmt(CHANNEL[0]),
        snc.csi_message(CHANNEL.T),
        snc.csi_message(CHANNEL * np.nan),
        snc.csi_message(OTHER, noise_power=-1),
        snc.design_bank(snc.Scene(4)).to_message(),
    ]
    for message in bad:
        post(block, "csi", message)
        post(block, "bank", message)
    np.testing.assert_array_equal(through(block, SYMBOLS), expected(CHANNEL))
    assert block.stats()["refused_messages"] == 2 * len(bad)


@pytest.mark.parametrize(
    "bad",
    [
        {"num_users": 11},
        {"psk_order": 1},
        {"amplitude": 0},
        {"snr_db": [1, 2]},
        {"algorithm": "x"},
        {"backend": "x"},
        {"effort": 0.5},
    ],
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        snc.snc_precoder(**bad)


def test_setters_equal_arguments():
    wanted = {
        "algorithm": "refined",
        "effort": 1,
        "amplitude": 0.3,
        "snr_db": [3, 8],
        "noise_power": 0.02,
        "csi_error": 0.01,
        "outage": 0.1,
    }
    block = precoder(channel=CHANNEL, algorithm="asnc")
    for name, value in wanted.items():
        getattr(block, f"set_{name}")(value)
        with pytest.raises(ValueError, match=name):
            getattr(block, f"set_{name}")(-1000)
    samples = snc.precode(bank(), CHANNEL, SYMBOLS, **wanted).samples
    np.testing.assert_array_equal(through(block, SYMBOLS), samples)


@pytest.mark.parametrize("seed", range(30))
def test_any_size_scale_and_chunk_keeps_the_modulus_and_tags_exactly_the_misses(seed):
    rng = np.random.default_rng(seed)
    antennas, order = int(rng.integers(2, 17)), int(rng.choice([2, 3, 4, 8, 16, 64]))
    users, scale = (
        int(rng.integers(1, min(antennas, 5) + 1)),
        10.0 ** np.linspace(-12, 12, 30)[seed],
    )
    rank = rng.integers(1, users + 1)
    channel = scale * reference.rayleigh(rng, users, rank) @ reference.rayleigh(rng, rank, antennas)
    symbols = (reference.psk(rng, order, 41, users) * (rng.random((41, users)) < 0.9)).astype("c8")
    scene = snc.Scene(
        antennas, [10], rng.choice(["beampattern", "sinr"]), frame_length=rng.integers(1, 4)
    )
    link = {"psk_order": order, "snr_db": rng.uniform(-10, 10), "noise_power": scale**2}
    graph, block = (
        gr.top_block(),
        snc.snc_precoder(antennas, users, rng.choice(["refined", "snc", "asnc", "fast"]), **link),
    )
    block.set_bank(snc.design_bank(scene, 4, starts=5))
    block.set_channel(channel)
    feed(graph, block, symbols)
    read, tagged = record(graph, block, antennas), blocks.vector_sink_c()
    graph.connect(block, tagged)
    graph.run(int(rng.integers(1, 50)))

    modulus = abs(read().astype(complex))
    assert modulus.shape == (41, antennas) and ((modulus <= 0.5) & (modulus > 0.4999995)).all()
    short = reference.margins(channel, symbols, read(), order) < reference.threshold(**link)
    flagged = [tag.offset for tag in tagged.tags() if str(tag.key) == "snc_infeasible"]
    assert flagged == np.flatnonzero((short & (symbols != 0)).any(axis=1)).tolist()


def test_it_waits_without_spinning_or_losing_symbols():
    graph, block = gr.top_block(), precoder()
    feed(graph, block, SYMBOLS)
    samples = record(graph, block, 6)
    graph.start()
    before = time.process_time()
    time.sleep(0.5)
    busy, early = time.process_time() - before, len(samples())
    block.set_channel(CHANNEL)
    graph.wait()
    assert busy < 0.25 and early == 0
    np.testing.assert_array_equal(samples(), expected(CHANNEL))


def test_radar_while_waiting():
    samples = through(precoder(radar_while_waiting=True), SYMBOLS)
    np.testing.assert_allclose(samples, np.tile(bank().waveforms[0] / 2, (1301, 1)), atol=1e-6)


def test_tags_and_counters():
    symbols = SYMBOLS[:20] * [0, 1]
    symbols[3, 0], symbols[5, 0] = np.nan, 1
    graph, block = gr.top_block(), precoder("sinr", CHANNEL * [[0], [1]])
    feed(graph, block, symbols, tags=[tag(0, "tx_sob", pmt.PMT_T), tag(10, "tx_eob", pmt.PMT_T)])
    sinks = [blocks.vector_sink_c() for _ in range(6)]
    for port, sink in enumerate(sinks):
        graph.connect((block, port), sink)
    graph.run()
    found = [sorted((t.offset, str(t.key)) for t in sink.tags()) for sink in sinks]
    assert found[0] == [(0, "snc_channel"), (0, "tx_sob"), (5, "snc_infeasible"), (10, "tx_eob")]
    assert found[1:] == [[(0, "tx_sob"), (10, "tx_eob")]] * 5
    assert [block.stats()[key] for key in ("symbols", "infeasible", "invalid_symbols")] == [
        20,
        1,
        1,
    ]


def test_the_cache_solves_each_pattern_once_and_keeps_to_its_cap():
    roomy, tight = precoder(channel=CHANNEL), precoder(channel=CHANNEL, cache_mib=0.01)
    through(roomy, SYMBOLS)
    through(tight, reference.rayleigh(np.random.default_rng(0), 2000, 2))
    assert roomy.stats()["solved"] == 4
    assert 0 < tight.stats()["cache_bytes"] <= 0.01 * 2**20


def test_the_newest_scene_wins():
    graph = gr.top_block()
    source = snc.radar_bank_source(bank(), stream=True)
    block = precoder(channel=CHANNEL)
    graph.msg_connect(source, "bank", block, "bank")
    feed(graph, block, SYMBOLS, repeat=True)
    last = blocks.probe_signal_c()
    graph.connect((source, 1), last)
    for owner in (source, block):
        connect_streams(graph, owner, blocks.null_sink(8), 6)
    graph.start()
    for angle in range(30):
        post(source, "scene", pmt.to_pmt([float(angle)]))
    wait_until(lambda: source.bank().scene.targets_deg == (29,))
    wait_until(lambda: abs(last.level() - source.bank().waveforms[0, 0, 1] / 2) < 1e-6)
    wait_until(lambda: block.stats()["solved"] >= 8)
    graph.stop()
    graph.wait()


@pytest.mark.parametrize("coherence", [1, 100])
def test_a_simulation_is_exact_and_a_probe_shows_stale_csi(coherence):
    def simulate(lag, chunk):
        graph, block = gr.top_block(), snc.snc_precoder(6, 2, **LINK)
        array = snc.simulated_array(
            6, 2, 1e-4, coherence=coherence, csi_lag=lag, gain_db=10, seed=3
        )
        used, true = (snc.safety_margin_probe(6, 2, **LINK) for _ in range(2))
        heard = snc.safety_margin_probe(6, 2, mode="received", **LINK)
        graph.msg_connect(snc.radar_bank_source(bank()), "bank", block, "bank")
        graph.msg_connect(array, "csi", block, "csi")
        graph.msg_connect(array, "true_csi", true, "csi")
        for sink, first in ((block, 0), (used, 6), (true, 6), (heard, 2)):
            feed(graph, sink, SYMBOLS, first)
        for sink in (array, used, true):
            connect_streams(graph, block, sink, 6)
        connect_streams(graph, array, heard, 2)
        received = record(graph, array, 2)
        channels = np.array([array.channel_at(t) for t in range(1301)])
        del array, sink
        gc.collect()
        graph.run(chunk)
        return received(), channels, used, true, heard

    received, channels, used, true, heard = simulate(0, 4096)
    np.testing.assert_array_equal(simulate(0, 13)[0], received)
    margins = reference.margins(channels, SYMBOLS, expected(channels))
    for probe in (used, true):
        np.testing.assert_allclose(probe.stats()["mean_margin"], margins.mean(axis=0))
        assert probe.min_margin(1) == pytest.approx(margins[:, 1].min())
        assert np.sum(probe.stats()["histogram"]) == 2 * 1301
    assert heard.symbol_error_rate() == 0
    _, _, used, true, heard = simulate(1, 4096)
    assert used.violations() == 0 and true.violations() > 1000 and heard.symbol_error_rate() > 0.3


def peak_sidelobe_db(samples):
    lags = abs(np.correlate(samples, samples, "full")[len(samples) - 1 :][:600])
    return 20 * np.log10(lags[1:].max() / lags[0])


@pytest.mark.parametrize("name", ["beam", "crlb"])
def test_scrambled_idle_slots_keep_the_beam_and_are_no_tone(name):
    channel, symbols = problem(4104)
    symbols[12:] = 0
    plain, turned = (
        snc.precode(bank(name), channel, symbols, **LINK, scramble_idle=on).samples
        for on in (False, True)
    )
    assert peak_sidelobe_db(plain[:, 0]) > -1 and peak_sidelobe_db(turned[:, 0]) < -25
    np.testing.assert_array_equal(turned[:12], plain[:12])
    np.testing.assert_allclose(turned / turned[:, :1], plain / plain[:, :1], atol=1e-6)
    assert abs(turned.astype(complex)).max() <= 0.5

    block = precoder(name, channel, scramble_idle=True)
    np.testing.assert_array_equal(through(block, symbols, chunk=100), turned)
    asked = tag(0, "csi", snc.csi_message(channel, scramble_idle=True))
    np.testing.assert_array_equal(through(precoder(name), symbols, tags=[asked]), turned)


def test_the_bank_source_scrambles_its_stream():
    graph, source = gr.top_block(), snc.radar_bank_source(bank(), stream=True, scramble_idle=True)
    heads = [blocks.head(gr.sizeof_gr_complex, 4096) for _ in range(6)]
    for port, head in enumerate(heads):
        graph.connect((source, port), head)
    taps = [record(graph, head, 1) for head in heads]
    graph.run()
    samples = np.hstack([tap() for tap in taps])
    assert peak_sidelobe_db(samples[:, 0]) < -25 and abs(samples.astype(complex)).max() <= 0.5
    np.testing.assert_allclose(bank().scene.cost(samples), bank().costs[0], rtol=1e-4)


def test_csi_can_carry_the_threshold():
    channel, symbols = problem()
    carried = tag(0, "csi", snc.csi_message(channel, threshold_snr_db=[3, 14]))
    wanted = snc.precode(bank(), channel, symbols, snr_db=[3, 14], noise_power=0.01)
    np.testing.assert_array_equal(through(precoder(), symbols, tags=[carried]), wanted.samples)
