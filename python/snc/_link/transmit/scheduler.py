"""This block sends each burst's payload on its way, when its time has come."""

import secrets
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import pmt

from ..._runtime import arguments as args
from ..._runtime.extension import native
from ..._runtime.hierarchy import with_vector_ports
from ..._runtime.messages import Fields, time_tuple
from ..._runtime.python_block import QueuedBlock
from ..air.burst import BurstFormat, is_whole
from ..air.header import BURST_NUMBERS, OLDEST_REPORT, RUNS
from ..released_uncoded.planner import UncodedPlanner
from ..transport.outbox import Outbox
from .planners import AdaptivePlanner, Payload, Planner
from .whole_planner import WholePlanner
from .whole_precoder import link_precoder

_SENT = pmt.intern("sent")
# In dB. A compact pulse's samples cost the radar about 2.5 dB more than slots do.
_USUAL_LOSS, _USUAL_COMPACT_LOSS = 3.0, 5.5


def _unwrapped(precoder: Any) -> Any:
    inner = precoder.block if isinstance(precoder, with_vector_ports) else precoder
    if not isinstance(inner, native.Precoder | link_precoder):
        raise ValueError(f"precoder must be an snc_precoder, not {type(inner).__name__}")
    return inner


class burst_scheduler(QueuedBlock):
    """Makes each burst's U payload symbol streams, tagged with the CSI that the precoder must use.

    burst: the link's `BurstFormat`.
    files: one per user, "" for none. More data can come as PDUs on port `data`, with `user` in
        their metadata. Whatever is lost is sent again until its user acknowledges it.
    max_age_seconds: a PDU that has waited so long without being begun is dropped whole, and
        counted. 0 is no limit. Files are never dropped.
    amplitude: as given to the precoder.
    radar_loss_db: under coding "auto", the most that a payload may cost the radar. The block sets
        each user's rate and margin within that, and its order under psk_order "auto", by asking
        the `snc_precoder` that it feeds. By default it is 3 dB, of the payload's slots. Under the
        pulse "compact" it counts all samples, and is 5.5 dB by default.
    precoder: that block, or a function that returns it when the flowgraph starts. If it is not
        given, the nearest one downstream is taken.
    snr_db: under coding "none", as given to the precoder. A user who cannot reach it is not served.
    bursts_in_flight: how many may be on their way to the radio. Connect the shaper's `sent`
        to `feedback`, beside the users' reports: each `sent` allows one more burst.
    paced: also wait for the `usrp_array_sink`'s `due`, on the port of that name. A burst is then
        planned just before its time, on the freshest reports.
    timeout_bursts, or timeout_seconds if paced: a user who is silent for longer is dropped, until
        it reports again. Under coding "none", the time that a report took counts too. No report
        outlasts 255 bursts.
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
        radar_loss_db: float | None = None,
        paced: bool = False,
        timeout_bursts: int = 16,
        timeout_seconds: float = 0.5,
        bursts_in_flight: int = 2,
        num_bursts: int = 0,
        stop_when_delivered: bool = False,
        run: int | None = None,
        max_age_seconds: float = 0,
        precoder: Any = None,
    ) -> None:
        self._format: BurstFormat = args.instance("burst", burst, BurstFormat)
        if precoder is not None and not callable(precoder):
            _unwrapped(precoder)
        if args.is_path(files) or len(files) not in (0, burst.num_users):
            raise ValueError(f"files must be a list of {burst.num_users} names, one per user")
        self._paced = bool(paced)
        self._timeout_seconds = args.real("timeout_seconds", timeout_seconds, 1e-3, 1e3)
        self._in_flight = args.whole("bursts_in_flight", bursts_in_flight, 1, 64)
        self._limit = args.whole("num_bursts", num_bursts, 0) or 2**63
        self._stop_when_delivered = stop_when_delivered
        run = secrets.randbelow(RUNS) if run is None else args.whole("run", run, 0, RUNS - 1)
        max_age = args.real("max_age_seconds", max_age_seconds, 0)
        self._outboxes = [Outbox(file, max_age) for file in files or [""] * burst.num_users]
        shared = burst, self._outboxes, args.amplitude(amplitude), run
        self._planner: Planner
        if is_whole(burst):
            if not isinstance(precoder, link_precoder):
                raise ValueError(
                    "under max_delay or the pulse 'compact', bursts are precoded whole, which "
                    "snc_precoder cannot do. Use snc.transmitter, which has the blocks for it"
                )
            self._planner = WholePlanner(*shared, precoder)
        else:
            self._planner = (AdaptivePlanner if burst.coding == "auto" else UncodedPlanner)(*shared)
        self._precoder = precoder
        self._planner.timeout = args.whole("timeout_bursts", timeout_bursts, 1, OLDEST_REPORT)
        self.set_snr_db(snr_db)
        self.set_radar_loss_db(radar_loss_db)
        super().__init__(0, burst.num_users)
        self._planned: deque[tuple[Payload, float | None]] = deque()  # each with its radio time
        self._planning = threading.Lock()  # Other threads call send() and stats().
        self._allowed = 0
        self._number = 0  # of the next burst; it counts skipped ones, and so keeps time
        self._bursts = 0
        self._items = 0  # planned in this run
        self._plan_from: Callable[[int], None] = lambda item: None
        self._last_due: float | None = None
        self._period: float | None = None
        self._listen("feedback", self._take_feedback)
        self._listen("data", self._take_data)
        self._listen("due", self._take_due)

    def set_snr_db(self, snr_db: args.PerUser) -> None:
        """Sets `snr_db`, for all users or for each. It counts under coding "none" alone."""
        levels = args.one_or_each("snr_db", snr_db, self._format.num_users)
        args.real("the size of snr_db", abs(levels).max(), 0, native.limits["snr_db"])
        if isinstance(self._planner, UncodedPlanner):
            self._planner.snr_db = levels

    def set_radar_loss_db(self, radar_loss_db: float | None) -> None:
        """Sets `radar_loss_db`, from the next burst on."""
        if radar_loss_db is None:
            radar_loss_db = _USUAL_COMPACT_LOSS if self._format.pulse == "compact" else _USUAL_LOSS
        budget = args.real("radar_loss_db", radar_loss_db, 0, 100)
        if isinstance(self._planner, AdaptivePlanner):
            self._planner.policy.radar_loss_db = budget

    def send(self, user: int, data: bytes) -> None:
        """Queues `data` as one datagram for this `user`, as the `data` port does."""
        outbox = self._outboxes[args.whole("user", user, 0, len(self._outboxes) - 1)]
        with self._planning:
            outbox.queue(bytes(data))

    def stats(self) -> dict[str, Any]:
        """Gives counters and measures. Each list has a value per user."""
        with self._planning:
            return self._measures()

    def _measures(self) -> dict[str, Any]:
        planner, senders = self._planner, self._planner.senders
        age = planner.csi_age()
        bits = [planner.bits_per_burst(user, self._number) for user in range(len(senders))]
        return planner.stats() | {
            "bits_per_symbol": [each / self._format.length for each in bits],
            "bit_rate": [each / self._period if self._period else None for each in bits],
            "bursts": self._bursts,
            "skipped_bursts": self._number - self._bursts,
            "packets_sent": [sender.sent for sender in senders],
            "packets_resent": [sender.resent for sender in senders],
            "backlog_bytes": [sender.backlog for sender in senders],
            "dropped_datagrams": [outbox.dropped for outbox in self._outboxes],
            "delivered": [sender.finished for sender in senders],
            "in_touch": [bool(planner.fresh_report(u, self._number)) for u in range(len(senders))],
            "csi_age_bursts": age,
            "csi_age_seconds": age * self._period if age and self._period else None,
            "refused_messages": self._refused,
        }

    def _rewind(self) -> None:
        if isinstance(self._planner, AdaptivePlanner) and not is_whole(self._format):
            given = self._precoder() if callable(self._precoder) else self._precoder
            precoder = given or native.precoder_downstream_of(self.to_basic_block())
            if precoder is None:
                raise ValueError("coding 'auto' needs an snc_precoder downstream of this block")
            rehearser = native.Rehearser(_unwrapped(precoder))
            rehearser.require(self._format.num_antennas, self._format.num_users)
            self._planner.policy.rehearse, self._plan_from = rehearser.run, rehearser.plan_from
        self._items = 0
        self._planned.clear()
        self._allowed = self._in_flight
        while self._allowed and not self._paced and not self._ended():
            self._plan()

    def _take_data(self, message: Any) -> None:
        fields = Fields.of_pdu("data", message)
        if not pmt.is_u8vector(fields.raw("data")):
            raise ValueError("data must be a PDU of bytes")
        self.send(fields.count("user"), bytes(pmt.u8vector_elements(fields.raw("data"))))

    def _take_feedback(self, message: Any) -> None:
        if pmt.eq(message, _SENT):
            self._allowed = min(self._allowed + 1, self._in_flight - len(self._planned))
            if self._allowed and not self._paced and not self._ended():
                self._plan()
            return
        fields = Fields("a report", message)
        if fields.count("run") != self._planner.run or "delays" in fields:
            return  # from before a restart, or from a reference receiver
        burst = self._number - 1 - (self._number - 1 - fields.count("burst")) % BURST_NUMBERS
        if burst < 0:
            raise ValueError("it is for a burst that has not been sent")
        with self._planning:
            self._planner.take_report(fields, burst, self._number)

    def _take_due(self, message: Any) -> None:
        if not self._paced:
            raise ValueError("the block was made without paced=True")
        fields = Fields("due", message)
        start, period = fields.real("time", 0, 2.0**53), fields.real("period", 1e-6, 1e3)
        if not self._allowed or time.monotonic() > fields.real("deadline") or self._ended():
            return  # The host is behind. A burst left out is better than every burst late.
        if self._last_due is not None:
            elapsed = round((start - self._last_due) / period)
            self._number += min(max(elapsed - 1, 0), BURST_NUMBERS // 2)
        self._last_due, self._period = start, period
        self._planner.duty = fields.real("duty", 0, 1) if "duty" in fields else 1.0
        self._planner.timeout = min(max(int(self._timeout_seconds / period), 4), OLDEST_REPORT)
        self._plan(start)

    def _ended(self) -> bool:
        senders = self._planner.senders
        with self._planning:
            delivered = self._stop_when_delivered and all(sender.finished for sender in senders)
        return delivered or self._bursts >= self._limit

    def _plan(self, start: float | None = None) -> None:
        self._plan_from(self._items)
        self._items += self._format.payload_length
        with self._planning:
            for outbox in self._outboxes:
                outbox.refresh()
            self._planned.append((self._planner.plan(self._number), start))
        self._allowed -= 1
        self._number += 1
        self._bursts += 1

    def _refill(self, inputs: list[np.ndarray]) -> bool:
        if not self._planned:
            return not self._ended()
        payload, start = self._planned.popleft()
        packed = list(payload.header.pack())
        self._queue_tag(0, "csi", payload.csi)
        self._queue_tag(0, "snc_header", pmt.init_u8vector(len(packed), packed))
        if start is not None:
            self._queue_tag(0, "snc_time", time_tuple(start))
        self._queue(payload.symbols)
        return True
