"""A sweep's trials, on several processes. Their results depend on the seed alone."""

import contextlib
import dataclasses
import random
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import _psk as psk
from .._bank import Bank
from .._channel_model import ChannelModel, complex_normal
from .._options import PrecoderOptions
from .._own_cost import Cost
from .._precode import thresholds_of
from .._runtime import arguments as args
from .._runtime.blas import one_thread
from .._runtime.forked import announce, run_forked
from .methods import SOLVERS, Method, require_fit, samples_by
from .scoring import Score, measure

_TRIALS_PER_JOB = 10


class Point(NamedTuple):
    """Holds the problem at one of a sweep's values.

    channels: a model, whose users are drawn anew for each trial, or (snapshots, U, N); or
        a list of `Multipath`, for `BurstTrials`.
    link: psk_order, snr_db, noise_power, amplitude and perhaps max_phase_deg and phase_bits.
    csi_error, csi_age: how the precoders' estimate differs from the channel, as for `sweep`.
    """

    bank: Bank
    channels: Any
    link: dict[str, Any]
    csi_error: args.PerUser = 0
    csi_age: float = 0


class Part(NamedTuple):
    """Holds some trials of one point: (frames, U, N) channels, (slots, U) symbols, and each
    method's (slots, N) samples, with the processor's seconds that they took.
    """

    channels: np.ndarray
    symbols: np.ndarray
    samples: dict[str, np.ndarray]
    seconds: dict[str, float]


@contextlib.contextmanager
def global_generators_at(seed: int) -> Iterator[None]:
    """Forked workers would otherwise all draw the same numbers from `np.random` and `random`."""
    numpy_state = np.random.get_state()
    python_state = random.getstate()
    np.random.seed(seed)
    random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(numpy_state)
        random.setstate(python_state)


def _aged(model: ChannelModel, age: float) -> np.ndarray:
    """Returns the model's channel of a while ago. By Clarke's model, the scattering then is like
    today's to the degree J0(2 pi age). The line of sight stays."""
    from scipy.special import j0

    alike = j0(2 * np.pi * age)
    direct = model.line_of_sight()
    return (
        direct + alike * (model.draw() - direct) + np.sqrt(1 - alike**2) * (model.draw(1) - direct)
    )


@dataclasses.dataclass(frozen=True)
class Trials:
    """A trial is one frame. Every point and method meets the same users and symbols."""

    points: Mapping[Any, Point]
    methods: Mapping[str, Method]
    count: int
    seed: int
    cost: Cost | None = None
    false_alarm_rate: float = 1e-6

    def _place_among(self, channels: int, trial: int) -> int:
        """Trials are spread over all given channels, or go round them."""
        return trial * max(channels, self.count) // self.count % channels

    def _models(self, source: ChannelModel, trials: range) -> list[ChannelModel]:
        first = (self.seed + int(source.seed)) % 2**32 << 32
        return [dataclasses.replace(source, seed=first | trial) for trial in trials]

    def _channels(self, point: Point, trials: range) -> tuple[np.ndarray, np.ndarray]:
        """Returns the true channels, and the estimates that the precoders are given."""
        source = point.channels
        if isinstance(source, np.ndarray):
            places = np.array([self._place_among(len(source), trial) for trial in trials])
            age = int(point.csi_age)
            places = age + places * (len(source) - age) // len(source)
            true, known = source[places], source[places - age]
        else:
            models = self._models(source, trials)
            true = known = np.array([model.draw() for model in models])
            if point.csi_age:
                known = np.array([_aged(model, point.csi_age) for model in models])
        errors = complex_normal(np.random.default_rng([self.seed, trials[0], 1]), *true.shape)
        return true, known + np.sqrt(np.reshape(point.csi_error, (-1, 1))) * errors

    def require_sound(self, is_burst: bool = False) -> None:
        """Refuses any value or precoder that would fail, before a trial has run."""
        for point in self.points.values():
            source = point.channels[0] if is_burst else point.channels
            users = source.shape[-2] if isinstance(source, np.ndarray) else source.num_users
            thresholds_of(PrecoderOptions(**point.link), users, point.bank.scene.num_antennas)
            args.real("csi_error", args.one_or_each("csi_error", point.csi_error, users).min(), 0)
            if isinstance(source, np.ndarray):
                args.whole("csi_age, in snapshots,", point.csi_age, 0, len(source) - 1)
            args.real("csi_age", point.csi_age, 0)
            for method in self.methods.values():
                require_fit(method, point.bank.scene, point.link, is_burst)

    def run_part(self, value: Any, trials: range) -> Any:
        point = self.points[value]
        bank, link = point.bank, point.link
        channels, known = self._channels(point, trials)
        rng = np.random.default_rng([self.seed, trials[0]])
        shape = (len(trials), bank.scene.frame_length, channels.shape[1])
        args.one_or_each("psk_order", link["psk_order"], shape[-1])
        symbols = psk.random_symbols(rng, link["psk_order"], *shape)
        part = Part(channels, np.concatenate(symbols), {}, {})
        global_seed = int(rng.integers(2**32))
        for name, method in self.methods.items():
            announce(f"the precoder {name}")
            with global_generators_at(global_seed):
                began = time.process_time()
                part.samples[name] = samples_by(name, method, bank, known, symbols, link)
                part.seconds[name] = time.process_time() - began
        return part

    def _seconds(self, point: Point, parts: list[Any], name: str) -> float:
        """A job is too short to repay setting a quick solver up, so that is timed again."""
        seconds = sum(part.seconds[name] for part in parts)
        if self.methods[name] in SOLVERS and seconds < 1:
            channels = np.concatenate([part.channels for part in parts])
            symbols = np.concatenate([part.symbols for part in parts])
            frames = symbols.reshape(len(channels), -1, symbols.shape[1])
            began = time.process_time()
            samples_by(name, self.methods[name], point.bank, channels, frames, point.link)
            seconds = min(seconds, time.process_time() - began)
        return seconds

    def _scores(self, point: Point, parts: list[Part]) -> dict[str, Score]:
        channels = np.concatenate([part.channels for part in parts])
        symbols = np.concatenate([part.symbols for part in parts])
        options = PrecoderOptions(**point.link)
        scores = {}
        frame = point.bank.scene.frame_length
        for name in self.methods:
            sent = np.concatenate([part.samples[name] for part in parts])
            scores[name] = measure(point.bank, channels, symbols, sent, options, frame, self.cost)
        return scores

    def run(
        self, processes: int, progress: Callable[[int, int], None]
    ) -> Iterator[tuple[Any, dict[str, Score], dict[str, float]]]:
        """Gives each value, with each method's score and seconds. `processes` is 0 for one per
        core. With 1, all stays in this process."""
        import scipy.optimize  # noqa: F401 (so that no method's time includes that)

        self.require_sound()
        jobs = [
            (value, range(first, min(self.count, first + _TRIALS_PER_JOB)))
            for value in self.points
            for first in range(0, self.count, _TRIALS_PER_JOB)
        ]
        parts: dict[int, Part] = {}
        finishing = (
            ((number, self.run_part(*job)) for number, job in enumerate(jobs))
            if processes == 1
            else run_forked(lambda number: self.run_part(*jobs[number]), len(jobs), processes)
        )
        with one_thread(), contextlib.closing(finishing):
            for number, part in finishing:
                parts[number] = part
                progress(len(parts), len(jobs))
        by_value: dict[Any, list[Part]] = {value: [] for value in self.points}
        for number, (value, _) in enumerate(jobs):
            by_value[value].append(parts[number])
        for value, done in by_value.items():
            point = self.points[value]
            seconds = {name: self._seconds(point, done, name) for name in self.methods}
            yield value, self._scores(point, done), seconds
