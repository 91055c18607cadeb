"""Untagged samples through the USRP sink, and sliders that move while they flow."""

import time

import numpy as np
import pytest
from harness import SLOW, radio, radio_log, wait_until

from gnuradio import blocks, gr, snc, uhd

RATE = 250e3
PERIOD = 4999  # samples; a prime, so that no lost packet is a whole number of them
CODES = 0.4 * 1j ** np.random.default_rng(0).integers(4, size=(2, PERIOD))
LO_OFFSET = 0.77 * RATE  # At a multiple of the rate, a mixer that restarts would go unnoticed.

# An X310 holds enough samples to ride out the other tests' load.
B210 = pytest.param("b210", marks=pytest.mark.real_time)


class Stalling(gr.sync_block):
    """Repeats both antennas' codes, and waits for `seconds` before sample `at`."""

    def __init__(self, at, seconds):
        super().__init__("stalling", [], [np.complex64] * 2)
        self.at, self.seconds = at, seconds

    def work(self, _, outputs):
        first = self.nitems_written(0)
        time.sleep(self.seconds * SLOW if first == self.at else 0)
        count = min(len(outputs[0]), self.at - first) if first < self.at else len(outputs[0])
        for output, code in zip(outputs, CODES, strict=True):
            output[:count] = code[(first + np.arange(count)) % PERIOD]
        return count


class Stream:
    """Two antennas, each with its own code, over equal cables to the same radio's receiver."""

    def __init__(self, profile, stall=(0, 0), shaper=None, **faults):
        address = radio(profile, room="cable", loss_db=20, log="log", **faults)
        self.graph, self.heard, self.codes = (
            gr.top_block(),
            blocks.vector_sink_c(),
            Stalling(*stall),
        )
        tuning = address, [0, 1], RATE, 2.4e9, None
        self.sink = snc.usrp_array_sink(*tuning, lo_offset=LO_OFFSET)
        self.source = snc.usrp_user_source(*tuning)
        for port in range(2):
            stages = [self.codes, *([shaper] if shaper else []), self.sink]
            self.graph.connect(*((stage, port) for stage in stages))
        self.graph.connect(self.source, self.heard)
        self.graph.connect((self.source, 1), blocks.null_sink(gr.sizeof_gr_complex))

    def __enter__(self):
        self.graph.start()
        return self

    def __exit__(self, *_):
        self.graph.stop()
        self.graph.wait()

    def listen(self):
        """Each antenna's delay and gain over the next four periods; None unless both are heard."""
        self.heard.reset()
        wait_until(lambda: len(self.heard.data()) >= 4 * PERIOD)
        samples = np.reshape(self.heard.data()[: 4 * PERIOD], (4, PERIOD)).mean(axis=0)
        matches = np.fft.ifft(np.fft.fft(samples) * np.fft.fft(CODES).conj())
        delays = abs(matches).argmax(axis=1)
        arrived = [np.roll(code, delay) for code, delay in zip(CODES, delays, strict=True)]
        gains = np.linalg.lstsq(np.transpose(arrived), samples, rcond=None)[0]
        likeness = abs(gains) * np.linalg.norm(CODES[0]) / np.linalg.norm(samples)
        return (delays, gains) if likeness.min() > 0.5 else None

    def turn_deg(self):
        """From antenna 0 to antenna 1, once both are heard. They must have the same delay."""
        found = []  # The first look may hold the stream's start.
        wait_until(lambda: self.listen() and (found.append(self.listen()) or found[-1]))
        delays, gains = found[-1]
        assert delays[0] == delays[1]
        return np.degrees(np.angle(gains[1] / gains[0]))

    def wait_for_streams(self, ended):
        """Waits until so many have ended, and the radio has sent what it held of them."""
        wait_until(lambda: len(radio_log("burst") + radio_log("dropped")) >= ended)
        time.sleep(0.7 * SLOW)


@pytest.mark.parametrize("profile", [B210, "x310"])
def test_a_stream_is_timed_from_its_first_sample_and_held_to_the_radios_rate(profile):
    began = time.monotonic()
    with Stream(profile, stall=(0, 0.5)) as stream:
        assert abs(stream.turn_deg()) < 2
        stats = stream.sink.stats()
        assert stream.codes.nitems_written(0) < (time.monotonic() - began) / SLOW * RATE + 160_000
    assert stats["timing_faults"] == stats["restarts"] == stats["lost_samples"] == 0


@pytest.mark.parametrize("profile", [B210, "x310"])
def test_a_stream_comes_back_aligned_after_its_source_stalls(profile):
    with Stream(profile, stall=(30_000, 0.6)) as stream:
        stream.wait_for_streams(1)
        assert abs(stream.turn_deg()) < 2
        stats = stream.sink.stats()
    assert stats["restarts"] == 1 and stats["lost_samples"] == 0


@pytest.mark.parametrize(
    ("profile", "fault"),
    [
        pytest.param("b210", {"stall_burst": 0}, marks=pytest.mark.real_time),
        ("x310", {"stall_burst": 0}),
        ("x310", {"lost_packet": 5}),
    ],
)
def test_a_stream_comes_back_aligned_after_a_late_start_or_a_lost_packet(profile, fault):
    with Stream(profile, **fault) as stream:
        stream.wait_for_streams(1)
        assert abs(stream.turn_deg()) < 2
        stats = stream.sink.stats()
    length = int((radio_log("dropped") + radio_log("burst"))[0][1])
    assert stats["restarts"] == 1 and stats["lost_samples"] == length - 128


def test_a_finite_stream_ends_its_flowgraph_and_no_nan_reaches_the_radio():
    graph, samples = gr.top_block(), np.resize([0.5, np.nan, 0.5, np.inf, 0.5], 20_000)
    sink = snc.usrp_array_sink(radio("x310", log="log"), [0], RATE, 2.4e9)
    graph.connect(blocks.vector_source_c(samples), sink)
    graph.run()
    ((_, length, _, most, _, _),) = radio_log("stopped")
    assert int(length) >= len(samples) and 0.2499 < float(most) <= 0.25


def test_a_stock_sink_is_heard():
    address, graph = radio("b210", serial="stock", room="cable", loss_db=20), gr.top_block()
    sink = uhd.usrp_sink(address, uhd.stream_args("fc32", channels=[0]))
    sink.set_samp_rate(RATE)
    sink.set_center_freq(2.4e9)
    sink.set_gain(60)
    heard = blocks.probe_signal_c()
    graph.connect(blocks.vector_source_c(CODES[0], True), sink)
    graph.connect(snc.usrp_user_source(address, 0, RATE, 2.4e9, 20), heard)
    graph.start()
    wait_until(lambda: abs(heard.level()) > 0.03)  # 0.04 by the gains, and 200 times the noise
    graph.stop()
    graph.wait()


@pytest.mark.real_time
def test_sliders_move_a_running_radio_and_a_retune_drops_the_calibration(capfd):
    shaper = snc.pulse_shaper(2, 4, "compact", calibration=snc.Calibration([0, 70]))
    with Stream("x310", shaper=shaper, chain_deg=70) as stream:
        assert abs(stream.turn_deg()) < 2
        loud = np.linalg.norm(stream.listen()[1])
        stream.source.set_gain_db(stream.source.stats()["gain_db"] - 10)
        stream.listen()
        assert 20 * np.log10(np.linalg.norm(stream.listen()[1]) / loud) == pytest.approx(-10, abs=1)
        with pytest.raises(ValueError, match="gain runs from"):
            stream.sink.set_gain_db(200)
        stream.sink.set_gain_db(200, from_slider=True)
        assert stream.sink.stats()["gain_db"] == 1.5
        for block in stream.sink, stream.source:
            block.set_frequency(2.45e9)
        stream.wait_for_streams(1)
        assert stream.turn_deg() == pytest.approx(70, abs=2)
        assert "calibration is dropped" in "".join(capfd.readouterr())
        shaper.set_calibration(snc.Calibration([0, 70]))
        time.sleep(0.8 * SLOW)  # An X310 holds 0.52 s.
        assert abs(stream.turn_deg()) < 2
    calls = [entry[0] for entry in radio_log()]
    retune = len(calls) - calls[::-1].index("tx_tune")
    assert calls[retune - 3 : retune + 1] == ["command_time", *["tx_tune"] * 2, "command_time"]
    assert stream.sink.usrp.get_center_freq(1) == pytest.approx(2.45e9)
