"""The transmitter keeps each user's latest report on its channel, and plans bursts from those."""

import statistics
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._flowgraph.messages import Fields
from ..._runtime.extension import native
from ..air.burst import BurstFormat, layout_of
from ..air.header import OLDEST_REPORT, Header

_AGES_KEPT = 2048


class Report(NamedTuple):
    burst: int
    row: np.ndarray  # for the precoder's samples
    noise_power: float
    csi_error: float
    arrived: int  # the burst that was next to be planned


class Payload(NamedTuple):
    symbols: np.ndarray  # (users, payload_length)
    csi: Any
    header: Header
    marks: Sequence[tuple[int, Any]] = ()  # users, and the values of their pairing tags


class Planner:
    """Keeps each user's latest report. Bursts are numbered as they are spaced in time.

    amplitude: of the pilots, if the reports take them to be of unit modulus.
    """

    def __init__(self, burst: BurstFormat, amplitude: float, run: int) -> None:
        self._format = burst
        self._amplitude = amplitude
        self.run = run
        layout = layout_of(burst)
        self._report_length = self._row_length = burst.num_antennas
        self.timeout = OLDEST_REPORT  # bursts
        self.duty = 1.0  # the share of the time from burst to burst that one fills
        self._ages_used: deque[int] = deque(maxlen=_AGES_KEPT)
        # In bursts, from the mean time of a burst's estimate to the middle of its payload.
        self._payload_time = float(layout.payload.mean() - layout.sounded_at) / layout.length
        self._reports: list[Report | None] = [None] * burst.num_users

    def take_report(self, fields: Fields, burst: int, now: int) -> None:
        """Takes a report on `burst`, or refuses it whole. The next to be planned is `now`."""
        user = fields.count("user", len(self._reports) - 1)
        largest = native.limits["gain"]
        report = Report(
            burst,
            fields.complexes("channel", self._report_length) / self._amplitude,
            fields.real("noise_power", largest**-2, largest**2),
            fields.real("csi_error", 0, (largest * self._amplitude) ** 2) / self._amplitude**2,
            now,
        )
        if abs(report.row).max() > largest:
            raise ValueError(f"channel must be at most {largest:g} in magnitude")
        if not self._accepts(user, fields, report):
            return
        latest = self._reports[user]
        if latest is None or report.burst > latest.burst:
            self._reports[user] = report
            self._observe(user, report)

    def fresh_report(self, user: int, burst: int) -> Report | None:
        report = self._reports[user]
        return report if report and burst - report.burst <= self.timeout else None

    def csi_age(self) -> float | None:
        """Gives the recent median of the bursts from an estimate to the payload that it serves."""
        ages = self._ages_used
        return statistics.median(ages) + self.duty * self._payload_time if ages else None

    def plan(self, burst: int) -> Payload:
        raise NotImplementedError

    def _accepts(self, user: int, fields: Fields, report: Report) -> bool:
        """Reads what else a report holds, and says whether it is about this start."""
        return True

    def _observe(self, user: int, report: Report) -> None:
        """This is called for each report that is newer than the last."""

    def _blank(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns the symbols and the channel of a burst that serves nobody."""
        users = self._format.num_users
        symbols = np.zeros((users, self._format.payload_length), np.complex64)
        return symbols, np.zeros((users, self._row_length), complex)

    def _ages(self, burst: int, served: Sequence[int]) -> bytes:
        ages = bytearray(len(self._reports))
        for user, report in enumerate(self._reports):
            if report and user in served:
                ages[user] = burst - report.burst
                self._ages_used.append(ages[user])
        return bytes(ages)
