"""Measure the beampattern on a radio, and save the array's response as a steering table.

At each angle it waits for you to move the receiver there, or calls your --turntable. Keep the
receiver at one distance, in the far field.
"""

import argparse
import math
from pathlib import Path

from ..._runtime.clock import stamped
from ..._study.measured_pattern import MeasuredPattern, measure_beampattern
from ..options.common import add_bank, bank_from
from ..options.own_code import imported_if_given
from ..options.parsing import Options, add, whole_number
from ..options.radio import TRANSMIT_GAIN
from ..options.testbed import add_testbed
from ..output.writing import require_outputs
from ..runs.testbed import about_bursts, testbed_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    about = "writes NAME.png, and the table NAME.npz (default: pattern)"
    parser.add_argument("-o", "--output", default="pattern", metavar="NAME", help=about)
    add(parser, "--angles", list(range(-90, 91, 15)), "in degrees")
    about = "the first angle, where the chains' phases are measured (default: 0, or none with a "
    add(parser, "--reference", None, about + "--calibration)", float, metavar="ANGLE")
    about = "your function, which is given an angle and returns once the receiver is there"
    add(parser, "--turntable", None, about, metavar="MODULE:FUNCTION")
    add(parser, "--antennas", 2, "transmit antennas", whole_number(2, 128))
    add(parser, "--amplitude", 0.5, "of every sample; full scale is 1")
    add_testbed(parser, TRANSMIT_GAIN, required=True, log="NAME.jsonl")
    add_bank(parser)


def _ask_to_move(angle: float) -> None:
    try:
        input(f"Move the receiver to {angle:g} degrees, and press Enter. ")
    except EOFError:
        raise RuntimeError("nobody is there to move the receiver: give --turntable") from None


def _save(pattern: MeasuredPattern, table: Path, picture: Path) -> None:
    pattern.save_table(table)
    pattern.save_plot(picture)
    print("angle (deg)  measured (dB)  designed (dB)")
    for row in zip(pattern.angles_deg, pattern.gains_db, pattern.designed_db, strict=True):
        print("{:11g}  {:13.1f}  {:13.1f}".format(*row))
    if not math.isnan(pattern.drift_db):
        print(
            f"At the first angle, the response drifted by {pattern.drift_db:.0f} dB of its size, "
            f"and the level by {pattern.level_drift_db:+.2f} dB."
        )
    print(f"{picture} and {table}")


def main(options: Options) -> None:
    table, picture, log = (Path(f"{options.output}.{kind}") for kind in ("npz", "png", "jsonl"))
    require_outputs(options, table, picture, options.log or log)
    bank = bank_from(options, options.antennas)
    if "--antennas" not in options.flags:
        options.antennas = bank.scene.num_antennas
    move = imported_if_given(options.turntable) or _ask_to_move
    reference = 0 if options.reference is None and not options.calibration else options.reference
    pattern = None
    with testbed_from(options, 1, options.log or log) as bed:
        try:
            pattern = measure_beampattern(bank, bed, options.angles, move, reference_deg=reference)
        finally:
            bed.close()
            print(stamped(about_bursts(bed)))
            if pattern := pattern or bed.partial:
                _save(pattern, table, picture)
