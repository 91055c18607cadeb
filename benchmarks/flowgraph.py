"""The precoder block against stock multiply_matrix_cc, and how soon it uses a new channel."""

import time
from typing import Any

import numpy as np
from common import paper_problem, reference, resident_mib, seconds, target

import pmt
from gnuradio import blocks, gr, snc
from gnuradio.snc._runtime.graphs import connect_streams

SIZE = gr.sizeof_gr_complex
COHERENCE = 1000


def rate(block: Any, symbols: np.ndarray, antennas: int, items: int, tags: Any = ()) -> float:
    """Items per second between repeating vector sources and a null sink."""
    graph, sink = gr.top_block(), blocks.null_sink(SIZE)
    for user, column in enumerate(symbols.T):
        source = blocks.vector_source_c(column, True, 1, tags if user == 0 else [])
        graph.connect(source, blocks.head(SIZE, items), (block, user))
    for antenna in range(antennas):
        graph.connect((block, antenna), (sink, antenna))
    return items / seconds(graph.run, 1)


def precoder_for(bank: snc.Bank, channel: np.ndarray, link: dict[str, Any]) -> snc.snc_precoder:
    block = snc.snc_precoder(channel.shape[1], channel.shape[0], **link)
    block.set_bank(bank)
    block.set_channel(channel)
    return block


def csi_delays(
    bank: snc.Bank, channels: np.ndarray, symbols: np.ndarray, link: dict[str, Any]
) -> np.ndarray:
    """Microseconds from posting a message until the precoder has put out a sample that uses it."""
    graph = gr.top_block()
    precoder = precoder_for(bank, channels[0], link)
    sink = blocks.null_sink(SIZE)
    for user, column in enumerate(symbols.T):
        graph.connect(blocks.vector_source_c(column, True), (precoder, user))
    for antenna in range(channels.shape[2]):
        graph.connect((precoder, antenna), (sink, antenna))
    graph.start()
    time.sleep(0.1)
    delays = []
    for channel in channels[1:501]:
        message, seen = snc.csi_message(channel), precoder.stats()["solved"]
        began = time.perf_counter()
        precoder._post(pmt.intern("csi"), message)
        while (now := precoder.stats())["solved"] == seen:
            pass
        while precoder.nitems_written(0) <= now["symbols"]:
            pass
        delays.append(time.perf_counter() - began)
        time.sleep(0.005)  # until this channel's problems are all solved
    graph.stop()
    graph.wait()
    return np.array(delays) * 1e6


def main() -> None:
    bank = snc.design_bank(snc.Scene())
    channels, symbols, link = paper_problem(10, 3, 9, 30, 1000)
    symbols = np.random.default_rng(1).permuted(np.tile(symbols, (100, 1)), axis=0)
    tags = [
        gr.tag_utils.python_to_tag(
            (COHERENCE * i, pmt.intern("csi"), snc.csi_message(channels[i]), pmt.PMT_F)
        )
        for i in range(len(symbols) // COHERENCE)
    ]
    rounds = [
        [
            rate(
                blocks.multiply_matrix_cc(channels[0].T.tolist(), gr.TPP_DONT),
                symbols,
                10,
                30_000_000,
            ),
            rate(precoder_for(bank, channels[0], link), symbols, 10, 30_000_000),
            rate(precoder_for(bank, channels[0], link), symbols, 10, 5_000_000, tags),
        ]
        for _ in range(5)
    ]
    stock, still, fading = np.median(rounds, axis=0) / 1e6
    print(
        f"M items/s: multiply_matrix_cc {stock:.1f}, one channel {still:.1f}, new channel "
        f"every {COHERENCE} {fading:.2f}"
    )
    target("one channel, times the stock rate", still / stock, 0.8)
    target("new channels, times the stock rate", fading / stock, 0.06)
    median, tail = np.percentile(csi_delays(bank, channels, symbols, link), [50, 99])
    print(
        f"CSI message to first sample, at full rate: median {median:.0f} us, 99th "
        f"percentile {tail:.0f} us"
    )


def memory() -> None:
    """Twelve users have far more problems than the cache holds, so it fills and empties."""
    channels, _, link = paper_problem(32, 12, 0, 30, 1)
    block = precoder_for(
        snc.design_bank(snc.Scene(32), 4, starts=20),
        channels[0],
        link | {"algorithm": "asnc", "cache_mib": 1},
    )
    graph = gr.top_block()
    for user, column in enumerate(reference.psk(np.random.default_rng(0), 4, 12, 100_000)):
        graph.connect(blocks.vector_source_c(column, True), (block, user))
    connect_streams(graph, block, blocks.null_sink(SIZE), 32)
    graph.start()
    resident, cached = [], []
    for symbols in range(20_000, 40_001, 1000):
        while block.stats()["symbols"] < symbols:
            time.sleep(0.01)
        resident.append(resident_mib())
        cached.append(block.stats()["cache_bytes"])
    graph.stop()
    graph.wait()
    target("largest cache under a cap of 1 MiB, MiB", max(cached) / 2**20, at_most=1)
    target("growth of the process, MiB", resident[-1] - resident[0], at_most=1)
