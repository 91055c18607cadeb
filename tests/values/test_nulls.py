import pickle

import numpy as np
import pytest
import reference
from harness import gr_snc, through

from gnuradio import snc

SCENE = snc.Scene(12, [-35, 15], null_deg=[-8, 55], null_db=-30)
LINK = {"snr_db": 10, "noise_power": 0.05}


def excess_db(scene, samples):
    """By slot, over the null that is kept worst."""
    fields = samples @ reference.steering({"num_antennas": 12}, scene.null_deg)[0].T.conj().T
    powers = abs(fields) ** 2 / np.sum(abs(samples) ** 2, axis=1, keepdims=True)
    return (reference.db(powers) - scene.null_db).max(axis=1)


def problem(scene, slots=60):
    rng = np.random.default_rng(1)
    return reference.rayleigh(rng, slots, 3, scene.num_antennas), reference.psk(rng, 4, slots, 3)


@pytest.mark.parametrize("algorithm", ["refined", "fast", "snc", "asnc"])
@pytest.mark.parametrize(
    "scene",
    [
        SCENE,
        SCENE.replace(null_db=[-67, -40]),
        SCENE.replace(metric="sinr", clutter_deg=[70]),
        SCENE.replace(metric="crlb", frame_length=2, null_db=-45),
    ],
)
def test_nulls_hold_in_every_slot_after_precoding(scene, algorithm):
    bank, (channels, symbols) = snc.design_bank(scene), problem(scene)
    assert excess_db(scene, np.concatenate(bank.waveforms)).max() < 0.1
    out = snc.precode(bank, channels, symbols, algorithm, **LINK)
    assert (reference.margins(channels, symbols, out.samples) >= reference.threshold(**LINK)).all()
    assert excess_db(scene, out.samples).max() < 1
    np.testing.assert_allclose(abs(out.samples), 0.5, rtol=1e-5)


def test_a_user_in_a_null_is_served_and_the_broken_null_is_reported(capfd):
    bank, (channels, symbols) = snc.design_bank(SCENE), problem(SCENE, 2000)
    channel = channels[0]
    channel[0] = reference.steering({"num_antennas": 12}, [55])[0].T.conj() * np.sqrt(12)
    with pytest.warns(UserWarning, match="2000 of 2000 slots break a null"):
        out = snc.precode(bank, channel, symbols, **LINK)
    assert out.feasible.all()
    block = snc.snc_precoder(12, 3, channel=channel, **LINK)
    block.set_bank(bank)
    np.testing.assert_array_equal(through(block, symbols, 12), out.samples)
    assert block.stats()["null_misses"] == 2000
    assert "".join(capfd.readouterr()).count("break a null") == 1


def test_nulls_survive_files_messages_and_the_command():
    gr_snc("bank", "--antennas=12", "--targets", "-35,15", "--nulls", "-8,55", "-o", "bank.npz")
    bank = snc.load_bank("bank.npz")
    assert bank.scene == SCENE and np.load("bank.npz")["version"] == 3
    assert snc.Bank.from_message(bank.to_message()).scene == SCENE
    assert pickle.loads(pickle.dumps(bank)).scene == SCENE


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"null_deg": [15]}, "also in targets_deg"),
        ({"null_deg": [100]}, "null_deg"),
        ({"null_db": 30}, "null_db"),
        ({"null_db": [-30] * 3}, "null_db"),
        ({"null_deg": list(range(-81, 90, 9))}, "keeps these nulls"),
    ],
)
def test_impossible_nulls_are_refused(fields, cause):
    with pytest.raises(ValueError, match=cause):
        snc.design_bank(SCENE.replace(**fields), starts=10)


def test_a_transmitter_refuses_nulls_unless_the_payloads_are_enough():
    burst = snc.BurstFormat(12, 2)
    with pytest.raises(ValueError, match="fill the scene's nulls"):
        snc.transmitter(burst, SCENE)
    with pytest.raises(ValueError, match="fill the scene's nulls"):
        snc.transmitter(burst, SCENE.replace(null_deg=())).set_scene(SCENE)
    assert snc.transmitter(burst, SCENE, payload_nulls_only=True).source.bank().scene == SCENE
    assert "--payload-nulls-only" in gr_snc("simulate", "--nulls=0", status=1)
