"""The radar's place in a command's flowgraph."""

from typing import Any

from gnuradio import gr

from ..._flowgraph.graphs import connect_streams, room_for
from ..._link.air.burst import BurstFormat
from ..._link.transmit.framer import gap_for
from ..._link.transmit.transmit_chain import TransmitChain
from ..._live_radar.tracker_block import echo_tail, radar_tracker
from ..._radar.radar import Radar
from ..options.parsing import Options


def interval_of(options: Options, burst: BurstFormat) -> float:
    """Returns the seconds from burst to burst, once they are rounded to whole symbols."""
    return (
        burst.length + gap_for(burst, options.symbol_rate, options.interval)
    ) / options.symbol_rate


def window_for(options: Options, burst: BurstFormat, radar: Radar) -> int:
    """Gives the samples to receive for each burst, or 0 if the gaps are too short to leave out."""
    window = burst.length * burst.samples_per_symbol + echo_tail(radar)
    between = interval_of(options, burst) * options.symbol_rate * burst.samples_per_symbol
    return window if window < 0.8 * between else 0


def connect_radar(
    graph: gr.top_block,
    burst: BurstFormat,
    chain: TransmitChain,
    echoes: Any,
    tracker: radar_tracker,
) -> None:
    antennas = burst.num_antennas
    # The block then holds up the transmitter only if it pauses for several bursts.
    for port in range(antennas):
        chain.shaper.set_min_output_buffer(port, room_for(burst.length * burst.samples_per_symbol))
    connect_streams(graph, chain.shaper, tracker, antennas)
    receivers = tracker.input_signature().min_streams() - antennas
    connect_streams(graph, echoes, tracker, receivers, first_input=antennas)
    chain.follow(graph, tracker)
