"""The USRP blocks that a command's options stand for."""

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
from ..options.parsing import Options
from ..options.radio import own_receiver_settings, radio_settings, transmit_channels
from ..output.writing import require_outputs


def burst_log(options: Options, burst: BurstFormat, amplitude: float, **gains: Any) -> BurstLog:
    """Makes the block for `--log`. `amplitude` is that of the pilots, or 1 if it is not known."""
    require_outputs(options, options.log)
    settings = {name: getattr(options, name) for name in ("address", "frequency", "symbol_rate")}
    settings |= dataclasses.asdict(burst) | {"amplitude": amplitude} | gains
    return BurstLog(options.log, burst.num_users, amplitude, settings)


def log_transmitter(graph: gr.top_block, log: BurstLog, chain: TransmitChain, sink: Any) -> None:
    graph.msg_connect(chain.scheduler, "planned", log, "planned")
    graph.msg_connect(sink, "fault", log, "fault")


def fit_default_rate(options: Options, samples_per_symbol: int) -> None:
    """Lowers the symbol rate to one that the radio can make, unless the user chose it."""
    if "--symbol-rate" not in options.flags:
        settings = RadioSettings(channels=[0], **radio_settings(options, samples_per_symbol))
        radio = Radio(settings, transmits=True)
        radio.steps()["open"]()
        options.symbol_rate = rate_up_to(radio.model, settings.sample_rate) / samples_per_symbol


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
