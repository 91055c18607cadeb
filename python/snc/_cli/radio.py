"""The options of the commands that drive a USRP."""

import argparse
import time
from collections.abc import Callable
from typing import Any

from gnuradio import gr

from .._bank import Bank
from .._link.burst import BurstFormat
from .._link.transmit_chain import TransmitChain
from .._radio.usrp import usrp_array_sink
from .._runtime.graphs import connect_streams
from .parsing import Options, add, number_list

FEEDBACK = "tcp://127.0.0.1:5710"


def add_radio(parser: argparse.ArgumentParser, required: bool = True) -> Any:
    group = parser.add_argument_group("radio")
    add(
        group,
        "--address",
        None,
        "the UHD device, such as addr=... or serial=...",
        required=required,
    )
    add(group, "--frequency", None, "in Hz; you need the right to use it", float, required=required)
    add(group, "--symbol-rate", 250e3, "per second")
    add(group, "--gain-db", 0.0, "the radio's gain")
    add(group, "--antenna", None, "the radio's port, such as TX/RX")
    add(group, "--subdevice", None, "such as 'A:0 B:0'")
    add(group, "--clock-source", None, "'external' for a shared 10 MHz")
    return group


def add_transmitter(parser: argparse.ArgumentParser, required: bool = True) -> None:
    group = add_radio(parser, required)
    add(group, "--time-source", None, "'external' for a shared PPS")
    add(
        group,
        "--channels",
        None,
        "the radio channel of each antenna (default: in order)",
        number_list,
    )
    add(group, "--amplitude", 0.5, "of every sample; full scale is 1")


def radio_settings(options: Options, burst: BurstFormat) -> dict[str, Any]:
    named = {
        name: getattr(options, name) or "" for name in ("antenna", "subdevice", "clock_source")
    }
    sample_rate = options.symbol_rate * burst.samples_per_symbol
    return {
        "sample_rate": sample_rate,
        "frequency": options.frequency,
        "gain_db": options.gain_db,
        **named,
    }


def transmitter(
    graph: gr.top_block, options: Options, burst: BurstFormat, bank: Bank, **link: Any
) -> tuple[TransmitChain, usrp_array_sink]:
    channels = options.channels or range(burst.num_antennas)
    if len(channels) != burst.num_antennas:
        raise ValueError(f"--channels needs {burst.num_antennas} numbers, one per antenna")
    if options.amplitude > 1:
        raise ValueError("--amplitude must be at most 1, the radio's full scale")
    chain = TransmitChain(
        graph, burst, bank, amplitude=options.amplitude, symbol_rate=options.symbol_rate, **link
    )
    sink = usrp_array_sink(
        options.address,
        channels,
        time_source=options.time_source or "",
        **radio_settings(options, burst),
    )
    connect_streams(graph, chain.shaper, sink, burst.num_antennas)
    graph.msg_connect(sink, "start_time", chain.framer, "start_time")
    graph.msg_connect(chain.shaper, "sent", chain.scheduler, "feedback")
    return chain, sink


def watch(
    seconds: float, status: Callable[[], str], finished: Callable[[], bool]
) -> Callable[[], bool]:
    """A condition for `run` that prints a status line every two seconds. 0 is no time limit."""
    began = shown = time.monotonic()

    def over() -> bool:
        nonlocal shown
        if time.monotonic() > shown + 2:
            shown = time.monotonic()
            print(status(), flush=True)
        return finished() or 0 < seconds < time.monotonic() - began

    return over


def reference_angle(text: str) -> float | str:
    return text if text == "cable" else float(text)
