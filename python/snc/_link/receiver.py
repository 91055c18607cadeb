"""The user's block: samples in; data, and reports for the transmitter, out."""

import os
from typing import Any

import numpy as np

import pmt

from .._runtime import arguments as args
from .._runtime.messages import BURST_OVER, make_dict
from .._runtime.python_block import PythonBlock
from . import packets, segments
from .burst import BurstFormat
from .chain_delays import ChainFitter
from .coded_demodulator import CodedDemodulator
from .coding import RATES
from .demodulator import Burst, Sighting
from .header import BURST_NUMBERS, OLDEST_REPORT
from .input_monitor import InputMonitor
from .outbox import Chunk
from .uncoded_demodulator import UncodedDemodulator

MAX_OFFSET = 0.125  # cycles per symbol: 31 kHz at 250 k symbols/s
OFFSET_LIMITS = (0.001, 0.45)
_LONGEST_DATAGRAM = 65507  # bytes, as in UDP
_PATIENCE = 3  # bursts in a row that fail for one reason, before that is said


def offset_to_cover(expected: float) -> float:
    """A `max_offset` for this offset: the default, or as much wider as it needs and can be."""
    return min(max(MAX_OFFSET, expected), OFFSET_LIMITS[1])


class user_receiver(PythonBlock):
    """Finds each burst, corrects timing, frequency and phase, and decodes this user's packet.

    user: from 0. None makes a reference receiver for `array_calibrator`, which gets no data.
    output_file: where the data goes, besides the ports. Data from a later start of the
        transmitter goes to the same name with .1, .2 and so on added.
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
        self._format: BurstFormat = args.instance("burst", burst, BurstFormat)
        self._user = None if user is None else args.whole("user", user, 0, burst.num_users - 1)
        self._max_offset = args.real("max_offset", max_offset, *OFFSET_LIMITS)
        coded = burst.coding == "auto"
        self._monitor = InputMonitor(burst.samples_per_symbol)
        self._demodulator = (CodedDemodulator if coded else UncodedDemodulator)(
            burst, self._max_offset
        )
        self._fitter = ChainFitter(burst) if user is None else None
        self._protocol: Any = segments if coded else packets
        self._decoder = self._protocol.Decoder(burst, self._user)
        self._path = os.fspath(output_file)
        if self._path:  # A bad name is refused now, and an old file stays until data comes.
            open(self._path, "ab").close()
        super().__init__(1, 0)
        self._announce("report", "data", "datagram", "constellation")
        self._buffer = np.zeros(0, np.complex64)
        self._held = self._buffer  # the part of it in use, from its start
        self._search_from = 0
        self._sighting: Sighting | None = None
        self._estimates: dict[tuple[int, int], np.ndarray] = {}  # by run and burst
        self._files_begun = 0
        self._report_every = 1
        self._begin_run(None)
        self._failure, self._failures = "", 0
        self._said: set[str] = set()
        self._stats: dict[str, Any] = dict.fromkeys(
            ("preambles", "bursts", "packets", "bad_packets", "bytes", "files"), 0
        )
        self._stats |= dict.fromkeys(("snr_db", "frequency_offset", "clock_ppm"), 0.0)
        self._stats |= {"code_rate": None, "trouble": ""}

    def set_report_every(self, bursts: int) -> None:
        """For a reference receiver, whose reports are slow to make. 0 stops them."""
        if self._user is not None:
            raise ValueError("a user must report on every burst")
        self._report_every = args.whole("bursts", bursts, 0)

    def stats(self) -> dict[str, Any]:
        """Counters, measures of the input and of the last burst, and any `trouble` in words."""
        return self._stats | self._monitor.stats()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        ends = self._tag_positions(BURST_OVER, len(inputs[0]))
        fresh = inputs[0][: ends[0] + 1] if ends else inputs[0]
        old, total = len(self._held), len(self._held) + len(fresh)
        if total > len(self._buffer):
            self._buffer = np.resize(self._held, 2 * total)
        self._held = self._buffer[:total]
        self._monitor.take(fresh, self._held[old:])
        self.consume_each(len(fresh))
        self._scan()
        if ends:
            self._publish("report", pmt.intern(BURST_OVER))
        return 0

    def _scan(self) -> None:
        demodulator = self._demodulator
        while True:
            if self._sighting is None:
                self._sighting, self._search_from = demodulator.search(
                    self._held, self._search_from
                )
            if self._sighting is None:
                break
            end = int(self._sighting.start) + demodulator.burst_span
            if end >= len(self._held):
                return
            if self._receive(self._sighting):
                self._search_from = end - demodulator.margin
            self._sighting = None
        spent = max(0, self._search_from - 4 * demodulator.margin)
        kept = self._held[spent:]
        self._held = self._buffer[: len(kept)]
        self._held[:] = kept
        self._search_from -= spent

    def _receive(self, sighting: Sighting) -> bool:
        self._stats["preambles"] += 1
        self._monitor.sighted(sighting.frequency)
        if abs(sighting.frequency) > self._max_offset + 0.005:
            self._note_failure("the bursts lie beyond max_offset; widen it, or share a clock")
        elif burst := self._demodulator.demodulate(self._held, sighting):
            self._failures, self._stats["trouble"] = 0, ""
            self._measure(burst, sighting)
            if (every := self._report_every) and self._stats["bursts"] % every == 0:
                self._publish("report", make_dict(**self._report_on(burst)))
            return True
        else:
            self._note_failure(self._why_unreadable(sighting))
        return False

    def _why_unreadable(self, sighting: Sighting) -> str:
        own = self._format.coding
        other = "none" if own == "auto" else "auto"
        if self._demodulator.opens_as(other, self._held, sighting):
            return f"the transmitter uses coding '{other}', but this receiver '{own}'"
        return "bursts are heard but not read: they are too weak, or their format's sizes differ"

    def _note_failure(self, reason: str) -> None:
        self._failures = self._failures + 1 if reason == self._failure else 1
        self._failure = reason
        if self._failures == _PATIENCE:
            self._stats["trouble"] = reason
            if reason not in self._said:
                self._said.add(reason)
                self._warn(reason)

    def _measure(self, burst: Burst, sighting: Sighting) -> None:
        strength = np.vdot(burst.channel, burst.channel).real
        frequency = sighting.frequency + burst.residual_frequency / (2 * np.pi)
        self._monitor.sighted(frequency)
        self._stats["bursts"] += 1
        self._stats |= {
            "snr_db": float(10 * np.log10(max(strength / burst.noise_power, 1e-30))),
            "frequency_offset": frequency,
            "clock_ppm": float(burst.step / self._format.samples_per_symbol - 1) * 1e6,
        }

    def _report_on(self, burst: Burst) -> dict[str, Any]:
        header = burst.header
        report = {"run": header.run, "burst": header.burst, "noise_power": burst.noise_power}
        if self._fitter:
            channel, delays = self._fitter.fit(burst)
            return report | {"channel": channel, "delays": delays}
        assert self._user is not None
        age = header.ages[self._user]
        used = self._estimates.get((header.run, (header.burst - age) % BURST_NUMBERS))
        if age and used is not None:
            payload, report["noise_power"] = self._demodulator.payload(used)
            self._decode(payload, burst, self._user)
        elif header.rates:  # Payloads meet more distortion than soundings, the first one too.
            report["noise_power"] = max(
                burst.noise_power, self._demodulator.payload(burst.channel)[1]
            )
        self._estimates[header.run, header.burst] = burst.channel
        if len(self._estimates) > OLDEST_REPORT:
            del self._estimates[next(iter(self._estimates))]
        known = self._reassembler if header.run == self._run else self._protocol.Reassembler()
        about = {"user": self._user, "channel": burst.channel, "csi_error": burst.csi_error}
        return report | about | known.acknowledgement(header.burst)

    def _begin_run(self, run: int | None) -> None:
        self._run, self._file_of_run = run, ""
        self._reassembler = self._protocol.Reassembler()
        self._datagram: bytearray | None = bytearray()  # None while its beginning is missing

    def _decode(self, payload: np.ndarray, burst: Burst, user: int) -> None:
        header = burst.header
        if self._has_listener("constellation"):
            points = (payload / np.sqrt(burst.noise_power)).tolist()
            about = make_dict(user=user, burst=header.burst)
            self._publish("constellation", pmt.cons(about, pmt.init_c32vector(len(points), points)))
        packet = self._decoder.decode(payload, header)
        self._stats["bad_packets" if packet is None else "packets"] += 1
        if packet is None:
            return
        self._stats["code_rate"] = float(RATES[header.rates[user]].share) if header.rates else 1.0
        # Only a packet's CRC is long enough to trust with the end of a run.
        if header.run != self._run:
            self._begin_run(header.run)
        for chunk in self._reassembler.take(packet, header.burst):
            if chunk is None:
                self._datagram = None
                self._warn(
                    "the transmitter had sent data before this receiver started; "
                    "that part is missing"
                )
            else:
                self._deliver(chunk)

    def _deliver(self, chunk: Chunk) -> None:
        if self._has_listener("data"):
            self._publish_bytes("data", chunk.data, packet=chunk.number, last=chunk.last)
        if self._has_listener("datagram"):
            self._gather(chunk)
        if self._path:
            mode = "ab" if self._file_of_run else "wb"
            if not self._file_of_run:
                self._file_of_run = (
                    f"{self._path}.{self._files_begun}" if self._files_begun else self._path
                )
                self._files_begun += 1
            with open(self._file_of_run, mode) as file:
                file.write(chunk.data)
        self._stats["bytes"] += len(chunk.data)
        self._stats["files"] += chunk.last

    def _gather(self, chunk: Chunk) -> None:
        if (gathered := self._datagram) is not None:
            gathered += chunk.data
            while len(gathered) > _LONGEST_DATAGRAM or (gathered and chunk.last):
                self._publish_bytes("datagram", gathered[:_LONGEST_DATAGRAM])
                del gathered[:_LONGEST_DATAGRAM]
        if chunk.last:
            self._datagram = bytearray()

    def _publish_bytes(self, port: str, data: bytes | bytearray, **about: Any) -> None:
        vector = pmt.init_u8vector(len(data), list(data))
        self._publish(port, pmt.cons(make_dict(user=self._user, **about), vector))
