"""Wiring and running flowgraphs, for the commands."""

import threading
import time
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


def room_for(burst_items: int) -> int:
    """A buffer of several bursts, in whole pages, or GNU Radio warns as it rounds up."""
    return 1 << max(8 * burst_items - 1, 8191).bit_length()


def record(graph: gr.top_block, source: Any, count: int) -> Callable[[], np.ndarray]:
    """Taps a block's outputs. Call the result after the run for (items, count) samples."""
    sinks = [blocks.vector_sink_c() for _ in range(count)]
    for port, sink in enumerate(sinks):
        graph.connect((source, port), sink)
    return lambda: np.array([sink.data() for sink in sinks], np.complex64).T


def run(graph: gr.top_block, until: Callable[[], bool] = lambda: False) -> None:
    """Runs to the end, or until the condition holds.

    Unlike `graph.run()`, it passes Ctrl-C on, and raises if a block cannot start. GNU Radio only
    logs that, and waits for the block for ever.
    """
    started, ended = threading.Event(), threading.Event()
    errors: list[Exception] = []

    def start_and_wait() -> None:
        try:
            graph.start()
            started.set()
            gr.top_block_wait_unlocked(graph._impl)  # top_block.wait() swallows Ctrl-C.
        except Exception as error:
            errors.append(error)
        started.set()
        ended.set()

    failures_to_start.clear()
    runner = threading.Thread(target=start_and_wait, daemon=True)
    deadline = time.monotonic() + START_SECONDS
    try:
        runner.start()
        while not started.is_set() and time.monotonic() < deadline:
            time.sleep(0.001)
        while started.is_set() and not ended.wait(0.05) and not failures_to_start and not until():
            pass
    finally:
        if runner.ident and started.wait(max(0, deadline - time.monotonic())):
            graph.stop()
            runner.join()
    if not started.is_set():
        raise RuntimeError("a block failed to start; GNU Radio's log gives the cause, above")
    if errors:
        raise errors[0]
    if failures_to_start:
        raise RuntimeError(failures_to_start.popleft())
