"""Runs the stages on one look, and puts their result into metres, seconds and degrees."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._calibration import Calibration
from ..detections import FEWEST_BURSTS, SKIP_CAUSES, Detections, RadarLimits, RadarMaps
from ..echo_model import LIGHT, EchoModel, degrees_of
from . import screening
from .alignment import Alignment, align
from .background import moving_cube, still_cube
from .cancellation import Channel, cancel
from .constants import MOST_ATTEMPTS, MOST_COLUMNS
from .correlator import Segments
from .detection import Grid
from .geometry import Arrays, Chains, Geometry, lags_for
from .maps import energies_of, sines_for
from .search import search
from .targets import Target, targets_of


class Prepared(NamedTuple):
    """A look after screening, alignment and cancellation. `slots` are those of its sound bursts."""

    channel: Channel
    slots: np.ndarray
    alignment: Alignment
    skipped: dict[str, int]


def _one_side(side: str, count: int, measured: tuple[Any, ...], factor: int | None) -> list[Any]:
    phases_deg, gains, delays = measured
    if phases_deg is None:
        return [np.ones(count), np.zeros(count)]
    if len(phases_deg) != count:
        raise ValueError(f"the calibration has {len(phases_deg)} {side} chains, not {count}")
    if any(delays) and factor is None:
        raise ValueError("the calibration's delays are in symbols: give samples_per_symbol too")
    turned = np.array(gains) / np.mean(gains) * np.exp(1j * np.radians(phases_deg))
    return [turned, np.array(delays) * (factor or 1)]


def _near_one(samples: np.ndarray) -> np.ndarray:
    """Scales the samples, so that any units fit single precision."""
    scale = 1 / abs(samples[0]).max()
    return (
        samples if samples.dtype == "c8" and 1e-4 < scale < 1e4 else (samples * scale).astype("c8")
    )


class Detector:
    """`settings` are the `Radar`'s, which has checked them."""

    def __init__(self, model: EchoModel, calibration: Calibration | None, **settings: Any) -> None:
        self._settings = settings
        sample_m = LIGHT / 2 / settings["sample_rate"]
        span = settings["max_range_m"] / sample_m
        antennas, factor = model.scene.num_antennas, settings["samples_per_symbol"]
        if antennas * span > MOST_COLUMNS or antennas * len(lags_for(span)) > MOST_COLUMNS:
            raise ValueError(
                f"max_range_m spans {span:.0f} samples, which is too many to cancel for "
                f"{antennas} antennas: antennas times (samples + 31) is at most {MOST_COLUMNS}"
            )
        known = calibration or Calibration(np.zeros(antennas))
        receive = known.receive_phases_deg, known.receive_gains, known.receive_delays
        chains = Chains(
            *_one_side("transmit", antennas, (known.phases_deg, known.gains, known.delays), factor),
            *_one_side("receive", model.num_receivers, receive, factor),
        )
        carrier = settings["frequency"] / settings["sample_rate"]
        self.geometry = Geometry(Arrays(model), chains, sample_m, carrier, span)

    def limits(self, bursts: int, interval: float, bandwidth: float) -> RadarLimits:
        wavelength, arrays = LIGHT / self._settings["frequency"], self.geometry.arrays
        return RadarLimits(
            LIGHT / 2 / bandwidth,
            wavelength / (2 * bursts * interval),
            arrays.cell_deg,
            self._settings["max_range_m"],
            LIGHT / 2 * interval,
            wavelength / (4 * interval),
            arrays.unambiguous_deg,
        )

    def prepare(
        self,
        sent: np.ndarray,
        echoes: np.ndarray,
        interval: float,
        slots: np.ndarray,
        delay: float | None,
    ) -> Prepared:
        """Screens, aligns and cancels, and starts again if that shows more bursts to be spoilt."""
        geometry, spacing = self.geometry, interval * self._settings["sample_rate"]
        causes = screening.screen_samples(sent, echoes, self._settings["full_scale"])
        for attempt in range(1, MOST_ATTEMPTS + 1):
            skipped = {cause: int((causes == cause).sum()) for cause in SKIP_CAUSES}
            sound = np.flatnonzero(causes == "")
            if len(sound) < max(len(sent) / 2, FEWEST_BURSTS):
                counts = (f"{count} {SKIP_CAUSES[why]}" for why, count in skipped.items() if count)
                raise ValueError(
                    f"too few of the look's {len(sent)} bursts are sound: {'; '.join(counts)}"
                )
            chosen: Any = sound if len(sound) < len(sent) else slice(None)
            bursts = _near_one(sent[chosen])
            aligned = align(
                bursts, _near_one(echoes[chosen]), delay, geometry.span, geometry.chains
            )
            lags = lags_for(geometry.span) + round(aligned.delay)
            segments = Segments(sent.shape[1], lags, echoes.shape[1], round(spacing))
            channel = cancel(bursts, aligned.echoes, segments, aligned.delay)
            spoilt = screening.screen_channel(
                channel.values.reshape(len(sound), -1), channel.unexplained
            )
            if attempt == MOST_ATTEMPTS or not any(spoilt):
                break
            causes[sound] = spoilt
        return Prepared(channel, slots[sound] - slots[0], aligned, skipped)

    def detect(
        self,
        sent: np.ndarray,
        echoes: np.ndarray,
        interval: float,
        slots: np.ndarray,
        delay: float | None,
    ) -> tuple[Detections, dict[str, str]]:
        """Also gives any warnings, by their topic."""
        look = self.prepare(sent, echoes, interval, slots, delay)
        cube = moving_cube(self.geometry, look.channel, look.slots, look.alignment.delay)
        grid = Grid(cube, self._settings["false_alarms"])
        found, crowded = search(grid)
        targets, sines = targets_of(found, grid), sines_for(grid)
        energies = energies_of(grid, cube.values, sines)
        gains = [cube.doppler.by_burst(target.gains) for target in targets]
        if self._settings["show_still"]:
            still, scale = still_cube(
                self.geometry, look.channel, look.alignment.delay, grid.threshold
            )
            still_grid = Grid(still, self._settings["false_alarms"])
            for target in targets_of(search(still_grid)[0], still_grid):
                energy = scale * target.speed.energy
                targets.append(target._replace(speed=target.speed._replace(energy=energy)))
                gains.append(
                    np.full(len(look.slots), target.gains[0] * math.sqrt(scale / len(look.slots)))
                )
            energies[0] = scale * energies_of(still_grid, still_grid.cube.values, sines)[0]

        limits = self.limits(cube.doppler.bins, interval, self._settings["sample_rate"] / cube.cell)
        turn_mps = -limits.unambiguous_speed_mps / np.pi
        # A target at the limit may measure a little beyond it.
        listed = [
            k
            for k, t in enumerate(targets)
            if t.delay <= self.geometry.span + min(cube.cell / 4, 2)
        ]
        listed.sort(key=lambda k: -targets[k].speed.energy)
        by_slot = np.zeros((len(listed), slots[-1] - slots[0] + 1), complex)
        by_slot[:, look.slots] = np.reshape(
            [gains[k] for k in listed], (len(listed), len(look.slots))
        )
        speeds = np.fft.fftfreq(len(energies)) * 2 * np.pi * turn_mps + 0.0
        rising = np.argsort(speeds)
        left = energies_of(grid, found.fit.residual, grid.sines).max(axis=2)
        maps = RadarMaps(
            grid.delays * self.geometry.sample_m,
            speeds[rising],
            degrees_of(sines),
            _decibels(energies.max(axis=2)[rising]),
            _decibels(energies.max(axis=0).T),
        )
        detections = Detections(
            **self._columns([targets[k] for k in listed], turn_mps),
            maps=maps,
            limits=limits,
            threshold_db=10 * math.log10(grid.threshold),
            delay=float(look.alignment.delay),
            skipped=look.skipped,
            gains=by_slot,
            interval=interval,
            residual_db=_decibels(left[rising]),
        )
        return detections, self._warnings(look.alignment, crowded)

    def _warnings(self, alignment: Alignment, crowded: bool) -> dict[str, str]:
        warnings = {"misaligned": alignment.warning}
        if crowded:
            warnings["crowded"] = (
                "the look has more targets than it can list; these are the strongest"
            )
        if alignment.offset is not None:
            hertz = alignment.offset * self._settings["sample_rate"]
            warnings["offset"] = (
                f"the leakage does not stand still, as if the radios had a frequency offset of "
                f"about {hertz:.0f} Hz. It has been turned back, but give them one reference clock"
            )
        return warnings

    def _columns(self, targets: list[Target], turn_mps: float) -> dict[str, Any]:
        delays, sines, delay_errors, sine_errors = np.reshape([t[:4] for t in targets], (-1, 4)).T
        rows = [(t.speed.turn, t.speed.spread, t.speed.error, t.speed.energy) for t in targets]
        turns, spreads, turn_errors, energies = np.reshape(rows, (-1, 4)).T
        return {
            "range_m": np.maximum(delays, 0) * self.geometry.sample_m,
            "speed_mps": turns * turn_mps + 0.0,  # which makes -0 into 0
            "angle_deg": degrees_of(sines),
            "snr_db": _decibels(energies),
            "range_error_m": delay_errors * self.geometry.sample_m,
            "speed_error_mps": turn_errors * abs(turn_mps),
            "angle_error_deg": (degrees_of(sines + sine_errors) - degrees_of(sines - sine_errors))
            / 2,
            "speed_spread_mps": spreads * abs(turn_mps),
        }


def _decibels(energies: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.maximum(energies, 1e-3))
