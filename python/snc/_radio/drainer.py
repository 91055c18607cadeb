"""A receiver is emptied as its flowgraph stops, so that the next run starts afresh."""

import time
import weakref

from .._flowgraph.python_block import PythonBlock
from .radio import START_SECONDS, Radio


class Drainer(PythonBlock):
    """The stock source's messages go to port `events` only so that this block stops with it."""

    def __init__(self, radio: Radio) -> None:
        super().__init__()
        self._radio = weakref.ref(radio)  # A block is freed late, and would keep the radio open.
        self._listen("events", lambda message: None)

    def _prepare(self) -> None:
        self._on_stop.callback(self._drain, time.monotonic() + START_SECONDS)

    def _drain(self, streams_by: float) -> None:
        if radio := self._radio():
            radio.usrp.stop()  # Its own thread may not have come to that yet.
            radio.drain(streams_by - time.monotonic())
