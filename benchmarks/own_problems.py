"""Nulls and a user's own cost, against SciPy's SLSQP on the problem as stated."""

import functools
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from common import reference, seconds, target
from scipy.optimize import minimize

from gnuradio import snc

SLOTS, USERS, STARTS = 40, 3, 12
Function = Callable[[np.ndarray], Any]


def _problem(antennas: int, slots: int) -> tuple[np.ndarray, np.ndarray]:
    model = snc.ChannelModel(antennas, USERS)
    symbols = reference.psk(np.random.default_rng(0), 4, slots, USERS)
    return np.array([model.draw(slot) for slot in range(slots)]), symbols


def _margin_slack(channel: np.ndarray, symbols: np.ndarray, thresholds: np.ndarray) -> Function:
    """For QPSK, and a slot x of unit modulus that is sent at amplitude 0.5."""
    rows = 0.5 * symbols.conj()[:, None] * channel / thresholds[:, None]
    edges = np.concatenate([rows * (1 + 1j), rows * (1 - 1j)]) / np.sqrt(2)
    return lambda x: (edges @ x).real - 1


def _least(cost: Function, slack: Function, starts: list[np.ndarray]) -> float:
    """Infinite if no start leads to a slot that meets every constraint."""
    constraint = {"type": "ineq", "fun": lambda phases: slack(np.exp(1j * phases))}
    ends = [
        np.exp(1j * minimize(lambda p: cost(np.exp(1j * p)), start, constraints=constraint).x)
        for start in map(np.angle, starts)
    ]
    return min((cost(x) for x in ends if slack(x).min() > -1e-4), default=np.inf)


def _random_slots(antennas: int, count: int) -> list[np.ndarray]:
    return list(np.exp(2j * np.pi * np.random.default_rng(1).random((count, antennas))))


def _costs(scene: snc.Scene) -> dict[str, Function]:
    """Each takes slots of unit modulus."""
    angles = np.arange(-90, 91)
    toward = scene.steering(angles).conj() / np.sqrt(scene.num_antennas)
    lit = abs(angles[:, None] - np.array(scene.targets_deg)).min(axis=1) <= 5
    dark = abs(angles[:, None] - np.array(scene.targets_deg)).min(axis=1) >= 15

    def gains(x: np.ndarray) -> np.ndarray:
        return abs(toward @ x.ravel()) ** 2

    return {
        "beampattern MSE, as a function": lambda x: scene.cost(x)[0],
        "sidelobe over main-lobe energy": lambda x: gains(x)[dark].sum() / gains(x)[lit].sum(),
        "peak sidelobe over least gain": lambda x: gains(x)[dark].max() / gains(x)[lit].min(),
    }


def _time_over(bank: snc.Bank, usual: snc.Bank, label: str) -> None:
    """Against a bank with no nulls and a built-in cost."""
    channels, symbols = _problem(bank.scene.num_antennas, 1000)
    for what, algorithm, given in (
        ("one channel", "refined", (channels[0], np.tile(symbols, (2000, 1)))),
        ("new problems, refined", "refined", (channels, symbols)),
        ("new problems, fast", "fast", (channels, symbols)),
    ):
        ours, plain = (
            seconds(
                functools.partial(snc.precode, each, *given, algorithm, snr_db=-3, noise_power=1)
            )
            for each in (bank, usual)
        )
        print(f"  {label}, {what}: {ours / plain:.2f} times as long", flush=True)


def own_cost() -> None:
    """Mean dB above radar-only, by the function itself, for the stand-in and for SLSQP."""
    scene = snc.Scene(10, [-30, 20])
    channels, symbols = _problem(scene.num_antennas, SLOTS)
    for name, cost in _costs(scene).items():
        began = time.perf_counter()
        bank = snc.design_bank(scene, cost=cost)
        print(f"{name}: {len(bank)} entries in {time.perf_counter() - began:.0f} s")
        _time_over(bank, snc.design_bank(scene), "stand-in")
        for snr_db in (-3, 3):
            ours = snc.precode(bank, channels, symbols, snr_db=snr_db, noise_power=1)
            losses = []
            for slot in np.flatnonzero(ours.feasible):
                x = ours.samples[slot] / 0.5
                slack = _margin_slack(channels[slot], symbols[slot], ours.thresholds)
                best = _least(
                    lambda x, cost=cost: np.log(cost(x)),  # type: ignore[misc]
                    slack,
                    [x, *_random_slots(len(x), STARTS)],
                )
                losses.append([cost(x), min(cost(x), np.exp(best))])
            stand_in, direct = reference.db(np.array(losses) / bank.costs[0]).mean(axis=0)
            print(f"  snr_db {snr_db:2}: stand-in {stand_in:.2f}, direct {direct:.2f}", flush=True)


def nulls() -> None:
    """Of the slots that serve the users and break a null, how many could have kept it."""
    warnings.filterwarnings("ignore", ".*break a null")
    for scene, snr_db in (
        (snc.Scene(12, [-35, 15], null_deg=[-8, 55], null_db=-30), 3),
        (snc.Scene(12, [-35, 15], null_deg=[-8, 55], null_db=-60), 6),
        (snc.Scene(8, [0], "sinr", null_deg=[-30, 30, 60], null_db=-40), -3),
    ):
        bank, (channels, symbols) = snc.design_bank(scene), _problem(scene.num_antennas, 400)
        toward = scene.steering(scene.null_deg).conj() / np.sqrt(scene.num_antennas)
        radius = 10 ** (scene.null_db / 20)
        ours = snc.precode(bank, channels, symbols, snr_db=snr_db, noise_power=1)
        result = snc.score(bank, channels, symbols, ours.samples, snr_db=snr_db, noise_power=1)
        broken = ours.feasible & (result.null_levels_db.max(axis=1) > scene.null_db + 1)
        avoidable = 0
        for slot in np.flatnonzero(broken):
            margins = _margin_slack(channels[slot], symbols[slot], ours.thresholds)

            def slack(x: np.ndarray, m: Any = margins, a: Any = toward, r: Any = radius) -> Any:
                return np.append(m(x), r - abs(a @ x))

            starts = _random_slots(scene.num_antennas, STARTS)
            avoidable += _least(lambda x: 0.0, slack, starts) == 0
        print(f"{scene}: {broken.sum()} of {ours.feasible.sum()} served slots break a null")
        _time_over(bank, snc.design_bank(scene.replace(null_deg=(), null_db=-30)), "with nulls")
        target("  share in which SLSQP keeps them", avoidable / ours.feasible.sum(), at_most=0.005)
