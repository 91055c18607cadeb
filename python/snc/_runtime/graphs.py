"""Wiring and running flowgraphs, for the commands."""

import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from gnuradio import blocks, gr


def connect_streams(
    graph: gr.top_block, source: Any, sink: Any, count: int, first_input: int = 0
) -> None:
    for port in range(count):
        graph.connect((source, port), (sink, first_input + port))


def record(graph: gr.top_block, source: Any, count: int) -> Callable[[], np.ndarray]:
    """Taps a block's outputs. Call the result after the run for (items, count) samples."""
    sinks = [blocks.vector_sink_c() for _ in range(count)]
    for port, sink in enumerate(sinks):
        graph.connect((source, port), sink)
    return lambda: np.array([sink.data() for sink in sinks], np.complex64).T


def run(graph: gr.top_block, until: Callable[[], bool] = lambda: False) -> None:
    """Runs to the end, or until the condition holds. Unlike `graph.run()`, it passes Ctrl-C on."""
    graph.start()
    # top_block.wait() starts a thread of its own, and swallows KeyboardInterrupt.
    waiter = threading.Thread(target=gr.top_block_wait_unlocked, args=(graph._impl,))
    waiter.start()
    try:
        while waiter.is_alive() and not until():
            time.sleep(0.005)
    finally:
        graph.stop()
        waiter.join()
