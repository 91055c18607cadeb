"""Calibration, detection and tracking of each look, live or from a recording."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from .._calibration import Calibration
from .._runtime import arguments as args
from .detections import SKIP_CAUSES, Detections
from .pairing import LookSamples
from .processing.tracking import Track, Tracker
from .radar import Radar

_CALIBRATING = "calibrating, which takes longer on a weak reference"


class Report(NamedTuple):
    seconds: float  # the look's middle, by the radio's clock
    found: Detections
    tracks: list[Track]
    candidates: list[Track]


def without_angles(found: Detections) -> Detections:
    """Unknown chains can also make two targets of one, so each cell keeps its strongest."""
    limits = found.limits
    speeds = found.speed_mps
    same_range = abs(found.range_m[:, None] - found.range_m) < limits.range_cell_m
    same_band = abs(speeds[:, None] - speeds) < limits.speed_cell_mps + found.speed_spread_mps
    kept = ~np.tril(same_range & same_band, -1).any(axis=1)
    columns: dict[str, Any] = {
        name: values[kept] * (np.nan if name.startswith("angle") else 1)
        for name, values in vars(found).items()
        if isinstance(values, np.ndarray)
    }
    return dataclasses.replace(
        found, **columns, doubtful=found.doubtful and without_angles(found.doubtful)
    )


class Pipeline:
    """Works on one look after another.

    reference: an angle or "cable" to calibrate on first, as for `ChainMeter`.
    equal_chains: give angles even if the chains have not been measured.
    """

    def __init__(self, radar: Radar, reference: float | str | None, equal_chains: bool) -> None:
        from .processing.calibration import ChainMeter  # SciPy is slow to import.

        self.radar = radar
        self._equal_chains = equal_chains
        self._meter = None
        if reference is not None:
            angle = None if reference == "cable" else args.real("reference", reference, -90, 90)
            self._meter = ChainMeter(radar, angle)
        self._tracker = Tracker()
        self.counts = dict.fromkeys(
            ("looks", "refused_looks", *(f"{c}_bursts" for c in SKIP_CAUSES)), 0
        )
        self.delay: float | None = None
        self.trouble = ""

    @property
    def calibration(self) -> Calibration | None:
        return self.radar.settings()["calibration"]

    @property
    def calibrating(self) -> bool:
        return self._meter is not None

    @property
    def tells_angles(self) -> bool:
        known = self.calibration
        measured = known and (known.receive_phases_deg or self.radar.num_receivers == 1)
        return bool(self._equal_chains or measured)

    def stats(self) -> dict[str, Any]:
        return self.counts | {"delay": self.delay, "trouble": self.trouble}

    def with_calibration(self, calibration: Calibration) -> Radar:
        """Returns a changed radar. A calibration of the transmitter alone keeps the receivers'."""
        old = self.calibration
        if old and calibration.receive_phases_deg is None:
            old = old.at_rate(calibration.symbol_rate) if calibration.symbol_rate else old
            names = "phases_deg", "gains", "delays"
            calibration = dataclasses.replace(old, **{n: getattr(calibration, n) for n in names})
        return self.radar.replace(calibration=calibration)

    def recalibrate(self, calibration: Calibration | None) -> None:
        if calibration:
            self.radar = self.with_calibration(calibration)

    def take(self, samples: LookSamples) -> Report | None:
        """Works on one look. While calibrating, or if the look is refused, it returns None, and
        `trouble` says why."""
        try:
            report = self._calibrate(samples) if self._meter else self._detect(samples)
        except ValueError as error:
            self.counts["refused_looks"] += 1
            self.trouble = f"cannot calibrate: {error}" if self._meter else str(error)
            return None
        self.trouble = _CALIBRATING if self.calibrating else ""
        return report

    def _calibrate(self, samples: LookSamples) -> Report | None:
        if self._meter and (result := self._meter.add(samples)):
            self.radar = self.with_calibration(result)
            self._meter = None
        return None

    def _detect(self, samples: LookSamples) -> Report:
        _, interval, slots, sent, echoes = samples
        found = self.radar.detect(sent, echoes, interval, slots=slots, delay=None)
        found = found if self.tells_angles else without_angles(found)
        self.delay = found.delay
        self.counts["looks"] += 1
        for cause, count in found.skipped.items():
            self.counts[f"{cause}_bursts"] += count
        tracks = self._tracker.update(found, samples.middle)
        return Report(samples.middle, found, tracks, self._tracker.candidates())
