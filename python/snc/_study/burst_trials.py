"""In multipath, each of a sweep's trials is a whole burst."""

import dataclasses
import functools
import time
from typing import Any

import numpy as np

from .. import _psk as psk
from .._burst.precode import run_burst
from .._burst.taps import Sampling
from .._multipath import Multipath
from .._options import PrecoderOptions
from .._runtime import arguments as args
from .._runtime.extension import native
from .._runtime.forked import announce
from .baselines import mohammed_larsson
from .methods import (
    RADAR_ONLY,
    WHOLE_BURST,
    Method,
    arguments_for,
    result_of,
    samples_by,
    samples_in,
)
from .scoring import Score, measure_burst
from .trials import Point, Trials, global_generators_at

_BURST_LENGTH = 128  # symbols, at least
_BY_SLOT = ("samples", "symbols", "received", "margins", "error_rates", "radar_costs")


def _joined(scores: list[Score]) -> Score:
    arrays = {name: np.concatenate([getattr(s, name) for s in scores]) for name in _BY_SLOT}
    spill_db = 10 * np.log10(np.mean([10 ** (score.spill_db / 10) for score in scores]))
    return dataclasses.replace(scores[0], timing=None, spill_db=float(spill_db), **arrays)


@dataclasses.dataclass(frozen=True)
class BurstTrials(Trials):
    """Each point's channels are a list of `Multipath`, used in turn."""

    sampling: Sampling = dataclasses.field(kw_only=True)

    def run_part(self, value: Any, trials: range) -> list[dict[str, tuple[Score, float]]]:
        return [self._trial(self.points[value], number) for number in trials]

    def _scores(self, point: Point, parts: list[Any]) -> dict[str, Score]:
        trials = [trial for part in parts for trial in part]
        return {name: _joined([trial[name][0] for trial in trials]) for name in self.methods}

    def _seconds(self, point: Point, parts: list[Any], name: str) -> float:
        return sum(trial[name][1] for part in parts for trial in part)

    def require_sound(self, is_burst: bool = True) -> None:
        super().require_sound(is_burst)

    def _trial(self, point: Point, number: int) -> dict[str, tuple[Score, float]]:
        bank, channels, link = point[:3]
        channel = channels[self._place_among(len(channels), number)]
        frame = bank.scene.frame_length
        rng = np.random.default_rng([self.seed, number])
        args.one_or_each("psk_order", link["psk_order"], channel.num_users)
        length = -(-_BURST_LENGTH // frame) * frame
        symbols = psk.random_symbols(rng, link["psk_order"], length, channel.num_users)
        options = PrecoderOptions(**link)
        scores = {}
        global_seed = int(rng.integers(2**32))
        for name, method in self.methods.items():
            announce(f"the precoder {name}")
            with global_generators_at(global_seed):
                began = time.process_time()
                samples, timing = self._burst_by(name, method, point, channel, symbols)
                seconds = time.process_time() - began
            result = measure_burst(
                bank, channel, symbols, samples, options, self.sampling, timing, self.cost
            )
            scores[name] = result, seconds
        return scores

    def _burst_by(
        self, name: str, method: Method, point: Point, channel: Multipath, symbols: np.ndarray
    ) -> tuple[np.ndarray, Any]:
        """Returns (S, N) samples, and each user's timing if the method states one."""
        bank, _, link = point[:3]
        sampling = self.sampling
        options = PrecoderOptions(**link)
        if method == WHOLE_BURST:
            burst = run_burst(bank, channel, symbols, options, sampling)
            return burst.samples, burst.timing
        if method == "mohammed-larsson":
            if sampling.factor > 1:
                raise ValueError("mohammed-larsson needs samples_per_symbol=1")
            given = arguments_for(mohammed_larsson, bank, channel.num_users, link)
            return mohammed_larsson(channel, symbols, **given), sampling.strongest_delays(channel)
        if isinstance(method, str):  # A slot's precoder knows only each user's strongest tap.
            delays = sampling.strongest_delays(channel)
            frame = bank.scene.frame_length
            flat = sampling.taps(channel, delays, error=0.1).flat
            frames = symbols.reshape(-1, frame, symbols.shape[1])
            slots = samples_by(name, method, bank, np.array([flat] * len(frames)), frames, link)
            if method == RADAR_ONLY:
                return np.repeat(slots, sampling.factor, axis=0), delays
            samples = native.interpolated(slots / options.amplitude, sampling.factor)
            return samples * options.amplitude, delays
        rate = {"samples_per_symbol": sampling.factor, "rolloff": sampling.rolloff}
        given = arguments_for(method, bank, channel.num_users, link, **rate)
        result = result_of(name, functools.partial(method, channel), (symbols,), given)
        samples = samples_in(name, result)
        least = (len(symbols) * sampling.factor, channel.num_antennas)
        if samples.shape[1:] != least[1:] or len(samples) < least[0]:
            raise ValueError(
                f"{name} must return (samples, antennas) of at least {least}, not {samples.shape}"
            )
        return samples, getattr(result, "timing", None)
