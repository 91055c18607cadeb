"""People who walk between walls, sit down and cross; and the simulator's walls and routes."""

import dataclasses
import itertools
import json

import numpy as np
import pytest
from echo_reference import LIGHT, Setup, noise
from harness import gr_snc, through

from gnuradio import snc
from gnuradio.snc._radar.room import Room

SETUP = Setup(interval=5e-3, bursts=48, max_range_m=100, sample_rate=10e6)
LOOK = SETUP.bursts * SETUP.interval
CORNERS = [(-3, 0), (-3, 9), (4, 9), (4, 0)]
PARTS = (0.8, 0.1, 0), (0.35, 1, 0), (0.35, 1, np.pi), (0.3, 0.6, 1.5)  # size, swing and phase


def images_of(point):
    """Points are `ahead + 1j * along`."""
    return point, np.conj(point) - 6j, np.conj(point) + 8j, 18 - np.conj(point)


def echo_of(setup, sent, start, velocity, seconds, has_walls):
    """Someone who walks from `start`, and breathes."""
    times = setup.seconds(sent)[:, :1] + seconds - LOOK / 2
    chest = start + velocity * times + 0.002 * np.sin(np.pi / 2 * times)
    parts = [chest + swing * velocity / 5.6 * np.sin(5.6 * times + at) for _, swing, at in PARTS]
    echo = 0
    for out, back in itertools.product(range(4 if has_walls else 1), repeat=2):
        lengths = [abs(images_of(part)[out]) + abs(images_of(part)[back]) for part in parts]
        turns = np.exp(-2j * np.pi * SETUP.frequency / LIGHT * np.array(lengths))
        ends = np.array(images_of(chest.mean()))[[back, out]]
        size = 10 * 0.4 ** (bool(out) + bool(back)) / abs(ends).prod()
        path = setup.unit_echo(sent, abs(ends).mean(), 0, *np.angle(ends, deg=True))
        echo = echo + size * np.tensordot([part[0] for part in PARTS], turns, 1) * path
    return echo


def tracks_of(walks, has_walls=False, setup=SETUP, **more):
    """`walks` has each look's (start, velocity) for each person. Gives its tracks by number."""
    rng, radar, tracker = np.random.default_rng(0), setup.radar(**more), snc.Tracker()
    sent = setup.sent(rng, opening=128)
    still = setup.leakage(rng, sent, 45) + sum(setup.walls(rng, sent, level_db=15))
    for look, people in enumerate(walks):
        echoes = sum(echo_of(setup, sent, *person, look * LOOK, has_walls) for person in people)
        found = radar.detect(sent, still + 10 * echoes + noise(rng, still.shape), SETUP.interval)
        tracks = tracker.update(found, look * LOOK)
        yield {t.number: t.range_m * np.exp(1j * np.radians(t.angle_deg)) for t in tracks}


@pytest.mark.parametrize("room", [None, CORNERS])
@pytest.mark.parametrize(
    ("walk", "settled_m"), [((3 - 1j, 1.1 + 0.1j), 0.35), ((5 - 2j, 0.5 + 1j), 0.65)]
)
def test_one_person_between_three_walls_is_one_track(walk, settled_m, room):
    """Speed hardly parts the paths of someone who walks across, so the walls pull more."""
    for look, tracks in enumerate(tracks_of([[walk]] * 9, has_walls=True, room=room)):
        assert list(tracks) == [1] * (look > 0)
        errors = [abs(at - walk[0] - walk[1] * look * LOOK) for at in tracks.values()]
        assert max(errors, default=0) < (1 if look < 6 else settled_m)


@pytest.mark.parametrize("walk", [(5 - 2j, 1.2j), (6 + 2j, -1.2j)])
def test_two_antennas_withhold_the_images_of_someone_who_walks_across_a_known_room(walk):
    small = dataclasses.replace(SETUP, antennas=2, positions=(0, 0.5), users=1)
    with pytest.warns(UserWarning, match="so few channels"):
        _, *looks = tracks_of([[walk]] * 12, has_walls=True, setup=small, room=CORNERS)
    for look, tracks in enumerate(looks, 1):
        assert list(tracks) == [1] and abs(tracks[1] - walk[0] - walk[1] * look * LOOK) < 2


def test_someone_who_sits_keeps_a_track_until_the_breathing_ends():
    seat = 4 - 1j + 4 * LOOK
    walks = [[(4 - 1j, 1)]] * 5 + [[(seat, 0)]] * 30 + [[]] * 19
    *before, last = tracks_of(walks)
    assert all(list(tracks) == [1] and abs(tracks[1] - seat) < 0.5 for tracks in before[4:35])
    assert not last


def test_two_who_cross_keep_their_numbers():
    people = [(4 - 1.6j, 0.7 + 1j), (4.6 + 1.6j, 0.7 - 1j)]
    _, first, *_, last = tracks_of([people] * 14)
    assert sorted(first) == sorted(last) == [1, 2]
    assert all(first[number].imag * last[number].imag < -1 for number in first)


def test_a_room_knows_its_inside_and_its_images():
    room = Room(CORNERS)
    assert [room.outside_by(at) for at in (5 + 3j, 11 + 0j, 12 + 8j)] == pytest.approx([-1, 2, 5])
    left, far, right, behind = room.images(5 + 1j)
    assert [left, right, far] == pytest.approx(images_of(5 + 1j)[1:]) and np.isnan(behind)
    assert Room([(-3, 0), (-3, 9), (0, 9), (0, 4), (4, 4), (4, 0), (-3, 0)]).outside_by(6 + 2j) == 2


@pytest.mark.parametrize(
    ("room", "cause"),
    [
        ([1, 2, 3], "corners"),
        ([(-3, 0), (4, 9), (-3, 9), (4, 0)], "walls cross"),
        ([(1, 1), (1, 9), (6, 9), (6, 1)], "array stands"),
        ([(-3, 0), (np.nan, 9), (4, 0)], "room"),
    ],
)
def test_a_wrong_room_is_refused(room, cause):
    with pytest.raises(ValueError, match=cause):
        SETUP.radar(room=room)


def test_the_simulators_walls_give_the_echoes_of_the_images():
    sent = SETUP.sent(np.random.default_rng(0))[:1]
    ranging = snc.Ranging(10e6, 5.8e9, 1, room=CORNERS, routes=[[(0, 1, 5), (1, 1, 5.001)]])
    scene = snc.Scene(4, [0], target_snr_db=90)
    heard = through(snc.simulated_echo(scene, ranging=ranging), sent[0], 4)
    wanted = 0
    for (i, out), (k, back) in itertools.product(enumerate(images_of(5 + 1j)), repeat=2):
        length = abs(out) + abs(back)
        gain = (-0.39) ** (bool(i) + bool(k)) * np.exp(-2j * np.pi * 5.8e9 / LIGHT * length)
        late_m = length / 2 + 50 * LIGHT / 20e6
        path = SETUP.unit_echo(sent, late_m, 0, *np.angle([back, out], deg=True))[0]
        wanted = wanted + gain * path / abs(out * back)
    likeness = abs(np.vdot(wanted, heard)) / np.linalg.norm(wanted) / np.linalg.norm(heard)
    assert likeness > 0.999


def test_the_command_follows_a_route_through_a_room():
    walk = "--room=-3,0,-3,9,4,9,4,0", "--route=0,-1,3,2,-1,5.4", "--payload-length=256"
    last = json.loads(gr_snc("radar", *walk, "--look=32", "--seconds=0.64", "--json"))["looks"][-1]
    (track,) = last["tracks"]
    place = track["range_m"] * np.exp(1j * np.radians(track["angle_deg"]))
    assert abs(place - (3 - 1j + 1.2 * last["seconds"])) < 0.6
