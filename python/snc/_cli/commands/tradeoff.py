"""Plot the link's data rate against the radar's loss, for your own sizes and room.

The whole loop of `simulate` runs at each radar budget, in the same few rooms.
"""

import argparse
import dataclasses
import json
from typing import Any

import numpy as np

from ..._link.air.burst import BurstFormat
from ..._runtime import arguments as args
from ..._runtime.progress import progress_bar
from ..._sim.closed_loop import ClosedLoop
from ..._study import figures
from ..options.common import add_algorithm, add_seed
from ..options.parsing import Options, add, add_switch, whole_number
from ..output.writing import logs_on_stderr, require_outputs
from .simulate import add_room, loop_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add(parser, "--budgets", [0.3, 0.6, 1, 1.5, 2, 3, 4.5, 6], "the radar losses to allow, in dB")
    add(parser, "--rooms", 4, "draws of the channel and the faults", whole_number(1, 1000))
    add(
        parser,
        "--bursts",
        40,
        "in each run, once the first report is back",
        whole_number(10, 10000),
    )
    add(parser, "--picture", "snc_tradeoff.png", "where to draw it; '' for nowhere", metavar="FILE")
    add_algorithm(parser)
    add_seed(parser)
    add_switch(parser, "--json", "print the results as JSON")
    add_room(parser, payload_length=2048)


def _formats(burst: BurstFormat) -> dict[str, BurstFormat]:
    """Returns the format asked for and, beside "auto", plain QPSK to compare with."""
    if burst.psk_order != "auto":
        return {f"{burst.psk_order}PSK": burst}
    return {"auto": burst, "QPSK": dataclasses.replace(burst, psk_order=4)}


def _point(loop: ClosedLoop, calibration: Any, bursts: int) -> tuple[float, float]:
    """Returns the radar's loss in dB, and the bits that all users get in a symbol on the air."""
    bursts = max(bursts, 2 * loop.feedback_delay)  # The policy learns of a loss that much later.
    results = loop.run(loop.feedback_delay + 1 + bursts, calibration, with_radar=False)
    bits = 8 * sum(results["bytes_delivered"] + results["bytes_ahead"])
    return results["radar_loss_db"], bits / (bursts * loop.burst.length)


def _measure(options: Options, budgets: list[float]) -> list[dict[str, Any]]:
    seeds = [(options.seed + room) % 2**32 for room in range(options.rooms)]
    first = loop_from(options, algorithm=options.algorithm)
    if first.burst.coding != "auto":
        raise ValueError("only --coding auto has a radar budget")
    if first.scene.metric == "custom":
        raise ValueError("the radar's loss cannot be measured under a cost of your own")
    formats = _formats(first.burst)
    points: dict[tuple[str, float], list[tuple[float, float]]] = {
        (name, budget): [] for name in formats for budget in budgets
    }
    with progress_bar("simulating") as progress:
        for seed in seeds:
            faults = dataclasses.replace(first.faults, seed=seed)
            room = dataclasses.replace(first, seed=seed, faults=faults)
            calibration = room.calibrate()
            for (name, budget), found in points.items():
                loop = dataclasses.replace(room, burst=formats[name], radar_loss_db=budget)
                found.append(_point(loop, calibration, options.bursts))
                progress(sum(map(len, points.values())), len(points) * len(seeds))
    keys = "psk_order", "budget_db", "radar_loss_db", "bits_per_symbol"
    return [
        dict(zip(keys, (*case, *np.mean(found, axis=0).tolist()), strict=True))
        for case, found in points.items()
    ]


def main(options: Options) -> None:
    budgets = sorted({args.real("--budgets", budget, 0, 100) for budget in options.budgets})
    if not budgets:
        raise ValueError("--budgets is empty")
    if options.picture:
        require_outputs(options, options.picture)
        figures.require_format_of(options.picture)
    with logs_on_stderr():
        rows = _measure(options, budgets)
    if options.json:
        print(json.dumps(rows))
    else:
        print("The rate is that of all users together, with all overhead counted.\n")
        print("order  budget (dB)  radar loss (dB)  bits a symbol")
        for row in rows:
            print("{:>5}  {:11.1f}  {:15.2f}  {:13.2f}".format(*row.values()))
    if options.picture:
        title = f"{options.antennas} antennas, {options.users} users"
        figures.save_figure(figures.rate_against_loss(rows, title), options.picture)
        if not options.json:
            print(f"picture  {options.picture}")
