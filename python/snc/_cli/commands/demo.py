"""Run the paper's scene through a flowgraph, and save a picture.

Ten antennas light up three targets while they serve three QPSK users over a fading channel.
"""

import argparse
import time
from typing import Any

import numpy as np

from gnuradio import blocks, gr

from ... import _psk as psk
from ..._bank import compiled
from ..._blocks.compiled import radar_bank_source, safety_margin_probe, snc_precoder
from ..._flowgraph.graphs import connect_streams, record, run
from ..._options import PrecoderOptions
from ..._runtime.extension import native
from ..._scene import Scene
from ..._sim.array import simulated_array
from ..._study import figures
from ..._study.presets import paper_link
from ..._study.scoring import error_rate_bound
from ..options.common import add_algorithm, add_seed
from ..options.parsing import Options, add, whole_number
from ..output.writing import require_outputs

ANTENNAS = 10
USERS = 3
COHERENCE = 1000
POWER_DBM = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add(parser, "--symbols", 100_000, "per user", whole_number(1, 2_000_000))
    add(parser, "--snr-db", 9.0, "the SNR that sets each user's margin")
    add_algorithm(parser)
    add_seed(parser)
    add(parser, "--output", "snc_demo.png", "the picture", metavar="FILE")


def _precoder_rate(
    source: radar_bank_source, symbols: np.ndarray, channel: np.ndarray, link: dict[str, Any]
) -> float:
    count = 2_000_000
    graph = gr.top_block()
    precoder = snc_precoder(ANTENNAS, USERS, **link)
    sink = blocks.null_sink(gr.sizeof_gr_complex)
    precoder.set_bank(source.bank())
    precoder.set_channel(channel)
    for user, column in enumerate(symbols[:4096].T):
        graph.connect(
            blocks.vector_source_c(column, True),
            blocks.head(gr.sizeof_gr_complex, count),
            (precoder, user),
        )
    connect_streams(graph, precoder, sink, ANTENNAS)
    began = time.perf_counter()
    run(graph)
    return count / (time.perf_counter() - began)


def main(options: Options) -> None:
    require_outputs(options, options.output)
    scene = Scene(ANTENNAS)
    link = paper_link(ANTENNAS, options.snr_db, POWER_DBM)
    margin = {name: link[name] for name in ("psk_order", "snr_db", "noise_power")}
    link["algorithm"] = options.algorithm
    symbols = psk.random_symbols(
        np.random.default_rng(options.seed), link["psk_order"], options.symbols, USERS
    )

    graph = gr.top_block()
    source = radar_bank_source(scene)
    precoder = snc_precoder(ANTENNAS, USERS, **link)
    array = simulated_array(
        ANTENNAS, USERS, link["noise_power"], coherence=COHERENCE, path_loss=True, seed=options.seed
    )
    designed = safety_margin_probe(ANTENNAS, USERS, **margin)
    heard = safety_margin_probe(ANTENNAS, USERS, mode="received", **margin)
    graph.msg_connect(source, "bank", precoder, "bank")
    graph.msg_connect(array, "csi", precoder, "csi")
    for user, column in enumerate(symbols.T):
        stream = blocks.vector_source_c(column)
        for sink in ((precoder, user), (designed, ANTENNAS + user), (heard, USERS + user)):
            graph.connect(stream, sink)
    connect_streams(graph, precoder, array, ANTENNAS)
    connect_streams(graph, precoder, designed, ANTENNAS)
    connect_streams(graph, array, heard, USERS)
    read_samples = record(graph, precoder, ANTENNAS)
    read_received = record(graph, array, USERS)
    began = time.perf_counter()
    run(graph)
    seconds = time.perf_counter() - began

    samples = read_samples()
    bank = source.bank()
    stats = designed.stats()
    cost = scene.cost(samples).mean()
    solver = native.chosen_algorithm(compiled(bank), USERS, PrecoderOptions(**link))
    print(
        f"{ANTENNAS} antennas, {USERS} QPSK users, targets at -40, 0 and 40 degrees, "
        f"solver {solver}"
    )
    print(
        f"{stats['symbols']} symbols each, a new channel every {COHERENCE}, threshold "
        f"{options.snr_db:g} dB\n"
    )
    print("user  least margin  mean margin  violations  symbol error rate")
    for user in range(USERS):
        least = designed.min_margin(user, in_thresholds=True)
        mean = designed.mean_margin(user, in_thresholds=True)
        print(
            f"{user:4}  {least:12.4f}  {mean:11.2f}  {designed.violations(user):10}  "
            f"{heard.symbol_error_rate(user):17.1e}"
        )
    print(
        "Margins are in thresholds; they bound the error rate by "
        f"{error_rate_bound(options.snr_db, link['psk_order']):.1e}.\n"
    )
    print(
        f"radar cost   MSE {cost:.5f}, {10 * np.log10(cost / bank.costs[0]):.2f} dB above "
        "radar-only"
    )
    alone = _precoder_rate(source, symbols, array.channel_at(0), link)
    print(
        f"symbol rate  {alone / 1e6:.1f} M/s on one channel; "
        f"{len(symbols) / seconds / 1e6:.2f} M/s with this simulation"
    )
    curves = {"radar-only": bank.waveforms[0], solver: samples}
    picture = figures.demo(scene, curves, read_received() / stats["threshold"], symbols)
    figures.save_figure(picture, options.output)
    print(f"picture      {options.output}")
