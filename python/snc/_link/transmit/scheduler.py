"""A block that makes each burst's payload from the users' files and datagrams."""

from collections.abc import Callable, Sequence
from typing import Any

from ..._flowgraph.extension import native_blocks
from ..._flowgraph.hierarchy import with_vector_ports
from ..._flowgraph.messages import Fields
from ..._runtime import arguments as args
from ..._runtime.extension import native
from ..air.burst import BurstFormat, is_whole
from ..transport.outbox import Outbox
from .pacing import Scheduler, run_number
from .plain_planner import PlainPlanner
from .planners import AdaptivePlanner, PacketPlanner
from .whole_planner import WholePlanner
from .whole_precoder import link_precoder

# In dB. A compact pulse's samples cost the radar about 2.5 dB more than slots do.
_USUAL_LOSS = 3.0
_USUAL_COMPACT_LOSS = 5.5


def _unwrapped(precoder: Any) -> Any:
    inner = precoder.block if isinstance(precoder, with_vector_ports) else precoder
    if not isinstance(inner, native_blocks.Precoder | link_precoder):
        raise ValueError(f"precoder must be an snc_precoder, not {type(inner).__name__}")
    return inner


class burst_scheduler(Scheduler):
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
    snr_db: under coding "none", sets the precoder's threshold through the CSI. A user who cannot
        reach it is not served.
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

    _planner: PacketPlanner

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
        args.instance("burst", burst, BurstFormat)
        if precoder is not None and not callable(precoder):
            _unwrapped(precoder)
        if args.is_path(files) or len(files) not in (0, burst.num_users):
            raise ValueError(f"files must be a list of {burst.num_users} names, one per user")
        self._limit = args.whole("num_bursts", num_bursts, 0) or 2**63
        self._stop_when_delivered = stop_when_delivered
        max_age = args.real("max_age_seconds", max_age_seconds, 0)
        self._outboxes = [Outbox(file, max_age) for file in files or [""] * burst.num_users]
        shared = burst, self._outboxes, args.amplitude(amplitude), run_number(run)
        planner: PacketPlanner
        if is_whole(burst):
            if not isinstance(precoder, link_precoder):
                raise ValueError(
                    "under max_delay or the pulse 'compact', bursts are precoded whole, which "
                    "snc_precoder cannot do. Use snc.transmitter, which has the blocks for it"
                )
            planner = WholePlanner(*shared, precoder)
        else:
            planner = (AdaptivePlanner if burst.coding == "auto" else PlainPlanner)(*shared)
        self._precoder = precoder
        limits = timeout_bursts, timeout_seconds, bursts_in_flight
        super().__init__(0, burst, planner, paced, *limits)
        self.set_snr_db(snr_db)
        self.set_radar_loss_db(radar_loss_db)
        self._items = 0  # planned in this run
        self._plan_from: Callable[[int], None] = lambda item: None
        self._listen("data", self._take_data)

    def set_snr_db(self, snr_db: args.PerUser) -> None:
        """Sets `snr_db`, for all users or for each. It counts under coding "none" alone."""
        levels = args.one_or_each("snr_db", snr_db, self._format.num_users)
        args.real("the size of snr_db", abs(levels).max(), 0, native.limits["snr_db"])
        if isinstance(self._planner, PlainPlanner):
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

    def _measures(self) -> dict[str, Any]:
        planner = self._planner
        senders = self._planner.senders
        bits = [planner.bits_per_burst(user, self._number) for user in range(len(senders))]
        traffic = {
            "bits_per_symbol": [each / self._format.length for each in bits],
            "bit_rate": [each / self._period if self._period else None for each in bits],
            "packets_sent": [sender.sent for sender in senders],
            "packets_resent": [sender.resent for sender in senders],
            "backlog_bytes": [sender.backlog for sender in senders],
            "dropped_datagrams": [outbox.dropped for outbox in self._outboxes],
            "delivered": [sender.finished for sender in senders],
        }
        return planner.stats() | super()._measures() | traffic

    def _rewind(self) -> None:
        if isinstance(self._planner, AdaptivePlanner) and not is_whole(self._format):
            given = self._precoder() if callable(self._precoder) else self._precoder
            precoder = given or native_blocks.precoder_downstream_of(self.to_basic_block())
            if precoder is None:
                raise ValueError("coding 'auto' needs an snc_precoder downstream of this block")
            rehearser = native_blocks.Rehearser(_unwrapped(precoder))
            rehearser.require(self._format.num_antennas, self._format.num_users)
            self._planner.policy.rehearse = rehearser.run
            self._plan_from = rehearser.plan_from
        self._items = 0
        super()._rewind()

    def _take_data(self, message: Any) -> None:
        fields = Fields.of_pdu("data", message)
        data = fields.octets("data")
        self.send(fields.count("user"), data)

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
        super()._plan(start)
