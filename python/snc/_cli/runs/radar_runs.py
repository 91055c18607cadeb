"""The radar on a radio or in a simulation. It tells a `Listing` of its looks."""

import dataclasses
import time
from collections.abc import Callable
from typing import Any

from gnuradio import gr

from ..._calibration import as_calibration
from ..._flowgraph.graphs import connect_streams, run
from ..._link.air.burst import BurstFormat
from ..._link.transmit.framer import gap_for
from ..._live_radar.tracker_block import radar_tracker
from ..._radar.radar import Radar
from ..._runtime.clock import Dater, stamped
from ..._sim.closed_loop import AMPLITUDE, BENCH_FAULTS, ClosedLoop
from ..._sim.echo import simulated_echo
from ..._sim.reflections import Ranging
from ..options.common import bank_from, burst_from, link_from
from ..options.parsing import Options, one_each
from ..options.radar import detection_from, radar_channels, radar_from, rows_of
from ..output.radar_listing import Listing
from .radar_wiring import connect_radar, interval_of, window_for
from .station import Station
from .usrps import fit_default_rate

# By option: range, speed, angle and cross-section. The points are a cyclist and two walls.
_DEFAULT_SCENE: dict[str, list[list[float]]] = {
    "person": [[4, 1.2, -25, 1], [14, -1.0, 30, 1]],
    "rotor": [],
    "reflector": [[70, 4, 10, 2], [30, 0, 5, 30], [90, 0, -45, 300]],
}
_SIMULATED_LOOKS = 6
_USER_COUNTS = ("packets", "bad_packets", "bytes")


def _tracker(options: Options, radar: Radar, real_time: bool) -> radar_tracker:
    return radar_tracker(
        radar,
        options.look,
        steer=options.steer,
        wide_every=options.wide_every,
        reference=options.reference,
        equal_chains=options.equal_chains,
        record=options.record or "",
        real_time=real_time,
    )


def _follow(
    graph: gr.top_block, tracker: radar_tracker, listing: Listing, until: Callable[[], bool]
) -> None:
    def over() -> bool:
        listing.add(tracker.take_reports())
        return until()

    try:
        run(graph, over)
    finally:
        listing.add(tracker.take_reports())
        listing.stats = tracker.stats()


def _announce(options: Options, burst: BurstFormat, radar: Radar, listing: Listing) -> None:
    listing.begin(radar.limits(options.look, interval_of(options, burst), options.symbol_rate))


def live(options: Options, listing: Listing) -> None:
    if options.frequency is None:
        raise ValueError("give --frequency, in a band that you have the right to use")
    burst = burst_from(options)
    fit_default_rate(options, burst.samples_per_symbol)
    bank = bank_from(options, burst.num_antennas)
    calibration = as_calibration(options.calibration)
    radar = radar_from(
        options, burst, bank.scene, calibration, full_scale=1, **detection_from(options)
    )
    tracker = _tracker(options, radar, real_time=True)
    receiving = radar_channels(options), options.interval, window_for(options, burst, radar)
    station = Station(options, burst, bank, calibration, options.local_users or (), *receiving)
    connect_radar(station.graph, burst, station.chain, station.source, tracker)
    listing.say(station.gains)
    listing.dater = Dater()
    _announce(options, burst, radar, listing)
    began = time.monotonic()

    def finished() -> bool:
        listing.say_if_idle(tracker.stats())
        if options.seconds:
            return time.monotonic() > began + options.seconds
        return station.has_delivered() and listing.looks > 1

    try:
        _follow(station.graph, tracker, listing, finished)
    finally:
        listing.say(stamped(station.status(tracker.calibration() is not None)))
        listing.users = [receiver.stats() for receiver in station.users.receivers]
    station.require_delivery()


def _targets(options: Options) -> list[list[Any]]:
    """Returns the kinds, ranges, speeds, angles, cross-sections and routes."""
    given = {name: getattr(options, name) or [] for name in _DEFAULT_SCENE}
    routes = [rows_of("--route", each, "seconds", "along", "ahead") for each in options.route or ()]
    rows = [["person", 1, 0, 0, 1, route] for route in routes]
    is_given = routes or any(given.values())
    if options.room and not is_given:
        raise ValueError("a simulated --room needs someone in it: give --route or --person")
    for name, targets in (given if is_given else _DEFAULT_SCENE).items():
        if any(len(row) not in (3, 4) for row in targets):
            raise ValueError(
                f"--{name} takes a range, a speed, an angle and perhaps a cross-section"
            )
        rows += [[name.replace("reflector", "point"), *[*row, 1][:4], None] for row in targets]
    return [list(column) for column in zip(*rows, strict=True)]


def simulated(options: Options, listing: Listing) -> None:
    options.frequency = options.frequency or 2.4e9
    burst = burst_from(options)
    graph = gr.top_block()
    bank = bank_from(options, burst.num_antennas)
    faults = dataclasses.replace(BENCH_FAULTS, seed=options.seed)
    calibration = as_calibration(options.calibration)
    if not calibration and options.reference is None:
        calibration = faults.chains(burst.num_antennas, len(radar_channels(options)))
    if options.reference == "cable":
        raise ValueError("a simulation has no cables: give --reference a reflector's angle")
    radar = radar_from(options, burst, bank.scene, calibration, **detection_from(options))
    kinds, ranges, speeds, angles, cross_sections, routes = _targets(options)
    ranging = Ranging(
        radar.settings()["sample_rate"],
        options.frequency,
        ranges,
        speeds,
        cross_sections,
        power_dbm=options.power_dbm,
        leakage_db=options.leakage_db,
        phase_noise_deg=options.phase_noise_deg,
        receive_positions=radar.settings()["receive_positions"],
        kind=kinds,
        chain_phase_noise_deg=options.chain_phase_noise_deg,
        room=radar.settings()["room"],
        routes=routes,
    )
    lit = bank.scene.replace(
        metric="beampattern",
        targets_deg=angles,
        target_snr_db=0,
        clutter_deg=(),
        element_gains=None,
    )
    factor = burst.samples_per_symbol
    echo = simulated_echo(
        lit,
        AMPLITUDE,
        impairments=faults,
        samples_per_symbol=factor,
        seed=options.seed,
        ranging=ranging,
    )
    bursts = round(options.seconds / interval_of(options, burst)) or _SIMULATED_LOOKS * options.look
    link = link_from(options) | {"payload_nulls_only": options.payload_nulls_only}
    loop = ClosedLoop(bank.scene, burst, faults, seed=options.seed, bank=bank, **link)
    files = one_each(
        "--send", options.send or ["/dev/zero"] * burst.num_users, burst.num_users, "user"
    )
    chain, receivers = loop.wire(
        graph,
        options.save and one_each("--save", options.save, burst.num_users, "user"),
        calibration=calibration,
        files=files,
        threads=options.threads,
        num_bursts=bursts,
        symbol_rate=options.symbol_rate,
        gap=gap_for(burst, options.symbol_rate, options.interval),
        start_time=0,
    )
    tracker = _tracker(options, radar, real_time=False)
    connect_streams(graph, chain.shaper, echo, burst.num_antennas)
    connect_radar(graph, burst, chain, echo, tracker)
    listing.say("Simulated; give --address for a radio.")
    _announce(options, burst, radar, listing)
    _follow(graph, tracker, listing, lambda: False)
    listing.users = [receiver.stats() for receiver in receivers]
    for user, stats in enumerate(listing.users):
        counts = (f"{name.replace('_', ' ')} {stats[name]}" for name in _USER_COUNTS)
        listing.say(f"user {user}: {', '.join(counts)}")
    if options.send and not all(chain.scheduler.stats()["delivered"]):
        raise RuntimeError("time ran out before every file had arrived: raise --seconds")
