"""Each way in which a real radio differs from an ideal one, through the real gr-uhd.

The radios are the test device of native/test_usrp.cc.
"""

import gc
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import zmq
from harness import BUILD, free_port, gr_snc, post, radio, radio_log, wait_until

import pmt
from gnuradio import blocks, gr, snc
from gnuradio.snc._flowgraph.graphs import connect_streams, run
from gnuradio.snc._link.transmit.transmit_chain import TransmitChain

TUNED = ["--frequency", "2.4e9"]
SHARED = ["--clock-source", "external", "--time-source", "external"]
PAIR = ["--antennas", 2, "--users", 1, "--payload-length", 1024]


class Bench:
    """Two antennas and one user in this process, with no name left for any block but three."""

    def __init__(
        self, array, user, coding="auto", paced=True, rate=250e3, frequency=2.4e9, **tuning
    ):
        burst = snc.BurstFormat(2, 1, payload_length=1024, coding=coding)
        self.graph = graph = gr.top_block()
        timing = {"paced": True} if paced else {"symbol_rate": rate}
        chain = TransmitChain(graph, burst, snc.Scene(2, [0]), files=["/dev/zero"], **timing)
        settings = 4 * rate, frequency, None
        sink = snc.usrp_array_sink(array, [0, 1], *settings, burst=burst, **tuning)
        self.scheduler, self.sink_stats = chain.scheduler, sink.stats
        self.receiver = snc.user_receiver(burst, 0)
        connect_streams(graph, chain.shaper, sink, 2)
        graph.connect(snc.usrp_user_source(user, 0, *settings, **tuning), self.receiver)
        graph.msg_connect(
            *(sink, "due", chain.scheduler, "due")
            if paced
            else (sink, "start_time", chain.framer, "start_time")
        )
        graph.msg_connect(chain.shaper, "sent", chain.scheduler, "feedback")
        graph.msg_connect(self.receiver, "report", chain.scheduler, "feedback")

    def until(self, counter, count):
        gc.collect()
        self.graph.start()
        try:
            wait_until(lambda: self.receiver.stats()[counter] >= count)
        finally:
            self.graph.stop()
            self.graph.wait()
        return self.receiver.stats()


def test_the_lo_lies_outside_the_band():
    """On a shared clock, what the receiver's notch would take is what the transmitter has at DC."""

    def heard(**tuning):
        graph, sink = gr.top_block(), blocks.vector_sink_c()
        array = radio("x310", room="cable", ppm=0, loss_db=30)
        usrp = snc.usrp_array_sink(array, [0], 1e6, 2.4e9, **tuning)
        graph.connect(blocks.vector_source_c(np.full(1000, 0.5), True), usrp)
        head = blocks.head(gr.sizeof_gr_complex, 800_000)
        graph.connect(snc.usrp_user_source(array, 0, 1e6, 2.4e9, None, **tuning), head, sink)
        graph.start()
        wait_until(lambda: head.nitems_written(0) == 800_000)
        graph.stop()
        graph.wait()
        return np.percentile(abs(np.array(sink.data())), 75)

    assert heard(lo_offset=0) < 0.3 * heard()


@pytest.mark.parametrize("coding", ["auto", "none"])
def test_free_oscillators_at_their_limits_are_acquired(coding):
    bench = Bench(
        radio("x310", ppm=2.5), radio("b210", serial="u", ppm=-1.8), coding, frequency=5.8e9
    )
    stats = bench.until("packets", 20)
    assert stats["frequency_offset"] * 250e3 == pytest.approx(4.3 * 5800, abs=20)


@pytest.mark.real_time
def test_pacing_keeps_the_csi_fresh_where_the_radios_buffer_would_age_it():
    """In bursts, of which an X310's buffer holds 23 here: more than the time-out of 16."""
    queued = Bench(*[radio("x310", air="other")] * 2, "none", paced=False)
    assert queued.until("bursts", 100)["packets"] < 25
    paced = Bench(radio("x310"), radio("x310"), "none")
    stats = paced.until("bursts", 100)
    assert stats["packets"] > 50 and paced.scheduler.stats()["csi_age_bursts"] < 16


@pytest.mark.real_time
@pytest.mark.parametrize("paced", [True, False])
def test_the_link_outlives_a_stall(paced):
    bench = Bench(radio("b210", stall_burst=20, log="log"), radio("b210"), paced=paced)
    bench.until("packets", 60)
    times, lengths, _, most, _, _ = np.array(radio_log("burst"), float).T
    period = (snc.BurstFormat(2, 1, payload_length=1024, coding="auto").length + 64) / 250e3
    assert (
        radio_log("dropped") and bench.sink_stats()["timing_faults"] and np.diff(times).max() > 0.5
    )
    assert np.median(np.diff(times)) == pytest.approx(period) and np.ptp(lengths) == 0
    assert 0.1 < most.min() <= most.max() <= 0.25


def test_a_paced_scheduler_times_out_in_seconds_and_skips_what_is_overdue():
    burst, graph = snc.BurstFormat(2, 1, payload_length=256), gr.top_block()
    chain = TransmitChain(graph, burst, snc.Scene(2, [0]), paced=True, timeout_seconds=0.1, run=1)
    sink = blocks.vector_sink_c()
    graph.connect(chain.shaper, sink)
    graph.connect((chain.shaper, 1), blocks.null_sink(gr.sizeof_gr_complex))
    graph.msg_connect(chain.shaper, "sent", chain.scheduler, "feedback")
    graph.start()

    def send(start, count, slack=60.0):
        due = {"time": start, "period": 0.002, "deadline": time.monotonic() + slack}
        post(chain.scheduler, "due", pmt.to_pmt(due))
        wait_until(lambda: sink.nitems_read(0) == 4 * count * burst.length)
        return chain.scheduler.stats()["in_touch"][0]

    send(5.0, 1)
    report = {"run": 1, "burst": 0, "user": 0, "channel": [1, 1], "noise_power": 1, "csi_error": 0}
    post(chain.scheduler, "feedback", pmt.to_pmt(report | {"decoded": 0, "next_position": 0}))
    wait_until(lambda: chain.scheduler.stats()["in_touch"][0])
    send(5.002, 1, slack=-1)
    assert send(5.08, 2) and not send(5.12, 3)
    graph.stop()
    graph.wait()
    stamps = [sum(pmt.to_python(tag.value)) for tag in sink.tags() if str(tag.key) == "tx_time"]
    assert (
        stamps == pytest.approx([5, 5.08, 5.12]) and chain.scheduler.stats()["skipped_bursts"] == 58
    )


def test_pacing_without_the_burst_format_is_named():
    burst, graph = snc.BurstFormat(2, 1), gr.top_block()
    chain = TransmitChain(graph, burst, snc.Scene(2, [0]), paced=True)
    sink = snc.usrp_array_sink(radio("x310"), [0, 1], 1e6, 2.4e9)
    connect_streams(graph, chain.shaper, sink, 2)
    graph.msg_connect(sink, "due", chain.scheduler, "due")
    with pytest.raises(RuntimeError, match="needs the `burst` format"):
        run(graph)


def test_a_radio_has_one_owner_and_the_error_says_what_to_do():
    held = snc.usrp_user_source(radio("b210"), 0, 1e6, 2.4e9, None)
    error = gr_snc("receive", "--user", 0, "--address", radio("b210"), *TUNED, status=1)
    assert "another process" in error and "--local-users" in error and held.stats()["gain_db"] == 38


def test_a_b210_gets_both_receive_channels_beside_two_transmit_channels():
    for window in 0, 1000:  # GRC makes its blocks in an order of its own.
        early = radio("b210", serial=f"early{window}", log="log")
        first = snc.usrp_user_source(early, 1, 1e6, 2.4e9, None, window=window)
        snc.usrp_array_sink(early, [0, 1], 1e6, 2.4e9, None)
        assert radio_log("rx_stream")[-2:] == [["1"], ["0"]]
        assert first.usrp.get_center_freq(0) == 2.4e9
    address = radio("b210", serial="one", room="cable", chain_deg=70)
    reference = ["--reference", "cable", "--reference-address", address, "--reference-channel", 1]
    gr_snc("calibrate", "-o", "cal", "--address", address, *reference, *PAIR, *TUNED)
    np.testing.assert_allclose(snc.load_calibration("cal").phases_deg, [0, 70], atol=1)


@pytest.mark.real_time
def test_two_boards_calibrate_against_themselves():
    address = radio("x310", boards=2, room="cable", chain_deg=-40, log="log")
    reference = ["--reference", "cable", "--reference-address", address, "--reference-channel", 3]
    reference += ["--reference-antenna", "RX2", "--reference-clock-source", "external"]
    gr_snc(
        "calibrate",
        "-o",
        "cal",
        "--address",
        address,
        "--channels=0,2,1,3",
        *reference,
        *SHARED,
        *TUNED,
    )
    np.testing.assert_allclose(snc.load_calibration("cal").phases_deg, [0, -40, -80, -120], atol=1)
    names = [entry[0] for entry in radio_log()]
    order = [
        names.index(name) for name in ("ref_locked", "time_pps", "command_time", "tx_tune", "burst")
    ]
    assert order == sorted(order) and "time_now" not in names
    assert names[order[2] :][:8] == ["command_time"] * 2 + ["tx_tune"] * 4 + ["command_time"] * 2
    assert radio_log("tx_stream") == [[channel] for channel in "0213"]
    assert radio_log("rx_antenna") == [["3", "RX2"]] and "clock_source" not in names


def test_a_b210s_clock_settles_before_its_time_and_tuning():
    sink = snc.usrp_array_sink(radio("b210", log="log"), [0, 1], 1e6, 2.4e9, 60)
    sink.usrp.start()  # as the flowgraph will
    names = [entry[0] for entry in radio_log()]
    assert radio_log("master_clock") == [["32000000"], ["16000000"]]
    assert "master_clock" not in names[names.index("time_now") :]
    assert sink.usrp.get_center_freq(1) == 2.4e9


def test_gains_start_audible_and_are_read_back(capfd):
    assert snc.usrp_array_sink(radio("b210"), [0, 1], 1e6, 2.4e9).stats()["gain_db"] == 59.75
    assert snc.usrp_array_sink(radio("b210"), [0, 1], 1e6, 2.4e9, 70.3).stats()["gain_db"] == 70.25
    assert "inaudible" not in "".join(capfd.readouterr())
    snc.usrp_array_sink(radio("b210"), [0, 1], 1e6, 2.4e9, 0)
    assert "inaudible; start from 59.75" in "".join(capfd.readouterr())
    with pytest.raises(ValueError, match=r"from 0 to 31\.5 dB, not to 60"):
        snc.usrp_user_source(radio("x310", serial="x"), 0, 1e6, 2.4e9, 60)


def test_an_n320_gets_a_clock_that_makes_the_rate():
    assert snc.usrp_array_sink(radio("n320"), [0, 1], 1e6, 2.4e9).usrp.get_clock_rate() == 250e6
    with pytest.raises(ValueError, match=r"its nearest is 999024\.39"):
        snc.usrp_user_source(radio("n320", serial="u", master_clock_rate=245.76e6), 0, 1e6, 2.4e9)


def test_a_ubx_below_1_ghz_gets_its_slow_clock():
    for serial, frequency in enumerate((915e6, 2.4e9)):
        snc.usrp_array_sink(radio("x310", serial=serial, log="log"), [0, 1], 1e6, frequency)
    assert [clock for _, clock in radio_log("open")] == ["default", "2e+07", "default"]


def test_an_lo_that_misses_its_lock_is_tuned_again(capfd):
    snc.usrp_array_sink(radio("b210", lo_misses=1, log="log"), [0, 1], 1e6, 2.4e9, 60)
    assert len(radio_log("tx_tune")) == 4 and "lock" not in "".join(capfd.readouterr())
    snc.usrp_user_source(radio("x310", serial="x", unlocked="lo_locked"), 0, 1e6, 2.4e9)
    assert "did not lock" in "".join(capfd.readouterr())
    with pytest.raises(RuntimeError, match="did not lock"):
        snc.usrp_user_source(radio("b210", serial="b", unlocked="lo_locked"), 0, 1e6, 2.4e9)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--address", radio("x310", boards=2)], "shared 10 MHz"),
        (["--address", radio("x310"), "--antennas", 2, "--symbol-rate", 3e5], "its nearest"),
        (["--address", radio("x310")], "channels"),
        (
            ["--address", radio("b210", no_stream=1), "--antennas", 2],
            "the link to the radio is down",
        ),
    ],
)
def test_a_bad_set_up_ends_the_command_with_its_cause(options, cause):
    feedback = f"tcp://127.0.0.1:{free_port()}"
    assert cause in gr_snc("transmit", *TUNED, *options, "--feedback", feedback, status=1)


FAILS_TO_START = """
from gnuradio import blocks, gr
from gnuradio.snc._flowgraph import graphs

class Broken(gr.basic_block):
    def start(self):
        raise RuntimeError("no power")

graph, broken = gr.top_block(), Broken("broken", ["complex64"], [])
graph.connect(blocks.null_source(8), broken)
graphs.run(graph)
"""


def test_any_block_that_throws_at_start_ends_the_run():
    done = subprocess.run([sys.executable, "-c", FAILS_TO_START], capture_output=True, timeout=30)
    assert done.returncode == 1 and b"no power" in done.stderr.splitlines()[-1]


def test_junk_on_the_feedback_port_never_ends_the_transmitter():
    endpoint, rng = f"tcp://127.0.0.1:{free_port()}", np.random.default_rng(0)
    Path("in").write_bytes(rng.bytes(60000))
    report = pmt.serialize_str(pmt.to_pmt({"run": 1, "burst": 2, "channel": np.ones(2, complex)}))
    junk = [b"\x08\xff\xff\xff\xff", b"", b"\x07" * 16000, pmt.serialize_str(pmt.intern("sent"))]
    junk += [report.replace(b"\0\0\0\2\1", b"\x7f\xff\xff\xff\1"), report[:-9], report]
    options = [
        "--local-users=0",
        "--send=in",
        "--save=out",
        f"--feedback={endpoint}",
        "--seconds=60",
    ]
    command = [
        BUILD / "bin/gr_snc",
        "transmit",
        "--address",
        radio("b210"),
        *TUNED,
        *map(str, PAIR),
    ]
    with (
        subprocess.Popen(command + options, stdout=subprocess.PIPE, text=True) as sender,
        zmq.Context() as context,
        context.socket(zmq.PUB) as stranger,
    ):
        stranger.setsockopt(zmq.LINGER, 0)
        stranger.connect(endpoint)
        for _ in range(3000):
            mutated = np.where(rng.random(len(report)) < 0.05, rng.integers(14), list(report))
            for message in (*junk, bytes(mutated.tolist()), rng.bytes(20)):
                stranger.send(message)
            if sender.poll() is not None:
                break
            time.sleep(0.02)
        assert "refused a message from the network" in sender.communicate()[0]
    assert sender.returncode == 0 and Path("out").read_bytes() == Path("in").read_bytes()


def test_an_address_is_required(monkeypatch):
    # With the stock blocks gone, nothing can broadcast even if the check fails.
    monkeypatch.setattr("gnuradio.uhd.usrp_sink", None)
    for address in ("", " ", "addr=", "master_clock_rate=1e6"):
        with pytest.raises(ValueError, match="address"):
            snc.usrp_array_sink(address, [0, 1], 1e6, 1e9)
