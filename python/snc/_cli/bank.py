"""Design a bank of radar waveforms, or inspect and export one."""

import argparse

import numpy as np

from .._bank import design_bank, load_bank
from .options import add_file_hints, add_scene, add_seed, scene_from
from .output import progress_bar, require_folder_of
from .parsing import Options, add


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", help="a bank to inspect; without it, one is designed")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="save it; as a MATLAB file if named .mat"
    )
    add(parser, "--plot", None, "save the best entry's beampattern", metavar="FILE")
    add(parser, "--antennas", 10, "antennas")
    add(parser, "--size", 50, "the most entries")
    add(parser, "--starts", 0, "random starts; 0 chooses by the scene")
    add_seed(parser)
    add_scene(parser)
    add_file_hints(parser)


def main(options: Options) -> None:
    require_folder_of(options.output, options.plot)
    if options.file:
        bank = load_bank(options.file)
    else:
        scene = scene_from(options, options.antennas)
        with progress_bar("designing") as progress:
            bank = design_bank(
                scene, options.size, options.seed, starts=options.starts, progress=progress
            )
    if options.output:
        bank.save(options.output)
    if options.plot:
        from .._study import plots

        plots.save_bank(options.plot, bank.scene, bank.waveforms[0])
    scene = bank.scene
    print(
        f"{len(bank)} entries for {scene.num_antennas} antennas, metric {scene.metric}, "
        f"frame length {scene.frame_length}"
    )
    for label, angles in (("targets", scene.targets_deg), ("clutter", scene.clutter_deg)):
        if angles:
            print(f"{label} at {', '.join(f'{angle:g}' for angle in angles)} degrees")
    print("entry        cost  dB above the best")
    for entry, cost in enumerate(bank.costs):
        print(f"{entry:5}  {cost:10.5g}  {10 * np.log10(cost / bank.costs[0]):17.3f}")
