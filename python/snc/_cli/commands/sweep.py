"""Compare precoders over a range of one setting, and write a CSV file and a plot.

Name presets to repeat the paper's experiments. Name none to sweep your own scene and channel.
With --address the error rates are measured over the air, at a --symbol-rate of 250e3 by default.
"""

import argparse
import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ..._bank import load_bank
from ..._channel_model import ChannelModel
from ..._runtime import arguments as args
from ..._runtime.clock import stamped
from ..._runtime.extension import upper_floor
from ..._runtime.progress import progress_bar
from ..._scene import Scene
from ..._study import figures
from ..._study.methods import NAMES, Method
from ..._study.presets import PRESETS
from ..._study.results import Sweep
from ..._study.sweeping import USUAL_PRECODERS, USUAL_TRIALS, sweep
from ..._study.tallies import load_sweep
from ..options.common import add_bank, add_phase_bits, add_seed, add_thresholds, scene_from
from ..options.multipath import FOR_THE_FILE, add_multipath, any_channel_from, sizes_of
from ..options.own_code import add_cost, imported, imported_if_given
from ..options.parsing import Options, add, add_file, number_list, whole_number
from ..options.radio import RATE, TRANSMIT_GAIN
from ..options.testbed import add_testbed
from ..output.writing import drafts_of, require_outputs

_MODEL = {"users": "num_users", "fading": "fading", "gain_db": "gain_db", "path_loss": "path_loss"}


def _add_measuring(parser: argparse.ArgumentParser) -> None:
    add_testbed(parser, "", required=False, log="beside the table")
    about = "on a radio, calibrate first, on user 0, who stands in sight at this angle"
    add(parser, "--reference", None, about, float, metavar="ANGLE")
    about = "on a radio, end each point once it has this many errors"
    add(parser, "--errors", None, about, whole_number(1, 10**9))


def _add_own_sweep(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("your own sweep")
    about = "any of this group's settings, num_users, or a scene's field"
    add(group, "--over", "snr_db", about)
    add(group, "--values", [0, 3, 6, 9, 12, 15], "its values")
    about = f"any of {', '.join(NAMES[1:])}, and your own as MODULE:FUNCTION"
    about += "; the baselines are our own versions"
    group.add_argument(
        "--precoders",
        nargs="+",
        default=USUAL_PRECODERS,
        metavar="NAME",
        help=f"{about} (default: {' '.join(USUAL_PRECODERS)})",
    )
    add_cost(group)
    add_thresholds(group, draws_its_own=True)
    add(group, "--amplitude", 0.5, "of every sample")
    add_phase_bits(group)
    add(group, "--csi-error", [0], "the variance of each entry's error, in the precoders' estimate")
    add(group, "--csi-age", 0.0, "of that estimate, in snapshots; for a model, times the Doppler")
    add(group, "--false-alarm-rate", 1e-6, "for the probability of detection")
    add(group, "--name", "sweep", "of the two files")
    group = parser.add_argument_group("its channel: a file, or else a model")
    add_file(group, "--channel", "(snapshots, users, antennas), used in turn")
    add(group, "--antennas", None, "antennas (default: 10; 2 on a radio)", int)
    add(group, "--users", None, "users (default: 3; 1 on a radio)", int)
    add(group, "--fading", None, "(default: rayleigh)", choices=["rayleigh", "rician", "los"])
    about = f"one value, or one per user (default: 0); on a radio, {TRANSMIT_GAIN}"
    add(group, "--gain-db", None, about, number_list)
    group.add_argument("--path-loss", action="store_true", default=None, help="apply the paper's")
    add_multipath(parser)
    _add_measuring(parser)
    add_bank(parser)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "presets", nargs="*", metavar="PRESET", help=f"{', '.join(PRESETS)}, or all"
    )
    parser.add_argument(
        "-o", "--output", default="sweeps", metavar="FOLDER", help="(default: sweeps)"
    )
    about = "channels per point (default: 200); on a radio, frames (10000; with --errors 1000000)"
    add(parser, "--trials", None, about, whole_number(1, 10**9))
    add_file(parser, "--from-log", "write a measured sweep's files again, with no radio")
    add(parser, "--jobs", 0, "processes; 0 for one per core", whole_number(0, 1024))
    add_seed(parser)
    _add_own_sweep(parser)


@functools.cache
def _own_defaults(add_options: Callable[..., None] = _add_own_sweep) -> dict[str, Any]:
    parser = argparse.ArgumentParser()
    add_options(parser)
    return vars(parser.parse_args([]))


def _refuse_given(options: Options, names: Any, reason: str) -> None:
    if given := [name for name in names if getattr(options, name) != _own_defaults()[name]]:
        raise ValueError(f"--{given[0].replace('_', '-')} has no effect {reason}")


@contextlib.contextmanager
def _files_of(
    options: Options, names: Sequence[str], folder: Path
) -> Iterator[Iterable[tuple[str, str]]]:
    """Returns where to write each sweep's table and picture. None appears unless all do."""
    paths = [folder / f"{name}.{kind}" for name in names for kind in ("csv", "png")]
    require_outputs(options, *paths)
    with drafts_of(paths) as drafts:
        yield zip(drafts[::2], drafts[1::2], strict=True)
    for name in names:
        print(f"{folder / name}.csv and .png")


def _run_presets(options: Options, folder: Path) -> None:
    names = list(PRESETS if "all" in options.presets else dict.fromkeys(options.presets))
    trials = options.trials or USUAL_TRIALS
    with _files_of(options, names, folder) as files:
        for name, (table, picture) in zip(names, files, strict=True):
            with progress_bar(name) as progress:
                result = PRESETS[name].run(trials, options.seed, options.jobs, progress)
            result.save_csv(table)
            figures.save_figure(PRESETS[name].figure(result), picture)


def _precoders(given: Sequence[str]) -> dict[str, Method]:
    """Returns the precoders by their labels. A function's is its own name, or all that was typed if
    that name is taken."""
    short = [typed.rpartition(":")[2] for typed in given]
    precoders: dict[str, Method] = {}
    for typed, name in zip(given, short, strict=True):
        is_taken = name in NAMES or short.count(name) > 1
        precoders[typed if is_taken else name] = imported(typed) if ":" in typed else typed
    return precoders


def _one_or_each(values: list[float]) -> float | list[float]:
    """A precoder is given a number for a number, as from Python."""
    return values[0] if len(values) == 1 else values


def _run_own(options: Options, folder: Path) -> None:
    bank = load_bank(options.bank) if options.bank else None
    channel: Any = None
    if options.address is not None:
        simulated = {"channel", "fading", "path_loss", *FOR_THE_FILE} - {"symbol_rate"}
        _refuse_given(options, sorted(simulated), "on a radio")
        usual = bank.scene.num_antennas if bank else 2
        antennas = options.antennas = usual if options.antennas is None else options.antennas
    elif options.channel:
        _refuse_given(options, ["antennas", *_MODEL], "with --channel")
        channel = any_channel_from(options)
        _, antennas = sizes_of(channel)
    else:
        _refuse_given(options, FOR_THE_FILE, "without --channel")
        usual = bank.scene.num_antennas if bank else 10
        antennas = usual if options.antennas is None else options.antennas
        given = {
            key: v for name, key in _MODEL.items() if (v := getattr(options, name)) is not None
        }
        channel = ChannelModel(antennas, **{"num_users": min(3, antennas), **given})
    is_usual = options.precoders is USUAL_PRECODERS
    scene = bank.scene if bank else scene_from(options, antennas)
    sweep_own = functools.partial(
        sweep,
        bank or scene,
        over=options.over.replace("-", "_"),
        values=options.values,
        precoders=USUAL_PRECODERS if is_usual else _precoders(options.precoders),
        psk_order=options.psk_order,
        snr_db=_one_or_each(options.snr_db),
        noise_power=options.noise_power and _one_or_each(options.noise_power),
        amplitude=options.amplitude,
        max_phase_deg=options.max_phase_deg and _one_or_each(options.max_phase_deg),
        phase_bits=options.phase_bits,
        csi_error=options.csi_error,
        csi_age=options.csi_age,
        false_alarm_rate=options.false_alarm_rate,
        trials=options.trials,
        errors=options.errors,
        seed=options.seed,
        cost=imported_if_given(options.cost),
        processes=options.jobs,
        samples_per_symbol=options.samples_per_symbol,
        rolloff=options.rolloff,
    )
    if options.address is None:
        _save(options, folder, lambda: sweep_own(channel))
    else:
        _measure(options, folder, scene, sweep_own)


def _save(options: Options, folder: Path, make: Callable[[], Sweep]) -> None:
    with _files_of(options, [options.name], folder) as ((table, picture),):
        result = make()
        result.save_csv(table)
        result.save_plot(picture)


def _measure(options: Options, folder: Path, scene: Scene, sweep_on: Callable[..., Sweep]) -> None:
    table, picture, log = (folder / f"{options.name}.{kind}" for kind in ("csv", "png", "jsonl"))
    require_outputs(options, table, picture, options.log or log)
    if len(gains := options.gain_db or [None]) > 1:
        raise ValueError("on a radio, --gain-db is the transmit gain, and one value")
    options.gain_db = gains[0]
    result = None
    options.symbol_rate = RATE if options.symbol_rate is None else options.symbol_rate
    on_air = upper_floor("_cli.runs.testbed")
    with on_air.testbed_from(
        options, 1 if options.users is None else options.users, options.log or log
    ) as bed:
        try:
            if options.reference is not None:
                bed.calibrate(scene, options.reference)
            result = sweep_on(bed)
        finally:
            bed.close()
            print(stamped(on_air.about_bursts(bed)))
            if kept := result or bed.partial:
                _save(options, folder, lambda: kept)


def main(options: Options) -> None:
    for name in options.presets:
        args.text("a preset", name, [*PRESETS, "all"])
    if options.presets:
        _refuse_given(options, _own_defaults(), "on a preset; name no preset to sweep your own")
    if options.address is None:
        _refuse_given(options, _own_defaults(_add_measuring), "without --address")
    if options.from_log:
        if options.presets:
            raise ValueError("--from-log takes no preset")
        _refuse_given(options, _own_defaults().keys() - {"name"}, "with --from-log")
    folder = Path(options.output)
    folder.mkdir(parents=True, exist_ok=True)
    if options.from_log:
        _save(options, folder, lambda: load_sweep(options.from_log))
    else:
        (_run_presets if options.presets else _run_own)(options, folder)
