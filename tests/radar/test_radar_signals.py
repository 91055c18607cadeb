"""snc.Radar on bursts that differ from each other, and behind imperfect chains."""

import dataclasses

import numpy as np
import pytest
from echo_reference import Setup, delayed, noise, places_of, shaped

SETUP = Setup(bursts=48, users=0, max_range_m=120)
TARGETS = [(40, 4.6, 28, 55), (90, -0.7, -31, 32)]
BURSTS = np.arange(SETUP.bursts)[:, None, None]


def data(rng, samples=600, band=0.5):
    spectra = noise(rng, (SETUP.bursts, samples, 4))
    spectra[:, abs(np.fft.fftfreq(samples)) > band / 2] = 0
    return np.pad(np.fft.ifft(spectra, axis=1), ((0, 0), (0, 64), (0, 0)))


def moved(sent, cycles):
    return sent * np.exp(2j * np.pi * cycles * np.arange(sent.shape[1])[:, None])


def heard_of(rng, sent, level_db=35):
    heard = SETUP.leakage(rng, sent, level_db) + sum(SETUP.walls(rng, sent, level_db=10))
    return heard + sum(SETUP.echo(sent, *target) for target in TARGETS)


def assert_finds_both(rng, sent, heard, **more):
    radar = SETUP.radar(false_alarms=1e-3)
    found = radar.detect(sent, heard + noise(rng, heard.shape), 2e-3, **more)
    assert len(found) == 2, found
    places = places_of(found) + np.array([found.delay * 7.5, 0, 0])  # The leakage is 1.5 m late.
    assert (abs(places - np.array(TARGETS)[:, :3]) < [1.5, 0.03, 2.5]).all(), found
    assert found.snr_db == pytest.approx([55, 32], abs=2.5)


@pytest.mark.filterwarnings("error:the leakage turns")
@pytest.mark.parametrize("delay", ["auto", None])
@pytest.mark.parametrize(
    "bursts",
    [
        lambda rng: moved(data(rng, band=0.2), rng.choice([-0.2, 0, 0.2], BURSTS.shape)),
        lambda rng: moved(data(rng, band=0.15), (BURSTS % 4 - 1.5) * 0.15),
        lambda rng: data(rng)[..., :1] * 1j ** (BURSTS * np.arange(4)),
        lambda rng: data(rng) * np.eye(4)[rng.integers(4, size=(SETUP.bursts, 1))],
        lambda rng: data(rng) * (np.arange(4) % 2 == BURSTS % 2),
        lambda rng: data(rng, samples=24),
    ],
    ids=["hopping", "steps", "doppler_division", "random_antenna", "turns", "short"],
)
def test_any_known_bursts_give_the_targets_and_no_others(bursts, delay):
    rng = np.random.default_rng(0)
    sent = bursts(rng)
    assert_finds_both(rng, sent, heard_of(rng, sent), delay=delay)


@pytest.mark.parametrize("silence", [0, 64])
def test_bursts_that_stop_at_full_power_on_unlike_slots_give_no_false_target(silence):
    """The link's bursts do so, as their guard repeats a slot of the payload."""
    for rng in map(np.random.default_rng, range(3)):
        slots = 1j ** rng.integers(4, size=(SETUP.bursts, 1000, 4))
        last = np.where(BURSTS % 20 == 17, slots[:, :1], slots[0, 0])
        slots[:, -24:] = slots[:, -24:, :1] * last
        ramped = shaped(np.pad(slots, ((0, 0), (32, 32), (0, 0))), 4)
        sent = np.pad(ramped[:, : 4 * 1024], ((0, 0), (0, 64), (0, 0)))
        heard = heard_of(rng, sent, 70)
        assert_finds_both(rng, sent[:, : sent.shape[1] - 64 + silence], heard)


def test_long_bursts_keep_the_short_opening_that_lights_the_weak_modes():
    setup = Setup(symbols=1200, max_range_m=100)
    sent, heard = setup.look(TARGETS[:1], seed=5)
    found = setup.radar().detect(sent, heard, setup.interval)
    assert found.snr_db == pytest.approx([55], abs=0.5)


def test_a_person_is_one_target_under_hopping():
    rng = np.random.default_rng(0)
    sent = moved(data(rng, band=0.2), rng.choice([-0.2, 0, 0.2], BURSTS.shape))
    heard = SETUP.leakage(rng, sent, 35) + SETUP.person(sent, 12, 1.2, 20, 55)
    found = SETUP.radar(false_alarms=1e-3).detect(sent, heard + noise(rng, heard.shape), 2e-3)
    assert len(found) == 1 and (abs(places_of(found) - [12, 1.2, 20]) < [0.7, 0.35, 4]).all(), found


@pytest.mark.parametrize("jitter", [0.005, 0.02, 0.05])
def test_timing_jitter_makes_no_target(jitter):
    rng = np.random.default_rng(0)
    sent = data(rng)
    heard = [delayed(burst[None], jitter * rng.normal())[0] for burst in heard_of(rng, sent, 30)]
    assert_finds_both(rng, sent, np.array(heard))


@pytest.mark.parametrize("side", ["transmit", "receive"])
@pytest.mark.parametrize(("image", "cubic"), [(0.02, 0), (0, 0.01), (0.01, 0.01)])
def test_an_iq_image_and_compression_bury_no_target(side, image, cubic):
    rng = np.random.default_rng(0)

    def chains(samples):
        images = image * np.exp(2j * np.pi * rng.random(4)) * samples.conj()
        return samples + images - cubic * samples * abs(samples / samples.std()) ** 2

    sent = dataclasses.replace(SETUP, users=2).sent(rng)
    heard = heard_of(rng, chains(sent) if side == "transmit" else sent, 50)
    assert_finds_both(rng, sent, chains(heard) if side == "receive" else heard)


@pytest.mark.parametrize("bursts", [1, -1, 2])
def test_echoes_of_other_bursts_are_refused(bursts):
    sent, echoes = dataclasses.replace(SETUP, users=2).look(TARGETS)
    with pytest.raises(ValueError, match=rf"do not line up: window b\{bursts:+}"):
        SETUP.radar().detect(sent, np.roll(echoes, bursts, axis=0), 2e-3)
