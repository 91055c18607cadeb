"""Options that make a radar."""

import argparse
from collections.abc import Sequence
from typing import Any

from ..._calibration import Calibration
from ..._link.air.burst import BurstFormat
from ..._radar.radar import Radar
from ..._runtime import arguments as args
from ..._scene import Scene
from .parsing import Options, add, number_list, whole_number


def add_radar(parser: argparse.ArgumentParser, channels: str) -> Any:
    group = parser.add_argument_group("the radar's receiver")
    add(group, "--radar-channels", None, channels, number_list)
    about = "of their antennas, in wavelengths (default: as the transmit antennas)"
    add(group, "--receive-positions", None, about, number_list)
    add(group, "--interval", 5e-3, "seconds from burst to burst; 0 for no gap")
    add(group, "--look", 64, "bursts in a look", whole_number(4, 4096))
    add(group, "--max-range", None, "in metres (default: 300)", float)
    return group


def radar_channels(options: Options) -> Sequence[Any]:
    return options.radar_channels or range(len(options.receive_positions or ()) or options.antennas)


def _receive_positions(options: Options, scene: Scene) -> Any:
    count = len(radar_channels(options))
    if options.receive_positions:
        if len(options.receive_positions) != count:
            raise ValueError(f"--receive-positions needs {count} numbers, one per radar channel")
        return options.receive_positions
    if count == scene.num_antennas:
        return None
    if count > 1 and (scene.positions or scene.steering_table):
        raise ValueError(f"give --receive-positions for the {count} radar channels")
    return [scene.spacing * k for k in range(count)]


def rows_of(flag: str, numbers: list[float], *columns: str) -> list[list[float]]:
    if not numbers or len(numbers) % len(columns):
        raise ValueError(f"{flag} takes {', '.join(columns)} for each of its points")
    return [numbers[k : k + len(columns)] for k in range(0, len(numbers), len(columns))]


def detection_from(options: Options) -> dict[str, Any]:
    """Returns those of the radar's arguments that were given."""
    given = {"false_alarms": options.false_alarms, "show_still": options.still}
    given["room"] = options.room and rows_of("--room", options.room, "along", "ahead")
    return {name: value for name, value in given.items() if value is not None}


def radar_from(
    options: Options, burst: BurstFormat, scene: Scene, calibration: Calibration | None, **more: Any
) -> Radar:
    return Radar(
        scene,
        args.real("--symbol-rate", options.symbol_rate, 1) * burst.samples_per_symbol,
        options.frequency,
        300 if options.max_range is None else options.max_range,
        receive_positions=_receive_positions(options, scene),
        calibration=calibration,
        samples_per_symbol=burst.samples_per_symbol,
        **more,
    )
