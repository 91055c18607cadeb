"""These blocks stand for a USRP's transmit and receive channels."""

import math
from collections.abc import Sequence
from typing import Any

import pmt
from gnuradio import blocks, gr

from .._link.air.burst import BurstFormat, is_whole, solved_per_symbol
from .._link.transmit.framer import gap_for, period_seconds
from .._runtime import arguments as args
from .._runtime.extension import native
from .._runtime.graphs import connect_streams, room_for
from .._runtime.hierarchy import HierBlock, complex_streams
from .drainer import Drainer
from .radio import Radio, RadioSettings
from .timekeeper import Timekeeper
from .windows import Windower

# Longer than a stream takes to start: after a time-out GNU Radio lets a source sleep for 0.25 s.
_RECEIVE_TIMEOUT = 0.4  # seconds
_ZEROS_AFTER = 128  # samples, to flush the radio's interpolating filters
_AMPLIFIER_SECONDS = 5e-6  # of zeros before a burst, in which an amplifier can come on

# Seconds to make a burst, and more for each sample that is solved as part of a whole one.
_USUAL_WORK, _WORK_PER_SAMPLE = 4e-3, 4e-6


def _padder(radio: Radio, gap: int | None, length_tag_key: str) -> Any:
    """Makes the block that pads each burst. `gap` is the samples between bursts, if known."""
    rate = radio.settings.sample_rate
    settings = native.PadderSettings(
        sample_rate=rate,
        clock_rate=radio.usrp.get_clock_rate(0),
        mixer_frequency=radio.mixer_frequency,
        zeros_before=math.ceil(_AMPLIFIER_SECONDS * rate),
        zeros_after=_ZEROS_AFTER,
        gap=gap,
        length_tag_key=length_tag_key,
    )
    return native.Padder(len(radio.channels), settings)


class usrp_array_sink(HierBlock):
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
    lead_seconds: how far ahead the first burst starts, and the most for any other.

    Without `burst`, connect port `start_time` to the `burst_framer`. Bursts then queue up in the
    radio, and their CSI grows old. A missing lock, or a rate, frequency or gain that the radio
    cannot give, is an error. `usrp` is the stock sink inside. Zeros are added around each tagged
    burst, since a radio cuts its ends; no sample's time changes.
    """

    def __init__(
        self,
        address: str,
        channels: Sequence[int],
        sample_rate: float,
        frequency: float,
        gain_db: float | None = 0,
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
        period, duty, gap, work = 0.0, 1.0, None, _USUAL_WORK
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
        self.usrp, self._gain_db = radio.usrp, radio.gain_db
        self._timekeeper = Timekeeper(radio, lead_seconds, period, duty, work)
        padder = _padder(radio, gap, length_tag_key)
        connect_streams(self, self, padder, len(channels))
        connect_streams(self, padder, self.usrp, len(channels))
        self.msg_connect(self.usrp, "async_msgs", self._timekeeper, "events")
        for name in ("start_time", "due"):
            self._expose_output(self._timekeeper, name)

    def stats(self) -> dict[str, Any]:
        """Counts underflows, late packets and restarts, and gives the lead and the gain."""
        return self._timekeeper.stats() | {"gain_db": self._gain_db}


class usrp_user_source(HierBlock):
    """Receives on a USRP's channels, for users or for the radar.

    address, sample_rate, frequency, antenna, subdevice, clock_source, lo_offset: as for
        `usrp_array_sink`.
    channel: one, or a list for an output each.
    gain_db: None starts at half the radio's range.
    time_source: only for channels on several boards, and not beside a sink that sets their time.
    window: receive only this many samples at each burst's time, each with an rx_time tag.
        Connect port `due` to that of the `usrp_array_sink` on the same radio. 0 receives all.

    It can share its radio with a `usrp_array_sink` in the same process. On a B210, make
    the sink first or list both channels: that radio cannot send on two and receive on one.
    """

    def __init__(
        self,
        address: str,
        channel: int | Sequence[int],
        sample_rate: float,
        frequency: float,
        gain_db: float | None = 0,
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
        outputs = len(settings.channels)
        super().__init__("usrp_user_source", [], complex_streams(outputs))
        self.usrp, self._gain_db = radio.usrp, radio.gain_db
        # A millisecond at a time: waking the receivers for every packet costs more than their work.
        self.usrp.set_recv_timeout(_RECEIVE_TIMEOUT, False)
        self.usrp.set_max_noutput_items(max(256, int(sample_rate * 1e-3)))
        self._windower = Windower(radio, window) if window else None
        if self._windower:
            room = room_for(window)
            for port in range(len(radio.channels)):
                self.connect((self.usrp, port), (self._windower, port))
                self.usrp.set_min_output_buffer(port, room)
                self._windower.set_min_output_buffer(port, room)
            self._expose_input(self._windower, "due")
        elif "async_msgs" in pmt.to_python(self.usrp.message_ports_out()):  # Early 3.10 lacks it.
            self._radio = radio
            self.msg_connect(self.usrp, "async_msgs", Drainer(radio), "events")
        for port in range(len(radio.channels)):
            sink = (self, port) if port < outputs else blocks.null_sink(gr.sizeof_gr_complex)
            self.connect((self._windower or self.usrp, port), sink)

    def stats(self) -> dict[str, Any]:
        """Gives the gain as read back, and counts any windows that were asked for and received."""
        return {"gain_db": self._gain_db} | (self._windower.stats() if self._windower else {})
