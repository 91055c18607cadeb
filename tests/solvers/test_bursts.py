"""The whole-burst solver, as a function and as a block."""

import pickle
import tracemalloc
import warnings

import numpy as np
import pytest
import reference
from burst_problems import THRESHOLD, problem, true_margins
from harness import LINK, LINK_SCENE, SCENES, bank, feed, post, tag

import pmt
from gnuradio import blocks, gr, snc


def loss_db(name, channel, symbols, out):
    return snc.score(bank(name), channel, symbols, out, **LINK).radar_loss_db


@pytest.mark.parametrize("seed", range(16))
def test_margins_are_exact_and_misses_marked_at_any_size(seed):
    rng = np.random.default_rng(seed)
    antennas, factor = rng.choice([2, 3, 5, 8]), rng.choice([1, 2, 3, 4, 8])
    users, count = rng.integers(1, antennas // 2 + 1), rng.choice([1, 7, 33, 150, 1300])
    orders, rolloff = rng.choice([2, 3, 4, 8], users), rng.choice([0.2, 0.35, 1])
    channel, symbols = problem(seed, users, antennas, rng.choice([0, 1.5]), factor, count, orders)
    symbols[rng.random(symbols.shape) < 0.2] = 0
    scale, amplitude = 10.0 ** rng.integers(-7, 4), rng.choice([0.1, 1])
    channel = snc.Multipath(channel.gains * scale, channel.delays + rng.integers(-9, 500))
    link = {"snr_db": 10, "noise_power": 0.002 * antennas * (scale * amplitude) ** 2}
    entries = snc.design_bank(snc.Scene(antennas, [10], beam_width_deg=40), size=4)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        out = snc.precode_burst(
            entries, channel, symbols, factor, orders, amplitude=amplitude, rolloff=rolloff, **link
        )
    assert out.samples.shape == ((count + 4 * (factor > 1)) * factor, antennas)
    assert abs(out.samples).max() <= amplitude < abs(out.samples).min() * (1 + 1e-5)
    thresholds, active = reference.threshold(orders, **link), symbols != 0
    margins = true_margins(channel, symbols, out, orders) / thresholds
    assert (np.isnan(out.margins) == ~active).all()
    assert out.margins_in_thresholds[active] == pytest.approx(margins[active], abs=3e-3)
    assert (out.feasible == ~(out.margins_in_thresholds < 1).any(axis=1)).all()
    assert out.feasible.mean() > 0.98


@pytest.mark.parametrize(("name", "most_db"), [("beam", 1.5), ("sinr", 3), ("crlb", 1)])
def test_it_serves_where_a_slots_precoder_fails_under_any_metric(name, most_db):
    channel, symbols = problem(3, spread=1.2, factor=1, count=240)
    out = snc.precode_burst(bank(name), channel, symbols, 1, **LINK)
    assert (true_margins(channel, symbols, out) >= THRESHOLD).all()
    assert loss_db(name, channel, symbols, out) < most_db
    rows = [channel.gains[channel.delays == at, u].sum(axis=0) for u, at in enumerate(out.timing)]
    by_slot = snc.precode(bank(name), rows, symbols, **LINK)
    received = reference.read_burst(
        channel.gains, channel.delays, by_slot.samples, 1, out.timing, 240
    )
    assert np.mean(reference.sector_margins(received, symbols) < 0) > 0.1


@pytest.mark.parametrize("name", SCENES)
def test_a_shaped_burst_costs_the_radar_a_little_more_than_a_glide_and_spills_far_less(name):
    channel, symbols = problem(spread=0, count=240)
    out = snc.precode_burst(bank(name), channel, symbols, **LINK, spill_db=-24)
    assert out.feasible.all() and reference.spill_db(out.samples, 4) < -23.5
    rows = snc.sweep(
        bank(name), channel, values=[10], noise_power=0.01, trials=2, samples_per_symbol=4
    ).rows
    glide = next(row for row in rows if row["method"] == "fast")
    assert glide["spill_db"] > -18
    assert loss_db(name, channel, symbols, out) < glide["radar_loss_db"] + 1


@pytest.mark.parametrize("frame_length", [1, 2])
def test_a_cost_of_your_own(frame_length):
    scene = snc.Scene(**SCENES["beam"], frame_length=frame_length)
    own = snc.design_bank(scene, size=3, starts=12, cost=lambda frame: scene.cost(frame)[0])
    channel, symbols = problem(factor=1)
    out = snc.precode_burst(own, channel, symbols, 1, **LINK)
    by_slot = snc.Scene(**SCENES["beam"]).cost(out.samples).reshape(-1, frame_length).mean(axis=0)
    assert out.feasible.all() and reference.db(by_slot.max() / bank().costs[0]) < 3


def test_less_spill_is_met_and_costs_the_radar_more():
    channel, symbols = problem(count=600)
    losses = []
    for spill_db in -17, -25, -30, -35:
        out = snc.precode_burst(bank(), channel, symbols, **LINK, spill_db=spill_db)
        assert spill_db - 3 < out.spill_db <= spill_db and out.feasible.all()
        assert reference.spill_db(out.samples, 4) == pytest.approx(out.spill_db, abs=0.7)
        losses.append(loss_db("beam", channel, symbols, out))
    assert (np.diff(losses) > 0.2).all()
    with pytest.warns(UserWarning, match="no room for -70 dB"):
        snc.precode_burst(bank(), channel, symbols[:100], **LINK, spill_db=-70)


@pytest.mark.parametrize("factor", [1, 4])
def test_nulls_hold_on_every_sample(factor):
    scene = snc.Scene(8, [-30, 30], beam_width_deg=20, null_deg=[0, 55], null_db=-30)
    channel, symbols = problem(antennas=8, factor=factor)
    out = snc.precode_burst(snc.design_bank(scene, size=8), channel, symbols, factor, **LINK)
    toward = reference.steering({"num_antennas": 8}, [0, 55])[0]
    assert reference.db(abs(out.samples @ toward.conj()) ** 2 / 2).max() < -29
    assert out.feasible.all()


@pytest.mark.parametrize("factor", [1, 4])
def test_given_slots_stay_and_their_neighbours_are_served(factor):
    channel, symbols = problem(factor=factor)
    given = np.zeros((200, 6), complex)
    given[::10], symbols[::10] = 3 * reference.psk(np.random.default_rng(1), 4, 20, 6), 0
    out = snc.precode_burst(bank(), channel, symbols, factor, given=given, **LINK)
    at_symbols = out.samples[2 * factor * (factor > 1) :: factor][:200]
    assert at_symbols[::10] == pytest.approx(given[::10] / 6, abs=1e-6)
    assert (true_margins(channel, symbols, out)[symbols != 0] >= THRESHOLD).all()


@pytest.mark.parametrize(("name", "factor"), [("beam", 4), ("sinr", 1)])
def test_threads_do_not_change_the_output_and_every_back_end_serves(name, factor):
    channel, symbols = problem(factor=factor, count=700)
    options = {"spill_db": -28 if factor > 1 else None, "effort": 1, **LINK}
    alone = snc.precode_burst(bank(name), channel, symbols, factor, **options)
    shared = snc.precode_burst(bank(name), channel, symbols, factor, threads=3, **options)
    assert np.array_equal(alone.samples, shared.samples)
    for backend in snc.backends():
        out = snc.precode_burst(bank(name), channel, symbols, factor, backend=backend, **options)
        assert out.feasible.all()
        assert loss_db(name, channel, symbols, out) < loss_db(name, channel, symbols, alone) + 0.5


def test_a_user_who_cannot_be_served_is_marked_and_spares_the_other():
    channel, symbols = problem()
    symbols[5, 0] = np.nan
    for weak in 0, 1e-3:
        deaf = snc.Multipath(channel.gains * [[1], [weak]], channel.delays)
        with pytest.warns(UserWarning) as caught:
            out = snc.precode_burst(bank(), deaf, symbols, **LINK)
        assert any("others: user 1" in str(each.message) for each in caught)
        assert np.isfinite(out.samples).all() and np.nanmin(out.margins_in_thresholds[:, 0]) >= 1
        assert not out.feasible.any()


def test_a_matrix_is_one_path():
    channel, symbols = problem(spread=0, factor=1)
    out = snc.precode_burst(bank(), channel.gains[0], symbols, 1, **LINK)
    assert out.timing.tolist() == [0, 0]
    assert (reference.margins(channel.gains[0], symbols, out.samples) >= THRESHOLD).all()
    assert np.array_equal(pickle.loads(pickle.dumps(channel)).gains, channel.gains)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"samples_per_symbol": 1}, "symbol_spaced"),
        ({"samples_per_symbol": 0}, "samples_per_symbol"),
        ({"channel": np.ones((3, 2, 6))}, "snc.Multipath"),
        ({"channel": np.ones((2, 5))}, "users by antennas"),
        ({"channel": np.ones((2, 6)), "samples_per_symbol": 1, "spill_db": -30}, "more than one"),
        ({"symbols": np.ones((0, 2))}, "empty"),
        ({"spill_db": 30}, "spill_db"),
        ({"given": np.ones((3, 6))}, "given must be"),
        ({"given": np.eye(200, 6)}, "all zeros"),
        ({"effort": 0}, "effort"),
        ({"psk_order": [4, 4, 4]}, "psk_order"),
    ],
)
def test_bad_arguments_are_named(change, cause):
    channel, symbols = problem()
    with pytest.raises(ValueError, match=cause):
        snc.precode_burst(
            **{"bank": bank(), "channel": channel, "symbols": symbols} | LINK | change
        )


def test_bad_channels_are_named():
    for arguments, cause in (
        ((np.ones((2, 4)),), "paths, users, antennas"),
        ((np.ones((2, 2, 4)), [0]), "2 paths of gains, but 1"),
        ((np.ones((2, 2, 4)), [0, np.nan]), "NaN"),
        ((np.ones((2, 2, 4)), [0, 5000]), "span of delays"),
    ):
        with pytest.raises(ValueError, match=cause):
            snc.Multipath(*arguments)
    with pytest.raises(ValueError, match="look like seconds"):
        snc.Multipath(np.ones((2, 2, 4)), [0, 5e-8])
    with pytest.raises(ValueError, match="precode_burst"):
        snc.precode(bank(), *problem())


def bursts_through(block, symbols, tags):
    """Each output burst's samples and opening tags."""
    graph, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in range(6)]
    feed(graph, block, symbols, tags=tags)
    for port, sink in enumerate(sinks):
        graph.connect((block, port), sink)
    graph.run(77)
    samples, found = np.transpose([sink.data() for sink in sinks]), sinks[-1].tags()
    firsts, lasts = ([t.offset for t in found if str(t.key) == k] for k in ("tx_sob", "tx_eob"))
    return [
        (samples[first : last + 1], {str(t.key): t.value for t in found if t.offset == first})
        for first, last in zip(firsts, lasts, strict=True)
    ]


def test_the_block_gives_the_functions_output_for_each_tagged_burst():
    (first, symbols), (second, _) = problem(count=300), problem(1)
    block = snc.burst_precoder(6, 2, **LINK)
    post(block, "bank", bank().to_message())
    post(block, "csi", first.to_message())
    when = pmt.make_tuple(pmt.from_uint64(3), pmt.from_double(0.5))
    tags = [
        tag(0, "packet_len", pmt.from_long(100)),
        tag(100, "csi", second.to_message(threshold_snr_db=6)),
        tag(100, "tx_time", when),
        tag(219, "tx_eob", pmt.PMT_T),
        tag(220, "csi", snc.csi_message(first.gains[0])),
        tag(220, "packet_len", pmt.from_long(80)),
    ]
    bursts = bursts_through(block, symbols, tags)
    cases = zip(
        [first, second, first.gains[0]], np.split(symbols, [100, 220]), [10, 6, 6], strict=True
    )
    for (samples, opening), (channel, part, snr_db) in zip(bursts, cases, strict=True):
        out = snc.precode_burst(bank(), channel, part, snr_db=snr_db, noise_power=0.01)
        assert np.array_equal(samples, out.samples)
        assert pmt.to_long(opening["packet_len"]) == len(samples)
        assert pmt.s32vector_elements(opening["timing"]) == out.timing.tolist()
    assert pmt.equal(bursts[1][1]["tx_time"], when)
    assert block.stats()["bursts"] == 3 and block.stats()["refused_messages"] == 0


def test_the_block_refuses_bad_messages_and_tags_and_goes_on():
    channel, symbols = problem(count=60)
    block = snc.burst_precoder(6, 2, channel=channel, **LINK)
    block.set_bank(bank())
    bad = [
        pmt.intern("no"),
        snc.csi_message(np.ones((6, 2))),
        snc.csi_message(np.ones(6), user=0),
        channel.to_message(noise_power=-1),
        pmt.cons(pmt.car(channel.to_message()), pmt.init_c32vector(72, [np.nan] * 72)),
    ]
    for message in bad:
        post(block, "csi", message)
    post(block, "bank", snc.design_bank(LINK_SCENE).to_message())
    tags = [tag(0, "csi", bad[0]), tag(0, "packet_len", bad[0]), tag(59, "tx_eob", pmt.PMT_T)]
    ((samples, _),) = bursts_through(block, symbols, tags)
    assert np.array_equal(samples, snc.precode_burst(bank(), channel, symbols, **LINK).samples)
    assert block.stats()["refused_messages"] == len(bad) + 3


def test_the_shaper_only_corrects_the_chains_of_a_compact_burst():
    times = np.arange(400) / 4
    wave = lambda t: 0.5 * np.exp(2j * np.sin(1.1 * t) + 0.7j * t)  # noqa: E731
    chains = snc.Calibration(phases_deg=[0, 40], gains=[1, 1], delays=[0, 0.3])
    shaper, graph = snc.pulse_shaper(2, 4, "compact", calibration=chains), gr.top_block()
    feed(graph, shaper, np.transpose([wave(times), 3 * wave(times)]))
    sinks = [blocks.vector_sink_c(), blocks.vector_sink_c()]
    for port, sink in enumerate(sinks):
        graph.connect((shaper, port), sink)
    graph.run(37)
    late = times[20:] - shaper.delay()
    assert sinks[0].data()[20:] == pytest.approx(wave(late), abs=1e-5)
    assert sinks[1].data()[20:] == pytest.approx(wave(late + 0.3) * np.exp(-0.698j), abs=5e-3)
    assert abs(np.array(sinks[1].data())).max() <= 0.5


@pytest.mark.parametrize("style", ["length", "sob", "eob", "time"])
@pytest.mark.parametrize("chunk", [7, 4096])
def test_the_block_loses_no_symbol_to_gaps_empty_packets_or_the_end(style, chunk):
    channel, symbols = problem(count=110)
    parts, gap = np.split(symbols, [40, 80]), np.zeros((0 if style == "eob" else 20, 2))
    block = snc.burst_precoder(6, 2, channel=channel, **LINK)
    block.set_bank(bank())
    block.set_max_noutput_items(chunk)
    tags = []
    for start in range(0, 121, 40 + len(gap))[:3]:
        lengths = [
            tag(start + at, "packet_len", pmt.from_long(n)) for at, n in [(0, 40), (0, 0), (40, 0)]
        ]
        opening = {"sob": [tag(start, "tx_sob", pmt.PMT_T)], "length": lengths}.get(style, [])
        opening += [tag(start, "tx_time", pmt.from_long(1))] * (style == "time")
        tags += opening + [tag(start + 39, "tx_eob", pmt.PMT_T)] * (style != "length")
    bursts = bursts_through(block, np.vstack([parts[0], gap, parts[1], gap, parts[2]]), tags)
    for (samples, _), part in zip(bursts, parts, strict=True):
        assert np.array_equal(samples, snc.precode_burst(bank(), channel, part, **LINK).samples)


@pytest.mark.parametrize("shadow_db", [-20, -25, -60])
def test_a_user_in_shadow_is_left_out_and_named(shadow_db):
    channel, symbols = problem(users=3)
    room = snc.Multipath(channel.gains * [[1], [10 ** (shadow_db / 20)], [1]], channel.delays)
    with pytest.warns(UserWarning, match="left out.*user 1"):
        out = snc.precode_burst(bank(), room, symbols, **LINK)
    assert out.left_out == (1,) and true_margins(room, symbols, out)[:, ::2].min() >= THRESHOLD


def test_memory_grows_no_faster_than_the_channel():
    peaks = []
    for paths in 200, 2000:
        delays, (_, symbols) = np.linspace(0, paths / 2, paths), problem()
        gains = reference.rayleigh(np.random.default_rng(0), paths, 2, 6)
        room = snc.Multipath(gains * (np.exp(-delays) + 1e-4)[:, None, None], delays)
        tracemalloc.start()
        snc.precode_burst(bank(), room, symbols, **LINK)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 10 * peaks[0]
