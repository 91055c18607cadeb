"""Run the whole loop, from pilots to decoded data and detected targets, with real faults.

The array is first calibrated against a simulated reference receiver. No block is told the channel.
"""

import argparse
import dataclasses
import json
import os
from typing import Any

from ..._bank import load_bank
from ..._calibration import load_calibration
from ..._link.air.burst import base_order
from ..._link.air.coding import bits_per_symbol
from ..._link.transmit.framer import period_seconds
from ..._runtime import arguments as args
from ..._scene import warn_of_ignored
from ..._sim.closed_loop import ClosedLoop
from ..options.common import (
    add_bank,
    add_burst,
    add_link,
    add_seed,
    burst_from,
    channel_from,
    link_from,
    scene_from,
)
from ..options.conditions import add_conditions, conditions_from
from ..options.parsing import Options, add, add_file, add_switch, whole_number
from ..output.writing import drafts_of, logs_on_stderr, print_by_user, require_outputs

_MOST_SAMPLES = 100_000_000  # The run is recorded for its measurements.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add(parser, "--bursts", 40, "how many to send at most", whole_number(1, 10000))
    add_file(parser, "--calibration", "use this file, or 'none', instead of calibrating")
    add_file(parser, "--send", "a file for each user, instead of random data", nargs="+")
    add_file(parser, "--save", "where each user's data goes", nargs="+")
    add_link(parser)
    add_seed(parser)
    add_switch(parser, "--json", "print the results as JSON")
    add_room(parser)


def add_room(parser: argparse.ArgumentParser, payload_length: int = 4096) -> None:
    """Adds the options that `loop_from` reads."""
    add_file(parser, "--channel", "the true channel; Rayleigh if not given")
    add_conditions(parser)
    add_burst(parser, payload_length)
    add_bank(parser)


def _print(results: dict[str, Any]) -> None:
    print(
        f"{results['bursts']} bursts. Goodput is over that of uncoded payloads (auto: QPSK).\n"
        "Symbol errors are before decoding; margins are in thresholds, and include the noise.\n"
    )
    columns = {
        "packets_sent": ("packets", "d"),
        "packets_arrived": ("arrived", "d"),
        "packets_wrong": ("wrong", "d"),
        "goodput": ("goodput", ".2f"),
        "goodput_bps": ("   bit/s", ".0f"),
        "psk_order": ("last PSK", "d"),
        "code_rate": ("last rate", ".2f"),
        "symbol_error_rate": ("symbol errors", ".1e"),
        "least_margin_thresholds": ("least margin", ".2f"),
        "mean_margin_thresholds": ("mean margin", ".2f"),
    }
    print_by_user(results, columns)
    print()
    if results["radar_loss_db"] is not None:
        print(
            f"radiated radar cost  {results['radar_loss_db']:.2f} dB above radar-only in the "
            f"payloads, {results['burst_radar_loss_db']:.2f} dB in whole bursts"
        )
    print(f"infeasible slots     {results['infeasible_slots']}")
    for label, key in (("targets", "targets_deg"), ("estimated", "estimated_targets_deg")):
        print(f"{label:20}", ", ".join(f"{angle:.2f}" for angle in results[key] or ()) or "none")


def loop_from(options: Options, **link: Any) -> ClosedLoop:
    burst = burst_from(options)
    bank = load_bank(options.bank) if options.bank else None
    most = _MOST_SAMPLES // (burst.length * burst.samples_per_symbol * burst.num_antennas)
    loop = ClosedLoop(
        bank.scene if bank else scene_from(options, burst.num_antennas),
        burst,
        channel=channel_from(options) if options.channel else None,
        seed=options.seed,
        bank=bank,
        payload_nulls_only=options.payload_nulls_only,
        **conditions_from(options, burst)._asdict(),
        **link,
    )
    if loop.scene.num_antennas != burst.num_antennas:
        raise ValueError(f"the bank is for --antennas {loop.scene.num_antennas}")
    warn_of_ignored(loop.scene, used_elsewhere=("target_snr_db", "targets_deg"))  # by the echoes
    args.whole("--bursts, at this size,", options.bursts, 1, most)
    return loop


def _simulate(options: Options) -> dict[str, Any]:
    burst = burst_from(options)
    for flag, files in (("--send", options.send), ("--save", options.save)):
        if files and len(files) != burst.num_users:
            raise ValueError(f"{flag} needs {burst.num_users} files, one per user")
    require_outputs(options, *options.save or ())
    loop = loop_from(options, **link_from(options))
    if options.calibration:
        calibration = (
            None if options.calibration == "none" else load_calibration(options.calibration)
        )
    else:
        calibration = loop.calibrate()
    with drafts_of(options.save or ()) as drafts:
        results = loop.run(options.bursts, calibration, options.send or (), drafts)
    bits = burst.payload_length * bits_per_symbol(base_order(burst))
    most_bps = bits / period_seconds(burst, options.symbol_rate)
    return results | {
        "goodput_bps": [share * most_bps for share in results["goodput"]],
        "calibration": calibration and dataclasses.asdict(calibration),
    }


def main(options: Options) -> None:
    with logs_on_stderr():
        results = _simulate(options)
    if options.json:
        print(json.dumps(results))
    else:
        _print(results)
    for path, arrived in zip(options.send or (), results["bytes_delivered"], strict=False):
        if path and arrived < (size := os.path.getsize(path)):
            raise RuntimeError(
                f"only {arrived} of the {size} bytes of {path} arrived; raise --bursts"
            )
