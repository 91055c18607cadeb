"""Bursts and their echoes by the defining formula, sharing no code with the radar."""

import dataclasses
import functools
import itertools
import warnings

import numpy as np
from scipy.signal import lfilter

from gnuradio import snc

LIGHT = 299_792_458.0
# A person's parts: the amplitude, the swing over the walking speed, its phase, and the place in
# metres, with ahead as the real part.
_TRUNK = [(0.8, 0.1, 0, 0)]
_LEGS = [(0.3, 1, 0, 0.2 + 0.1j), (0.3, 1, np.pi, -0.2 - 0.1j)]
_ARMS = [(0.3, 0.6, np.pi, 0.1 + 0.25j), (0.3, 0.6, 0, -0.1 - 0.25j)]


def noise(rng, shape):
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0] * 0.5**0.5


@functools.cache
def _bank(scene):
    return snc.design_bank(scene)


@dataclasses.dataclass(frozen=True)
class Setup:
    """Root-raised-cosine bursts at two samples a symbol, each with the same opening."""

    antennas: int = 4
    positions: tuple = (0, 0.5, 1, 1.5)
    users: int = 2
    bursts: int = 32
    symbols: int = 384
    sample_rate: float = 20e6
    frequency: float = 5.8e9
    interval: float = 2e-3
    max_range_m: float = 200
    metric: str = "beampattern"
    noise_power: float = 1e-3  # the users'

    @property
    def scene(self):
        if self.metric == "sinr":
            return snc.Scene(self.antennas, [-30, 30], "sinr")
        return snc.Scene(self.antennas, [-30, 30], beam_width_deg=30)

    def radar(self, **more):
        tuning = self.sample_rate, self.frequency, self.max_range_m
        return snc.Radar(self.scene, *tuning, receive_positions=self.positions, **more)

    def payloads(self, rng):
        """(slots, antennas)"""
        users = max(self.users, 1)
        symbols = 1j ** rng.integers(4, size=(self.bursts * self.symbols, users)) * bool(self.users)
        link = {"snr_db": 15, "noise_power": self.noise_power, "scramble_idle": True}
        channel = noise(rng, (users, self.antennas))
        with warnings.catch_warnings():  # A channel may be too weak, which the radar cannot tell.
            warnings.filterwarnings("ignore", "most slots miss")
            return snc.precode(_bank(self.scene), channel, symbols, **link).samples

    def sent(self, rng, payloads=None, opening=48):
        slots = self.payloads(rng) if payloads is None else payloads
        slots = slots.reshape(self.bursts, self.symbols, self.antennas).copy()
        slots[:, :opening] = 0.5 * 1j ** rng.integers(4, size=(opening, self.antennas))
        return shaped(np.pad(slots, ((0, 0), (16, 112), (0, 0))), 2)

    def seconds(self, sent):
        """(bursts, samples, 1)"""
        within = np.arange(sent.shape[1]) / self.sample_rate
        return (np.arange(self.bursts)[:, None] * self.interval + within)[..., None]

    def unit_echo(self, sent, range_m, speed, angle_deg, out_deg=None):
        """With a gain of 1 on every antenna. By way of a wall, it leaves at `out_deg`."""
        out, step = 2j * np.pi * np.sin(np.radians([out_deg or angle_deg, angle_deg]))
        field = sent @ np.exp(out * np.arange(self.antennas) / 2)[:, None]
        field = delayed(field, 2 * range_m / LIGHT * self.sample_rate)
        motion = np.exp(-4j * np.pi * self.frequency / LIGHT * speed * self.seconds(sent))
        return field * motion * np.exp(step * np.array(self.positions))

    def echo(self, sent, range_m, speed, angle_deg, level_db):
        """Its energy is `level_db` over a unit noise power."""
        echo = self.unit_echo(sent, range_m, speed, angle_deg)
        return echo * 10 ** (level_db / 20) / np.linalg.norm(echo)

    def person(self, sent, range_m, speed, angle_deg, level_db, start=0.0, wall_m=None):
        """A trunk, and limbs that swing as sinusoids, `start` seconds into a walk.

        A wall runs away from the array, `wall_m` to its side, and reflects half the amplitude.
        """
        wavenumber, seconds = 4 * np.pi * self.frequency / LIGHT, self.seconds(sent)[:, :1] + start
        heading, stride, echo = np.exp(1j * np.radians(angle_deg)), 2 * np.pi * 0.9, 0
        for amplitude, swing, phase, offset_m in _TRUNK + _LEGS + _ARMS:
            ahead = swing * speed / stride * np.sin(stride * seconds + phase)
            place = (range_m + offset_m) * heading
            # Each way has its gain, the place as seen along it, and the heading as seen there.
            ways = [(1, place, heading)]
            if wall_m:
                ways.append((-0.5, place.conj() + 2j * wall_m, heading.conj()))
            for both in itertools.product(ways, ways):
                gains, places, headings = np.transpose(both)
                length, along = abs(places).mean(), (headings * abs(places) / places).real.mean()
                gain = amplitude * np.prod(gains * abs(place / places))
                turn = np.exp(-1j * wavenumber * (length + along * ahead))
                path = self.unit_echo(sent, length, along * speed, *np.angle(places, deg=True))
                echo = echo + gain * turn * path
        direct = np.linalg.norm(self.unit_echo(sent, range_m, 0, angle_deg))
        return echo * 10 ** (level_db / 20) / direct

    def oscillators(self, rng, signals, rms_deg, shared=False):
        """Turns each channel by phase noise that is flat to 100 kHz."""
        pole = np.exp(-2 * np.pi * 100e3 / self.sample_rate)
        steps = rng.normal(size=(*signals.shape[:2], 1 if shared else signals.shape[2]))
        steps[:, 1:] *= np.sqrt(1 - pole**2)
        return signals * np.exp(1j * np.radians(rms_deg) * lfilter([1], [1, -pole], steps, axis=1))

    def leakage(self, rng, sent, level_db=50):
        """Per sample."""
        coupling = np.exp(2j * np.pi * rng.random((self.antennas, len(self.positions))))
        leak = delayed(sent, 0.2) @ coupling
        return leak * 10 ** (level_db / 20) / np.sqrt(np.mean(abs(leak) ** 2))

    def walls(self, rng, sent, count=3, level_db=25):
        level_db += 10 * np.log10(sent[..., 0].size * len(self.positions))
        places = zip(
            rng.uniform(10, self.max_range_m, count), rng.uniform(-60, 60, count), strict=True
        )
        return [self.echo(sent, range_m, 0, angle, level_db) for range_m, angle in places]

    def look(self, targets, seed=0):
        """(sent, echoes), with leakage and walls far above the targets."""
        rng = np.random.default_rng(seed)
        sent = self.sent(rng)
        heard = self.leakage(rng, sent) + sum(self.walls(rng, sent))
        heard += sum(self.echo(sent, *target) for target in targets) + noise(rng, heard.shape)
        return sent.astype(np.complex64), heard.astype(np.complex64)

    def bounds(self, sent, range_m, speed, angle_deg, level_db):
        """Cramer-Rao deviations of the three, with the complex gain unknown."""
        place, nudges = np.array([range_m, speed, angle_deg], float), np.diag([1e-2, 1e-4, 1e-2])
        echo = self.unit_echo(sent, *place)
        slopes = [
            (self.unit_echo(sent, *place + n) - self.unit_echo(sent, *place - n)) / (2 * n.sum())
            for n in nudges
        ]
        columns = np.reshape([*slopes, echo, 1j * echo], (5, -1)) / np.linalg.norm(echo)
        fisher = 2 * 10 ** (level_db / 10) * (columns.conj() @ columns.T).real
        return np.sqrt(np.diag(np.linalg.inv(fisher))[:3])


def _filtered(signals, response):
    return np.fft.ifft(np.fft.fft(signals, axis=1) * response[:, None], axis=1)


def shaped(slots, factor):
    """With a root raised cosine, which wraps round."""
    spaced = np.zeros((len(slots), factor * slots.shape[1], slots.shape[2]), complex)
    spaced[:, ::factor] = slots
    beyond = abs(np.fft.fftfreq(spaced.shape[1])) * factor - 0.325
    return _filtered(spaced, np.cos(np.pi / 2 * np.clip(beyond / 0.35, 0, 1)))


def delayed(signals, samples):
    return _filtered(signals, np.exp(-2j * np.pi * np.fft.fftfreq(signals.shape[1]) * samples))


def places_of(found):
    return np.c_[found.range_m, found.speed_mps, found.angle_deg]
