"""The radar in flowgraphs and in the command: pairing, steering, recording and replay."""

import dataclasses
import json
import os
import resource
import signal
import time
from pathlib import Path

import numpy as np
import pytest
import sigmf
from echo_reference import LIGHT, Setup, noise
from harness import ROOT, feed, gr_snc, post, tag, wait_until

import pmt
from gnuradio import blocks, gr, snc
from gnuradio.snc._flowgraph.graphs import record
from gnuradio.snc._flowgraph.messages import time_tuple
from gnuradio.snc._live_radar import tracker_block
from gnuradio.snc._live_radar.steering import Steering
from gnuradio.snc._radar.pairing import Pairer
from gnuradio.snc._radar.processing.tracking import Track
from gnuradio.snc._radio.windows import WindowLedger
from gnuradio.snc._runtime.side_process import SideProcess
from gnuradio.snc._sim.closed_loop import ClosedLoop

SETUP = Setup(2, (0, 0.5), 1, bursts=48, symbols=128)
TARGET = (60, 3, 25, 45)
QUICK = ["--look=16", "--payload-length=256", "--seconds=0.32", "--reflector", "25,2,-20"]


def run_tracker(sent_bursts, heard_bursts, **options):
    """Each list holds the numbers of the bursts that are on its streams."""
    sent, echoes = SETUP.look([TARGET])
    echoes = np.pad(echoes, ((0, 0), (70, 0), (0, 0)), mode="wrap")
    graph = gr.top_block()
    tracker = snc.radar_tracker(SETUP.radar(), **{"bursts": 16, "real_time": False} | options)
    for first, samples, numbers, key in (
        (0, sent, sent_bursts, "tx"),
        (2, echoes, heard_bursts, "rx"),
    ):
        length, tags = samples.shape[1], []
        for k, number in enumerate(numbers):
            tags.append(tag(k * length, f"{key}_time", time_tuple(7 + number * SETUP.interval)))
            tags.append(tag((k + 1) * length - 1, "tx_eob", pmt.PMT_T))
        feed(graph, tracker, samples[numbers].reshape(-1, 2), first, tags)
    store = blocks.message_debug()
    graph.msg_connect(tracker, "targets", store, "store")
    graph.run()
    return tracker, store


def test_bursts_and_echoes_are_paired_by_time_whatever_is_missing():
    tracker, _ = run_tracker(
        np.delete(np.arange(48), [5, 6]), np.delete(np.arange(48), [9, 20, 21]), equal_chains=True
    )
    reports, stats = tracker.take_reports(), tracker.stats()
    assert (stats["looks"], stats["paired_bursts"], stats["unpaired_bursts"]) == (3, 43, 3)
    assert stats["delay"] == pytest.approx(70.2, abs=0.05)
    assert [len(report.tracks) for report in reports] == [0, 1, 1]
    assert dataclasses.astuple(reports[2].tracks[0])[:4] == pytest.approx((1, 58.5, 3, 25), abs=1)
    assert reports[2].seconds == pytest.approx(7 + 39.5 * 2e-3)


def test_without_a_calibration_there_is_no_angle_and_a_thin_look_is_counted(capfd):
    tracker, store = run_tracker(np.arange(48), np.r_[:17, 32:48])
    assert tracker.stats()["incomplete_looks"] == 1 and "not calibrated" in capfd.readouterr().out
    (track,) = tracker.take_reports()[1].tracks
    assert np.isnan(track.angle_deg) and track.speed_mps == pytest.approx(3, abs=0.05)
    assert pmt.to_python(store.get_message(0))["seconds"] > 7


def test_a_radar_that_falls_behind_drops_whole_looks_and_holds_up_nothing(monkeypatch):
    def stuck_until_most_is_sent(side, job, *arguments):
        wait_until(lambda: trackers[0].stats()["paired_bursts"] >= 40)
        return call(side, job, *arguments)

    call, make, trackers = SideProcess.call, snc.radar_tracker, []
    monkeypatch.setattr(SideProcess, "call", stuck_until_most_is_sent)
    monkeypatch.setattr(
        snc, "radar_tracker", lambda *a, **k: trackers.append(make(*a, **k)) or trackers[0]
    )
    stats = run_tracker(np.arange(48), np.arange(48), bursts=8, real_time=True)[0].stats()
    assert stats["dropped_looks"] >= 3 and stats["looks"] + stats["dropped_looks"] == 6


def test_a_stuck_look_does_not_hold_up_stop(monkeypatch):
    call = SideProcess.call
    monkeypatch.setattr(SideProcess, "call", lambda side, *_: call(side, time.sleep, 1000))
    monkeypatch.setattr(tracker_block, "_STOP_SECONDS", 0.2)
    assert run_tracker(np.arange(48), np.arange(48), real_time=True)[0].stats()["looks"] == 0


@pytest.mark.parametrize("gaps", [[2] * 100 + [0.7] + [2] * 219, [2] * 160 + [3] * 160])
def test_looks_go_on_after_a_burst_off_the_grid_or_a_new_interval(gaps):
    pairer = Pairer(1e6, 16, 20)
    for seconds in np.cumsum(gaps) * 1e-3:
        pairer.add_burst(seconds, np.ones((2, 100), "c8"))
        pairer.add_echoes(seconds, np.ones((2, 120), "c8"))
    assert len(pairer.looks) >= 18 and pairer.looks[-1].interval == pytest.approx(gaps[-1] * 1e-3)
    assert all((np.diff(look.samples().slots) == 1).all() for look in pairer.looks)


def test_a_side_process_that_dies_is_replaced():
    side = SideProcess()
    with pytest.raises(RuntimeError, match="status 3"):
        side.call(os._exit, 3)
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        side.call(divmod, 1, 0)
    assert side.call(os.getpid) != os.getpid()
    assert side.call(np.sum, list(np.ones((1500, 10_000)))) == 15e6  # more than one call takes
    side.close()


def test_a_window_is_passed_on_only_when_its_time_is_sure():
    """A radio that misses commands and overflows, and stamps only some of its reads."""
    for seed in range(30):
        rng, ledger, passed, whole = np.random.default_rng(seed), WindowLedger(10, 1), [], 0
        stamp_next = True
        for window in range(40):
            ledger.ask(100 * window)
        for window in range(40):
            fate = rng.choice(["late", "overflow", "whole"], p=[0.1, 0.1, 0.8])
            times = 100 * window + np.arange({"late": 0, "overflow": 6, "whole": 10}[fate])
            for piece in filter(len, np.split(times, [4])):
                stamped, stamp_next = stamp_next or rng.random() < 0.4, False
                passed += ledger.take(piece[0] if stamped else None, piece[None].astype("c8"))
            stamp_next |= fate == "overflow"
            whole += fate == "whole"
        assert all((samples[0] == start + np.arange(10)).all() for start, samples in passed)
        assert len(passed) > 0.6 * whole


def test_the_simulated_echo_follows_the_formula_and_the_radar_equation():
    setup, rng = Setup(bursts=1), np.random.default_rng(0)
    sent = setup.sent(rng)
    ranging = snc.Ranging(20e6, 5.8e9, 37, 900, 2, power_dbm=90, delay=20)
    graph, echo = gr.top_block(), snc.simulated_echo(snc.Scene(4, [20]), ranging=ranging)
    feed(graph, echo, sent[0])
    heard = record(graph, echo, 4)
    graph.run(200)
    expected = np.roll(setup.unit_echo(sent, 37, 900, 20)[0], 20, axis=0)
    gain = np.vdot(expected, heard()) / np.vdot(expected, expected)
    watts = 1e6 / (4 * 0.5**2) * (LIGHT / 5.8e9) ** 2 * 2 / (4 * np.pi) ** 3 / 37**4
    assert abs(gain) ** 2 == pytest.approx(watts / (10 ** (-19.6) * 20e6), rel=0.02)
    assert np.linalg.norm(heard() - gain * expected) < 0.01 * np.linalg.norm(heard())


def simulated(ranging, samples):
    """What two receivers hear of a steady carrier from the first of two antennas."""
    graph, echo = gr.top_block(), snc.simulated_echo(snc.Scene(2, [0]), ranging=ranging)
    feed(graph, echo, np.outer(np.ones(samples), [0.5, 0]))
    heard = record(graph, echo, 2)
    graph.run()
    return heard()[100:]


@pytest.mark.parametrize(("common", "own"), [(2, 0), (0, 2)])
def test_simulated_leakage_and_phase_noise_have_their_levels(common, own):
    noisy = {"phase_noise_deg": common, "chain_phase_noise_deg": own}
    leak = simulated(snc.Ranging(20e6, 5.8e9, 37, rcs_m2=0, leakage_db=80, **noisy), 100_000)
    assert np.mean(abs(leak) ** 2) == pytest.approx(1e8 / 2, rel=0.01)
    phases = np.angle(leak / leak.mean(axis=0), deg=True)
    assert phases[:, 0].std() == pytest.approx(np.hypot(common, own * 2**0.5), rel=0.1)
    assert np.diff(phases).std() == pytest.approx(own * 2**0.5, rel=0.1, abs=0.02)


@pytest.mark.parametrize(
    ("kind", "speed", "mean", "fastest"),
    [("person", 1.4, 1.4, (2.8, 5.6)), ("person", -1, -1, (2, 4)), ("rotor", 0, 0, (25, 36))],
)
def test_simulated_bodies_have_the_speeds_of_their_models(kind, speed, mean, fastest):
    """A swinging foot reaches two to four times the walking speed, and a blade's tip 35 m/s."""
    ranging = snc.Ranging(200e3, 5.8e9, 100, speed, 1, power_dbm=90, kind=kind)
    echo = simulated(ranging, 600_000)[:, 0]
    powers = abs(np.fft.fft(echo * np.hanning(len(echo)))) ** 2
    speeds = -np.fft.fftfreq(len(echo), 1 / 200e3) * LIGHT / 5.8e9 / 2
    assert np.average(speeds, weights=powers) == pytest.approx(mean, abs=0.1)
    order = np.argsort(abs(speeds))
    edge = abs(speeds[order][np.searchsorted(np.cumsum(powers[order]) / powers.sum(), 0.99)])
    assert fastest[0] < edge < fastest[1]


@pytest.mark.parametrize("metric", ["beampattern", "sinr", "crlb"])
def test_steering_follows_tracks_and_opens_up(metric):
    steering = Steering(snc.Scene(6, [-30, 30], metric, frame_length=1), wide_every=5)
    tracks = [Track(1, 20, 1, angle, 30, 0) for angle in (50, 51, np.nan)]
    scenes = [steering.next_scene(tracks) for _ in range(15)]
    assert [scene is None for scene in scenes[:6]] == [False, True, False, True, False, True]
    assert scenes[0].targets_deg == (50,) and scenes[4] == scenes[0]
    wide = [scene.beampattern(snc.design_bank(scene).waveforms[0]) for scene in scenes[2::5]]
    assert np.max(wide, axis=0)[30:-30].min() > 0.5 / 6  # half an even spread, within 60 degrees
    assert steering.next_scene([]).targets_deg == (-30, 30)


def test_a_wide_look_finds_a_target_outside_the_beams_and_the_beam_then_stays_on_it():
    scene = ["--targets=0", "--beam-width=20", "--antennas=8", "--radar-channels=0,1", "--users=1"]
    run = ["--look=16", "--seconds=0.64", "--reflector=120,2,48,0.5", "--leakage-db=30", "--json"]
    looks = json.loads(
        gr_snc(
            "radar",
            *scene,
            *run,
            "--steer",
            "--wide-every=5",
            "--picture=",
            "--pulse=constant_envelope",
        )
    )["looks"]
    levels = [max((target["snr_db"] for target in look["targets"]), default=0) for look in looks]
    assert max(levels) > levels[0] + 6
    assert looks[-1]["tracks"][0]["angle_deg"] == pytest.approx(48, abs=3)


def test_a_reflector_beside_the_leakage_is_one_target_in_every_look():
    run = ["--reflector=5,1.2,-25", "--seed=1", "--seconds=0.64", "--json", "--picture="]
    looks = json.loads(gr_snc("radar", *run))["looks"]
    ranges = [[target["range_m"] for target in look["targets"]] for look in looks]
    assert ranges == [[pytest.approx(5.2, abs=0.1)], [pytest.approx(5.6, abs=0.1)]]


def test_a_payload_is_precoded_with_the_bank_that_it_was_planned_on():
    beams = [snc.design_bank(snc.Scene(4, [angle], beam_width_deg=20)) for angle in (-30, 30)]
    burst, graph = snc.BurstFormat(4, 2, payload_length=512, coding="auto"), gr.top_block()
    loop = ClosedLoop(beams[0].scene, burst, snc.Impairments(), link_snr_db=15)
    chain, receivers = loop.wire(graph, files=["/dev/zero"] * 2, num_bursts=40)
    plan, payloads = chain.scheduler._planner.plan, record(graph, chain.precoder, 4)

    def plan_and_change_bank(number):
        payload = plan(number)
        if number:  # The first is planned before the source has sent its bank.
            chain.precoder.set_bank(beams[(number + 1) % 2])
        return payload

    chain.scheduler._planner.plan = plan_and_change_bank
    graph.run()
    for number, payload in list(enumerate(payloads().reshape(40, 512, 4)))[3:]:
        bank = beams[number % 2]
        assert bank.scene.cost(payload).mean() < 10**0.33 * bank.costs[0]  # the budget of 3 dB
    assert all(r.stats()["packets"] > 15 and r.stats()["bad_packets"] <= 2 for r in receivers)


def test_the_command_serves_users_records_and_replays_to_the_same_result():
    Path("in").write_bytes(os.urandom(1000))
    files = ["--send", "in", "in", "--save", "out", ""]
    live = json.loads(gr_snc("radar", *QUICK, *files, "--reference=-20", "--record=run", "--json"))
    assert Path("out").read_bytes() == Path("in").read_bytes()
    assert Path("snc_radar.png").read_bytes().startswith(b"\x89PNG")
    last = live["looks"][-1]
    expected = {"range_m": 25 + 2 * last["seconds"], "speed_mps": 2, "angle_deg": -20}
    assert {key: last["tracks"][0][key] for key in expected} == pytest.approx(expected, abs=0.5)
    assert (
        json.loads(gr_snc("radar", "run.sigmf-meta", "--json", "--picture="))["looks"]
        == live["looks"]
    )
    recorded = list(snc.load_recording("run"))[-1]
    found = recorded.radar.detect(
        recorded.sent,
        recorded.echoes,
        recorded.interval,
        slots=recorded.slots,
        delay=recorded.delay,
    )
    assert recorded.calibrated and recorded.seconds == last["seconds"]
    for each in found, recorded.detect():
        assert [getattr(each, key)[0] for key in expected] == [
            last["targets"][0][key] for key in expected
        ]
    stock = sigmf.sigmffile.fromfile("run")
    stock.validate()
    assert stock.num_channels == 8 and len(stock.get_captures()) == 64


def test_a_full_disk_ends_the_recording_and_keeps_its_whole_looks():
    limits, handler = (
        resource.getrlimit(resource.RLIMIT_FSIZE),
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN),
    )
    resource.setrlimit(resource.RLIMIT_FSIZE, (700_000, limits[1]))
    try:
        stats = run_tracker(np.arange(48), np.arange(48), record="run")[0].stats()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert (stats["looks"], stats["unrecorded_looks"]) == (3, 1)
    assert len(json.loads(gr_snc("radar", "run", "--json", "--picture="))["looks"]) == 2


def test_bad_messages_and_untimed_bursts_never_stop_the_block(capfd):
    graph, tracker = gr.top_block(), snc.radar_tracker(SETUP.radar(), real_time=False)
    tags = [
        tag(0, "rx_time", pmt.intern("now")),
        tag(5, "tx_time", pmt.PMT_T),
        tag(9, "tx_eob", pmt.PMT_T),
    ]
    feed(graph, tracker, noise(np.random.default_rng(0), (100, 4)), tags=tags)
    for message in pmt.PMT_T, snc.Calibration([0, 1, 2]).to_message():
        post(tracker, "calibration", message)
    graph.run()
    assert tracker.stats()["refused_messages"] == 2 and tracker.stats()["untimed_bursts"] == 1
    assert "tx_time" in capfd.readouterr().out


def test_receive_chains_are_saved_and_older_files_open():
    both = snc.Impairments(180, 1, 0.1).chains(4, 3)
    for calibration in both, snc.Calibration([0, 10], symbol_rate=1e6):
        calibration.save("file.npz")
        assert snc.load_calibration("file.npz") == calibration
        assert np.load("file.npz")["version"] == 3
    assert snc.load_calibration(ROOT / "tests/fixtures/calibration_v2.npz") == snc.Calibration(
        [0, 40], [1, 0.9], [0.1, -0.1], [0, -70, 15], [1.1, 1, 0.8], [0, 0.2, -0.2]
    )
    assert (
        snc.load_calibration(ROOT / "tests/fixtures/calibration_v1.npz").receive_phases_deg is None
    )
