"""A sweep's trials on a testbed, in rounds. Each sounds, and sends all points mixed."""

import dataclasses
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from .._burst.precode import margins_of
from .._options import PrecoderOptions
from .._precode import thresholds_of
from .._runtime import arguments as args
from .bed import Bed, Sounding
from .methods import RADAR_ONLY
from .results import Sweep
from .scoring import Score, measure
from .tallies import merged_rows, tally_of, warn_of_drift
from .trials import Part, Point, Trials

# The channel moves while a round is precoded and sent, so rounds are short.
_ROUND_SLOTS = 24_000
_PRECODING_SECONDS = 0.15
_FEWEST_TRIALS = 8
_RADAR_ONLY_TRIALS = 10_000  # It is the same in every round, and serves nobody.
_KEPT_SLOTS = 200_000  # of each point, for its scores
_BY_SLOT = ("samples", "symbols", "received", "margins", "error_rates", "radar_costs")
Key = tuple[Any, str]  # a value and a precoder


def _joined(parts: dict[Key, list[Score]]) -> dict[Any, dict[str, Score]]:
    scores: dict[Any, dict[str, Score]] = defaultdict(dict)
    for (value, name), each in parts.items():
        arrays = {field: np.concatenate([getattr(s, field) for s in each]) for field in _BY_SLOT}
        scores[value][name] = dataclasses.replace(each[0], **arrays)
    return dict(scores)


def _as_measured(predicted: Score, received: np.ndarray, options: PrecoderOptions) -> Score:
    received = received / thresholds_of(options, received.shape[1], predicted.scene.num_antennas)
    margins = margins_of(received, predicted.symbols, options.psk_orders)
    wrong = (margins < 0).astype(float)
    return dataclasses.replace(predicted, received=received, margins=margins, error_rates=wrong)


class AirTrials:
    """A point's `channels` are its number of users. It ends after `errors`, or else the trials."""

    def __init__(self, bed: Bed, over: str, trials: Trials, errors: int | None) -> None:
        for point in trials.points.values():
            args.real("amplitude, on this testbed,", point.link["amplitude"], 0, bed.amplitude)
        unheard = {
            value: Point(
                point.bank, np.zeros((1, point.channels, 1)), point.link | {"noise_power": 1}
            )
            for value, point in trials.points.items()
        }
        dataclasses.replace(trials, points=unheard).require_sound()
        self._bed = bed
        self._over = over
        self._trials = trials
        self._errors = errors
        keys = [(value, name) for value in trials.points for name in trials.methods]
        self._done = dict.fromkeys(keys, 0.0)  # the share of each point's work
        self._wrong = dict.fromkeys(keys, 0)
        self._predicted: dict[Key, list[Score]] = defaultdict(list)
        self._measured: dict[Key, list[Score]] = defaultdict(list)
        self._tallies: list[dict[str, Any]] = []
        self._rng = np.random.default_rng(trials.seed)

    def run(self, progress: Callable[[int, int], None]) -> Sweep:
        self._bed.note("sweep", over=self._over, seed=self._trials.seed, errors=self._errors)
        try:
            self._run_rounds(progress)
        except BaseException:
            self._bed.partial = self._result() if self._tallies else None
            raise
        result = self._result()
        warn_of_drift(result.rows)
        return result

    def _result(self) -> Sweep:
        rows = merged_rows(self._over, self._tallies)
        return Sweep(self._over, _joined(self._predicted), rows, _joined(self._measured))

    def _run_rounds(self, progress: Callable[[int, int], None]) -> None:
        first = 0
        size = _FEWEST_TRIALS
        frame = max(point.bank.scene.frame_length for point in self._trials.points.values())
        while keys := [key for key, share in self._done.items() if share < 1]:
            size = min(size, max(_ROUND_SLOTS // (len(keys) * frame), 1))
            trials = range(first, first := min(first + size, self._trials.count))
            seconds = self._run_round(keys, trials)
            size = max(int(size * min(_PRECODING_SECONDS / seconds, 8)), _FEWEST_TRIALS)
            for key in keys:
                by_errors = self._wrong[key] / self._errors if self._errors else 0
                enough = _RADAR_ONLY_TRIALS if key[1] == RADAR_ONLY else np.inf
                self._done[key] = min(max(first / min(self._trials.count, enough), by_errors), 1)
            progress(int(1000 * sum(self._done.values())), 1000 * len(self._done))

    def _on(self, heard: Sounding, keys: list[Key], value: Any) -> Trials:
        bank, users, link = self._trials.points[value][:3]
        link = link | {"noise_power": heard.noise_power[:users]}
        methods = {name: self._trials.methods[name] for each, name in keys if each == value}
        point = Point(bank, heard.channel[None, :users], link)
        return dataclasses.replace(self._trials, points={value: point}, methods=methods)

    def _run_round(self, keys: list[Key], trials: range) -> float:
        """Returns the seconds that it took to precode."""
        before = self._bed.stats()
        heard = self._bed.sound()
        began = time.monotonic()
        plans = {value: self._on(heard, keys, value) for value in dict(keys)}
        parts = {value: plan.run_part(value, trials) for value, plan in plans.items()}
        seconds = time.monotonic() - began
        links = {value: plan.points[value].link for value, plan in plans.items()}
        received = self._send_mixed(keys, parts, links)
        conditions = self._conditions(heard, before)
        tallies = []
        scores = {}
        for (value, name), arrived in zip(keys, received, strict=True):
            bank, channel, link = plans[value].points[value][:3]
            options = PrecoderOptions(**link)
            symbols = parts[value].symbols
            sent = parts[value].samples[name]
            cost = self._trials.cost
            predicted = measure(bank, channel, symbols, sent, options, len(sent), cost)
            measured = _as_measured(predicted, arrived[:, : symbols.shape[1]], options)
            scores[value, name] = predicted, measured
            tally = tally_of(predicted, measured, link, cost is not None)
            tally["seconds_per_symbol"] = parts[value].seconds[name] / len(symbols)
            tallies.append({self._over: value, "method": name} | tally | conditions)
            self._wrong[value, name] += tally["errors"]
        self._bed.note("round", tallies=tallies)
        self._tallies += tallies
        for key, (predicted, measured) in scores.items():
            if trials[0] * predicted.scene.frame_length < _KEPT_SLOTS:
                self._predicted[key].append(predicted)
                self._measured[key].append(measured)
        return seconds

    def _send_mixed(
        self, keys: list[Key], parts: dict[Any, Part], links: dict[Any, dict[str, Any]]
    ) -> list[np.ndarray]:
        """All points' slots go out in one random order, so that drift hits them alike."""
        samples = np.concatenate([parts[value].samples[name] for value, name in keys])
        symbols = np.zeros((len(samples), self._bed.num_users), np.complex64)
        orders = np.full(symbols.shape, 2)
        ends = np.cumsum([len(parts[value].symbols) for value, _ in keys])
        for (value, _), end in zip(keys, ends, strict=True):
            slots, users = parts[value].symbols.shape
            symbols[end - slots : end, :users] = parts[value].symbols
            orders[end - slots : end, :users] = links[value]["psk_order"]
        order = self._rng.permutation(len(samples))
        received = self._bed.send(samples[order], symbols[order], orders[order])
        return np.split(received[np.argsort(order)], ends[:-1])

    def _conditions(self, heard: Sounding, before: dict[str, Any]) -> dict[str, float]:
        stats = self._bed.stats()
        drift = np.array(stats["drift"])
        bursts = stats["bursts"] - before["bursts"]
        moved = np.mean(drift / (abs(heard.channel) ** 2).sum(axis=1))
        disturbance = np.mean(drift * self._bed.amplitude**2 / heard.noise_power)
        return {
            "channel_drift_db": 10 * np.log10(max(moved, 1e-9)),
            "drift_over_noise_db": 10 * np.log10(max(disturbance, 1e-3)),
            "resent_share": (stats["resent"] - before["resent"]) / bursts,
        }
