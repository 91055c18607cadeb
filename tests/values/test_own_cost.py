import functools
import pickle

import numpy as np
import pytest
import reference
from harness import LINK, ROOT, problem, through

from gnuradio import snc

SCENE = snc.Scene(6, [20])
TOWARD = reference.steering({"num_antennas": 6}, [20, -30])[0].T.conj()
WEIGHTS = np.array([-1, 3])


def contrast(frame):
    """Negative at its best."""
    return np.sum(WEIGHTS * abs(frame @ TOWARD.T) ** 2)


def contrast_gradient(frame):
    return 2 * (WEIGHTS * (frame @ TOWARD.T)) @ TOWARD.conj()


@functools.cache
def own_bank(frame_length=1):
    scene = SCENE.replace(frame_length=frame_length)
    return snc.design_bank(scene, cost=contrast, gradient=contrast_gradient, starts=20)


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-9, 0), (1e6, -1e7)])
def test_a_built_in_cost_as_a_function_reaches_the_same_optimum(scale, shift):
    scene = snc.Scene(4, [-30, 30], beam_width_deg=30)
    bank = snc.design_bank(scene, cost=lambda f: scale * scene.cost(f) + shift, starts=10)
    best = snc.design_bank(scene).costs[0]
    np.testing.assert_allclose((bank.costs[0] - shift) / scale, best, rtol=1e-3)


def test_both_kinds_of_gradient_and_none_agree():
    def by_phase(frame):
        return (contrast_gradient(frame) * frame.conj()).imag

    for gradient in (None, by_phase):
        bank = snc.design_bank(SCENE, cost=contrast, gradient=gradient, starts=10)
        np.testing.assert_allclose(bank.costs[0], own_bank().costs[0], rtol=1e-5)
    assert own_bank().costs[0] == pytest.approx(contrast(own_bank().waveforms[0]))


@pytest.mark.parametrize("frame_length", [1, 2])
@pytest.mark.parametrize("algorithm", ["refined", "fast", "snc", "asnc"])
def test_the_stand_in_serves_the_users_at_little_cost(algorithm, frame_length):
    bank, (channel, symbols) = own_bank(frame_length), problem()
    out = snc.precode(bank, channel, symbols, algorithm, **LINK)
    assert (reference.margins(channel, symbols, out.samples) >= reference.threshold(**LINK)).all()
    mean = contrast(out.samples / 0.5) * frame_length / len(symbols)
    assert bank.costs[0] <= mean < 0.75 * bank.costs[0]
    scored = snc.score(bank, channel, symbols, out.samples, cost=contrast, **LINK)
    assert scored.radar_cost == pytest.approx(mean, rel=1e-5)
    assert np.isnan(snc.score(bank, channel, symbols, out.samples, **LINK).radar_cost)


def test_a_scene_is_scored_against_the_best_waveform_for_the_cost_given():
    def darkness(frame):  # least at broadside, which the scene's own metric avoids
        return 1 / abs(frame.sum()) ** 2

    found = snc.score(snc.Scene(2, [40]), [[1, 1]], [[0]], [[1, 1j]], noise_power=1, cost=darkness)
    assert found.radar_only_cost == pytest.approx(1 / 4)
    assert found.radar_loss_db == pytest.approx(reference.db(2), abs=1e-4)


def test_it_keeps_nulls_too():
    scene = SCENE.replace(null_deg=[50], null_db=-40)
    bank = snc.design_bank(scene, cost=contrast, gradient=contrast_gradient, starts=10)
    samples = snc.precode(bank, *problem(), **LINK).samples
    assert reference.db(scene.beampattern(samples, [50])) < -39


def test_the_bank_is_stored_and_streamed_without_the_code():
    bank, (channel, symbols) = own_bank(2), problem()
    expected = snc.precode(bank, channel, symbols, **LINK).samples
    bank.save("own.npz")
    bank.save("own.mat")
    assert b"contrast" not in pickle.dumps(bank)
    for copy in (
        snc.load_bank("own.npz"),
        snc.load_bank("own.mat"),
        pickle.loads(pickle.dumps(bank)),
        snc.radar_bank_source("own.npz").bank(),
    ):
        np.testing.assert_array_equal(copy.costs, bank.costs)
        block = snc.snc_precoder(6, 2, channel=channel, **LINK)
        block.set_bank(copy)
        np.testing.assert_array_equal(through(block, symbols), expected)
    assert snc.transmitter(snc.BurstFormat(6, 2), "own.npz").source.bank().stand_in


def test_a_file_of_version_2_opens():
    path = ROOT / "tests/fixtures/bank_v2.npz"
    bank = snc.load_bank(path)
    assert bank.scene == SCENE.replace(metric="custom", null_deg=[50], null_db=-40)
    np.testing.assert_allclose(bank.costs, [contrast(frame) for frame in bank.waveforms])
    np.testing.assert_array_equal(bank.stand_in.curvatures, np.load(path)["curvatures"])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"cost": lambda f: f.real.sum()}, "ignore a phase common"),
        ({"cost": lambda f: abs(f.sum())}, "each slot's own common phase"),
        ({"cost": lambda f: abs(f[0].sum())}, "order of a frame's slots"),
        ({"cost": lambda f: 1}, "same value for every"),
        ({"cost": lambda f: np.nan}, "one finite number"),
        ({"cost": lambda f: f}, "one finite number"),
        ({"cost": lambda f: f.sum()}, "real number"),
        ({"cost": "contrast"}, "must be functions"),
        ({"gradient": contrast_gradient}, "gradient needs cost"),
        ({"cost": contrast, "gradient": lambda f: contrast_gradient(f) / 2}, "0.50 times"),
        ({"cost": contrast, "gradient": lambda f: f[0]}, "shape"),
    ],
)
def test_an_unfit_cost_is_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        snc.design_bank(SCENE.replace(frame_length=2), **arguments)


def test_what_would_need_the_code_is_refused():
    for action in (
        lambda: own_bank().scene.cost(own_bank().waveforms),
        lambda: snc.design_bank(own_bank().scene),
        lambda: snc.radar_bank_source(own_bank()).set_targets([0]),
        lambda: snc.sweep(own_bank()),
    ):
        with pytest.raises(ValueError, match="your own"):
            action()
