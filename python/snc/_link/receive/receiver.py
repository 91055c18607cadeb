"""A user's block takes samples, and gives data and the reports for the transmitter."""

import functools
from typing import Any

import numpy as np

import pmt

from ..._runtime import arguments as args
from ..._runtime.messages import BURST_OVER, make_dict
from ..._runtime.python_block import PythonBlock
from ..air.burst import BurstFormat
from ..air.header import BURST_NUMBERS, OLDEST_REPORT
from ..transport.inbox import Inbox
from ..transport.outbox import Chunk
from .burst_finder import BurstFinder, Found
from .chain_delays import ChainFitter
from .delivery import Delivery
from .demodulator import Acquisition, Burst
from .input_monitor import InputMonitor

MAX_OFFSET = 0.125  # cycles per symbol: 31 kHz at 250 k symbols/s
OFFSET_LIMITS = (0.001, 0.45)
_PATIENCE = 3  # bursts in a row that fail for one reason, before that is said


def offset_to_cover(expected: float) -> float:
    """Gives a `max_offset` for this offset: the default or as much wider as it needs and can be."""
    return min(max(MAX_OFFSET, expected), OFFSET_LIMITS[1])


class user_receiver(PythonBlock):
    """Finds each burst, corrects timing, frequency and phase, and decodes this user's packet.

    burst: the transmitter's format. Either coding is read, whichever this names.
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
        self._finder = BurstFinder(burst, args.real("max_offset", max_offset, *OFFSET_LIMITS))
        self._monitor = InputMonitor(burst.samples_per_symbol)
        self._fitter_for = functools.cache(ChainFitter)
        if self._user is None:
            self._fitter_for(burst)  # now, as it is slow to make
        else:
            self._delivery = Delivery(burst, self._user)
        self._inbox = Inbox(output_file)
        super().__init__(1, 0)
        self._add_outputs("report", "data", "datagram", "constellation")
        self._estimates: dict[tuple[int, int], np.ndarray] = {}  # by run and burst
        self._report_every = 1
        self._failure, self._failures = "", 0
        self._stats: dict[str, Any] = dict.fromkeys(
            ("preambles", "bursts", "packets", "bad_packets"), 0
        )
        self._stats |= dict.fromkeys(("snr_db", "frequency_offset", "clock_ppm"), 0.0)
        self._stats |= {"coding": None, "psk_order": None, "code_rate": None, "trouble": ""}

    def set_report_every(self, bursts: int) -> None:
        """Makes a reference receiver report only once in so many `bursts`, or for 0 never."""
        if self._user is not None:
            raise ValueError("a user must report on every burst")
        self._report_every = args.whole("bursts", bursts, 0)

    def stats(self) -> dict[str, Any]:
        """Gives counters, measures of the input and the last burst, and any `trouble`."""
        spread = self._finder.spread
        trouble = "; ".join(filter(None, (spread.advice, self._stats["trouble"])))
        advice = {"needed_max_delay": spread.needed, "trouble": trouble}
        return self._stats | advice | self._inbox.stats() | self._monitor.stats()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        ends = self._tag_positions(BURST_OVER, len(inputs[0]))
        fresh = inputs[0][: ends[0] + 1] if ends else inputs[0]
        self._monitor.take(fresh, self._finder.room_for(len(fresh)))
        self.consume_each(len(fresh))
        for found in self._finder.scan():
            self._receive(found)
        if ends:
            self._publish("report", pmt.intern(BURST_OVER))
        return 0

    def _receive(self, found: Found) -> None:
        self._stats["preambles"] += 1
        self._monitor.note_preamble(found.acquired.frequency)
        self._warn_once(self._finder.spread.advice)
        if not (burst := found.burst):
            self._note_failure(found.trouble)
            return
        self._failures, self._stats["trouble"] = 0, ""
        self._measure(burst, found.acquired)
        if not self._report_every or self._stats["bursts"] % self._report_every:
            return
        header = burst.header
        report: dict[str, Any] = {"run": header.run, "burst": header.burst}
        if self._user is None:
            report["noise_power"] = burst.noise_power
            timed = burst._replace(first_sample=self._finder.demodulator.strongest_start(burst))
            report["channel"], report["delays"] = self._fitter_for(self._finder.format).fit(timed)
        else:
            # The data is saved before it is acknowledged.
            report["noise_power"] = self._read_payload(burst, self._user)
            report |= {"user": self._user, "channel": burst.channel, "csi_error": burst.csi_error}
            report |= self._delivery.acknowledgement(header, self._finder.format)
        self._publish("report", make_dict(**report))

    def _note_failure(self, reason: str) -> None:
        self._failures = self._failures + 1 if reason == self._failure else 1
        self._failure = reason
        if self._failures == _PATIENCE:
            self._stats["trouble"] = reason
            self._warn_once(reason)

    def _measure(self, burst: Burst, acquired: Acquisition) -> None:
        strength = self._finder.demodulator.strength(burst)
        frequency = acquired.frequency + burst.residual_frequency / (2 * np.pi)
        self._monitor.note_preamble(frequency)
        self._stats["bursts"] += 1
        self._stats |= {
            "coding": self._finder.format.coding,
            "snr_db": float(10 * np.log10(max(strength / burst.noise_power, 1e-30))),
            "frequency_offset": frequency,
            "clock_ppm": float(burst.step / self._finder.format.samples_per_symbol - 1) * 1e6,
        }

    def _read_payload(self, burst: Burst, user: int) -> float:
        """Decodes the user's packet, if there is one. Returns the noise that a payload meets."""
        header, demodulator = burst.header, self._finder.demodulator
        age = header.ages[user]
        used = self._estimates.get((header.run, (header.burst - age) % BURST_NUMBERS))
        if age and used is not None:
            payload, noise_power = demodulator.payload(used)
            self._decode(payload, burst, user)
        else:
            noise_power = demodulator.idle_noise_power(burst)
        self._estimates.pop((header.run, header.burst), None)  # from before the numbers wrapped
        self._estimates[header.run, header.burst] = burst.channel
        if len(self._estimates) > OLDEST_REPORT:
            del self._estimates[next(iter(self._estimates))]
        return noise_power

    def _decode(self, payload: np.ndarray, burst: Burst, user: int) -> None:
        header = burst.header
        if self._has_listener("constellation"):
            points = (payload / np.sqrt(burst.noise_power)).tolist()
            about = make_dict(user=user, burst=header.burst)
            self._publish("constellation", pmt.cons(about, pmt.init_c32vector(len(points), points)))
        taken = self._delivery.take(payload, header, self._finder.format)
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

    def _deliver(self, chunk: Chunk) -> None:
        datagrams = self._inbox.take(chunk)
        if self._has_listener("data"):
            self._publish_bytes("data", chunk.data, packet=chunk.number, last=chunk.last)
        for datagram in datagrams if self._has_listener("datagram") else ():
            self._publish_bytes("datagram", datagram)

    def _publish_bytes(self, port: str, data: bytes | bytearray, **about: Any) -> None:
        vector = pmt.init_u8vector(len(data), list(data))
        self._publish(port, pmt.cons(make_dict(user=self._user, **about), vector))
