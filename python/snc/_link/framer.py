"""The block that puts pilots and a header around each precoded payload."""

import time
from fractions import Fraction
from typing import Any

import numpy as np

import pmt

from .._runtime import arguments as args
from .._runtime.extension import native
from .._runtime.python_block import QueuedBlock, stacked
from .burst import BurstFormat
from .scheduler import HEADER_TAG


class burst_framer(QueuedBlock):
    """N precoded streams in, whole bursts out, tagged tx_sob and tx_eob on every output.

    amplitude: of the pilots; the precoder's.
    symbol_rate: if not 0, bursts also get tx_time, `gap` symbols apart. They then wait for a
        start time in seconds: `start_time`, or a number on the port of that name, which
        can also move later bursts forward.
    length_tag_key: if given, each burst's length in symbols is tagged under it.
    """

    def __init__(
        self,
        burst: BurstFormat,
        amplitude: float = 0.5,
        *,
        symbol_rate: float = 0,
        gap: int = 64,
        start_time: float | None = None,
        length_tag_key: str = "",
    ) -> None:
        self._format: BurstFormat = args.instance("burst", burst, BurstFormat)
        self._modulus = args.amplitude(amplitude) * native.headroom
        self._template = (burst._layout.template * self._modulus).astype(np.complex64)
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
        self._listen("start_time", self._postpone)
        self._rewind()

    def _rewind(self) -> None:
        self._burst: np.ndarray | None = None
        self._filled = 0

    def _postpone(self, message: Any) -> None:
        (seconds,) = native.read_reals("start_time", message)
        self._time = max(
            self._time or Fraction(0), Fraction(args.real("start_time", seconds, 0, 2.0**53))
        )

    def _begin(self, count: int) -> int:
        """Starts a burst if input 0 begins with a header tag. Otherwise, the items to skip."""
        first, layout = self.nitems_read(0), self._format._layout
        tags = self.get_tags_in_range(0, first, first + count, pmt.intern(HEADER_TAG))
        if not tags or tags[0].offset > first:
            self._warn("dropping items that no burst_scheduler marked as a payload")
            return tags[0].offset - first if tags else count
        header = (
            bytes(pmt.u8vector_elements(tags[0].value))
            if tags[0].value and pmt.is_u8vector(tags[0].value)
            else b""
        )
        if 4 * len(header) != layout.header_symbols:
            self._warn("dropping a payload: the burst_scheduler has another BurstFormat")
            return 1
        self._burst = self._template.copy()
        self._burst[:, layout.header] = layout.on_beams(header) * self._modulus
        return 0

    def _refill(self, inputs: list[np.ndarray]) -> bool:
        if self._period and self._time is None:
            time.sleep(0.01)  # The scheduler would call again at once.
            return True
        payload = stacked(inputs, self._format.payload_length - self._filled)
        count = payload.shape[1]
        skipped = self._begin(count) if self._burst is None else 0
        self.consume_each(skipped or count)
        if self._burst is not None:
            self._burst[:, self._format._layout.payload[self._filled : self._filled + count]] = (
                payload
            )
            self._filled += count
            if self._filled == self._format.payload_length:
                self._send(self._burst)
                self._rewind()
        return True

    def _send(self, burst: np.ndarray) -> None:
        tags = {"tx_sob": pmt.PMT_T}
        if self._period and self._time is not None:
            seconds, fraction = divmod(self._time, 1)
            tags["tx_time"] = pmt.make_tuple(
                pmt.from_uint64(seconds), pmt.from_double(float(fraction))
            )
            self._time += self._period
        if self._length_key:
            tags[self._length_key] = pmt.from_long(burst.shape[1])
        for port in range(len(burst)):
            for key, value in tags.items():
                self._queue_tag(port, key, value)
            self._queue_tag(port, "tx_eob", pmt.PMT_T, burst.shape[1] - 1)
        self._queue(burst)
