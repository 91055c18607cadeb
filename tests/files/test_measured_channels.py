"""Channels from ray tracers and measurements give the true response, or a refusal with a cure."""

import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from harness import gr_snc
from reference import rayleigh

from gnuradio import blocks, gr, snc

RATE, BAND = 20e6, np.linspace(-0.6, 0.6, 61)
RNG = np.random.default_rng(0)
GAINS = rayleigh(RNG, 2, 4, 6) * (np.arange(6) < [[[4]], [[6]]])  # users, antennas, paths
TAU = np.sort(RNG.uniform(0, 2e-7, (2, 6)))
ABSENT = ~GAINS.any(axis=1)
H = GAINS[..., 0]


def response(frequencies, gains=GAINS, tau=TAU[:, None]):
    return (gains * np.exp(-2j * np.pi * RATE * np.multiply.outer(frequencies, tau))).sum(axis=-1)


def error_db(found, true):
    return 20 * np.log10(np.linalg.norm(found.response(BAND) - true) / np.linalg.norm(true) + 1e-20)


def csv(header, *columns):
    np.savetxt("t.csv", np.column_stack(columns), delimiter=",", header=header, comments="")
    return "t.csv"


SIONNA = GAINS[:, None, None, :, :, None], np.where(ABSENT, -1, TAU)[:, None]
EXPORTS = {
    "Sionna": (*SIONNA, "UUNNPT"),
    "Sionna, by its long axes": (*SIONNA, "UNP"),
    "Sionna's pair": (np.array([SIONNA[0].real, SIONNA[0].imag]), SIONNA[1], "CUUNNPT"),
    "Sionna, for each antenna": (SIONNA[0], np.tile(SIONNA[1][:, None, None], (4, 1)), "UNP"),
    "DeepMIMO": (GAINS[:, None], np.where(ABSENT, np.nan, TAU), "UUNP"),
    "QuaDRiGa": (GAINS, np.tile(TAU[:, None], (4, 1)), "UNPT"),
    "ours": (GAINS.transpose(2, 0, 1), TAU.T, "PUN"),
}


@pytest.mark.parametrize("tool", EXPORTS)
def test_ray_tracers_paths_load_as_they_are_exported(tool):
    gains, tau, axes = EXPORTS[tool]
    path = "a.mat" if tool == "QuaDRiGa" else "a.npz"
    (scipy.io.savemat if ".mat" in path else lambda p, v: np.savez(p, **v))(
        path, {"a": gains, "tau": tau}
    )
    assert error_db(snc.load_multipath(path, axes=axes, symbol_rate=RATE), response(BAND)) < -100
    with pytest.raises(ValueError, match="symbol_rate="):
        snc.load_multipath(path, axes=axes)
    with pytest.raises(ValueError, match="load_multipath"):
        snc.load_channel(path)


def test_one_user_and_a_snapshot_with_its_own_delays():
    np.savez("a.npz", a=SIONNA[0][:1], tau=SIONNA[1][:1])
    found = snc.load_multipath("a.npz", axes="UNP", symbol_rate=RATE)
    assert error_db(found, response(BAND)[:, :1]) < -100
    scipy.io.savemat("q.mat", {"coeff": np.stack([0 * GAINS, GAINS], 3), "delay_ns": TAU.T * 1e9})
    found = snc.load_multipath("q.mat", axes="UNPT", snapshot=1, symbol_rate=RATE)
    assert error_db(found, response(BAND, tau=TAU[None, 1:])) < -100


def test_many_links_with_their_own_delays_go_on_a_grid():
    gains, tau = rayleigh(RNG, 4, 16, 30), RNG.uniform(0, 5e-7, (4, 16, 30))
    found = snc.Multipath(gains.transpose(2, 0, 1), tau.transpose(2, 0, 1) * RATE)
    assert len(found.delays) < 80 and error_db(found, response(BAND, gains, tau)) < -90


def test_the_advice_on_axes_gives_the_true_order():
    tones = response(BAND)
    np.save("cfr.npy", tones.transpose(1, 2, 0).reshape(2, 1, 1, 4, 1, -1))
    for wrong in ({}, {"shape": (-1, 2, 4)}, {"axes": "UNF"}, {"axes": "UN"}):
        with pytest.raises(ValueError, match="axes="):
            snc.load_channel("cfr.npy", **wrong)
    assert np.array_equal(snc.load_channel("cfr.npy", axes="UNT"), tones)
    assert np.array_equal(snc.load_channel("cfr.npy", axes="UUNNTF", tone=3), tones[3:4])
    np.save("stack.npy", tones[:60].reshape(6, 10, 2, 4))
    assert np.array_equal(snc.load_channel("stack.npy", shape=(-1, 2, 4)), tones[:60])
    assert np.array_equal(snc.load_channel("stack.npy", axes="TTUN"), tones[:60])


@pytest.mark.parametrize(("axis", "axes"), [(0, "CUN"), (2, "UNC")])
def test_an_axis_of_parts_is_never_guessed(axis, axes):
    np.save("h.npy", np.stack([H.real, H.imag], axis))
    with pytest.raises(ValueError, match=r"real and imaginary.*axes="):
        snc.load_channel("h.npy")
    assert np.array_equal(snc.load_channel("h.npy", axes=axes), H)


def test_parts_in_two_variables_are_joined():
    scipy.io.savemat("h.mat", {"H_imag": H.imag, "H_real": H.real})
    assert np.array_equal(snc.load_channel("h.mat"), H)


def test_a_column_of_delays_or_frequencies_is_never_a_gain():
    parts = ",".join(f"re{n},im{n}" for n in range(4))
    rows = GAINS[1].T.copy().view(float)
    path = csv(f"Delay (ns),{parts}", TAU[1, ::-1] * 1e9, rows[::-1])
    assert error_db(snc.load_multipath(path, symbol_rate=RATE), response(BAND)[:, 1:]) < -100
    hertz = np.arange(-32, 32) * 5e5
    rows = response(hertz / RATE)[:, 1].copy().view(float)
    options = {"tone_spacing": 5e5, "symbol_rate": RATE, "axes": "FN"}
    path = csv(f"Frequency [Hz],{parts}", 5.8e9 + hertz, rows)
    assert error_db(snc.load_multipath(path, **options), response(BAND)[:, 1:]) < -50
    with pytest.raises(ValueError, match="tone_spacing="):
        snc.load_multipath(path, symbol_rate=RATE)
    with pytest.raises(ValueError, match="load_multipath"):
        snc.load_channel(path)
    with pytest.raises(ValueError, match="even steps"):
        snc.load_multipath(csv(f"f,{parts}", hertz[hertz != 0], rows[hertz != 0]), **options)
    with pytest.raises(ValueError, match="first column may be delays, frequencies"):
        snc.load_multipath(csv("", 5.8e9 + hertz, rows), **options)


@pytest.mark.parametrize("name", ["azimuth_grid", "thetas", "AzDeg", "scan"])
def test_angles_of_any_name_are_taken_or_named(name):
    angles = np.linspace(-60, 60, 181)
    np.savez("t.npz", steering_table=snc.Scene(4, [0]).steering(angles), **{name: angles})
    if name == "scan":
        with pytest.raises(ValueError, match=r"scan may hold its angles.*angles_deg"):
            snc.load_steering_table("t.npz")
    else:
        assert np.array_equal(snc.load_steering_table("t.npz")[1], angles)


@pytest.mark.parametrize("names", [("mag{}", "phase{}"), ("ph{}", "abs{}"), ("r{}", "t{}")])
def test_grouped_magnitudes_and_phases(names):
    groups = [abs(H), np.angle(H, deg=True)][:: -1 if names[0] == "ph{}" else 1]
    path = csv(",".join(name.format(n) for name in names for n in range(4)), *groups)
    np.testing.assert_allclose(snc.load_channel(path, columns="polar", angle_unit="deg"), H)


def test_other_programs_files_are_named():
    Path("sweep.txt").write_text("! two ports\n# GHz S MA R 50\n1 0.5 10\n2 0.4 20\n")
    with zipfile.ZipFile("h.sigmf.zip", "w") as archive:
        archive.writestr("h/h.sigmf-meta", "{}")
    with h5py.File("plain.mat", "w") as file:
        file["h"] = H
    scipy.io.savemat("cell.mat", {"H": np.array([H[0], H[1, :3]], object), "f": np.arange(4.0)})
    graph, sink = gr.top_block(), blocks.file_meta_sink(8, "meta.bin")
    graph.connect(blocks.vector_source_c(H.ravel().tolist()), sink)
    graph.run()
    sink.close()
    causes = {"sweep.txt": "Touchstone", "h.sigmf.zip": "unpack", "plain.mat": "HDF5"}
    for path, cause in (causes | {"cell.mat": "several", "meta.bin": "File Meta"}).items():
        with pytest.raises(ValueError, match=cause):
            snc.load_channel(path, shape=(-1, 4))
    with pytest.raises(ValueError, match=r"cell.*cat\(3"):
        snc.load_channel("cell.mat", variable="H")


@pytest.mark.parametrize(
    ("true", "ending"), [("<c8", ".cf32"), ("<c16", ".cf64"), ("<i2", ".sc16")]
)
def test_a_raw_files_bytes_must_fit_its_name(true, ending):
    values = response(BAND)[:60] / 20
    data = (values.copy().view(float) * 2**15 if true == "<i2" else values).astype(true)
    for name in (".cf32", ".cf64", ".sc16"):
        data.tofile(f"h{name}")
        if name != ending:
            with pytest.raises(ValueError, match=f"end its name in {ending}"):
                snc.load_channel(f"h{name}", shape=(-1, 2, 4))
    np.testing.assert_allclose(snc.load_channel(f"h{ending}", shape=(-1, 2, 4)), values, atol=1e-4)


def test_snapshots_beside_the_cables_delays_stay_snapshots(monkeypatch):
    snapshots = response(BAND)[:4]
    np.savez("h.npz", channel=snapshots, delays=[0, 0.1, 0.05, -0.1])
    np.save("s.npy", symbols := 1j ** np.arange(8).reshape(4, 2))
    command = "precode --channel h.npz --symbols s.npy --noise-power 0.001 -o out"
    gr_snc(*command.split())
    received = np.einsum(
        "tun,tn->tu", snapshots, np.fromfile("out.sigmf-data", "<c8").reshape(4, 4)
    )
    assert abs(np.angle(received / symbols)).max() < np.pi / 4
    opened, original = [], zipfile.ZipFile
    monkeypatch.setattr(zipfile, "ZipFile", lambda path: opened.append(path) or original(path))
    assert np.array_equal(snc.load_channel("h.npz"), snapshots) and len(opened) == 1


K = np.arange(-32, 32)
WIFI = (abs(K) <= 28) & (K != 0)
MASKS = {
    "guards": WIFI,
    "pilots": (abs(K) <= 28) & (K % 2 == 0),
    "Intel 5300": np.isin(K, np.r_[-28:-1:2, -1, 1:28:2, 28]),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("mask", MASKS)
def test_tones_give_the_true_response_in_few_paths(mask, seed):
    rng = np.random.default_rng(seed)
    room = rayleigh(rng, 2, 4, 8), rng.uniform(0, 3, (2, 1, 8)) / RATE + seed * 1e-7
    tones, has = response(K / 40, *room), MASKS[mask][:, None, None]
    noise = rayleigh(rng, *tones.shape) * tones.std() * 10 ** (-25 / 20)
    junk = 100 * rayleigh(rng, *tones.shape) * (abs(K) > 28)[:, None, None]
    for measured, most_db in (tones * has + junk, -55), ((tones + noise) * has, -26):
        found = snc.Multipath.from_tones(measured, 1 / 40)
        assert error_db(found, response(BAND, *room)) < most_db and np.ptp(found.delays) < 16


@pytest.mark.parametrize("mask", [WIFI, K == K])
def test_tones_that_would_mislead_are_refused(mask):
    tones = response(K / 40) * mask[:, None, None]
    with pytest.raises(ValueError, match="fftshift"):
        snc.Multipath.from_tones(np.fft.ifftshift(tones, 0), 1 / 40)
    with pytest.raises(ValueError, match="cover"):
        snc.Multipath.from_tones(tones, 1 / 128)


@pytest.mark.parametrize("snr_db", [15, 40])
def test_a_dense_room_on_many_tones_comes_out_cleaner_than_they_are(snr_db):
    rng = np.random.default_rng(0)
    room = rayleigh(rng, 2, 4, 20), rng.uniform(0, 20, (1, 1, 20)) / RATE
    tones = response(np.arange(-256, 256) / 340, *room)
    tones += rayleigh(rng, *tones.shape) * tones.std() * 10 ** (-snr_db / 20)
    assert error_db(snc.Multipath.from_tones(tones, 1 / 340), response(BAND, *room)) < -snr_db - 8
