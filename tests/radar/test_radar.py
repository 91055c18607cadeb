"""snc.Radar on arrays, against echoes made by the defining formula."""

import dataclasses

import numpy as np
import pytest
from echo_reference import LIGHT, Setup, delayed, noise, places_of

from gnuradio import snc

BASE = Setup()
WALKERS = [(15, 2.1, -28, 30), (70, -2.7, 31, 28), (160, 5, 26, 28)]
PAIR = [(50, 4, 28, 64), (90, 4.1, -31, 28)]


def assert_lists(found, targets, within=(3, 0.08, 4)):
    assert len(found) == len(targets), found
    for target in targets:
        assert (abs(places_of(found) - target[:3]) <= within).all(axis=1).any(), (target, found)


@pytest.mark.parametrize(
    ("setup", "targets"),
    [
        (BASE, []),
        (BASE, WALKERS),
        (BASE, PAIR),
        (BASE, [(50, 4, 28, 90), (70, 4.1, -31, 30)]),
        (BASE, [(80, 3, -30, 34), (82, 3, 30, 34)]),
        (BASE, [(60, 2 + 1.2 * k, 30, 30) for k in range(3)]),
        (Setup(users=1), WALKERS),
        (Setup(users=0), WALKERS),
        (Setup(8, (0, 0.7, 1.9), 3), WALKERS),
        (Setup(positions=(0,)), [(70, -2.7, 31, 40)]),
        (Setup(sample_rate=0.55e6, max_range_m=3000), [(900, 5, 28, 75), (2000, -3, -31, 58)]),
    ],
)
def test_targets_are_found_under_leakage_and_walls(setup, targets):
    found = setup.radar().detect(*setup.look(targets), setup.interval)
    assert_lists(found, targets)
    assert (np.diff(found.snr_db) <= 0).all()
    if setup.sample_rate == 20e6:  # At the other rate, a target turns within a burst.
        assert found.snr_db == pytest.approx(sorted((t[3] for t in targets), reverse=True), abs=1)


def test_random_scenes_at_any_scale():
    rng = np.random.default_rng(0)
    for seed in range(6):
        setup = Setup(int(rng.integers(3, 7)), (0, 0.5, 1), frequency=rng.choice([2.4e9, 9e9]))
        fastest = LIGHT / setup.frequency / (4 * setup.interval)
        speeds = fastest * rng.uniform(0.2, 0.95, 2) * [1, -1]
        targets = np.c_[rng.uniform(3, 195, 2), speeds, rng.uniform(20, 40, 2) * [1, -1], [35, 50]]
        sent, echoes = setup.look(targets, seed)
        scales = 10.0 ** rng.integers(-12, 12, 2)
        assert_lists(setup.radar().detect(sent * scales[0], echoes * scales[1], 2e-3), targets)


def test_false_alarms_come_at_the_rate_asked_for_in_coloured_unequal_noise():
    setup, rng = Setup(2, (0, 0.5), 1, symbols=128), np.random.default_rng(0)
    sent, radar = setup.sent(rng), setup.radar(false_alarms=0.5)
    count, band = 0, abs(np.fft.fftfreq(sent.shape[1]))[:, None] < 0.36
    for _ in range(80):
        heard = np.fft.ifft(np.fft.fft(noise(rng, sent.shape), axis=1) * band, axis=1) * [1, 5]
        count += len(radar.detect(sent, heard, setup.interval))
    assert 20 <= count <= 80


def test_errors_are_near_their_bounds_and_are_stated():
    setup, rng = Setup(bursts=16, symbols=128), np.random.default_rng(0)
    target, sent = (71.3, 3.3, 27, 25), setup.sent(rng)
    clean, bounds = setup.echo(sent, *target), setup.bounds(sent, *target)
    radar = setup.radar(false_alarms=1e-4)
    looks = [radar.detect(sent, clean + noise(rng, clean.shape), 2e-3) for _ in range(50)]
    errors = np.std([places_of(found)[0] - target[:3] for found in looks], axis=0)
    assert (errors < 1.26 * bounds).all()
    stated = [looks[0].range_error_m, looks[0].speed_error_mps, looks[0].angle_error_deg]
    assert np.ravel(stated) == pytest.approx(bounds, rel=0.15)


def drifting(kind, rng):
    """Factors on the transmit chains, the leakage, each wall and the receive chains."""
    time = np.linspace(-0.5, 0.5, BASE.bursts)[:, None, None]

    def wander(count):
        return np.exp(3e-3j * np.cumsum(rng.normal(size=(BASE.bursts, 1, count)), axis=0))

    return {
        "leakage": (1, np.exp(0.3j * time), [1] * 3, 1),
        "walls": (1, 1, [np.exp(0.2j * np.sin(2.5 * time + k)) for k in range(3)], 1),
        "one oscillator": (1, 1, [1] * 3, wander(1)),
        "all oscillators": (wander(4), 1, [1] * 3, wander(4)),
    }[kind]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["leakage", "walls", "one oscillator", "all oscillators"])
def test_still_echoes_are_cancelled_while_they_drift(kind, seed):
    rng = np.random.default_rng(seed)
    sent = BASE.sent(rng)
    transmit, leakage, walls, receive = drifting(kind, rng)
    radiated = sent * transmit
    heard = BASE.leakage(rng, radiated) * leakage + sum(BASE.echo(radiated, *t) for t in WALKERS)
    heard += sum(
        wall * factor for wall, factor in zip(BASE.walls(rng, radiated), walls, strict=True)
    )
    assert_lists(
        BASE.radar().detect(sent, heard * receive + noise(rng, heard.shape), 2e-3), WALKERS
    )


def test_phase_noise_within_the_bursts_makes_no_ghosts():
    for seed in range(4):
        sent, echoes = BASE.look(PAIR[:1], seed)
        wander = np.random.default_rng(seed).normal(size=(32, 128, 1)).repeat(8, axis=1)
        assert_lists(BASE.radar().detect(sent, echoes * np.exp(0.01j * wander), 2e-3), PAIR[:1])


def test_a_strong_target_that_is_no_perfect_point_stays_one_target():
    rng = np.random.default_rng(0)
    sent = BASE.sent(rng)
    errors = np.exp(0.05 * noise(rng, (2, 4)) * 2**0.5)
    seconds = BASE.seconds(sent) - 0.032
    strong = BASE.echo(sent * errors[0], *PAIR[0]) * np.exp(
        -2j * np.pi * 5.8e9 / LIGHT * 3 * seconds**2
    )
    heard = (strong + BASE.echo(sent * errors[0], *PAIR[1])) * errors[1] + noise(rng, strong.shape)
    assert_lists(BASE.radar().detect(sent, heard, 2e-3), PAIR)


def test_an_angle_that_cannot_be_told_is_nan():
    rng = np.random.default_rng(0)
    for positions, phases in ((0,), 0), ((0, 2, 4), 0), ((0, 0.5, 1, 1.5), [0, 2.5, 0.3, 4.5]):
        setup = Setup(positions=positions, users=0)
        sent = setup.sent(rng, opening=0)  # All antennas send one stream.
        if np.any(phases):  # with the rank to see that the echo fits no angle
            sent = BASE.sent(rng)
        heard = setup.echo(sent, 60, 3, 25, 40) * np.exp(1j * np.array(phases))
        found = setup.radar().detect(sent, heard + noise(rng, heard.shape), 2e-3)
        assert len(found) == 1 and np.isnan(found.angle_deg[0])
        assert places_of(found)[0, :2] == pytest.approx([60, 3], rel=0.03)


def test_still_objects_are_listed_if_asked():
    rng = np.random.default_rng(0)
    sent, things = BASE.sent(rng), [(60, 0, -20, 75), (140, 0, 35, 70), (100, 3, 30, 30)]
    heard = BASE.leakage(rng, sent) + sum(BASE.echo(sent, *thing) for thing in things)
    heard += noise(rng, heard.shape)
    found = BASE.radar(show_still=True).detect(sent, heard, 2e-3)
    assert_lists(found, things)
    assert found.snr_db == pytest.approx([75, 70, 30], abs=1)
    assert found.maps.range_speed_db[found.maps.speed_mps == 0].max() > 73
    assert_lists(BASE.radar().detect(sent, heard, 2e-3), things[2:])


def test_the_maps_peak_at_the_target_and_the_limits_are_right():
    radar = Setup(positions=(0, 1, 2, 3)).radar()
    wavelength = LIGHT / 5.8e9
    expected = 15, wavelength / 0.128, 14.7, 200, LIGHT * 1e-3, wavelength / 8e-3, 30
    assert radar.limits(32, 2e-3, 10e6) == pytest.approx(expected, rel=0.03)
    found = BASE.radar().detect(*BASE.look([(120, -3, 30, 35)]), 2e-3)
    maps = found.maps
    for levels, axis, value, step in (
        (maps.range_speed_db, maps.speed_mps, -3, 0.11),
        (maps.range_angle_db, maps.angle_deg, 30, 3),
    ):
        row, column = np.unravel_index(levels.argmax(), levels.shape)
        assert abs(axis[row] - value) < step and abs(maps.range_m[column] - 120) < 4
        assert levels.max() == pytest.approx(35, abs=1.5) and (np.diff(axis) > 0).all()
    assert found.limits.range_cell_m == pytest.approx(15 * (1 - 0.35 / 4), rel=0.05)


def spoil(how, sent, echoes):
    if how == "nan":
        echoes[3, 5, 0], sent[9, 1, 1] = np.nan, np.inf
    elif how == "clipped":
        most = abs(echoes).max()
        echoes[4:6] = np.clip((2 * echoes[4:6]).view("f4"), -most, most).view("c8")
    elif how == "never sent":
        echoes[[2, 20]] = noise(np.random.default_rng(0), echoes[:2].shape)
    elif how == "swapped":
        echoes[[7, 8]] = echoes[[8, 7]]
    elif how == "restarted":
        echoes[-2:] = np.roll(echoes[-2:], 1, axis=1)
    elif how == "cut short":
        echoes[[1, 30], 700:] = 0


@pytest.mark.parametrize(
    ("how", "causes"),
    [
        ("nan", {"not_finite"}),
        ("clipped", {"clipped"}),
        ("never sent", {"lost"}),
        ("swapped", {"lost", "disturbed"}),
        ("cut short", {"disturbed"}),
        ("restarted", {"disturbed"}),
    ],
)
def test_bad_bursts_are_counted_and_make_no_ghost(how, causes):
    sent, echoes = BASE.look(PAIR)
    spoil(how, sent, echoes)
    found = BASE.radar().detect(sent, echoes, 2e-3)
    assert_lists(found, PAIR)
    assert sum(found.skipped[cause] for cause in causes) == sum(found.skipped.values()) == 2


@pytest.mark.parametrize("first_late", range(14, 19))
def test_a_restart_in_the_middle_of_a_look_costs_its_shorter_side(first_late):
    sent, echoes = BASE.look(PAIR)
    echoes[first_late:] = np.roll(echoes[first_late:], 1, axis=1)
    found = BASE.radar().detect(sent, echoes, 2e-3, delay=None)
    assert_lists(found, PAIR)
    assert sum(found.skipped.values()) == min(first_late, 32 - first_late)


def test_a_look_that_two_restarts_cut_into_thirds_is_refused():
    sent, echoes = BASE.look(PAIR)
    for first_late in 11, 22:
        echoes[first_late:] = np.roll(echoes[first_late:], 1, axis=1)
    with pytest.raises(ValueError, match="too few of the look's 32 bursts are sound"):
        BASE.radar().detect(sent, echoes, 2e-3, delay=None)


def test_missing_bursts_cut_windows_and_a_tone():
    sent, echoes = BASE.look(WALKERS)
    radar, slots = BASE.radar(), np.delete(np.arange(32), [3, 4, 17, 25])
    assert_lists(radar.detect(sent[slots], echoes[slots], 2e-3, slots=slots + 100), WALKERS)
    assert_lists(radar.detect(sent[:, :780], echoes[:, :780], 2e-3), WALKERS)
    tone = (
        3
        * np.exp(2j * np.pi * 1.2345e6 * BASE.seconds(sent))
        * noise(np.random.default_rng(0), [4])
    )
    assert_lists(radar.detect(sent, echoes + tone, 2e-3), WALKERS)


def test_the_delay_is_measured_on_the_leakage_and_chains_are_undone():
    rng = np.random.default_rng(0)
    known = snc.Impairments(180, 2, 0.3).chains(4, 4)

    def through(signals, phases_deg, gains, delays):
        chains = zip(signals.transpose(2, 0, 1)[..., None], delays, strict=True)
        late = np.concatenate([delayed(chain, 2 * delay) for chain, delay in chains], axis=2)
        return late * gains * np.exp(1j * np.radians(phases_deg))

    sent = BASE.sent(rng)
    radiated = through(sent, *dataclasses.astuple(known)[:3])
    heard = BASE.leakage(rng, radiated) + sum(BASE.echo(radiated, *t) for t in WALKERS)
    heard = np.pad(through(heard, *dataclasses.astuple(known)[3:6]), ((0, 0), (0, 300), (0, 0)))
    heard = delayed(heard, 163.2) + noise(rng, heard.shape)
    radar = BASE.radar(calibration=known, samples_per_symbol=2)
    found = radar.detect(sent, heard, 2e-3, delay=None)
    assert found.delay == pytest.approx(163.4, abs=0.02)
    assert_lists(found, WALKERS, (4, 0.08, 4))
    with pytest.raises(ValueError, match="no leakage"):
        radar.detect(sent, noise(rng, heard.shape), 2e-3, delay=None)


@pytest.mark.parametrize("turns", [2, 4])
def test_antennas_may_take_turns(turns):
    rng, targets = np.random.default_rng(1), [(40, 1.1, 28, 60), (90, -0.7, -31, 35)]
    sent = BASE.sent(rng) * (np.arange(32)[:, None, None] % turns == np.arange(4) % turns)
    echoes = BASE.leakage(rng, sent) + sum(BASE.echo(sent, *target) for target in targets)
    found = BASE.radar().detect(sent, echoes + noise(rng, echoes.shape), 2e-3)
    assert_lists(found, targets, within=(1, 0.02, 1.5))
    assert found.snr_db == pytest.approx([60, 35], abs=1)


@pytest.mark.parametrize("sound", [1, 7, 15])
def test_a_look_of_which_the_radio_dropped_most_is_refused(sound):
    sent, echoes = BASE.look(WALKERS)
    echoes[sound:] = noise(np.random.default_rng(0), echoes[sound:].shape)
    with pytest.raises(ValueError, match=f"{32 - sound} are silent"):
        BASE.radar().detect(sent, echoes, 2e-3, delay=None)


def test_a_silent_receiver_is_left_out():
    sent, echoes = BASE.look(WALKERS)
    with pytest.warns(UserWarning, match="receiver 2 hears nothing"):
        assert_lists(BASE.radar().detect(sent, echoes * [1, 1, 0, 1], 2e-3), WALKERS)


def test_bad_arguments_are_named():
    sent, echoes = BASE.look([])
    radar, rails = BASE.radar(), np.clip(echoes.view("f4"), -100, 100).view("c8")
    for call, cause in (
        (lambda: radar.detect(sent[0], echoes, 2e-3), "sent must have shape"),
        (lambda: radar.detect(sent, echoes[..., :2], 2e-3), "receive_positions"),
        (lambda: radar.detect(sent, echoes[1:], 2e-3), "a window for each burst"),
        (lambda: radar.detect(sent[:2], echoes[:2], 2e-3), "number of bursts"),
        (lambda: radar.detect(sent, echoes, 2e-6), "shorter than a burst"),
        (lambda: radar.detect(sent, echoes, 2e-3, slots=[1] * 32), "slots"),
        (lambda: radar.detect(sent, echoes * np.nan, 2e-3), "32 hold NaN"),
        (
            lambda: radar.detect(sent, echoes * (np.arange(32) % 3 == 0)[:, None, None] + 1, 2e-3),
            "21 are silent",
        ),
        (lambda: radar.detect(0 * sent, echoes, 2e-3), "silent"),
        (lambda: radar.detect(sent, rails, 2e-3), "clipped"),
        (lambda: BASE.radar(full_scale=100).detect(sent, echoes, 2e-3), "clipped"),
        (lambda: radar.detect(sent[:4, :99], echoes[:4, :99], 2e-3), "lower max_range_m"),
        (lambda: radar.replace(max_range_m=1e6), "too many to cancel"),
        (lambda: radar.replace(frequency=5.8), "frequency"),
        (lambda: radar.replace(receive_positions=[np.nan]), "receive_positions"),
        (lambda: radar.replace(calibration=snc.Calibration([0, 1])), "2 transmit chains"),
        (lambda: radar.replace(calibration=snc.Calibration([0] * 4, 1, 0.1)), "samples_per_symbol"),
    ):
        with pytest.raises(ValueError, match=cause):
            call()


def test_tracks_keep_their_numbers_through_a_crossing_a_miss_and_a_false_alarm():
    empty, rng = BASE.radar().detect(*BASE.look([]), 2e-3), np.random.default_rng(0)
    tracker, deviations = snc.Tracker(), [0.5, 0.02, 1]

    def look(rows):
        rows = rng.permutation(np.reshape(rows, (-1, 3)))
        values = (rows + rng.normal(size=rows.shape) * deviations).T
        columns = *values, np.full(len(rows), 25), *np.outer(deviations, np.ones(len(rows)))
        return snc.Detections(*columns, *list(vars(empty).values())[7:])

    for k in range(40):
        seconds = 0.25 * k
        rows = [(20 + 1.5 * seconds, 1.5, -10 + 2 * seconds), (35 - 1.5 * seconds, -1.5, 0)]
        seen = rows[:1] if k in (0, 10, 11, 20) else rows + [(90, 3, 40)] * (k == 15)
        tracks = tracker.update(look(seen), seconds)
        if k > 2:
            assert [track.number for track in tracks] == [1, 2]
            assert (
                abs(np.array([dataclasses.astuple(track)[1:4] for track in tracks]) - rows)
                < [1.5, 0.1, 3]
            ).all()
            assert tracks[1].missed == {10: 1, 11: 2, 20: 1}.get(k, 0)
    assert [len(tracker.update(look([]), 10 + 0.25 * k)) for k in range(6)] == [2] * 4 + [0] * 2


@pytest.mark.parametrize("setup", [BASE, Setup(2, (0, 0.5), 1)])
def test_a_strong_near_point_on_noisy_oscillators_leaves_no_ghost_on_the_walls(setup):
    target = (5, 1, 28, 75)
    sent, echoes = setup.look([target])
    heard = setup.oscillators(np.random.default_rng(0), echoes, 0.3)
    assert_lists(setup.radar().detect(sent, heard, 2e-3), [target])


@pytest.mark.parametrize("lost", [0, 16])
def test_a_target_that_crosses_range_cells_is_one_target_with_its_speed_unwrapped(lost):
    """Its range is that at the middle of the look, even if the first bursts are lost."""
    setup, rng = Setup(2, (0, 0.5), 1, 64, 256, 160e6, max_range_m=60), np.random.default_rng(0)
    sent = setup.sent(rng)
    ranges = 30 + 25 * setup.interval * (np.arange(64) - 31.5)  # The speed limit is 6.5 m/s.
    walking = [delayed(sent[[k]], 2 * ranges[k] / LIGHT * 160e6)[0] for k in range(64)]
    heard = setup.leakage(rng, sent) + setup.echo(np.array(walking), 0, 25, 20, 45)
    heard[:lost] = 0
    found = setup.radar().detect(sent, heard + noise(rng, heard.shape), setup.interval)
    assert_lists(found, [(30, 25, 20)], (0.1, 0.05, 1))
    assert found.snr_db == pytest.approx([45 + 10 * np.log10(1 - lost / 64)], abs=1)


def test_a_track_unwraps_a_speed_beyond_the_limit_from_its_ranges():
    radar, tracker = BASE.radar(), snc.Tracker()
    for k in range(5):
        tracks = tracker.update(
            radar.detect(*BASE.look([(50 + 2.7 * k, 9, 28, 35)]), 2e-3), 0.3 * k
        )
    assert [dataclasses.astuple(track)[:3] for track in tracks] == [
        pytest.approx((1, 60.8, 9), abs=0.3)
    ]


@pytest.mark.parametrize("hertz", [-3, 30, 1700])
def test_a_frequency_offset_between_the_radios_is_undone_and_named(hertz):
    sent, echoes = BASE.look(WALKERS)
    turned = echoes * np.exp(2j * np.pi * hertz * BASE.seconds(sent))
    with pytest.warns(UserWarning, match=f"offset of about {hertz} Hz"):
        assert_lists(BASE.radar().detect(sent, turned, 2e-3), WALKERS)


def test_a_gapless_stream_is_as_sensitive_as_one_with_gaps():
    setup, rng = Setup(interval=1024 / 20e6), np.random.default_rng(0)
    stream = np.repeat(1j ** rng.integers(4, size=(1, 32 * 512, 4)), 2, axis=1)
    whole = dataclasses.replace(setup, bursts=1)
    heard = whole.leakage(rng, stream) + sum(whole.walls(rng, stream))
    heard += whole.echo(stream, 120, 60, 25, 30) + noise(rng, heard.shape)
    found = setup.radar().detect(*(x.reshape(32, 1024, 4) for x in (stream, heard)), 1024 / 20e6)
    assert_lists(found, [(120, 60, 25)], (2, 2, 3))
    assert found.snr_db == pytest.approx([30], abs=1.5)


@pytest.mark.parametrize(
    ("spoilt", "cause"),
    [
        (lambda sent, echoes: (sent, np.roll(echoes, 165, axis=1)), "delay=165"),
        (lambda sent, echoes: (sent, echoes.conj()), "I and Q"),
        (lambda *both: (x[:, 200:300].swapaxes(0, 1) for x in both), "axes must be"),
    ],
)
def test_echoes_that_do_not_line_up_get_a_warning_with_the_cause(spoilt, cause):
    with pytest.warns(UserWarning, match=cause):
        BASE.radar().detect(*spoilt(*BASE.look(WALKERS)), 2e-3, delay=0)


def test_by_default_the_delay_is_measured_on_any_leakage_and_never_on_a_wall():
    sent, echoes = BASE.look(WALKERS)
    found = BASE.radar().detect(sent, np.roll(echoes, 54, axis=1), 2e-3)
    assert found.delay == pytest.approx(54.2, abs=0.05) and len(found) == len(WALKERS)
    rng = np.random.default_rng(0)
    no_leakage = sum(BASE.walls(rng, sent)) + sum(BASE.echo(sent, *each) for each in WALKERS)
    assert_lists(BASE.radar().detect(sent, no_leakage + noise(rng, echoes.shape), 2e-3), WALKERS)
    with pytest.raises(ValueError, match="I and Q"):
        BASE.radar().detect(sent, echoes.conj(), 2e-3)


def test_ranges_beyond_the_window_get_a_warning_and_no_ghosts():
    rng, setup = np.random.default_rng(0), Setup(2, (0, 0.5), bursts=64, max_range_m=2000)
    sent = np.pad(
        np.tile(np.repeat(1j ** rng.integers(4, size=(13, 2)), 4, 0), (64, 1, 1)),
        [(0, 0), (0, 148), (0, 0)],
    )
    heard = 30 * sent + setup.echo(sent, 150, 3, 20, 38) + noise(rng, sent.shape)
    with pytest.warns(UserWarning, match="ends too soon for max_range_m"):
        assert_lists(setup.radar().detect(sent[:, :52], heard, 2e-3), [(150, 3, 20)])


def test_a_crowd_gets_bounded_work_and_a_warning():
    rng = np.random.default_rng(0)
    speeds = rng.uniform(1, 6, 60) * rng.choice([-1, 1], 60)
    crowd = np.c_[
        rng.uniform(5, 195, 60), speeds, rng.uniform(-40, 40, 60), rng.uniform(30, 50, 60)
    ]
    with pytest.warns(UserWarning, match="more echoes than the radar has time for"):
        found = BASE.radar().detect(*BASE.look(crowd), 2e-3)
    assert found.snr_db.max() < 53
    assert (abs(places_of(found)[:, None] - crowd[:, :3]) < [4, 0.1, 6]).all(2).any(1).mean() > 0.6
