"""Several commands share these options for the scene, the files and the burst."""

import argparse
import inspect
import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._bank import Bank, design_bank, load_bank
from ..._files.loaders import load_channel, load_pattern, load_steering_table
from ..._link.air.burst import CODINGS, PULSES, BurstFormat
from ..._own_cost import Cost
from ..._runtime.errors import NeedsOption, flag_of
from ..._runtime.extension import native
from ..._runtime.progress import progress_bar
from ..._scene import Scene
from .parsing import Options, add, add_file, add_switch, number_list, whole_number


def add_seed(parser: Any) -> None:
    add(parser, "--seed", 0, "for everything random", whole_number(0, 2**32 - 1))


def add_algorithm(parser: Any, default: str = "auto") -> None:
    add(parser, "--algorithm", default, "the solver", choices=native.algorithms)


def add_phase_bits(parser: Any) -> None:
    about = "of each sample's phase, for coarse phase shifters or DACs (default: any phase)"
    add(parser, "--phase-bits", None, about, whole_number(1, 8))


def add_thresholds(parser: Any, draws_its_own: bool = False) -> None:
    """A command that `draws_its_own` symbols, and perhaps channels, has defaults to suit them."""
    each = "one value, or one per user"
    if draws_its_own:
        add(parser, "--psk-order", [4], each)
    else:
        add(parser, "--psk-order", None, f"{each} (default: that of the symbols)", number_list)
    add(parser, "--snr-db", [10], "sets the threshold; one value, or one per user")
    about = f"noise_power, in the units of |channel * amplitude|^2; {each}"
    about += " (default, with no --channel: 20 dB under its gain)" * draws_its_own
    add(parser, "--noise-power", None, about, number_list)
    about = f"the most that a symbol may be off its phase (default: its whole sector); {each}"
    add(parser, "--max-phase-deg", None, about, number_list)


def require_noise(options: Options) -> None:
    if options.noise_power is None:
        raise ValueError(f"{native.needs_noise} (--noise-power)")


def add_link(parser: Any) -> None:
    about = "the most that serving users may cost the radar (default: 3; 5.5 with --pulse compact)"
    add(parser, "--radar-loss-db", None, about, float)
    about = "with --coding none, the SNR that sets each margin (default: 15)"
    add(parser, "--snr-db", None, about, float)
    add_algorithm(parser)


def link_from(options: Options) -> dict[str, Any]:
    """Returns arguments for a TransmitChain."""
    idle, needs = ("snr_db", "none") if options.coding == "auto" else ("radar_loss_db", "auto")
    if getattr(options, idle) is not None:
        print(f"gr_snc: {flag_of(idle)} has no effect without --coding {needs}", file=sys.stderr)
    names = ("algorithm", "snr_db", "radar_loss_db")
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def add_scene(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("radar scene")
    about = "angles in degrees (default: -40,0,40; -30,30 below 8 antennas)"
    add(group, "--targets", None, about, number_list)
    about = "what the radar wants"
    add(group, "--metric", "beampattern", about, choices=["beampattern", "sinr", "crlb"])
    add(group, "--beam-width", None, "in degrees (default: 10; 30 below 8 antennas)", float)
    add(group, "--target-snr-db", [10], "one value, or one per target")
    about = "for the CRLB; one value, or one per target (default: the mean over random ones)"
    add(group, "--target-phase-deg", None, about, number_list)
    add(group, "--clutter", None, "angles in degrees", number_list)
    add(group, "--clutter-snr-db", [30], "one value, or one per clutter angle")
    add(group, "--nulls", None, "angles in degrees that must stay dark", number_list)
    add(group, "--null-db", [-30], "the most gain there; one value, or one per null")
    add(group, "--frame-length", 1, "slots per radar frame")
    add(group, "--spacing", 0.5, "between antennas, in wavelengths")
    add(group, "--positions", None, "along the array, in wavelengths", number_list)
    add_file(group, "--pattern", "the desired beampattern")
    add_file(group, "--steering-table", "measured steering vectors")
    add(group, "--steering-angles", None, "the table's angles, if the file has none", number_list)


def add_file_hints(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "the layout of an ambiguous file",
        "These apply to the first given of --channel, --steering-table and --pattern.",
    )
    add(group, "--variable", None, "which array in the file, or which column of a pattern")
    about = (
        "its order of users, antennas, snapshots, tones and paths, such as NUT, TFUN or UNP; "
        "NA for a table"
    )
    add(group, "--axes", None, about)
    add(group, "--tone", None, "which one of axis F, from 0", whole_number(0, 2**31))
    add(group, "--shape", None, "of raw complex64 or flat data", number_list)
    add(group, "--columns", None, "what real numbers are", choices=["real", "pairs", "polar"])
    group = parser.add_argument_group(
        "the units of an ambiguous file",
        "These apply to the first given of --pattern, --steering-table and --channel.",
    )
    add(group, "--angle-unit", None, "of its angles or phases", choices=["deg", "rad"])
    group.add_argument(
        "--db", action=argparse.BooleanOptionalAction, help="whether its values are in dB"
    )
    add(group, "--broadside", None, "which of its angles is broadside", float, dest="broadside_deg")


def load_with_hints(
    options: Options, file_option: str, load: Callable[..., Any], **more: Any
) -> Any:
    """Reads a file option, with the hints that are meant for it."""
    files = [n for n in ("channel", "steering_table", "pattern") if getattr(options, n, None)]
    files = files or [file_option]
    owners = dict.fromkeys(("variable", "axes", "tone", "shape", "columns"), files[0])
    owners |= dict.fromkeys(("angle_unit", "db", "broadside_deg"), files[-1])
    hints = {
        name: value
        for name, owner in owners.items()
        if owner == file_option and (value := getattr(options, name)) is not None
    }
    for name in [name for name in hints if name not in inspect.signature(load).parameters]:
        warnings.warn(f"{flag_of(name)} has no effect on {flag_of(file_option)}", stacklevel=1)
        del hints[name]
    try:
        return load(getattr(options, file_option), **hints, **more)
    except NeedsOption as error:
        others = [owners[name] for name in error.options if name in owners]
        if not others or file_option in others:
            raise
        raise ValueError(
            f"{error}. Here that option is for {flag_of(others[0])}, so first make a bank with "
            "`gr_snc bank`, or save this file as .npy"
        ) from None


def channel_from(options: Options) -> np.ndarray:
    return load_with_hints(options, "channel", load_channel)


def scene_from(options: Options, antennas: int) -> Scene:
    targets, width = ([-40, 0, 40], 10) if antennas >= 8 else ([-30, 30], 30)
    table = None
    pattern = None
    if options.steering_table:
        table = load_with_hints(options, "steering_table", load_steering_table)
    if options.pattern:
        targets = []
        pattern = load_with_hints(options, "pattern", load_pattern)
    if options.pattern or options.metric != "beampattern":
        width = 10  # the default, which is not warned of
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
        steering_angles_deg=options.steering_angles or None,
        null_deg=options.nulls or (),
        null_db=options.null_db,
        target_phase_deg=options.target_phase_deg or "random",
    )


def add_bank(parser: argparse.ArgumentParser) -> None:
    add_file(parser, "--bank", "a bank file, in place of the scene's options")
    add_scene(parser)
    add_file_hints(parser)


def bank_from(options: Options, antennas: int, cost: Cost | None = None) -> Bank:
    if options.bank:
        return load_bank(options.bank)
    scene = scene_from(options, antennas)
    with progress_bar("designing") as progress:
        return design_bank(scene, progress=progress, cost=cost)


def _order_or_auto(typed: str) -> int | str:
    return typed if typed == "auto" else whole_number(2, 64)(typed)


def add_burst(
    parser: argparse.ArgumentParser, payload_length: int = 4096, order: str = "auto"
) -> None:
    group = parser.add_argument_group("burst format, the same at both ends")
    add(group, "--antennas", 4, "transmit antennas")
    add(group, "--users", 2, "users")
    about = f"a power of two, or auto to choose for each user and burst (default: {order}"
    about += "; 4 under --coding none)" if order == "auto" else ")"
    add(group, "--psk-order", None, about, _order_or_auto)
    parser.set_defaults(usual_order=_order_or_auto(order))
    add(group, "--payload-length", payload_length, "symbols per burst")
    add(group, "--coding", "auto", "adaptive, or plain PSK", choices=CODINGS)
    add(group, "--samples-per-symbol", 4, "at the radio")
    add(group, "--pulse", "rrc", "the others keep a constant envelope", choices=PULSES)
    add(group, "--max-delay", 0.0, "of the multipath to precode for, in symbols")
    about = "accept that a scene's nulls hold only in the payloads, as the pilots fill them"
    add_switch(group, "--payload-nulls-only", about)


def burst_from(options: Options) -> BurstFormat:
    return BurstFormat(
        options.antennas,
        options.users,
        options.psk_order or (options.usual_order if options.coding == "auto" else 4),
        options.payload_length,
        options.samples_per_symbol,
        options.pulse,
        coding=options.coding,
        max_delay=options.max_delay,
    )
