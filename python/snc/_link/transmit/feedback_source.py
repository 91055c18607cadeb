"""A block that takes the users' reports off the network."""

import threading
from typing import Any

from ..._flowgraph.python_block import PythonBlock
from ..._flowgraph.serialized import checked_dict
from ..._runtime import arguments as args
from ..addresses import ENDPOINT

_LONGEST_REPORT = 1 << 14  # bytes


class feedback_source(PythonBlock):
    """Binds a ZeroMQ endpoint, and passes on the reports that stock PUB message sinks send to it.

    Unlike the stock SUB message source, it survives any bytes. What is not a flat dict is
    counted and dropped. Reports are not authenticated, so keep the endpoint on a trusted network.

    payload_length: of any payloads that the reports carry, as a `symbol_receiver`'s `heard` do.
    """

    def __init__(self, endpoint: str = ENDPOINT, *, payload_length: int = 0) -> None:
        import zmq

        longest = _LONGEST_REPORT + 16 * args.whole("payload_length", payload_length, 0, 1 << 16)
        self._socket = zmq.Context.instance().socket(zmq.SUB)
        self._socket.setsockopt(zmq.LINGER, 0)
        self._socket.setsockopt(zmq.RCVTIMEO, 50)  # ms, to notice a stop
        self._socket.setsockopt(zmq.MAXMSGSIZE, longest)
        self._socket.setsockopt(zmq.SUBSCRIBE, b"")
        try:
            self._socket.bind(args.text("endpoint", endpoint))
        except zmq.ZMQError as error:
            self._socket.close()
            raise ValueError(f"cannot listen for reports at '{endpoint}': {error}") from None
        super().__init__()
        self._reports = 0
        self._add_outputs("out")

    def stats(self) -> dict[str, Any]:
        """Counts the reports and the refused messages."""
        return {"reports": self._reports, "refused_messages": self._refused}

    def _prepare(self) -> None:
        self._run_beside(self._relay)

    def _relay(self, stopping: threading.Event) -> None:
        import zmq

        while not stopping.is_set():
            try:
                message = checked_dict(self._socket.recv())
            except zmq.Again:
                continue
            except ValueError as error:
                self._refuse("a message from the network", error)
            else:
                self._reports += 1
                self._publish("out", message)
