"""The only blocks that know UHD. It is imported when one is made, not before."""

import re
import time
from collections.abc import Callable, Sequence
from typing import Any

import pmt
from gnuradio import gr

from .._runtime import arguments as args
from .._runtime.messages import Fields
from .._runtime.python_block import PythonBlock

_LOCK_SECONDS = 2.0
_TUNE_SECONDS = 0.1
_TIMING_FAULTS = (
    "underflow",
    "underflow_in_packet",
    "time_error",
    "seq_error",
    "seq_error_in_burst",
)


def _checked_address(address: str) -> str:
    if not re.search(
        r"(^|,)\s*(addr\d*|serial|type|name|resource\d*)\s*=\s*[^\s,]",
        args.text("address", address),
    ):
        raise ValueError(
            "address must name a device, such as 'addr=192.168.10.2' or 'serial=...': without "
            "one UHD broadcasts on the network and takes any radio that answers"
        )
    return address


def _checked_settings(
    sample_rate: float, frequency: float, gain_db: float
) -> tuple[float, float, float]:
    return (
        args.real("sample_rate", sample_rate, 1),
        args.real("frequency", frequency, 0),
        args.real("gain_db", gain_db),
    )


def _await_lock(what: str, read: Callable[[str, int], Any], sensor: str, index: int) -> None:
    deadline = time.monotonic() + _LOCK_SECONDS
    while not read(sensor, index).to_bool():
        if time.monotonic() > deadline:
            raise RuntimeError(f"{what} did not lock")
        time.sleep(0.05)


class _Radio:
    """Clock, rate and tuning of a gr-uhd sink or source, in the order that coherence needs."""

    def __init__(self, usrp: Any, channels: int) -> None:
        self.usrp = usrp
        self._channels = range(channels)
        self._boards = range(usrp.get_num_mboards())

    def bring_up(
        self,
        clock_source: str,
        time_source: str,
        sample_rate: float,
        frequency: float,
        gain_db: float,
        antenna: str,
    ) -> None:
        self._select_references(clock_source, time_source)
        # The rate first: on some radios it changes the master clock, which upsets the time.
        self._set_rate(sample_rate)
        self._set_time(time_source)
        self._tune(frequency, gain_db, antenna)

    def _select_references(self, clock_source: str, time_source: str) -> None:
        if len(self._boards) > 1 and {clock_source, time_source} & {"", "internal"}:
            raise ValueError(
                "several radios need a shared 10 MHz and PPS: set clock_source and "
                "time_source to 'external'"
            )
        for board in self._boards:
            if clock_source:
                self.usrp.set_clock_source(clock_source, board)
            if time_source:
                self.usrp.set_time_source(time_source, board)
        for board in self._boards:
            if clock_source not in (
                "",
                "internal",
            ) and "ref_locked" in self.usrp.get_mboard_sensor_names(board):
                what = f"radio {board}'s {clock_source} 10 MHz reference"
                _await_lock(what, self.usrp.get_mboard_sensor, "ref_locked", board)

    def _set_time(self, time_source: str) -> None:
        from gnuradio import uhd

        if time_source in ("", "internal"):
            self.usrp.set_time_now(uhd.time_spec(0.0), uhd.ALL_MBOARDS)
        else:
            self.usrp.set_time_unknown_pps(uhd.time_spec(0.0))

    def _set_rate(self, sample_rate: float) -> None:
        self.usrp.set_samp_rate(sample_rate)
        actual = self.usrp.get_samp_rate()
        # Receivers follow 300 ppm, their own clock's error included.
        if abs(actual / sample_rate - 1) > 1e-5:
            raise ValueError(
                f"the radio cannot run at a sample_rate of {sample_rate:.9g}; its nearest "
                f"is {actual:.9g}"
            )

    def _tune(self, frequency: float, gain_db: float, antenna: str) -> None:
        from gnuradio import uhd

        for channel in self._channels:
            self.usrp.set_gain(gain_db, channel)
            if antenna:
                self.usrp.set_antenna(antenna, channel)
        # Under one command time, all chains' oscillators start together.
        self.usrp.set_command_time(
            self.usrp.get_time_now() + uhd.time_spec(_TUNE_SECONDS), uhd.ALL_MBOARDS
        )
        for channel in self._channels:
            self.usrp.set_center_freq(uhd.tune_request(frequency), channel)
        self.usrp.clear_command_time(uhd.ALL_MBOARDS)
        time.sleep(1.1 * _TUNE_SECONDS)
        for channel in self._channels:
            if abs((actual := self.usrp.get_center_freq(channel)) - frequency) > 1e3:
                raise ValueError(
                    f"the radio cannot tune to a frequency of {frequency:.9g}; its "
                    f"nearest is {actual:.9g}"
                )
            if "lo_locked" in self.usrp.get_sensor_names(channel):
                what = f"antenna {channel}'s local oscillator"
                _await_lock(what, self.usrp.get_sensor, "lo_locked", channel)


class _Timekeeper(PythonBlock):
    """Names a start time at start, and a later one after the radio has fallen behind."""

    def __init__(self, usrp: Any, lead_seconds: float) -> None:
        super().__init__()
        self._usrp = usrp
        self._lead = lead_seconds
        self._resumes_at = 0.0
        self.counts = {"timing_faults": 0, "restarts": 0}
        self._listen("events", self._take_event)
        self._announce("start_time")

    def start(self) -> bool:
        self._name_time(self._usrp.get_time_now().get_real_secs())
        return True

    def _name_time(self, now: float) -> None:
        self._resumes_at = now + self._lead
        self._publish("start_time", pmt.from_double(self._resumes_at))

    def _take_event(self, message: Any) -> None:
        codes = Fields("a radio event", pmt.cdr(message)).raw("event_code")
        if any(pmt.list_has(codes, pmt.intern(fault)) for fault in _TIMING_FAULTS):
            self.counts["timing_faults"] += 1
            now = self._usrp.get_time_now().get_real_secs()
            # Bursts stamped before the last restart are late too, and need no further one.
            if now > self._resumes_at:
                self.counts["restarts"] += 1
                self._name_time(now)


def _open(
    direction: str, address: str, channels: Sequence[int], subdevice: str, *extra: str
) -> _Radio:
    from gnuradio import uhd

    numbers = [
        args.whole("channels", channel, 0, 1023) for channel in args.reals("channels", channels)
    ]
    if not numbers or len(set(numbers)) < len(numbers):
        raise ValueError(
            f"channels must list a different radio channel for each antenna, not {numbers}"
        )
    stream = uhd.stream_args(cpu_format="fc32", channels=numbers)
    usrp = getattr(uhd, f"usrp_{direction}")(_checked_address(address), stream, *extra)
    if subdevice:
        usrp.set_subdev_spec(subdevice, uhd.ALL_MBOARDS)
    return _Radio(usrp, len(numbers))


class usrp_array_sink(gr.hier_block2):
    """One coherent USRP transmitter for all antennas, on one radio or several.

    address: required, such as "serial=..." or "addr0=...,addr1=...".
    channels: the radio channel of each antenna.
    clock_source, time_source: "external" for shared 10 MHz and PPS; "" leaves the radio's own.
    lead_seconds: how far ahead bursts start, at first and after an underflow or a late packet.

    Connect port `start_time` to the `burst_framer`. A missing lock, or a rate or frequency that
    the radio cannot give, is an error. `usrp` is the stock sink inside.
    """

    def __init__(
        self,
        address: str,
        channels: Sequence[int],
        sample_rate: float,
        frequency: float,
        gain_db: float = 0,
        *,
        antenna: str = "",
        subdevice: str = "",
        clock_source: str = "",
        time_source: str = "",
        lead_seconds: float = 0.25,
        length_tag_key: str = "",
    ) -> None:
        settings = _checked_settings(sample_rate, frequency, gain_db)
        lead_seconds = args.real("lead_seconds", lead_seconds, 0.001, 60)
        radio = _open("sink", address, channels, subdevice, length_tag_key)
        radio.bring_up(clock_source, time_source, *settings, antenna)
        streams = gr.io_signature(len(channels), len(channels), gr.sizeof_gr_complex)
        super().__init__("usrp_array_sink", streams, gr.io_signature(0, 0, 0))
        self.usrp = radio.usrp
        self._timekeeper = _Timekeeper(self.usrp, lead_seconds)
        for port in range(len(channels)):
            self.connect((self, port), (self.usrp, port))
        self.message_port_register_hier_out("start_time")
        self.msg_connect(self.usrp, "async_msgs", self._timekeeper, "events")
        self.msg_connect(self._timekeeper, "start_time", self, "start_time")

    def stats(self) -> dict[str, int]:
        """Underflows and late packets reported, and the restarts that they caused."""
        return dict(self._timekeeper.counts)


class usrp_user_source(gr.hier_block2):
    """One USRP receive channel for a `user_receiver`, set up as `usrp_array_sink` is."""

    def __init__(
        self,
        address: str,
        channel: int,
        sample_rate: float,
        frequency: float,
        gain_db: float = 0,
        *,
        antenna: str = "",
        subdevice: str = "",
        clock_source: str = "",
    ) -> None:
        settings = _checked_settings(sample_rate, frequency, gain_db)
        radio = _open("source", address, [channel], subdevice)
        radio.bring_up(clock_source, "", *settings, antenna)
        super().__init__(
            "usrp_user_source",
            gr.io_signature(0, 0, 0),
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
        )
        self.usrp = radio.usrp
        self.connect(self.usrp, self)
