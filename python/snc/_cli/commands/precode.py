"""Precode a file of symbols into a multi-channel SigMF recording."""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np

from ..._bank import compiled
from ..._burst.precode import checked_spill_db, findings, run_burst
from ..._burst.taps import Sampling
from ..._files.sigmf_writer import files_of, write_recording
from ..._multipath import Multipath
from ..._options import PrecoderOptions
from ..._precode import run_precoder, slots_per_snapshot, warn_of_findings
from ..._runtime import arguments as args
from ..._runtime.extension import native
from ..._runtime.progress import progress_bar
from ..._symbols import orders_for
from ..options.common import (
    add_algorithm,
    add_bank,
    add_phase_bits,
    add_thresholds,
    bank_from,
    require_noise,
)
from ..options.multipath import add_multipath, any_channel_from
from ..options.parsing import Options, add, add_switch
from ..options.problem_files import add_problem_files, symbols_from
from ..output.writing import require_outputs

_BLOCK_VALUES = 1 << 20
_BURST_VALUES = 1 << 25  # samples over all antennas, which take about 1.5 GB to solve


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_problem_files(parser)
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="NAME",
        help="writes NAME.sigmf-data and NAME.sigmf-meta",
    )
    about = "for the metadata, in Hz (default: from --symbol-rate, or else 1e6)"
    add(parser, "--sample-rate", None, about, float)
    add_algorithm(parser, "refined")
    add(parser, "--effort", 4, "more takes longer, and costs the radar less")
    add_thresholds(parser)
    add_phase_bits(parser)
    add(parser, "--amplitude", 0.5, "of every sample")
    add(parser, "--threads", 0, "0 for one per core")
    add_switch(parser, "--scramble-idle", "turn idle slots by a pseudo-random phase")
    about = "the most power outside that filter's band (default: as low as costs the radar little)"
    add(add_multipath(parser), "--spill-db", None, about, float)
    add_bank(parser)


def main(options: Options) -> None:
    require_outputs(options, *files_of(options.output))
    if options.sample_rate is None:
        rate = options.symbol_rate
        options.sample_rate = 1e6 if rate is None else rate * options.samples_per_symbol
    args.real("--sample-rate", options.sample_rate, 1e-3, 1e12)
    if options.sample_rate < 1:
        warnings.warn("some SigMF readers refuse a sample_rate below 1", stacklevel=1)
    channel = any_channel_from(options)
    sampling = Sampling(options.samples_per_symbol, options.rolloff)
    spill_db = checked_spill_db(options.spill_db, sampling)
    if isinstance(channel, Multipath):
        _precode_burst(options, channel, sampling, spill_db)
    else:
        _precode_slots(options, channel)


def _link_for(options: Options, symbols: np.ndarray) -> PrecoderOptions:
    require_noise(options)
    options.psk_order = orders_for(symbols, options.psk_order)
    return PrecoderOptions(
        algorithm=options.algorithm,
        psk_order=options.psk_order,
        snr_db=options.snr_db,
        noise_power=options.noise_power,
        amplitude=options.amplitude,
        max_phase_deg=options.max_phase_deg,
        phase_bits=options.phase_bits,
        effort=options.effort,
        threads=options.threads,
        scramble_idle=options.scramble_idle,
    )


def _precode_burst(
    options: Options, channel: Multipath, sampling: Sampling, spill_db: float | None
) -> None:
    users = channel.num_users
    antennas = channel.num_antennas
    if options.algorithm != "refined":
        warnings.warn("--algorithm has no effect on a whole burst", stacklevel=1)
    file = symbols_from(options, users)
    if file.slots * sampling.factor * antennas > _BURST_VALUES:
        most = _BURST_VALUES // (sampling.factor * antennas)
        raise ValueError(f"one burst holds up to {most} symbols here, not {file.slots}; split them")
    symbols = next(file.blocks(file.slots))
    bank = bank_from(options, antennas)
    link = _link_for(options, symbols)
    result = run_burst(bank, channel, symbols, link, sampling, spill_db)
    timing = f"users read symbol 0 at samples {', '.join(map(str, result.timing))}"
    about = (
        f"one burst for {users} users of {'/'.join(map(str, link.psk_orders))}-PSK on {antennas} "
        f"antennas, one channel each, at {sampling.factor} samples a symbol; {timing}"
    )
    path = write_recording(options.output, [result.samples], antennas, options.sample_rate, about)
    spill = f"; spill {result.spill_db:.1f} dB" if sampling.factor > 1 else ""
    print(
        f"{path}: {len(result.samples)} samples on {antennas} antennas; "
        f"{np.sum(~result.feasible)} slots miss a margin; {timing}{spill}"
    )
    for text in findings(bank, result, symbols, link, spill_db).values():
        warnings.warn(text, stacklevel=1)


def _precode_slots(options: Options, channel: np.ndarray) -> None:
    users, antennas = channel.shape[-2:]
    snapshots = channel.reshape(-1, users, antennas)
    symbols = symbols_from(options, users)
    coherence = slots_per_snapshot(len(snapshots), symbols.slots, options.coherence)
    bank = bank_from(options, antennas)
    link = _link_for(options, next(symbols.blocks(max(1, _BLOCK_VALUES // users))))
    frame = bank.scene.frame_length
    length = max(1, _BLOCK_VALUES // (users * antennas * frame)) * frame
    review = native.Review(antennas, users, link)
    missed = 0

    def blocks() -> Iterator[np.ndarray]:
        nonlocal missed
        with progress_bar("precoding") as progress:
            for index, block in enumerate(symbols.blocks(length)):
                used = (index * length + np.arange(len(block))) // coherence
                rows = snapshots[used[0] if used[0] == used[-1] else used]
                result = run_precoder(
                    bank, rows, block, link, first_item=index * length, review=review
                )
                missed += int(np.sum(~result.feasible))
                progress(index * length + len(block), symbols.slots)
                yield result.samples

    orders = "/".join(map(str, link.psk_orders))
    about = (
        f"{users} users of {orders}-PSK on {antennas} antennas, one channel each, "
        f"solver {native.chosen_algorithm(compiled(bank), users, link)}"
    )
    path = write_recording(options.output, blocks(), antennas, options.sample_rate, about)
    print(f"{path}: {symbols.slots} slots on {antennas} antennas; {missed} slots miss a margin")
    warn_of_findings(review, link)
