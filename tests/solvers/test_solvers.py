import functools
import json
import runpy
import subprocess

import numpy as np
import pytest
import reference
from harness import BUILD, LINK, ROOT, SCENES, backends_like_the_default, bank, problem

from gnuradio import snc

pytestmark = pytest.mark.filterwarnings("ignore:most slots miss")  # Some are meant to.

CASES = runpy.run_path(str(ROOT / "benchmarks/cases.py"))
ALGORITHMS = ("refined", "snc", "asnc", "fast")


@pytest.mark.parametrize("program", ["core_check", "race_check"])
def test_native_checks(program):
    done = subprocess.run(BUILD / "tests/native" / program, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("name", CASES["CASES"])
def test_refined_reaches_the_best_known_cost(name):
    scene, link, channels, symbols = CASES["draw"](name)
    best = np.array(json.loads(CASES["BEST_COSTS"].read_text())[name]["best"], float)
    length = scene["frame_length"]
    out = snc.precode(
        snc.design_bank(snc.Scene(**scene)),
        channels.repeat(length, axis=0),
        np.concatenate(symbols),
        **link,
    )
    costs = [
        reference.Metric(scene).cost(frame) for frame in out.samples.reshape(len(best), length, -1)
    ]
    assert out.feasible[np.isfinite(best).repeat(length)].all()
    assert np.nanmean(reference.db(costs / best)) < (0.05 if length == 1 else 0.1)


@pytest.mark.parametrize("seed", range(72))
def test_modulus_holds_and_feasible_is_exact(seed):
    rng = np.random.default_rng(seed)
    antennas, order = int(rng.integers(3, 12)), int(rng.choice([2, 3, 4, 8, 64]))
    users, scale = int(rng.integers(1, antennas + 1)), 10 ** rng.uniform(-12, 12)
    scene = snc.Scene(
        antennas, [10], ["beampattern", "sinr", "crlb"][seed % 3], frame_length=1 + seed // 4 % 2
    )
    channel = scale * reference.rayleigh(rng, users, antennas)
    channel[-1] = channel[0 if seed % 5 == 0 else -1]  # rank-deficient now and then
    symbols = reference.psk(rng, order, 15, users).astype(np.complex64)
    link = {"psk_order": order, "snr_db": rng.uniform(-20, 5, users), "noise_power": scale**2}
    out = snc.precode(
        snc.design_bank(scene, 8, starts=10), channel, symbols, ALGORITHMS[seed % 4], **link
    )
    modulus = abs(out.samples.astype(complex))
    margins = reference.margins(channel, symbols, out.samples, order)
    assert ((modulus <= 0.5) & (modulus > 0.5 * (1 - 1e-6))).all()
    np.testing.assert_allclose(out.margins, margins, atol=1e-9 * scale)
    np.testing.assert_array_equal(
        out.feasible, (margins >= reference.threshold(**link)).all(axis=1)
    )


@pytest.mark.parametrize("name", SCENES)
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_output_depends_on_the_problem_alone(name, algorithm):
    channel, symbols = problem(61)
    solve = functools.partial(snc.precode, bank(name), symbols=symbols, algorithm=algorithm, **LINK)
    expected = solve(channel).samples
    backends = [{"backend": name} for name in backends_like_the_default(algorithm)]
    for options in ({"cache_mib": 0}, {"threads": 3}, *backends):
        np.testing.assert_array_equal(solve(channel, **options).samples, expected)
    np.testing.assert_array_equal(solve(np.tile(channel, (61, 1, 1))).samples, expected)
    np.testing.assert_array_equal(
        solve(channel * 2.0**-30, noise_power=0.01 * 4.0**-30).samples, expected
    )


def test_an_unreachable_user_costs_the_other_nothing():
    channel, symbols = problem()
    faded = snc.precode(bank(), channel * [[1e-6], [1]], symbols, **LINK)
    idle = snc.precode(bank(), channel, symbols * [0, 1], **LINK)
    np.testing.assert_array_equal(faded.samples, idle.samples)
    assert idle.feasible.all() and not faded.feasible.any()
    np.testing.assert_allclose(bank().scene.cost(idle.samples), bank().costs[0], rtol=1e-5)


def test_the_stated_outage_is_met():
    rng, (_, symbols) = np.random.default_rng(0), problem(4000)
    estimates = reference.rayleigh(rng, 4000, 2, 6)
    truths = estimates + 0.1 * reference.rayleigh(rng, 4000, 2, 6)

    def outage(csi_error):
        out = snc.precode(bank(), estimates, symbols, csi_error=csi_error, outage=0.05, **LINK)
        return np.mean(
            reference.margins(truths, symbols, out.samples)[out.feasible]
            < reference.threshold(**LINK)
        )

    assert 0.005 < outage(0.01) < 0.05 < outage(0)


def test_the_largest_array_serves_many_users():
    rng = np.random.default_rng(0)
    large = snc.design_bank(snc.Scene(128), 2, starts=2)
    for algorithm in ALGORITHMS:
        out = snc.precode(
            large, reference.rayleigh(rng, 32, 128), reference.psk(rng, 4, 1, 32), algorithm, **LINK
        )
        assert out.feasible.all()
