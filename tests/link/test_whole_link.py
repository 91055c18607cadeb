"""The adaptive link under max_delay and the compact pulse."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
import reference
from harness import LINK_SCENE, ROOT, gr_snc

from gnuradio import blocks, gr, snc
from gnuradio.snc._flowgraph.graphs import connect_streams, record, run
from gnuradio.snc._sim.closed_loop import ClosedLoop

RADIOS = snc.Impairments(frequency_offset=0.01, timing_offset=20, clock_ppm=20, phase_noise=0.001)
FLAT = snc.BurstFormat(4, 2, "auto", 1024, pulse="rrc", coding="auto")
TAPS = dataclasses.replace(FLAT, max_delay=5)
COMPACT = dataclasses.replace(FLAT, pulse="compact")


class Link:
    def __init__(self, burst, bursts=14, snr_db=30, scene=LINK_SCENE, sending=(), **faults):
        antennas, users, graph = burst.num_antennas, burst.num_users, gr.top_block()
        self.sender = snc.transmitter(
            burst, scene, pacing="feedback", num_bursts=bursts, run=5, **dict(sending)
        )
        air = snc.simulated_array(
            antennas,
            users,
            antennas / 4 / 10 ** (snr_db / 10),
            impairments=dataclasses.replace(RADIOS, **faults),
            samples_per_symbol=burst.samples_per_symbol,
            seed=3,
        )
        connect_streams(graph, self.sender, air, antennas)
        feedback = snc.simulated_feedback(users, 1)
        graph.msg_connect(feedback, "out", self.sender, "feedback")
        for stale in Path().glob("got*"):
            stale.unlink()
        receivers = [snc.user_receiver(burst, user, f"got{user}") for user in range(users)]
        sent = [np.random.default_rng(u).bytes(bursts * burst.payload_length) for u in range(users)]
        for user, receiver in enumerate(receivers):
            self.sender.send(user, sent[user])
            graph.connect((air, user), receiver)
            graph.msg_connect(receiver, "report", feedback, "in")
        samples = record(graph, self.sender, antennas)
        run(graph)
        arrived = [Path(f"got{user}").read_bytes() for user in range(users)]
        assert all(map(bytes.startswith, sent, arrived))
        # Of each user, per symbol of the payloads that could serve anyone.
        self.bits = 8 * np.array([*map(len, arrived)]) / (bursts - 2) / burst.payload_length
        self.bursts = samples().reshape(bursts, -1, antennas)
        self.stats = [receiver.stats() for receiver in receivers]


def test_a_receiver_names_the_max_delay_that_brings_the_rate_back(capfd):
    flat = Link(FLAT, delay_spread=1)
    needed = max(stats["needed_max_delay"] for stats in flat.stats)
    assert 3 <= needed <= 7 and f"max_delay={needed}" in "".join(capfd.readouterr())
    assert all("max_delay=" in stats["trouble"] for stats in flat.stats)
    whole = Link(dataclasses.replace(FLAT, max_delay=needed), delay_spread=1)
    assert whole.bits.mean() > max(2.5, 3 * flat.bits.mean())
    assert [stats["trouble"] for stats in whole.stats] == ["", ""]


@pytest.mark.parametrize("snr_db", [5, 60])
@pytest.mark.parametrize("pulse", ["constant_envelope", "rrc", "compact"])
def test_no_max_delay_is_asked_for_in_a_flat_room(pulse, snr_db):
    burst = snc.BurstFormat(6, 2, 4, 256, pulse=pulse, coding="auto")
    link = Link(burst, 7, snr_db, snc.Scene(6, [0]), chain_delay=0.1, frequency_offset=0.12)
    assert [stats["needed_max_delay"] for stats in link.stats] == [None, None]
    assert min(stats["bursts"] for stats in link.stats) == 7


@pytest.mark.parametrize(
    ("burst", "conditions", "least"),
    [
        (TAPS, {"snr_db": 8, "delay_spread": 1, "bursts": 30}, 0.6),
        (TAPS, {"snr_db": 70, "delay_spread": 0.5, "phase_noise": 0}, 3),
        (TAPS, {"doppler": 1e-5, "delay_spread": 1, "bursts": 24}, 1.5),
        (TAPS, {"frequency_offset": 0.1, "clock_ppm": 80, "phase_noise": 0.004}, 1.5),
        (snc.BurstFormat(10, 3, 8, 256, 2, "rrc", 0.25, "auto", 9), {"delay_spread": 1.5}, 1.5),
        (
            snc.BurstFormat(2, 1, 2, 16384, 5, "rrc", coding="auto", max_delay=0.5),
            {"bursts": 5},
            0.7,
        ),
    ],
    ids=["weak", "strong", "walking", "crystals", "hall", "long"],
)
def test_it_delivers(burst, conditions, least):
    scene = snc.Scene(burst.num_antennas, [-30, 30], beam_width_deg=30)
    assert Link(burst, scene=scene, **conditions).bits.mean() > least


@pytest.mark.parametrize(("max_delay", "spread"), [(0, 0), (4, 0.75)])
def test_compact_bursts_keep_their_envelope_and_their_band_from_end_to_end(max_delay, spread):
    chains = snc.Calibration(phases_deg=[0, 50, 9, -90], gains=[1] * 4, delays=[0, 0.1, -0.2, 0.1])
    burst = dataclasses.replace(COMPACT, max_delay=max_delay)
    link = Link(burst, 10, sending={"calibration": chains}, delay_spread=spread)
    assert link.bits.mean() > 1.5
    assert abs(link.bursts).max() <= 0.5 < abs(link.bursts).min() * (1 + 1e-5)
    # With the silence around them, so that switching on and off counts too.
    assert max(reference.spill_db(np.pad(b, ((999, 999), (0, 0))), 4) for b in link.bursts) < -27


@pytest.mark.parametrize("budget_db", [1, 3])
def test_the_payloads_keep_to_the_radars_budget(budget_db):
    loop = ClosedLoop(LINK_SCENE, TAPS, RADIOS, radar_loss_db=budget_db)
    results = loop.run(12, None, with_radar=False)
    assert budget_db - 0.8 < results["radar_loss_db"] < budget_db + 0.3


@pytest.mark.parametrize("burst", [TAPS, COMPACT], ids=["taps", "compact"])
def test_the_array_calibrates_on_these_bursts(burst):
    loop = ClosedLoop(LINK_SCENE, burst)
    found, wanted = loop.calibrate(), dataclasses.replace(loop, burst=FLAT).calibrate()
    assert (
        abs(
            np.angle(np.exp(1j * np.radians(np.subtract(found.phases_deg, wanted.phases_deg))))
        ).max()
        < 0.03
    )
    assert found.delays == pytest.approx(wanted.delays, abs=0.015)


@pytest.mark.parametrize(
    ("changes", "cure"),
    [
        ({"pulse": "constant_envelope"}, "pulse='compact'"),
        ({"coding": "none", "psk_order": 4}, "coding 'auto'"),
        ({"pulse": "compact", "rolloff": 0.1}, "rolloff of at least"),
        ({"max_delay": -1}, "max_delay must be between"),
        ({"num_antennas": 64}, "lower max_delay"),
    ],
)
def test_formats_that_cannot_work_are_refused_with_the_cure(changes, cure):
    with pytest.raises(ValueError, match=cure):
        dataclasses.replace(TAPS, **changes)


def test_the_slot_by_slot_wiring_is_refused_with_the_cure():
    with pytest.raises(ValueError, match=r"snc\.transmitter"):
        snc.burst_scheduler(COMPACT)


@pytest.mark.parametrize("pulse", ["rrc", "compact"])
def test_stored_bursts_are_read(pulse):
    burst = snc.BurstFormat(4, 2, "auto", 256, pulse=pulse, coding="auto", max_delay=3)
    stored = np.load(ROOT / f"tests/fixtures/whole_bursts_{pulse}.npz")
    graph, receiver = gr.top_block(), snc.user_receiver(burst, 0, "got")
    graph.connect(
        blocks.vector_source_c(stored["parts"].astype(np.float32).view(np.complex64)), receiver
    )
    graph.run()
    assert Path("got").read_bytes() == stored["data"].tobytes()


def test_the_command_runs_a_compact_link_and_the_radar_finds_its_targets():
    options = ["--pulse=compact", "--max-delay=3", "--delay-spread=0.5", "--payload-length=512"]
    results = json.loads(gr_snc("simulate", *options, "--bursts=8", "--json"))
    assert results["packets_wrong"] == [0, 0] and min(results["packets_arrived"]) >= 3
    assert results["estimated_targets_deg"] == pytest.approx([-30, 30], abs=1)
    assert 2 < results["radar_loss_db"] < 6


@pytest.mark.parametrize("filling", [0, 1e30, np.nan])
def test_a_receiver_outlives_bursts_that_break_off(filling):
    burst = snc.BurstFormat(4, 2, "auto", 256, pulse="rrc", coding="auto", max_delay=3)
    stored = np.load(ROOT / "tests/fixtures/whole_bursts_rrc.npz")
    whole = stored["parts"].astype(np.float32).view(np.complex64)
    broken = np.append(whole[:900], np.full(4000, filling))
    graph, receiver = gr.top_block(), snc.user_receiver(burst, 0, "got")
    graph.connect(blocks.vector_source_c(np.concatenate([broken, whole, broken, whole])), receiver)
    run(graph)
    assert receiver.stats()["bursts"] == 8 and Path("got").read_bytes() == stored["data"].tobytes()


@pytest.mark.parametrize("pulse", ["rrc", "compact"])
@pytest.mark.parametrize(("max_delay", "decay"), [(7.5, 1.5), (16, 3.2), (8, np.inf)])
def test_the_bursts_are_found_in_every_room_that_max_delay_covers(pulse, max_delay, decay):
    burst = snc.BurstFormat(4, 1, "auto", 256, pulse=pulse, coding="auto", max_delay=max_delay)
    graph, sender = (
        gr.top_block(),
        snc.transmitter(burst, LINK_SCENE, pacing="output", num_bursts=4),
    )
    sent = record(graph, sender, 4)
    run(graph)
    samples, delays = sent(), np.arange(4 * max_delay) / 4
    for seed in range(40):
        rng = np.random.default_rng(seed)
        taps = reference.rayleigh(rng, len(delays), 4) * np.exp(-delays / decay / 2)[:, None]
        heard = np.pad(sum(map(np.convolve, samples.T, taps.T)), 2000)
        heard *= np.exp(2j * np.pi * rng.uniform(-0.05, 0.05) / 4 * np.arange(len(heard)))
        heard += 0.03 * heard.std() * reference.rayleigh(rng, len(heard))
        graph, user = gr.top_block(), snc.user_receiver(burst, 0)
        graph.connect(blocks.vector_source_c((0.1 * heard / heard.std()).tolist()), user)
        run(graph)
        assert user.stats()["bursts"] >= 3, (seed, user.stats())


def test_tradeoff_gives_the_steady_rate_behind_a_long_feedback_delay():
    room = "--psk-order 4 --budgets 3 --rooms 1 --bursts 10 --payload-length 512 --picture= --json"
    quick, slow = (
        json.loads(gr_snc("tradeoff", *room.split(), "--feedback-delay", delay))[0]
        for delay in ("1", "20")
    )
    assert slow["bits_per_symbol"] == pytest.approx(quick["bits_per_symbol"], rel=0.1)
