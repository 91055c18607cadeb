"""The fast solver, the choice that "auto" makes, and the two solvers that are held to others."""

import functools
import json
import runpy
from pathlib import Path

import numpy as np
import pytest
import reference
from harness import LINK, ROOT, SCENES, backends_like_the_default, bank, gr_snc, tag, through

from gnuradio import snc
from gnuradio.snc._study.presets import paper_link

pytestmark = pytest.mark.filterwarnings("ignore:most slots miss")  # Some are meant to.

THREE = {"targets_deg": [-40, 0, 40]}
PLANE = [[0.5 * i, 0.5 * j] for i in range(3) for j in range(3)]


@functools.cache
def line_bank(antennas):
    return snc.design_bank(snc.Scene(antennas), 16, starts=60)


def draw(antennas, users, slots, load_db=-10, order=4):
    """A channel for each slot. `load_db` is the threshold over a lone user's mean SNR."""
    rng = np.random.default_rng([antennas, users])
    channels = reference.rayleigh(rng, slots, users, antennas)
    symbols = reference.psk(rng, order, slots, users).astype(np.complex64)
    return (
        channels,
        symbols,
        {"psk_order": order, "snr_db": load_db + reference.db(antennas / 4), "noise_power": 1},
    )


def costs_db(scene, radar, channels, symbols, link, algorithm, **options):
    """By frame; NaN where a margin is missed. test_banks.py checks the costs that are used here."""
    samples = snc.precode(radar, channels, symbols, algorithm, **link, **options).samples
    met = reference.margins(channels, symbols, samples, link["psk_order"]) >= reference.threshold(
        **link
    )
    costs = reference.db(snc.Scene(**scene).cost(samples))
    return np.where(met.reshape(len(costs), -1).all(axis=1), costs, np.nan)


@pytest.mark.parametrize(
    ("antennas", "users", "order", "fields"),
    [
        (4, 2, 4, {"targets_deg": [-30, 30], "beam_width_deg": 30}),
        (7, 5, 2, {}),
        (8, 4, 8, {}),
        (16, 8, 4, {}),
        (12, 4, 4, {"spacing": 0.25}),
        (9, 4, 4, {"positions": PLANE}),
        (11, 4, 4, {"element_gains": np.hanning(13)[1:-1]}),
        (4, 2, 4, {"metric": "sinr", "targets_deg": [-20, 30], "clutter_deg": [0]}),
        (16, 4, 4, {"metric": "sinr", "target_snr_db": [0, 10, 20]}),
        (16, 4, 4, {"metric": "sinr", "clutter_deg": [-36, 5], "clutter_snr_db": 50}),
        (8, 4, 4, {"metric": "sinr", "frame_length": 3}),
        (10, 6, 4, {"metric": "crlb"}),
        (10, 3, 8, {"metric": "crlb", "targets_deg": [-6, 0, 6], "frame_length": 2}),
    ],
)
def test_fast_costs_less_than_snc_and_serves_what_refined_does(antennas, users, order, fields):
    scene = {"num_antennas": antennas, **THREE, **fields}
    problem = scene, snc.design_bank(snc.Scene(**scene)), *draw(antennas, users, 120, order=order)
    fast, paper, refined = (costs_db(*problem, name) for name in ("fast", "snc", "refined"))
    assert np.isfinite(refined).mean() > 0.9 and np.isfinite(fast[np.isfinite(refined)]).all()
    assert np.nanmean(fast - paper) < 0


@pytest.mark.parametrize(
    ("antennas", "users", "most_db"), [(10, 6, 0.75), (16, 8, 0.55), (32, 16, 1.5)]
)
def test_fast_nears_refined_as_the_effort_grows(antennas, users, most_db):
    problem = (
        {"num_antennas": antennas, **THREE},
        line_bank(antennas),
        *draw(antennas, users, 40, -14),
    )
    best = costs_db(*problem, "refined")
    low, usual, high = (
        np.mean(costs_db(*problem, "fast", effort=effort) - best) for effort in (1, 4, 32)
    )
    assert 3 * high < usual < min(most_db, low / 1.5)


def test_the_costliest_slots_get_more_starts_whatever_their_neighbours():
    radar, (_, symbols, _) = line_bank(10), draw(10, 6, 2000)
    channels = np.array(
        [snc.ChannelModel(10, 6, path_loss=True, seed=t).draw() for t in range(2000)]
    )
    link = paper_link(10, 9, 30)
    fast, refined = (
        costs_db({"num_antennas": 10}, radar, channels, symbols, link, name)
        for name in ("fast", "refined")
    )
    assert np.nanpercentile(fast - refined, 99) < 1.2
    run = functools.partial(snc.precode, radar, algorithm="fast", **link)
    together = run(channels, symbols, threads=2).samples
    for slot in np.argsort(fast)[-200::10]:
        assert (run(channels[slot], symbols[[slot]]).samples == together[slot]).all()


@pytest.mark.parametrize("name", SCENES)
def test_a_problem_never_feels_the_others_in_its_batch(name):
    """Free, ordinary, barely feasible and hopeless problems, with idle users, in any company."""
    length, rng = bank(name).scene.frame_length, np.random.default_rng(0)
    frames = 45
    channels = reference.rayleigh(rng, frames, 1, 4, 6) * 10 ** rng.uniform(
        -0.4, 0.8, (frames, 1, 1, 1)
    )
    channels[::7, :, 1] = channels[::7, :, 0]
    channels = channels.repeat(length, axis=1)
    symbols = reference.psk(rng, 4, frames, length, 4) * (
        rng.uniform(size=(frames, length, 4)) > 0.2
    )

    def solve(chosen, **options):
        problem = np.concatenate(channels[chosen]), np.concatenate(symbols[chosen])
        return snc.precode(
            bank(name), *problem, "fast", snr_db=[-3, 0, -6, -3], noise_power=1, **options
        )

    together = solve(np.arange(frames))
    expected = together.samples.reshape(frames, length, 6)
    assert 0.3 < together.feasible.mean() < 0.95
    shuffled = rng.permutation(frames)
    for options in (
        {},
        {"threads": 2},
        {"cache_mib": 0},
        *({"backend": b} for b in backends_like_the_default("fast")),
    ):
        np.testing.assert_array_equal(
            solve(shuffled, **options).samples, np.concatenate(expected[shuffled])
        )
    for frame in range(frames):
        np.testing.assert_array_equal(solve([frame]).samples, expected[frame])


@pytest.mark.parametrize(("chunk", "threads"), [(5, 1), (333, 2), (4096, 1)])
def test_the_block_streams_what_precode_gives(chunk, threads):
    channels, symbols, link = draw(16, 8, 1500)
    starts = [0, 3, 4, 40, 700, 707, 1200]
    block = snc.snc_precoder(16, 8, "auto", threads=threads, **link)
    block.set_bank(line_bank(16))
    tags = [tag(start, "csi", snc.csi_message(channels[start])) for start in starts]
    used = channels[np.repeat(starts, np.diff([*starts, 1500]))]
    expected = snc.precode(line_bank(16), used, symbols, "fast", **link)
    np.testing.assert_array_equal(through(block, symbols, 16, tags, chunk), expected.samples)
    assert expected.feasible.all() and block.stats()["infeasible"] == 0


def test_each_user_gets_its_own_threshold_and_an_idle_one_costs_nothing():
    channels, symbols, link = draw(16, 6, 100)
    link["snr_db"] = link["snr_db"] + np.array([-20, -10, 0, 3, 6, 6])
    symbols[:, 5] = 0
    out = snc.precode(line_bank(16), channels, symbols, "fast", **link)
    slack = (reference.margins(channels, symbols, out.samples) - reference.threshold(**link))[:, :5]
    assert (slack >= 0).all() and (slack.min(axis=0) < 0.02).all()
    channels[:, 5] *= 1e6
    np.testing.assert_array_equal(
        snc.precode(line_bank(16), channels, symbols, "fast", **link).samples, out.samples
    )
    idle = snc.precode(line_bank(16), channels, 0 * symbols, "fast", **link).samples
    np.testing.assert_allclose(idle, np.tile(line_bank(16).waveforms[0] / 2, (100, 1)), atol=1e-6)


def test_what_the_descent_misses_near_the_limit_the_search_still_serves():
    channels, symbols, link = draw(10, 6, 150, -4.5)
    fast, refined = (
        snc.precode(line_bank(10), channels, symbols, name, **link).feasible
        for name in ("fast", "refined")
    )
    assert 0.5 < refined.mean() < 0.9 and fast[refined].all()


@pytest.mark.timeout(30)  # The refined solver would need minutes.
def test_an_unservable_channel_does_not_stall_the_stream():
    channels, symbols, link = draw(32, 16, 2000, 3)
    out = snc.precode(line_bank(32), channels[0], symbols, "fast", **link)
    margins = reference.margins(channels[0], symbols, out.samples)
    assert not out.feasible.any() and (margins > 0).all()  # The symbols still arrive.
    np.testing.assert_allclose(abs(out.samples), 0.5, rtol=1e-6)


@pytest.mark.parametrize(
    ("antennas", "users", "order", "chosen"),
    [
        (10, 3, 4, "refined"),
        (10, 4, 4, "refined"),
        (10, 7, 2, "refined"),
        (10, 5, 4, "fast"),
        (10, 4, 8, "fast"),
        (32, 3, 4, "refined"),
        (32, 4, 4, "fast"),
    ],
)
def test_auto_picks_by_the_sizes_and_the_defaults_stay(antennas, users, order, chosen):
    channels, symbols, link = draw(antennas, users, 12, order=order)
    solve = functools.partial(snc.precode, line_bank(antennas), channels, symbols, **link)
    outputs = {name: solve(name).samples for name in ("refined", "fast")}
    assert not np.array_equal(*outputs.values())
    np.testing.assert_array_equal(solve("auto").samples, outputs[chosen])
    np.testing.assert_array_equal(solve().samples, outputs["refined"])


def test_auto_counts_the_problems_of_a_frame():
    channels, symbols, _ = draw(6, 3, 12)
    solve = functools.partial(snc.precode, bank("crlb"), channels, symbols, **LINK)
    np.testing.assert_array_equal(solve("auto").samples, solve("fast").samples)


def test_the_precode_command_keeps_its_default_and_names_the_solver_chosen():
    channels, symbols, link = draw(10, 6, 16)
    np.save("h.npy", channels)
    np.save("s.npy", symbols)
    line_bank(10).save("b.npz")
    command = [
        "precode",
        "--channel=h.npy",
        "--symbols=s.npy",
        "--bank=b.npz",
        "--noise-power=1",
        f"--snr-db={link['snr_db']}",
        "-o",
        "x",
    ]
    for flags, name, effort in (
        ([], "refined", 4),
        (["--algorithm=auto", "--effort=9"], "fast", 9),
    ):
        gr_snc(*command, *flags)
        expected = snc.precode(line_bank(10), channels, symbols, name, effort=effort, **link)
        np.testing.assert_array_equal(
            np.fromfile("x.sigmf-data", np.complex64), expected.samples.ravel()
        )
        assert json.loads(Path("x.sigmf-meta").read_text())["global"]["core:description"].endswith(
            name
        )


def test_the_link_serves_more_users_than_the_cache_can():
    report = json.loads(
        gr_snc(
            "simulate",
            "--antennas=12",
            "--users=6",
            "--bursts=8",
            "--psk-order=4",
            "--payload-length=1024",
            "--json",
        )
    )
    # Each user gets six packets, and the link's choice of rate allows for losing one now and then.
    assert np.mean(report["goodput"]) > 0.9 and not any(report["packets_wrong"])
    assert report["infeasible_slots"] == 0 and report["radar_loss_db"] < 3


@pytest.mark.parametrize(
    ("antennas", "users", "spread_db"), [(10, 3, 0), (16, 6, 0), (16, 8, 20), (32, 8, 20)]
)
def test_asnc_is_within_a_tenth_of_a_db_of_the_printed_algorithm(
    antennas, users, spread_db, monkeypatch
):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    printed = runpy.run_path(str(ROOT / "benchmarks/printed.py"))["solve"]
    channels, symbols, link = draw(antennas, users, 300, -18)
    channels *= 10 ** np.linspace(0, spread_db / 20, users)[:, None]
    theirs, _ = printed(
        "asnc", line_bank(antennas), channels, symbols.astype(complex), link | {"amplitude": 0.5}
    )
    ours = costs_db(
        {"num_antennas": antennas, **THREE}, line_bank(antennas), channels, symbols, link, "asnc"
    )
    served = np.isfinite(theirs)
    assert served.mean() > 0.9 and abs(np.mean(ours[served] - reference.db(theirs[served]))) < 0.1


def test_refined_ends_at_an_optimum_where_it_does_not_factorise():
    scene = {"num_antennas": 72, **THREE}
    radar = snc.design_bank(snc.Scene(**scene), 8, starts=8)
    channels, symbols, link = draw(72, 6, 3, -12)
    out, metric = snc.precode(radar, channels, symbols, **link), reference.Metric(scene)
    for channel, slot, x in zip(channels, symbols, out.samples, strict=True):
        polished, _ = reference.slsqp(
            metric, np.angle(x.astype(complex)), channel, slot[None], link | {"amplitude": 0.5}
        )
        assert (
            abs(reference.db(metric.cost(x) / polished))
            < 0.05
            < reference.db(polished / radar.costs[0])
        )
