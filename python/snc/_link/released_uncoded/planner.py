"""The uncoded link serves every user whom it can reach, and chooses neither rate nor margin."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._runtime.extension import native
from ..._runtime.messages import Fields, csi_message
from ..air.burst import BurstFormat, base_order
from ..air.header import Header
from ..transmit.planners import LAST_POSITION, PacketPlanner
from ..transmit.reports import Payload, Report
from ..transport.outbox import Outbox
from . import packets


class UncodedPlanner(PacketPlanner):
    """Serves every user who can be reached, on the last estimate and at a fixed threshold."""

    def __init__(
        self, burst: BurstFormat, outboxes: Sequence[Outbox], amplitude: float, run: int
    ) -> None:
        super().__init__(burst, [packets.Sender(box) for box in outboxes], amplitude, run)
        self.snr_db = np.zeros(burst.num_users)

    def stats(self) -> dict[str, Any]:
        return {"psk_order": [base_order(self._format)] * len(self.senders)}

    def _acknowledge(self, user: int, fields: Fields, report: Report) -> None:
        wanted = fields.count("next_packet", LAST_POSITION)
        self.senders[user].acknowledge(report.burst, int("packet" in fields), wanted)

    def _is_reachable(self, user: int, report: Report) -> bool:
        options = native.PrecoderOptions()
        options.psk_orders, options.amplitude = [base_order(self._format)], self._amplitude
        options.snr_db = [self.snr_db[user]]
        options.noise_power, options.csi_error = [report.noise_power], [report.csi_error]
        return native.thresholds(report.row[None], options)[1][0]

    def plan(self, burst: int) -> Payload:
        (symbols, channel), served = self._blank(), []
        noise_power, csi_error = np.ones(len(channel)), np.zeros(len(channel))
        for user, sender in enumerate(self.senders):
            report = self.fresh_report(user, burst)
            if report and sender.waiting and self._is_reachable(user, report):
                packet = sender.packet_for(burst, packets.capacity(self._format))
                symbols[user] = packets.encode(packet, self._format, self.run, user)
                _, channel[user], noise_power[user], csi_error[user], _ = report
                served.append(user)
        csi = csi_message(channel, noise_power=noise_power, csi_error=csi_error)
        return Payload(symbols, csi, Header(self.run, burst, self._ages(burst, served)))
