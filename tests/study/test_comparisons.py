"""The field's baselines, and the sweeps that a reviewer asks for."""

import json

import numpy as np
import pytest
import reference
from harness import LINK, bank, gr_snc, problem
from scipy.optimize import minimize

from gnuradio import snc

PAPER = snc.ChannelModel(10, 3, path_loss=True)


def rows(radar, *arguments, **options):
    result = snc.sweep(radar, *arguments, **{"progress": False, "trials": 20} | options)
    return {(row[result.over], row["method"]): row for row in result.rows}


@pytest.mark.parametrize(
    ("method", "scene", "amplitude", "snr_db", "most_db"),
    [
        ("pdd-mm-bcd", snc.Scene(10), 0.1**0.5, 9, 0.9),
        ("ladmm", snc.Scene(10), 0.1**0.5, 9, 1.5),
        ("mm-neadmm", snc.Scene(10, [0], metric="sinr", clutter_deg=[-50, 30]), 0.1, 15, 0.3),
    ],
)
def test_the_papers_comparison_methods_are_strong(method, scene, amplitude, snr_db, most_db):
    found = rows(scene, PAPER, "snr_db", [snr_db], ["refined", method], amplitude=amplitude)
    theirs, ours = found[snr_db, method], found[snr_db, "refined"]
    assert theirs["served_share"] >= 0.9 and theirs["papr_db"] < 1e-6
    assert theirs["radar_loss_db"] - ours["radar_loss_db"] < most_db
    assert theirs["seconds_per_symbol"] > 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"precoders": ["mm-neadmm"]}, "made for the built-in metric 'sinr'"),
        ({"precoders": ["rzf"], "phase_bits": 2}, "phase_bits does not apply"),
        ({"over": "csi_error", "values": [0, -1]}, "csi_error"),
        ({"over": "amplitude", "values": [0.5, 0]}, "amplitude"),
        ({"over": "phase_bits", "values": [2, 2.5]}, "phase_bits"),
    ],
)
def test_a_wrong_value_is_refused_before_any_trial(options, cause):
    def never(channel, symbols):
        raise AssertionError("a trial ran")

    with pytest.raises(ValueError, match=cause):
        rows(bank(), **options | {"precoders": [never, *options.get("precoders", [])]})


def test_regularised_zero_forcing_is_the_textbook_formula_at_the_same_mean_power():
    channel, symbols = problem(4000)
    beams = np.linalg.solve(
        channel.conj().T @ channel + 2 * 0.3 / 1.5 * np.eye(6), channel.T.conj()
    )
    samples = snc.regularised_zero_forcing(channel, symbols, 0.3)
    wanted = symbols @ beams.T * np.sqrt(1.5) / np.linalg.norm(beams)
    np.testing.assert_allclose(samples, wanted, atol=1e-6)
    assert np.mean(abs(samples) ** 2) == pytest.approx(0.25, rel=0.03)


@pytest.mark.parametrize("weight", [0.1, 0.9])
def test_weighted_least_squares_reaches_a_general_solvers_optimum(weight):
    channel, symbols = problem(3)
    gains = channel / np.sqrt(np.mean(abs(channel) ** 2, axis=1, keepdims=True))

    def cost(frame):
        frame = frame.view(complex).reshape(3, 6) * np.sqrt(3) / np.linalg.norm(frame)
        radar = np.sum(abs(frame - bank("sinr").waveforms[0] / np.sqrt(6)) ** 2)
        return weight * np.sum(abs(frame @ gains.T - symbols) ** 2) + (1 - weight) * radar

    samples = snc.weighted_least_squares(channel, symbols, bank("sinr"), weight=weight)
    assert np.mean(abs(samples) ** 2) == pytest.approx(0.25)
    assert cost(samples.ravel()) == pytest.approx(minimize(cost, np.ones(36)).fun, rel=1e-5)


@pytest.mark.filterwarnings("ignore:most slots miss")
def test_samples_are_scored_at_unit_mean_power_with_their_peaks():
    channel, symbols = problem(2)
    samples = np.array([[0.1], [0.3]]) * bank().waveforms[0]
    found = snc.score(bank(), channel, symbols, samples, 4, **LINK)
    np.testing.assert_allclose(found.radar_costs / bank().costs[0], [0.2**2, 1.8**2], rtol=1e-5)
    assert found.papr_db == pytest.approx(reference.db(1.8))


@pytest.mark.parametrize(("metric", "gain_db"), [("sinr", 20), ("crlb", -20)])
def test_transmit_power_moves_the_radars_figure(metric, gain_db):
    scene = snc.Scene(6, [10], metric=metric, frame_length=2)
    found = rows(scene, None, "amplitude", [0.05, 0.5], [])
    quiet, loud = (found[value, "radar-only"][f"{metric}_db"] for value in (0.05, 0.5))
    assert loud - quiet == pytest.approx(gain_db, abs=0.01)


def test_precoders_get_the_estimate_and_are_scored_on_the_truth():
    seen = []

    def spy(channel, symbols):
        seen.append(channel)
        return snc.phase_only_zero_forcing(channel, symbols)

    found = rows(bank(), None, "csi_error", [0, 0.2], [spy, "refined"], trials=300)
    truth, estimate = np.reshape(seen, (2, -1))
    assert np.var(estimate - truth) == pytest.approx(0.2, rel=0.1)
    assert found[0, "refined"]["served_share"] > 0.9 > 0.6 > found[0.2, "refined"]["served_share"]
    seen.clear()
    rows(bank(), None, "csi_age", [0, 0.2], [spy], trials=300)
    truth, old = np.reshape(seen, (2, -1))
    assert np.corrcoef(truth, old)[0, 1].real == pytest.approx(0.6425, abs=0.04)  # J0(0.4 pi)


@pytest.mark.filterwarnings("ignore:most slots miss")
def test_the_chance_of_detection_is_that_of_a_simulated_detector():
    scene = snc.Scene(6, [20], metric="sinr", target_snr_db=7, clutter_deg=[5], clutter_snr_db=15)
    rng = np.random.default_rng(0)
    samples = np.exp(0.5j * rng.normal(size=(1, 6))) * scene.steering([20]) * np.sqrt(6)
    found = snc.score(scene, *problem(1), samples, 4, **LINK)
    target, clutter = (
        10 ** (level_db / 20) * toward * (toward.conj() @ samples[0]) / np.sqrt(6)
        for toward, level_db in zip(scene.steering([20, 5]), (7, 15), strict=True)
    )
    quiet = reference.rayleigh(rng, 200_000, 6) + reference.rayleigh(rng, 200_000, 1) * clutter
    weights = np.linalg.solve(np.cov(quiet.T), target).conj()
    threshold = np.quantile(abs(quiet @ weights), 0.99)
    heard = quiet + np.exp(2j * np.pi * rng.random((200_000, 1))) * target
    detected = np.mean(abs(heard @ weights) > threshold)
    assert 0.1 < detected < 0.9
    assert found.detection_probabilities(0.01)[0] == pytest.approx(detected, abs=0.015)


def test_the_intervals_hold_the_true_mean_about_as_often_as_they_say():
    def row(trials, seed):
        return rows(bank(), None, "snr_db", [6], ["asnc"], trials=trials, seed=seed)[6, "asnc"]

    truth = row(4000, 99)["radar_loss_db"]
    ends = [row(80, seed) for seed in range(40)]
    held = np.mean([end["radar_loss_db_low"] < truth < end["radar_loss_db_high"] for end in ends])
    widths = [end["radar_loss_db_high"] - end["radar_loss_db_low"] for end in ends]
    scatter = np.std([end["radar_loss_db"] for end in ends])
    assert held >= 0.8 and np.mean(widths) == pytest.approx(3.92 * scatter, rel=0.35)


def test_the_command_scores_a_long_recording_as_the_function_does():
    channel, symbols = problem(200_000)
    samples = snc.regularised_zero_forcing(channel, symbols, 0.01).astype(np.complex64)
    samples[:100_000] *= 0.8
    for name, array in {"channel": channel, "symbols": symbols, "samples": samples}.items():
        np.save(f"{name}.npy", array)
    bank().save("bank.npz")
    files = [f"--{name}={name}.npy" for name in ("channel", "symbols", "samples")]
    printed = json.loads(gr_snc("score", *files, "--bank=bank.npz", "--noise-power=0.01", "--json"))
    whole = snc.score(bank(), channel, symbols, samples, algorithm="fast", **LINK)
    assert printed["slots_served"] == whole.served.sum()
    assert printed["radar_loss_db"] == pytest.approx(whole.radar_loss_db)
