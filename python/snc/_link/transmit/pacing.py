"""A scheduler plans each burst when its time has come, and marks it for the blocks downstream."""

import secrets
import threading
import time
import weakref
from collections import deque
from typing import Any

import pmt

from ..._flowgraph.messages import Fields, make_dict, time_tuple
from ..._flowgraph.python_block import QueuedBlock
from ..._runtime import arguments as args
from ..air.burst import BurstFormat
from ..air.header import BURST_NUMBERS, OLDEST_REPORT, RUNS
from ..pairing import PAIRING_TAG
from .reports import Payload, Planner

_SENT = pmt.intern("sent")
_CHANNEL = pmt.intern("channel")
_planners: "weakref.WeakSet[Planner]" = weakref.WeakSet()  # of the schedulers that have not stopped


def is_of_another_run(run: int) -> bool:
    """Says whether this process transmits, and not under that number."""
    runs = {planner.run for planner in list(_planners)}
    return bool(runs) and run not in runs


def run_number(run: int | None) -> int:
    return secrets.randbelow(RUNS) if run is None else args.whole("run", run, 0, RUNS - 1)


class Scheduler(QueuedBlock):
    """Takes reports and the shaper's `sent` on port `feedback`, and the radio's times on `due`.

    A `due` without a time comes from a simulation, which waits for its burst. Port `planned` gives
    each burst's run, number, time and channel.
    """

    def __init__(
        self,
        inputs: int,
        burst: BurstFormat,
        planner: Planner,
        paced: bool,
        timeout_bursts: int,
        timeout_seconds: float,
        bursts_in_flight: int,
        outputs: int | None = None,
    ) -> None:
        self._format = burst
        self._planner = planner
        self._paced = bool(paced)
        planner.timeout = args.whole("timeout_bursts", timeout_bursts, 1, OLDEST_REPORT)
        self._timeout_seconds = args.real("timeout_seconds", timeout_seconds, 1e-3, 1e3)
        self._in_flight = args.whole("bursts_in_flight", bursts_in_flight, 1, 64)
        super().__init__(inputs, outputs or burst.num_users)
        self._planned: deque[tuple[Payload, float | None]] = deque()  # each with its radio time
        self._planning = threading.RLock()  # Other threads ask for stats().
        self._allowed = 0
        self._is_awaited = False  # by a simulation
        self._number = 0  # of the next burst; it counts skipped ones, and so keeps time
        self._bursts = 0
        self._last_due: float | None = None
        self._period: float | None = None
        _planners.add(planner)
        self._listen("feedback", self._take_feedback)
        self._listen("due", self._take_due)
        self._add_outputs("planned")

    def stats(self) -> dict[str, Any]:
        """Gives counters and measures. Each list has a value per user."""
        with self._planning:
            return self._measures()

    def _measures(self) -> dict[str, Any]:
        age = self._planner.csi_age()
        users = range(self._format.num_users)
        return {
            "bursts": self._bursts,
            "skipped_bursts": self._number - self._bursts,
            "in_touch": [bool(self._planner.fresh_report(user, self._number)) for user in users],
            "csi_age_bursts": age,
            "csi_age_seconds": age * self._period if age and self._period else None,
            "refused_messages": self._refused,
        }

    def _ended(self) -> bool:
        raise NotImplementedError

    def _is_ready(self) -> bool:
        """Says whether to plan a burst that has no time of its own, or to wait for more."""
        return True

    def _rewind(self) -> None:
        _planners.add(self._planner)
        self._on_stop.callback(_planners.discard, self._planner)
        self._planned.clear()
        self._allowed = self._in_flight
        self._is_awaited = False
        self._plan_untimed()

    def _take_feedback(self, message: Any) -> None:
        if pmt.eq(message, _SENT):
            self._allowed = min(self._allowed + 1, self._in_flight - len(self._planned))
            self._plan_untimed()
            return
        fields = Fields("a report", message)
        if fields.count("run") != self._planner.run or "delays" in fields:
            return  # from before a restart, or from a reference receiver
        burst = self._number - 1 - (self._number - 1 - fields.count("burst")) % BURST_NUMBERS
        if burst < 0:
            raise ValueError("it is for a burst that has not been sent")
        with self._planning:
            self._planner.take_report(fields, burst, self._number)

    def _take_due(self, message: Any) -> None:
        if not self._paced:
            raise ValueError("the block was made without paced=True")
        if pmt.eq(message, pmt.PMT_T):
            self._is_awaited = True
            self._plan_untimed()
            return
        fields = Fields("due", message)
        start = fields.real("time", 0, 2.0**53)
        period = fields.real("period", 1e-6, 1e3)
        if not self._allowed or time.monotonic() > fields.real("deadline") or self._ended():
            return  # The host is behind. A burst left out is better than every burst late.
        if self._last_due is not None:
            elapsed = round((start - self._last_due) / period)
            self._number += min(max(elapsed - 1, 0), BURST_NUMBERS // 2)
        self._last_due = start
        self._period = period
        self._planner.duty = fields.real("duty", 0, 1) if "duty" in fields else 1.0
        self._planner.timeout = min(max(int(self._timeout_seconds / period), 4), OLDEST_REPORT)
        self._plan(start)

    def _plan_untimed(self) -> None:
        while self._allowed and (self._is_awaited or not self._paced):
            if self._ended() or not self._is_ready():
                return
            self._is_awaited = False
            self._plan()

    def _plan(self, start: float | None = None) -> None:
        try:
            with self._planning:
                self._planned.append((payload := self._planner.plan(self._number), start))
        except Exception as error:  # It is no fault of the message that led here.
            self._allowed = 0
            self._fail(error)
            return
        if self._has_listener("planned"):
            about = {"run": self._planner.run, "burst": self._number % BURST_NUMBERS}
            timing = {"time": start, "period": self._period}
            message = make_dict(**about, **timing)
            self._publish("planned", pmt.dict_add(message, _CHANNEL, pmt.cdr(payload.csi)))
        self._allowed -= 1
        self._number += 1
        self._bursts += 1

    def _refill(self, inputs: list[Any]) -> bool:
        if not self._planned:
            return not self._ended()
        payload, start = self._planned.popleft()
        packed = list(payload.header.pack())
        self._queue_tag(0, "csi", payload.csi)
        self._queue_tag(0, "snc_header", pmt.init_u8vector(len(packed), packed))
        if start is not None:
            self._queue_tag(0, "snc_time", time_tuple(start))
        for user, mark in payload.marks:
            self._queue_tag(user, PAIRING_TAG, mark)
        self._queue(payload.symbols)
        return True
