"""`precode` and `score` share these options for their channel and symbol files."""

import argparse
import contextlib
import re
from collections.abc import Iterator

from ..._files.slots import SlotFile, SymbolFile
from ..._runtime.errors import NeedsOption
from .parsing import Options, add, add_file, whole_number


def add_problem_files(parser: argparse.ArgumentParser) -> None:
    about = "(users, antennas) or (snapshots, users, antennas); or multipath, as below"
    add_file(parser, "--channel", about, required=True)
    about = "(slots, users): raw, SigMF or .npy of any length, or any channel format"
    add_file(parser, "--symbols", about, required=True)
    add(parser, "--symbols-variable", None, "which array in that file")
    about = "slots per snapshot, unless there is a snapshot for each slot"
    add(parser, "--coherence", None, about, whole_number(1, 2**53))


@contextlib.contextmanager
def _advice_for(what: str) -> Iterator[None]:
    """A reader's advice names options that are the channel's here, and so would not work."""
    try:
        yield
    except NeedsOption as error:
        if error.options == ("variable",):
            raise ValueError(f"{error.problem} (--{what}-variable)") from None
        problem = re.split(r"[;.] (?=[^;.]*$)", error.problem)[0]
        raise ValueError(f"{problem}; save the {what} as complex numbers, in .npy or CSV") from None


def symbols_from(options: Options, users: int) -> SymbolFile:
    with _advice_for("symbols"):
        return SymbolFile(options.symbols, users, options.symbols_variable)


def samples_from(options: Options, antennas: int, slots: int | None) -> SlotFile:
    """`slots` is how many there must be, or None for a burst of any length."""
    with _advice_for("samples"):
        file = SlotFile(options.samples, "samples", antennas, options.samples_variable, None)
    if slots is not None and file.slots != slots:
        raise ValueError(
            f"{options.samples} holds {file.slots} slots of {antennas} antennas, but there are "
            f"{slots} slots of symbols. A raw file is read as complex64 unless its name ends in "
            ".sc16, .sc8 or .cf64"
        )
    return file
