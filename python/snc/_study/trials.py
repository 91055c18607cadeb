"""A sweep's trials, on several processes. Their results depend on the seed alone."""

import contextlib
import dataclasses
import random
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import _psk as psk
from .._bank import Bank
from .._channel_model import ChannelModel
from .._options import PrecoderOptions
from .._own_cost import Cost
from .._runtime import arguments as args
from .._runtime.forked import announce, run_forked
from .methods import Method, samples_by
from .scoring import Score, measure

_TRIALS_PER_JOB = 10


class Point(NamedTuple):
    """Holds the problem at one of a sweep's values.

    channels: a model, whose users are drawn anew for each trial, or (snapshots, U, N); or
        a list of `Multipath`, for `BurstTrials`.
    link: psk_order, snr_db, noise_power, amplitude and perhaps max_phase_deg.
    """

    bank: Bank
    channels: Any
    link: dict[str, Any]


class Part(NamedTuple):
    """Holds some trials of one point: (frames, U, N) channels, (slots, U) symbols, and each
    method's (slots, N) samples.
    """

    channels: np.ndarray
    symbols: np.ndarray
    samples: dict[str, np.ndarray]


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


@dataclasses.dataclass(frozen=True)
class Trials:
    """A trial is one frame. Every point and method meets the same users and symbols."""

    points: Mapping[Any, Point]
    methods: Mapping[str, Method]
    count: int
    seed: int
    cost: Cost | None = None

    def _place_among(self, channels: int, trial: int) -> int:
        """Trials are spread over all given channels, or go round them."""
        return trial * max(channels, self.count) // self.count % channels

    def _channels(self, source: ChannelModel | np.ndarray, trials: range) -> np.ndarray:
        if isinstance(source, np.ndarray):
            return source[[self._place_among(len(source), trial) for trial in trials]]
        first = (self.seed + int(source.seed)) % 2**32 << 32
        return np.array([dataclasses.replace(source, seed=first | t).draw() for t in trials])

    def run_part(self, value: Any, trials: range) -> Any:
        bank, source, link = self.points[value]
        channels = self._channels(source, trials)
        rng = np.random.default_rng([self.seed, trials[0]])
        shape = (len(trials), bank.scene.frame_length, channels.shape[1])
        args.one_or_each("psk_order", link["psk_order"], shape[-1])
        symbols = psk.random_symbols(rng, link["psk_order"], *shape)
        samples = {}
        global_seed = int(rng.integers(2**32))
        for name, method in self.methods.items():
            announce(f"the precoder {name}")
            with global_generators_at(global_seed):
                samples[name] = samples_by(name, method, bank, channels, symbols, link)
        return Part(channels, np.concatenate(symbols), samples)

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
    ) -> dict[Any, dict[str, Score]]:
        """`processes` is 0 for one per core. With 1, all stays in this process."""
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
        with contextlib.closing(finishing):
            for number, part in finishing:
                parts[number] = part
                progress(len(parts), len(jobs))
        by_value: dict[Any, list[Part]] = {value: [] for value in self.points}
        for number, (value, _) in enumerate(jobs):
            by_value[value].append(parts[number])
        return {value: self._scores(self.points[value], done) for value, done in by_value.items()}
