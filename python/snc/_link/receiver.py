"""The user's block: samples in; data, and reports for the transmitter, out."""

import os
from typing import Any

import numpy as np

import pmt

from .._runtime import arguments as args
from .._runtime.messages import BURST_OVER, make_dict
from .._runtime.python_block import PythonBlock
from . import packets
from .burst import BURST_NUMBERS, OLDEST_REPORT, BurstFormat, to_bytes
from .chain_delays import ChainFitter
from .demodulator import Burst, Demodulator


class user_receiver(PythonBlock):
    """Finds each burst, corrects timing, frequency and phase, and decodes this user's packet.

    user: from 0. None makes a reference receiver for `array_calibrator`, which gets no data.
    output_file: where the data goes, besides the `data` port. Data from a later start of the
        transmitter goes to the same name with .1, .2 and so on added.

    Ports: `report` (for the `burst_scheduler`), `data` (PDUs of bytes, in order, each once) and
    `constellation` (a PDU of each payload, over the noise's standard deviation).
    """

    def __init__(
        self, burst: BurstFormat, user: int | None = 0, output_file: args.FilePath = ""
    ) -> None:
        self._format: BurstFormat = args.instance("burst", burst, BurstFormat)
        self._user = None if user is None else args.whole("user", user, 0, burst.num_users - 1)
        self._demodulator = Demodulator(burst)
        self._fitter = ChainFitter(burst, self._demodulator.kernel) if user is None else None
        self._path = os.fspath(output_file)
        if self._path:  # A bad name is refused now, and an old file stays until data comes.
            open(self._path, "ab").close()
        super().__init__(1, 0)
        self._announce("report", "data", "constellation")
        self._held = np.zeros(0, np.complex64)
        self._search_from = 0
        self._candidate: float | None = None
        self._run: int | None = None
        self._files_begun = 0
        self._file_of_run = ""
        self._estimates: dict[int, np.ndarray] = {}
        self._reassembler = packets.Reassembler()
        self._stats: dict[str, Any] = dict.fromkeys(
            ("bursts", "packets", "bad_packets", "bytes", "files"), 0
        )
        self._stats |= dict.fromkeys(("snr_db", "frequency_offset", "clock_ppm"), 0.0)

    def stats(self) -> dict[str, Any]:
        """Counters, and the last burst's pilot SNR, frequency offset per symbol and clock error."""
        return dict(self._stats)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        ends = self._tag_positions(BURST_OVER, len(inputs[0]))
        fresh = inputs[0][: ends[0] + 1] if ends else inputs[0]
        if not -1e15 < (parts := fresh.view(np.float32)).min() <= parts.max() < 1e15:
            fresh = np.where(abs(fresh) < 1e15, fresh, np.complex64(0))
        self._held = np.concatenate([self._held, fresh])
        self.consume_each(len(fresh))
        self._scan()
        if ends:
            self._publish("report", pmt.intern(BURST_OVER))
        return 0

    def _scan(self) -> None:
        demodulator = self._demodulator
        while True:
            if self._candidate is None:
                if self._search_from + demodulator.search_span > len(self._held):
                    break
                self._candidate, self._search_from = demodulator.search(
                    self._held, self._search_from
                )
            elif self._candidate + demodulator.burst_span > len(self._held):
                return
            else:
                if burst := demodulator.demodulate(self._held, self._candidate):
                    self._take(burst)
                    self._search_from = (
                        int(self._candidate) + demodulator.burst_span - demodulator.margin
                    )
                self._candidate = None
        spent = max(0, self._search_from - 4 * demodulator.margin)
        self._held = self._held[spent:]
        self._search_from -= spent

    def _take(self, burst: Burst) -> None:
        header = burst.header
        self._stats["bursts"] += 1
        self._stats["snr_db"] = float(
            10 * np.log10(np.sum(abs(burst.channel) ** 2) / burst.noise_power)
        )
        self._stats["frequency_offset"] = burst.frequency / (2 * np.pi)
        self._stats["clock_ppm"] = float(burst.step / self._format.samples_per_symbol - 1) * 1e6
        report: dict[str, Any] = {
            "run": header.run,
            "burst": header.burst,
            "noise_power": burst.noise_power,
        }
        if self._fitter:
            report["channel"], report["delays"] = self._fitter.fit(self._held, burst)
        elif self._user is not None:
            if header.run != self._run:
                self._run, self._file_of_run, self._estimates = header.run, "", {}
                self._reassembler = packets.Reassembler()
            report["packet"] = self._decode(burst, self._user)
            report |= {"user": self._user, "channel": burst.channel, "csi_error": burst.csi_error}
            report["next_packet"] = self._reassembler.next_wanted
            self._estimates[header.burst] = burst.channel
            if len(self._estimates) > OLDEST_REPORT:
                del self._estimates[next(iter(self._estimates))]
        self._publish("report", make_dict(**report))

    def _decode(self, burst: Burst, user: int) -> int | None:
        """The number of the packet received, if any."""
        header = burst.header
        used = self._estimates.get((header.burst - header.ages[user]) % BURST_NUMBERS)
        if header.ages[user] == 0 or used is None:
            return None
        payload = self._demodulator.track(burst.symbols, used)[self._format._layout.payload]
        if self._has_listener("constellation"):
            points = (payload / np.sqrt(burst.noise_power)).tolist()
            about = make_dict(user=user, burst=header.burst)
            self._publish("constellation", pmt.cons(about, pmt.init_c32vector(len(points), points)))
        packet = packets.Packet.unpack(
            to_bytes(payload, self._format.psk_order), packets.address(header.run, user)
        )
        self._stats["packets" if packet else "bad_packets"] += 1
        if packet is None:
            return None
        skipped = self._reassembler.skipped
        for ready in self._reassembler.take(packet):
            self._deliver(ready, user)
        if self._reassembler.skipped > skipped:
            self._warn(
                "the transmitter had sent data before this receiver started; that part is missing"
            )
        return packet.number

    def _deliver(self, packet: packets.Packet, user: int) -> None:
        if self._has_listener("data"):
            about = make_dict(user=user, packet=packet.number, last=packet.last)
            self._publish(
                "data", pmt.cons(about, pmt.init_u8vector(len(packet.data), list(packet.data)))
            )
        if self._path:
            mode = "ab" if self._file_of_run else "wb"
            if not self._file_of_run:
                self._file_of_run = (
                    f"{self._path}.{self._files_begun}" if self._files_begun else self._path
                )
                self._files_begun += 1
            with open(self._file_of_run, mode) as file:
                file.write(packet.data)
        self._stats["bytes"] += len(packet.data)
        self._stats["files"] += packet.last
