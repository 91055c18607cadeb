"""The simulated air against the models that it names, and the simulate command."""

import json

import numpy as np
import pytest
from harness import LINK_SCENE, gr_snc, through
from scipy.special import j0

from gnuradio import snc


def air(users=8, factor=1, **options):
    faults = {
        name: options.pop(name) for name in ("doppler", "delay_spread", "notch") if name in options
    }
    return snc.simulated_array(
        8, users, 0, impairments=snc.Impairments(**faults), samples_per_symbol=factor, **options
    )


def test_doppler_follows_clarke_and_has_no_lines():
    block, doppler = air(doppler=1e-4), 1e-4
    gains = np.array([block.channel_at(item).ravel() for item in range(0, 1024 * 400, 1024)])
    lags = np.arange(40)
    found = [np.mean(gains[lag:] * gains[: len(gains) - lag].conj()) for lag in lags]
    np.testing.assert_allclose(found, j0(2 * np.pi * doppler * 1024 * lags), atol=0.06)
    # A handful of rays would leave a matrix of one gain's delayed copies with that low a rank.
    values = np.linalg.svd(
        np.lib.stride_tricks.sliding_window_view(gains[:, 0], 200), compute_uv=False
    )
    assert np.sum(values > 0.05 * values[0]) > 30


def test_a_line_of_sight_does_not_fade():
    block = air(doppler=1e-3, fading="los")
    np.testing.assert_allclose(
        abs(np.array([block.channel_at(i) for i in (0, 500, 7000)])), 1, rtol=1e-3
    )


@pytest.mark.parametrize(("spread", "factor"), [(0.03, 4), (0.5, 4), (0.3, 8)])
def test_multipath_has_its_rms_delay_and_keeps_the_power(spread, factor):
    pulses = np.kron(np.eye(8), np.eye(100)[:, :1])
    responses = [
        through(air(factor=factor, delay_spread=spread, seed=s), pulses, 8) for s in range(12)
    ]
    powers = np.mean(abs(np.reshape(responses, (-1, 100, 8))) ** 2, axis=(0, 2))
    delays = np.arange(100) / factor
    assert powers.sum() == pytest.approx(1, abs=0.1)
    assert np.sqrt(np.cov(delays, aweights=powers, ddof=0)) == pytest.approx(spread, rel=0.1)


def test_the_air_is_the_same_for_any_chunks_and_is_the_channel_that_it_states():
    samples = np.exp(7j * np.random.default_rng(0).random((3000, 8)))
    faults = {"doppler": 2e-5, "delay_spread": 0.4, "notch": 1e-3, "factor": 4}
    np.testing.assert_array_equal(
        *(through(air(2, **faults), samples, 2, chunk=n) for n in (77, 4096))
    )
    block = air(2, doppler=2e-5)
    wanted = [block.channel_at(item) @ sample for item, sample in enumerate(samples)]
    np.testing.assert_allclose(through(block, samples, 2), wanted, atol=1e-5)


def test_the_notch_has_its_corner():
    for frequency, gain in ((0, 0), (1e-3, 0.5**0.5), (0.05, 1)):
        tone = np.exp(2j * np.pi * frequency * np.arange(3000))[:, None] * np.eye(8)[0]
        heard = through(air(1, notch=1e-3, channel=np.ones((1, 8))), tone, 1)
        assert abs(heard[-1, 0]) == pytest.approx(gain, abs=0.01)


def simulate(*options):
    return json.loads(
        gr_snc(
            "simulate",
            "--json",
            "--calibration=none",
            "--chain-phase-deg=0",
            "--payload-length=1024",
            *options,
        )
    )


def test_hertz_and_seconds_mean_the_same_as_symbols():
    scale = ["--symbol-rate=5e5", "--frequency=5e9", "--bursts=12", "--coding=none"]
    physical = ["--doppler-hz=4", "--delay-spread-s=2e-7", "--oscillator-ppm=4", "--notch-hz=50"]
    symbols = [
        "--doppler=8e-6",
        "--delay-spread=0.1",
        "--frequency-offset=0.04",
        "--clock-ppm=4",
        "--notch=1e-4",
    ]
    found = simulate(*scale, *physical, "--linewidth-hz=2", "--feedback-delay-s=0.007")
    wanted = simulate(
        *scale, *symbols, f"--phase-noise={np.sqrt(2 * np.pi * 2 / 5e5)}", "--feedback-delay=3"
    )
    assert found["bytes_delivered"] == wanted["bytes_delivered"] and min(found["goodput"]) > 0
    assert found["mean_margin_thresholds"] == pytest.approx(
        wanted["mean_margin_thresholds"], rel=1e-3
    )
    assert "same thing" in gr_snc("simulate", "--doppler=0", "--doppler-hz=1", status=1)


def test_a_walking_room_says_no_to_plain_psk():
    coded, plain = (
        simulate("--preset=walking", f"--coding={coding}") for coding in ("auto", "none")
    )
    assert np.mean(coded["goodput"]) > 0.6 > 0.3 > np.mean(plain["goodput"])
    assert coded["packets_wrong"] == plain["packets_wrong"] == [0, 0]
    assert coded["burst_radar_loss_db"] > coded["radar_loss_db"] + 0.3
    seconds = (
        (coded["bursts"] - 7)
        * (snc.BurstFormat(payload_length=1024, coding="auto").length + 64)
        / 1e6
    )
    assert coded["goodput_bps"][0] == pytest.approx(8 * coded["bytes_delivered"][0] / seconds)


def test_a_bank_is_used_as_it_is():
    waveform = np.exp(1j * np.pi * np.arange(4) * -np.sin(np.radians(30)))
    snc.Bank(LINK_SCENE.replace(targets_deg=[-10]), [[waveform]]).save("aside.npz")
    found = simulate("--bank=aside.npz", "--preset=cable", "--bursts=1")
    assert found["targets_deg"] == [-10] and abs(found["radar_loss_db"]) < 0.3
