"""The block that puts pilots and a header around each precoded payload."""

import time
from fractions import Fraction
from typing import Any

import numpy as np

import pmt

from .._runtime import arguments as args
from .._runtime.extension import native
from .._runtime.messages import Fields, time_tuple
from .._runtime.python_block import QueuedBlock
from .burst import BurstFormat, layout_of
from .scheduler import HEADER_TAG, TIME_TAG

GAP = 64  # symbols of silence between timed bursts
_PILOT_CANDIDATES = 32  # slots


class burst_framer(QueuedBlock):
    """N precoded streams in, whole bursts out, tagged tx_sob and tx_eob on every output.

    amplitude: of the pilots; the precoder's.
    symbol_rate: if not 0, bursts also get tx_time, `gap` symbols apart. They then wait for a
        start time in seconds: `start_time`, or a number on the port of that name, which
        can also move later bursts forward. Leave it 0 behind a paced `burst_scheduler`, whose
        bursts bring their own times.
    length_tag_key: if given, each burst's length in symbols is tagged under it.
    """

    def __init__(
        self,
        burst: BurstFormat,
        amplitude: float = 0.5,
        *,
        symbol_rate: float = 0,
        gap: int = GAP,
        start_time: float | None = None,
        length_tag_key: str = "",
    ) -> None:
        self._format: BurstFormat = args.instance("burst", burst, BurstFormat)
        self._modulus = args.amplitude(amplitude) * native.headroom
        self._layout = layout_of(burst)
        self._template = (self._layout.template * self._modulus).astype(np.complex64)
        rate = Fraction(args.real("symbol_rate", symbol_rate, 0))
        self._period = (burst.length + args.whole("gap", gap, 0)) / rate if rate else None
        # Exact fractions, so that the times do not drift over a long run.
        self._time = (
            None
            if start_time is None
            else Fraction(args.real("start_time", start_time, 0, 2.0**53))
        )
        self._length_key = args.text("length_tag_key", length_tag_key)
        super().__init__(burst.num_antennas, burst.num_antennas)
        self._most_awaited = 1
        self._listen("start_time", self._postpone)
        self._rewind()

    def _rewind(self) -> None:
        self._burst: np.ndarray | None = None
        self._payload = np.empty((len(self._template), self._format.payload_length), np.complex64)
        self._filled = 0
        self._marks: dict[str, Any] = {}  # the tags on the payload's first item

    def _postpone(self, message: Any) -> None:
        (seconds,) = native.read_reals("start_time", message)
        self._time = max(
            self._time or Fraction(0), Fraction(args.real("start_time", seconds, 0, 2.0**53))
        )

    def _begin(self, count: int) -> int:
        """Starts a burst if input 0 begins with a header tag. Otherwise, the items to skip."""
        first, layout = self.nitems_read(0), self._layout
        self._marks = {
            pmt.symbol_to_string(t.key): t.value
            for t in self.get_tags_in_range(0, first, first + 1)
            if pmt.is_symbol(t.key)
        }
        if HEADER_TAG not in self._marks:
            self._warn("dropping items that no burst_scheduler marked as a payload")
            return min(self._tag_positions(HEADER_TAG, count), default=count)
        value = self._marks[HEADER_TAG]
        header = bytes(pmt.u8vector_elements(value)) if value and pmt.is_u8vector(value) else b""
        if len(header) != layout.header_bytes:
            self._warn("dropping a payload: the burst_scheduler has another BurstFormat")
            return 1
        self._burst = self._template.copy()
        self._burst[:, layout.header] = layout.header_symbols(header) * self._modulus
        return 0

    def _prepare(self) -> None:
        super()._prepare()
        self._most_awaited = native.input_capacity(self.to_basic_block()) // 2

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """The precoder hands a payload over in pieces, and each call here has its cost."""
        if self._has_queued():
            return [0] * ninputs
        return [min(self._format.payload_length - self._filled, self._most_awaited)] * ninputs

    def _refill(self, inputs: list[np.ndarray]) -> bool:
        if self._period and self._time is None:
            time.sleep(0.01)  # The scheduler would call again at once.
            return True
        count = min(self._format.payload_length - self._filled, *map(len, inputs))
        skipped = self._begin(count) if self._burst is None else 0
        if self._burst is not None:
            for row, stream in zip(self._payload, inputs, strict=True):
                row[self._filled : self._filled + count] = stream[:count]
            self._filled += count
            if self._filled == self._format.payload_length:
                self._send(self._completed(self._burst))
                self._rewind()
        self.consume_each(skipped or count)
        return True

    def _completed(self, burst: np.ndarray) -> np.ndarray:
        for row, payload in zip(burst, self._payload, strict=True):
            row[self._layout.payload] = payload
        if self._format.coding == "auto":
            burst[:, self._layout.pilots] = self._pilot_slot()[:, None] * self._layout.pilot_chips
        return burst

    def _pilot_slot(self) -> np.ndarray:
        """Any slot of the payload keeps the beam. This one is also loud for every served user."""
        slots = self._payload[:, :_PILOT_CANDIDATES]
        try:
            native.require_well_formed(csi := self._marks["csi"])
            rows = Fields.of_pdu("csi", csi).complexes("data").reshape(-1, len(slots))
        except (KeyError, ValueError):
            return slots[:, 0]
        norms = abs(rows).sum(axis=1, keepdims=True)
        loudness = np.where(norms > 0, abs(rows @ slots) / (norms + 1e-300), np.inf)
        return slots[:, loudness.min(axis=0).argmax()]

    def _next_time(self) -> Any:
        """The value of this burst's tx_time tag, if it is to have one."""
        if TIME_TAG in self._marks:
            return self._marks[TIME_TAG]
        if not self._period or self._time is None:
            return None
        self._time += self._period
        return time_tuple(self._time - self._period)

    def _send(self, burst: np.ndarray) -> None:
        tags = {"tx_sob": pmt.PMT_T}
        if (start := self._next_time()) is not None:
            tags["tx_time"] = start
        if self._length_key:
            tags[self._length_key] = pmt.from_long(burst.shape[1])
        for port in range(len(burst)):
            for key, value in tags.items():
                self._queue_tag(port, key, value)
            self._queue_tag(port, "tx_eob", pmt.PMT_T, burst.shape[1] - 1)
        self._queue(burst)
