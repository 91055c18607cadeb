"""Narrowed safe regions, and what is sent when a slot cannot be served."""

import numpy as np
import pytest
import reference
from harness import LINK, SCENES, bank, feed, gr_snc, precoder, problem, tag, through
from scipy.optimize import minimize

import pmt
from gnuradio import blocks, gr, snc
from gnuradio.snc._flowgraph.graphs import connect_streams, record

SOLVERS = "refined", "fast", "snc", "asnc"
CHANNEL, SYMBOLS = problem(240)
pytestmark = pytest.mark.filterwarnings("ignore:most slots miss")


def degrees_off(channel, symbols, samples, noise_power=0.01, snr_db=10):
    """The angle of each point, seen from its safe region's tip."""
    turned = samples.astype(complex) @ channel.T / symbols.astype(complex) * abs(symbols)
    return abs(np.angle(turned - np.sqrt(noise_power * 10 ** (snr_db / 10)), deg=True))


@pytest.mark.parametrize("algorithm", SOLVERS)
@pytest.mark.parametrize("name", SCENES)
def test_every_solver_keeps_each_users_limit_and_uses_all_of_it(name, algorithm):
    limits = [22.5, 3]
    result = snc.precode(bank(name), CHANNEL, SYMBOLS, algorithm, max_phase_deg=limits, **LINK)
    used = degrees_off(CHANNEL, SYMBOLS, result.samples).max(axis=0)
    assert result.feasible.all() and (used <= limits).all() and (used > np.divide(limits, 2)).all()
    block = precoder(name, CHANNEL, algorithm=algorithm, max_phase_deg=limits)
    np.testing.assert_array_equal(through(block, SYMBOLS, chunk=50), result.samples)


@pytest.mark.parametrize("order", [2, 3, 8])
def test_a_limit_beyond_the_sector_changes_nothing(order):
    symbols = reference.psk(np.random.default_rng(0), order, 30, 2)
    plain, *wide = (
        snc.precode(bank(), CHANNEL, symbols, max_phase_deg=limit, **LINK).samples
        for limit in (None, 180 / order, 180)
    )
    np.testing.assert_array_equal(wide, [plain] * 2)


@pytest.mark.parametrize("limit", [0, -5, 181, np.nan, [1, 2, 3], "x"])
def test_a_bad_limit_is_named(limit):
    with pytest.raises(ValueError, match="max_phase_deg"):
        precoder(max_phase_deg=limit)


@pytest.mark.parametrize("algorithm", SOLVERS)
def test_a_slot_falls_back_to_its_sectors_and_is_counted_everywhere(algorithm):
    rng, link = np.random.default_rng(1), {"noise_power": 0.03, "max_phase_deg": 5}
    channel, symbols = reference.rayleigh(rng, 4, 6), reference.psk(rng, 4, 200, 4).astype("c8")
    plain = snc.precode(bank(), channel, symbols, algorithm, noise_power=0.03)
    result = snc.precode(bank(), channel, symbols, algorithm, **link)
    on_phase = (degrees_off(channel, symbols, result.samples, 0.03) <= 5).all(axis=1)
    np.testing.assert_array_equal(result.feasible, on_phase)
    assert on_phase.sum() > 10 and result.fell_back.sum() > 10
    assert (result.feasible | result.fell_back)[plain.feasible].all()

    with np.testing.suppress_warnings() as quiet:
        quiet.filter(UserWarning)
        scored = snc.score(bank(), channel, symbols, result.samples, **link)
    np.testing.assert_array_equal([scored.served, scored.fell_back], [on_phase, result.fell_back])

    graph, block = gr.top_block(), snc.snc_precoder(6, 4, algorithm, channel=channel, **link)
    probe = snc.safety_margin_probe(6, 4)
    block.set_bank(bank())
    feed(graph, block, symbols)
    feed(graph, probe, symbols, 6)
    connect_streams(graph, block, probe, 6)
    graph.run()
    assert block.stats()["sector_fallbacks"] == result.fell_back.sum()
    assert block.stats()["infeasible"] == np.sum(~on_phase)
    assert probe.violations() == np.sum(degrees_off(channel, symbols, result.samples, 0.03) > 5)


def test_a_tag_sets_its_own_users_limit_and_the_cache_outlasts_it():
    marks = [(at, 3.0 if at % 40 == 0 else 45) for at in range(0, 240, 20)] + [(5, "x"), (6, -1)]
    tags = [tag(at, "max_phase_deg", pmt.to_pmt(limit)) for at, limit in sorted(marks)]
    graph, block = gr.top_block(), precoder(channel=CHANNEL)
    heard = snc.safety_margin_probe(6, 2, mode="received", **LINK)
    whole = snc.precode(bank(), CHANNEL, SYMBOLS, **LINK).samples
    feed(graph, heard, whole @ CHANNEL.T)
    for user, own in enumerate(([], tags)):
        source = blocks.vector_source_c(SYMBOLS[:, user], False, 1, own)
        graph.connect(source, (block, user))
        graph.connect(source, (heard, 2 + user))
    read = record(graph, block, 6)
    graph.run(17)
    narrow = snc.precode(bank(), CHANNEL, SYMBOLS, max_phase_deg=[45, 3], **LINK).samples
    in_preamble = np.arange(240) % 40 < 20
    np.testing.assert_array_equal(read(), np.where(in_preamble[:, None], narrow, whole))
    assert [block.stats()[key] for key in ("solved", "refused_messages")] == [8, 2]
    off = np.sum(degrees_off(CHANNEL, SYMBOLS, whole)[in_preamble, 1] > 3)
    assert off > 0 and heard.stats()["violations"] == [0, off]


def test_sweeps_bursts_and_commands_take_the_limit():
    methods = ["fast", "alm"]
    swept = snc.sweep(bank(), CHANNEL, "max_phase_deg", [10, 45], methods, trials=6, **LINK)
    for name in methods:
        narrow, whole = (swept.scores[limit][name] for limit in (10, 45))
        assert degrees_off(CHANNEL, narrow.symbols, narrow.samples).max() < 10.01
        assert narrow.served.all() and narrow.radar_cost > whole.radar_cost
    burst = snc.precode_burst(bank(), CHANNEL, SYMBOLS, 1, max_phase_deg=10, **LINK)
    assert burst.feasible.all() and degrees_off(CHANNEL, SYMBOLS, burst.samples).max() <= 10

    bank().save("bank.npz")
    np.save("h.npy", CHANNEL)
    np.save("s.npy", SYMBOLS)
    given = ["--bank=bank.npz", "--channel=h.npy", "--symbols=s.npy", "--noise-power=0.01"]
    gr_snc("precode", *given, "--max-phase-deg=10", "-o", "x")
    for limit, all_served in (10, True), (5, False):
        said = gr_snc("score", *given, f"--max-phase-deg={limit}", "--samples=x.sigmf-meta")
        assert ("240 of 240" in said) == all_served


def largest_least_margin(channel, symbols, noise_power, rng):
    """In thresholds, by SLSQP from several starts."""
    rows = channel / symbols[:, None] * 0.5 / np.sqrt(10 * noise_power)
    rows = np.concatenate([rows * (1 + 1j), rows * (1 - 1j)])
    scales = np.linalg.norm(rows, axis=1)

    def slacks(v):
        return ((rows @ np.exp(1j * v[:-1])).real - v[-1]) / scales

    starts = np.c_[rng.uniform(0, 7, (6, channel.shape[1])), np.zeros(6)]
    limits = {"type": "ineq", "fun": slacks}
    found = [minimize(lambda v: -v[-1], start, constraints=limits).x for start in starts]
    return max((rows @ np.exp(1j * v[:-1])).real.min() for v in found)


@pytest.mark.parametrize("weaker_db", [10, 30, 60])
def test_a_weak_user_gets_what_it_can_and_ruins_nobody(weaker_db):
    rng = np.random.default_rng(weaker_db)
    channel = reference.rayleigh(rng, 3, 6) * [[1], [1], [10 ** (-weaker_db / 20)]]
    symbols, noise = reference.psk(rng, 4, 6, 3), (0.97 * 0.5 * abs(channel[2]).sum()) ** 2 / 10
    best = np.minimum([largest_least_margin(channel, slot, noise, rng) for slot in symbols], 1)
    assert best.min() < 0.95
    for name in SCENES:
        for algorithm in SOLVERS:
            samples = snc.precode(bank(name), channel, symbols, algorithm, 4, 10, noise).samples
            margins = reference.margins(channel, symbols, samples) / np.sqrt(5 * noise)
            assert (margins.min(axis=1) > best - 0.08).all(), (name, algorithm)
            assert weaker_db < 30 or margins[:, :2].min() >= 1, (name, algorithm)


@pytest.mark.parametrize("algorithm", SOLVERS)
def test_two_users_who_exclude_each_other_leave_the_rest_served(algorithm):
    rng = np.random.default_rng(0)
    channel, symbols = reference.rayleigh(rng, 4, 6), reference.psk(rng, 4, 100, 4)
    channel[1] = 0.9 * channel[0]
    results = [
        snc.precode(bank(), channel, symbols, algorithm, noise_power=1e-4, threads=threads)
        for threads in (1, 2)
    ]
    np.testing.assert_array_equal(results[0].samples, results[1].samples)
    margins = reference.margins(channel, symbols, results[0].samples) / np.sqrt(5e-4)
    assert margins[:, [0, 2, 3]].min() >= 1 and 10 < results[0].feasible.sum() < 50
