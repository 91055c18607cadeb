"""Options for a USRP, and the settings that they stand for."""

import argparse
from collections.abc import Sequence
from typing import Any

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


def transmit_channels(options: Options) -> Sequence[int]:
    channels = options.channels or range(options.antennas)
    if len(channels) != options.antennas:
        raise ValueError(f"--channels needs {options.antennas} numbers, one per antenna")
    if not 0 < options.amplitude <= 1:
        raise ValueError("--amplitude must be above 0 and at most 1, the radio's full scale")
    return channels


def reference_angle(text: str) -> float | str:
    return text if text == "cable" else float(text)
