"""A packet planner fills each burst's payload with the users' data. It needs no flowgraph."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._flowgraph.messages import Fields, csi_message
from ..._runtime.extension import native
from ..air.burst import BurstFormat, base_order, layout_of
from ..air.header import OLDEST_REPORT, RUNS, Header
from ..air.modes import Mode, modes_for
from ..transport import packets
from ..transport.outbox import Outbox
from ..transport.retransmission import REMEMBERED, BeyondWhatWasSent, Sender
from .policy import Choice, Outlook, RatePolicy
from .reports import Payload, Planner, Report

_REPORTS_FOR_RATE = 64
_NOISE_MEMORY, _NOISE_SLACK = 0.7, 1.5  # the old mean's weight; how far it may be from the latest
_LAST_POSITION = 2**63 - 1


class PacketPlanner(Planner):
    """Sends the users' data until their reports acknowledge it."""

    def __init__(
        self, burst: BurstFormat, outboxes: Sequence[Outbox], amplitude: float, run: int
    ) -> None:
        super().__init__(burst, amplitude, run)
        self.senders = [Sender(outbox) for outbox in outboxes]
        self._sizes = packets.capacities(burst)
        self._encoder = packets.Encoder(burst)
        # For each user's latest reports: the burst, and the bytes that had arrived by then.
        self._progress = [deque[tuple[int, int]](maxlen=_REPORTS_FOR_RATE) for _ in outboxes]

    def bits_per_burst(self, user: int, now: int) -> float:
        """Returns the data that has reached a user of late."""
        progress = self._progress[user]
        if len(progress) < 2 or not self.fresh_report(user, now):
            return 0.0
        (first, before) = progress[0]
        (last, after) = progress[-1]
        return 8 * (after - before) / max(last - first, 1)

    def stats(self) -> dict[str, Any]:
        raise NotImplementedError

    def _packet_symbols(self, user: int, burst: int, mode: int) -> np.ndarray:
        packet = self.senders[user].packet_for(burst, self._sizes[mode])
        return self._encoder.encode(packet, self.run, burst, user, mode)

    def _learn(self, user: int, burst: int, has_arrived: bool) -> None:
        """This is called with the fate of any packet in each burst that a user reports on."""

    def _accepts(self, user: int, fields: Fields, report: Report) -> bool:
        decoded = fields.count("decoded", (1 << REMEMBERED) - 1)
        wanted = fields.count("next_position", _LAST_POSITION)
        try:
            self.senders[user].acknowledge(report.burst, decoded, wanted)
        except BeyondWhatWasSent:
            if self.senders[user].sent or any(each.has_delivered_some for each in self.senders):
                raise
            # The user is still on an earlier start with this number, and would drop our data as
            # repeats of what it has.
            self.run = (self.run + 1) % RUNS
            self._reports = [None] * len(self._reports)
            return False
        self._learn(user, report.burst, bool(decoded & 1))
        return True

    def _observe(self, user: int, report: Report) -> None:
        self._progress[user].append((report.burst, self.senders[user].arrived))


class AdaptivePlanner(PacketPlanner):
    """Predicts each channel to the time of sending, and lets a `RatePolicy` decide."""

    _inaccuracy = 0.0  # of the precoder, as a share of the power that a user receives

    def __init__(
        self, burst: BurstFormat, outboxes: Sequence[Outbox], amplitude: float, run: int
    ) -> None:
        super().__init__(burst, outboxes, amplitude, run)
        users = burst.num_users
        layout = layout_of(burst)
        self._modes = modes_for(burst.psk_order)
        self.policy = RatePolicy(users, self._modes, self._sizes)
        self._predictors = [native.ChannelPredictor() for _ in range(users)]
        self._noise_powers = [0.0] * users
        self._choices: list[dict[int, Choice]] = [{} for _ in range(users)]  # by burst
        self._last_modes: list[Mode | None] = [None] * users
        self._errors_db: list[float | None] = [None] * users
        self._payload_span = float(np.ptp(layout.payload)) / layout.length

    def stats(self) -> dict[str, Any]:
        return {
            "psk_order": [mode and mode.order for mode in self._last_modes],
            "code_rate": [mode and float(mode.rate.share) for mode in self._last_modes],
            "prediction_error_db": list(self._errors_db),
            "radar_loss_db": self.policy.expected_loss_db,
        }

    def fresh_report(self, user: int, burst: int) -> Report | None:
        """The margin allows for a report's age, so only silence counts towards the time-out."""
        report = self._reports[user]
        in_touch = report and burst - report.arrived < self.timeout
        return report if report and in_touch and burst - report.burst <= OLDEST_REPORT else None

    def _learn(self, user: int, burst: int, has_arrived: bool) -> None:
        choices = self._choices[user]
        # A burst that was never heard, perhaps never sent, says nothing of its margin.
        if burst in choices:
            self.policy.learn(user, choices[burst], not has_arrived)
        self._choices[user] = {later: c for later, c in choices.items() if later > burst}

    def _observe(self, user: int, report: Report) -> None:
        super()._observe(user, report)
        self._predictors[user].observe(report.burst, self._row_of(report), report.csi_error)
        # Averaged, but never far from the latest, so that a new gain is followed at once.
        latest = report.noise_power
        mean = _NOISE_MEMORY * self._noise_powers[user] + (1 - _NOISE_MEMORY) * latest
        self._noise_powers[user] = min(max(mean, latest / _NOISE_SLACK), latest * _NOISE_SLACK)

    def _row_of(self, report: Report) -> np.ndarray:
        """Returns the channel in the form that is predicted, whose squares sum to its power."""
        return report.row

    def _csi(self, channel: np.ndarray, **demands: Any) -> Any:
        """Returns the message that tells the precoder of these predicted rows."""
        return csi_message(channel, csi_error=0, scramble_idle=True, **demands)

    def _outlook(self, user: int, burst: int) -> Outlook | None:
        report = self.fresh_report(user, burst)
        if not report or abs(report.row).max() < 1e-40:
            return None
        # An estimate bears its burst's number as its time.
        row, error = self._predictors[user].predict(
            burst + self.duty * self._payload_time, self.duty * self._payload_span, burst
        )
        row_error = error * len(row)
        strength = np.vdot(row, row).real + 1e-300
        self._errors_db[user] = 10 * math.log10(max(row_error / strength, 1e-12))
        missed = row_error + self._inaccuracy * strength
        disturbance = self._noise_powers[user] + missed * self._amplitude**2
        waiting = self.senders[user].waiting
        # No waveform gives a user more than all antennas in phase.
        audible = strength * self._format.num_antennas * self._amplitude**2 > disturbance / 2
        sane = disturbance < 1e50 and strength < 1e50  # or the precoder would refuse it
        return (
            Outlook(row, max(disturbance, 1e-50), waiting) if waiting and audible and sane else None
        )

    def plan(self, burst: int) -> Payload:
        symbols, channel = self._blank()
        users = len(channel)
        outlooks = {user: found for user in range(users) if (found := self._outlook(user, burst))}
        choices = self.policy.choose(outlooks)
        noise_power = np.ones(users)
        snr_db = np.zeros(users)
        rates = bytearray(users)
        orders = [base_order(self._format)] * users
        for user, choice in choices.items():
            self._last_modes[user] = mode = self._modes[choice.mode]
            symbols[user] = self._packet_symbols(user, burst, choice.mode)
            channel[user], noise_power[user], _ = outlooks[user]
            amplitude = choice.threshold / math.sin(math.pi / mode.order)
            snr_db[user] = 10 * math.log10(amplitude**2 / noise_power[user])
            rates[user] = choice.mode
            self._choices[user][burst] = choice
            orders[user] = mode.order
        csi = self._csi(channel, noise_power=noise_power, threshold_snr_db=snr_db, psk_order=orders)
        header = Header(self.run, burst, self._ages(burst, list(choices)), bytes(rates))
        return Payload(symbols, csi, header)
