"""Multipath in files, scores, sweeps, plots and commands."""

import csv
import json
import types

import numpy as np
import pytest
import reference
import scipy.io
import sigmf
from burst_problems import THRESHOLD, problem, true_margins
from harness import LINK, bank, gr_snc
from matplotlib.figure import Figure

from gnuradio import snc

BAND = np.linspace(-0.6, 0.6, 49)


def response(gains, delays, frequencies=BAND):
    return np.einsum("fp,pun->fun", np.exp(-2j * np.pi * np.outer(frequencies, delays)), gains)


def error_db(found, wanted):
    return reference.db(np.sum(abs(found - wanted) ** 2) / np.sum(abs(wanted) ** 2) + 1e-30)


@pytest.mark.parametrize(
    ("late", "noise", "most_db"), [(0, 0, -50), (9.3, 0, -50), (-4, 0.03, -28)]
)
def test_tones_with_guards_give_the_response_between_them(late, noise, most_db):
    channel, spacing = problem(spread=1)[0], 1.6 / 64
    delays = channel.delays + late
    tones = response(channel.gains, delays, (np.arange(64) - 32) * spacing)
    tones += noise * reference.rayleigh(np.random.default_rng(0), *tones.shape)
    tones[[0, 1, 2, 3, 32, 61, 62, 63]] = 0
    found = snc.Multipath.from_tones(tones, spacing)
    assert error_db(response(found.gains, found.delays), response(channel.gains, delays)) < most_db
    with pytest.raises(ValueError, match="signal's band"):
        snc.Multipath.from_tones(tones, spacing / 4)


def test_symbol_spaced_taps_are_what_two_filters_make():
    channel = problem()[0]
    taps, inner = channel.symbol_spaced(), BAND / 2  # where a raised cosine is flat
    assert taps.is_symbol_spaced
    assert error_db(taps.response(inner), response(channel.gains, channel.delays, inner)) < -45


def test_files_of_paths_taps_and_tones():
    channel = problem()[0]
    gains, delays = channel.gains, channel.delays
    np.savez("paths.npz", gains=gains, delays=delays)
    scipy.io.savemat("paths.mat", {"h": gains.transpose(1, 2, 0), "tau": delays / 2e7})
    tones = response(gains, delays, (np.arange(128) - 64) / 64)
    np.save("tones.npy", [0 * tones, tones])
    for found in (
        snc.load_multipath("paths.npz"),
        snc.load_multipath("paths.mat", axes="UNP", delays="tau", symbol_rate=2e7),
        snc.load_multipath(
            "tones.npy", axes="TFUN", snapshot=1, tone_spacing=312.5e3, symbol_rate=2e7
        ),
    ):
        assert error_db(found.response(BAND), response(gains, delays)) < -50
    np.save("taps.npy", gains)
    assert snc.load_multipath("taps.npy", tap_spacing=0.5).delays[-1] == 2.5
    for name, options, cause in (
        ("taps.npy", {}, "tap_spacing"),
        ("taps.npy", {"tap_spacing": 5e-8}, "symbol_rate"),
        ("taps.npy", {"tone_spacing": 312.5e3}, "symbol_rate"),
        ("taps.npy", {"tap_spacing": 1, "axes": "PNU"}, "6 users"),
        ("paths.mat", {"delays": "tau"}, "axes="),
        ("tones.npy", {"tone_spacing": 0.1, "axes": "TFUN"}, "snapshot"),
    ):
        with pytest.raises(ValueError, match=cause):
            snc.load_multipath(name, **options)
    with pytest.raises(ValueError, match="load_multipath"):
        snc.load_channel("paths.npz")
    np.savez("flat.npz", channel=gains[0], delays=np.zeros(6))  # such as the cables' delays
    assert np.array_equal(snc.load_channel("flat.npz"), gains[0])


@pytest.mark.parametrize("factor", [1, 4])
def test_a_score_is_exact_and_finds_the_timing_of_plain_samples(factor):
    channel, symbols = problem(factor=factor)
    symbols[:30, 1] = 0
    out = snc.precode_burst(bank(), channel, symbols, factor, **LINK)
    late = np.vstack([np.zeros((7, 6)), out.samples])
    result = snc.score(bank(), channel, symbols, late, **LINK, samples_per_symbol=factor)
    assert result.timing.tolist() == (out.timing + 7).tolist() and result.served.all()
    wanted = true_margins(channel, symbols, out) / THRESHOLD
    assert result.margins[30:] == pytest.approx(wanted[30:], abs=2e-3)
    costs = snc.score(bank(), channel, symbols, out, **LINK).radar_costs
    assert costs == pytest.approx(bank().scene.cost(out.samples))
    if factor > 1:
        with pytest.raises(ValueError, match="give their samples_per_symbol"):
            snc.score(bank(), channel, symbols, out.samples)


def test_our_mohammed_and_larsson_cancels_the_interference_and_ignores_the_radar():
    channel, symbols = problem(antennas=6, factor=1, spread=1)
    samples = snc.mohammed_larsson(channel, symbols, **LINK)
    result = snc.score(bank(), channel, symbols, samples, **LINK)
    received = reference.read_burst(channel.gains, channel.delays, samples, 1, result.timing, 200)
    turned = received / symbols
    assert abs(samples) == pytest.approx(0.5) and result.served.mean() > 0.99
    assert (turned.std(axis=0) < 0.05 * turned.real.mean(axis=0)).all()
    ours = snc.precode_burst(bank(), channel, symbols, 1, **LINK)
    assert (
        result.radar_loss_db > snc.score(bank(), channel, symbols, ours, **LINK).radar_loss_db + 3
    )


def test_a_sweep_compares_a_wideband_precoder_of_your_own():
    def own(channel, symbols, bank, snr_db, noise_power, samples_per_symbol):
        out = snc.precode_burst(bank, channel, symbols, samples_per_symbol, 4, snr_db, noise_power)
        return (
            out.samples if snr_db else types.SimpleNamespace(samples=out.samples, timing=out.timing)
        )

    channels = [problem(seed, factor=1, spread=1)[0] for seed in range(2)]
    precoders = ["burst", "fast", "mohammed-larsson", own]
    result = snc.sweep(bank(), channels, "snr_db", [0, 10], precoders, noise_power=0.01, trials=2)
    rows = {row.pop("method"): row for row in result.rows if row["snr_db"] == 10}
    del rows["own"]["seconds_per_symbol"], rows["burst"]["seconds_per_symbol"]
    assert (
        rows["own"] == pytest.approx(rows["burst"], abs=1e-5, rel=1e-6)
        and rows["burst"]["trials"] == 2
    )
    assert rows["burst"]["served_share"] == 1 and rows["fast"]["served_share"] < 0.7
    assert rows["burst"]["radar_loss_db"] < 2 < rows["mohammed-larsson"]["radar_loss_db"]
    with pytest.raises(ValueError, match=r"must be a snc\.Multipath"):
        snc.sweep(bank(), precoders=["burst"], trials=1)


def test_the_commands_precode_score_and_sweep_a_file_of_paths():
    channel, symbols = problem()
    np.savez("room.npz", gains=channel.gains, delays=channel.delays * 4e-8)
    np.save("symbols.npy", symbols)
    bank().save("bank.npz")
    room = ["--channel=room.npz", "--bank=bank.npz", "--noise-power=0.01", "--symbol-rate=25e6"]
    room += ["--samples-per-symbol=4"]
    printed = gr_snc("precode", *room, "--symbols=symbols.npy", "-o", "burst", "--spill-db=-28")
    assert "0 slots miss" in printed
    recording = sigmf.fromfile("burst")
    assert recording.get_global_field("core:sample_rate") == 1e8
    scored = json.loads(
        gr_snc("score", *room, "--symbols=symbols.npy", "--samples=burst.sigmf-meta", "--json")
    )
    assert scored["slots_served"] == 200 and scored["spill_db"] < -28
    assert "samples {}, {}".format(*scored["timing"]) in printed
    samples = recording.read_samples()
    received = reference.read_burst(
        channel.gains, channel.delays, samples, 4, scored["timing"], 200
    )
    assert (reference.sector_margins(received, symbols) >= THRESHOLD).all()
    gr_snc("sweep", *room, "--values=5,10", "--trials=1", "--jobs=1")
    with open("sweeps/sweep.csv") as table:
        spills = {row["method"]: float(row["spill_db"]) for row in csv.DictReader(table)}
    assert spills["burst"] < spills["fast"] - 10


def test_the_plots_show_a_tones_frequency_and_a_chirps_ridge():
    times, scene = np.arange(1024) / 4, bank().scene
    tone = np.outer(np.exp(0.5j * np.pi * times), np.ones(6))
    (line,) = snc.plot_spectrum(tone, 4, Figure().subplots()).lines
    assert line.get_xdata()[line.get_ydata().argmax()] == 0.25
    chirp = np.outer(np.exp(1j * np.pi * times**2 / 256), bank().waveforms[0, 0])
    image = snc.plot_ambiguity(chirp, scene, None, 4, Figure().subplots()).collections[0]
    levels = image.get_array().reshape(129, 129)
    # It sweeps one cycle per burst in each symbol, so a Doppler of 4 looks like 4 symbols early.
    assert levels[64].argmax() == 64 and levels[96].argmax() == 64 - 16
    with pytest.raises(ValueError, match="samples_per_symbol"):
        snc.plot_spectrum(tone)
