"""A block that sends precoded slots, and finds out what became of each burst."""

import dataclasses
import threading
import time
from collections import deque
from typing import Any, NamedTuple

import numpy as np

import pmt

from ..._flowgraph.extension import native_blocks
from ..._flowgraph.messages import Fields, csi_message
from ..air.burst import BurstFormat
from ..air.header import OLDEST_REPORT, Header
from .pacing import Scheduler, run_number
from .reports import Payload, Planner, Report

_BURSTS_IN_FLIGHT = 4
_REPORT_SECONDS = 0.5  # that a user's report may take, after its burst is over


class Heard(NamedTuple):
    """Holds one user's report on a burst, and the payload in the phase of that report's row."""

    report: Report
    payload: np.ndarray
    was_clipped: bool


@dataclasses.dataclass
class Flight:
    """Stands for one try at sending `slots`, which are (N, payload_length).

    channel: (U, N), as far as it is known. The framer chooses the pilots by it.
    start: the burst's time by the radio's clock. `sent_at` is that in Unix seconds.
    """

    piece: int
    slots: np.ndarray
    channel: np.ndarray
    burst: int = 0
    start: float = 0
    sent_at: float = 0
    deadline: float = 0
    is_broken: bool = False
    met_a_stall: bool = False
    heard: dict[int, Heard] = dataclasses.field(default_factory=dict)

    def unheard(self) -> list[int]:
        return [user for user in range(len(self.channel)) if user not in self.heard]

    def flags(self) -> list[str]:
        """Lists what spoils the burst."""
        if self.is_broken or (self.met_a_stall and not self.heard):
            return ["late"]
        is_clipped = any(each.was_clipped for each in self.heard.values())
        return ["clipped"] * is_clipped + ["unheard"] * bool(self.unheard())


class SlotPlanner(Planner):
    def __init__(self, burst: BurstFormat, amplitude: float) -> None:
        super().__init__(burst, amplitude, run_number(None))
        self.waiting: deque[Flight] = deque()
        self.flying: dict[int, Flight] = {}

    def plan(self, burst: int) -> Payload:
        flight = self.flying[burst] = self.waiting.popleft()
        flight.burst = burst
        nobody = bytes(self._format.num_users)
        header = Header(self.run, burst, nobody, nobody)
        return Payload(flight.slots, csi_message(flight.channel), header)

    def _accepts(self, user: int, fields: Fields, report: Report) -> bool:
        payload = fields.complexes("payload", self._format.payload_length)
        if flight := self.flying.get(report.burst):
            flight.heard[user] = Heard(report, payload, bool(fields.count("clipped", 1)))
        return True

    def is_over(self, flight: Flight) -> bool:
        """Reports come in order, so one on a later burst says that none will come on this one."""
        have_passed = all(each and each.burst >= flight.burst for each in self._reports)
        return have_passed or flight.is_broken or time.monotonic() > flight.deadline


class SlotScheduler(Scheduler):
    """Its N outputs go to a `burst_framer`. With nothing waiting, it sends nothing.

    Port `feedback` takes each `symbol_receiver`'s `heard`, and `fault` that of the radio's sink.
    """

    _planner: SlotPlanner

    def __init__(self, burst: BurstFormat, amplitude: float) -> None:
        limits = OLDEST_REPORT, _REPORT_SECONDS, _BURSTS_IN_FLIGHT
        planner = SlotPlanner(burst, amplitude)
        super().__init__(0, burst, planner, True, *limits, outputs=burst.num_antennas)
        self._has_news = threading.Event()
        self._deadline = 0.0  # the host's monotonic time at which the burst that is due starts
        self._listen("fault", self._take_fault)

    def launch(self, flight: Flight) -> None:
        self._planner.waiting.append(flight)

    def landed(self) -> list[Flight]:
        """Waits a moment for news, and gives the bursts whose fate is known."""
        self._has_news.wait(0.05)
        self._has_news.clear()
        planner = self._planner
        with self._planning:
            over = [number for number, each in planner.flying.items() if planner.is_over(each)]
            return [planner.flying.pop(number) for number in over]

    def abandon(self) -> None:
        with self._planning:
            self._planner.waiting.clear()
            self._planner.flying.clear()

    def _ended(self) -> bool:
        return False

    def _take_feedback(self, message: Any) -> None:
        super()._take_feedback(message)
        self._has_news.set()

    def _take_due(self, message: Any) -> None:
        self._deadline = Fields("due", message).real("deadline")
        super()._take_due(message)

    def _plan(self, start: float | None = None) -> None:
        with self._planning:
            if not self._planner.waiting:
                return
            flight = self._planner.waiting[0]
            flight.start = start or 0.0
            flight.sent_at = time.time() + self._deadline - time.monotonic()
            flight.deadline = self._deadline + (self._period or 0) + _REPORT_SECONDS
            super()._plan(start)

    def _take_fault(self, fault: Any) -> None:
        """A lost packet has no time, so it may be of any burst that is under way."""
        is_lost = str(pmt.car(fault)) == "lost"
        at = pmt.to_double(pmt.cdr(fault))
        with self._planning:
            for flight in self._planner.flying.values():
                flight.met_a_stall = True
                # Faults within a burst's length count once, so one may hide the next burst's.
                flight.is_broken |= is_lost or abs(at - flight.start) < (self._period or 0)
        self._has_news.set()

    def _refill(self, inputs: list[Any]) -> bool:
        if not self._planned:
            native_blocks.wait_for_news(self.to_basic_block())
        return super()._refill(inputs)
