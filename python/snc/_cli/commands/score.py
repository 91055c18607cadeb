"""Score samples from any precoder: margins, error rates and radar cost."""

import argparse
import json
import math
from typing import Any

import numpy as np

from ..._multipath import Multipath
from ..._study import figures
from ..._study.scoring import Score, score
from ..options.common import add_bank, add_thresholds, bank_from, require_noise
from ..options.multipath import add_multipath, any_channel_from, sizes_of
from ..options.own_code import add_cost, imported_if_given
from ..options.parsing import Options, add, add_file, add_switch, number_list
from ..options.problem_files import add_problem_files, samples_from, symbols_from
from ..output.writing import print_by_user, require_outputs, shown

_COLUMNS = {
    "least_margin_thresholds": ("least margin", ".4f"),
    "mean_margin_thresholds": ("mean margin", ".2f"),
    "symbol_error_rate": ("symbol error rate", ".1e"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    about = "(slots, antennas): SigMF, raw, or any channel format"
    add_file(parser, "--samples", about, required=True)
    add(parser, "--samples-variable", None, "which array in that file")
    add_problem_files(parser)
    add_thresholds(parser)
    add_cost(parser)
    add_file(parser, "--plot", "save the beampattern, symbols and margins")
    add_switch(parser, "--json", "print the results as JSON")
    about = "the sample at which each user reads symbol 0 (default: the best)"
    add(add_multipath(parser), "--timing", None, about, number_list)
    add_bank(parser)


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _summary(result: Score) -> dict[str, Any]:
    users: dict[str, list[float | None]] = {name: [] for name in _COLUMNS}
    for margins, errors in zip(result.margins.T, result.error_rates.T, strict=True):
        active = ~np.isnan(margins)
        found = [None] * len(_COLUMNS)
        if active.any():
            found = [margins[active].min(), margins[active].mean(), errors[active].mean()]
        for name, value in zip(_COLUMNS, found, strict=True):
            users[name].append(value)
    return {
        "slots": len(result.symbols),
        "slots_served": int(result.served.sum()),
        **users,
        "radar_cost": _known(result.radar_cost),
        "radar_loss_db": _known(result.radar_loss_db),
        "null_deg": result.scene.null_deg,
        "worst_null_db": result.null_levels_db.max(axis=0).tolist(),
        "amplitudes": result.amplitudes,
        "timing": None if result.timing is None else result.timing.tolist(),
        "spill_db": _known(result.spill_db),
    }


def _print(summary: dict[str, Any]) -> None:
    print(
        f"{summary['slots_served']} of {summary['slots']} slots served. Margins are in thresholds."
    )
    print()
    print_by_user(summary, _COLUMNS)
    cost = shown(summary["radar_cost"], ".5g")
    loss = shown(summary["radar_loss_db"], ".2f")
    print(f"\nradar cost  {cost}, {loss} dB above radar-only")
    for angle, level in zip(summary["null_deg"], summary["worst_null_db"], strict=True):
        print(f"null        at {angle:g} degrees: {level:.1f} dB in the worst slot")
    print("modulus     {:.4g} to {:.4g}".format(*summary["amplitudes"]))
    if summary["timing"]:
        samples = ", ".join(f"{sample:g}" for sample in summary["timing"])
        print(f"timing      symbol 0 is read at samples {samples}")
    if summary["spill_db"] is not None:
        print(f"spill       {summary['spill_db']:.1f} dB")


def main(options: Options) -> None:
    require_outputs(options, options.plot)
    channel = any_channel_from(options)
    users, antennas = sizes_of(channel)
    symbols = symbols_from(options, users)
    samples = samples_from(
        options, antennas, None if isinstance(channel, Multipath) else symbols.slots
    )
    require_noise(options)
    cost = imported_if_given(options.cost)
    bank = bank_from(options, antennas, cost)
    result = score(
        bank,
        channel,
        next(symbols.blocks(symbols.slots)),
        samples,
        options.psk_order,
        options.snr_db,
        options.noise_power,
        max_phase_deg=options.max_phase_deg,
        coherence=options.coherence,
        cost=cost,
        samples_per_symbol=options.samples_per_symbol,
        timing=options.timing,
        rolloff=options.rolloff,
    )
    if options.json:
        print(json.dumps(_summary(result)))
    else:
        _print(_summary(result))
    if options.plot:
        figures.save_figure(figures.scored(result, bank.waveforms[0]), options.plot)
