"""One look's run through the stages, with its result in metres, seconds and degrees."""

import dataclasses
import math
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from ..._runtime.blas import one_thread
from ..detections import FEWEST_BURSTS, SKIP_CAUSES, Detections, RadarMaps
from ..echo_model import degrees_of
from ..pairing import LookSamples
from .constants import MOST_ATTEMPTS, MOST_PASSES, WALKING_MPS
from .detection.background import moving_cube, still_cube
from .detection.cfar import Grid
from .detection.cube import Cube
from .detection.doppler import Doppler
from .detection.search import likeliest_histories, search
from .detection.targets import Target, targets_of
from .geometry import Geometry, lags_for
from .preparation.alignment import Alignment, align
from .preparation.cancellation import Canceller, Channel
from .preparation.correlator import Segments
from .preparation.distortion import distorted
from .preparation.screening import screen_channel, screen_samples, silent_receivers
from .preparation.steadiness import with_one_beam

_MAP_ANGLES = 41  # at least


class Prepared(NamedTuple):
    """Holds a look after screening, alignment and cancellation, and its sound bursts' `slots`."""

    channel: Channel
    slots: np.ndarray
    alignment: Alignment
    skipped: dict[str, int]


def _near_one(samples: np.ndarray) -> np.ndarray:
    """Scales the samples, so that any units fit single precision."""
    scale = 1 / abs(samples[0]).max()
    fits = samples.dtype == np.complex64 and 1e-4 < scale < 1e4
    return samples if fits else (samples * scale).astype(np.complex64)


def _lags_heard(
    geometry: Geometry, burst: np.ndarray, window: np.ndarray, delay: float
) -> tuple[np.ndarray, str]:
    """Returns the lags at which half of a burst's echo falls into its window, and a warning if that
    is short of the ranges asked for."""
    middle = np.average(np.arange(len(burst)), weights=(abs(burst) ** 2).sum(axis=1))
    span = max(len(window) - middle - delay, 0)
    warning = (
        f"the window of echoes ends too soon for max_range_m, and shows only the first "
        f"{span * geometry.sample_m:.0f} m: listen for longer after each burst"
    )
    lags = lags_for(min(span, geometry.span)) + round(delay)
    return lags, warning if span < geometry.span else ""


def _cancelled(
    geometry: Geometry, sent: np.ndarray, aligned: Alignment, segments: Segments, doppler: Doppler
) -> Channel:
    """Gives the bursts the antennas' distortion, and takes the receivers' from the echoes."""
    echoes = aligned.echoes
    for _ in range(MOST_PASSES):
        canceller = Canceller(sent, echoes, segments, aligned.delay)
        if not canceller.distortion:
            break
        sent = distorted(sent, canceller.distortion[0])
        echoes = distorted(echoes, -canceller.distortion[1])
    return canceller.channel(
        lambda channel: likeliest_histories(Cube(geometry, channel, doppler, aligned.delay))
    )


def prepare(geometry: Geometry, look: LookSamples, delay: float | str | None) -> Prepared:
    """Screens, aligns and cancels, and starts again if that shows more bursts to be spoilt."""
    causes = screen_samples(look.sent, look.echoes, geometry.full_scale)
    for attempt in range(1, MOST_ATTEMPTS + 1):
        skipped = {cause: int((causes == cause).sum()) for cause in SKIP_CAUSES}
        sound = np.flatnonzero(causes == "")
        if len(sound) < max(len(causes) / 2, FEWEST_BURSTS):
            counts = "; ".join(f"{n} {SKIP_CAUSES[cause]}" for cause, n in skipped.items() if n)
            raise ValueError(f"too few of the look's {len(causes)} bursts are sound: {counts}")
        chosen: Any = sound if len(sound) < len(causes) else slice(None)
        sent = _near_one(look.sent[chosen])
        echoes = _near_one(look.echoes[chosen])
        if not (kept := with_one_beam(sent)).all():
            skipped["other_beam"] = int((~kept).sum())
            sound = sound[kept]
            sent = sent[kept]
            echoes = echoes[kept]
        spacing = round(look.interval * geometry.sample_rate)
        aligned = align(geometry, sent, echoes, spacing * look.slots[sound], delay)
        lags, aligned.warnings["window"] = _lags_heard(geometry, sent[0], echoes[0], aligned.delay)
        segments = Segments(sent, lags, echoes.shape[1], spacing)
        doppler = Doppler(look.slots[sound] - look.slots[sound[0]])
        channel = _cancelled(geometry, sent, aligned, segments, doppler)
        spoilt = screen_channel(channel.values.reshape(len(sound), -1), channel.unexplained)
        if attempt == MOST_ATTEMPTS or not any(spoilt):
            break
        causes[sound] = spoilt
    return Prepared(channel, look.slots[sound] - look.slots[0], aligned, skipped)


def _scaled_back(target: Target, scale: float, bursts: int) -> Target:
    """Returns a target of a `still_cube`, as it stands over the true noise in each burst."""
    gains = np.full(bursts, target.gains[0] * math.sqrt(scale / bursts))
    speed = target.speed._replace(energy=scale * target.speed.energy)
    return target._replace(speed=speed, gains=gains)


def _moved(target: Target, slots: float, geometry: Geometry) -> Target:
    """Returns a target as it is so many slots later.

    A range is measured at the middle of the bursts that were kept, and given at the look's.
    """
    cycles = -target.speed.shift * slots / (2 * np.pi)
    return target._replace(delay=target.delay + cycles / geometry.carrier)


@one_thread()
def detect(
    geometry: Geometry,
    look: LookSamples,
    delay: float | str | None,
    false_alarms: float,
    still: bool,
) -> tuple[Detections, dict[str, str]]:
    """Finds a look's targets, and with `still` its still objects too. It also gives any warnings,
    by their topic."""
    silent = silent_receivers(look.echoes)
    geometry = geometry.without(silent)
    channel, slots, aligned, skipped = prepare(geometry, look, delay)
    cube = moving_cube(geometry, channel, slots, aligned.delay)
    grid = Grid(cube, false_alarms)
    echoes, crowded = search(grid)
    limits = geometry.limits(cube.doppler.bins, look.interval, geometry.sample_rate / cube.cell)
    mps_per_shift = -limits.unambiguous_speed_mps / np.pi  # An echo that recedes turns backwards.
    targets = targets_of(echoes, grid.threshold, WALKING_MPS / -mps_per_shift)

    sines = np.linspace(grid.sines[0], grid.sines[-1], max(len(grid.sines), _MAP_ANGLES))
    energies = grid.map_of(echoes.fit, sines)
    if still:
        background, scale = still_cube(geometry, channel, aligned.delay, grid.threshold)
        still_grid = Grid(background, false_alarms)
        objects, _ = search(still_grid)
        energies[0] = scale * still_grid.map_of(objects.fit, sines)[0]
        listed = targets_of(objects, still_grid.threshold)
        targets += [_scaled_back(target, scale, len(slots)) for target in listed]
    late = (look.slots - look.slots[0]).mean() - slots.mean()
    targets = [_moved(target, late, geometry) for target in targets]
    furthest = geometry.span + min(cube.cell / 4, 2)  # A target at the limit may measure beyond it.
    targets = sorted((t for t in targets if t.delay <= furthest), key=lambda t: -t.speed.energy)

    doubtful = [target for target in targets if target.doubtful]
    targets = [target for target in targets if not target.doubtful]
    stirring = grid.stirring(echoes.fit, sines)
    gains = np.zeros((len(targets), np.ptp(look.slots) + 1), complex)
    gains[:, slots] = np.reshape([target.gains for target in targets], (-1, len(slots)))
    found = Detections(
        **_columns(targets, geometry.sample_m, mps_per_shift),
        maps=_maps(energies, grid.delays * geometry.sample_m, sines, mps_per_shift),
        limits=limits,
        threshold_db=10 * math.log10(grid.threshold),
        delay=float(aligned.delay),
        skipped=skipped,
        gains=gains,
        interval=look.interval,
        among_walls=any(target.among_walls for target in targets),
        stirring=[(delay * geometry.sample_m, float(degrees_of(sine))) for delay, sine in stirring],
        room=geometry.room.corners if geometry.room else None,
    )
    ghosts = _columns(doubtful, geometry.sample_m, mps_per_shift)
    found = dataclasses.replace(
        found, doubtful=dataclasses.replace(found, **ghosts, gains=gains[:0])
    )
    return found, aligned.warnings | _warnings(crowded, silent, cube.is_blurred_by_walls)


def _warnings(crowded: bool, silent: np.ndarray, is_small: bool) -> dict[str, str]:
    too_many = "the look has more echoes than the radar has time for; these are the strongest"
    deaf = f"receiver {np.argmax(silent)} hears nothing at all, and is left out: connect it"
    pulled = (
        "so few channels cannot part someone who walks across the beam from the walls' images: "
        "their place may be 2 m off, and they are not listed beside a stronger echo"
    )
    cases = ("crowded", crowded, too_many), ("deaf", any(silent), deaf), ("walls", is_small, pulled)
    return {topic: text for topic, holds, text in cases if holds}


def _maps(
    energies: np.ndarray, ranges: np.ndarray, sines: np.ndarray, mps_per_shift: float
) -> RadarMaps:
    speeds = 2 * np.pi * fft.fftfreq(len(energies)) * mps_per_shift + 0.0  # which makes -0 into 0
    rising = np.argsort(speeds)
    by_speed = energies.max(axis=2)[rising]
    by_angle = energies.max(axis=0).T
    return RadarMaps(
        ranges, speeds[rising], degrees_of(sines), _decibels(by_speed), _decibels(by_angle)
    )


def _columns(targets: list[Target], sample_m: float, mps_per_shift: float) -> dict[str, Any]:
    def each(field: str) -> np.ndarray:
        return np.array([attrgetter(field)(target) for target in targets], float)

    sines = each("sine")
    sine_errors = each("sine_error")
    return {
        "range_m": np.maximum(each("delay"), 0) * sample_m,
        "speed_mps": each("speed.shift") * mps_per_shift + 0.0,
        "angle_deg": degrees_of(sines),
        "snr_db": _decibels(each("speed.energy")),
        "range_error_m": each("delay_error") * sample_m,
        "speed_error_mps": each("speed.error") * abs(mps_per_shift),
        "angle_error_deg": (degrees_of(sines + sine_errors) - degrees_of(sines - sine_errors)) / 2,
        "speed_spread_mps": each("speed.spread") * abs(mps_per_shift),
    }


def _decibels(energies: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.maximum(energies, 1e-3))
