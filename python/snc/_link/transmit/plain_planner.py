"""Under coding "none", the link chooses neither rate nor margin."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._flowgraph.messages import csi_message
from ..._options import PrecoderOptions
from ..._runtime.extension import native
from ..air.burst import BurstFormat, base_order
from ..air.header import Header
from ..air.modes import PLAIN
from ..transport.outbox import Outbox
from .planners import PacketPlanner
from .reports import Payload, Report


class PlainPlanner(PacketPlanner):
    """Sends plain PSK to every user in reach, on the last estimate and at a fixed threshold."""

    def __init__(
        self, burst: BurstFormat, outboxes: Sequence[Outbox], amplitude: float, run: int
    ) -> None:
        super().__init__(burst, outboxes, amplitude, run)
        self.snr_db = np.zeros(burst.num_users)

    def stats(self) -> dict[str, Any]:
        return {"psk_order": [base_order(self._format)] * len(self.senders)}

    def _is_reachable(self, user: int, report: Report) -> bool:
        options = PrecoderOptions(
            psk_order=base_order(self._format),
            amplitude=self._amplitude,
            snr_db=self.snr_db[user],
            noise_power=report.noise_power,
            csi_error=report.csi_error,
        )
        return native.thresholds(report.row[None], options)[1][0]

    def plan(self, burst: int) -> Payload:
        (symbols, channel) = self._blank()
        served = []
        noise_power = np.ones(len(channel))
        csi_error = np.zeros(len(channel))
        for user, sender in enumerate(self.senders):
            report = self.fresh_report(user, burst)
            if report and sender.waiting and self._is_reachable(user, report):
                symbols[user] = self._packet_symbols(user, burst, PLAIN)
                _, channel[user], noise_power[user], csi_error[user], _ = report
                served.append(user)
        csi = csi_message(
            channel,
            noise_power=noise_power,
            csi_error=csi_error,
            threshold_snr_db=self.snr_db,
            scramble_idle=True,
        )
        header = Header(self.run, burst, self._ages(burst, served), bytes([PLAIN] * len(channel)))
        return Payload(symbols, csi, header)
