"""Serve the users, and list moving targets by range, speed and angle.

With --address it runs on that radio, and with a recording it replays that. With neither it
simulates. A live run ends after --seconds, or else when every file has arrived, or at Ctrl-C.
"""

import argparse
import contextlib
import warnings

from ..._files.sigmf_writer import files_of
from ..._runtime.extension import upper_floor
from ..._study import figures, radar_plots
from ..options import radio
from ..options.common import add_bank, add_burst, add_seed
from ..options.parsing import Options, add, add_file, add_switch, number_list, whole_number
from ..options.radar import add_radar
from ..options.traffic import add_traffic
from ..output.radar_listing import Listing, why_idle
from ..output.writing import logs_on_stderr, require_outputs
from ..runs import radar_replay

_SIMULATION_FLAGS = {
    "--power-dbm",
    "--leakage-db",
    "--phase-noise-deg",
    "--chain-phase-noise-deg",
    "--seed",
}
_RADIO_FLAGS = {
    *("--gain-db", "--lo-offset", "--antenna", "--subdevice", "--clock-source", "--time-source"),
    *("--channels", "--amplitude", "--receive-channels", "--receive-gain-db", "--receive-antenna"),
    *("--feedback", "--timeout", "--local-users", "--max-offset", "--max-age", "--udp-host"),
    "--log",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", nargs="?", help="one made with --record, to replay")
    add_switch(parser, "--json", "print all looks as one JSON document")
    about = "the last maps, the tracks and a spectrogram; '' for none"
    add(parser, "--picture", "snc_radar.png", about, metavar="FILE")
    add(parser, "--record", None, "save what is sent and heard as SigMF", metavar="NAME")
    add(parser, "--seconds", 0.0, "stop after this long; a simulation's default is 6 looks")
    group = add_radar(parser, "its receive channels (default: one for each antenna)")
    add(group, "--false-alarms", None, "expected in a look (default: 0.01)", float)
    group.add_argument(
        "--still", action=argparse.BooleanOptionalAction, help="list still objects too"
    )
    about = "its corners in order, in metres along and ahead, such as -4,0,-4,10,3.5,10,3.5,0"
    add(group, "--room", None, about, number_list)
    add_switch(group, "--steer", "point the beams at the tracks")
    add(group, "--wide-every", 10, "looks, while steering; 0 for never", whole_number(0, 10000))
    add_file(group, "--calibration", "from gr_snc calibrate --radar-channels")
    about = "calibrate at start, on the strongest target, which moves along this angle"
    add(group, "--reference", None, about, radio.reference_angle, metavar="ANGLE")
    add_switch(group, "--equal-chains", "give angles without a calibration")
    group = parser.add_argument_group("simulation")
    for flag, what in ("--person", "a walker"), ("--rotor", "a drone"), ("--reflector", "a point"):
        about = "range in m, speed away in m/s, angle, and cross-section in m^2; once for each"
        add(group, flag, None, f"{what}: {about}", number_list, action="append")
    about = "a walker's waypoints, each as seconds, along and ahead; once for each walker"
    add(group, "--route", None, about, number_list, action="append")
    add(group, "--power-dbm", 10.0, "of all antennas together")
    add(group, "--leakage-db", 45.0, "over the noise")
    add(group, "--phase-noise-deg", 0.1, "RMS, between the transmitter and the receiver")
    add(group, "--chain-phase-noise-deg", 0.0, "RMS, of each chain's own oscillator")
    add_seed(group)
    radio.add_transmitter(parser, required=False, symbol_rate=5e6)
    add_traffic(parser)
    add_burst(parser, payload_length=1024, order="4")  # Finer orders would spend more of the beam.
    add_bank(parser)


def _require_one_source(options: Options) -> None:
    for flag in "--person", "--rotor", "--reflector", "--route":
        if flag in options.flags and (options.recording or options.address):
            raise ValueError(f"{flag} is for a simulation")
    if options.address is not None and not options.address.strip():
        raise ValueError("--address is empty: name a radio, or leave it out to simulate")
    if options.seconds < 0:
        raise ValueError("--seconds cannot be negative")


def _name_idle_flags(options: Options) -> None:
    """Warns of each flag that has no effect on this run, which is no replay."""
    if not options.address and (options.udp_in or options.udp_out):
        raise ValueError(
            "a simulation does not keep to the clock, so it cannot carry --udp-in or --udp-out: "
            "give --send, or --address for a radio"
        )
    idle = _SIMULATION_FLAGS if options.address else _RADIO_FLAGS
    for flag in sorted(idle.intersection(options.flags)):
        where = "on a radio" if options.address else "in a simulation"
        warnings.warn(f"{flag} has no effect {where}", stacklevel=1)


def main(options: Options) -> None:
    _require_one_source(options)
    recording = files_of(options.record) if options.record else ()
    require_outputs(options, options.picture, *recording, *options.save or ())
    figures.require_format_of(options.picture)
    job = radar_replay.replayed
    if not options.recording:
        _name_idle_flags(options)
        radar_runs = upper_floor("_cli.runs.radar_runs")
        job = radar_runs.live if options.address else radar_runs.simulated
    with logs_on_stderr() if options.json else contextlib.nullcontext() as json_stream:
        listing = Listing(json_stream)
        try:
            job(options, listing)
        finally:  # What was found is kept at Ctrl-C too.
            if listing.stats:
                listing.end()
            if listing.latest and options.picture:
                radar_plots.save_picture(options.picture, listing.latest, listing.trails)
                listing.say(f"picture  {options.picture}")
    if not listing.looks:
        raise RuntimeError(f"no look was made: {why_idle(listing.stats)}")
