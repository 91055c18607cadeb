"""The radio receives only around each burst, so that the host never sees the gaps."""

import math
import time
from collections import deque
from fractions import Fraction
from typing import Any

import numpy as np

from .._flowgraph.messages import Fields, time_tuple
from .._flowgraph.python_block import QueuedBlock, stacked
from .._flowgraph.time_tags import timed_pieces
from .radio import Radio

_MOST_AHEAD = 12  # commands; an X310 holds 32 (rfnoc_block_radio_regs.vh)
_LEAST_NOTICE = 2e-4  # seconds, for a command to reach the radio
_REMEMBERED = 4096  # windows
_MOST_LATE = 64  # samples, from a window's time to its stamp; a B210 takes 7 ticks or more
_REST = 8  # samples between windows, for the radio to take up the next command
_UNMIXED_TICKS = 2048  # at most: RFNoC does not mix a window's last packet down (ddc.v)
_FILTER_SAMPLES = 32  # over which the radio's decimators spread a spoilt sample


class WindowLedger:
    """Works out which samples belong to which of the windows that were asked for.

    gr-uhd stamps only the first samples after a command or an overflow, and a command that comes
    late gives nothing. So a window without a stamp counts only once a later stamp bears it out.
    Times are in samples. Positions count the samples that have been asked for.
    """

    def __init__(self, length: int, channels: int) -> None:
        self.length = length
        self._starts: deque[int] = deque(maxlen=_REMEMBERED)
        self.asked = self.received = 0
        self._held = np.zeros((channels, 0), np.complex64)
        self._position = 0  # of the first sample held, if nothing has gone missing
        self._sure_until = 0
        self._lateness = _MOST_LATE  # the least so far, as the first stamp is at a window's start

    def ask(self, start: int) -> None:
        self._starts.append(start)
        self.asked += 1

    def take(self, stamp: int | None, samples: np.ndarray) -> list[tuple[int, np.ndarray]]:
        """Returns the windows that are now whole and sure, each with its time."""
        if stamp is not None:
            self._place(stamp)
        self._held = np.hstack([self._held, samples]) if self._held.size else samples
        self._skip(min(-self._position % self.length, self._held.shape[1]))
        windows = []
        while self._held.shape[1] >= self.length and self._position < self._sure_until:
            if (age := self.asked - self._position // self.length) <= len(self._starts):
                windows.append((self._starts[-age], self._held[:, : self.length]))
            self._skip(self.length)
        self._skip(max(self._held.shape[1] - 4 * _MOST_AHEAD * self.length, 0))
        self.received += len(windows)
        return windows

    def _skip(self, count: int) -> None:
        self._held = self._held[:, count:]
        self._position = self._position + count

    def _place(self, stamp: int) -> None:
        expected = self._position + self._held.shape[1]
        for age, start in enumerate(reversed(self._starts), 1):
            if -1 <= stamp - start < self.length + self._lateness:  # Times are rounded.
                self._lateness = min(self._lateness, max(stamp - start, 0))
                first = (self.asked - age) * self.length
                into = stamp - start - self._lateness
                position = first + (into if into > 1 else 0)
                if abs(position - expected) > 1:
                    self._held = self._held[:, :0]
                    self._position = position
                self._sure_until = first + self.length
                return
        self._held = self._held[:, :0]
        self._sure_until = 0


class Windower(QueuedBlock):
    """Asks for `length` samples at each time on port `due`, and stamps every whole window.

    The radio's mixer starts each window at phase 0. So each is turned back to the phase that a
    mixer would have reached if it had run since time 0, as the sink's bursts are.
    """

    def __init__(self, radio: Radio, length: int) -> None:
        self._channels = len(radio.settings.channels)
        super().__init__(self._channels, self._channels)
        self._radio = radio
        self._length = length
        self._rate = radio.settings.sample_rate
        # Otherwise an idle block is asked for a forecast at every halving of its output space.
        self.set_output_multiple(length)
        self.set_max_noutput_items(length)
        self._listen("due", self._take_due)
        self._rewind()

    def stats(self) -> dict[str, int]:
        return {"windows_asked": self._ledger.asked, "windows_received": self._ledger.received}

    def _rewind(self) -> None:
        self._clock_rate = self._radio.usrp.get_clock_rate(0)
        unmixed = _UNMIXED_TICKS * self._rate / self._clock_rate
        self._spoilt = math.ceil(unmixed) + _FILTER_SAMPLES if self._radio.model.is_rfnoc else 0
        self._ledger = WindowLedger(self._length, self._channels)
        self._due: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED)

    def _take_due(self, message: Any) -> None:
        fields = Fields("due", message)
        period = fields.real("period", 1e-6, 1e3)
        if period * self._rate < self._length - 0.5:
            raise ValueError(
                f"window is longer than the {period * self._rate:.0f} samples between bursts"
            )
        if not self._ledger.asked:  # What the radio spoils is asked for too, where there is room.
            length = min(self._length + self._spoilt, round(period * self._rate) - _REST)
            self._ledger = WindowLedger(max(length, self._length), self._channels)
        self._due.append((fields.real("time", 0, 2.0**53), fields.real("deadline")))
        ahead = _MOST_AHEAD * period / (fields.real("pace", 1e-3, 1) if "pace" in fields else 1)
        while self._due and (notice := self._due[0][1] - time.monotonic()) < ahead:
            start, _ = self._due.popleft()
            if notice > _LEAST_NOTICE:
                self._ask(start)

    def _ask(self, start: float) -> None:
        from gnuradio import uhd

        command = uhd.stream_cmd_t(uhd.stream_mode_t.STREAM_MODE_NUM_SAMPS_AND_DONE)
        command.num_samps = self._ledger.length
        command.stream_now = False
        command.time_spec = uhd.time_spec(start)
        self._ledger.ask(round(start * self._rate))
        self._radio.usrp.issue_stream_cmd(command)

    def _refill(self, inputs: list[np.ndarray]) -> bool:
        samples = stacked(inputs)
        first = self.nitems_read(0)
        tags = self.get_tags_in_range(0, first, first + samples.shape[1])
        self.consume_each(samples.shape[1])
        for seconds, piece in timed_pieces(samples, first, tags, "rx_time"):
            stamp = None if seconds is None else round(seconds * self._rate)
            for start, window in self._ledger.take(stamp, piece):
                value = time_tuple(start / self._rate)
                for port in range(len(window)):
                    self._queue_tag(port, "rx_time", value)
                self._queue(window[:, : self._length] * self._turn_back(start))
        return True

    def _turn_back(self, start: int) -> np.complex64:
        ticks = round(start / self._rate * self._clock_rate)
        turns = ticks * Fraction(self._radio.mixer_frequency) / Fraction(self._clock_rate)
        return np.complex64(np.exp(-2j * np.pi * float(turns % 1)))
