"""A block that writes a line of a lab book for each of a link's bursts."""

import threading
import time
from typing import Any

import pmt

from .._flowgraph.messages import Fields
from .._flowgraph.python_block import PythonBlock
from .._lab_book import LabBook
from .._runtime.arguments import FilePath

_WAIT_SECONDS = 1.0  # for a burst's reports
_FROM_REPORTS = ("channel_measured", "noise_power", "errors")


class BurstLog(PythonBlock):
    """Joins a scheduler's `planned`, the sink's `fault` and each user's `report`.

    Beside a receiver alone, it has only reports.
    """

    def __init__(
        self, path: FilePath, users: int, amplitude: float, settings: dict[str, Any]
    ) -> None:
        self._book = LabBook(path)
        self._settings = settings
        self._users = users
        self._amplitude = amplitude
        super().__init__()
        self._open: dict[tuple[int, int], dict[str, Any]] = {}  # by run and burst
        self._spans: dict[tuple[int, int], tuple[float, float]] = {}  # by the radio's clock
        self._changing = threading.Lock()
        self._listen("planned", self._take_plan)
        self._listen("report", self._take_report)
        self._listen("fault", self._take_fault)

    def _prepare(self) -> None:
        self._on_stop.callback(self._write_older_than, float("inf"))
        self._run_beside(self._write_in_time)

    def _line_of(self, fields: Fields) -> dict[str, Any]:
        run = fields.count("run")
        burst = fields.count("burst")
        blank = {"when": time.time(), "run": run, "burst": burst, "flags": [], "channel_used": None}
        by_user = {name: [None] * self._users for name in _FROM_REPORTS}
        return self._open.setdefault((run, burst), blank | by_user)

    def _take_plan(self, message: Any) -> None:
        fields = Fields("a plan", message)
        with self._changing:
            line = self._line_of(fields)
            line["channel_used"] = fields.complexes("channel").reshape(self._users, -1)
            self._spans[line["run"], line["burst"]] = fields.real("time"), fields.real("period")

    def _take_report(self, message: Any) -> None:
        if pmt.is_symbol(message) or "user" not in (fields := Fields("a report", message)):
            return
        user = fields.count("user", self._users - 1)
        with self._changing:
            line = self._line_of(fields)
            line["channel_measured"][user] = fields.complexes("channel") / self._amplitude
            line["noise_power"][user] = fields.real("noise_power")
            if "bad_packets" in fields:
                line["errors"][user] = fields.count("bad_packets")

    def _take_fault(self, fault: Any) -> None:
        at = pmt.to_double(pmt.cdr(fault))
        with self._changing:
            for key, (start, period) in self._spans.items():
                if start <= at < start + period:
                    self._open[key]["flags"] = ["late"]

    def _write_in_time(self, stopping: threading.Event) -> None:
        while not stopping.wait(_WAIT_SECONDS / 4):
            self._write_older_than(time.time() - _WAIT_SECONDS)

    def _write_older_than(self, moment: float) -> None:
        with self._changing:
            old = [key for key, line in self._open.items() if line["when"] < moment]
            lines = [(self._open.pop(key), self._spans.pop(key, None)) for key in old]
        for line, was_sent_here in lines:
            if was_sent_here and None in line["noise_power"]:
                line["flags"].append("unheard")
            self._book.write("burst", **line, settings=self._settings)
