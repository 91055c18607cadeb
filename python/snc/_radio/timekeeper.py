"""A block that keeps a transmitter in step with the radio's clock."""

import math
import threading
import time
from typing import Any

import pmt

from .._flowgraph.messages import make_dict
from .._flowgraph.python_block import PythonBlock
from .radio import Radio
from .timetable import RadioClock, Timetable

_READ_EVERY = 0.1  # seconds between readings of the radio's clock, each a round trip


class Timekeeper(PythonBlock):
    """Port `start_time` names a time at start, and a later one after the radio has fallen behind.

    If it is connected, port `due` announces each burst's time, as late as the host can manage:
    a burst that waits in the radio's buffer only lets its channel estimate grow old.
    """

    def __init__(
        self, radio: Radio, lead_seconds: float, period: float, duty: float, first_work: float
    ) -> None:
        super().__init__()
        self._duty = duty
        self._radio = radio
        # RFNoC discards late bursts no faster than it plays them, so any behind them would be late
        # too. While it has some left, it reports another fault within this time.
        clearing = 2 * period * duty if radio.model.is_rfnoc else 0
        self._table = Timetable(lead_seconds, period, first_work, clearing)
        self._paces = False
        self._restarts = 0
        self._listen("fault", self._take_fault)
        self._add_outputs("start_time", "due")

    def stats(self) -> dict[str, Any]:
        lead = self._table.lead if self._paces else self._table.most_lead
        return {"restarts": self._restarts, "lead_seconds": lead}

    def _prepare(self) -> None:
        self._paces = self._has_listener("due")
        if self._paces and not self._table.period:
            raise ValueError("usrp_array_sink needs the `burst` format to send on port due")
        self._restart()
        if self._paces:
            self._run_beside(self._tick)

    def _restart(self) -> None:
        self._table.restart(self._radio.now(), self._radio.settings.sample_rate)
        self._publish("start_time", pmt.from_double(self._table.first))

    def _tick(self, stopping: threading.Event) -> None:
        table = self._table
        clock = RadioClock()
        tried_at = -math.inf
        while not stopping.is_set():
            now = time.monotonic()
            if now > tried_at + _READ_EVERY:
                tried_at = now
                try:
                    clock.take(now, self._radio.now())  # A slow reading errs early, which is safe.
                except RuntimeError as error:
                    self._warn(f"cannot read the radio's clock: {error}")
            if clock.read_at == -math.inf:
                time.sleep(_READ_EVERY)
                continue
            start = table.next_start(clock.radio_time(now))
            if (wait := clock.host_time(start - table.lead) - now) > 1e-4:
                time.sleep(min(wait, _READ_EVERY))
                continue
            timing = {"time": start, "period": table.period, "deadline": clock.host_time(start)}
            self._publish("due", make_dict(**timing, duty=self._duty, pace=clock.pace))
            table.note_announced()

    def _take_fault(self, fault: Any) -> None:
        at = pmt.to_double(pmt.cdr(fault))
        if self._paces:
            self._table.note_fault(at)
        # Bursts stamped before the last restart are late too, and need no further one.
        elif at > self._table.first and self._has_listener("start_time"):
            self._restarts += 1
            self._restart()
