"""Behind `Radar`: checks a look's arrays, runs the search, and converts to metres and degrees."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .._calibration import Calibration
from .._runtime import arguments as args
from . import screening
from .background import MOST_COLUMNS, Group
from .detections import SKIP_CAUSES, Detections, RadarLimits, RadarMaps
from .echo_model import LIGHT, EchoModel, degrees_of
from .explanation import Explanation
from .grid import Angles, Grid
from .judging import Finding
from .look import Chains, Look, lags_for
from .search import Search
from .still_objects import still_objects

FEWEST_BURSTS = 4
_SLOWEST = 0.6  # speed cells; anything slower counts as still
_Result = TypeVar("_Result")


def _chains(side: str, count: int, phases_deg: Any, gains: Any, delays: Any, factor: Any) -> Chains:
    if phases_deg is None:
        return Chains(np.ones(count), np.zeros(count))
    if len(phases_deg) != count:
        raise ValueError(f"the calibration has {len(phases_deg)} {side} chains, not {count}")
    if any(delays) and factor is None:
        raise ValueError("the calibration's delays are in symbols: give samples_per_symbol too")
    turned = np.array(gains) / np.mean(gains) * np.exp(1j * np.radians(phases_deg))
    return Chains(turned, np.array(delays) * (factor or 1))


def _bursts(name: str, given: Any, channels: int, why: str) -> np.ndarray:
    samples = given if getattr(given, "dtype", None) == np.complex64 else args.array(name, given)
    if samples.ndim != 3 or samples.shape[2] != channels or samples.size == 0:
        raise ValueError(
            f"{name} must have shape (bursts, samples, {channels}), {why}, not {samples.shape}"
        )
    return np.asarray(samples)


def _slots(given: Any, bursts: int) -> np.ndarray:
    if given is None:
        return np.arange(bursts)
    slots = np.array([args.whole("slots", slot) for slot in args.reals("slots", given)])
    if len(slots) != bursts or (np.diff(slots) <= 0).any() or np.ptp(slots) >= 4 * bursts:
        raise ValueError(
            f"slots must hold a rising whole number for each of the {bursts} bursts, and fill at "
            "least a quarter of their span"
        )
    return slots


class Detector:
    def __init__(self, model: EchoModel, calibration: Calibration | None, **settings: Any) -> None:
        self._model, self._settings = model, settings
        self._angles = Angles(model)
        self._sample_m = LIGHT / 2 / settings["sample_rate"]
        self._span = settings["max_range_m"] / self._sample_m
        antennas, factor = model.scene.num_antennas, settings["samples_per_symbol"]
        if (
            antennas * self._span > MOST_COLUMNS
            or antennas * len(lags_for(self._span)) > MOST_COLUMNS
        ):
            raise ValueError(
                f"max_range_m spans {self._span:.0f} samples, which is too many to cancel for "
                f"{antennas} antennas: antennas times (samples + 31) is at most {MOST_COLUMNS}"
            )
        known = calibration or Calibration(np.zeros(antennas))
        receive = known.receive_phases_deg, known.receive_gains, known.receive_delays
        self.chains = (
            _chains("transmit", antennas, known.phases_deg, known.gains, known.delays, factor),
            _chains("receive", model.num_receivers, *receive, factor),
        )

    def limits(self, bursts: int, interval: float, bandwidth: float) -> RadarLimits:
        wavelength = LIGHT / self._settings["frequency"]
        return RadarLimits(
            LIGHT / 2 / bandwidth,
            wavelength / (2 * bursts * interval),
            self._angles.cell_deg,
            self._settings["max_range_m"],
            LIGHT / 2 * interval,
            wavelength / (4 * interval),
            self._angles.unambiguous_deg,
        )

    def on_sound_bursts(
        self,
        job: Callable[[Look], _Result],
        sent: Any,
        echoes: Any,
        interval: float,
        slots: Any,
        delay: float | None,
    ) -> tuple[_Result, dict[str, int]]:
        """Runs a job on a look, again without any bursts that it finds odd, and counts those."""
        antennas = self._model.scene.num_antennas
        sent = _bursts("sent", sent, antennas, "as the scene has that many antennas")
        echoes = _bursts("echoes", echoes, self._model.num_receivers, "as receive_positions says")
        if len(echoes) != len(sent) or echoes.shape[1] < sent.shape[1]:
            raise ValueError(
                f"echoes needs a window for each burst, at least as long: sent has shape "
                f"{sent.shape}, and echoes {echoes.shape}"
            )
        args.whole("the number of bursts", len(sent), FEWEST_BURSTS, 4096)
        spacing = args.real("interval", interval, 1e-9, 1e3) * self._settings["sample_rate"]
        if spacing < sent.shape[1] - 0.5:
            raise ValueError(
                f"interval is {interval:g} s, which is shorter than a burst of {sent.shape[1]} "
                "samples at this sample_rate"
            )
        if delay is not None:
            delay = args.real("delay", delay, -sent.shape[1] / 2, echoes.shape[1] - 1)
        slots = _slots(slots, len(sent))
        causes = screening.screen(sent, echoes, self._settings["full_scale"])
        while True:
            skipped = {cause: int((causes == cause).sum()) for cause in SKIP_CAUSES}
            sound = np.flatnonzero(causes == "")
            if len(sound) < max(len(sent) / 2, FEWEST_BURSTS):
                raise ValueError(screening.about(skipped, len(sent)))
            chosen: Any = sound if len(sound) < len(sent) else slice(None)
            arrays = sent[chosen], echoes[chosen], slots[chosen]
            try:
                return job(Look(*arrays, spacing, self._span, delay, self.chains)), skipped
            except screening.OddBursts as odd:
                causes[sound[odd.marked]] = odd.cause

    def explanation_of(self, look: Look) -> Explanation:
        columns = look.antennas * len(look.lags)
        if look.samples < 2 * columns:
            raise ValueError(
                f"the bursts fill {look.samples:.0f} samples in all, and cancelling out to "
                f"max_range_m takes {2 * columns}: send more, or lower max_range_m"
            )
        still = Group(np.full(look.bursts, look.bursts**-0.5), np.eye(len(look.lags)))
        return Explanation(
            look, self._angles, still, self._settings["false_alarms"], self._listed(look)
        )

    def _listed(self, look: Look) -> float:
        """The longest delay. A target at the limit may measure a little beyond it."""
        return self._span + min(look.cell / 4, 2)

    def detect(
        self, sent: Any, echoes: Any, interval: float, slots: Any, delay: float | None
    ) -> tuple[Detections, bool]:
        """Also returns whether there were too many targets."""

        def job(look: Look) -> Search:
            search = Search(self.explanation_of(look))
            search.run()
            return search

        search, skipped = self.on_sound_bursts(job, sent, echoes, interval, slots, delay)
        known, look = search.known, search.known.look
        grid = known.grid.for_maps()
        energies = grid.energies(known.left_with())
        findings = [f for f in search.findings() if abs(f.place[1]) > _SLOWEST * grid.turn_cell]
        if self._settings["show_still"]:
            still, energies[0] = still_objects(known, grid.sines, self._span)
            findings += still
        findings = [finding for finding in findings if finding.place[0] <= self._listed(look)]
        findings.sort(key=lambda finding: -finding.energy)
        bandwidth = self._settings["sample_rate"] / look.cell
        limits = self.limits(int(look.slots[-1]) + 1, interval, bandwidth)
        turn_mps = -limits.unambiguous_speed_mps / np.pi
        found = Detections(
            **self._columns(findings, turn_mps),
            maps=self._maps(grid, energies, turn_mps),
            limits=limits,
            threshold_db=10 * math.log10(known.threshold),
            delay=float(look.delay),
            skipped=skipped,
        )
        return found, search.crowded

    def _columns(self, findings: list[Finding], turn_mps: float) -> dict[str, Any]:
        delays, turns, sines = np.reshape([finding.place for finding in findings], (-1, 3)).T
        errors = np.reshape([finding.errors for finding in findings], (-1, 3)).T
        return {
            "range_m": np.maximum(delays, 0) * self._sample_m,
            "speed_mps": turns * turn_mps + 0.0,  # which makes -0 into 0
            "angle_deg": degrees_of(sines),
            "snr_db": 10 * np.log10([finding.energy for finding in findings]),
            "range_error_m": errors[0] * self._sample_m,
            "speed_error_mps": errors[1] * abs(turn_mps),
            "angle_error_deg": (degrees_of(sines + errors[2]) - degrees_of(sines - errors[2])) / 2,
        }

    def _maps(self, grid: Grid, energies: np.ndarray, turn_mps: float) -> RadarMaps:
        speeds = grid.turns * turn_mps + 0.0
        rising = np.argsort(speeds)
        return RadarMaps(
            grid.delays * self._sample_m,
            speeds[rising],
            degrees_of(grid.sines),
            10 * np.log10(np.maximum(energies.max(axis=2)[rising], 1e-3)),
            10 * np.log10(np.maximum(energies.max(axis=0).T, 1e-3)),
        )
