"""Run the whole loop, from pilots to decoded data and detected targets, with real faults.

The array is first calibrated against a simulated reference receiver. No block is told the channel.
"""

import argparse
import dataclasses
import json
import os
import shutil
import sys
import tempfile
from typing import Any

from .._calibration import load_calibration
from .._files.safety import replacing
from .._runtime import arguments as args
from .._sim.closed_loop import BENCH_FAULTS, ClosedLoop
from .._sim.impairments import Impairments
from .options import (
    add_algorithm,
    add_burst,
    add_file_hints,
    add_scene,
    add_seed,
    burst_from,
    channel_from,
    scene_from,
)
from .output import logs_on_stderr, require_folder_of
from .parsing import Options, add, whole_number

_FAULTS = {
    "chain_phase_deg": "either way",
    "chain_gain_db": "either way",
    "chain_delay": "symbols, either way",
    "saturation": "the amplifiers' limit; samples have modulus 0.5",
    "frequency_offset": "cycles per symbol, either way",
    "timing_offset": "symbols",
    "clock_ppm": "either way",
    "phase_noise": "radians per symbol",
    "doppler": "cycles per symbol",
}
_MOST_SAMPLES = 100_000_000  # The run is recorded for its measurements.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add(parser, "--bursts", 40, "how many to send at most", whole_number(1, 10000))
    add(parser, "--snr-db", 15.0, "the SNR that sets each user's margin")
    add(parser, "--link-snr-db", 30.0, "a user's mean SNR per sample, without beamforming")
    add(parser, "--feedback-delay", 1, "in bursts", whole_number(0, 200))
    add(parser, "--channel", None, "the true channel; Rayleigh if not given", metavar="FILE")
    add(
        parser,
        "--calibration",
        None,
        "use this file, or 'none', instead of calibrating",
        metavar="FILE",
    )
    add(
        parser,
        "--send",
        None,
        "a file for each user, instead of random data",
        nargs="+",
        metavar="FILE",
    )
    add(parser, "--save", None, "where each user's data goes", nargs="+", metavar="FILE")
    add_algorithm(parser)
    add_seed(parser)
    parser.add_argument("--json", action="store_true", help="print the results as JSON")
    faults = parser.add_argument_group("faults, drawn within these limits; 0 turns one off")
    for name, unit in _FAULTS.items():
        add(faults, "--" + name.replace("_", "-"), float(getattr(BENCH_FAULTS, name)), unit)
    add_burst(parser)
    add_scene(parser)
    add_file_hints(parser)


def _print(results: dict[str, Any]) -> None:
    print(
        f"{results['bursts']} bursts; margins are as received, in standard deviations of "
        "the noise\n"
    )
    columns = {
        "packets_sent": ("packets sent", "d"),
        "packets_arrived": ("arrived", "d"),
        "packets_wrong": ("wrong", "d"),
        "symbol_error_rate": ("symbol error rate", ".1e"),
        "min_margin": ("least margin", ".2f"),
        "mean_margin": ("mean margin", ".2f"),
    }
    print("user", *(title for title, _ in columns.values()), sep="  ")
    for user in range(len(results["packets_sent"])):
        cells = [(results[key][user], title, form) for key, (title, form) in columns.items()]
        print(
            f"{user:4}",
            *(
                ("-" if v is None else format(v, form)).rjust(len(title))
                for v, title, form in cells
            ),
            sep="  ",
        )
    print(
        f"\nradiated radar cost  {results['radar_loss_db']:.2f} dB above a perfect "
        "array's radar-only cost"
    )
    print(f"infeasible slots     {results['infeasible_slots']}")
    for label, key in (("targets", "targets_deg"), ("estimated", "estimated_targets_deg")):
        print(f"{label:20}", ", ".join(f"{angle:.2f}" for angle in results[key] or ()) or "none")


def _simulate(options: Options) -> dict[str, Any]:
    burst = burst_from(options)
    for flag, files in (("--send", options.send), ("--save", options.save)):
        if files and len(files) != burst.num_users:
            raise ValueError(f"{flag} needs {burst.num_users} files, one per user")
    require_folder_of(*options.save or ())
    most = _MOST_SAMPLES // (burst.length * burst.samples_per_symbol * burst.num_antennas)
    loop = ClosedLoop(
        scene_from(options, burst.num_antennas),
        burst,
        Impairments(**{name: getattr(options, name) for name in _FAULTS}, seed=options.seed),
        options.snr_db,
        args.real("--link-snr-db", options.link_snr_db, -100, 100),
        options.feedback_delay,
        options.algorithm,
        channel_from(options) if options.channel else None,
        options.seed,
    )
    args.whole("--bursts, at this size,", options.bursts, 1, most)
    if options.calibration:
        calibration = (
            None if options.calibration == "none" else load_calibration(options.calibration)
        )
    else:
        calibration = loop.calibrate()
    with tempfile.TemporaryDirectory() as folder:  # so that Ctrl-C leaves no half of a file
        saved = options.save or ()  # "" for a user whose data is not wanted
        drafts = [os.path.join(folder, str(user)) for user in range(len(saved))]
        results = loop.run(options.bursts, calibration, options.send or (), drafts)
        for draft, path in zip(drafts, saved, strict=True):
            if path:
                with open(draft, "rb") as received, replacing(path) as file:
                    shutil.copyfileobj(received, file)
    for path, arrived in zip(options.send or (), results["bytes_delivered"], strict=False):
        if path and arrived < (size := os.path.getsize(path)):
            print(
                f"gr_snc: only {arrived} of the {size} bytes of {path} arrived; raise --bursts",
                file=sys.stderr,
            )
    return results | {"calibration": calibration and dataclasses.asdict(calibration)}


def main(options: Options) -> None:
    with logs_on_stderr():
        results = _simulate(options)
    if options.json:
        print(json.dumps(results))
    else:
        _print(results)
