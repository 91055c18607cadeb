"""`gr_snc radar` prints a table that grows look by look, or one JSON document that does."""

import json
import math
import sys
import time
from collections import deque
from collections.abc import Iterable
from typing import Any, TextIO

from ..._radar.detections import RadarLimits
from ..._radar.pipeline import Report
from ..._radar.processing.tracking import TRACK_COLUMNS, Track
from ..._runtime.clock import Dater, stamped

_HEADING = "time (s)  track  range (m)  speed (m/s)  angle (deg)  spread (m/s)  SNR (dB)"
_COLUMNS = ("range_m", "speed_mps", "angle_deg", "snr_db", "speed_spread_mps")
_ERRORS = ("range_error_m", "speed_error_mps", "angle_error_deg")
_TRAIL = 2000  # looks in the picture
_SPECTROGRAM = 16  # looks
_IDLE_SECONDS = 3


def _plain(fields: dict[str, Any]) -> dict[str, Any]:
    """JSON has no NaN."""
    return {
        k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in fields.items()
    }


def _fields_of(track: Track) -> dict[str, Any]:
    return {name: getattr(track, name) for name in TRACK_COLUMNS}


def _row(seconds: float, track: Track) -> str:
    angle = "unknown" if math.isnan(track.angle_deg) else f"{track.angle_deg:+.1f}"
    level = "unseen" if track.missed else f"{track.snr_db:.1f}"
    return (
        f"{seconds:8.2f}  {track.number or 'new':>5}  {track.range_m:9.1f}  "
        f"{round(track.speed_mps, 2) + 0:+11.2f}  {angle:>11}  "
        f"{track.speed_spread_mps:12.2f}  {level:>8}"
    )


def _as_rows(report: Report) -> str:
    listed = report.tracks + [new for new in report.candidates if not new.missed]
    rows = [_row(report.seconds, track) for track in listed] or [f"{report.seconds:8.2f}   none"]
    return "\n".join(rows) + "\n"


def _about(limits: RadarLimits) -> str:
    angles = f"{limits.angle_cell_deg:.0f} degrees wide"
    if math.isnan(limits.angle_cell_deg):
        angles = "as wide as the transmit antennas make it"
    return (
        f"A cell is {limits.range_cell_m:.3g} m long, {limits.speed_cell_mps:.2g} m/s deep and "
        f"{angles}. The limits are {limits.max_range_m:g} m, "
        f"{limits.unambiguous_speed_mps:.3g} m/s and {limits.unambiguous_angle_deg:.0f} degrees."
    )


class Listing:
    """Prints the looks as they come. `as_json` is where to write JSON, in place of the table."""

    def __init__(self, as_json: TextIO | None) -> None:
        self._as_json = as_json
        self._limits: RadarLimits | None = None
        self._last_news = time.monotonic()
        self.looks = 0
        self.dater: Dater | None = None  # for a run that keeps to the clock
        self.latest: deque[Report] = deque(maxlen=_SPECTROGRAM)
        self.trails: deque[list[Track]] = deque(maxlen=_TRAIL)
        self.stats: dict[str, Any] = {}
        self.users: list[dict[str, Any]] = []

    def say(self, text: str) -> None:
        print(text, file=sys.stderr if self._as_json else sys.stdout, flush=True)

    def begin(self, limits: RadarLimits) -> None:
        self._limits = limits
        self._last_news = time.monotonic()
        if not self._as_json:
            self.say(f"{_about(limits)}\n\n{_HEADING}")

    def add(self, reports: Iterable[Report]) -> None:
        for report in reports:
            if self._limits is None:
                self.begin(report.found.limits)
            if self.dater:
                self.dater.note(report.seconds, time.time())
                if not self.looks and not self._as_json:
                    self.say(f"{report.seconds:8.2f}  is {self.dater.utc(report.seconds)}")
            text = self._as_element(report) if self._as_json else _as_rows(report)
            self.trails.append(report.tracks)
            self.latest.append(report)
            self.looks = self.looks + 1
            self._last_news = time.monotonic()
            stream = self._as_json or sys.stdout
            stream.write(text)
            stream.flush()

    def _as_element(self, report: Report) -> str:
        dated = {"utc": self.dater.utc(report.seconds)} if self.dater else {}
        return (", " if self.looks else self._opening()) + json.dumps(
            self._document(report) | dated
        )

    def say_if_idle(self, stats: dict[str, Any]) -> None:
        if time.monotonic() > self._last_news + _IDLE_SECONDS:
            self._last_news = time.monotonic()
            self.say(stamped(f"waiting for a look: {why_idle(stats)}"))

    @staticmethod
    def _document(report: Report) -> dict[str, Any]:
        found = report.found
        columns = {name: getattr(found, name).tolist() for name in _COLUMNS + _ERRORS}
        return {
            "seconds": report.seconds,
            "targets": [_plain({k: v[i] for k, v in columns.items()}) for i in range(len(found))],
            "tracks": [_plain(_fields_of(track)) for track in report.tracks],
            "skipped_bursts": found.skipped,
        }

    def _opening(self) -> str:
        limits = self._limits and _plain(self._limits._asdict())
        return f'{{"limits": {json.dumps(limits)}, "looks": ['

    def end(self) -> None:
        if self._as_json:
            about = {"stats": self.stats, "users": [_plain(user) for user in self.users]}
            opening = "" if self.looks else self._opening()
            print(f"{opening}], {json.dumps(about)[1:]}", file=self._as_json, flush=True)
            return
        counts = [
            f"{name.replace('_', ' ')} {count}"
            for name, count in self.stats.items()
            if name.endswith(("looks", "bursts")) and (count or name == "looks")
        ]
        if self.stats["delay"] is not None:
            counts.append(f"the radio's delay {self.stats['delay']:.2f} samples")
        self.say(", ".join(counts))


def why_idle(stats: dict[str, Any]) -> str:
    if stats["trouble"]:
        return stats["trouble"]
    if stats.get("incomplete_looks") or stats.get("unpaired_bursts"):
        return (
            "too many bursts were late or unheard; lengthen --interval, or shorten "
            "--payload-length if the radio's link overflows"
        )
    return "too few bursts have been sent and heard"
