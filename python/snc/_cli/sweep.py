"""Repeat the paper's experiments, and write a CSV file and a plot for each."""

import argparse
import csv
import io
from pathlib import Path

from .._files.safety import replacing
from .._study.presets import PRESETS
from .options import add_seed
from .output import progress_bar
from .parsing import Options, add, whole_number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "presets",
        nargs="+",
        choices=[*PRESETS, "all"],
        metavar="PRESET",
        help=f"{', '.join(PRESETS)}, or all",
    )
    parser.add_argument(
        "-o", "--output", default="sweeps", metavar="FOLDER", help="(default: sweeps)"
    )
    add(parser, "--trials", 200, "channels per point", whole_number(1, 1_000_000))
    add(parser, "--jobs", 0, "processes; 0 for one per core", whole_number(0, 1024))
    add_seed(parser)


def main(options: Options) -> None:
    from .._study import plots, sweep

    folder = Path(options.output)
    folder.mkdir(parents=True, exist_ok=True)
    for name in PRESETS if "all" in options.presets else options.presets:
        with progress_bar(name) as progress:
            results = sweep.run_preset(name, options.trials, options.seed, options.jobs, progress)
        rows, text = sweep.summarize(name, results), io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(rows[0])
        writer.writerows(
            [f"{v:.5g}" if isinstance(v, float) else v for v in row.values()] for row in rows
        )
        with replacing(folder / f"{name}.csv") as file:
            file.write(text.getvalue().encode())
        plots.save_sweep(folder / f"{name}.png", name, results, rows)
        print(f"{folder / name}.csv and .png")
