"""A user's block takes samples, and gives data and the reports for the transmitter."""

from typing import Any

import numpy as np

import pmt

from ..._flowgraph.messages import BURST_OVER, make_dict
from ..._runtime import arguments as args
from ..air.burst import BurstFormat
from ..transport.inbox import Inbox
from ..transport.outbox import Chunk
from .chain_delays import ChainFitter
from .delivery import Delivery
from .demodulator import Burst
from .listener import MAX_OFFSET, Listener

_RATE_TAG = pmt.intern("rx_rate")


class user_receiver(Listener):
    """Finds each burst, corrects timing, frequency and phase, and decodes this user's packet.

    burst: the transmitter's format, whose coding does not matter here.
    user: from 0. None makes a reference receiver for `array_calibrator`, which gets no data.
    output_file: where the data goes, besides the ports. An older file of that name is kept as
        NAME.~1~. Data from a later start of the transmitter goes to NAME.1, NAME.2 and so on, as
        does the rest of a transmission after this receiver has been restarted.
    max_offset: the frequency offset to search, either way, in cycles per symbol.

    Ports: `report` (for the `burst_scheduler`), `data` (PDUs of bytes as they arrive, in order,
    each once), `datagram` (the same, joined into the PDUs that were sent) and `constellation`
    (a PDU of each payload, over the noise's standard deviation).
    """

    def __init__(
        self,
        burst: BurstFormat,
        user: int | None = 0,
        output_file: args.FilePath = "",
        *,
        max_offset: float = MAX_OFFSET,
    ) -> None:
        args.instance("burst", burst, BurstFormat)
        self._user = None if user is None else args.whole("user", user, 0, burst.num_users - 1)
        if self._user is None:
            self._fitter = ChainFitter(burst)
        else:
            self._delivery = Delivery(burst, self._user)
        self._inbox = Inbox(output_file)
        super().__init__(burst, max_offset, 0)
        self._add_outputs("report", "data", "datagram", "constellation")
        self._report_every = 1
        self._symbol_rate: float | None = None
        self._stats |= {"packets": 0, "bad_packets": 0}
        self._stats |= dict.fromkeys(("coding", "psk_order", "code_rate"))

    def set_report_every(self, bursts: int) -> None:
        """Makes a reference receiver report only once in so many `bursts`, or for 0 never."""
        if self._user is not None:
            raise ValueError("a user must report on every burst")
        self._report_every = args.whole("bursts", bursts, 0)

    def stats(self) -> dict[str, Any]:
        """Gives counters, measures of the input and the last burst, and any `trouble`."""
        ahead = 0 if self._user is None else self._delivery.bytes_ahead()
        return super().stats() | self._inbox.stats() | {"bytes_ahead": ahead}

    def _rewind(self) -> None:
        self._on_stop.callback(self._inbox.close)

    def _refill(self, inputs: list[np.ndarray]) -> bool:
        if self._user is None:  # A calibration needs the rate, which gr-uhd tags.
            first = self.nitems_read(0)
            for tag in self.get_tags_in_range(0, first, first + len(inputs[0]), _RATE_TAG):
                if pmt.is_real(tag.value):
                    factor = self._finder.format.samples_per_symbol
                    self._symbol_rate = pmt.to_double(tag.value) / factor
        return super()._refill(inputs)

    def _note_silence(self) -> None:
        self._publish("report", pmt.intern(BURST_OVER))

    def _take_burst(self, burst: Burst) -> None:
        if not self._report_every or self._stats["bursts"] % self._report_every:
            return
        header = burst.header
        report: dict[str, Any] = {"run": header.run, "burst": header.burst}
        if self._user is None:
            report |= {"noise_power": burst.noise_power, "symbol_rate": self._symbol_rate}
            timed = burst._replace(first_sample=self._finder.demodulator.strongest_start(burst))
            report["channel"], report["delays"] = self._fitter.fit(timed)
        else:
            payload, report["noise_power"] = self._payload(burst, self._user)
            # The data is saved before it is acknowledged.
            if self._inbox.has_room() and payload is not None:
                report["bad_packets"] = int(not self._decode(payload, burst, self._user))
            self._remember(header, burst.channel)
            report |= {"user": self._user, "channel": burst.channel, "csi_error": burst.csi_error}
            report |= self._delivery.acknowledgement(header)
        self._publish("report", make_dict(**report))

    def _decode(self, payload: np.ndarray, burst: Burst, user: int) -> bool:
        """Says whether the packet was whole."""
        header = burst.header
        if self._has_listener("constellation"):
            points = (payload / np.sqrt(burst.noise_power)).tolist()
            about = make_dict(user=user, burst=header.burst)
            self._publish("constellation", pmt.cons(about, pmt.init_c32vector(len(points), points)))
        taken = self._delivery.take(payload, header)
        self._stats["packets" if taken else "bad_packets"] += 1
        self._stats |= self._delivery.stats
        has_restarted, chunks = taken or (False, [])
        if has_restarted:
            self._inbox.begin_part(continues=False)
        for chunk in chunks:
            if chunk is None:
                self._inbox.begin_part(continues=True)
                self._warn(
                    "the transmitter had sent data before this receiver started; "
                    "that part is missing here"
                )
            else:
                self._deliver(chunk)
        return bool(taken)

    def _deliver(self, chunk: Chunk) -> None:
        datagrams = self._inbox.take(chunk)
        if self._has_listener("data"):
            self._publish_bytes("data", chunk.data, packet=chunk.number, last=chunk.last)
        for datagram in datagrams if self._has_listener("datagram") else ():
            self._publish_bytes("datagram", datagram)

    def _publish_bytes(self, port: str, data: bytes | bytearray, **about: Any) -> None:
        vector = pmt.init_u8vector(len(data), list(data))
        self._publish(port, pmt.cons(make_dict(user=self._user, **about), vector))
