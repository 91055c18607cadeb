"""The block that decides, burst by burst, who is served and with what."""

import secrets
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

import pmt

from .._runtime import arguments as args
from .._runtime.extension import native
from .._runtime.messages import Fields, csi_message
from .._runtime.python_block import QueuedBlock
from . import packets
from .burst import BURST_NUMBERS, OLDEST_REPORT, BurstFormat, Header, to_symbols

HEADER_TAG = "snc_header"


class _Report(NamedTuple):
    burst: int
    row: np.ndarray
    noise_power: float
    csi_error: float


class burst_scheduler(QueuedBlock):
    """Makes each burst's U payload symbol streams, tagged with the CSI that the precoder must use.

    files: one per user, "" for none. More data can come as PDUs on port `data`, with `user` in
        their metadata. Each packet is sent again until its user acknowledges it.
    snr_db, amplitude: as given to the precoder. A user who cannot be reached is not served.
    timeout_bursts: a user whose last report is older is dropped, until it reports again.
    bursts_in_flight: how many may be on their way to the radio. Connect the shaper's `sent`
        to `feedback`, beside the users' reports: each `sent` allows one more burst.
    num_bursts, stop_when_delivered: end the flowgraph after so many, or once all data has arrived.
    run: the number that tells this start from others; random if not given.

    Bursts go out with idle users too, so that their pilots start the loop.
    """

    def __init__(
        self,
        burst: BurstFormat,
        files: Sequence[args.FilePath] = (),
        snr_db: args.PerUser = 15,
        amplitude: float = 0.5,
        *,
        timeout_bursts: int = 16,
        bursts_in_flight: int = 2,
        num_bursts: int = 0,
        stop_when_delivered: bool = False,
        run: int | None = None,
    ) -> None:
        self._format: BurstFormat = args.instance("burst", burst, BurstFormat)
        if args.is_path(files) or len(files) not in (0, burst.num_users):
            raise ValueError(f"files must be a list of {burst.num_users} names, one per user")
        self._amplitude = args.amplitude(amplitude)
        self.set_snr_db(snr_db)
        self._timeout = args.whole("timeout_bursts", timeout_bursts, 1, OLDEST_REPORT)
        self._in_flight = args.whole("bursts_in_flight", bursts_in_flight, 1, 64)
        self._limit = args.whole("num_bursts", num_bursts, 0) or 2**63
        self._stop_when_delivered = stop_when_delivered
        self._run = secrets.randbits(16) if run is None else args.whole("run", run, 0, 0xFFFF)
        self._senders = [
            packets.Sender(packets.capacity(burst), f) for f in files or [""] * burst.num_users
        ]
        super().__init__(0, burst.num_users)
        self._reports: list[_Report | None] = [None] * burst.num_users
        self._planned: deque[tuple[np.ndarray, Any, Header]] = deque()
        self._burst = 0
        self._listen("feedback", self._take_feedback)
        self._listen("data", self._take_data)

    def set_snr_db(self, snr_db: args.PerUser) -> None:
        levels = args.one_or_each("snr_db", snr_db, self._format.num_users)
        args.real("the size of snr_db", abs(levels).max(), 0, native.limits["snr_db"])
        self._snr_db = levels

    def send(self, user: int, data: bytes) -> None:
        """As the `data` port."""
        self._senders[args.whole("user", user, 0, len(self._senders) - 1)].queue(bytes(data))

    def stats(self) -> dict[str, Any]:
        """Counters; the lists have a value per user."""
        return {
            "bursts": self._burst,
            "packets_sent": [sender.sent for sender in self._senders],
            "packets_resent": [sender.resent for sender in self._senders],
            "delivered": [sender.finished for sender in self._senders],
            "in_touch": [
                self._fresh_report(user) is not None for user in range(len(self._senders))
            ],
            "refused_messages": self._refused,
        }

    def _rewind(self) -> None:
        self._planned.clear()
        for _ in range(self._in_flight):
            self._plan()

    def _take_data(self, message: Any) -> None:
        fields = Fields.of_pdu("data", message)
        if not pmt.is_u8vector(fields.raw("data")):
            raise ValueError("data must be a PDU of bytes")
        self.send(fields.count("user"), bytes(pmt.u8vector_elements(fields.raw("data"))))

    def _take_feedback(self, message: Any) -> None:
        if pmt.eq(message, pmt.intern("sent")):
            if len(self._planned) < self._in_flight:
                self._plan()
            return
        fields = Fields("a report", message)
        if fields.count("run") != self._run or "delays" in fields:
            return  # from before a restart, or from a reference receiver
        user = fields.count("user", len(self._senders) - 1)
        # Receivers see pilots of unit modulus.
        report = _Report(
            self._burst - 1 - (self._burst - 1 - fields.count("burst")) % BURST_NUMBERS,
            fields.complexes("channel", self._format.num_antennas) / self._amplitude,
            fields.real("noise_power"),
            fields.real("csi_error") / self._amplitude**2,
        )
        self._is_reachable(user, report)  # It refuses values that the precoder would.
        received = fields.count("packet", 2**32) if "packet" in fields else None
        self._senders[user].acknowledge(fields.count("next_packet", 2**32), received)
        latest = self._reports[user]
        if latest is None or report.burst > latest.burst:
            self._reports[user] = report

    def _fresh_report(self, user: int) -> _Report | None:
        report = self._reports[user]
        return report if report and self._burst - report.burst <= self._timeout else None

    def _is_reachable(self, user: int, report: _Report) -> bool:
        options = native.PrecoderOptions()
        options.psk_order, options.amplitude = self._format.psk_order, self._amplitude
        options.snr_db = [self._snr_db[user]]
        options.noise_power, options.csi_error = [report.noise_power], [report.csi_error]
        return native.thresholds(report.row[None], options)[1][0]

    def _ended(self) -> bool:
        delivered = self._stop_when_delivered and all(sender.finished for sender in self._senders)
        return delivered or self._burst >= self._limit

    def _plan(self) -> None:
        if self._ended():
            return
        burst, users = self._format, self._format.num_users
        symbols = np.zeros((users, burst.payload_length), np.complex64)
        channel = np.zeros((users, burst.num_antennas), complex)
        noise_power, csi_error, ages = np.ones(users), np.zeros(users), bytearray(users)
        for user, sender in enumerate(self._senders):
            report = self._fresh_report(user)
            if (
                report
                and self._is_reachable(user, report)
                and (packet := sender.packet_for(self._burst, report.burst))
            ):
                data = packet.pack(burst, packets.address(self._run, user))
                symbols[user] = to_symbols(data, burst.psk_order, burst.payload_length)
                _, channel[user], noise_power[user], csi_error[user] = report
                ages[user] = self._burst - report.burst
        csi = csi_message(channel, noise_power=noise_power, csi_error=csi_error)
        self._planned.append((symbols, csi, Header(self._run, self._burst, bytes(ages))))
        self._burst += 1

    def _refill(self, inputs: list[np.ndarray]) -> bool:
        if not self._planned:
            return not self._ended()
        symbols, csi, header = self._planned.popleft()
        packed = list(header.pack())
        self._queue_tag(0, "csi", csi)
        self._queue_tag(0, HEADER_TAG, pmt.init_u8vector(len(packed), packed))
        self._queue(symbols)
        return True
