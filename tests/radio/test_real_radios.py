"""Where UHD's source shows a real USRP to be harsher than an ideal one. Each goes through gr-uhd.

native/test_usrp names the source of each behaviour.
"""

import time

import numpy as np
import pytest
from harness import SLOW, gr_snc, radio, radio_log, tag, wait_until

import pmt
from gnuradio import blocks, gr, snc
from gnuradio.snc._flowgraph.graphs import connect_streams
from gnuradio.snc._flowgraph.messages import time_tuple

BURST = snc.BurstFormat(2, 1, payload_length=256, pulse="constant_envelope")
LENGTH, SPARE = 4 * BURST.length, 100  # samples in a burst, and that a window has beyond that


def stamps_in(sink):
    return [(t.offset, sum(pmt.to_python(t.value))) for t in sink.tags() if str(t.key) == "rx_time"]


def test_a_b210s_last_samples_never_take_the_next_runs_time_stamp():
    source = snc.usrp_user_source(radio("b210"), [0, 1], 1e6, 2.4e9, None)
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(source, sink)
    graph.connect((source, 1), blocks.null_sink(gr.sizeof_gr_complex))
    for samples in 1000, 0, 1000, 1000:  # The second run stops before its timed start.
        sink.reset()
        began = source.usrp.get_time_now().get_real_secs()
        graph.start()
        wait_until(lambda samples=samples: len(sink.data()) >= samples)
        graph.stop()
        graph.wait()
        assert not samples or stamps_in(sink)[0][1] > began + 0.09


def test_a_source_ends_with_its_flowgraph_and_frees_its_radio():
    graph, head = gr.top_block(), blocks.head(gr.sizeof_gr_complex, 1000)
    address = radio("b210", log="log", serial="unshared")  # Other tests' sinks may linger.
    source = snc.usrp_user_source(address, 0, 1e6, 2.4e9, None)
    graph.connect(source, head, blocks.null_sink(gr.sizeof_gr_complex))
    graph.run()
    del graph, source, head
    snc.usrp_user_source(address, 0, 1e6, 2.4e9, None)
    assert len(radio_log("open")) == 2


class Loop:
    """One antenna sends a steady level, over a cable to the same radio's receiver."""

    def __init__(self, profile, rate, windows, count=20):
        address = radio(profile, room="cable", echo_channels=1, isolation_db=20, log="log")
        self.rate, settings = rate, (rate, 2.4e9, None)
        sink = snc.usrp_array_sink(address, [0, 1], *settings, burst=BURST, interval=5e-3)
        window = windows * (LENGTH + 200 + SPARE)
        source = snc.usrp_user_source(address, [0, 1], *settings, window=window)
        graph, self.heard = gr.top_block(), blocks.vector_sink_c()
        first = round(sink.usrp.get_time_now().get_real_secs() + 0.25, 2)
        self.times = first + np.arange(count) * round(5.1e-3 * rate + 1) / rate
        tags = []
        for k, start in enumerate(self.times):
            tags += [
                tag(k * LENGTH, "tx_sob", pmt.PMT_T),
                tag(k * LENGTH, "tx_time", time_tuple(start)),
            ]
            tags.append(tag((k + 1) * LENGTH - 1, "tx_eob", pmt.PMT_T))
        for port, level in enumerate((0.5, 0)):
            steady = blocks.vector_source_c(np.full(count * LENGTH, level), False, 1, tags)
            graph.connect(steady, (sink, port))
        graph.connect(source, self.heard)
        graph.connect((source, 1), blocks.null_sink(gr.sizeof_gr_complex))
        graph.start()
        for start in self.times if windows else ():
            time.sleep(SLOW * max(0, start - 0.03 - sink.usrp.get_time_now().get_real_secs()))
            due = {"time": start, "period": 5e-3, "deadline": time.monotonic() + 0.05}
            source._windower.to_basic_block()._post(pmt.intern("due"), pmt.to_pmt(due))
        wait_until(lambda: sink.usrp.get_time_now().get_real_secs() > self.times[-1] + 0.1)
        graph.stop()
        graph.wait()

    def bursts(self):
        """(bursts, samples) as heard, from each one's own time on."""
        samples, stamps = np.array(self.heard.data()), stamps_in(self.heard)
        if len(stamps) > 1:
            return samples.reshape(len(stamps), -1)
        firsts = np.rint((self.times - stamps[0][1]) * self.rate).astype(int)
        return np.array([samples[first : first + LENGTH + 200 + SPARE] for first in firsts])


@pytest.mark.real_time
@pytest.mark.parametrize(
    ("profile", "rate", "windows"),
    [("b210", 10e6, True), ("x310", 4e6, False), ("x310", 4e6, True), ("x310", 100e6, True)],
)
def test_a_burst_is_heard_whole_on_time_and_in_one_phase(profile, rate, windows):
    """Its ends are not cut or ramped, no mixer turns it, and its window is all there."""
    bursts = Loop(profile, rate, windows).bursts()
    level = bursts[:, LENGTH // 2 : LENGTH // 2 + 500].mean(axis=1)
    assert len(bursts) >= 6 and abs(np.angle(level / level[0])).max() < 0.01
    sounding = abs(bursts / level[:, None] - 1) < 0.2
    assert (sounding.sum(axis=1) == LENGTH).all()
    late = {"b210": 4 * windows, "x310": 0}[profile]  # 7 ticks, of two to a sample
    assert (sounding.argmax(axis=1) == float(radio_log("delay")[-1][0]) - late).all()


@pytest.mark.parametrize("rate", [7e6, 10e6, 15.36e6])
def test_a_b210_keeps_its_lo_out_of_the_band_up_to_half_its_fastest_clock(rate, capfd):
    address = radio("b210", log="log")
    sink = snc.usrp_array_sink(address, [0, 1], rate, 2.4e9, None)
    snc.usrp_user_source(address, 0, rate, 2.4e9, None)
    for way in "tx", "rx":
        assert float(radio_log(f"{way}_tune")[-1][1]) >= 2.4e9 + rate / 2
    assert sink.usrp.get_center_freq(0) == 2.4e9 and "LO" not in "".join(capfd.readouterr())


def test_an_n210_without_a_pps_keeps_its_own_time():
    snc.usrp_array_sink(radio("n210", log="log"), [0, 1], 1e6, 2.4e9, None)
    assert radio_log("time_now") and not radio_log("time_pps")


@pytest.mark.real_time
@pytest.mark.parametrize(("gap", "zeros"), [(0, 0), (4, 8), (64, 133)])
@pytest.mark.parametrize("key", ["", "length"])
def test_zeros_never_run_into_the_next_burst(gap, zeros, key):
    graph, timing = gr.top_block(), {"symbol_rate": 250e3, "gap": gap, "length_tag_key": key}
    sender = snc.transmitter(BURST, snc.Scene(2, [0]), num_bursts=20, **timing)
    sink = snc.usrp_array_sink(radio("x310", log="log"), [0, 1], 1e6, 2.4e9, length_tag_key=key)
    connect_streams(graph, sender, sink, 2)
    graph.msg_connect(sink, "start_time", sender, "start_time")
    graph.start()
    wait_until(lambda: len(radio_log("burst")) == 20)
    graph.stop()
    graph.wait()
    times, lengths, least, most, before, after = np.array(radio_log("burst"), float).T
    np.testing.assert_allclose(np.diff(times * 1e6 + before), LENGTH + 4 * gap, atol=1e-3)
    assert (np.diff(times) * 1e6 >= lengths[:-1] - 1e-3).all() and (before + after)[
        1:
    ].min() == zeros
    assert (lengths - before - after == LENGTH).all() and 0.2499 < least.min() <= most.max() <= 0.25


def test_a_radio_that_fails_in_mid_run_ends_the_command_with_that_cause():
    options = ["--address", radio("x310", broken_at=100), "--frequency=2.4e9", "--user=0"]
    last = gr_snc("receive", *options, status=1).splitlines()[-1]
    assert last.startswith("gr_snc: usrp_source failed: ") and "cable to the radio" in last


def test_an_x310_is_left_with_no_open_burst_by_starting():
    options = ["--address", radio("x310"), "--frequency=2.4e9", "--transmit"]
    assert "none late" in gr_snc("bench-check", *options)


@pytest.mark.real_time
def test_a_late_burst_counts_once_and_an_x310_is_given_time_to_discard_it():
    graph, burst = gr.top_block(), snc.BurstFormat(2, 1, payload_length=4096)
    sender = snc.transmitter(burst, snc.Scene(2, [0]), pacing="radio")
    address = radio("x310", stall_burst=5, log="log")
    sink = snc.usrp_array_sink(address, [0, 1], 1e6, 2.4e9, None, burst=burst)
    connect_streams(graph, sender, sink, 2)
    graph.msg_connect(sink, "due", sender, "due")
    graph.start()
    wait_until(lambda: len(radio_log("burst")) > 25)
    graph.stop()
    graph.wait()
    assert 1 <= sink.stats()["timing_faults"] <= len(radio_log("dropped")) + 1 <= 12


def test_an_x310_is_opened_on_its_reference_so_that_its_dacs_stay_aligned():
    address = radio("x310", room="cable")
    options = ["--antennas=2", "--users=1", "--frequency=2.4e9", "--lo-offset=20e6"]
    options += ["--reference=cable", "--reference-address", address, "--clock-source=external"]
    gr_snc("calibrate", "-o", "cal", "--address", address, *options)
    np.testing.assert_allclose(snc.load_calibration("cal").phases_deg, [0, 0], atol=1)
    with pytest.raises(ValueError, match="one word"):
        snc.usrp_array_sink(address, [0], 1e6, 2.4e9, clock_source="external,addr=127.0.0.1")


def test_an_untimed_burst_leaves_an_x310_on_its_frequency():
    address, graph = radio("x310", room="cable", loss_db=10), gr.top_block()
    level, heard = np.full(1000, 0.5), blocks.probe_signal_c()
    tags = [tag(0, "tx_sob", pmt.PMT_T), tag(999, "tx_eob", pmt.PMT_T)]
    sink = snc.usrp_array_sink(address, [0], 1e6, 2.4e9, None)
    graph.connect(blocks.vector_source_c(level, True, 1, tags), sink)
    graph.connect(snc.usrp_user_source(address, 0, 1e6, 2.4e9, 0), heard)
    graph.start()
    wait_until(lambda: abs(heard.level()) > 0.03)  # 0.05 by the gains
    graph.stop()
    graph.wait()


@pytest.mark.parametrize(
    ("address", "warns"),
    [(radio("n310"), True), (radio("n320"), True), (radio("x310", front_end="WBX"), True)]
    + [(radio("x310", front_end=board), False) for board in ("SBX", "UBX")],
)
def test_a_radio_whose_phases_never_repeat_says_so(address, warns, capfd):
    snc.usrp_array_sink(address, [0, 1], 1e6, 2.4e9, None)
    assert ("saved calibration does not hold" in "".join(capfd.readouterr())) == warns


def test_an_e320_gets_a_clock_for_its_rate_and_longer_windows():
    source = snc.usrp_user_source(radio("e320"), 0, 5e6, 2.4e9, None, window=1000)
    assert source.usrp.get_clock_rate() == 60e6 and source._windower._spoilt > 2000 / 12


@pytest.mark.real_time
def test_the_radars_default_rate_suits_an_n310():
    address = radio("n310", echo_channels=2, log="log")
    options = ["--address", address, "--frequency=2.4e9", "--antennas=2", "--users=1"]
    gr_snc("radar", *options, "--look=8", f"--seconds={SLOW}")
    assert len(radio_log("burst")) > 8
