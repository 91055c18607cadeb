"""Scoring, the baselines, sweeps and plots."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import reference
from harness import LINK, bank, gr_snc, problem
from matplotlib.figure import Figure

from gnuradio import snc

QUIET = {"progress": False, "trials": 12}


@pytest.mark.filterwarnings("ignore:most slots miss")  # Errors are wanted, to be counted.
@pytest.mark.parametrize("order", [2, 4, 8, 32])
def test_a_score_matches_the_reference_and_counted_errors(order):
    rng = np.random.default_rng(order)
    channels, symbols = reference.rayleigh(rng, 8, 2, 6), reference.psk(rng, order, 40, 2)
    per_slot, noise_power = channels.repeat(5, axis=0), np.array([0.3, 0.05])
    samples = np.einsum("tnu,tu->tn", np.linalg.pinv(per_slot), symbols)
    samples += 0.2 * reference.rayleigh(rng, 40, 6)
    found = snc.score(bank(), channels, 3 * symbols, samples, order, 6, noise_power, coherence=5)
    margins = reference.margins(per_slot, symbols, samples, order)
    thresholds = np.sin(np.pi / order) * np.sqrt(noise_power * 10**0.6)
    np.testing.assert_allclose(found.margins, margins / thresholds, atol=1e-5)
    noise = reference.rayleigh(rng, 20000, 40, 2) * np.sqrt(noise_power)
    heard = np.einsum("tun,tn->tu", per_slot, samples) + noise
    wrong = abs(np.angle(heard / symbols)) > np.pi / order
    np.testing.assert_allclose(found.error_rates, wrong.mean(axis=0), atol=0.015)
    powers = np.mean(abs(samples) ** 2, axis=1)
    costs = bank().scene.cost(samples) * (powers / powers.mean()) ** 2
    loss_db = reference.db(costs.mean() / bank().costs[0])
    assert found.radar_loss_db == pytest.approx(loss_db)


def test_a_score_agrees_with_the_precoder_and_leaves_idle_users_out():
    channel, symbols = problem()
    symbols[::2, 0] = 0
    for link in (LINK, {"snr_db": 8, "noise_power": 0.3}):
        out = snc.precode(bank(), channel, symbols, **link)
        found = snc.score(bank().scene, channel, symbols, out.samples, **link)
        np.testing.assert_array_equal(found.served, out.feasible)
        np.testing.assert_allclose(found.margins, out.margins_in_thresholds, atol=1e-5)
        assert 0 <= found.symbol_error_rate < 0.5
    with pytest.warns(UserWarning, match="not the 2-PSK"):
        snc.score(bank(), channel, symbols, out, psk_order=2, **LINK)
    for samples, cause in ((out.samples.T, "shape"), (out.samples * np.nan, "NaN")):
        with pytest.raises(ValueError, match=cause):
            snc.score(bank(), channel, symbols, samples, **LINK)


def test_precode_takes_a_coherence_length():
    channels, symbols = reference.rayleigh(np.random.default_rng(0), 9, 2, 6), problem()[1]
    each = snc.precode(bank(), channels.repeat(7, axis=0)[:50], symbols, **LINK)
    held = snc.precode(bank(), channels, symbols, coherence=7, **LINK)
    np.testing.assert_array_equal(held.samples, each.samples)
    for coherence, cause in ((None, "say how long"), (5, "do not cover"), (0, "coherence")):
        with pytest.raises(ValueError, match=cause):
            snc.precode(bank(), channels, symbols, coherence=coherence)


def test_the_baselines():
    channel, symbols = problem(6)
    forced = snc.phase_only_zero_forcing(channel, symbols, 0.25)
    expected = np.linalg.lstsq(channel, symbols.T, rcond=None)[0].T
    np.testing.assert_allclose(forced, 0.25 * expected / abs(expected), atol=1e-6)
    symbols[0, 1] = 0
    solved = snc.augmented_lagrangian(channel, symbols, bank().scene, **LINK)
    found = snc.score(bank(), channel, symbols, solved, **LINK)
    assert found.served.all() and found.amplitudes == pytest.approx((0.5, 0.5))
    assert found.radar_cost < snc.score(bank(), channel, symbols, forced, **LINK).radar_cost


def test_a_users_precoder_meets_the_same_trials_on_any_number_of_processes():
    def mine(channel, symbols, bank, snr_db, noise_power):
        return snc.precode(bank, channel, symbols, "snc", snr_db=snr_db, noise_power=noise_power)

    model = snc.ChannelModel(6, 2, fading="rician")
    one, two = (
        snc.sweep(
            bank(), model, "snr_db", [0, 6], ["snc", mine], noise_power=0.01, processes=n, **QUIET
        )
        for n in (1, 2)
    )
    for value, scores in one.scores.items():
        np.testing.assert_array_equal(scores["mine"].samples, scores["snc"].samples)
        np.testing.assert_array_equal(scores["mine"].samples, two.scores[value]["mine"].samples)
    one.save_csv("out.csv")
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert [(r["snr_db"], r["method"]) for r in rows[:3]] == [
        ("0", m) for m in ("radar-only", "snc", "mine")
    ]
    assert float(rows[5]["radar_loss_db"]) == pytest.approx(
        one.scores[6]["mine"].radar_loss_db, 1e-4
    )
    assert "mine" in [text.get_text() for text in one.figure().legends[0].get_texts()]


@pytest.mark.parametrize(
    ("over", "values", "shapes"),
    [("num_users", [1, 2], [(6, 1), (6, 2)]), ("num_antennas", [4, 5], [(4, 3), (5, 3)])],
)
def test_sizes_can_be_swept(over, values, shapes):
    channel = problem()[0] if over == "num_users" else None
    result = snc.sweep(bank("sinr").scene, channel, over, values, "fast", **LINK | QUIET)
    found = [result.scores[value]["fast"] for value in values]
    assert [(s.samples.shape[1], s.margins.shape[1]) for s in found] == shapes
    assert "sinr_db" in result.rows[0] and result.figure().axes[0].lines


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"precoders": [lambda h, s: s]}, r"must return \(slots, antennas\)"),
        ({"precoders": [lambda h, s: h[:1] * np.nan]}, "NaN"),
        ({"precoders": [lambda h, s, gain: h]}, "needs 'gain'"),
        ({"precoders": [lambda h, s: h, lambda h, s: h]}, "is taken"),
        ({"precoders": ["best"]}, "'refined'"),
        ({"over": "spacing"}, "give a scene"),
        ({"over": "snr"}, "'snr_db'"),
        ({"channel": np.ones((2, 5))}, "channel has shape"),
        ({"values": []}, "empty"),
    ],
)
def test_a_mistaken_sweep_is_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        snc.sweep(bank(), **arguments | QUIET)


def test_a_precoder_that_spends_more_power_is_warned_of():
    with pytest.warns(UserWarning, match="loud exceed `amplitude`"):
        snc.sweep(bank(), values=[0], precoders={"loud": lambda h, s: np.ones((1, 6))}, **QUIET)


def test_a_silent_precoder_is_scored_and_drawn():
    result = snc.sweep(bank(), precoders=[lambda h, s: np.zeros((1, 6))], **QUIET)
    assert result.rows[1]["symbol_error_rate"] == pytest.approx(0.75)
    assert result.rows[1]["bits_per_symbol"] == pytest.approx(0, abs=1e-9)
    result.save_plot("silent.png")


def test_the_data_rate_is_what_the_decisions_can_carry():
    """With BPSK, that is the capacity of the binary symmetric channel."""
    one_user = snc.ChannelModel(6, 1)
    row = snc.sweep(
        bank(), one_user, values=[-8], precoders="snc", psk_order=2, noise_power=1, **QUIET
    ).rows[1]
    wrong = row["symbol_error_rate"]
    assert 0.01 < wrong < 0.4
    capacity = 1 + wrong * np.log2(wrong) + (1 - wrong) * np.log2(1 - wrong)
    assert row["bits_per_symbol"] == pytest.approx(capacity)
    clean = {"values": [25], "precoders": "fast", "noise_power": 1e-5, "psk_order": [2, 4, 8]}
    assert snc.sweep(bank(), **clean | QUIET).rows[1]["bits_per_symbol"] == pytest.approx(6)


def test_a_sweeps_figure_fits_a_paper():
    def forcing(channel, symbols):
        return snc.phase_only_zero_forcing(channel, symbols)

    precoders = {"fast": "fast", "zero-forcing": "zero-forcing"}
    precoders |= {f"mine {number}": forcing for number in range(7)}
    result = snc.sweep(bank(), values=[0, 18], precoders=precoders, noise_power=1e-4, **QUIET)
    figure = result.figure()
    markers = [line.get_marker() for line in figure.axes[0].lines]
    assert len(set(markers)) == len(markers) == 10
    for size in ((7.16, 2.4), (5, 3.5), (11, 4)):
        figure.set_size_inches(size)
        figure.draw_without_rendering()
        (legend,) = (legend.get_window_extent() for legend in figure.legends)
        assert 0 <= legend.x0 < legend.x1 <= figure.bbox.x1
        for axes in figure.axes:
            for label in (axes.xaxis.label, axes.yaxis.label):
                assert legend.y1 <= label.get_window_extent().y0
                assert label.get_window_extent().y1 <= figure.bbox.y1

    errors = figure.axes[2]
    at_18 = [row for row in result.rows if row["snr_db"] == 18]
    rates = [row["symbol_error_rate"] for row in at_18[1:]] + [at_18[0]["symbol_error_rate_bound"]]
    heads = [line for line in errors.lines if list(line.get_xdata()) == [18]]
    assert len(heads) == sum(rate < errors.get_ylim()[0] for rate in rates) > 0

    result.save_plot("saved.pdf")
    figure.savefig("resized.pdf")
    for pdf in (Path("saved.pdf").read_bytes(), Path("resized.pdf").read_bytes()):
        assert b"/FontFile2" in pdf and b"/Type3" not in pdf


def test_the_plots_draw_the_data_on_the_given_axis():
    scene = snc.Scene(6, [0], "sinr", clutter_deg=[30], null_deg=[-40])
    (channel, symbols), own = problem(), snc.design_bank(scene)
    found = snc.score(own, channel, symbols, snc.precode(own, channel, symbols, **LINK)[0], **LINK)
    pattern, points, margins = Figure().subplots(1, 3)
    assert snc.plot_beampattern(scene, found.samples, pattern, label="sent") is pattern
    snc.plot_beampattern(own, ax=pattern)
    assert sorted(pattern.get_legend_handles_labels()[1]) == ["clutter", "nulls", "sent", "targets"]
    angles, gains = pattern.lines[0].get_data()
    np.testing.assert_allclose(gains, reference.db(scene.beampattern(found.samples, angles)), 1e-3)
    snc.plot_constellation(found, 1, points)
    drawn = np.concatenate([line.get_xdata() for line in points.lines if line.get_marker() == "."])
    np.testing.assert_array_equal(np.sort(drawn), np.sort(found.received[:, 1].real))
    snc.plot_margins(found, ax=margins)
    np.testing.assert_array_equal(margins.lines[0].get_xdata(), np.sort(found.margins, axis=None))


def test_the_command_scores_its_own_recording_and_any_array():
    channel, symbols = problem()
    np.save("h.npy", channel)
    np.save("s.npy", symbols)
    np.save("x.npy", snc.phase_only_zero_forcing(channel, symbols))
    bank().save("bank")
    given = ["--channel=h.npy", "--symbols=s.npy", "--bank=bank", "--noise-power=0.01"]
    gr_snc("precode", *given, "-o", "sent")
    ours, theirs = (
        json.loads(gr_snc("score", *given, "--json", "--samples", name))
        for name in ("sent.sigmf-meta", "x.npy")
    )
    assert ours["slots_served"] == 50 and min(ours["least_margin_thresholds"]) >= 1
    assert 0 < ours["radar_loss_db"] < theirs["radar_loss_db"]
    assert "no effect on a preset" in gr_snc("sweep", "sinr_snr", "--antennas=4", status=1)
