"""A block that shows whether the users and the radar get what they were promised."""

import collections
import time
from typing import Any, NamedTuple

import numpy as np

from .._bank import Bank
from .._flowgraph.messages import Fields
from .._flowgraph.python_block import PythonBlock, stacked
from .._flowgraph.widgets import add_plot, redrawn_widget
from .._runtime import arguments as args
from .._runtime.extension import native
from .._study.scoring import error_rate_bound
from .panels import PatternPanel, UserPanel

_SLOTS = 1024  # that the beampattern is taken over
_REDRAW_MS = 250  # Drawing holds the GIL, and so can make a burst late.
_POINTS = 256  # for each user
_SECONDS = 1.0  # that the rates are taken over
_COUNTS = ("user_symbols", "symbol_errors", "violations", "lost_bursts", "lost_symbols")


class _Report(NamedTuple):
    seconds: float
    counts: np.ndarray  # (5, U), of _COUNTS
    orders: np.ndarray
    snr_db: np.ndarray
    max_phase_deg: np.ndarray


def _verdict(counts: np.ndarray, bound: float) -> tuple[bool, str]:
    """Says whether a user's latest counts keep the bound on its error rate, and words them."""
    symbols, errors, violations, lost, lost_symbols = counts
    losses = f", {lost:.0f} bursts lost" if lost else ""
    if not symbols:
        return not lost, f"no symbols{losses}<br>"
    expected = 1.5 * bound * symbols
    works = errors <= expected + 4 * np.sqrt(expected) + 2 and lost_symbols < symbols / 10
    rate = f"{errors / symbols:.2g}" if errors else f"0 in {symbols:.0f}"
    served = 100 * (1 - violations / symbols)
    word = "works" if works else "FAILS"
    return works, f"{word}{losses}<br>error rate {rate}, {served:.0f} % served"


class precoder_display(PythonBlock):
    """Shows the beampattern and the radar's loss, and each user's symbols and error rate.

    num_antennas, num_users: N and U. The inputs are the precoder's N streams.

    Ports in: the source's `bank`, and a probe's `stats` and `constellation`. Only a probe in the
    mode "received" can show that the CSI is wrong. A user fails if it loses a tenth of its bursts,
    or has clearly more errors than its threshold allows. Served are the symbols that land in their
    safe region; noise takes some just outside it.

    Make it after the QApplication, and put its `widget()` into a window.
    """

    def __init__(self, num_antennas: int = 10, num_users: int = 3) -> None:
        self._antennas = args.whole("num_antennas", num_antennas, 2, native.limits["antennas"])
        users = args.whole("num_users", num_users, 1, self._antennas)
        self._widget = redrawn_widget("precoder_display", self._draw, _REDRAW_MS)
        super().__init__(self._antennas)
        columns = min(users, max(4, round(users**0.5)))
        self._widget.setMinimumSize(max(720, 290 * columns), 300 + 300 * -(-users // columns))
        labels = "Beampattern: waiting for a bank", "Angle (degrees)", "Gain (dB)"
        self._pattern = PatternPanel(add_plot(self._widget, *labels, colspan=columns))
        self._widget.ci.layout.setRowStretchFactor(0, 4)
        self._panels = []
        for user in range(users):
            place = {"row": 1 + user // columns, "col": user % columns}
            plot = add_plot(self._widget, f"User {user}", "Received (thresholds)", "", **place)
            self._panels.append(UserPanel(plot, user))
            self._widget.ci.layout.setRowStretchFactor(place["row"], 5)
        note = "Colour: the symbol meant, and its safe region. Noise takes some just outside it."
        self._widget.addLabel(note, row=2 + users // columns, col=0, colspan=columns, color="#444")
        self._bank: Bank | None = None
        self._slots = np.zeros((0, self._antennas), complex)
        self._wants_slots = True
        self._reports: collections.deque[_Report] = collections.deque(maxlen=64)
        self._points: tuple[np.ndarray, ...] | None = None
        self._working: list[bool] = []
        self._drawn = 0
        self._listen("bank", self._take_bank)
        self._listen("stats", self._take_stats)
        self._listen("constellation", self._take_points)

    def widget(self) -> Any:
        """Returns the Qt widget that it draws in."""
        return self._widget

    def stats(self) -> dict[str, Any]:
        """Counts the pictures drawn and the refused messages, and says which users work."""
        return {"drawn": self._drawn, "working": self._working, "refused_messages": self._refused}

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self._bank and self._wants_slots:
            to_frame = -self.nitems_read(0) % self._bank.scene.frame_length
            slots = stacked(inputs, _SLOTS)[:, to_frame:].T
            if len(slots) >= self._bank.scene.frame_length:
                self._slots = np.nan_to_num(slots)
                self._wants_slots = len(slots) < _SLOTS // 8
        self.consume_each(min(map(len, inputs)))
        return 0

    def _take_bank(self, message: Any) -> None:
        bank = Bank.from_message(message)
        args.whole("the bank's num_antennas", bank.scene.num_antennas, *[self._antennas] * 2)
        self._bank = bank

    def _take_stats(self, message: Any) -> None:
        fields = Fields("stats", message)
        users = len(self._panels)
        counts = np.array([fields.reals(name, users) for name in _COUNTS])
        orders = np.array(args.orders(fields.reals("psk_order", users)))
        snr_db = fields.reals("snr_db", users).clip(-300, 300)
        if self._reports and (counts < self._reports[-1].counts).any():
            self._reports.clear()
        limits = fields.reals("max_phase_deg", users)
        self._reports.append(_Report(time.monotonic(), counts, orders, snr_db, limits))

    def _take_points(self, message: Any) -> None:
        fields = Fields.of_pdu("a constellation", message)
        received = fields.complexes("data")
        count = len(received)
        self._points = received, fields.complexes("meant", count), fields.reals("users", count)

    def _draw(self) -> None:
        if self._bank and len(self._slots):
            self._pattern.draw(self._bank, self._slots)
        self._wants_slots = True
        if not (reports := self._reports.copy()):
            return
        newest = reports[-1]
        since = time.monotonic() - _SECONDS
        older = [report for report in reports if report.seconds < since] or [reports[0]]
        counts = newest.counts - older[-1].counts
        working = []
        for user, panel in enumerate(self._panels):
            order = newest.orders[user]
            works, text = _verdict(counts[:, user], error_rate_bound(newest.snr_db[user], order))
            panel.say(works, text)
            working.append(bool(works and counts[0, user]))
            if (points := self._points) and len(own := np.flatnonzero(points[2] == user)[:_POINTS]):
                panel.draw(points[0][own], points[1][own], order, newest.max_phase_deg[user])
        self._working = working
        self._drawn += 1
