"""The precoder block against stock multiply_matrix_cc, and how soon it uses a new channel."""

import time
from typing import Any

import numpy as np
from common import paper_bank, paper_problem, reference, resident_mib, seconds, target

import pmt
from gnuradio import blocks, gr, snc
from gnuradio.snc._flowgraph.graphs import connect_streams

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


def csi_tags(channels: np.ndarray, coherence: int) -> list[Any]:
    return [
        gr.tag_utils.python_to_tag(
            (coherence * i, pmt.intern("csi"), snc.csi_message(channel), pmt.PMT_F)
        )
        for i, channel in enumerate(channels)
    ]


def burst_rate(antennas: int, users: int, bursts: int, psk_order: int = 4, **options: Any) -> float:
    """Symbols per second, with a new channel for every burst of 4096."""
    channels, _, link = paper_problem(antennas, users, 9, 30, min(bursts, 32))
    symbols = reference.psk(np.random.default_rng(0), psk_order, 4096 * len(channels), users)
    block = precoder_for(
        paper_bank(antennas), channels[0], link | options | {"psk_order": psk_order}
    )
    return rate(block, symbols, antennas, 4096 * bursts, csi_tags(channels, 4096))


def main() -> None:
    bank = paper_bank(10)
    channels, symbols, link = paper_problem(10, 3, 9, 30, 1000)
    symbols = np.random.default_rng(1).permuted(np.tile(symbols, (100, 1)), axis=0)
    tags = csi_tags(channels[: len(symbols) // COHERENCE], COHERENCE)
    fast_link = link | {"algorithm": "fast"}
    rounds = np.array(
        [
            [
                rate(
                    blocks.multiply_matrix_cc(channels[0].T.tolist(), gr.TPP_DONT),
                    symbols,
                    10,
                    30_000_000,
                ),
                rate(precoder_for(bank, channels[0], link), symbols, 10, 30_000_000),
                rate(precoder_for(bank, channels[0], fast_link), symbols, 10, 10_000_000, tags),
                rate(precoder_for(bank, channels[0], link), symbols, 10, 3_000_000, tags),
            ]
            for _ in range(7)
        ]
    )
    print(
        "M items/s: multiply_matrix_cc {:.1f}; one channel {:.1f}; new channels, fast {:.1f} and "
        "refined {:.1f}".format(*np.median(rounds, axis=0) / 1e6)
    )
    _, still, fast, refined = np.median(rounds / rounds[:, :1], axis=0)
    target("one channel, times the stock rate", still, 0.95)
    target(f"a new channel every {COHERENCE} with fast, times the stock rate", fast, 0.7)
    target("the same with refined", refined, 0.06)
    for threads in (1, 2):
        rates = [burst_rate(16, 8, 64, algorithm="auto", threads=threads) for _ in range(3)]
        target(f"16 x 8 with threads={threads}, k symbols/s", float(np.median(rates)) / 1e3, 200)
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
