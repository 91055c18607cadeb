"""Our Python blocks derive from these classes, which close the traps of GNU Radio's gateway."""

import contextlib
import functools
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

import pmt
from gnuradio import gr

from .._runtime.errors import described
from . import failures
from .extension import native_blocks
from .keepalive import KeptAlive

WORK_DONE = -1
_WORK_CALLED_PRODUCE = -2

_symbol = functools.cache(pmt.intern)
_COMPLEX = np.dtype(np.complex64)


class PythonBlock(gr.basic_block, KeptAlive):
    """This block survives garbage collection, and refuses bad messages instead of dying of them."""

    def __init__(self, inputs: int = 0, outputs: Any = 0) -> None:
        """`outputs` is a number of complex streams, or a signature."""
        signature = [np.complex64] * outputs if isinstance(outputs, int) else outputs
        super().__init__(type(self).__name__, [np.complex64] * inputs, signature)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        for name in ("nitems_read", "nitems_written", "produce", "consume_each", "add_item_tag"):
            setattr(self, name, getattr(self.gateway, name))  # past the gateway's slow __getattr__
        self._output_type = (*self.out_sig().port_types(1), _COMPLEX)[0]  # the same for all
        self._refused = 0
        self._topics_warned_of: set[str] = set()
        self._has_failed = False
        self._threads: list[tuple[threading.Thread, threading.Event]] = []
        self._patience: float | None = None  # the seconds for which stop() waits for each
        self._on_stop = contextlib.ExitStack()  # closed once those threads have ended
        self._log_budget = native_blocks.LogBudget()
        self._keep_alive()

    def handle_general_work(self, space: int, counts: list[int], inputs: Any, outputs: Any) -> int:
        """GNU Radio's own version defines a class for each port in each call."""
        if self._has_failed:
            return WORK_DONE
        try:
            return self.general_work(
                native_blocks.port_buffers(inputs, counts, _COMPLEX),
                native_blocks.port_buffers(outputs, [space] * len(outputs), self._output_type),
            )
        except Exception as error:  # such as a full disk; left alone, it would hang the flowgraph
            self._fail(error)
            return WORK_DONE

    def start(self) -> bool:
        self._has_failed = False
        try:
            self._prepare()
        except Exception as error:  # The other blocks would wait for this one for ever.
            self._fail(error, "cannot start")
        return True

    def stop(self) -> bool:
        while self._threads:
            thread, stopping = self._threads.pop()
            stopping.set()
            thread.join(self._patience)
        try:
            self._on_stop.close()
        except Exception as error:  # It would abort the process.
            self._fail(error, "cannot finish")
        return True

    def _fail(self, error: Exception, what: str = "failed") -> None:
        """Ends this block's stream, and any command that runs it."""
        self._has_failed = True
        self._report_failure(error, what)

    def _report_failure(self, error: Exception, what: str) -> None:
        """Ends any command that runs this block. A flowgraph of the user's own carries on."""
        cause = f"{type(self).__name__} {what}: {described(error)}"
        gr.logger(self.alias()).error(cause)
        failures.report(cause)

    def _run_beside(self, job: Callable[[threading.Event], None]) -> None:
        """Runs a job on a thread of its own. Its event is set when the block stops."""
        stopping = threading.Event()

        def guarded() -> None:
            try:
                job(stopping)
            except Exception as error:
                self._fail(error)

        self._threads.append((threading.Thread(target=guarded, daemon=True), stopping))
        self._threads[-1][0].start()

    def _prepare(self) -> None:
        """This is called at start() and unlock(), which empty the buffers and count from 0."""

    def _warn(self, text: str) -> None:
        if self._log_budget.allows_line():
            gr.logger(self.alias()).warn(text[:500])

    def _warn_once(self, text: str, topic: str = "") -> None:
        """Warns once of each topic, which by default is the text. An empty text says nothing."""
        if text and (topic or text) not in self._topics_warned_of:
            self._topics_warned_of.add(topic or text)
            self._warn(text)

    def _refuse(self, what: str, error: Exception) -> None:
        self._refused += 1
        self._warn(f"refused {what}: {error} ({self._refused} refused so far)")

    def _listen(self, port: str, handler: Callable[[Any], None]) -> None:
        def guarded(message: Any) -> None:
            try:
                native_blocks.require_well_formed(message)
                handler(message)
            except OSError as error:  # A file that cannot be used is no fault of the message.
                self._fail(error)
            except Exception as error:  # It would end the block's thread and hang the flowgraph.
                self._refuse(f"a {port} message", error)

        # The gateway finds a handler by its name on the block.
        guarded.__name__ = f"_guarded_{port}"
        setattr(self, guarded.__name__, guarded)
        self.message_port_register_in(_symbol(port))
        self.set_msg_handler(_symbol(port), guarded)

    def _add_outputs(self, *ports: str) -> None:
        for port in ports:
            self.message_port_register_out(_symbol(port))

    def _has_listener(self, port: str) -> bool:
        return not pmt.is_null(self.message_subscribers(_symbol(port)))

    def _publish(self, port: str, message: Any) -> None:
        self.message_port_pub(_symbol(port), message)

    def _tag_positions(self, key: str, count: int) -> list[int]:
        """Returns where the tag stands among the next `count` items of input 0."""
        first = self.nitems_read(0)
        return sorted(
            t.offset - first for t in self.get_tags_in_range(0, first, first + count, _symbol(key))
        )


class QueuedBlock(PythonBlock):
    """This block makes its output in pieces of its own size.

    `_refill` consumes input and calls `_queue`; this class hands the result over as space allows.
    """

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__(inputs, outputs)
        self._waiting = [np.zeros(0, np.complex64)] * outputs
        self._tags: list[list[tuple[int, Any, Any]]] = [[] for _ in range(outputs)]
        self._written = [0] * outputs

    def _refill(self, inputs: list[np.ndarray]) -> bool:
        """Returns False when the block has nothing more to make, ever."""
        raise NotImplementedError

    def _rewind(self) -> None:
        """This is called when `_prepare` is."""

    def _has_queued(self) -> bool:
        return any(map(len, self._waiting))

    def _queue(self, pieces: Any) -> None:
        """Queues a piece for each output. They may differ in length."""
        pairs = zip(self._waiting, pieces, strict=True)
        self._waiting = [np.concatenate([old, new]) if len(old) else new for old, new in pairs]

    def _queue_tag(self, port: int, key: str, value: Any, position: int = 0) -> None:
        """Tags the item `position` after the end of what is queued so far."""
        item = self._written[port] + len(self._waiting[port]) + position
        self._tags[port].append((item, _symbol(key), value))

    def _prepare(self) -> None:
        self._waiting = [waiting[:0] for waiting in self._waiting]
        self._tags = [[] for _ in self._tags]
        self._written = [self.nitems_written(port) for port in range(len(self._tags))]
        self._rewind()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._has_queued() else 1] * ninputs

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if not self._has_queued():
            if not self._refill(inputs):
                return WORK_DONE
            if not self._has_queued():
                return 0
        for port, (output, waiting) in enumerate(zip(outputs, self._waiting, strict=True)):
            count = min(len(output), len(waiting))
            output[:count], self._waiting[port] = waiting[:count], waiting[count:]
            tags = self._tags[port]
            self._written[port] += count
            while tags and tags[0][0] < self._written[port]:
                self.add_item_tag(port, *tags.pop(0))
            self.produce(port, count)
        return _WORK_CALLED_PRODUCE


def stacked(inputs: list[np.ndarray], most: int | None = None) -> np.ndarray:
    """Returns (streams, items) of what all the inputs have in common."""
    count = min(len(stream) for stream in inputs)
    return np.array([stream[: count if most is None else min(count, most)] for stream in inputs])
