import numpy as np
import pytest
import reference
from harness import LINK, ROOT, SCENES, bank, problem

from gnuradio import snc
from gnuradio.snc._scene import model_of

MORE = [
    SCENES["beam"] | {"spacing": 0.7, "element_gains": [1, 2, 1, 0.5, 1, 1], "frame_length": 2},
    SCENES["beam"] | {"desired_pattern": np.hanning(61), "positions": [0, 0.4, 1, 1.5, 2.3, 3]},
    SCENES["sinr"] | {"target_snr_db": [5, 15], "positions": np.arange(12).reshape(6, 2) % 5 / 2},
    SCENES["crlb"] | {"target_snr_db": [0, 20]},
]


@pytest.mark.parametrize("fields", [*SCENES.values(), *MORE])
def test_cost_and_gradient(fields):
    scene, metric, rng = snc.Scene(**fields), reference.Metric(fields), np.random.default_rng(0)
    frame = np.exp(1j * rng.uniform(0, 7, metric.shape))
    assert scene.cost(frame)[0] == pytest.approx(metric.cost(frame), rel=1e-9)
    phases = np.angle(frame[:1] if scene.metric == "beampattern" else frame).ravel()

    def smooth(at):
        return model_of(scene).smooth_log(np.exp(1j * at), 8)

    slopes = [
        (smooth(phases + h)[0] - smooth(phases - h)[0]) / 2e-6 for h in 1e-6 * np.eye(len(phases))
    ]
    np.testing.assert_allclose(smooth(phases)[1], slopes, atol=1e-6)


@pytest.mark.parametrize("fields", [*SCENES.values(), *MORE])
def test_cost_keeps_amplitudes(fields):
    scene, metric, rng = snc.Scene(**fields), reference.Metric(fields), np.random.default_rng(0)
    frames = reference.rayleigh(rng, 3, *metric.shape) * 10 ** rng.uniform(-9, 9, (3, 1, 1))
    frames[1, :, 2] = 0
    expected = [metric.tapered_cost(frame) for frame in frames]
    np.testing.assert_allclose(scene.cost(frames), expected, rtol=1e-8)
    frames[1, 0] = 0
    assert np.isnan(scene.cost(frames)).tolist() == [False, True, False]


@pytest.mark.parametrize("seed", range(8))
def test_a_lines_short_sum_equals_the_whole_grid(seed):
    """With more antennas than angles too, and with spacings at which angles alias or merge."""
    rng = np.random.default_rng(seed)
    for antennas in (2, 3, 10, 33, 91, 128):
        fields = {
            "num_antennas": antennas,
            "spacing": rng.choice([0.01, 0.25, 0.5, 0.55, 1, 2.5]),
            "desired_pattern": rng.uniform(size=rng.choice([3, 4, 19, 181, 362])) ** 3,
            "element_gains": rng.uniform(0.3, 2, antennas),
        }
        x = np.exp(1j * rng.uniform(0, 7, (1, antennas)))
        np.testing.assert_allclose(
            snc.Scene(**fields).cost(x), reference.Metric(fields).cost(x), rtol=1e-7
        )


@pytest.mark.parametrize("name", SCENES)
def test_best_entry_matches_slsqp(name):
    metric, rng = reference.Metric(SCENES[name]), np.random.default_rng(0)
    best = min(
        reference.slsqp(metric, rng.uniform(0, 7, np.prod(metric.shape)))[0] for _ in range(8)
    )
    assert reference.db(metric.cost(bank(name).waveforms[0]) / best) < 0.02
    assert (np.diff(bank(name).costs) >= 0).all()


def test_the_papers_bank_has_twelve_distinct_entries():
    found = snc.design_bank(snc.Scene())
    rows = found.waveforms[:, 0]
    assert len(found) == 12
    assert found.costs[0] == pytest.approx(0.0025184, rel=1e-4)
    assert np.triu(abs(rows @ rows.conj().T), 1).max() < 9.98


def test_a_steering_table_stands_for_its_geometry():
    line = bank("crlb").scene
    table = line.replace(steering_table=3 * line.steering(range(-90, 91)))
    np.testing.assert_allclose(table.cost(bank("crlb").waveforms), bank("crlb").costs, rtol=0.02)


@pytest.mark.parametrize(
    "fields",
    [
        {"targets_deg": []},
        {"targets_deg": [5, 5], "metric": "sinr"},
        {"targets_deg": [90], "metric": "crlb"},
        {"num_antennas": 129},
        {"metric": "other"},
        {"spacing": np.nan},
        {"positions": [0, 1]},
    ],
)
def test_bad_scenes_name_the_field(fields):
    with pytest.raises(ValueError, match=next(iter(fields))):
        snc.Scene(**fields)


@pytest.mark.parametrize("metric", ["beampattern", "sinr", "crlb"])
@pytest.mark.parametrize(
    "fields",
    [
        {"targets_deg": [5, 5]},
        {"targets_deg": [5, 5 + 1e-9]},
        {"targets_deg": [-90, 90]},
        {"targets_deg": [90]},
        {"targets_deg": [0], "clutter_deg": [0], "clutter_snr_db": 100, "target_snr_db": -100},
        {"targets_deg": np.linspace(-80, 80, 64)},
        {"targets_deg": [0], "positions": [1, 1, 1, 1]},
        {"targets_deg": [0], "beam_width_deg": 360},
        {"targets_deg": [0], "element_gains": [1e-6, 1e-6, 1e-6, 1e6]},
    ],
)
@pytest.mark.filterwarnings("ignore:.*no effect on the waveforms", "ignore:most slots miss")
def test_a_degenerate_scene_is_refused_or_gives_finite_samples(fields, metric):
    try:
        scene = snc.Scene(4, metric=metric, **fields)
    except ValueError as error:
        assert "targets_deg" in str(error)
        return
    found, (channel, symbols) = snc.design_bank(scene, 4, starts=4), problem(5)
    out = snc.precode(found, channel[:, :4], symbols, **LINK)
    np.testing.assert_allclose(abs(out.samples), 0.5, rtol=1e-6)
    assert np.isfinite([*found.costs, *scene.cost(out.samples)]).all()


@pytest.mark.parametrize(
    ("make", "limit"),
    [
        (lambda: snc.snc_precoder(129, 1), "128"),
        (lambda: snc.snc_precoder(8, 9), "at most num_antennas"),
        (lambda: snc.Scene(2, frame_length=257), "256"),
        (lambda: snc.Scene(128, frame_length=33), "4096"),
        (lambda: snc.Scene(clutter_deg=range(62)), "64"),
        (lambda: snc.Scene(desired_pattern=np.ones(3602)), "3601"),
        (lambda: snc.design_bank(snc.Scene(), 1025), "1024"),
        (lambda: snc.Bank(snc.Scene(128, frame_length=32), np.ones((257, 32, 128))), "1048576"),
    ],
)
def test_a_size_past_its_limit_is_refused(make, limit):
    with pytest.raises(ValueError, match=limit):
        make()


@pytest.mark.parametrize("name", ["bank", "bank.mat"])
def test_a_saved_bank_comes_back(name):
    bank("sinr").save(name)
    for loaded in (snc.load_bank(name), snc.Bank.from_message(bank("sinr").to_message())):
        assert loaded.scene == bank("sinr").scene
        np.testing.assert_array_equal(loaded.waveforms, bank("sinr").waveforms)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    bank().save("bank.npz")
    monkeypatch.setattr(np, "savez", lambda file, **_: file.write(b"half") / 0)
    with pytest.raises(ZeroDivisionError):
        bank("sinr").save("bank.npz")
    assert snc.load_bank("bank.npz").scene == bank().scene
    assert [path.name for path in tmp_path.iterdir()] == ["bank.npz"]


@pytest.mark.parametrize("kind", ["bank", "calibration"])
def test_damaged_newer_and_foreign_files_are_refused_by_name(kind, tmp_path):
    load, good = getattr(snc, f"load_{kind}"), ROOT / f"tests/fixtures/{kind}_v1.npz"
    for length in range(0, good.stat().st_size, 97):
        (tmp_path / "cut").write_bytes(good.read_bytes()[:length])
        with pytest.raises(ValueError, match=r"^cut: "):
            load("cut")
    for change, cause in (({"version": 4}, "version 4"), ({"format": "x"}, f"not a gr-snc {kind}")):
        np.savez("other.npz", **dict(np.load(good)) | change)
        with pytest.raises(ValueError, match=rf"^other\.npz: .*{cause}"):
            load("other.npz")


def test_files_of_every_released_version_open():
    waveforms = np.load(ROOT / "tests/fixtures/bank_v1.npz")["waveforms"]
    for name in ("bank_v1.npz", "bank_v1.mat"):
        found = snc.load_bank(ROOT / "tests/fixtures" / name)
        assert found.scene == snc.Scene(**SCENES["sinr"])
        assert sorted(map(bytes, found.waveforms)) == sorted(map(bytes, waveforms))
    stored = snc.load_calibration(ROOT / "tests/fixtures/calibration_v1.npz")
    assert stored == snc.Calibration([0, 90], [1, 1.5], [0.25, -0.25])
