import pickle

import numpy as np
import pytest
import reference
from harness import LINK, ROOT, SCENES, bank, problem
from scipy.optimize import least_squares, minimize
from scipy.special import logsumexp

from gnuradio import snc
from gnuradio.snc._scene import model_of

MORE = [
    SCENES["beam"] | {"spacing": 0.7, "element_gains": [1, 2, 1, 0.5, 1, 1], "frame_length": 2},
    SCENES["beam"] | {"desired_pattern": np.hanning(61), "positions": [0, 0.4, 1, 1.5, 2.3, 3]},
    SCENES["sinr"] | {"target_snr_db": [5, 15], "positions": np.arange(12).reshape(6, 2) % 5 / 2},
    SCENES["crlb"] | {"target_snr_db": [0, 20]},
    SCENES["crlb"] | {"targets_deg": [-40, -5, 10], "target_phase_deg": [10, 130, -80]},
]


def beam_gains(fields, frames):
    """(slots, beams), at unit power."""
    metric = reference.Metric(fields)
    x = np.reshape(frames, (-1, metric.shape[1])) * metric.gains
    beams = (metric.desired >= metric.desired.max() / 2)[:, None]
    if "desired_pattern" not in fields:
        half = fields.get("beam_width_deg", 10) / 2
        beams = abs(reference.GRID_DEG[:, None] - fields["targets_deg"]) <= half
    return abs(x @ metric.grid) ** 2 @ (beams / beams.sum(0)) / np.sum(abs(x) ** 2, 1)[:, None]


def best_weakest_beam(fields):
    def weakness(phases):
        return logsumexp(-30 * np.log(beam_gains(fields, np.exp(1j * phases))))

    starts = np.random.default_rng(0).uniform(0, 7, (4, fields["num_antennas"]))
    found = (minimize(weakness, start, tol=1e-3).x for start in starts)
    return max(beam_gains(fields, np.exp(1j * phases)).min() for phases in found)


def reference_cost(fields):
    """The penalty's floor and price come from a search, so they are fitted on other frames."""
    scene, metric = snc.Scene(**fields), reference.Metric(fields)
    if scene.metric != "beampattern" or (scene.spacing == 0.5 and not scene.positions):
        return metric.tapered_cost

    def cost(frame, floor, price):
        lacks = np.maximum(1 - beam_gains(fields, frame) / floor, 0)
        return metric.tapered_cost(frame) + price * np.sum(lacks**2) / len(frame)

    frames = reference.rayleigh(np.random.default_rng(99), 8, *metric.shape)
    usual = best_weakest_beam(fields) * 10**-0.1
    fit = least_squares(
        lambda v: [cost(f, *v) for f in frames] - scene.cost(frames), [usual, 0.1], gtol=1e-15
    )
    assert fit.x[0] == pytest.approx(usual, rel=0.01)
    return lambda frame: cost(frame, *fit.x)


@pytest.mark.parametrize("fields", [*SCENES.values(), *MORE])
def test_cost_and_gradient(fields):
    scene, metric, rng = snc.Scene(**fields), reference.Metric(fields), np.random.default_rng(0)
    frame = np.exp(1j * rng.uniform(0, 7, metric.shape))
    assert scene.cost(frame)[0] == pytest.approx(reference_cost(fields)(frame), rel=1e-9)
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
    expected = list(map(reference_cost(fields), frames))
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
        on_grid = snc.Scene(**fields, positions=fields["spacing"] * np.arange(antennas))
        np.testing.assert_allclose(snc.Scene(**fields).cost(x), on_grid.cost(x), rtol=1e-7)
        fields["spacing"] = 0.5
        np.testing.assert_allclose(
            snc.Scene(**fields).cost(x), reference.Metric(fields).cost(x), rtol=1e-7
        )


def ring(count):
    places = 0.25 / np.sin(np.pi / count) * np.exp(2j * np.pi * np.arange(count) / count)
    return np.c_[places.real, places.imag]


@pytest.mark.parametrize(
    "fields",
    [
        {"num_antennas": 8, "targets_deg": [-20, 30], "spacing": 0.25},
        {"num_antennas": 10, "targets_deg": [-70, -25, 5, 40], "spacing": 0.4},
        {"num_antennas": 6, "targets_deg": [10], "spacing": 1},
        {"num_antennas": 6, "targets_deg": [-45, 45], "positions": ring(6)},
        {
            "num_antennas": 6,
            "targets_deg": [-30, 10],
            "positions": np.mgrid[:3, :2].T.reshape(6, 2) / 2,
        },
        {"num_antennas": 6, "desired_pattern": np.hanning(61) ** 9, "spacing": 0.3},
    ],
)
def test_every_array_gets_its_beams_and_keeps_them_for_users(fields):
    found, rng = snc.design_bank(snc.Scene(**fields)), np.random.default_rng(0)
    served = reference.rayleigh(rng, 100, 2, fields["num_antennas"]), reference.psk(rng, 4, 100, 2)
    sent = [found.waveforms[0]]
    for algorithm in "refined", "fast", "snc", "asnc":
        sent.append(snc.precode(found, *served, algorithm, noise_power=0.002).samples)
    weakest = [beam_gains(fields, samples).mean(axis=0).min() for samples in sent]
    assert reference.db(min(weakest) / best_weakest_beam(fields)) > -3


def test_a_half_wave_line_keeps_the_papers_cost_however_it_is_described():
    line, x = snc.Scene(), reference.rayleigh(np.random.default_rng(0), 1, 10)
    wanted = reference.Metric({"num_antennas": 10, "targets_deg": [-40, 0, 40]}).tapered_cost(x)
    table = line.steering(range(-90, 91))
    for change in {}, {"positions": np.arange(10) / 2 - 2.25}, {"steering_table": table}:
        assert line.replace(**change).cost(x)[0] == pytest.approx(wanted, rel=1e-9)


@pytest.mark.parametrize("length", [1, 3])
@pytest.mark.parametrize("targets", [[-3, 3], [-7, 0, 5], [-12, -4, 3, 11]])
def test_the_crlb_is_the_mean_over_the_targets_phases(targets, length):
    fields = {"num_antennas": 10, "targets_deg": targets, "metric": "crlb", "frame_length": length}
    found, rng, count = snc.design_bank(snc.Scene(**fields)), np.random.default_rng(0), len(targets)
    jacobian = (reference.Metric(fields).responses @ found.waveforms[0].T).reshape(3 * count, -1)
    turns = np.ones((20_000, 3 * count), complex)
    turns[:, :count] = np.exp(2j * np.pi * rng.random((len(turns), count)))
    fisher = 0.2 * (turns.conj()[..., None] * (jacobian.conj() @ jacobian.T) * turns[:, None]).real
    mean = np.trace(np.linalg.inv(fisher)[:, :count, :count], axis1=1, axis2=2).mean()
    assert abs(reference.db(found.costs[0] / mean)) < 0.4

    model, phases = model_of(found.scene), rng.uniform(0, 7, 10 * length)
    step = 1e-6 * rng.normal(size=len(phases))
    above, below = (model.smooth_log(np.exp(1j * (phases + s)), 1)[0] for s in (step, -step))
    slope = model.smooth_log(np.exp(1j * phases), 1)[1] @ step
    assert (above - below) / 2 == pytest.approx(slope, rel=1e-2)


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
        {"target_phase_deg": [0, 1]},
        {"target_phase_deg": "any"},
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
    newest = snc.load_bank(ROOT / "tests/fixtures/bank_v3.npz")
    assert newest.scene == snc.Scene(4, [-10, 10], "crlb")
    np.testing.assert_allclose(newest.costs, np.load(ROOT / "tests/fixtures/bank_v3.npz")["costs"])
    stored = snc.load_calibration(ROOT / "tests/fixtures/calibration_v1.npz")
    assert stored == snc.Calibration([0, 90], [1, 1.5], [0.25, -0.25])


def test_an_older_crlb_bank_keeps_its_targets_in_phase_and_a_dark_one_is_named():
    path = ROOT / "tests/fixtures/bank_v2_crlb.npz"
    pickled = object.__new__(snc.Scene)
    found = snc.load_bank(path)
    pickled.__setstate__({k: v for k, v in found.scene.__getstate__().items() if "phase" not in k})
    assert found.scene.target_phase_deg == 0 and pickle.loads(pickle.dumps(pickled)) == found.scene
    np.testing.assert_allclose(found.costs, np.load(path)["costs"])

    path = ROOT / "tests/fixtures/bank_v2_dark.npz"
    with pytest.warns(UserWarning, match="design it again"):
        found = snc.load_bank(path)
    assert sorted(map(bytes, found.waveforms)) == sorted(map(bytes, np.load(path)["waveforms"]))
