"""A PSK order for each user, in the solvers, the blocks and the scores."""

import numpy as np
import pytest
import reference
from harness import SCENES, bank, feed, gr_snc, tag, through

import pmt
from gnuradio import gr, snc
from gnuradio.snc._flowgraph.graphs import connect_streams

LINK = {"snr_db": 12, "noise_power": 0.002}
MIXES = [(2, 16, 4), (64, 2, 2), (3, 8, 5)]


def problem(orders, slots=60, seed=0):
    rng = np.random.default_rng(seed)
    symbols = reference.psk(rng, np.array(orders), slots, len(orders)).astype(np.complex64)
    return reference.rayleigh(rng, len(orders), 6), symbols


def slack(channel, symbols, samples, orders):
    orders = np.array(orders)
    return reference.margins(channel, symbols, samples, orders) - reference.threshold(
        orders, **LINK
    )


@pytest.mark.parametrize("orders", MIXES)
@pytest.mark.parametrize("algorithm", ["refined", "fast", "snc", "asnc"])
def test_every_solver_serves_each_user_in_its_own_sector(algorithm, orders):
    channel, symbols = problem(orders)
    out = snc.precode(bank("beam"), channel, symbols, algorithm, orders, **LINK)
    found = slack(channel, symbols, out.samples, orders)
    np.testing.assert_array_equal(out.feasible, (found >= 0).all(axis=1))
    np.testing.assert_allclose(out.margins - out.thresholds, found, atol=1e-9)
    assert out.feasible.mean() >= (0.9 if algorithm == "asnc" else 1)


@pytest.mark.parametrize("name", SCENES)
def test_a_coarse_user_costs_the_radar_less_than_a_fine_one(name):
    channel, symbols = problem((2, 16, 2))
    mixed, fine = (
        bank(name).scene.cost(
            snc.precode(bank(name), channel, symbols, "refined", m, **LINK).samples
        )
        for m in ((2, 16, 2), 16)
    )
    assert mixed.mean() < fine.mean()


@pytest.mark.parametrize("orders", MIXES)
def test_the_cache_solves_each_pattern_once(orders):
    channel, symbols = problem(orders, 4000)
    block = snc.snc_precoder(6, 3, "fast", orders, channel=channel, **LINK)
    block.set_bank(bank("beam"))
    alone = snc.precode(bank("beam"), channel, symbols, "fast", orders, cache_mib=0, **LINK)
    np.testing.assert_array_equal(through(block, symbols), alone.samples)
    assert block.stats()["solved"] == np.prod(orders) // np.gcd.reduce(orders)


@pytest.mark.parametrize("name", ["beam", "crlb"])
@pytest.mark.parametrize("chunk", [7, 4096])
def test_a_tag_changes_the_orders_and_the_probe_follows(name, chunk, capfd):
    mixes = [(4, 4, 4), *MIXES, (2, 2, 4)]
    channel, parts = problem(mixes[0])[0], [problem(orders, 48, 1)[1] for orders in mixes]
    tags = [tag(48 * k, "csi", snc.csi_message(channel, psk_order=m)) for k, m in enumerate(mixes)]
    block, probe = snc.snc_precoder(6, 3, "auto", **LINK), snc.safety_margin_probe(6, 3, **LINK)
    block.set_bank(bank(name))
    graph, symbols = gr.top_block(), np.concatenate(parts)
    feed(graph, block, symbols, tags=tags)
    feed(graph, probe, symbols, 6)
    connect_streams(graph, block, probe, 6)
    graph.run(chunk)
    expected = [
        snc.precode(bank(name), channel, part, "auto", orders, **LINK)
        for part, orders in zip(parts, mixes, strict=True)
    ]
    means = np.concatenate([each.margins for each in expected]).mean(axis=0)
    assert probe.stats()["mean_margin"] == pytest.approx(means, rel=1e-9)
    assert probe.violations() == block.stats()["not_psk"] == probe.stats()["not_psk"] == 0
    assert "psk_order" not in capfd.readouterr().out


def test_a_message_for_one_user_changes_that_users_order_alone():
    channel, symbols = problem((4, 16, 4))
    block = snc.snc_precoder(6, 3, channel=channel, **LINK)
    block.set_bank(bank("beam"))
    block.set_channel(channel[1], user=1, psk_order=16)
    expected = snc.precode(bank("beam"), channel, symbols, psk_order=(4, 16, 4), **LINK)
    np.testing.assert_array_equal(through(block, symbols), expected.samples)


@pytest.mark.parametrize("orders", [[4, 4], [4, 1, 4], [4, 4.5, 4], [], "auto", 65])
def test_bad_orders_are_refused(orders):
    channel, symbols = problem((4, 4, 4))
    for call in (
        lambda: snc.snc_precoder(6, 3, psk_order=orders),
        lambda: snc.safety_margin_probe(6, 3, orders),
        lambda: snc.precode(bank("beam"), channel, symbols, psk_order=orders, **LINK),
        lambda: snc.sweep(bank("beam"), channel, psk_order=orders, **LINK, trials=1, processes=1),
        lambda: snc.snc_precoder(6, 3, **LINK).set_channel(channel, psk_order=orders),
    ):
        with pytest.raises(ValueError, match="psk_order"):
            call()
    fields = pmt.dict_add(pmt.make_dict(), pmt.intern("psk_order"), pmt.from_double(4.5))
    with pytest.raises(ValueError, match="whole number"):
        snc.snc_precoder(6, 3, **LINK).set_channel(
            pmt.cons(fields, pmt.cdr(snc.csi_message(channel)))
        )


def test_the_warning_names_the_user_whose_order_is_wrong():
    channel, symbols = problem((16, 8, 2))
    with pytest.warns(UserWarning, match="user 1's symbols are not the 4-PSK.*psk_order=8"):
        snc.precode(bank("beam"), channel, symbols, "fast", (16, 4, 2), **LINK)


def test_scores_sweeps_and_commands_take_them():
    orders = (2, 16, 4)
    channel, symbols = problem(orders)
    samples = snc.precode(bank("beam"), channel, symbols, psk_order=orders, **LINK).samples
    result = snc.score(bank("beam"), channel, symbols, samples, orders, **LINK)
    thresholds = reference.threshold(np.array(orders), **LINK)
    np.testing.assert_allclose(
        (result.margins - 1) * thresholds, slack(channel, symbols, samples, orders), atol=1e-9
    )
    assert (
        result.psk_order == orders
        and result.error_rates[:, 0].max() < 1e-8 < result.error_rates[:, 1].max()
    )

    rows = snc.sweep(
        bank("beam"),
        channel,
        values=[12],
        precoders=["fast", "alm"],
        psk_order=orders,
        noise_power=0.002,
        trials=8,
        processes=1,
    ).rows
    assert all(row["served_share"] > 0.8 for row in rows if row["method"] != "radar-only")

    np.save("h.npy", channel)
    np.save("s.npy", symbols)
    bank("beam").save("b.npz")
    given = ["--channel=h.npy", "--symbols=s.npy", "--bank=b.npz", "--psk-order", "2,16,4"]
    gr_snc("precode", *given, "--snr-db=12", "--noise-power=0.002", "-o", "x")
    np.testing.assert_array_equal(np.fromfile("x.sigmf-data", np.complex64), samples.ravel())
