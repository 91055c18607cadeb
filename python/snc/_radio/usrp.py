"""The blocks that stand for a USRP's transmit and receive channels."""

from collections.abc import Sequence
from typing import Any

from gnuradio import blocks, gr

from .._link.burst import BurstFormat
from .._link.framer import gap_for, period_seconds
from .._runtime import arguments as args
from .._runtime.graphs import room_for
from .._runtime.hierarchy import HierBlock, complex_streams
from .radio import Radio, RadioSettings
from .timekeeper import Timekeeper
from .windows import Windower


class usrp_array_sink(HierBlock):
    """One coherent USRP transmitter for all antennas, on one radio or several.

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
    cannot give, is an error. `usrp` is the stock sink inside.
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
        period, duty = 0.0, 1.0
        if burst is not None:
            factor = args.instance("burst", burst, BurstFormat).samples_per_symbol
            symbol_rate = sample_rate / factor
            period = (burst.length + gap_for(burst, symbol_rate, interval)) / symbol_rate
            duty = period_seconds(burst, symbol_rate) / period
        elif interval:
            raise ValueError("interval needs the `burst` format")
        radio = Radio(settings, transmits=True, length_tag_key=length_tag_key).bring_up()
        super().__init__("usrp_array_sink", complex_streams(len(channels)), [])
        self.usrp, self._gain_db = radio.usrp, radio.gain_db
        self._timekeeper = Timekeeper(radio, lead_seconds, period, duty)
        for port in range(len(channels)):
            self.connect((self, port), (self.usrp, port))
        self.msg_connect(self.usrp, "async_msgs", self._timekeeper, "events")
        for name in ("start_time", "due"):
            self._expose_output(self._timekeeper, name)

    def stats(self) -> dict[str, Any]:
        """Underflows and late packets, the restarts that they caused, the lead, and the gain."""
        return self._timekeeper.stats() | {"gain_db": self._gain_db}


class usrp_user_source(HierBlock):
    """USRP receive channels for users or the radar, set up as `usrp_array_sink` is.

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
        self.usrp.set_recv_timeout(0.1, False)
        self.usrp.set_max_noutput_items(max(256, int(sample_rate * 1e-3)))
        self._windower = Windower(radio, window) if window else None
        if self._windower:
            room = room_for(window)
            for port in range(len(radio.channels)):
                self.connect((self.usrp, port), (self._windower, port))
                self.usrp.set_min_output_buffer(port, room)
                self._windower.set_min_output_buffer(port, room)
            self._expose_input(self._windower, "due")
        for port in range(len(radio.channels)):
            sink = (self, port) if port < outputs else blocks.null_sink(gr.sizeof_gr_complex)
            self.connect((self._windower or self.usrp, port), sink)

    def stats(self) -> dict[str, Any]:
        """The gain, as read back; and any windows that were asked for and received."""
        return {"gain_db": self._gain_db} | (self._windower.stats() if self._windower else {})
