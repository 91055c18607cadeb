"""Echoes with delay, motion, leakage and phase noise, in noise of power 1."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._channel_model import complex_normal
from .._radar.echo_model import LIGHT, EchoModel
from .._radar.room import Room
from .._radar.spectra import fast_size, filtered, spectra_of
from .._runtime import arguments as args
from .._runtime.reprs import short_repr
from .bodies import KINDS, breath_gains, person_gains, rotor_gains, stride_m
from .impairments import Impairments, saturated
from .phase_noise import PhaseNoise
from .routes import Route

_HALF_TAPS = 16
_NOISE_DBM_HZ = -174 + 8  # a noise figure of 8 dB
_BODY_STEP = 64  # samples between the times at which a body's parts are placed
_NEAREST_M = 0.5
_MOST_TAPS = 1 << 15
_STEP_M = 1e-4  # along a heading, to take a slope
_BOUNCE = -0.39  # of concrete, head on, for the permittivity of 5.24 in ITU-R P.2040


@dataclasses.dataclass(frozen=True)
class Ranging:
    """Gives a `simulated_echo` range and speed.

    sample_rate, frequency: in Hz.

    range_m, rcs_m2: one value, or one for each target and then for each clutter angle. Without
        cross-sections, echoes have the scene's levels at any range.
    speed_mps: each target's, away from the array. turn_seconds: they turn round this often.
    power_dbm: of all antennas together, which radiate evenly. The noise figure is 8 dB.
    leakage_db: straight from the transmitters, over the noise; None for none.
    phase_noise_deg: the RMS phase between the transmitter's and the receiver's oscillators,
        with a spectrum that is flat to 100 kHz.
    delay: the radio's own, in samples; at least 18.
    receive_positions: as for `Radar`.
    kind: "point", "person" or "rotor"; one for all targets, or one for each. A person has
        swinging limbs. A rotor is a small drone's propeller on its hub.
    chain_phase_noise_deg: the RMS phase of each transmit and each receive chain's own oscillator.
    room: its corners, as for `Radar`. Targets then also echo by way of its walls, once on each way.
    routes: for each target, None or rows of (seconds, along, ahead), in metres. A route takes the
        place of that target's range, speed and angle. A person who stands still breathes.
    """

    sample_rate: float
    frequency: float
    range_m: Any
    speed_mps: Any = 0.0
    rcs_m2: Any = None
    power_dbm: float = 0
    leakage_db: float | None = None
    phase_noise_deg: float = 0
    turn_seconds: float = 0
    delay: float = 50
    receive_positions: Any = None
    kind: Any = "point"
    chain_phase_noise_deg: float = 0
    room: Any = None
    routes: Any = None

    def __post_init__(self) -> None:
        args.real("sample_rate", self.sample_rate, 1, 1e11)
        args.real("frequency", self.frequency, 1e6, 1e13)
        args.real("power_dbm", self.power_dbm, -100, 100)
        args.real("leakage_db", self.leakage_db or 0, -100, 200)
        args.real("phase_noise_deg", self.phase_noise_deg, 0, 30)
        args.real("chain_phase_noise_deg", self.chain_phase_noise_deg, 0, 30)
        for kind in self.kind if isinstance(self.kind, list | tuple) else [self.kind]:
            args.text("kind", kind, KINDS)
        _floor_of(self)
        args.real("turn_seconds", self.turn_seconds, 0)
        args.real("delay", self.delay, _HALF_TAPS + 2, 1e4)
        for name, low in ("range_m", _NEAREST_M), ("speed_mps", -1e4), ("rcs_m2", 0):
            given = getattr(self, name)
            for value in args.reals(name, 0 if given is None else given):
                args.real(name, value, low, 1e7)

    def __repr__(self) -> str:
        return short_repr(self, always=3)


def _floor_of(ranging: Ranging) -> tuple[Room | None, dict[int, Route]]:
    routes = enumerate(() if ranging.routes is None else ranging.routes)
    room = None if ranging.room is None else Room(ranging.room)
    return room, {k: Route(rows) for k, rows in routes if rows is not None}


class Reflections:
    """Makes the echoes. `levels` has each scatterer's gain, for want of a cross-section."""

    def __init__(
        self,
        model: EchoModel,
        ranging: Ranging,
        levels: np.ndarray,
        amplitude: float,
        faults: Impairments,
        samples_per_symbol: int,
        seed: int,
    ) -> None:
        self._model = model
        self._ranging = ranging
        self._levels = levels
        self._saturation = faults.saturation
        self._amplitude = amplitude
        antennas = model.scene.num_antennas
        receivers = model.num_receivers
        self.ranges = args.one_or_each("range_m", ranging.range_m, len(levels))
        self._room, self._routes = _floor_of(ranging)
        self.set_speeds(ranging.speed_mps)
        self._cross_sections = None
        if ranging.rcs_m2 is not None:
            self._cross_sections = args.one_or_each("rcs_m2", ranging.rcs_m2, len(levels))
        truth = faults.chains(antennas, receivers)
        self._chain_gains = np.outer(truth.receive_gains, truth.gains) * np.exp(
            1j * np.radians(np.add.outer(truth.receive_phases_deg, truth.phases_deg))
        )
        skews = np.add.outer(truth.receive_delays, truth.delays) * samples_per_symbol
        self._delays = ranging.delay + skews - min(ranging.delay + skews.min() - _HALF_TAPS, 0)
        self._rng = np.random.default_rng([seed, 6])
        self._coupling = np.exp(2j * np.pi * self._rng.random((receivers, antennas)))
        level_db = -np.inf if ranging.leakage_db is None else ranging.leakage_db
        self._coupling *= 10 ** (level_db / 20) / amplitude / math.sqrt(antennas)
        self._history = np.zeros((antennas, 0), np.complex64)
        self._still: tuple[Any, np.ndarray] = (None, np.zeros(0))
        self._seconds: float | None = None
        self._common, self._sending, self._hearing = (
            PhaseNoise(count, rms_deg, ranging.sample_rate, self._rng)
            for count, rms_deg in (
                (1, ranging.phase_noise_deg),
                (antennas, ranging.chain_phase_noise_deg),
                (receivers, ranging.chain_phase_noise_deg),
            )
        )
        kinds = np.atleast_1d(ranging.kind)
        targets = len(model.scene.targets_deg)
        if len(kinds) not in (1, targets):
            raise ValueError(f"kind needs one value or {targets}, not {len(kinds)}")
        self._kinds = np.append(np.resize(kinds, targets), ["point"] * (len(levels) - targets))
        self._strides = self._rng.random(len(levels))
        if ranging.routes is not None and len(ranging.routes) != targets:
            raise ValueError(f"routes needs one for each of the {targets} targets")
        self._began = 0.0

    def set_speeds(self, speed_mps: Any) -> None:
        targets = len(self._model.scene.targets_deg)
        speeds = args.one_or_each("speed_mps", speed_mps, targets)
        speeds = np.where([k in self._routes for k in range(targets)], 0, speeds)
        self._speeds = np.pad(speeds, (0, len(self._levels) - targets))

    def tail(self) -> int:
        """Returns the samples for which echoes outlast what was sent."""
        detour = 2 * np.hypot(*np.transpose(self._room.corners)).max() if self._room else 0
        furthest = 2 * (self.ranges.max(initial=0) + detour) / LIGHT * self._ranging.sample_rate
        return min(math.ceil(self._delays.max() + furthest) + _HALF_TAPS, _MOST_TAPS)

    def push(self, samples: np.ndarray, seconds: float, angles_deg: np.ndarray) -> np.ndarray:
        """Turns (N, items) that start at a time into the (R, items) that are heard then."""
        ranging = self._ranging
        count = samples.shape[1]
        points, headings, speeds = self._move_to(seconds, angles_deg)
        taps = self.tail()
        radiated = self._sending.applied(saturated(samples, self._saturation), seconds)
        recent = np.pad(self._history, ((0, 0), (max(taps - self._history.shape[1], 0), 0)))
        recent = np.hstack([recent[:, -taps:], radiated])
        self._history = recent
        size = fast_size(recent.shape[1])
        sent = spectra_of(recent, size)[None, None]

        def heard_through(spectra: np.ndarray) -> np.ndarray:
            return filtered(spectra[None], sent, taps + count)[0, :, 0, taps:]

        still = (speeds == 0) & (self._kinds == "point")
        key = size, taps, points[still].tobytes()
        if self._still[0] != key:
            paths = [self._path(k, points[[k, k]], taps) for k in np.flatnonzero(still)]
            self._still = key, spectra_of(sum(paths, self._taps(self._coupling, 0, taps)), size)
        heard = heard_through(self._still[1])
        within = -4j * np.pi * ranging.frequency / LIGHT * np.arange(count) / ranging.sample_rate
        for k in np.flatnonzero(~still):
            for ends, facing, kept in self._ways(points[k], headings[k]):
                echo = heard_through(spectra_of(kept * self._path(k, ends, taps), size))
                gains = self._body(k, speeds[k], facing, seconds, count)
                heard += echo * (np.exp(within * speeds[k] * facing) * gains).astype(np.complex64)
        heard = self._common.applied(self._hearing.applied(heard, seconds), seconds)
        return heard + complex_normal(self._rng, count, len(heard)).T

    def _ways(self, point: complex, heading: complex) -> Iterator[tuple[np.ndarray, float, float]]:
        """Gives each path's two images of the target, the share of its speed that shows on that
        path, and the amplitude that the walls leave."""
        seen = np.array([[point], [point + _STEP_M * heading]])
        if self._room:
            images = self._room.images(seen[:, 0])
            seen = np.hstack([seen, images[:, (images.real > 0).all(axis=0)]])
        facings = (abs(seen[1]) - abs(seen[0])) / _STEP_M
        for ways in map(list, np.ndindex(len(facings), len(facings))):
            yield seen[0, ways], facings[ways].mean(), _BOUNCE ** np.count_nonzero(ways)

    def _move_to(self, seconds: float, angles_deg: np.ndarray) -> tuple[np.ndarray, ...]:
        """Returns the points at that time, the headings, and the speeds along those."""
        self._began = seconds if self._seconds is None else self._began
        period = self._ranging.turn_seconds or math.inf
        before = seconds if self._seconds is None else self._seconds
        self._seconds = seconds

        def outward(time: float) -> float:
            return time if math.isinf(period) else period - abs(time % (2 * period) - period)

        travelled = outward(seconds) - outward(before)
        ranges = np.maximum(self.ranges + self._speeds * travelled, _NEAREST_M)
        self._strides += (ranges - self.ranges) / stride_m(self._speeds)
        self.ranges = ranges
        back = seconds % (2 * period) >= period
        speeds = self._speeds * (self.ranges > _NEAREST_M) * (-1 if back else 1)
        headings = np.exp(1j * np.radians(angles_deg))
        points = self.ranges * headings
        for k, route in self._routes.items():
            points[k], velocity = route.at(seconds - self._began)
            self.ranges[k] = abs(points[k])
            headings[k] = np.exp(1j * np.angle(velocity))
            speeds[k] = abs(velocity)
            self._strides[k] += speeds[k] * (seconds - before) / stride_m(speeds[k])
        return points, headings, speeds

    def _body(self, index: int, speed: float, facing: float, seconds: float, count: int) -> Any:
        """Gives the gain that a target's moving parts give its echo in each of the next samples."""
        if self._kinds[index] == "point":
            return 1
        wavelength = LIGHT / self._ranging.frequency
        knots = np.arange(0, count + _BODY_STEP, _BODY_STEP)
        later = knots / self._ranging.sample_rate
        if self._kinds[index] == "rotor":
            gains = rotor_gains(seconds + later, wavelength)
        else:
            strides = self._strides[index] + speed * later / stride_m(speed)
            gains = person_gains(strides, speed, self.ranges[index], wavelength, facing)
            gains *= 1 if speed else breath_gains(seconds + later, wavelength)
        return np.interp(np.arange(count), knots, gains)

    def _path(self, index: int, ends: np.ndarray, taps: int) -> np.ndarray:
        """`ends` are the points at which the transmitter and the receiver see the target."""
        ranging = self._ranging
        range_m = abs(ends).mean()
        wavelength = LIGHT / ranging.frequency
        level = self._levels[index] * self.ranges[index] ** 2 / abs(ends).prod()
        if self._cross_sections is not None:  # the radar equation
            over_noise = 10 ** ((ranging.power_dbm - _NOISE_DBM_HZ) / 10) / ranging.sample_rate
            loss = wavelength**2 * self._cross_sections[index] / (4 * np.pi) ** 3
            loss /= abs(ends).prod() ** 2
            level = math.sqrt(over_noise * loss * self._model.num_receivers) / self._amplitude
        receive, transmit = self._model.at_sines(ends.imag / abs(ends))
        gains = np.outer(receive[1], transmit[0]) * level
        turn = np.exp(-4j * np.pi * range_m / wavelength)
        return self._taps(gains * turn, 2 * range_m / LIGHT * ranging.sample_rate, taps)

    def _taps(self, gains: np.ndarray, delay: float, taps: int) -> np.ndarray:
        """Returns (R, N, taps): a sinc under a Blackman window."""
        offsets = np.arange(taps) - (self._delays + delay)[..., None]
        edge = np.pi * np.clip(offsets / _HALF_TAPS, -1, 1)
        window = 0.42 + 0.5 * np.cos(edge) + 0.08 * np.cos(2 * edge)
        return (gains * self._chain_gains)[..., None] * np.sinc(offsets) * window
