"""snc.Radar and snc.Tracker on people with limbs, in rooms, on noisy oscillators."""

import dataclasses

import numpy as np
import pytest
from echo_reference import LIGHT, Setup, noise, places_of
from matplotlib.figure import Figure

from gnuradio import snc
from gnuradio.snc._radar.pairing import LookSamples
from gnuradio.snc._radar.processing.calibration import ChainMeter

ROOM = Setup(interval=4e-3, bursts=48, symbols=512, max_range_m=100)
B210 = dataclasses.replace(ROOM, antennas=2, positions=(0, 0.5), users=1)
LOOK_SECONDS = ROOM.bursts * ROOM.interval


def look_at(setup, people, seed=0, phase_noise_deg=0.5, chains=(1, 1), **more):
    """Two antennas share their oscillators, as on a B210. `chains` are the two sides' gains."""
    rng, shared = np.random.default_rng(seed), setup.antennas == 2
    sent = setup.sent(rng, opening=128)
    radiated = setup.oscillators(rng, sent * chains[0], phase_noise_deg, shared)
    heard = setup.leakage(np.random.default_rng(0), radiated)
    heard += sum(setup.walls(np.random.default_rng(0), radiated))
    heard += sum(setup.person(radiated, *person, **more) for person in people)
    heard = setup.oscillators(rng, heard * chains[1], phase_noise_deg, shared)
    return sent, heard + noise(rng, heard.shape)


@pytest.mark.parametrize(
    ("setup", "people", "more"),
    [
        (ROOM, [], {"phase_noise_deg": 1}),
        (ROOM, [(3, 1.2, -25, 85)], {"phase_noise_deg": 0}),
        (ROOM, [(3, 1.2, -25, 85)], {}),
        (ROOM, [(10, 1.2, 25, 42)], {"phase_noise_deg": 0.2}),
        (ROOM, [(25, -1.3, -20, 40)], {}),
        (ROOM, [(5, 1.1, -25, 70), (9, -1, 30, 60)], {}),
        (ROOM, [(6, 1.2, 15, 70)], {"wall_m": 4}),
        (B210, [(5, -1.2, 25, 65)], {"phase_noise_deg": 1}),
    ],
)
def test_one_person_is_one_target_with_a_spread_of_speeds(setup, people, more):
    for seed in range(2):
        look = look_at(setup, people, seed, start=0.4 * seed, **more)
        found = setup.radar(false_alarms=1e-3).detect(*look, setup.interval)
        assert len(found) == len(people), found
        for place, person in zip(places_of(found), people, strict=True):
            assert (abs(place - person[:3]) < [0.7, 0.35, 4]).all(), found
        assert ((found.speed_spread_mps > 0.1) & (found.speed_spread_mps < 1)).all()


@pytest.mark.parametrize("seed", [1, 10, 11, 13, 14, 24, 76])
def test_a_fit_on_a_lesser_peak_beside_the_leakage_gives_no_wrong_angle(seed):
    """One B210 at 1 M symbols/s has a cell of 150 m. With these seeds, the fit is 30 degrees off
    or more.
    """
    slow = {"sample_rate": 2e6, "frequency": 2.4e9, "interval": 8e-3, "bursts": 32}
    setup = dataclasses.replace(B210, users=2, max_range_m=300, **slow)
    rng = np.random.default_rng(seed)
    sent = setup.sent(rng) * [1, np.exp(2j * np.pi * rng.random())]
    radiated = setup.oscillators(rng, sent, 0.5, shared=True)
    heard = setup.leakage(rng, radiated, 35) + setup.person(radiated, 17, 1.2, 0, 55, 0.3 * seed)
    heard = setup.oscillators(rng, heard, 0.5, shared=True) + noise(rng, heard.shape)
    (angle,) = setup.radar(false_alarms=1e-3).detect(sent, heard, setup.interval).angle_deg
    assert np.isnan(angle) or abs(angle) < 4


@pytest.mark.parametrize(
    ("users", "turned"),
    [(0, range(12)), (0, range(22, 32)), (0, [*range(5), *range(25, 32)]), (2, range(12))],
)
def test_a_walker_is_neither_split_nor_misplaced_when_the_beam_changes_within_a_look(users, turned):
    """The second antenna has another phase in the `turned` bursts, as a calibration gives it."""
    slow = {"sample_rate": 7.68e6, "frequency": 2.4e9, "interval": 8e-3, "bursts": 32}
    setup = dataclasses.replace(B210, users=users, max_range_m=300, **slow)
    for seed in range(3):
        rng = np.random.default_rng(seed)
        sent = setup.sent(rng)
        sent[turned, :, 1] *= np.exp(2j)
        radiated = setup.oscillators(rng, sent, 0.5, shared=True)
        heard = setup.leakage(rng, radiated, 45) + sum(setup.walls(rng, radiated))
        heard += setup.person(radiated, 17, 1.2, 0, 60, 0.3 * seed)
        heard = setup.oscillators(rng, heard, 0.5, shared=True) + noise(rng, heard.shape)
        found = setup.radar(false_alarms=1e-3).detect(sent, heard, setup.interval)
        assert found.range_m == pytest.approx([17], abs=0.5)
        assert found.skipped["other_beam"] == len(turned)


def tracked_speeds(looks):
    """Tracks one body, whose looks are (seconds, range, speed, spread), at a limit of 1.3 m/s."""
    found, tracker = B210.radar().detect(*B210.look([(40, 2, 30, 40)]), 4e-3), snc.Tracker()
    limits = found.limits._replace(range_cell_m=6, speed_cell_mps=0.16, unambiguous_speed_mps=1.3)
    found = dataclasses.replace(found, limits=limits, range_error_m=np.zeros(1))
    speeds = []
    for seconds, *seen in looks:
        ranges, speed, spread = np.reshape(seen, (3, 1))
        look = dataclasses.replace(found, range_m=ranges, speed_mps=speed, speed_spread_mps=spread)
        speeds += [track.speed_mps for track in tracker.update(look, seconds)]
    return speeds


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("first_speed", [-1.2, 1.2])
def test_a_track_of_a_walker_at_the_speed_limit_goes_the_way_of_its_ranges(sign, first_speed):
    """A first look at the peak of a step gives 1.4 m/s as -1.2."""
    looks = (0, 19, sign * first_speed, 0.4), (0.38, 19 + sign * 0.15, sign, 0.4)
    assert tracked_speeds(looks) == pytest.approx([sign], abs=0.1)


@pytest.mark.parametrize("speed", [1.1, -1.1, 0.6, 1.5])
def test_a_walker_keeps_its_speed_through_looks_whose_band_fills_all_speeds(speed):
    """Such a look lists a speed of 0, which is no measurement."""
    wrapped = (speed + 1.3) % 2.6 - 1.3
    seen = [(wrapped, 0.3)] * 5 + [(0, 0.71)] * 3 + [(wrapped, 0.3)] * 2
    looks = [(0.38 * k, 19 + speed * 0.38 * k, *each) for k, each in enumerate(seen)]
    assert tracked_speeds(looks) == pytest.approx([speed] * 9, abs=0.02)


@pytest.mark.parametrize("share", [0.3, 0.5, 0.7])
def test_two_who_merge_into_one_echo_as_they_cross_keep_their_numbers_and_places(share):
    found, tracker = B210.radar().detect(*B210.look([(40, 2, 30, 40)]), 4e-3), snc.Tracker()
    for k in range(16):
        people = np.array([[5.5, 4 * k - 30], [6.2, 30 - 4 * k]])
        seen = people if abs(k - 7.5) > 2 else np.array([[share, 1 - share]]) @ people
        columns = {n: v.repeat(len(seen)) for n, v in vars(found).items() if type(v) is np.ndarray}
        columns |= {"range_m": seen[:, 0], "angle_deg": seen[:, 1]}
        columns |= {"speed_mps": 0 * seen[:, 0], "speed_spread_mps": 0 * seen[:, 0] + 0.2}
        tracks = tracker.update(dataclasses.replace(found, **columns), 0.32 * k)
        assert [track.number for track in tracks] == [1, 2] * (k > 0)
        if k:
            assert [t.angle_deg for t in tracks] == pytest.approx(people[:, 1], abs=4)


def test_a_person_keeps_one_track_through_a_turn_and_a_stop():
    radar, tracker, range_m = B210.radar(), snc.Tracker(), 5.0
    for k, speed in enumerate([1.2] * 4 + [-1.2] * 3 + [0] * 7 + [1.0] * 3):
        range_m += speed * LOOK_SECONDS
        look = look_at(B210, [(range_m, speed, 20, 65)], k, start=k * LOOK_SECONDS)
        tracks = tracker.update(radar.detect(*look, B210.interval), k * LOOK_SECONDS)
        assert [track.number for track in tracks] == [1] * (k > 0)
        for track in tracks:
            assert (
                abs(np.array(dataclasses.astuple(track)[1:4]) - [range_m, speed, 20])
                < [0.7, 0.5, 4]
            ).all()
            assert (track.target is None) == (speed == 0) == (track.missed > 0)


@pytest.mark.parametrize("setup", [ROOM, B210])
def test_chains_are_calibrated_on_a_walker_to_five_degrees(setup):
    rng = np.random.default_rng(1)
    chains = np.exp(2j * np.pi * rng.random((2, setup.antennas)))
    meter, result = ChainMeter(setup.radar(samples_per_symbol=2), 10), None
    for k in range(6):
        walker = (4 + 1.2 * k * LOOK_SECONDS, 1.2, 10, 70)
        look = look_at(setup, [walker], k, chains=chains, start=k * LOOK_SECONDS)
        if result := meter.add(LookSamples(0, setup.interval, np.arange(setup.bursts), *look)):
            break
    measured = np.exp(1j * np.radians([result.phases_deg, result.receive_phases_deg]))
    assert abs(np.angle(measured / chains * chains[:, :1], deg=True)).max() < 5


def test_a_rotor_whose_band_fills_all_speeds_is_one_target_with_no_speed():
    rng = np.random.default_rng(0)
    sent, echoes = B210.look([])
    echoes += B210.echo(sent, 30, 0, 25, 50) * noise(rng, (B210.bursts, 1, 1))
    found = B210.radar().detect(sent, echoes, B210.interval)
    assert places_of(found) == pytest.approx(np.array([[30, 0, 25]]), abs=0.5)
    assert found.speed_error_mps > found.limits.unambiguous_speed_mps / 2


def test_gains_are_the_targets_own_and_its_spectrogram_follows_its_speed():
    sent, echoes = B210.look([])
    seconds, slots = B210.seconds(sent)[:, 0, 0], np.delete(np.arange(B210.bursts), 7)
    course = np.exp(-4j * np.pi * B210.frequency / LIGHT * (0.5 * seconds + 4 * seconds**2))
    echoes += B210.echo(sent, 30, 0, 25, 55) * course[:, None, None]
    found = B210.radar().detect(sent[slots], echoes[slots], B210.interval, slots=slots)
    (gains,) = found.gains
    assert gains[7] == 0 and 10 * np.log10(np.vdot(gains, gains).real) == pytest.approx(55, abs=1)
    assert abs(np.vdot(course[slots], gains[slots])) > 0.98 * np.linalg.norm(gains) * 47**0.5

    axes = snc.plot_spectrogram(found, Figure().subplots(), window=12)
    mesh = axes.collections[0]
    times, speeds = mesh.get_coordinates()[0, :, 0], mesh.get_coordinates()[:, 0, 1]
    ridge = speeds[mesh.get_array().reshape(len(speeds), -1).argmax(axis=0)]
    assert np.allclose(ridge[14:-6], 0.5 + 8 * times[14:-6], atol=0.15)


def test_the_plots_mark_the_targets_and_tracks_and_name_bad_arguments():
    found, tracker = B210.radar().detect(*B210.look([(40, 2, 30, 40)]), 4e-3), snc.Tracker()
    for against, value in ("speed", 2), ("angle", 30):
        (ring,) = snc.plot_radar_map(found, against, Figure().subplots()).lines
        assert ring.get_xydata() == pytest.approx(np.array([[40, value]]), abs=0.5)
    trails = [tracker.update(found, 0.01 * k) for k in range(3)]
    trail, _ = snc.plot_tracks(trails, Figure().subplots()).lines
    assert trail.get_xydata()[-1] == pytest.approx([20, 34.6], abs=0.5)
    for call, cause in (
        (lambda: snc.plot_radar_map(found, "height"), "against"),
        (lambda: snc.plot_spectrogram([]), "at least one"),
        (lambda: snc.plot_spectrogram([found] * 2, target=[0]), "each of the 2"),
        (lambda: snc.plot_spectrogram([found] * 3, seconds=[0, 1]), "each of the 3"),
    ):
        with pytest.raises(ValueError, match=cause):
            call()
