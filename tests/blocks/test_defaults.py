"""Default settings give the right result or a refusal, and never lose or leak a user's data."""

import gc
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import reference
from harness import (
    LINK,
    LINK_SCENE,
    bank,
    closed_loop,
    feed,
    free_port,
    gr_snc,
    post,
    precoder,
    problem,
    radio,
    radio_log,
    wait_until,
)

import pmt
from gnuradio import blocks, filter, gr, pdu, snc
from gnuradio.snc._flowgraph.graphs import connect_streams, record, run

CHANNEL, QPSK = problem(600)


def test_nothing_guesses_the_noise_of_a_channel_that_it_was_given():
    for call in (
        lambda: snc.precode(bank(), CHANNEL, QPSK),
        lambda: snc.precode_burst(bank(), CHANNEL, QPSK),
        lambda: snc.score(bank(), CHANNEL, QPSK, np.ones((600, 6))),
        lambda: snc.sweep(bank(), CHANNEL),
        lambda: snc.mohammed_larsson(CHANNEL, QPSK),
        lambda: snc.augmented_lagrangian(CHANNEL, QPSK, bank().scene),
        lambda: snc.snc_precoder(6, 2, channel=CHANNEL),
        lambda: snc.burst_precoder(6, 2, channel=CHANNEL),
        lambda: snc.safety_margin_probe(6, 2).set_channel(CHANNEL),
        lambda: snc.simulated_array(6, 2, channel=CHANNEL),
    ):
        with pytest.raises(ValueError, match="noise_power"):
            call()


@pytest.mark.parametrize(("own", "model"), [(None, {}), (None, {"gain_db": -90}), (0.002, {})])
def test_the_noise_passes_from_the_simulation_to_blocks_that_have_none(own, model):
    graph, air = gr.top_block(), snc.simulated_array(6, 2, **model)
    block, probe = snc.snc_precoder(6, 2, noise_power=own), snc.safety_margin_probe(6, 2)
    block.set_bank(bank())
    graph.msg_connect(air, "csi", block, "csi")
    feed(graph, block, QPSK)
    feed(graph, probe, QPSK, first=6)
    for sink in air, probe:
        connect_streams(graph, block, sink, 6)
    record(graph, air, 2)
    run(graph)
    noise_power = own or 0.01 * 10 ** (model.get("gain_db", 0) / 10)
    np.testing.assert_allclose(probe.stats()["threshold"], reference.threshold(4, 10, noise_power))
    assert probe.stats()["symbols"] == 600 and probe.violations() == 0


@pytest.mark.parametrize("orders", [(2, 8), (3, 4), (16, 4)])
def test_functions_take_each_users_order_from_its_symbols(orders):
    rng = np.random.default_rng(0)
    symbols = np.transpose([reference.psk(rng, order, 200) * np.exp(0.3j) for order in orders])
    out = snc.precode(bank(), CHANNEL, symbols, **LINK)
    assert (abs(np.angle(out.samples @ CHANNEL.T / symbols)) < np.pi / np.array(orders)).all()
    assert snc.score(bank(), CHANNEL, symbols, out, **LINK).psk_order == orders


@pytest.mark.filterwarnings("ignore:most slots miss")
def test_few_symbols_are_not_taken_for_bpsk_and_noisy_ones_are_refused():
    assert (
        snc.score(bank(), CHANNEL, [[1, 1], [-1, 1]], np.ones((2, 6)), None, -90, 1).psk_order == 4
    )
    with pytest.raises(ValueError, match="no PSK grid"):
        snc.precode(bank(), CHANNEL, reference.rayleigh(np.random.default_rng(0), 99, 2), **LINK)


def test_no_block_calls_a_finer_psk_served():
    finer, graph = reference.psk(np.random.default_rng(0), 8, 600, 2), gr.top_block()
    block, probe = precoder(channel=CHANNEL), snc.safety_margin_probe(6, 2)
    whole = snc.burst_precoder(6, 2, channel=CHANNEL, **LINK)
    whole.set_bank(bank())
    feed(graph, block, finer)
    feed(graph, probe, finer, first=6)
    connect_streams(graph, block, probe, 6)
    length = gr.tag_utils.python_to_tag((0, pmt.intern("packet_len"), pmt.from_long(99), pmt.PMT_F))
    feed(graph, whole, finer[:99], tags=[length])
    record(graph, whole, 6)
    run(graph)
    assert block.stats()["infeasible"] > 590 and min(probe.stats()["violations"]) > 590
    assert whole.stats()["infeasible"] == 99


@pytest.mark.parametrize("stock", [False, True])
def test_a_simulated_array_follows_the_rate_of_what_feeds_it(stock):
    def heard(**rate):
        graph, block = gr.top_block(), precoder(channel=CHANNEL)
        air = snc.simulated_array(6, 2, impairments=snc.Impairments(doppler=1e-3), **rate)
        feed(graph, block, QPSK)
        shaper = snc.pulse_shaper(6, 3)
        for n in range(6):
            stage = filter.interp_fir_filter_ccf(3, [1, 1, 1]) if stock else (shaper, n)
            graph.connect((block, n), stage, (air, n))
        samples = record(graph, air, 2)
        run(graph)
        return samples()

    np.testing.assert_allclose(heard(), heard(samples_per_symbol=3), atol=1e-5)
    assert abs(heard() - heard(samples_per_symbol=1)).max() > 0.1


def test_the_angle_only_receiver_numbers_its_antennas_as_the_radar_does():
    rng, scene = np.random.default_rng(0), snc.Scene(8, [20])
    toward = np.exp(-1j * np.pi * np.sin(np.radians(20)) * np.arange(8))
    sent = 0.5 * toward * np.exp(2j * np.pi * rng.random((4096, 1)))
    echoes = np.outer(sent @ toward.conj(), toward.conj()) + reference.rayleigh(rng, 4096, 8)
    graph, receiver = gr.top_block(), snc.radar_receiver(scene)
    feed(graph, receiver, np.c_[sent, echoes])
    run(graph)
    assert receiver.stats()["detections"] and receiver.targets_deg() == pytest.approx([20], abs=1)


def test_a_calibration_keeps_its_delays_in_time_at_any_rate():
    slow = snc.Calibration([0, 0], delays=[0.01, -0.01], symbol_rate=1e4)
    slow.save("slow")
    assert snc.load_calibration("slow").at_rate(25e4).delays == pytest.approx([0.25, -0.25])
    with pytest.raises(ValueError, match="symbol rate"):
        slow.at_rate(5e6)
    graph, shaper = gr.top_block(), snc.pulse_shaper(2, calibration="slow")
    feed(graph, shaper, np.eye(40)[:, [10, 10]] / 2)
    connect_streams(graph, shaper, snc.usrp_array_sink(radio("x310"), [0, 1], 1e6, 2.4e9), 2)
    pulses = record(graph, shaper, 2)
    run(graph, lambda: len(pulses()) == 160)
    first, second = abs(pulses()).argmax(axis=0)
    assert second - first == 2  # half a symbol


def test_a_calibration_stores_its_rate_and_is_refused_among_reflections():
    options = ["--frequency=2.4e9", "--antennas=2", "--users=1", "--reference=0", "-o", "cal"]
    room = radio("b210", seed=7)
    error = gr_snc("calibrate", "--address", room, "--reference-address", room, *options, status=1)
    assert "reflections" in error and not Path("cal").exists()
    clear = radio("b210", seed=7, in_sight=0)
    gr_snc("calibrate", "--address", clear, "--reference-address", clear, *options)
    assert snc.load_calibration("cal").symbol_rate == 250e3


def test_a_report_from_another_run_never_calibrates_this_one():
    graph, burst = gr.top_block(), snc.BurstFormat(2, 1, payload_length=256)
    sender = snc.transmitter(burst, snc.Scene(2, [0]), pacing="radio", run=5)
    calibrator = snc.array_calibrator(snc.Scene(2, [0]), bursts=1)
    graph.msg_connect(calibrator, "calibration", sender, "calibration")
    connect_streams(graph, sender, blocks.null_sink(gr.sizeof_gr_complex), 2)
    for number, second in (40001, 1j), (5, -1j):
        report = {"run": number, "burst": 0, "channel": np.array([1, second]), "delays": [0.0, 0.0]}
        post(calibrator, "report", pmt.to_pmt(report))
    run(graph, calibrator.result)
    assert calibrator.result().phases_deg == pytest.approx([0, -90])


def test_a_saved_calibration_is_refused_where_phases_never_repeat():
    snc.Calibration([0, 10]).save("cal")
    options = ["--address", radio("n310"), "--frequency=2.4e9", "--antennas=2", "--users=1"]
    options += ["--calibration=cal", f"--feedback=tcp://127.0.0.1:{free_port()}"]
    assert "--reference instead" in gr_snc("transmit", *options, status=1)


def test_no_radar_loss_is_quoted_without_a_calibration():
    options = ["--address", radio("b210"), "--frequency=2.4e9", "--antennas=2", "--users=1"]
    said = gr_snc(
        "transmit", *options, "--seconds=0.3", f"--feedback=tcp://127.0.0.1:{free_port()}"
    )
    assert "not calibrated" in said and "radar loss" not in said


def test_datagrams_go_only_to_the_port_that_was_named():
    graph, port = gr.top_block(), free_port(socket.SOCK_DGRAM)
    sink = snc.datagram_sink(port)
    graph.msg_connect(pdu.pdu_remove(pmt.PMT_T), "pdus", sink, "pdus")

    def send(byte):
        post(sink, "pdus", pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(1, [byte])))

    graph.start()
    send(0)  # Nobody listens yet, which must not cost the next one.
    wait_until(lambda: sink.stats()["datagrams"])
    with socket.socket(type=socket.SOCK_DGRAM) as named, socket.socket(type=named.type) as other:
        named.bind(("127.0.0.1", port))
        other.bind(("127.0.0.1", 0))
        named.settimeout(10)
        send(1)
        data, sender = named.recvfrom(9)
        other.sendto(b"mine", sender)
        send(2)
        assert (data, named.recv(9), sink._socket.getsockname()[0]) == (b"\1", b"\2", "127.0.0.1")
    graph.stop()
    graph.wait()


def test_an_output_keeps_the_file_that_it_replaces():
    np.save("h.npy", CHANNEL)
    np.save("s.npy", QPSK)
    precode = ["precode", "--channel=h.npy", "--symbols=s.npy", "--noise-power=0.01", "-o", "out"]
    sweep = ["sweep", "--trials=2", "--jobs=1", "--precoders=fast", "--antennas=4", "-o", "."]
    simulate = ["simulate", "--bursts=3", "--payload-length=256", "--users=1", "--save=got"]
    for command, names in (
        (precode, ["out.sigmf-data", "out.sigmf-meta"]),
        (sweep, ["sweep.csv"]),
        (simulate, ["got"]),
        (["calibrate", "--simulate", "--reference=0", "--bursts=1", "-o", "cal"], ["cal"]),
    ):
        for name in names:
            Path(name).write_text("older")
        gr_snc(*command)
        for name in names:
            assert Path(f"{name}.~1~").read_text() == "older"
            assert Path(name).read_bytes() != b"older"


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("simulate --send a b --save link c", "link is an input too"),
        ("simulate --save c c", "c is named for two outputs"),
        ("precode --channel a --symbols run.sigmf-meta -o run", "run.sigmf-data is an input too"),
        ("radar run --record run", "run.sigmf-data is an input too"),
        ("bank -o folder", "folder"),
        ("bank -o /proc/bank", "/proc/bank"),
        ("bank --antennas 4 -o /dev/full", "No space left"),
    ],
)
def test_an_output_that_is_an_input_or_cannot_be_written_is_refused(command, cause):
    for name in "a", "b", "run.sigmf-data", "run.sigmf-meta":
        Path(name).write_text("mine")
    os.symlink("a", "link")
    os.mkdir("folder")
    assert cause in gr_snc(*command.split(), status=1).splitlines()[-1]
    assert {path.read_text() for path in Path().iterdir() if path.is_file()} == {"mine"}


def test_a_file_that_arrived_in_part_ends_the_command_with_1():
    Path("big").write_bytes(bytes(100_000))
    options = ["--bursts=4", "--users=1", "--payload-length=256", "--send=big", "--save=got"]
    assert "of the 100000 bytes of big arrived" in gr_snc("simulate", *options, status=1)
    assert 0 < Path("got").stat().st_size < 100_000


def test_a_named_pipe_takes_the_data_even_if_its_reader_comes_late():
    os.mkfifo("pipe")
    Path("in").write_bytes(data := np.random.default_rng(0).bytes(2000))
    feedback = snc.simulated_feedback(1)
    graph, _, (receiver,) = closed_loop(
        [0], feedback, saved="pipe", files=["in", ""], stop_when_delivered=True
    )
    graph.start()
    wait_until(lambda: receiver.stats()["bytes"])
    assert subprocess.check_output(["cat", "pipe"], timeout=30) == data
    graph.wait()


def test_a_dropped_flowgraph_frees_its_buffers_and_its_radio():
    def segments_after_a_run():
        graph, burst = gr.top_block(), snc.BurstFormat(payload_length=256)
        sender = snc.with_vector_ports(snc.transmitter(burst, LINK_SCENE, num_bursts=2), (), [4])
        graph.connect(sender, blocks.null_sink(4 * gr.sizeof_gr_complex))
        run(graph)
        snc.usrp_array_sink(radio("b210", serial="freed", log="log"), [0, 1], 1e6, 2.4e9)
        del graph, sender
        for _ in range(3):
            gc.collect()
        maps = Path("/proc/self/maps").read_text().splitlines()
        return sum("SYSV" in line or "/dev/shm" in line for line in maps)

    counts = [segments_after_a_run() for _ in range(3)]
    assert counts[2] <= counts[0] and len(radio_log("open")) == 3


def test_a_fault_in_a_planner_fails_its_block():
    graph, chain, _ = closed_loop([0], snc.simulated_feedback(1))
    plan = chain.scheduler._planner.plan
    chain.scheduler._planner.plan = lambda burst: plan(burst) if burst < 3 else 1 / 0
    with pytest.raises(RuntimeError, match="burst_scheduler failed"):
        run(graph)
    assert chain.scheduler.stats()["refused_messages"] == 0


STUCK = """
import ctypes, pathlib
from gnuradio.snc._files.safety import replacing
from gnuradio.snc._runtime import signals
signals._CLEAN_UP_SECONDS = 0.3
with signals.Interruptible(), replacing("out"):
    lock = ctypes.create_string_buffer(64)
    for _ in range(2):  # The second never returns, as a long solve would not.
        ctypes.CDLL(None).pthread_mutex_lock(lock)
"""


def test_a_signal_ends_a_command_that_is_deep_in_compiled_code():
    with subprocess.Popen([sys.executable, "-c", STUCK]) as process:
        wait_until(lambda: list(Path().glob(".out*")))
        time.sleep(0.2)
        process.terminate()
        assert process.wait(20) == 130 and not list(Path().glob("*out*"))
