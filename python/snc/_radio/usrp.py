"""The blocks that stand for a USRP's transmit and receive channels."""

import contextlib
import weakref
from collections.abc import Iterator, Sequence
from typing import Any

import pmt
from gnuradio import blocks, gr

from .._flowgraph.graphs import connect_streams, room_for
from .._flowgraph.hierarchy import HierBlock, complex_streams
from .._link.air.burst import BurstFormat, is_whole, solved_per_symbol
from .._link.transmit.framer import gap_for, period_seconds
from .._runtime import arguments as args
from .drainer import Drainer
from .padding import fault_filter_for, padder_for
from .radio import Radio, RadioSettings
from .timekeeper import Timekeeper
from .windows import Windower

# Longer than a stream takes to start: after a time-out GNU Radio lets a source sleep for 0.25 s.
_RECEIVE_TIMEOUT = 0.4  # seconds
_SHORTEST_BURST = 0.01  # seconds within which faults count once, if bursts have no known length

# Seconds to make a burst, and more for each sample that is solved as part of a whole one.
_USUAL_WORK = 4e-3
_WORK_PER_SAMPLE = 4e-6


class _RadioBlock(HierBlock):
    _radio: Radio

    def set_gain_db(self, gain_db: float | None, *, from_slider: bool = False) -> None:
        """Sets `gain_db` on all channels, also while the flowgraph runs. A value `from_slider` that
        the radio refuses is only logged, since an error would end a Qt program."""
        with self._logged_if(from_slider):
            self._radio.change(gain_db=gain_db)

    def set_frequency(self, frequency: float, *, from_slider: bool = False) -> None:
        """Tunes all channels to `frequency` at one instant, which takes 0.1 s. `from_slider` is as
        for `set_gain_db`."""
        with self._logged_if(from_slider):
            if frequency != self._radio.settings.frequency:
                self._retune(frequency)

    @contextlib.contextmanager
    def _logged_if(self, from_slider: bool) -> Iterator[None]:
        try:
            yield
        except (ValueError, RuntimeError) as error:
            if not from_slider:
                raise
            gr.logger(self.name()).error(f"{error}. The old setting holds")

    def _retune(self, frequency: float) -> None:
        self._radio.change(frequency=frequency)


class usrp_array_sink(_RadioBlock):
    """Sends all antennas' streams coherently, through one USRP or several.

    sample_rate, frequency: in Hz. antenna, subdevice: UHD's names, such as "TX/RX" and "A:0 B:0".
    length_tag_key: the tag that gives a burst's length, if bursts have no tx_eob.
    address: required, such as "serial=..." or "addr0=...,addr1=...".
    channels: the radio channel of each antenna.
    gain_db: None starts 30 dB under the radio's most.
    clock_source, time_source: "external" for shared 10 MHz and PPS; "" leaves the radio's own.
    lo_offset: in Hz. None puts the LO just outside the signal's band.
    burst: the link's format. With it, port `due` paces a `burst_scheduler` by the radio's clock.
    interval: with `burst`, the seconds from one burst's start to the next; 0 leaves no gap.
    lead_seconds: how far ahead a stream or the first burst starts, and the most for any other.

    Untagged samples go out as one stream, timed from the first, which starts again by itself after
    a fault. For bursts without `burst`, connect port `start_time` to the `burst_framer`. They then
    queue up in the radio, and their CSI grows old. Zeros are added around each burst, since a radio
    cuts its ends; no sample's time changes.

    Port `fault` gives a pair for each spoilt burst: late, underflow or lost, and the radio's time.

    A missing lock, or a rate, frequency or gain that the radio cannot give, is an error. A new
    frequency drops the `pulse_shaper`'s calibration. `usrp` is the stock sink inside.
    """

    def __init__(
        self,
        address: str,
        channels: Sequence[int],
        sample_rate: float,
        frequency: float,
        gain_db: float | None = None,
        *,
        antenna: str = "",
        subdevice: str = "",
        clock_source: str = "",
        time_source: str = "",
        lo_offset: float | None = None,
        burst: BurstFormat | None = None,
        interval: float = 0,
        lead_seconds: float = 0.25,
        length_tag_key: str = "",
    ) -> None:
        tuning = address, channels, sample_rate, frequency, gain_db
        settings = RadioSettings(*tuning, antenna, subdevice, clock_source, time_source, lo_offset)
        lead_seconds = args.real("lead_seconds", lead_seconds, 0.001, 60)
        period = 0.0
        duty = 1.0
        gap = None
        work = _USUAL_WORK
        if burst is not None:
            factor = args.instance("burst", burst, BurstFormat).samples_per_symbol
            symbol_rate = sample_rate / factor
            gap = gap_for(burst, symbol_rate, interval) * factor
            period = (burst.length * factor + gap) / sample_rate
            duty = period_seconds(burst, symbol_rate) / period
            if is_whole(burst):
                solved = burst.length * solved_per_symbol(burst) * burst.num_antennas
                work += _WORK_PER_SAMPLE * solved
        elif interval:
            raise ValueError("interval needs the `burst` format")
        radio = Radio(settings, transmits=True, length_tag_key=length_tag_key).bring_up()
        super().__init__("usrp_array_sink", complex_streams(len(channels)), [])
        self.usrp = radio.usrp
        self._radio = radio
        self._timekeeper = Timekeeper(radio, lead_seconds, period, duty, work)
        self._padder = padder_for(radio, gap, length_tag_key, lead_seconds)
        self._faults = fault_filter_for(radio, period * duty or _SHORTEST_BURST)
        connect_streams(self, self, self._padder, len(channels))
        connect_streams(self, self._padder, self.usrp, len(channels))
        self.msg_connect(self.usrp, "async_msgs", self._faults, "events")
        for block in self._timekeeper, self._padder:
            self.msg_connect(self._faults, "fault", block, "fault")
        for name in ("start_time", "due"):
            self._expose_output(self._timekeeper, name)
        self._expose_output(self._faults, "fault")

    def stats(self) -> dict[str, Any]:
        """Counts late or broken bursts, restarts and a stream's lost samples, and gives the lead,
        the gain, and whether the radio's phases repeat from start to start."""
        stats = self._timekeeper.stats()
        return stats | {
            "timing_faults": self._faults.count(),
            "restarts": stats["restarts"] + self._padder.restarts(),
            "lost_samples": self._padder.lost_samples(),
            "gain_db": self._radio.gain_db,
            "phases_repeat": self._radio.phases_repeat,
        }

    def _retune(self, frequency: float) -> None:
        try:
            super()._retune(frequency)
        finally:  # Going back from a refused frequency is a retune too.
            self._padder.note_retuning(self._radio.mixer_frequency)


class usrp_user_source(_RadioBlock):
    """Receives on a USRP's channels, for users or for the radar.

    address, sample_rate, frequency, antenna, subdevice, clock_source, lo_offset: as for
        `usrp_array_sink`.
    channel: one, or a list for an output each.
    gain_db: None starts at half the radio's range.
    time_source: only for channels on several boards, and not beside a sink that sets their time.
    window: receive only this many samples at each burst's time, each with an rx_time tag.
        Connect port `due` to that of the `usrp_array_sink` on the same radio. 0 receives all.

    It can share its radio with a `usrp_array_sink` in the same process.
    """

    def __init__(
        self,
        address: str,
        channel: int | Sequence[int],
        sample_rate: float,
        frequency: float,
        gain_db: float | None = None,
        *,
        antenna: str = "",
        subdevice: str = "",
        clock_source: str = "",
        time_source: str = "",
        lo_offset: float | None = None,
        window: int = 0,
    ) -> None:
        window = args.whole("window", window, 0, 1 << 23)
        tuning = address, channel, sample_rate, frequency, gain_db
        settings = RadioSettings(*tuning, antenna, subdevice, clock_source, time_source, lo_offset)
        radio = Radio(settings, transmits=False, on_command=window > 0).bring_up()
        super().__init__("usrp_user_source", [], complex_streams(len(settings.channels)))
        self._radio = radio
        self._window = window
        self._windower = Windower(radio, window) if window else None
        self._drainer = None
        if self._windower:
            self._expose_input(self._windower, "due")
        elif "async_msgs" in pmt.to_python(radio.usrp.message_ports_out()):  # Early 3.10 lacks it.
            self._drainer = Drainer(radio)
        radio.reopener = weakref.WeakMethod(self._reopen)
        self._wire()

    @property
    def usrp(self) -> Any:
        """Gives the stock source inside."""
        return self._radio.usrp

    def _reopen(self) -> None:
        if self._drainer:
            self.msg_disconnect(self.usrp, "async_msgs", self._drainer, "events")
        self.disconnect_all()
        self._radio.bring_up()
        self._wire()

    def _wire(self) -> None:
        settings = self._radio.settings
        usrp = self.usrp
        # A millisecond at a time: waking the receivers for every packet costs more than their work.
        usrp.set_recv_timeout(_RECEIVE_TIMEOUT, False)
        usrp.set_max_noutput_items(max(256, int(settings.sample_rate * 1e-3)))
        if self._drainer:
            self.msg_connect(usrp, "async_msgs", self._drainer, "events")
        stages = [usrp, self._windower] if self._windower else [usrp]
        for port in range(len(self._radio.channels)):
            for stage in stages if self._windower else ():
                stage.set_min_output_buffer(port, room_for(self._window))
            if port < len(settings.channels):
                self.connect(*((stage, port) for stage in (*stages, self)))
            else:
                self.connect((usrp, port), blocks.null_sink(gr.sizeof_gr_complex))

    def stats(self) -> dict[str, Any]:
        """Gives the gain as read back, and counts any windows that were asked for and received."""
        windows = self._windower.stats() if self._windower else {}
        return {"gain_db": self._radio.gain_db} | windows
