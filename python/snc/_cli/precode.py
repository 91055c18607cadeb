"""Precode a file of symbols into a multi-channel SigMF recording."""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np

from .._files.sigmf import write_recording
from .._files.symbols import SymbolFile
from .._precode import run_precoder, warn_of_findings
from .._runtime import arguments as args
from .._runtime.extension import native
from .options import add_algorithm, add_bank, bank_from, channel_from
from .output import progress_bar, require_folder_of
from .parsing import Options, add, whole_number

_BLOCK_VALUES = 1 << 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add(
        parser,
        "--channel",
        None,
        "(users, antennas) or (snapshots, users, antennas)",
        metavar="FILE",
        required=True,
    )
    add(
        parser,
        "--symbols",
        None,
        "(slots, users): raw complex64 or .npy of any length, or any channel format",
        metavar="FILE",
        required=True,
    )
    add(parser, "--symbols-variable", None, "which array in that file")
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="NAME",
        help="writes NAME.sigmf-data and NAME.sigmf-meta",
    )
    add(
        parser,
        "--coherence",
        None,
        "slots per snapshot, unless there is a snapshot for each slot",
        whole_number(1, 2**53),
    )
    add(parser, "--sample-rate", 1e6, "for the metadata, in Hz")
    add_algorithm(parser, "refined")
    add(parser, "--effort", 4, "more takes longer, and costs the radar less")
    add(parser, "--psk-order", 4, "M")
    add(parser, "--snr-db", [10], "one value, or one per user")
    add(parser, "--noise-power", [1], "one value, or one per user")
    add(parser, "--amplitude", 0.5, "of every sample")
    add(parser, "--threads", 0, "0 for one per core")
    parser.add_argument(
        "--scramble-idle", action="store_true", help="turn idle slots by a pseudo-random phase"
    )
    add_bank(parser)


def _symbols_from(options: Options, users: int) -> SymbolFile:
    try:
        return SymbolFile(options.symbols, users, options.symbols_variable)
    except ValueError as error:  # --variable is the channel's.
        raise ValueError(
            str(error).replace("variable=, --variable", "--symbols-variable")
        ) from None


def _slots_per_snapshot(snapshots: int, slots: int, coherence: int | None) -> int:
    if snapshots == 1:
        return slots
    if coherence is None and snapshots != slots:
        raise ValueError(
            f"there are {snapshots} channel snapshots for {slots} slots; say how long "
            "each lasts with --coherence"
        )
    if snapshots * (coherence or 1) < slots:
        raise ValueError(
            f"{snapshots} snapshots of --coherence {coherence} do not cover {slots} slots"
        )
    return coherence or 1


def main(options: Options) -> None:
    require_folder_of(options.output)
    args.real("--sample-rate", options.sample_rate, 1e-3, 1e12)
    if options.sample_rate < 1:
        warnings.warn("some SigMF readers refuse a sample_rate below 1", stacklevel=1)
    channel = channel_from(options)
    users, antennas = channel.shape[-2:]
    snapshots = channel.reshape(-1, users, antennas)
    symbols = _symbols_from(options, users)
    coherence = _slots_per_snapshot(len(snapshots), symbols.slots, options.coherence)
    bank = bank_from(options, antennas)
    names = (
        "algorithm",
        "effort",
        "psk_order",
        "snr_db",
        "noise_power",
        "amplitude",
        "threads",
        "scramble_idle",
    )
    link = args.filled(native.PrecoderOptions(), **{name: getattr(options, name) for name in names})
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

    about = (
        f"{users} users of {options.psk_order}-PSK on {antennas} antennas, one channel each, "
        f"solver {native.chosen_algorithm(bank._native, users, link)}"
    )
    path = write_recording(options.output, blocks(), antennas, options.sample_rate, about)
    print(f"{path}: {symbols.slots} slots on {antennas} antennas; {missed} slots miss a margin")
    warn_of_findings(review, link)
