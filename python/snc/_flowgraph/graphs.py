"""The commands wire and run their flowgraphs with these functions."""

import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from gnuradio import blocks, gr

from .._runtime.signals import GRAPH_RUNNER
from . import failures

START_SECONDS = 10.0
_STOP_SECONDS = 3.0  # that a run which has gone wrong waits for its blocks


def connect_streams(
    graph: gr.top_block, source: Any, sink: Any, count: int, first_input: int = 0
) -> None:
    for port in range(count):
        graph.connect((source, port), (sink, first_input + port))


def room_for(burst_items: int) -> int:
    """Returns a buffer of several bursts, in whole pages, or GNU Radio warns as it rounds up."""
    return 1 << max(8 * burst_items - 1, 8191).bit_length()


def record(graph: gr.top_block, source: Any, count: int) -> Callable[[], np.ndarray]:
    """Taps a block's outputs. Call the result after the run for (items, count) samples."""
    sinks = [blocks.vector_sink_c() for _ in range(count)]
    for port, sink in enumerate(sinks):
        graph.connect((source, port), sink)

    def recorded() -> np.ndarray:
        streams = [sink.data() for sink in sinks]
        length = min(map(len, streams))  # A run that is stopped leaves them unequal.
        return np.array([stream[:length] for stream in streams], np.complex64).T

    return recorded


def run(graph: gr.top_block, until: Callable[[], bool] = lambda: False) -> None:
    """Runs to the end, or until the condition holds.

    Unlike `graph.run()`, it passes Ctrl-C on, and raises the cause if a block fails. GNU Radio
    only logs that, and may wait for the block for ever.
    """
    started = threading.Event()
    ended = threading.Event()
    errors: list[Exception] = []

    def start_and_wait() -> None:
        try:
            graph.start()
            started.set()
            gr.top_block_wait_unlocked(graph._impl)  # top_block.wait() swallows Ctrl-C.
        except Exception as error:
            errors.append(error)
        ended.set()
        started.set()

    failures.forget()
    runner = threading.Thread(target=start_and_wait, name=GRAPH_RUNNER, daemon=True)
    deadline = time.monotonic() + START_SECONDS
    try:
        runner.start()
        while not started.wait(0.05) and not failures.first():
            if time.monotonic() > deadline:
                failures.report("a block failed to start; GNU Radio's log may say why, above")
        while not failures.first() and not ended.wait(0.05) and not until():
            pass
        if not failures.first():
            graph.stop()
            ended.wait()
    finally:
        if runner.ident and started.wait(_STOP_SECONDS):
            graph.stop()
            runner.join(_STOP_SECONDS)
    if errors:
        raise errors[0]
    if cause := failures.first():
        raise RuntimeError(cause)
