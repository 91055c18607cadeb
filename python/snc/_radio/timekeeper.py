"""This block keeps a transmitter in step with the radio's clock."""

import math
import threading
import time
from typing import Any

import pmt

from .._runtime.messages import make_dict
from .._runtime.python_block import PythonBlock
from .radio import Radio

_TIMING_FAULTS = [
    pmt.intern(name)
    for name in (
        "underflow",
        "underflow_in_packet",
        "time_error",
        "seq_error",
        "seq_error_in_burst",
    )
]
_EVENT_CODE = pmt.intern("event_code")
_ALL_WELL = pmt.list1(pmt.intern("burst_ack"))  # comes after every burst
_READ_EVERY = 0.1  # seconds between readings of the radio's clock, each a round trip
_LEAST_LEAD = 2e-3  # seconds
# The lead grows at a stall and shrinks at every burst, to where one in a hundred meets a stall.
_GROWTH, _SHRINKAGE = 1.1, 0.999


def is_timing_fault(event: Any) -> bool:
    """Says whether a message from the stock sink's `async_msgs` reports a late or broken burst."""
    codes = pmt.dict_ref(pmt.cdr(event), _EVENT_CODE, pmt.PMT_NIL)
    return not pmt.equal(codes, _ALL_WELL) and any(pmt.list_has(codes, f) for f in _TIMING_FAULTS)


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
        self._counts = {"timing_faults": 0, "restarts": 0}
        self._listen("events", self._take_event)
        self._add_outputs("start_time", "due")

    def stats(self) -> dict[str, Any]:
        return self._counts | {"lead_seconds": self._lead if self._paces else self._most_lead}

    def _prepare(self) -> None:
        self._paces = self._has_listener("due")
        if self._paces and not self._period:
            raise ValueError("usrp_array_sink needs the `burst` format to send on port due")
        self._name_time(self._radio_time())
        if self._paces:
            self._run_beside(self._tick)

    def _radio_time(self) -> float:
        return self._radio.usrp.get_time_now().get_real_secs()

    def _name_time(self, now: float) -> None:
        rate = self._radio.settings.sample_rate  # On a whole sample, as a receiver's samples are.
        self._resumes_at = round((now + self._most_lead) * rate) / rate
        self._publish("start_time", pmt.from_double(self._resumes_at))

    def _host_ahead(self) -> float:
        """Returns the host's clock less the radio's. A slow reading errs early, which is safe."""
        return time.monotonic() - self._radio_time()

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
            slot = max(slot, math.ceil((now - ahead - first) / self._period))
            start = first + slot * self._period
            if (wait := start + ahead - self._lead - now) > 1e-4:
                time.sleep(min(wait, _READ_EVERY))
                continue
            timing = {"time": start, "period": self._period, "deadline": start + ahead}
            self._publish("due", make_dict(**timing, duty=self._duty))
            self._lead = max(self._lead * _SHRINKAGE, self._least_lead)
            slot += 1

    def _take_event(self, message: Any) -> None:
        if not is_timing_fault(message):
            return
        self._counts["timing_faults"] += 1
        now = self._radio_time()
        if self._paces:
            # One stall makes every packet on every channel late, and counts once.
            if now > self._grown_at + self._lead + self._period:
                self._grown_at = now
                self._lead = min(self._lead * _GROWTH, self._most_lead)
        # Bursts stamped before the last restart are late too, and need no further one.
        elif now > self._resumes_at:
            self._counts["restarts"] += 1
            self._name_time(now)
