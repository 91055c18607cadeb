"""One direction of a USRP, brought up step by step with every setting read back.

UHD is imported when a radio is opened, not before.
"""

import contextlib
import dataclasses
import functools
import re
import threading
import time
import weakref
from collections.abc import Callable
from typing import Any

from gnuradio import gr

from .._runtime import arguments as args
from .models import (
    Model,
    clocks_for,
    forgoes_double_clock,
    makes_rate,
    model_named,
    starting_gain_db,
)

_LOCK_SECONDS = 2.0
_TUNE_SECONDS = 0.1
_TUNE_TRIES = 3
START_SECONDS = 0.2  # gr-uhd starts a stream up to 0.15 s ahead
_LAST_PACKET_SECONDS = 0.02
_OWN = ("", "internal", "none")  # The last is an N210's time source.
_SOURCES = ("clock_source", "time_source")
_TWO_AND_ONE = " Send and receive on one channel each, or on both."
_radios: "weakref.WeakSet[Radio]" = weakref.WeakSet()  # those open in this process


@dataclasses.dataclass(frozen=True)
class RadioSettings:
    """gain_db and lo_offset (Hz) may be None, to have them chosen for the radio."""

    address: str
    channels: Any
    sample_rate: float
    frequency: float
    gain_db: float | None = None
    antenna: str = ""
    subdevice: str = ""
    clock_source: str = ""
    time_source: str = ""
    lo_offset: float | None = None

    def __post_init__(self) -> None:
        args.real("sample_rate", self.sample_rate, 1)
        args.real("frequency", self.frequency, 0)
        for name in ("gain_db", "lo_offset"):
            if getattr(self, name) is not None:
                args.real(name, getattr(self, name))
        numbers = [
            args.whole("channels", c, 0, 1023) for c in args.reals("channels", self.channels)
        ]
        if not numbers or len(set(numbers)) < len(numbers):
            raise ValueError(
                f"channels must list a different radio channel for each antenna, not {numbers}"
            )
        object.__setattr__(self, "channels", numbers)
        for name in _SOURCES:  # They go into the address.
            if not re.fullmatch(r"\w*", args.text(name, getattr(self, name))):
                raise ValueError(f"{name} must be one word, such as 'external'")
        named = r"(^|,)\s*(addr\d*|serial|type|name|resource\d*)\s*=\s*[^\s,]"
        if not re.search(named, args.text("address", self.address)):
            raise ValueError(
                "address must name a device, such as 'addr=192.168.10.2' or 'serial=...': without "
                "one UHD broadcasts on the network and takes any radio that answers"
            )


def _locks(read: Callable[[], Any], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not read().to_bool():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.05)
    return True


def _exact(number: float) -> str:
    return short if float(short := f"{number:g}") == number else repr(float(number))


class Radio:
    """Each step returns what it found, in words, or raises an error that names the cure."""

    usrp: Any  # the stock sink or source

    def __init__(
        self,
        settings: RadioSettings,
        transmits: bool,
        length_tag_key: str = "",
        on_command: bool = False,
    ) -> None:
        """A receiver `on_command` streams only what it is asked for."""
        self.settings = settings
        self.transmits = transmits
        self._length_tag_key = length_tag_key
        self._on_command = on_command
        self.channels = list(settings.channels)  # with any that the radio insists on
        self.model = Model()
        self.gain_db = 0.0
        self.mixer_frequency = 0.0  # Hz from the LO to the signal, which the digital mixer makes up
        self.warnings: list[str] = []
        self._is_ubx = False
        self.serial = ""
        self.phases_repeat = True
        # A weak reference to the method with which a receiver's block reopens and rewires it.
        self.reopener: Callable[[], Callable[[], None] | None] = lambda: None
        self._changing = threading.Lock()

    def steps(self) -> dict[str, Callable[[], str]]:
        """Lists the steps in the order that coherence needs. The rate and the streams come before
        the time and the tuning, as either can change the master clock, which upsets both."""
        return {
            "open": self._open,
            "reference": self._select_references,
            "rate": self._set_rate,
            "streams": self._open_streams,
            "time": self._set_time,
            "gain": self._set_gain,
            "tuning": self._tune,
        }

    def bring_up(self) -> "Radio":
        for step in self.steps().values():
            step()
        for warning in self.warnings:
            gr.logger("usrp").warn(warning)
        return self

    def now(self) -> float:
        """Reads the radio's clock, which takes a round trip."""
        return self.usrp.get_time_now().get_real_secs()

    def timer(self, seconds: float) -> Callable[[], bool]:
        """Returns a test of whether so long has passed on the radio's clock, which timed commands
        go by. If that stands still or is set back, ten times as long on the host's will do."""
        until = self.now() + seconds
        deadline = time.monotonic() + 10 * seconds
        return lambda: self.now() >= until or time.monotonic() > deadline

    def wait(self, seconds: float) -> None:
        has_passed = self.timer(seconds)
        time.sleep(seconds)
        while not has_passed():
            time.sleep(seconds / 10)

    def change(self, **settings: Any) -> None:
        """Sets a new gain_db or frequency, also while the radio runs. If the radio refuses it, the
        old one holds."""
        steps = {"gain_db": self._set_gain, "frequency": self._tune}
        with self._changing:
            old = self.settings
            self.settings = dataclasses.replace(self.settings, **settings)
            try:
                for name in settings:
                    steps[name]()
            except (ValueError, RuntimeError):
                self.settings = old
                for name in settings:
                    steps[name]()
                raise
            finally:
                self.warnings.clear()  # A slider would repeat them at every step.

    def _connect(self, address: str) -> None:
        from gnuradio import uhd

        self.usrp = None  # A radio takes new arguments only once it has been closed.
        stream = uhd.stream_args(cpu_format="fc32", channels=self.channels)
        try:
            if self.transmits:
                self.usrp = uhd.usrp_sink(address, stream, self._length_tag_key)
            else:
                self.usrp = uhd.usrp_source(address, stream, not self._on_command)
        except (RuntimeError, LookupError) as error:
            if "No devices found" in str(error):
                raise RuntimeError(
                    f"no radio answers at '{address}'. Check its power, cable and address. A radio "
                    "that another process holds does not answer either: one `gr_snc transmit "
                    "--local-users` or `gr_snc receive --user 0,1` can use all its channels"
                ) from None
            if "out of range" in str(error):
                raise ValueError(f"the radio lacks one of the channels {self.channels}") from None
            raise
        if self.settings.subdevice:
            self.usrp.set_subdev_spec(self.settings.subdevice, uhd.ALL_MBOARDS)

    def _open(self) -> str:
        settings = self.settings
        # Setting an X310's clock source later resets its DACs, which only opening aligns.
        address = settings.address + "".join(
            f",{name}={source}"
            for name in _SOURCES
            if (source := getattr(settings, name)) and name not in settings.address
        )
        self._connect(address)
        about: dict[str, str] = {}
        with contextlib.suppress(RuntimeError, LookupError):  # Not every driver says.
            about = self.usrp.get_usrp_info(0)
        self.model = model_named(about.get("mboard_id", ""))
        front_ends = about.get("tx_subdev_name", "") + about.get("rx_subdev_name", "")
        self._is_ubx = "UBX" in front_ends
        extras = {k: v for k, v in self._wanted_arguments().items() if k not in settings.address}
        added = "".join(f",{key}={_exact(value)}" for key, value in extras.items())
        self.serial = about.get("mboard_serial", "")
        _radios.add(self)
        if self.model.pairs_channels:
            self._pair_channels()
        if added or self.channels != settings.channels:
            self._connect(address + added)
        repeats = any(board in front_ends for board in self.model.repeating_boards)
        self.phases_repeat = repeats or not self.model.random_phases
        if self.transmits and not self.phases_repeat:
            self.warnings.append(
                f"the {self.model.name}'s channels can get new phases at every start, so a saved "
                "calibration does not hold: calibrate in each run, as `transmit --reference` does"
            )
        boards = self.usrp.get_num_mboards()
        opened = f"{self.model.name}, {boards} board{'s' * (boards > 1)}, channels {self.channels}"
        return opened + (f", with {added[1:]} added to the address" if added else "")

    def _pair_channels(self) -> None:
        """Opens the second receive channel beside two that send, whichever block was made first."""
        sides = [radio for radio in _radios if radio.serial == self.serial]
        if not any(side.transmits and len(side.channels) == 2 for side in sides):
            return
        for side in sides:
            if not side.transmits and side.channels in ([0], [1]):
                if side is self:
                    self.channels.append(1 - self.channels[0])
                elif reopen := side.reopener():
                    reopen()

    def _wanted_arguments(self) -> dict[str, float]:
        rate = self.settings.sample_rate
        wanted = {}
        suitable = clocks_for(self.model, rate)
        if suitable and not makes_rate(self.usrp.get_clock_rate(0), rate):
            wanted["master_clock_rate"] = suitable[0]
        if forgoes_double_clock(self.model, rate, len(self.channels)):
            wanted["master_clock_rate"] = 2 * rate
        if self._is_ubx and self.model.name in ("X300", "X310") and self.settings.frequency < 1e9:
            wanted["dboard_clock_rate"] = 20e6  # or its phases do not repeat (dboards.dox)
        return wanted

    def _boards_in_use(self) -> set[int]:
        boards = range(self.usrp.get_num_mboards())
        board_of = [b for b in boards for _ in self.usrp.get_subdev_spec(b).split()]
        if max(self.channels) >= len(board_of):
            raise ValueError(f"the radio has {len(board_of)} channels, and no {max(self.channels)}")
        return {board_of[channel] for channel in self.channels}

    def _select_references(self) -> str:
        settings = self.settings
        boards = range(self.usrp.get_num_mboards())
        # Setting a source again would upset a transmitter that already runs on it.
        for kind in ("clock", "time"):
            wanted = getattr(settings, f"{kind}_source")
            for board in boards if wanted else ():
                if getattr(self.usrp, f"get_{kind}_source")(board) != wanted:
                    getattr(self.usrp, f"set_{kind}_source")(wanted, board)
        used = self._boards_in_use()
        sources = {board: self.usrp.get_clock_source(board) for board in used}
        if len(used) > 1 and any(
            sources[board] in _OWN or self.usrp.get_time_source(board) in _OWN for board in used
        ):
            raise ValueError(
                "several radios need a shared 10 MHz and PPS: set clock_source and "
                "time_source to 'external'"
            )
        for board, source in sources.items():
            if source in _OWN or "ref_locked" not in self.usrp.get_mboard_sensor_names(board):
                continue
            read = functools.partial(self.usrp.get_mboard_sensor, "ref_locked", board)
            if not _locks(read, _LOCK_SECONDS):
                raise RuntimeError(
                    f"radio {board}'s {source} 10 MHz reference did not lock: check its cable "
                    "and its level"
                )
        return "its own" if (source := sources[min(used)]) in _OWN else f"{source}, locked"

    def _set_rate(self) -> str:
        wanted = self.settings.sample_rate
        self.usrp.set_samp_rate(wanted)
        if abs((actual := self.usrp.get_samp_rate()) / wanted - 1) > 1e-5:
            raise ValueError(
                f"the radio cannot run at a sample_rate of {wanted:.9g}; its nearest is "
                f"{actual:.9g}. Choose a symbol rate that divides its master clock"
            )
        return f"{actual / 1e6:g} MS/s"

    def _open_streams(self) -> str:
        """gr-uhd would open them as the flowgraph starts, where an error hangs every block."""
        try:
            self.usrp.start()
            self.usrp.stop()
            # On RFNoC, the flags of an empty start replace those of the first stop.
            if self.transmits:
                self.usrp.stop()
        except RuntimeError as error:
            cure = _TWO_AND_ONE if "2 TX" in str(error) else ""
            raise RuntimeError(f"the radio cannot stream: {error}.{cure}") from None
        self.drain(START_SECONDS)  # That timed start must also be over before the time is set.
        return f"open, at {self._set_rate()}"

    def drain(self, starts_in: float = 0) -> None:
        """After a stop, lets the last samples come, and drops them.

        A B210's stop waits behind any timed start (new_rx_control.v), and gr-uhd flushes at once.
        What came later would take the next run's only time stamp.
        """
        self.wait(max(starts_in, _LAST_PACKET_SECONDS))
        if not self.transmits:
            self.usrp.stop()

    def _set_time(self) -> str:
        from gnuradio import uhd

        if not self.transmits and len(self._boards_in_use()) == 1:
            return "left as it is"
        if self.usrp.get_time_source(0) in _OWN:
            self.usrp.set_time_now(uhd.time_spec(0.0), uhd.ALL_MBOARDS)
            return "set"
        if not self.transmits and not self.settings.time_source:
            return "left to the transmitter"
        try:
            self.usrp.set_time_unknown_pps(uhd.time_spec(0.0))
        except RuntimeError:
            raise RuntimeError("radio 0 gets no PPS: check its cable and level") from None
        for board in self._boards_in_use():
            first, own = (self.usrp.get_time_now(b).get_real_secs() for b in (0, board))
            if abs(own - first) > 0.3:
                raise RuntimeError(f"radio {board} gets no PPS: check its cable and level")
        return "set at a PPS edge"

    def _set_gain(self) -> str:
        span = self.usrp.get_gain_range(0)
        least = span.start()
        most = span.stop()
        start = starting_gain_db(self.transmits, least, most)
        wanted = start if self.settings.gain_db is None else self.settings.gain_db
        way = "transmit" if self.transmits else "receive"
        if not least <= wanted <= most:  # UHD would clip it, and say nothing.
            raise ValueError(
                f"the {self.model.name}'s {way} gain runs from {least:g} to {most:g} dB, not to "
                f"{wanted:g}; start from {start:g}"
            )
        for port in range(len(self.channels)):
            self.usrp.set_gain(wanted, port)
            if self.settings.antenna:
                self.usrp.set_antenna(self.settings.antenna, port)
            self.gain_db = self.usrp.get_gain(port)
            if abs(self.gain_db - wanted) > max(1, span.step()):
                raise RuntimeError(
                    f"channel {self.channels[port]} took a {way} gain of {self.gain_db:g} dB, "
                    f"not {wanted:g}: are its daughterboards alike?"
                )
        if wanted < start - 30:
            self.warnings.append(
                f"a {way} gain of {wanted:g} dB is {most - wanted:g} dB under the "
                f"{self.model.name}'s most, which is likely inaudible; start from {start:g}"
            )
        return f"{self.gain_db:g} dB, of {least:g} to {most:g}"

    def _lo_offset(self) -> float:
        """Moves the LO until its leakage, and the receiver's DC notch, lie outside the band."""
        if self.settings.lo_offset is not None:
            return self.settings.lo_offset
        rate = self.settings.sample_rate
        room = self.usrp.get_bandwidth(0)
        with contextlib.suppress(RuntimeError, LookupError):
            room = min(room, self.usrp.get_clock_rate(0))
        offset = min(rate, (room - rate) / 2)
        if offset < rate / 2:
            self.warnings.append("at this rate the LO cannot be moved out of the signal's band")
        return max(offset, 0)

    def _tune_together(self, offset: float) -> None:
        """Under one command time, all chains' oscillators start together, on radios that can."""
        from gnuradio import uhd

        ports = range(len(self.channels))
        frequency = self.settings.frequency
        boards = sorted(self._boards_in_use())
        when = self.usrp.get_time_now(boards[0]) + uhd.time_spec(_TUNE_SECONDS)
        for board in boards:
            self.usrp.set_command_time(when, board)
        timed, untimed = (uhd.tune_request(frequency, offset) for _ in range(2))
        # A timed change of the transmit mixer waits for a time-stamped sample (axi_tag_time.v).
        if self.transmits:
            timed.dsp_freq_policy = untimed.rf_freq_policy = uhd.tune_request.POLICY_NONE
        try:
            for port in ports:
                tuned = self.usrp.set_center_freq(timed, port)
        finally:
            self.usrp.clear_command_time(uhd.ALL_MBOARDS)
        self.wait(1.1 * _TUNE_SECONDS)
        for port in ports if self.transmits else ():
            self.usrp.set_center_freq(untimed, port)
        for port in ports:
            if abs((actual := self.usrp.get_center_freq(port)) - frequency) > 1e3:
                raise ValueError(
                    f"the radio cannot tune to a frequency of {frequency:.9g} with its LO "
                    f"{offset:.9g} Hz aside; its nearest is {actual:.9g}"
                )
        self.mixer_frequency = actual - tuned.actual_rf_freq

    def _unlocked(self) -> list[int]:
        return [
            channel
            for port, channel in enumerate(self.channels)
            if "lo_locked" in self.usrp.get_sensor_names(port)
            and not _locks(functools.partial(self.usrp.get_sensor, "lo_locked", port), 0.2)
        ]

    def _tune(self) -> str:
        offset = self._lo_offset()
        found = f"{self.settings.frequency / 1e6:g} MHz, with the LO {offset / 1e6:g} MHz above"
        for _ in range(_TUNE_TRIES):
            self._tune_together(offset)
            if not (unlocked := self._unlocked()):
                return found + ", locked"
        trouble = f"channel {unlocked[0]}'s local oscillator did not lock in {_TUNE_TRIES} tries"
        if not self._is_ubx:
            raise RuntimeError(f"{trouble}: check the frequency and the reference")
        self.warnings.append(f"{trouble}. A UBX's sensor can be wrong (dboards.dox), so going on")
        return found
