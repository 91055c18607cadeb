import json
from pathlib import Path

import numpy as np
import pytest
import reference
from harness import LINK_SCENE, closed_loop, feed, gr_snc, post, tag, through, wait_until

import pmt
from gnuradio import blocks, gr, snc
from gnuradio.snc._flowgraph.graphs import connect_streams, record
from gnuradio.snc._sim.closed_loop import BENCH_FAULTS


@pytest.mark.parametrize(
    "options",
    [
        [],
        ["--coding=none"],
        ["--coding=none", "--pulse=rrc", "--antennas=10", "--psk-order=8", "--snr-db=20"],
    ],
)
def test_files_arrive_and_targets_are_found(options):
    for user in range(2):
        Path(f"in{user}").write_bytes(np.random.default_rng(user).bytes(4000 + user))
    found = json.loads(
        gr_snc("simulate", "--json", "--send", "in0", "in1", "--save", "out0", "out1", *options)
    )
    for user in range(2):
        assert Path(f"out{user}").read_bytes() == Path(f"in{user}").read_bytes()
    assert found["packets_arrived"] == found["packets_sent"] or not options  # "auto" takes risks.
    assert found["radar_loss_db"] < (1.5 if options else 3)  # "auto" may spend the whole budget.
    np.testing.assert_allclose(found["estimated_targets_deg"], found["targets_deg"], atol=1)


def test_constant_envelope_holds_and_passes_through_the_symbols():
    symbols = 0.5 * np.exp(1j * np.random.default_rng(0).uniform(0, 7, (300, 2)))
    shaper = snc.pulse_shaper(2, 4, "constant_envelope", calibration=snc.Calibration([0, 90]))
    samples = through(shaper, symbols, 2, chunk=52)
    np.testing.assert_allclose(abs(samples), 0.5, rtol=1e-6)
    np.testing.assert_allclose(samples[4 * shaper.delay() :: 4], symbols[:-2] * [1, -1j], atol=1e-5)


@pytest.mark.parametrize("pulse", ["constant_envelope", "rrc"])
def test_the_shaper_bounds_any_input_and_moves_the_tags(pulse):
    symbols = 9 * reference.psk(np.random.default_rng(0), 2, 5000, 1)
    symbols[7], symbols[9] = np.nan, np.inf
    graph = gr.top_block()
    shaper = snc.pulse_shaper(1, 4, pulse, length_tag_key="len")
    sink = blocks.vector_sink_c()
    feed(
        graph,
        shaper,
        symbols,
        tags=[tag(5, "len", pmt.from_long(10)), tag(14, "tx_eob", pmt.PMT_T)],
    )
    graph.connect(shaper, sink)
    graph.run()
    assert 0.45 < np.abs(sink.data()).max() <= 0.5
    length = 4 * (10 + 2 * shaper.delay() - 1)
    tags = [(t.offset, pmt.to_python(t.value)) for t in sink.tags()]
    assert tags == [(20, length), (20 + length - 1, True)]


def test_the_framer_stamps_bursts_and_drops_what_is_no_payload(capfd):
    burst, graph, sink = (
        snc.BurstFormat(2, 1, payload_length=256),
        gr.top_block(),
        blocks.vector_sink_c(),
    )
    framer = snc.burst_framer(burst, symbol_rate=3e5, gap=10, start_time=7.5, length_tag_key="len")
    header = pmt.make_u8vector(8, 1)
    tags = [
        tag(2, "snc_header", pmt.make_u8vector(3, 1)),
        tag(5, "snc_header", header),
        tag(261, "snc_header", header),
    ]
    feed(graph, framer, np.full((517, 2), 0.5), tags=tags)
    graph.connect(framer, blocks.null_sink(gr.sizeof_gr_complex))
    graph.connect((framer, 1), sink)
    graph.run(100)
    found = {(t.offset, str(t.key)): pmt.to_python(t.value) for t in sink.tags()}
    length = burst.length
    assert len(sink.data()) == 2 * length and len(found) == 8
    assert found[0, "tx_time"] == (7, 0.5) and found[length, "len"] == length
    assert sum(found[length, "tx_time"]) == pytest.approx(7.5 + (length + 10) / 3e5, abs=1e-12)
    assert found[length, "tx_sob"] and found[2 * length - 1, "tx_eob"]
    assert "another BurstFormat" in "".join(capfd.readouterr())


def test_a_silent_user_is_dropped_and_served_again():
    feedback = snc.simulated_feedback(2, 1, silences={1: range(5, 20)})
    graph, chain, receivers = closed_loop([0, 1], feedback, num_bursts=30, timeout_bursts=4)
    for user in range(2):
        chain.scheduler.send(user, bytes(10000))
    post(chain.scheduler, "feedback", pmt.PMT_T)
    graph.run()
    # User 1 is served in bursts 2 to 8, and again from 22.
    assert [receiver.stats()["packets"] for receiver in receivers] == [28, 15]
    assert chain.scheduler.stats()["refused_messages"] == 1


def test_calibration_finds_the_chains_also_while_they_are_corrected():
    feedback = snc.simulated_feedback(1, 0)
    calibrator = snc.array_calibrator(LINK_SCENE, 25, settling_bursts=4)
    graph, chain, _ = closed_loop([None], feedback, 2 * LINK_SCENE.steering(25).conj())
    graph.msg_connect(feedback, "out", calibrator, "report")
    graph.msg_connect(calibrator, "calibration", chain.shaper, "calibration")
    graph.start()
    wait_until(calibrator.result)
    first = calibrator.result()
    post(calibrator, "recalibrate", pmt.PMT_T)
    wait_until(lambda: calibrator.result() is not first)
    graph.stop()
    graph.wait()
    truth = BENCH_FAULTS.chains(4)
    for found in (first, calibrator.result()):
        errors = np.exp(1j * np.radians(np.subtract(found.phases_deg, truth.phases_deg)))
        assert abs(np.angle(errors / errors[0], deg=True)).max() < 1
        np.testing.assert_allclose(found.delays, truth.delays, atol=0.01)
        assert np.std(np.divide(found.gains, truth.gains)) < 0.01


def radar_run(scene, samples, window, **echo_options):
    graph, count, found = gr.top_block(), scene.num_antennas, blocks.message_debug()
    echo, radar = snc.simulated_echo(scene, **echo_options), snc.radar_receiver(scene, window)
    feed(graph, echo, samples)
    feed(graph, radar, samples)
    connect_streams(graph, echo, radar, count, count)
    graph.msg_connect(radar, "targets", found, "store")
    echoes = record(graph, echo, count)
    graph.run()
    return np.array(
        [pmt.to_python(found.get_message(i))["targets_deg"] for i in range(found.num_messages())]
    ), echoes()


def test_angle_error_is_within_1_db_of_the_crlb():
    fields = {
        "num_antennas": 8,
        "targets_deg": [-10, 10],
        "metric": "crlb",
        "frame_length": 4,
        "target_snr_db": 20,
    }
    frame = snc.design_bank(snc.Scene(**fields)).waveforms[0]
    angles, _ = radar_run(snc.Scene(**fields), np.tile(frame / 2, (4 * 300, 1)), 16)
    error = np.mean(np.sum(np.radians(angles - [-10, 10]) ** 2, axis=1))
    assert len(angles) == 300
    assert abs(reference.db(error / (reference.Metric(fields).cost(frame) / 4))) < 1


def test_measured_sinr_matches_the_metric():
    fields = {
        "num_antennas": 6,
        "targets_deg": [10],
        "metric": "sinr",
        "clutter_deg": [25],
        "frame_length": 2,
    }
    frame = snc.design_bank(snc.Scene(**fields)).waveforms[0]
    _, echoes = radar_run(
        snc.Scene(**fields),
        np.tile(frame / 2, (10000, 1)),
        20000,
        fluctuating=True,
        echo_model="paper",
    )
    a = reference.steering(fields, [10])[0][:, 0]
    target = np.outer(frame @ a.conj(), a).ravel() * np.sqrt(10 / 6)
    frames = echoes.reshape(10000, -1)
    share = (target.conj() @ np.linalg.solve(frames.T @ frames.conj() / 10000, target)).real
    # The minimum-variance filter's output power is 1 / share, of which the target gives 1.
    assert 1 / share == pytest.approx(1 + reference.Metric(fields).cost(frame), rel=0.03)


def test_a_moving_target_is_followed_and_steers_the_bank():
    scene = snc.Scene(8, [0], beam_width_deg=20)
    graph, source = gr.top_block(), snc.radar_bank_source(scene, stream=True)
    echo, radar = snc.simulated_echo(scene), snc.radar_receiver(scene)
    connect_streams(graph, source, echo, 8)
    connect_streams(graph, source, radar, 8)
    connect_streams(graph, echo, radar, 8, 8)
    graph.msg_connect(radar, "targets", source, "scene")
    graph.start()
    for angle in (10, 20, 30, 40):
        echo.set_targets([angle])
        wait_until(lambda angle=angle: abs(source.bank().scene.targets_deg[0] - angle) < 0.5)
    graph.stop()
    graph.wait()
    assert abs(np.argmax(scene.beampattern(source.bank().waveforms[0])) - 90 - 40) < 4
