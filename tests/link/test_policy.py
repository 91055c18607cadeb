"""The choice of users, rates and margins, and the prediction that it rests on."""

import numpy as np
import pytest
import reference
from harness import LINK_SCENE
from scipy.special import j0

from gnuradio import snc
from gnuradio.snc._link.air.modes import modes_for
from gnuradio.snc._link.transmit.policy import Outlook, RatePolicy, depth_for
from gnuradio.snc._runtime.extension import native

pytestmark = pytest.mark.filterwarnings("ignore:most slots miss")  # Some are meant to.

MODES = modes_for(4)
SIZES = [155, 241, 326, 369, 433, 498]
BANK = snc.design_bank(LINK_SCENE)
PLENTY = 10**6
PATTERNS = np.array([[1, 1j**k] for k in range(4)])


def precoded(channel, thresholds, orders=(4, 4)):
    served = abs(channel).any(axis=1)
    out = snc.precode(BANK, channel, PATTERNS * served, snr_db=0, noise_power=2 * thresholds**2)
    loss = reference.db(LINK_SCENE.cost(out.samples).mean() / BANK.costs[0])
    return loss, out.feasible.all(), (out.samples @ channel.T * PATTERNS.conj()).T


def settled(channel, snr_db, budget=3, waiting=PLENTY, bursts=12):
    """The choices over some bursts, and the last one's true radar loss."""
    policy = RatePolicy(2, MODES, SIZES, precoded, budget)
    noise = 10 ** (-np.resize(snr_db, 2) / 10)
    outlooks = {user: Outlook(channel[user], noise[user], waiting) for user in range(2)}
    history = [policy.choose(outlooks) for _ in range(bursts)]
    thresholds = np.array([history[-1][u].threshold if u in history[-1] else 1 for u in range(2)])
    return history, precoded(channel * [[u in history[-1]] for u in range(2)], thresholds)[0]


def delivered(choices):
    return sum(SIZES[choice.mode] * (1 - choice.risk) for choice in choices.values())


@pytest.mark.parametrize("seed", range(8))
def test_the_budget_holds_and_more_of_it_delivers_more(seed):
    rng = np.random.default_rng(seed)
    channel, snr_db, totals = reference.rayleigh(rng, 2, 4), rng.uniform(8, 16), []
    for budget in (0.3, 2, 8):
        history, loss = settled(channel, snr_db, budget)
        assert loss <= budget + 1e-3
        totals.append(np.mean([delivered(choices) for choices in history[4:]]))
    assert totals[0] < totals[2] and totals[0] - 10 < totals[1] < totals[2] + 10


def test_it_comes_near_the_best_of_all_pairs_of_thresholds():
    rng, shares = np.random.default_rng(0), []
    for _ in range(6):
        channel, noise, best = reference.rayleigh(rng, 2, 4), 0.15, 0
        for depths in np.stack(np.meshgrid(*[np.geomspace(0.2, 14, 14)] * 2), -1).reshape(-1, 2):
            loss, feasible, received = precoded(channel, np.sqrt(depths * noise * 10**0.1))
            if feasible and loss <= 3:
                found = [native.effective_depth(row, 4, noise * 10**0.1) for row in received]
                needs = [
                    depth_for(rate, size, 0.03) for rate, size in zip(MODES, SIZES, strict=True)
                ]
                best = max(
                    best, sum(max([0, *np.extract(np.less(needs, d), SIZES)]) for d in found)
                )
        history, _ = settled(channel, -reference.db(noise), bursts=20)
        shares.append(np.mean([delivered(choices) for choices in history[4:]]) / max(best, 1))
    assert min(shares) > 0.8 and np.median(shares) > 0.9


def test_a_strong_user_gets_no_more_margin_than_its_rate_needs():
    channel = reference.rayleigh(np.random.default_rng(1), 2, 4)
    history, loss = settled(channel, 50)
    assert [choice.mode for choice in history[-1].values()] == [5, 5] and loss < 1.5
    # Q(sqrt(2 depth)) per bit: a depth of 9 loses a packet in 20, and one of 16 none in 10000.
    assert all(9 < choice.threshold**2 / 1e-5 < 16 for choice in history[-1].values())


def test_a_trickle_of_data_takes_the_safest_rate():
    history, _ = settled(reference.rayleigh(np.random.default_rng(1), 2, 4), 30, waiting=40)
    assert [choice.mode for choice in history[-1].values()] == [0, 0]


def test_users_who_exclude_each_other_take_turns():
    row = reference.rayleigh(np.random.default_rng(2), 4)
    history, _ = settled(np.array([row, 0.3j * row]), 30)
    assert [list(choices) for choices in history] in ([[0], [1]] * 6, [[1], [0]] * 6)


def test_a_weak_user_gets_a_low_rate_and_a_hopeless_one_harms_nobody():
    channel = reference.rayleigh(np.random.default_rng(3), 2, 4)
    history, _ = settled(channel, [30, 2], bursts=30)
    weak = [choices[1].mode for choices in history if 1 in choices]
    assert len(weak) >= 15 and max(weak) < 4 and sum(0 in choices for choices in history) >= 15
    history, _ = settled(channel, [30, -15], bursts=100)
    assert all(list(choices) == [0] and choices[0].mode == 5 for choices in history)


def test_unexpected_losses_raise_the_margin_until_they_stop():
    policy = RatePolicy(2, MODES, SIZES, precoded)
    outlooks = {0: Outlook(np.ones(4), 1e-4, PLENTY)}
    thresholds = []
    for fates in ([False] * 20, [True, True, True, False] * 3, [False] * 1000):
        for lost in fates:
            policy.learn(0, policy.choose(outlooks)[0], lost)
        thresholds.append(policy.choose(outlooks)[0].threshold)
    assert thresholds[1] > 1.8 * thresholds[0] and thresholds[2] < 1.1 * thresholds[0]


@pytest.mark.parametrize("broken", [1, 4, 5])
@pytest.mark.parametrize("delay", [0, 5])
def test_a_rate_that_keeps_failing_is_given_up_and_is_tried_again_later(broken, delay):
    policy, sent = RatePolicy(2, MODES, SIZES, precoded), []
    outlooks = {0: Outlook(np.ones(4), 1e-4, SIZES[broken])}
    for _ in range(10):  # until it has learnt where its symbols land
        policy.choose(outlooks)
    for burst in range(400):
        sent.append(policy.choose(outlooks)[0])
        if burst >= delay:
            policy.learn(0, sent[-1 - delay], sent[-1 - delay].mode == broken and burst < 200)
    rates = [choice.mode for choice in sent]
    assert rates[: 4 + delay] == [broken] * (4 + delay) and rates[4 + delay] < broken
    assert rates[:200].count(broken) <= 3 + 5 * (1 + delay) and set(rates[-50:]) == {broken}


def test_caution_never_shuts_a_user_out_for_good():
    policy, outlooks = RatePolicy(2, MODES, SIZES, precoded), {0: Outlook(np.ones(4), 1, PLENTY)}
    first = policy.choose(outlooks)[0]
    for _ in range(40):
        policy.learn(0, first, lost=True)
    served = [bool(policy.choose(outlooks)) for _ in range(60)]
    assert not any(served[:30]) and any(served)


def test_the_effective_depth_is_chernoffs():
    points = np.array([2, 3 + 1.5j, 9 - 7j, 5])
    edges = np.r_[points.real + points.imag, points.real - points.imag] / np.sqrt(2)
    tilts = np.linspace(0, 20, 4000)
    bound = (np.exp(-np.outer(tilts, edges)).mean(axis=1) * np.exp(tilts**2 * 0.5 / 4)).min()
    assert native.effective_depth(points, 4, 0.5) == pytest.approx(-np.log(bound), abs=0.02)


SPECTRA = {
    "Clarke's": lambda turns: j0(2 * np.pi * turns),
    "flat": lambda turns: np.sinc(2 * turns),
    "Gaussian": lambda turns: np.exp(-((np.pi * turns) ** 2)),
    "one-sided, under a still path": lambda turns: 0.7
    + 0.3 * np.sinc(turns) * np.exp(1j * np.pi * turns),
}


def prediction_errors_db(correlation, doppler, horizon, noise=1e-4, kept=1.0, seed=0):
    """Found, stated, and of holding the last estimate. Each estimate has a random common phase."""
    rng, times = np.random.default_rng(seed), np.arange(20 * horizon + 150)
    values, vectors = np.linalg.eigh(correlation(doppler * np.subtract.outer(times, times)))
    truth = vectors * np.sqrt(values.clip(0)) @ reference.rayleigh(rng, len(times), 4)
    predictor, errors = native.ChannelPredictor(), []
    for time in times[:-horizon][rng.random(len(times) - horizon) < kept]:
        heard = (truth[time] + np.sqrt(noise) * reference.rayleigh(rng, 4)) * np.exp(
            7j * rng.random()
        )
        predictor.observe(time, heard, noise)
        row, stated = predictor.predict(time + horizon, 0, time + horizon)
        assert abs(np.angle(np.vdot(heard, row))) < 1e-6
        later = truth[time + horizon]
        found, held = (
            np.mean(abs(guess * np.exp(1j * np.angle(np.vdot(guess, later))) - later) ** 2)
            for guess in (row, heard)
        )
        errors.append([found, stated, held])
    return reference.db(np.median(errors[len(errors) // 3 :], axis=0))


@pytest.mark.parametrize("spectrum", SPECTRA)
@pytest.mark.parametrize(
    ("doppler", "horizon", "kept"), [(0.02, 5, 1), (0.02, 5, 0.7), (0.004, 25, 1)]
)
def test_prediction_beats_holding_and_knows_its_error(spectrum, doppler, horizon, kept):
    found, stated, held = prediction_errors_db(SPECTRA[spectrum], doppler, horizon, kept=kept)
    assert found < held - 8 and -2 < stated - found < 4


def test_a_still_channel_is_averaged_and_an_erratic_one_is_not_trusted():
    found, _, held = prediction_errors_db(SPECTRA["flat"], 0, 5, noise=0.01)
    assert found < held - 7
    found, stated, _ = prediction_errors_db(SPECTRA["flat"], 0.5, 5)
    assert stated > found - 3 > -10


def test_a_jump_is_followed_at_once():
    rng, predictor = np.random.default_rng(0), native.ChannelPredictor()
    before, after = reference.rayleigh(rng, 2, 4)
    for time, row in enumerate([before] * 20 + [after]):
        predictor.observe(time, row + 0.01 * reference.rayleigh(rng, 4), 1e-4)
    np.testing.assert_allclose(predictor.predict(25, 1, 25)[0], after, atol=0.05)
