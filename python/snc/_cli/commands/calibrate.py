"""Measure each chain's phase, gain and delay, and save them.

The reference receiver stands at a known angle, or is on equal cables through a combiner. The
file holds for as long as the radio's phases do; where they change at each start, use
`gr_snc transmit --reference` instead.

With --radar-channels it measures those receive chains too, and needs no reference receiver. The
reference is then a target that moves along the angle, or cables to all of those channels.
"""

import argparse
import dataclasses
from collections.abc import Sequence
from typing import Any

from gnuradio import gr

from ..._calibration import Calibration
from ..._flowgraph.graphs import run
from ..._link.receive.receiver import user_receiver
from ..._link.transmit.calibrator import array_calibrator
from ..._live_radar.tracker_block import radar_tracker
from ..._radio.usrp import usrp_user_source
from ..._sim.closed_loop import BENCH_FAULTS, ClosedLoop
from ..options import radio
from ..options.common import add_bank, add_burst, add_seed, bank_from, burst_from
from ..options.parsing import Options, add, add_switch, whole_number
from ..options.radar import add_radar, radar_from
from ..output.radar_listing import why_idle
from ..output.writing import require_outputs
from ..runs import usrps
from ..runs.radar_wiring import connect_radar, window_for


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", required=True, metavar="FILE", help="the calibration file"
    )
    about = "the reference receiver's angle in degrees, or 'cable'"
    add(parser, "--reference", None, about, radio.reference_angle, metavar="ANGLE", required=True)
    add(parser, "--reference-address", None, "its UHD device, which may be the transmitter's")
    add(parser, "--reference-channel", 0, "its receive channel")
    add(parser, "--reference-gain-db", None, radio.RECEIVE_GAIN, float)
    add(parser, "--reference-antenna", None, "its port, such as RX2")
    add(parser, "--reference-clock-source", None, "'external' for a shared 10 MHz")
    add(parser, "--bursts", 8, "how many to average", whole_number(1, 10000))
    add(parser, "--seconds", 10.0, "give up after this long")
    add_switch(parser, "--simulate", "measure the array that `gr_snc simulate` has for this --seed")
    add_seed(parser)
    add_radar(parser, "receive channels of the same radio, to calibrate too")
    radio.add_transmitter(parser, required=False)
    radio.add_log(parser)
    add_burst(parser)
    add_bank(parser)


def _log_if_asked(
    graph: gr.top_block, options: Options, chain: Any, sink: Any, source: Any
) -> None:
    if options.log:
        gains = {"gain_db": sink.stats()["gain_db"], "receive_gain_db": source.stats()["gain_db"]}
        log = usrps.burst_log(options, burst_from(options), options.amplitude, **gains)
        usrps.log_transmitter(graph, log, chain, sink)


def _measure(options: Options) -> Calibration:
    if not options.simulate and not (
        options.address and options.reference_address and options.frequency
    ):
        raise ValueError("give --address, --reference-address and --frequency, or --simulate")
    burst = burst_from(options)
    graph = gr.top_block()
    bank = bank_from(options, burst.num_antennas)
    angle_deg = None if options.reference == "cable" else options.reference
    if options.simulate:
        faults = dataclasses.replace(BENCH_FAULTS, seed=options.seed)
        nulls = options.payload_nulls_only
        loop = ClosedLoop(bank.scene, burst, faults, seed=options.seed, payload_nulls_only=nulls)
        return loop.calibrate(angle_deg, options.bursts)

    reference = user_receiver(burst, None)
    calibrator = array_calibrator(bank.scene, angle_deg, options.bursts)
    chain, sink = usrps.transmitter(graph, options, burst, bank)
    source = usrp_user_source(
        options.reference_address,
        options.reference_channel,
        options.symbol_rate * burst.samples_per_symbol,
        options.frequency,
        options.reference_gain_db,
        antenna=options.reference_antenna or "",
        clock_source=options.reference_clock_source or "",
        lo_offset=options.lo_offset,
    )
    _log_if_asked(graph, options, chain, sink, source)
    graph.connect(source, reference)
    graph.msg_connect(reference, "report", calibrator, "report")

    def status() -> str:
        return f"the reference receiver has heard {reference.stats()['bursts']} bursts"

    def is_over() -> bool:
        return bool(calibrator.result() or calibrator.stats()["trouble"])

    run(graph, usrps.watch(options.seconds, status, is_over))
    if result := calibrator.result():
        return result
    raise RuntimeError(f"no calibration: {calibrator.stats()['trouble'] or status()}")


def _measure_with_radar(options: Options) -> Calibration:
    if options.simulate or not (options.address and options.frequency):
        raise ValueError("--radar-channels needs --address and --frequency, and no --simulate")
    if options.reference_address not in (None, options.address):
        raise ValueError(
            "--radar-channels are on the transmitter's radio: drop --reference-address"
        )
    burst = burst_from(options)
    graph = gr.top_block()
    scene = bank_from(options, burst.num_antennas).scene
    radar = radar_from(options, burst, scene, None, full_scale=1)
    tracker = radar_tracker(radar, options.look, reference=options.reference)
    chain, sink = usrps.transmitter(graph, options, burst, scene, options.interval)
    options.receive_gain_db = options.reference_gain_db
    options.receive_antenna = options.reference_antenna
    window = window_for(options, burst, radar)
    source = usrps.own_receiver(graph, options, burst, sink, options.radar_channels, window)
    connect_radar(graph, burst, chain, source, tracker)
    _log_if_asked(graph, options, chain, sink, source)

    def status() -> str:
        return why_idle(tracker.stats())

    run(graph, usrps.watch(options.seconds, status, lambda: tracker.calibration() is not None))
    if result := tracker.calibration():
        return result
    raise RuntimeError(f"no calibration: {status()}")


def _print(title: str, *columns: Sequence[float]) -> None:
    print(f"{title}  phase (degrees)   gain  delay (symbols)")
    for chain, (phase, gain, delay) in enumerate(zip(*columns, strict=True)):
        print(f"{chain:{len(title)}}  {round(phase, 2) + 0:15.2f}  {gain:5.3f}  {delay:15.4f}")


def main(options: Options) -> None:
    require_outputs(options, options.output, options.log)
    result = _measure_with_radar(options) if options.radar_channels else _measure(options)
    result.save(options.output)
    _print("antenna", result.phases_deg, result.gains, result.delays)
    if result.receive_phases_deg:
        _print("receiver", result.receive_phases_deg, result.receive_gains, result.receive_delays)
