"""Design a bank of radar waveforms, or inspect and export one."""

import argparse

import numpy as np

from ..._bank import design_bank, load_bank
from ..._runtime.progress import progress_bar
from ..._study import figures
from ..options.common import add_file_hints, add_scene, add_seed, scene_from
from ..options.own_code import add_cost, imported_if_given
from ..options.parsing import Options, add, add_file
from ..output.writing import require_outputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", help="a bank to inspect; without it, one is designed")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="save it; as a MATLAB file if named .mat"
    )
    add_file(parser, "--plot", "save the best entry's beampattern")
    add(parser, "--antennas", 10, "antennas")
    add(parser, "--size", 50, "the most entries")
    add(parser, "--starts", 0, "random starts; 0 chooses by the scene")
    add_cost(parser)
    add(parser, "--gradient", None, "that cost's gradient", metavar="MODULE:FUNCTION")
    add_seed(parser)
    add_scene(parser)
    add_file_hints(parser)


def main(options: Options) -> None:
    require_outputs(options, options.output, options.plot)
    if options.file:
        bank = load_bank(options.file)
    else:
        scene = scene_from(options, options.antennas)
        with progress_bar("designing") as progress:
            bank = design_bank(
                scene,
                options.size,
                options.seed,
                starts=options.starts,
                progress=progress,
                cost=imported_if_given(options.cost),
                gradient=imported_if_given(options.gradient),
            )
    if options.output:
        bank.save(options.output)
    if options.plot:
        figures.save_figure(figures.best_entry(bank), options.plot)
    scene = bank.scene
    print(
        f"{len(bank)} entries for {scene.num_antennas} antennas, metric {scene.metric}, "
        f"frame length {scene.frame_length}"
    )
    for label, angles in (
        ("targets", scene.targets_deg),
        ("clutter", scene.clutter_deg),
        ("nulls", scene.null_deg),
    ):
        if angles:
            print(f"{label} at {', '.join(f'{angle:g}' for angle in angles)} degrees")
    print("entry        cost  dB above the best")
    for entry, cost in enumerate(bank.costs):
        above = f"{10 * np.log10(cost / bank.costs[0]):.3f}" if bank.costs[0] > 0 else "-"
        print(f"{entry:5}  {cost:10.5g}  {above:>17}")
