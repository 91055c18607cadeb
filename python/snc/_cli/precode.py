"""Precode a file of symbols into a multi-channel SigMF recording."""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np

from .._bank import compiled
from .._files.sigmf_writer import write_recording
from .._precode import run_precoder, slots_per_snapshot, warn_of_findings
from .._runtime import arguments as args
from .._runtime.extension import native
from .._runtime.progress import progress_bar
from .options import add_algorithm, add_bank, add_thresholds, bank_from, channel_from
from .output import require_folder_of
from .parsing import Options, add
from .problem_files import add_problem_files, symbols_from

_BLOCK_VALUES = 1 << 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_problem_files(parser)
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="NAME",
        help="writes NAME.sigmf-data and NAME.sigmf-meta",
    )
    add(parser, "--sample-rate", 1e6, "for the metadata, in Hz")
    add_algorithm(parser, "refined")
    add(parser, "--effort", 4, "more takes longer, and costs the radar less")
    add_thresholds(parser)
    add(parser, "--amplitude", 0.5, "of every sample")
    add(parser, "--threads", 0, "0 for one per core")
    parser.add_argument(
        "--scramble-idle", action="store_true", help="turn idle slots by a pseudo-random phase"
    )
    add_bank(parser)


def main(options: Options) -> None:
    require_folder_of(options.output)
    args.real("--sample-rate", options.sample_rate, 1e-3, 1e12)
    if options.sample_rate < 1:
        warnings.warn("some SigMF readers refuse a sample_rate below 1", stacklevel=1)
    channel = channel_from(options)
    users, antennas = channel.shape[-2:]
    snapshots = channel.reshape(-1, users, antennas)
    symbols = symbols_from(options, users)
    coherence = slots_per_snapshot(len(snapshots), symbols.slots, options.coherence)
    bank = bank_from(options, antennas)
    link = args.options_among(native.PrecoderOptions(), vars(options))
    frame = bank.scene.frame_length
    length = max(1, _BLOCK_VALUES // (users * antennas * frame)) * frame
    review, missed = native.Review(antennas, users, link), 0

    def blocks() -> Iterator[np.ndarray]:
        nonlocal missed
        with progress_bar("precoding") as progress:
            for index, block in enumerate(symbols.blocks(length)):
                used = (index * length + np.arange(len(block))) // coherence
                rows = snapshots[used[0] if used[0] == used[-1] else used]
                result = run_precoder(
                    bank, rows, block, link, first_item=index * length, review=review
                )
                missed += int(np.sum(~result.feasible))
                progress(index * length + len(block), symbols.slots)
                yield result.samples

    orders = "/".join(map(str, link.psk_orders))
    about = (
        f"{users} users of {orders}-PSK on {antennas} antennas, one channel each, "
        f"solver {native.chosen_algorithm(compiled(bank), users, link)}"
    )
    path = write_recording(options.output, blocks(), antennas, options.sample_rate, about)
    print(f"{path}: {symbols.slots} slots on {antennas} antennas; {missed} slots miss a margin")
    warn_of_findings(review, link)
