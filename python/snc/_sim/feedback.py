"""A block that stands in for the way back from the users to the transmitter."""

from collections import deque
from collections.abc import Container, Mapping
from typing import Any

import pmt

from .._flowgraph.messages import BURST_OVER, Fields
from .._flowgraph.python_block import PythonBlock
from .._runtime import arguments as args


class simulated_feedback(PythonBlock):
    """Carries reports from port `in` to port `out`, `delay` bursts late.

    It also paces the `burst_scheduler`, in place of the shaper's `sent`: one burst is allowed
    each time all `num_receivers` have heard the last one out. With `bursts_in_flight=1`,
    burst k is then precoded from the reports on burst k - 1 - delay, however threads run.

    silences: for some users, the bursts whose reports are lost.
    """

    def __init__(
        self,
        num_receivers: int,
        delay: int = 1,
        silences: Mapping[int, Container[int]] | None = None,
    ) -> None:
        self._receivers = args.whole("num_receivers", num_receivers, 1, 256)
        self._delay = args.whole("delay", delay, 0, 200)
        self._silences = silences or {}
        super().__init__()
        self._heard: list[Any] = []
        self._finished = 0
        self._burst = 0
        self._under_way: deque[list[Any]] = deque()
        self._listen("in", self._take)
        self._add_outputs("out")

    def _take(self, message: Any) -> None:
        if not pmt.eq(message, pmt.intern(BURST_OVER)):
            report = Fields("a report", message)
            lost = self._silences.get(report.count("user"), ()) if "user" in report else ()
            if self._burst not in lost:
                self._heard.append(message)
            return
        self._finished += 1
        if self._finished == self._receivers:
            self._under_way.append(self._heard)
            self._heard = []
            self._finished = 0
            self._burst += 1
            if len(self._under_way) > self._delay:
                for arrived in self._under_way.popleft():
                    self._publish("out", arrived)
            self._publish("out", pmt.intern("sent"))
