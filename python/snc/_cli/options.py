"""Options that several commands share, and what they stand for."""

import argparse
import contextlib
import errno
import os
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .. import _arguments as args
from .._bank import Bank, design_bank, load_bank
from .._files.loaders import load_channel, load_pattern, load_steering_table
from .._link.burst import BurstFormat
from .._scene import Scene

Options = argparse.Namespace
_NUMBERS = re.compile(r"[\[(]?[-+\d.,;\s]*(e[-+]?\d+[-+\d.,;\s]*)*[\])]?")
_LIST_OPTIONS = {
    "--targets",
    "--clutter",
    "--target-snr-db",
    "--clutter-snr-db",
    "--positions",
    "--steering-angles",
    "--snr-db",
    "--noise-power",
    "--shape",
    "--channels",
}


def join_number_lists(arguments: Sequence[str]) -> list[str]:
    """Argparse takes -40,0,40 for an option, and the shell splits [-40, 0, 40] in three."""
    joined: list[str] = []
    for argument in (
        typed.replace("\u2212", "-") if not os.path.exists(typed) else typed for typed in arguments
    ):
        option, equals, _ = joined[-1].partition("=") if joined else ("", "", "")
        is_numbers = re.search(r"[\d\[\]]", argument) and _NUMBERS.fullmatch(argument)
        if is_numbers and option in _LIST_OPTIONS:
            joined[-1] += (" " if equals else "=") + argument
        elif is_numbers and argument[0] == "-" and option.startswith("--") and not equals:
            joined[-1] += "=" + argument
        else:
            joined.append(argument)
    return joined


def number_list(text: str) -> list[float]:
    try:
        return [float(part) for part in re.split(r"[,;\s]+", text.strip("[]() ")) if part]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a list of numbers like -40,0,40"
        ) from None


def whole_number(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        try:
            return args.whole("it", float(text), low, high)
        except ValueError:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a whole number from {low} to {high}"
            ) from None

    return parse


def add(parser: Any, flag: str, default: Any, about: str, kind: Any = None, **more: Any) -> None:
    """An option whose help shows its default, and whose type is the default's unless given."""
    if default is not None:
        about += (
            f" (default: {','.join(map(str, default)) if isinstance(default, list) else default})"
        )
    kind = kind or (
        number_list if isinstance(default, list) else str if default is None else type(default)
    )
    if "choices" not in more:
        more.setdefault(
            "metavar", "LIST" if kind is number_list else "TEXT" if kind is str else "N"
        )
    parser.add_argument(flag, default=default, type=kind, help=about, **more)


def add_seed(parser: Any) -> None:
    add(parser, "--seed", 0, "for everything random", whole_number(0, 2**32 - 1))


def add_algorithm(parser: Any) -> None:
    add(parser, "--algorithm", "refined", "the solver", choices=["refined", "snc", "asnc"])


def add_scene(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("radar scene")
    add(
        group,
        "--targets",
        None,
        "angles in degrees (default: -40,0,40; -30,30 below 8 antennas)",
        number_list,
    )
    add(
        group,
        "--metric",
        "beampattern",
        "what the radar wants",
        choices=["beampattern", "sinr", "crlb"],
    )
    add(group, "--beam-width", None, "in degrees (default: 10; 30 below 8 antennas)", float)
    add(group, "--target-snr-db", [10], "one value, or one per target")
    add(group, "--clutter", None, "angles in degrees", number_list)
    add(group, "--clutter-snr-db", [30], "one value, or one per clutter angle")
    add(group, "--frame-length", 1, "slots per radar frame")
    add(group, "--spacing", 0.5, "between antennas, in wavelengths")
    add(group, "--positions", None, "along the array, in wavelengths", number_list)
    add(group, "--pattern", None, "the desired beampattern", metavar="FILE")
    add(group, "--steering-table", None, "measured steering vectors", metavar="FILE")
    add(group, "--steering-angles", None, "the table's angles, if the file has none", number_list)


def add_file_hints(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "reading an ambiguous file",
        "These apply to the first given of --channel, --steering-table and --pattern.",
    )
    add(group, "--variable", None, "which array in the file")
    add(
        group,
        "--axes",
        None,
        "its order of users, antennas and snapshots, such as NU or UNT; NA for a table",
    )
    add(group, "--shape", None, "of raw complex64 or flat data", number_list)
    add(group, "--columns", None, "for text with only real numbers", choices=["real", "pairs"])


def _hints(options: Options, file_option: str) -> dict[str, Any]:
    first = next(
        name for name in ("channel", "steering_table", "pattern") if getattr(options, name, None)
    )
    names = (
        ("variable", "shape")
        if file_option == "pattern"
        else ("variable", "axes", "shape", "columns")
    )
    return {
        name: getattr(options, name)
        for name in names
        if first == file_option and getattr(options, name) is not None
    }


def channel_from(options: Options) -> np.ndarray:
    return load_channel(options.channel, **_hints(options, "channel"))


def scene_from(options: Options, antennas: int) -> Scene:
    targets, width = ([-40, 0, 40], 10) if antennas >= 8 else ([-30, 30], 30)
    table, angles, pattern = None, None, None
    if options.steering_table:
        table, angles = load_steering_table(
            options.steering_table, **_hints(options, "steering_table")
        )
    if options.pattern:
        targets, pattern = [], load_pattern(options.pattern, **_hints(options, "pattern"))
    return Scene(
        num_antennas=antennas,
        targets_deg=targets if options.targets is None else options.targets,
        metric=options.metric,
        beam_width_deg=width if options.beam_width is None else options.beam_width,
        target_snr_db=options.target_snr_db,
        clutter_deg=options.clutter or (),
        clutter_snr_db=options.clutter_snr_db,
        frame_length=options.frame_length,
        desired_pattern=pattern,
        spacing=options.spacing,
        positions=options.positions,
        steering_table=table,
        steering_angles_deg=options.steering_angles or angles,
    )


def add_bank(parser: argparse.ArgumentParser) -> None:
    add(parser, "--bank", None, "a bank file, in place of the scene's options", metavar="FILE")
    add_scene(parser)
    add_file_hints(parser)


def bank_from(options: Options, antennas: int) -> Bank:
    if options.bank:
        return load_bank(options.bank)
    with progress_bar("designing") as progress:
        return design_bank(scene_from(options, antennas), progress=progress)


def add_burst(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("burst format, the same at both ends")
    add(group, "--antennas", 4, "transmit antennas")
    add(group, "--users", 2, "users")
    add(group, "--psk-order", 4, "a power of two")
    add(group, "--payload-length", 4096, "symbols per burst")
    add(group, "--samples-per-symbol", 4, "at the radio")
    add(
        group,
        "--pulse",
        "constant_envelope",
        "the interpolation",
        choices=["constant_envelope", "rrc"],
    )


def burst_from(options: Options) -> BurstFormat:
    return BurstFormat(
        options.antennas,
        options.users,
        options.psk_order,
        options.payload_length,
        options.samples_per_symbol,
        options.pulse,
    )


def require_folder_of(*paths: str | None) -> None:
    """Finds a mistyped output name before the work, not after it."""
    for path in filter(None, paths):
        if not os.path.isdir(os.path.dirname(path) or "."):
            raise FileNotFoundError(errno.ENOENT, "its folder does not exist", path)


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    from tqdm import tqdm

    with tqdm(
        desc=label, leave=False, bar_format="{l_bar}{bar}| {elapsed}<{remaining}", total=1
    ) as bar:

        def show(done: int, total: int) -> None:
            bar.update(done / total - bar.n)

        yield show
