"""The commands that drive a USRP share these options, and the blocks that they stand for."""

import argparse
import dataclasses
import time
from collections.abc import Callable, Sequence
from typing import Any

from gnuradio import gr

from ..._bank import Bank
from ..._flowgraph.graphs import connect_streams
from ..._link.air.burst import BurstFormat
from ..._link.burst_log import BurstLog
from ..._link.transmit.transmit_chain import TransmitChain
from ..._radio.models import rate_up_to
from ..._radio.radio import Radio, RadioSettings
from ..._radio.usrp import usrp_array_sink, usrp_user_source
from ..._runtime.clock import stamped
from ..._scene import Scene
from ..output.writing import require_outputs
from .parsing import Options, add, add_file, number_list

RATE = 250e3  # symbols per second
TRANSMIT_GAIN = "the transmit gain (default: 30 dB under the radio's most)"
RECEIVE_GAIN = "the receive gain (default: half the radio's range)"


def add_radio(
    parser: argparse.ArgumentParser, gain: str, required: bool = True, symbol_rate: float = RATE
) -> Any:
    """`gain` describes --gain-db. It is empty if the command has that and --symbol-rate already."""
    group = parser.add_argument_group("radio")
    about = "the UHD device, such as addr=... or serial=..."
    add(group, "--address", None, about, required=required)
    add(group, "--frequency", None, "in Hz; you need the right to use it", float, required=required)
    if gain:
        add(group, "--symbol-rate", symbol_rate, "per second")
        add(group, "--gain-db", None, gain, float)
    add(group, "--lo-offset", None, "in Hz (default: just outside the signal's band)", float)
    add(group, "--antenna", None, "the radio's port, such as TX/RX")
    add(group, "--subdevice", None, "such as 'A:0 B:0'")
    add(group, "--clock-source", None, "'external' for a shared 10 MHz")
    add(group, "--time-source", None, "'external' for a shared PPS")
    return group


def add_transmitter(
    parser: argparse.ArgumentParser, required: bool = True, symbol_rate: float = RATE
) -> None:
    group = add_radio(parser, TRANSMIT_GAIN, required, symbol_rate)
    add_channels(group)
    add(group, "--amplitude", 0.5, "of every sample; full scale is 1")


def add_channels(group: Any) -> None:
    about = "the radio channel of each antenna (default: in order)"
    add(group, "--channels", None, about, number_list)


def add_log(group: Any, default: str = "none") -> None:
    add_file(group, "--log", f"gains a line of JSON for each burst (default: {default})")


def burst_log(options: Options, burst: BurstFormat, amplitude: float, **gains: Any) -> BurstLog:
    """Makes the block for `--log`. `amplitude` is that of the pilots, or 1 if it is not known."""
    require_outputs(options, options.log)
    settings = {name: getattr(options, name) for name in ("address", "frequency", "symbol_rate")}
    settings |= dataclasses.asdict(burst) | {"amplitude": amplitude} | gains
    return BurstLog(options.log, burst.num_users, amplitude, settings)


def log_transmitter(graph: gr.top_block, log: BurstLog, chain: TransmitChain, sink: Any) -> None:
    graph.msg_connect(chain.scheduler, "planned", log, "planned")
    graph.msg_connect(sink, "fault", log, "fault")


def add_own_receiver(group: Any, channels: str) -> None:
    """Adds the options for the receive side of the radio that transmits."""
    add(group, "--receive-channels", None, channels, number_list)
    add(group, "--receive-gain-db", None, RECEIVE_GAIN, float)
    add(group, "--receive-antenna", None, "the radio's port, such as RX2")


def radio_settings(options: Options, samples_per_symbol: int) -> dict[str, Any]:
    """Returns the arguments that the sink and the source share, but for their channels."""
    names = ("address", "antenna", "subdevice", "clock_source", "time_source")
    return {name: getattr(options, name) or "" for name in names} | {
        "sample_rate": options.symbol_rate * samples_per_symbol,
        "frequency": options.frequency,
        "gain_db": options.gain_db,
        "lo_offset": options.lo_offset,
    }


def own_receiver_settings(options: Options, samples_per_symbol: int) -> dict[str, Any]:
    own = {"gain_db": options.receive_gain_db, "antenna": options.receive_antenna or ""}
    own |= {"clock_source": "", "time_source": ""}  # The transmitter has set them.
    return radio_settings(options, samples_per_symbol) | own


def fit_default_rate(options: Options, samples_per_symbol: int) -> None:
    """Lowers the symbol rate to one that the radio can make, unless the user chose it."""
    if "--symbol-rate" not in options.flags:
        settings = RadioSettings(channels=[0], **radio_settings(options, samples_per_symbol))
        radio = Radio(settings, transmits=True)
        radio.steps()["open"]()
        options.symbol_rate = rate_up_to(radio.model, settings.sample_rate) / samples_per_symbol


def transmit_channels(options: Options) -> Sequence[int]:
    channels = options.channels or range(options.antennas)
    if len(channels) != options.antennas:
        raise ValueError(f"--channels needs {options.antennas} numbers, one per antenna")
    if not 0 < options.amplitude <= 1:
        raise ValueError("--amplitude must be above 0 and at most 1, the radio's full scale")
    return channels


def transmitter(
    graph: gr.top_block,
    options: Options,
    burst: BurstFormat,
    radar: Bank | Scene,
    interval: float = 0,
    **link: Any,
) -> tuple[TransmitChain, usrp_array_sink]:
    channels = transmit_channels(options)
    link |= {"amplitude": options.amplitude, "payload_nulls_only": options.payload_nulls_only}
    chain = TransmitChain(graph, burst, radar, paced=True, bursts_in_flight=4, **link)
    settings = radio_settings(options, burst.samples_per_symbol)
    sink = usrp_array_sink(channels=channels, burst=burst, interval=interval, **settings)
    connect_streams(graph, chain.shaper, sink, burst.num_antennas)
    graph.msg_connect(sink, "due", chain.scheduler, "due")
    graph.msg_connect(chain.shaper, "sent", chain.scheduler, "feedback")
    return chain, sink


def own_receiver(
    graph: gr.top_block,
    options: Options,
    burst: BurstFormat,
    sink: usrp_array_sink,
    channels: Sequence[int],
    window: int = 0,
) -> usrp_user_source:
    settings = own_receiver_settings(options, burst.samples_per_symbol)
    source = usrp_user_source(channel=channels, window=window, **settings)
    if window:
        graph.msg_connect(sink, "due", source, "due")
    return source


def watch(
    seconds: float, status: Callable[[], str], finished: Callable[[], bool]
) -> Callable[[], bool]:
    """Returns a condition for `run`, which prints a status every 2 s. For no time limit, give 0."""
    began = shown = time.monotonic()

    def over() -> bool:
        nonlocal shown
        if time.monotonic() > shown + 2:
            shown = time.monotonic()
            print(stamped(status()), flush=True)
        return finished() or 0 < seconds < time.monotonic() - began

    return over


def reference_angle(text: str) -> float | str:
    return text if text == "cable" else float(text)
