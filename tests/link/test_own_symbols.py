"""A user's own symbols go round the closed loop, and the probe counts what became of them."""

import subprocess
import sys

import numpy as np
import pytest
import reference
from example_runs import DRIVE_QT, printed_without_warning
from harness import ROOT, SLOW, free_port, post, radio, tag, wait_until
from own_symbols import BENCHES, Loop, error_rate, random_symbols

import pmt
from gnuradio import blocks, gr, snc, zeromq
from gnuradio.snc._flowgraph.graphs import record
from gnuradio.snc._sim.closed_loop import BENCH_FAULTS

LENGTH = 512


class Outage(gr.sync_block):
    """Silences the samples from `first` to `end`."""

    def __init__(self, first, end):
        super().__init__("outage", [np.complex64], [np.complex64])
        self.first, self.end = first, end

    def work(self, inputs, outputs):
        at = self.nitems_read(0) + np.arange(len(inputs[0]))
        outputs[0][:] = np.where((self.first <= at) & (at < self.end), 0, inputs[0])
        return len(at)


@pytest.mark.parametrize("pulse", ["rrc", "constant_envelope"])
def test_every_symbol_arrives_once_as_h_x_with_the_csi_that_predicts_it(pulse):
    symbols = random_symbols(20 * LENGTH + 100, 2)
    loop = Loop(4, symbols, 20, payload_length=LENGTH, pulse=pulse)
    loop.simulated(1e-4, impairments=BENCH_FAULTS).keep_what_is_sent()
    heard = [record(loop.graph, receiver, 1) for receiver in loop.receivers]
    loop.graph.run()
    stats = loop.probe.stats()
    assert stats["user_symbols"] == [len(symbols)] * 2 and stats["bursts"] == [21, 21]
    assert stats["symbol_errors"] == stats["lost_bursts"] == [0, 0]
    received = np.hstack([each() for each in heard])
    expected = np.vstack([samples @ rows.T for rows, _, _, samples in loop.payloads()])
    assert np.linalg.norm(received - expected) < 0.1 * np.linalg.norm(expected)
    assert (abs(np.angle(received[: len(symbols)] / symbols)) < np.pi / 4).all()


def test_the_csi_is_the_channel_and_the_precoder_takes_it_as_it_is():
    channel = reference.rayleigh(np.random.default_rng(1), 1, 3)
    loop = Loop(3, random_symbols(9 * LENGTH, 1), payload_length=LENGTH, pulse="constant_envelope")
    reports = blocks.message_debug()
    for block, port in (loop.precoder, "csi"), (reports, "store"):
        loop.graph.msg_connect(loop.receivers[0], "csi", block, port)
    loop.simulated(1e-3, channel=channel).graph.run()
    row = pmt.to_python(reports.get_message(5))["channel"]
    np.testing.assert_allclose(
        row * np.exp(1j * np.angle(np.vdot(row, channel))), channel[0], atol=0.05
    )
    assert loop.precoder.stats()["refused_messages"] == 0 and loop.probe.symbol_error_rate() < 0.01


def test_a_missed_burst_is_lost_and_spoils_no_other():
    loop = Loop(2, random_symbols(40 * LENGTH, 1), 20, payload_length=LENGTH)
    period = 4 * (loop.burst.length + 48)
    outage = Outage(20 * period, 23 * period)
    loop.simulated(1e-4, between={0: [outage]}).graph.run()
    stats = loop.probe.stats()
    assert (stats["bursts"], stats["lost_bursts"], stats["symbol_errors"]) == ([37], [3], [0])
    assert stats["lost_symbols"] == [3 * LENGTH] and stats["user_symbols"] == [37 * LENGTH]
    # The matched filter passes a quarter of each sample's noise.
    assert stats["threshold"][0] == pytest.approx(np.sqrt(0.5 * 100 * 1e-4 / 4), rel=0.3)


def test_an_unplugged_user_is_named_and_its_symbols_wait_while_the_other_is_served(capfd):
    loop = Loop(4, random_symbols(100 * LENGTH, 2), 20, payload_length=LENGTH)
    unplugged = Outage(0, 110 * 4 * (loop.burst.length + 48))
    loop.simulated(1e-4, between={1: [unplugged]}).graph.run()
    stats = loop.probe.stats()
    assert stats["user_symbols"] == [100 * LENGTH] * 2 and stats["symbol_errors"] == [0, 0]
    assert stats["lost_bursts"][0] == 0 and stats["lost_bursts"][1] >= 110 - 32
    logged = "".join(capfd.readouterr())
    assert "user 1 does not answer" in logged and "user 1 has lost 64 bursts" in logged


def test_symbols_that_average_far_from_zero_survive_the_removal_of_a_dc_offset():
    loop = Loop(2, np.ones((30 * LENGTH, 1), np.complex64), 20, payload_length=LENGTH)
    radio_on_early = [blocks.delay(gr.sizeof_gr_complex, 20_000), blocks.add_const_cc(0.05j)]
    loop.simulated(1e-4, between={0: radio_on_early}).graph.run()
    assert loop.probe.stats()["symbol_errors"] == [0]
    clean = Loop(2, random_symbols(30 * LENGTH, 1), 20, payload_length=LENGTH).simulated(1e-4)
    clean.graph.run()
    assert loop.receivers[0].stats()["snr_db"] > clean.receivers[0].stats()["snr_db"] - 2


@pytest.mark.parametrize(
    ("offset", "dc", "cost_db"), [(0, 0.02, 3), (2e-3, 0.02, 1), (2e-3, 0.5, 1)]
)
def test_a_dc_offset_is_removed_from_bursts_with_no_gaps(offset, dc, cost_db):
    """Exactly in tune, the preamble's own mean cannot be told from the offset."""
    burst, graph = snc.BurstFormat(2, 1, payload_length=1024, coding="auto"), gr.top_block()
    sent = record(graph, snc.transmitter(burst, snc.Scene(2, [0]), num_bursts=30, run=1), 2)
    graph.run()
    heard = sent() @ [0.3, 0.2j] * np.exp(2j * np.pi * offset * np.arange(len(sent())))
    heard += np.random.default_rng(0).normal(size=(len(heard), 2)) @ [0.004, 0.004j]

    def snr_db(samples):
        graph, receiver = gr.top_block(), snc.user_receiver(burst)
        graph.connect(blocks.vector_source_c(samples), receiver)
        graph.run()
        return receiver.stats()["snr_db"]

    assert snr_db(heard + dc) > snr_db(heard) - cost_db > 25


def mark(offset, burst, length=4, run=7):
    return tag(offset, "snc_burst", pmt.to_pmt({"run": run, "burst": burst, "length": length}))


def test_the_probe_pairs_across_the_wrap_of_numbers_and_past_damage():
    sent = np.repeat(1j ** np.arange(6), 4)
    numbers = [65533, 65534, 65535, 0, 1, 2]
    marks = [mark(4 * k, number) for k, number in enumerate(numbers)]
    # Another run's burst, one cut short, a bad tag, one that is whole, a repeat, and the last.
    arrived = np.concatenate([-sent[:4], sent[:3], sent[8:16], sent[12:16], sent[20:]])
    tags = [mark(0, 65533, run=8), mark(4, 65533), mark(7, 65535), mark(11, 0), mark(15, 0)]
    tags += [mark(19, 2), tag(9, "snc_burst", pmt.PMT_T)]
    graph, probe = gr.top_block(), snc.safety_margin_probe(2, 1, noise_power=0.01, mode="received")
    marks.append(tag(0, "snc_header", pmt.PMT_T))
    for port, (items, marked) in enumerate([(arrived, tags), (sent, marks)]):
        endless = blocks.stream_mux(gr.sizeof_gr_complex, [len(items), 2**30])
        graph.connect(blocks.vector_source_c(items, True, tags=marked), endless, (probe, port))
        graph.connect(blocks.null_source(gr.sizeof_gr_complex), (endless, 1))
    graph.start()
    wait_until(lambda: probe.stats()["bursts"][0] + probe.stats()["lost_bursts"][0] == 6)
    graph.stop()
    graph.wait()
    stats = probe.stats()
    assert (stats["bursts"], stats["lost_bursts"], stats["symbol_errors"]) == ([3], [3], [0])
    assert stats["refused_messages"] == 1


def test_bad_messages_and_formats_are_refused():
    loop = Loop(2, random_symbols(3 * LENGTH, 1), 20, payload_length=LENGTH).simulated(1e-4)
    for port in "feedback", "due":
        post(loop.scheduler, port, pmt.to_pmt({"user": 9}))
    loop.graph.run()
    assert loop.scheduler.stats()["refused_messages"] == 2 and loop.probe.stats()["bursts"] == [3]
    with pytest.raises(ValueError, match="slot by slot"):
        snc.symbol_scheduler(snc.BurstFormat(pulse="compact", coding="auto"))


def test_a_user_on_another_host_returns_its_csi_and_symbols_over_zeromq():
    loop = Loop(2, random_symbols(5000, 1), 15, repeat=True)
    loop.on_radios(radio("b210"), radio("b210", serial="u"))
    csi_at, symbols_at = (f"tcp://127.0.0.1:{free_port()}" for _ in range(2))
    graph, receiver, size = loop.graph, loop.receivers[0], gr.sizeof_gr_complex
    graph.msg_disconnect(receiver, "csi", loop.scheduler, "feedback")
    graph.disconnect(receiver, loop.probe)
    graph.msg_connect(snc.feedback_source(csi_at), "out", loop.scheduler, "feedback")
    graph.msg_connect(receiver, "csi", zeromq.pub_msg_sink(csi_at, 100, False), "in")
    graph.connect(receiver, zeromq.pub_sink(size, 1, symbols_at, 100, True))
    graph.connect(zeromq.sub_source(size, 1, symbols_at, 100, True), loop.probe)
    stats = loop.run_until(lambda: loop.probe.stats()["bursts"][0] >= 10)
    assert stats["bursts"][0] >= 10 and stats["symbol_errors"] == [0]


@pytest.mark.parametrize("bench", BENCHES)
def test_the_error_rate_on_a_radio_is_what_the_measured_channel_predicts(bench):
    antennas, users, *addresses = BENCHES[bench]
    loop = Loop(antennas, random_symbols(50_000, users), 4, repeat=True)
    loop.on_radios(*(f"{address},loss_db=72" for address in addresses)).keep_what_is_sent()
    stats = loop.run_until(lambda: min(loop.probe.stats()["bursts"]) >= 12)
    assert sum(stats["symbol_errors"]) >= 100
    assert 0.5 < error_rate(stats) / loop.predicted_error_rate() < 2


def test_the_window_shows_a_working_user_and_follows_its_slider(examples):
    script = DRIVE_QT.replace("module.{name}()", f"module.{{name}}(address={radio('b210')!r})")
    change = "set_snr_db(16); module.snippets_main_after_init(graph)"
    condition = "graph.display.stats()['working'] == [True] and not graph.trouble.text()"
    printed_without_warning(
        "-c", script.format(name="precoder_usrp_qt", change=change, condition=condition)
    )


@pytest.mark.parametrize("loss_db", [50, 150])
def test_the_recipe_counts_errors_or_says_that_nobody_answers(loss_db):
    options = [
        "--address",
        radio("b210", loss_db=loss_db),
        "--frequency=2.4e9",
        f"--seconds={2.5 * SLOW}",
    ]
    command = [sys.executable, ROOT / "examples/precoder_usrp.py", *options, "--snr-db=15"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60 * SLOW)
    if loss_db == 50:
        *counts, symbols, unit = done.stdout.splitlines()[-1].split()
        assert (counts, unit) == (["0", "errors", "in"], "symbols") and int(symbols) >= 4096
    else:
        assert done.returncode == 1 and "does not answer" in done.stderr.splitlines()[-1]
        assert "errors in" not in done.stdout and ", 0 lost" not in done.stdout
