"""This block keeps a transmitter in step with the radio's clock."""

import math
import threading
import time
from typing import Any

import pmt

from .._flowgraph.messages import make_dict
from .._flowgraph.python_block import PythonBlock
from .radio import Radio

_READ_EVERY = 0.1  # seconds between readings of the radio's clock, each a round trip
_LEAST_LEAD = 2e-3  # seconds
# The lead grows at a stall and shrinks at every burst, to where one in a hundred meets a stall.
_GROWTH, _SHRINKAGE = 1.1, 0.999


class Timekeeper(PythonBlock):
    """Port `start_time` names a time at start, and a later one after the radio has fallen behind.

    If it is connected, port `due` announces each burst's time, as late as the host can manage:
    a burst that waits in the radio's buffer only lets its channel estimate grow old.
    `first_work` is a guess at the seconds that making a burst takes, until stalls show more.
    """

    def __init__(
        self, radio: Radio, lead_seconds: float, period: float, duty: float, first_work: float
    ) -> None:
        super().__init__()
        self._duty = duty
        self._radio, self._most_lead, self._period = radio, lead_seconds, period
        # Much under a period, a shorter lead brings in no newer report.
        self._least_lead = min(max(_LEAST_LEAD, period / 2), lead_seconds)
        self._lead = min(self._least_lead + first_work, lead_seconds)
        self._paces = False
        self._resumes_at = 0.0
        self._grown_at = -math.inf
        self._silent_until = -math.inf
        self._restarts = 0
        self._listen("fault", self._take_fault)
        self._add_outputs("start_time", "due")

    def stats(self) -> dict[str, Any]:
        lead = self._lead if self._paces else self._most_lead
        return {"restarts": self._restarts, "lead_seconds": lead}

    def _prepare(self) -> None:
        self._paces = self._has_listener("due")
        if self._paces and not self._period:
            raise ValueError("usrp_array_sink needs the `burst` format to send on port due")
        self._name_time(self._radio.now())
        if self._paces:
            self._run_beside(self._tick)

    def _name_time(self, now: float) -> None:
        rate = self._radio.settings.sample_rate  # On a whole sample, as a receiver's samples are.
        self._resumes_at = round((now + self._most_lead) * rate) / rate
        self._publish("start_time", pmt.from_double(self._resumes_at))

    def _host_ahead(self) -> float:
        """Returns the host's clock less the radio's. A slow reading errs early, which is safe."""
        return time.monotonic() - self._radio.now()

    def _tick(self, stopping: threading.Event) -> None:
        first, slot, read_at, ahead = self._resumes_at, 0, -math.inf, 0.0
        while not stopping.is_set():
            now = time.monotonic()
            if now > read_at + _READ_EVERY:
                read_at = now
                try:
                    ahead = self._host_ahead()
                except RuntimeError as error:
                    self._warn(f"cannot read the radio's clock: {error}")
            earliest = max(now - ahead, self._silent_until)
            slot = max(slot, math.ceil((earliest - first) / self._period))
            start = first + slot * self._period
            if (wait := start + ahead - self._lead - now) > 1e-4:
                time.sleep(min(wait, _READ_EVERY))
                continue
            timing = {"time": start, "period": self._period, "deadline": start + ahead}
            self._publish("due", make_dict(**timing, duty=self._duty))
            self._lead = max(self._lead * _SHRINKAGE, self._least_lead)
            slot += 1

    def _take_fault(self, fault: Any) -> None:
        at = pmt.to_double(pmt.cdr(fault))
        if self._paces:
            if at > self._grown_at + self._lead + self._period:  # One stall counts once.
                self._grown_at = at
                self._lead = min(self._lead * _GROWTH, self._most_lead)
            # RFNoC discards late bursts no faster than it plays them, so any behind them would be
            # late too. While it has some left, it reports another fault within this time.
            if self._radio.model.is_rfnoc:
                self._silent_until = at + 2 * self._period * self._duty + self._lead
        # Bursts stamped before the last restart are late too, and need no further one.
        elif at > self._resumes_at and self._has_listener("start_time"):
            self._restarts += 1
            self._name_time(self._radio.now())
