"""Runs a sweep's trials, on several processes. Results depend on the seed, not on how many."""

import contextlib
import dataclasses
import multiprocessing
import signal
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._bank import Bank
from .._link import psk
from .._own_cost import Cost
from .._sim.channels import ChannelModel
from .methods import Method, samples_by
from .scoring import Score, score

_TRIALS_PER_JOB = 10


class Point(NamedTuple):
    """channels: a model, whose users are drawn anew for each trial, or (snapshots, U, N).
    link: psk_order, snr_db, noise_power and amplitude.
    """

    bank: Bank
    channels: ChannelModel | np.ndarray
    link: dict[str, Any]


class Part(NamedTuple):
    """Some trials of one point. channels: (frames, U, N). symbols: (slots, U).
    samples: (slots, N), by method.
    """

    channels: np.ndarray
    symbols: np.ndarray
    samples: dict[str, np.ndarray]


@dataclasses.dataclass(frozen=True)
class Trials:
    """A trial is one frame. Every point and method meets the same users and symbols."""

    points: Mapping[Any, Point]
    methods: Mapping[str, Method]
    count: int
    seed: int
    cost: Cost | None = None

    def _channels(self, source: ChannelModel | np.ndarray, trials: range) -> np.ndarray:
        if isinstance(source, np.ndarray):  # spread over the whole file, or going round it
            steps = np.array(trials) * max(len(source), self.count) // self.count
            return source[steps % len(source)]
        first = (self.seed + int(source.seed)) % 2**32 << 32
        return np.array([dataclasses.replace(source, seed=first | t).draw() for t in trials])

    def run_part(self, value: Any, trials: range) -> Part:
        bank, source, link = self.points[value]
        channels = self._channels(source, trials)
        rng = np.random.default_rng([self.seed, trials[0]])
        shape = (len(trials), bank.scene.frame_length, channels.shape[1])
        symbols = psk.random_symbols(rng, link["psk_order"], *shape)
        samples = {
            name: samples_by(name, method, bank, channels, symbols, link)
            for name, method in self.methods.items()
        }
        return Part(channels, np.concatenate(symbols), samples)

    def _scores(self, point: Point, parts: list[Part]) -> dict[str, Score]:
        channels = np.concatenate([part.channels for part in parts])
        symbols = np.concatenate([part.symbols for part in parts])
        margin = {name: value for name, value in point.link.items() if name != "amplitude"}
        return {
            name: score(
                point.bank,
                channels,
                symbols,
                np.concatenate([part.samples[name] for part in parts]),
                coherence=point.bank.scene.frame_length,
                cost=self.cost,
                **margin,
            )
            for name in self.methods
        }

    def run(
        self, processes: int, progress: Callable[[int, int], None]
    ) -> dict[Any, dict[str, Score]]:
        """`processes` is 0 for one per core. With 1, all stays in this process."""
        jobs = [
            (value, range(first, min(self.count, first + _TRIALS_PER_JOB)))
            for value in self.points
            for first in range(0, self.count, _TRIALS_PER_JOB)
        ]
        finished: dict[Any, list[Part]] = {value: [] for value in self.points}
        with contextlib.ExitStack() as stack:
            parts: Iterable[Part] = (self.run_part(*job) for job in jobs)
            if processes != 1:  # Forked workers inherit functions that could not be pickled.
                pool = multiprocessing.get_context("fork").Pool(processes or None, _adopt, [self])
                parts = stack.enter_context(pool).imap(_run_adopted, jobs)
            for index, part in enumerate(parts):
                finished[jobs[index][0]].append(part)
                progress(index + 1, len(jobs))
        return {value: self._scores(self.points[value], done) for value, done in finished.items()}


_adopted: list[Trials] = []  # in a worker


def _adopt(trials: Trials) -> None:
    """The parent ends its workers, by SIGTERM, when it leaves the pool."""
    _adopted.append(trials)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _run_adopted(job: tuple[Any, range]) -> Part:
    return _adopted[0].run_part(*job)
