"""Score samples from any precoder: margins, error rates and radar cost."""

import argparse
import dataclasses
import json
import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._bank import Bank
from ..._files.loaders import as_multipath
from ..._files.slots import SlotFile, SymbolFile
from ..._multipath import Multipath
from ..._options import PrecoderOptions
from ..._precode import matched, slots_per_snapshot
from ..._study import figures
from ..._study.scoring import Score, findings, mean_power, measure, require_slots, score
from ..._symbols import orders_for
from ..options.common import add_bank, add_thresholds, bank_from, require_noise
from ..options.multipath import add_multipath, any_channel_from, sizes_of
from ..options.own_code import add_cost, imported_if_given
from ..options.parsing import Options, add, add_file, add_switch, number_list
from ..options.problem_files import add_problem_files, samples_from, symbols_from
from ..output.writing import print_by_user, require_outputs, shown

_BLOCK_VALUES = 1 << 20  # slots times users times antennas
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
    add_file(
        parser, "--plot", "save the beampattern, symbols and margins, of a long recording's start"
    )
    add_switch(parser, "--json", "print the results as JSON")
    about = "the sample at which each user reads symbol 0 (default: the best)"
    add(add_multipath(parser), "--timing", None, about, number_list)
    add_bank(parser)


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _totals(result: Score) -> dict[str, Any]:
    """Returns what is kept of one block of a recording."""
    return {
        "slots": len(result.symbols),
        "served": int(result.served.sum()),
        "symbols": np.sum(result.symbols != 0, axis=0),
        "least": np.fmin.reduce(result.margins),
        "margins": np.nansum(result.margins, axis=0),
        "errors": np.nansum(result.error_rates, axis=0),
        "frames": len(result.radar_costs),
        "cost": result.radar_costs.sum(),
        "nulls": result.null_levels_db.max(axis=0),
        "amplitudes": result.amplitudes,
    }


def _summary(first: Score, blocks: list[dict[str, Any]]) -> dict[str, Any]:
    each = {name: np.array([block[name] for block in blocks]) for name in blocks[0]}
    with np.errstate(invalid="ignore"):  # for an idle user, or no whole frame
        margins, errors = (each[n].sum(0) / each["symbols"].sum(0) for n in ("margins", "errors"))
        whole = dataclasses.replace(first, radar_costs=each["cost"].sum() / each["frames"].sum())
    by_user = zip(_COLUMNS, (np.fmin.reduce(each["least"]), margins, errors), strict=True)
    return {
        "slots": int(each["slots"].sum()),
        "slots_served": int(each["served"].sum()),
        **{name: [*map(_known, values)] for name, values in by_user},
        "radar_cost": _known(whole.radar_cost),
        "radar_loss_db": _known(whole.radar_loss_db),
        "null_deg": first.scene.null_deg,
        "worst_null_db": each["nulls"].max(axis=0).tolist(),
        "amplitudes": [each["amplitudes"].min(), each["amplitudes"].max()],
        "timing": None if first.timing is None else first.timing.tolist(),
        "spill_db": _known(first.spill_db),
    }


def _in_blocks(
    options: Options,
    bank: Bank,
    channel: np.ndarray,
    symbols: SymbolFile,
    samples: SlotFile,
    cost: Any,
) -> Iterator[Score]:
    snapshots = channel.reshape(-1, *channel.shape[-2:])
    coherence = slots_per_snapshot(len(snapshots), symbols.slots, options.coherence)
    frame = bank.scene.frame_length
    length = max(1, _BLOCK_VALUES // (snapshots[0].size * frame)) * frame
    firsts = range(0, symbols.slots, length)
    blocks = (samples.read(first, length) for first in firsts)
    power = sum(mean_power(bank.scene, block) * len(block) for block in blocks) / symbols.slots
    link = PrecoderOptions(
        psk_order=orders_for(next(symbols.blocks(length)), options.psk_order),
        snr_db=options.snr_db,
        noise_power=options.noise_power,
        max_phase_deg=options.max_phase_deg,
    )
    said = set()
    for first, block in zip(firsts, symbols.blocks(length), strict=True):
        used = (first + np.arange(len(block))) // coherence
        rows = snapshots[used[0] if used[0] == used[-1] else used]
        meant, run = matched(bank.scene.num_antennas, rows, block, None)
        sent = samples.read(first, length).astype(complex)
        require_slots(sent, meant, rows)
        yield (result := measure(bank, rows, meant, sent, link, run, cost, power))
        for topic, text in findings(result, link).items():
            if text and topic not in said:
                said.add(topic)
                warnings.warn(f"from slot {first} on, " * (len(firsts) > 1) + text, stacklevel=1)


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
    channel = as_multipath(channel) if options.timing else channel
    users, antennas = sizes_of(channel)
    symbols = symbols_from(options, users)
    samples = samples_from(
        options, antennas, None if isinstance(channel, Multipath) else symbols.slots
    )
    require_noise(options)
    cost = imported_if_given(options.cost)
    bank = bank_from(options, antennas, cost)
    if isinstance(channel, Multipath):
        link = options.psk_order, options.snr_db, options.noise_power
        first = score(
            bank,
            channel,
            next(symbols.blocks(symbols.slots)),
            samples.read(0, samples.slots),
            *link,
            max_phase_deg=options.max_phase_deg,
            cost=cost,
            samples_per_symbol=options.samples_per_symbol,
            timing=options.timing,
            rolloff=options.rolloff,
        )
        others: Iterator[Score] = iter(())
    else:
        others = _in_blocks(options, bank, channel, symbols, samples, cost)
        first = next(others)
    summary = _summary(first, [_totals(first), *map(_totals, others)])
    if options.json:
        print(json.dumps(summary))
    else:
        _print(summary)
    if options.plot:
        figures.save_figure(figures.scored(first, bank.waveforms[0]), options.plot)
