"""The adaptive planner, for users who report their paths."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._multipath import Multipath
from ..._runtime.blas import one_thread
from ..burst import BurstFormat, layout_of
from ..outbox import Outbox
from ..planners import AdaptivePlanner, Payload, Report
from .precoder import link_precoder

_PATIENCE = 7  # bursts


class WholePlanner(AdaptivePlanner):
    """A user's row, for the predictor and the policy, is its coordinates on the `DelayGrid`."""

    def __init__(
        self,
        burst: BurstFormat,
        outboxes: Sequence[Outbox],
        amplitude: float,
        run: int,
        precoder: link_precoder,
    ) -> None:
        super().__init__(burst, outboxes, amplitude, run)
        self._grid = layout_of(burst).grid
        self._report_length = burst.num_antennas * len(self._grid.delays)
        self._row_length = burst.num_antennas * self._grid.num_modes
        self._reading_delays = np.zeros(burst.num_users)  # by each user's latest report
        self._precoder, self.policy.rehearse = precoder, self._rehearse
        self.policy.patience = _PATIENCE

    def _rehearse(self, rows: np.ndarray, thresholds: np.ndarray, orders: list[int]) -> Any:
        taps = self._precoder.taps_for(self._multipath(rows), self._reading_delays)
        return self._precoder.rehearse(taps, thresholds, orders)

    def plan(self, burst: int) -> Payload:
        with one_thread():
            return super().plan(burst)

    def _observe(self, user: int, report: Report) -> None:
        super()._observe(user, report)
        self._reading_delays[user] = self._grid.reading_delay(self._gains_in(report))

    def _gains_in(self, report: Report) -> np.ndarray:
        return report.row.reshape(-1, self._format.num_antennas)

    def _row_of(self, report: Report) -> np.ndarray:
        return self._grid.coordinates(self._gains_in(report)).ravel()

    def _multipath(self, rows: np.ndarray) -> Multipath:
        coordinates = rows.reshape(len(rows), self._grid.num_modes, -1)
        return Multipath(np.einsum("pm,umn->pun", self._grid.modes, coordinates), self._grid.delays)

    def _csi(self, channel: np.ndarray, **demands: Any) -> Any:
        return self._multipath(channel).to_message(reading_delay=self._reading_delays, **demands)
