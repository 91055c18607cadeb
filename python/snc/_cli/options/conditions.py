"""Options for the simulated link's faults, in symbols or in hertz and seconds."""

import argparse
import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from ..._link.air.burst import BurstFormat
from ..._link.transmit.framer import period_seconds
from ..._runtime import arguments as args
from ..._sim.closed_loop import BENCH_FAULTS
from ..._sim.impairments import Impairments
from .parsing import Options, add, whole_number

_WALKING_HZ_PER_HZ = 1 / 299_792_458  # 1 m/s
_FAULTS = {
    "chain_phase_deg": "either way",
    "chain_gain_db": "either way",
    "chain_delay": "symbols, either way",
    "saturation": "the amplifiers' limit; samples have modulus 0.5",
    "frequency_offset": "cycles per symbol, either way",
    "timing_offset": "symbols",
    "clock_ppm": "either way",
    "phase_noise": "radians per symbol",
    "doppler": "cycles per symbol",
    "delay_spread": "symbols, RMS",
    "notch": "cycles per symbol",
}
_DEFAULTS = {"link_snr_db": 30.0, "feedback_delay": 1}


class _Scale(NamedTuple):
    carrier: float  # Hz
    rate: float  # symbols per second
    period: float  # seconds per burst


# Each option in physical units: its help, and the options in symbols that it sets.
_PHYSICAL: dict[str, tuple[str, Callable[[float, _Scale], dict[str, float]]]] = {
    "doppler_hz": ("the largest Doppler shift", lambda hz, s: {"doppler": hz / s.rate}),
    "delay_spread_s": ("RMS, such as 30e-9", lambda t, s: {"delay_spread": t * s.rate}),
    "frequency_offset_hz": ("either way", lambda hz, s: {"frequency_offset": hz / s.rate}),
    "oscillator_ppm": (
        "between the two ends, on the carrier and the sample clock alike",
        lambda ppm, s: {"clock_ppm": ppm, "frequency_offset": 1e-6 * ppm * s.carrier / s.rate},
    ),
    "linewidth_hz": (
        "of the phase noise",
        lambda hz, s: {"phase_noise": math.sqrt(2 * math.pi * hz / s.rate)},
    ),
    "notch_hz": ("the corner of the receivers' DC filter", lambda hz, s: {"notch": hz / s.rate}),
    "feedback_delay_s": (
        "rounded up to bursts",
        lambda t, s: {"feedback_delay": math.ceil(t / s.period)},
    ),
}


def _presets(carrier: float) -> dict[str, dict[str, float]]:
    room = {"oscillator_ppm": 5, "linewidth_hz": 0.2, "delay_spread_s": 30e-9}
    room["feedback_delay_s"] = 8e-3
    return {
        "cable": {"oscillator_ppm": 0, "linewidth_hz": 0, "link_snr_db": 40},
        "still": room,
        "walking": room | {"doppler_hz": carrier * _WALKING_HZ_PER_HZ},
    }


class Conditions(NamedTuple):
    faults: Impairments
    link_snr_db: float
    feedback_delay: int


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_conditions(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("conditions; an option overrides the preset")
    about = (
        "a shared clock and a strong signal; a room with multipath and free oscillators; or that "
        "room with users who walk at 1 m/s"
    )
    add(group, "--preset", None, about, choices=list(_presets(0)))
    add(group, "--frequency", 2.4e9, "the carrier, in Hz")
    add(group, "--symbol-rate", 1e6, "per second")
    about = "a user's mean SNR per sample, without beamforming (default: 30)"
    add(group, "--link-snr-db", None, about, float)
    add(group, "--feedback-delay", None, "in bursts (default: 1)", whole_number(0, 200))
    for name, (about, _) in _PHYSICAL.items():
        add(group, _flag(name), None, about, float)
    faults = parser.add_argument_group(
        "faults in symbols, drawn within these limits; 0 turns one off"
    )
    for name, unit in _FAULTS.items():
        add(faults, _flag(name), None, f"{unit} (default: {getattr(BENCH_FAULTS, name):g})", float)


def _in_symbols(given: dict[str, float], scale: _Scale) -> dict[str, Any]:
    values: dict[str, float] = {}
    origins: dict[str, str] = {}
    for name, value in given.items():
        converted = {name: value}
        if name in _PHYSICAL:
            converted = _PHYSICAL[name][1](args.real(_flag(name), value, 0, 1e12), scale)
        for target in converted.keys() & values.keys():
            raise ValueError(f"{_flag(origins[target])} and {_flag(name)} set the same thing")
        values |= converted
        origins |= dict.fromkeys(converted, name)
    return values


def conditions_from(options: Options, burst: BurstFormat) -> Conditions:
    rate = args.real("--symbol-rate", options.symbol_rate, 1, 1e12)
    scale = _Scale(
        args.real("--frequency", options.frequency, 0, 1e13), rate, period_seconds(burst, rate)
    )
    names = (*_FAULTS, *_DEFAULTS, *_PHYSICAL)
    given = {name: value for name in names if (value := getattr(options, name)) is not None}
    preset = _presets(scale.carrier).get(options.preset, {})
    values: dict[str, Any] = _DEFAULTS | _in_symbols(preset, scale) | _in_symbols(given, scale)
    link_snr_db = args.real("--link-snr-db", values.pop("link_snr_db"), -100, 100)
    delay = args.whole(
        "the feedback delay in bursts, which a longer --payload-length shortens,",
        values.pop("feedback_delay"),
        0,
        200,
    )
    try:
        faults = dataclasses.replace(BENCH_FAULTS, **values, seed=options.seed)
    except ValueError as error:
        raise ValueError(f"{error} (in symbols, at {rate:g} a second)") from None
    return Conditions(faults, link_snr_db, delay)
