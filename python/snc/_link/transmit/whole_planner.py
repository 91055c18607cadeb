"""The planner for users who report their paths, and not just one gain for each antenna."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._burst.taps import Taps
from ..._flowgraph.values import message_of_paths
from ..._multipath import Multipath
from ..._runtime.blas import one_thread
from ..air.burst import BurstFormat, layout_of
from ..transport.outbox import Outbox
from .planners import AdaptivePlanner
from .reports import Payload, Report
from .whole_precoder import link_precoder

_PATIENCE = 7  # bursts
_SLACK_DB = 0.25  # about the error of a rehearsal


class WholePlanner(AdaptivePlanner):
    """A user's row, for the predictor and the policy, is its coordinates on the `DelayGrid`."""

    _inaccuracy = 1e-4  # from the filters' cut tails, and from the few steps that a burst gets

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
        self._precoder = precoder
        self._rehearsed: tuple[np.ndarray, Taps] | None = None
        self.policy.rehearse = self._rehearse
        self.policy.patience = _PATIENCE
        self.policy.slack_db = _SLACK_DB

    def _rehearse(self, rows: np.ndarray, thresholds: np.ndarray, orders: list[int]) -> Any:
        # One search's rehearsals share their channel.
        if not self._rehearsed or self._rehearsed[0] is not rows:
            taps = self._precoder.taps_for(self._gains_of(rows), self._reading_delays)
            self._rehearsed = rows, taps
        return self._precoder.rehearse(self._rehearsed[1], thresholds, orders)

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

    def _gains_of(self, rows: np.ndarray) -> np.ndarray:
        """Turns the users' rows into (paths, U, N) gains."""
        coordinates = rows.reshape(len(rows), self._grid.num_modes, -1)
        return (self._grid.modes @ coordinates).transpose(1, 0, 2)

    def _csi(self, channel: np.ndarray, **demands: Any) -> Any:
        paths = Multipath(self._gains_of(channel), self._grid.delays)
        return message_of_paths(paths, reading_delay=self._reading_delays, **demands)
