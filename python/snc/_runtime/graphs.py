"""Wiring and running flowgraphs, for the commands."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from gnuradio import blocks, gr

from .python_block import failures_to_start

START_SECONDS = 10.0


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


def _start(graph: gr.top_block) -> None:
    """If a block throws as it starts, GNU Radio logs that and waits for the block for ever."""
    errors: list[Exception] = []

    def start() -> None:
        try:
            graph.start()
        except Exception as error:
            errors.append(error)

    failures_to_start.clear()
    starter = threading.Thread(target=start, daemon=True)
    starter.start()
    starter.join(START_SECONDS)
    if starter.is_alive():
        raise RuntimeError("a block failed to start; GNU Radio's log gives the cause, above")
    if errors:
        raise errors[0]


def run(graph: gr.top_block, until: Callable[[], bool] = lambda: False) -> None:
    """Runs to the end, or until the condition holds. Unlike `graph.run()`, it passes Ctrl-C on."""
    _start(graph)
    # top_block.wait() starts a thread of its own, and swallows KeyboardInterrupt.
    waiter = threading.Thread(target=gr.top_block_wait_unlocked, args=(graph._impl,))
    waiter.start()
    try:
        while waiter.is_alive() and not failures_to_start and not until():
            waiter.join(0.05)
    finally:
        graph.stop()
        waiter.join()
    if failures_to_start:
        raise RuntimeError(failures_to_start.popleft())
