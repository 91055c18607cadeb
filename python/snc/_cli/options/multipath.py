"""These options make a command work on whole bursts, through multipath."""

import argparse
import warnings

import numpy as np

from ..._files.arrays import holds_delays
from ..._files.loaders import as_multipath
from ..._files.multipath import load_multipath
from ..._files.safety import reading
from ..._multipath import Multipath
from .common import channel_from, load_with_hints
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


def any_channel_from(options: Options) -> Multipath | np.ndarray:
    """Returns a `Multipath` if the command works on whole bursts, and otherwise a flat channel."""
    given = {name: value for name in FOR_THE_FILE if (value := getattr(options, name)) is not None}
    with reading(options.channel):
        has_paths = options.variable is None and holds_delays(options.channel)
    if has_paths or given.keys() - {"symbol_rate"}:
        channel = load_with_hints(options, "channel", load_multipath, **given)
    elif options.samples_per_symbol != 1:
        channel = as_multipath(channel_from(options))
    else:
        return channel_from(options)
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
