"""The channel and symbol files that `precode` and `score` share."""

import argparse

from .._files.symbols import SymbolFile
from .parsing import Options, add, whole_number


def add_problem_files(parser: argparse.ArgumentParser) -> None:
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
    add(
        parser,
        "--coherence",
        None,
        "slots per snapshot, unless there is a snapshot for each slot",
        whole_number(1, 2**53),
    )


def symbols_from(options: Options, users: int) -> SymbolFile:
    try:
        return SymbolFile(options.symbols, users, options.symbols_variable)
    except ValueError as error:  # --variable is the channel's.
        raise ValueError(
            str(error).replace("variable=, --variable", "--symbols-variable")
        ) from None
