"""Options for whole bursts, through multipath."""

import argparse
import warnings
from collections.abc import Sequence

import numpy as np

from ..._files.arrays import read_array
from ..._files.axes import refuse_unnamed_parts
from ..._files.loaders import as_multipath, channel_in, holds_paths
from ..._files.multipath import load_multipath, paths_in
from ..._files.safety import reading
from ..._files.units import Hints
from ..._multipath import Multipath
from .common import load_with_hints
from .parsing import Options, add, whole_number

FOR_THE_FILE = ("tap_spacing", "tone_spacing", "delays", "symbol_rate", "snapshot")


def add_multipath(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group(
        "whole bursts",
        "A --channel of taps or tones, one with a variable `delays`, or more than one sample a "
        "symbol, makes the symbols one burst.",
    )
    add(group, "--samples-per-symbol", 1, "above 1, users have a root-raised-cosine filter")
    add(group, "--rolloff", 0.35, "of that filter")
    add(group, "--tap-spacing", None, "--channel holds taps, so many symbols apart", float)
    add(group, "--tone-spacing", None, "it holds tones, so many symbol rates apart", float)
    add(group, "--delays", None, "it holds paths, with their delays in this variable")
    add(group, "--symbol-rate", None, "if given, those are in seconds and hertz", float)
    add(group, "--snapshot", None, "which one of its axis T, from 0", whole_number(0, 2**31))
    return group


def _load_paths_or_matrices(
    path: str,
    *,
    variable: str | None = None,
    axes: str | None = None,
    shape: Sequence[int] | None = None,
    columns: str | None = None,
    tone: int | None = None,
    angle_unit: str | None = None,
    db: bool | None = None,
    symbol_rate: float | None = None,
) -> Multipath | np.ndarray:
    with reading(path):
        loaded = read_array(path, "channel", Hints(variable, shape, columns, angle_unit, db))
        refuse_unnamed_parts(loaded.values, axes, columns)
        if holds_paths(loaded, variable):
            return paths_in(loaded, axes, symbol_rate)
        return channel_in(loaded, axes, tone)


def any_channel_from(options: Options) -> Multipath | np.ndarray:
    """Returns a `Multipath` if the command works on whole bursts, and otherwise a flat channel."""
    given = {name: value for name in FOR_THE_FILE if (value := getattr(options, name)) is not None}
    load = load_multipath if given.keys() - {"symbol_rate"} else _load_paths_or_matrices
    found = load_with_hints(options, "channel", load, **given)
    if options.samples_per_symbol == 1 and not isinstance(found, Multipath):
        return found
    channel = as_multipath(found)
    if getattr(options, "coherence", None):
        raise ValueError("--coherence has no effect on a whole burst, which meets one channel")
    if options.samples_per_symbol == 1 and not channel.is_symbol_spaced:
        warnings.warn(
            "the paths lie between symbols, so this uses the taps that a root raised cosine at "
            "each end makes of them. --samples-per-symbol 4 shapes the waveform itself",
            stacklevel=1,
        )
        return channel.symbol_spaced(options.rolloff)
    return channel


def sizes_of(channel: Multipath | np.ndarray) -> tuple[int, int]:
    """Returns the channel's numbers of users and antennas."""
    users, antennas = (channel.gains if isinstance(channel, Multipath) else channel).shape[-2:]
    return users, antennas
