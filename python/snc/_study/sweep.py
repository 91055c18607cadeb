"""Runs a preset's trials on several processes. Results depend on the seed, not on how many."""

import functools
import math
import multiprocessing
import signal
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._bank import design_bank
from .._link import psk
from .._precode import run_precoder
from .._runtime import arguments as args
from .._runtime.extension import native
from .._sim.channels import PAPER_NOISE_POWER, ChannelModel, complex_normal
from . import baselines
from .presets import PRESETS, Point

PSK_ORDER = 4
_NOISE_DRAWS = 2000  # per symbol
_TRIALS_PER_JOB = 10


class Outcome(NamedTuple):
    """One method at one point; the first axis is the slot."""

    samples: np.ndarray  # unit modulus
    turned: np.ndarray  # the noiseless y conj(s) over the threshold, per user
    errors: np.ndarray  # the share of noise draws decided wrongly, per user

    @property
    def margins(self) -> np.ndarray:
        """In thresholds."""
        return psk.margins(self.turned, np.ones(self.turned.shape), PSK_ORDER)


Results = dict[float, dict[str, Outcome]]


def paper_link(num_antennas: int, snr_db: float, power_dbm: float) -> dict[str, Any]:
    amplitude = math.sqrt(10 ** (power_dbm / 10) * 1e-3 / num_antennas)
    return {
        "psk_order": PSK_ORDER,
        "snr_db": snr_db,
        "noise_power": PAPER_NOISE_POWER,
        "amplitude": amplitude,
    }


def error_rate_bound(snr_db: float, psk_order: int = PSK_ORDER) -> float:
    """Noise crosses each edge with a probability of at most Q(gamma sqrt(2) / sigma)."""
    edges = 1 if psk_order == 2 else 2
    return edges / 2 * math.erfc(math.sin(math.pi / psk_order) * 10 ** (snr_db / 20))


_bank_for = functools.lru_cache(design_bank)


def _design(
    method: str, point: Point, channels: np.ndarray, symbols: np.ndarray, options: Any
) -> np.ndarray:
    """Unit-modulus samples for (frames, U, N) channels and (frames, frame_length, U) symbols."""
    bank, frames = _bank_for(point.scene), list(zip(channels, symbols, strict=True))
    if method == "radar-only":
        return np.concatenate([bank.waveforms[0]] * len(frames))
    if method == "zero-forcing":
        return np.concatenate([baselines.phase_only_zero_forcing(*frame) for frame in frames])
    if method == "alm":
        needed = native.thresholds(channels[0], options)[0] / options.amplitude
        return np.concatenate(
            [
                baselines.augmented_lagrangian(point.scene, *frame, needed, PSK_ORDER)
                for frame in frames
            ]
        )
    options.algorithm, _, fixed = method.partition("-")
    per_slot = channels.repeat(point.scene.frame_length, axis=0)
    return (
        run_precoder(bank, per_slot, np.concatenate(symbols), options, not fixed).samples
        / options.amplitude
    )


def _run_job(job: tuple[str, float, int, range]) -> dict[str, Outcome]:
    name, value, seed, trials = job
    point = PRESETS[name].point(value)
    antennas, length = point.scene.num_antennas, point.scene.frame_length
    options = args.filled(
        native.PrecoderOptions(), **paper_link(antennas, point.snr_db, point.power_dbm)
    )
    # Every point and method meets the same users, which keeps the curves comparable.
    channels = np.array(
        [
            ChannelModel(antennas, point.users, path_loss=True, seed=seed << 32 | t).draw()
            for t in trials
        ]
    )
    rng = np.random.default_rng([seed, trials[0]])
    symbols = psk.random_symbols(rng, PSK_ORDER, len(trials), length, point.users)
    thresholds = native.thresholds(channels[0], options)[0]
    noise = complex_normal(rng, _NOISE_DRAWS, len(trials) * length, point.users) * np.sqrt(
        PAPER_NOISE_POWER
    )

    outcomes = {}
    for method in PRESETS[name].methods:
        samples = _design(method, point, channels, symbols, options)
        received = (
            np.einsum("tun,tn->tu", channels.repeat(length, axis=0), samples) * options.amplitude
        )
        meant = np.concatenate(symbols)
        wrong = psk.decide(received + noise, PSK_ORDER) != psk.decide(meant, PSK_ORDER)
        outcomes[method] = Outcome(
            samples, received * meant.conj() / thresholds, wrong.mean(axis=0)
        )
    return outcomes


def _leave_signals_to_parent() -> None:
    """It ends the workers, by SIGTERM, when it leaves the pool."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def run_preset(
    name: str, trials: int, seed: int, processes: int, progress: Callable[[int, int], None]
) -> Results:
    preset = PRESETS[name]
    parts = [
        range(first, min(trials, first + _TRIALS_PER_JOB))
        for first in range(0, trials, _TRIALS_PER_JOB)
    ]
    jobs = [(name, value, seed, part) for value in preset.values for part in parts]
    finished: dict[float, list[dict[str, Outcome]]] = {value: [] for value in preset.values}
    with multiprocessing.Pool(processes or None, _leave_signals_to_parent) as pool:
        for index, outcomes in enumerate(pool.imap(_run_job, jobs)):
            finished[jobs[index][1]].append(outcomes)
            progress(index + 1, len(jobs))
    return {
        value: {
            m: Outcome(*map(np.concatenate, zip(*(part[m] for part in done), strict=True)))
            for m in preset.methods
        }
        for value, done in finished.items()
    }


def summarize(name: str, results: Results) -> list[dict[str, Any]]:
    """A row per point and method. Means include unserved trials, unless named otherwise."""
    rows = []
    for value, outcomes in results.items():
        point = PRESETS[name].point(value)
        for method, outcome in outcomes.items():
            margins = outcome.margins
            served = (margins >= 1).all(axis=1)
            costs = point.scene.cost(outcome.samples)
            rows.append(
                {
                    "x": value,
                    "method": method,
                    "trials": len(costs),
                    # The SINR itself; for the other metrics, lower is better.
                    "radar_db": 10
                    * np.log10(np.mean(1 / costs if point.scene.metric == "sinr" else costs)),
                    "served_share": served.mean(),
                    "median_margin": np.median(margins),
                    "ser": outcome.errors.mean(),
                    "ser_when_served": outcome.errors[served].mean() if served.any() else "",
                    "ser_bound": error_rate_bound(point.snr_db),
                }
            )
    return rows
