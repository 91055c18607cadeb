"""A radio's test, step by step, from opening it to hearing its own timed bursts."""

import functools
from collections.abc import Callable, Iterator

import numpy as np

import pmt
from gnuradio import blocks, gr

from .._flowgraph.graphs import connect_streams, run
from .._flowgraph.messages import time_tuple
from .._link.air.sequences import chips
from .._link.receive.input_monitor import InputMonitor
from .padding import fault_filter_for, kept, padder_for
from .radio import Radio, RadioSettings

_PROBE = np.repeat(chips("probe", 1024), 4)  # at a quarter of the sample rate, as the link is
_ROUNDS = 4  # bursts from each antenna
_LONGEST_DELAY = 2048  # samples
_LEAD_SECONDS = 0.4
_EVENT_SECONDS = 0.25  # gr-uhd sleeps for 0.1 s between looks at the radio's events
_LEAST_SNR_DB = 10.0
_MOST_CLIPPED = 1e-4
_MOST_IMBALANCE_DB = 30.0


def _tag(offset: int, key: str, value: object) -> object:
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def _first_of(*steps: Callable[[], str]) -> str:
    """Takes all the steps, and returns what the first one found."""
    return [step() for step in steps][0]  # noqa: RUF015


class BenchCheck:
    """Nothing is sent unless `transmit`. The receiver is the same radio's."""

    def __init__(
        self, sending: RadioSettings, hearing: RadioSettings, transmit: bool, amplitude: float
    ) -> None:
        self._sender = Radio(sending, transmits=True)
        self._hearer = Radio(hearing, transmits=False)
        self._transmit = transmit
        self._amplitude = amplitude
        self._rate = sending.sample_rate
        self._windows = np.zeros(0)  # (rounds, antennas, samples), each from its burst's time

    def steps(self) -> Iterator[tuple[str, Callable[[], str]]]:
        """Each returns what it found, or raises an error that names the cure."""
        sending = self._sender.steps()
        hearing = self._hearer.steps()
        if not self._transmit:
            del sending["streams"]  # Opening one keys the transmitter for an instant.
        for name, step in hearing.items():
            if name in ("open", "reference", "time"):  # These are the whole radio's.
                yield name, functools.partial(_first_of, sending[name], step)
                continue
            if name in sending:
                yield f"transmit {name}", sending[name]
            yield f"receive {name}", step
        yield "receive level", self._quiet_level
        if self._transmit:
            yield "timed bursts", self._send_bursts
            yield "burst level", self._burst_level
            yield "loop delay", self._loop_delay

    def warnings(self) -> list[str]:
        return self._sender.warnings + self._hearer.warnings

    def _record(
        self, graph: gr.top_block, seconds: float, skipped: float
    ) -> tuple[np.ndarray, float]:
        """Gives the first receive channel's samples from radio time `skipped` on and their time."""
        from gnuradio import uhd

        usrp = self._hearer.usrp
        count = int(seconds * self._rate)
        size = gr.sizeof_gr_complex
        usrp.set_start_time(uhd.time_spec(skipped))
        # One channel starts at once, whatever its start time, so it has that much more to give.
        wait = max(0.0, skipped - self._hearer.now())
        head = blocks.head(size, count + int(wait * self._rate) * (len(self._hearer.channels) == 1))
        sink = blocks.vector_sink_c()
        graph.connect(usrp, head, sink)
        for port in range(1, len(self._hearer.channels)):
            graph.connect((usrp, port), blocks.head(size, count), blocks.null_sink(size))
        run(graph, self._hearer.timer(wait + seconds + 2))
        self._hearer.drain()
        samples = np.array(sink.data(), np.complex64)
        stamps = [pmt.to_python(t.value) for t in sink.tags() if str(t.key) == "rx_time"]
        if len(samples) < count or len(stamps) != 1:
            raise RuntimeError(
                "samples were lost on their way from the radio: lower the symbol rate, or check "
                "the USB or network link"
            )
        return samples, sum(stamps[0])

    def _level(self, samples: np.ndarray, cure: str) -> float:
        """Returns the level in dB of full scale. Clipping is an error."""
        monitor = InputMonitor(1)
        monitor.take(samples, np.empty_like(samples))
        stats = monitor.stats()
        if stats["clipped_share"] > _MOST_CLIPPED:
            raise RuntimeError(f"{stats['clipped_share']:.1%} of the samples clip: {cure}")
        return stats["level_dbfs"]

    def _quiet_level(self) -> str:
        samples, _ = self._record(gr.top_block(), 0.05, self._hearer.now() + 0.2)
        level = self._level(samples, "lower the receive gain, or find a quieter frequency")
        return f"{level:.0f} dBFS with nothing sent"

    def _send_bursts(self) -> str:
        graph = gr.top_block()
        usrp = self._sender.usrp
        antennas = len(self._sender.channels)
        count = _ROUNDS * antennas
        spacing = 4 * len(_PROBE)
        first = round((self._hearer.now() + _LEAD_SECONDS) * self._rate) / self._rate
        tags = []
        for burst in range(count):
            at = burst * len(_PROBE)
            start = time_tuple(first + burst * spacing / self._rate)
            tags += [_tag(at, "tx_sob", pmt.PMT_T), _tag(at, "tx_time", start)]
            tags.append(_tag(at + len(_PROBE) - 1, "tx_eob", pmt.PMT_T))
        padder = padder_for(self._sender, spacing - len(_PROBE))
        connect_streams(graph, padder, usrp, antennas)
        for antenna in range(antennas):
            turns = np.arange(count) % antennas == antenna
            samples = np.outer(turns, _PROBE * self._amplitude * (1 - 1e-6)).ravel()
            graph.connect(blocks.vector_source_c(samples, False, 1, tags), (padder, antenna))
        events = kept(blocks.message_debug())
        graph.msg_connect(usrp, "async_msgs", events, "store")
        heard, began = self._record(graph, (count + 1) * spacing / self._rate + 0.01, first - 0.005)
        self._sender.wait(_EVENT_SECONDS)
        reported = [events.get_message(i) for i in range(events.num_messages())]
        while (waiting := events.delete_head_nowait(pmt.intern("store"))) is not None:
            reported.append(waiting)
        counter = fault_filter_for(self._sender, len(_PROBE) / self._rate)
        for event in reported:
            counter.take(event)
        if faults := counter.count():
            raise RuntimeError(
                f"the radio reported {faults} late or broken bursts: lower the symbol rate, or "
                "check the USB or network link"
            )
        windows = heard[round((first - began) * self._rate) :][: count * spacing]
        self._windows = windows.reshape(_ROUNDS, antennas, spacing)
        return f"{count} sent, none late"

    def _matches(self) -> np.ndarray:
        """Returns (rounds, antennas, delays): the power that arrives with each delay."""
        windows = self._windows[..., : len(_PROBE) + _LONGEST_DELAY]
        spectra = np.fft.fft(windows) * np.fft.fft(_PROBE, windows.shape[-1]).conj()
        return abs(np.fft.ifft(spectra)[..., :_LONGEST_DELAY] / len(_PROBE)) ** 2

    def _burst_level(self) -> str:
        level = self._level(self._windows[..., : len(_PROBE)].ravel(), "lower either gain")
        noise = np.mean(abs(self._windows[..., -len(_PROBE) :]) ** 2) + 1e-20
        snrs_db = 10 * np.log10(self._matches().mean(axis=0).max(axis=1) / noise + 1e-20)
        if snrs_db.max() < _LEAST_SNR_DB:
            raise RuntimeError(
                f"the bursts arrive at an SNR of {snrs_db.max():.0f} dB, under {_LEAST_SNR_DB:g}: "
                f"raise the transmit gain from {self._sender.gain_db:g} dB or the receive gain "
                f"from {self._hearer.gain_db:g}, and check the antennas and their ports"
            )
        if np.ptp(snrs_db) > _MOST_IMBALANCE_DB:
            raise RuntimeError(
                f"antenna {snrs_db.argmin()} arrives {np.ptp(snrs_db):.0f} dB under antenna "
                f"{snrs_db.argmax()}: check its cable, or move the receive antenna a little"
            )
        return f"{level:.0f} dBFS; SNR by antenna {', '.join(f'{snr:.0f}' for snr in snrs_db)} dB"

    def _loop_delay(self) -> str:
        delays = self._matches().sum(axis=1).argmax(axis=1)
        if np.ptp(delays) > 2:
            raise RuntimeError(
                f"bursts arrive from {delays.min()} to {delays.max()} samples after their time: "
                "the radio does not keep to time stamps; check its firmware and its clocks"
            )
        return f"{int(np.median(delays))} samples from transmit to receive, in this run"
