"""When bursts start, and how early they are announced. These classes are told the time."""

import math
import statistics
from collections import deque

_LEAST_LEAD = 2e-3  # seconds
# The lead grows at a stall and shrinks at every burst, to where one in a hundred meets a stall.
_GROWTH = 1.1
_SHRINKAGE = 0.999


class RadioClock:
    """Tells the radio's time between readings. Its `pace` is 1, unless the radio is simulated in
    slow motion."""

    def __init__(self) -> None:
        self.pace = 1.0
        self.read_at = -math.inf
        self._reading = 0.0
        self._paces: deque[float] = deque(maxlen=7)

    def take(self, host: float, reading: float) -> None:
        if self.read_at > -math.inf:
            self._paces.append((reading - self._reading) / (host - self.read_at))
        # A slow reading, or a clock that is set, spoils one or two of them.
        usual = statistics.median_high(self._paces) if len(self._paces) > 2 else 1
        self.pace = usual if 0 < usual < 0.7 else 1.0
        self.read_at = host
        self._reading = reading

    def radio_time(self, host: float) -> float:
        return self._reading + (host - self.read_at) * self.pace

    def host_time(self, radio: float) -> float:
        return self.read_at + (radio - self._reading) / self.pace


class Timetable:
    """All times are the radio's. `first_work` is a guess at the seconds that making a burst takes,
    until stalls show more. `clearing` is how long the radio may take to discard a late burst."""

    def __init__(self, most_lead: float, period: float, first_work: float, clearing: float) -> None:
        self.most_lead = most_lead
        self.period = period
        self._clearing = clearing
        # Much under a period, a shorter lead brings in no newer report.
        self._least_lead = min(max(_LEAST_LEAD, period / 2), most_lead)
        self.lead = min(self._least_lead + first_work, most_lead)
        self.first = 0.0
        self._slot = 0
        self._grown_at = -math.inf
        self._silent_until = -math.inf

    def restart(self, now: float, sample_rate: float) -> None:
        """The first burst starts on a whole sample, as a receiver's samples do."""
        self.first = round((now + self.most_lead) * sample_rate) / sample_rate
        self._slot = 0

    def next_start(self, now: float) -> float:
        """Returns the first slot that is still to come. It is to be announced `lead` before."""
        earliest = max(now, self._silent_until)
        self._slot = max(self._slot, math.ceil((earliest - self.first) / self.period))
        return self.first + self._slot * self.period

    def note_announced(self) -> None:
        self.lead = max(self.lead * _SHRINKAGE, self._least_lead)
        self._slot += 1

    def note_fault(self, at: float) -> None:
        if at > self._grown_at + self.lead + self.period:  # One stall counts once.
            self._grown_at = at
            self.lead = min(self.lead * _GROWTH, self.most_lead)
        if self._clearing:
            self._silent_until = at + self._clearing + self.lead
