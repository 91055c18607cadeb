"""Measurements through gr-uhd and the test device: `Testbed`, its sweeps, patterns and logs."""

import csv
import json
import re
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import reference
from dateutil.parser import isoparse
from harness import (
    SLOW,
    bench_recipes,
    commands,
    free_port,
    gr_snc,
    radio,
    radio_log,
    start,
    wait_until,
)
from own_symbols import BENCHES
from scipy import stats

from gnuradio import snc
from gnuradio.snc._study.tallies import error_rate_interval

SCENE = snc.Scene(2, [0], beam_width_deg=30)
on_air = pytest.mark.real_time


def b210(loss_db=65, users=(0,), settings=None, **device):
    address = radio("b210", loss_db=loss_db, **device)
    return snc.Testbed(address, [0, 1], users, frequency=2.4e9, **settings or {})


def random_slots(count, antennas):
    return 0.5 * np.exp(2j * np.pi * np.random.default_rng(1).random((count, antennas)))


def excess_db(received, samples, heard):
    left = np.mean(abs(received - samples @ heard.channel.T) ** 2, axis=0)
    return 10 * np.log10(left / heard.noise_power)


def logged(path, *kinds):
    lines = [json.loads(line) for line in Path(path).read_text().splitlines() if line]
    return [line for line in lines if line["kind"] in kinds]


def is_recent(stamp):
    return abs(isoparse(stamp).timestamp() - time.time()) < 100


@on_air
@pytest.mark.parametrize("bench", BENCHES)
def test_a_radio_gives_h_x_and_noise_and_the_predicted_errors(bench):
    antennas, users, *addresses = BENCHES[bench]
    array, hearing = (f"{address},loss_db=73" for address in addresses)
    scene = snc.Scene(antennas, [0], beam_width_deg=30)
    with snc.Testbed(
        array, range(antennas), range(users), frequency=2.4e9, user_address=hearing, log="log.jsonl"
    ) as bed:
        heard = bed.sound()
        for samples in random_slots(9001, antennas), np.zeros((3000, antennas)):
            assert abs(excess_db(bed.send(samples), samples, heard)).max() < 1
        assert bed.send(random_slots(1, antennas)).shape == (1, users)
        assert bed.send(random_slots(0, antennas)).shape == (0, users)
        result = snc.sweep(scene, bed, values=[0, 4], precoders=["snc", "asnc"], trials=5000)
    for row in result.rows:
        assert row["errors"] > 30 and row["symbols"] == 5000 * users
        assert 0.5 < row["measured_symbol_error_rate"] / row["symbol_error_rate"] < 2
        assert row["drift_over_noise_db"] < -10
    counted = sum(sum(line["errors"] or [0]) for line in logged("log.jsonl", "payload"))
    assert counted == sum(row["errors"] for row in result.rows)
    assert snc.load_sweep("log.jsonl").rows == result.rows
    measured = result.measured[4]["snc"]
    wrong = abs(np.angle(measured.received / measured.symbols)) > np.pi / 4
    assert measured.symbol_error_rate == wrong.mean() > 0
    figure = result.figure()
    assert snc.plot_constellation(measured, ax=figure.axes[0]).lines
    assert snc.plot_margins(measured, ax=figure.axes[1]).lines


@on_air
@pytest.mark.parametrize("fault", [{"stall_burst": 7}, {"lost_packet": 40}, {"overflow_at": 400}])
def test_spoilt_bursts_are_sent_again_and_counted(fault):
    samples = random_slots(40 * 4064, 2)
    with b210(55, settings={"log": "log.jsonl"}, **fault) as bed:
        heard, received, counts = bed.sound(), bed.send(samples), bed.stats()
    for part in np.split(np.arange(len(samples)), 320):
        assert excess_db(received[part], samples[part], heard) < 1.5
    lines = logged("log.jsonl", "sounding", "payload")
    assert 0 < counts["resent"] == sum(bool(line["flags"]) for line in lines)
    assert len(lines) == counts["bursts"] == 44 + counts["resent"]
    good = [line for line in lines if not line["flags"]][-1]
    assert is_recent(good["utc"]) and good["settings"]["gain_db"] == 59.75
    used, measured = (np.dot(good[f"channel_{name}"], [1, 1j]) for name in ("used", "measured"))
    assert (used == heard.channel).all() and np.allclose(abs(measured), abs(used), rtol=0.1)


@on_air
@pytest.mark.parametrize(
    ("device", "cause"),
    [
        ({"loss_db": 150}, "user 0 is not heard; its input is at -\\d+ dBFS"),
        ({"loss_db": 5}, "receivers clip"),
        ({"always_late": 1}, "too late"),
    ],
)
def test_an_error_names_why_nothing_arrives(device, cause):
    with b210(settings={"timeout_seconds": SLOW}, **device) as bed:
        with pytest.raises(RuntimeError, match=cause):
            bed.sound()
        assert bed.stats()["resent"] == bed.stats()["bursts"] > 0


@on_air
def test_bad_input_is_refused_before_anything_is_sent():
    with b210() as bed:
        for call, cause in (
            (lambda: bed.send(np.ones((5, 2))), "over the testbed's amplitude"),
            (lambda: bed.send(np.zeros((5, 3))), "shape"),
            (lambda: bed.send(np.full((5, 2), np.nan)), "NaN"),
            (lambda: bed.send(np.zeros((5, 2)), np.ones((4, 1))), "symbols must"),
            (lambda: snc.sweep(SCENE, bed, noise_power=1), "measures noise_power"),
            (lambda: snc.sweep(SCENE, bed, amplitude=0.7), "amplitude, on this testbed"),
            (lambda: snc.sweep(SCENE, bed, "num_antennas", [2, 3]), "on this testbed"),
            (lambda: snc.sweep(SCENE, errors=5), "needs a testbed"),
        ):
            with pytest.raises(ValueError, match=cause):
                call()
        assert bed.stats()["bursts"] == 0
    with pytest.raises(ValueError, match="closed"):
        bed.sound()


@on_air
def test_a_point_ends_at_its_errors_and_one_without_any_is_an_upper_limit():
    with b210(60) as bed:
        result = snc.sweep(SCENE, bed, "psk_order", [2, 64], ["fast"], trials=30_000, errors=50)
    clean, noisy = (row for row in result.rows if row["method"] == "fast")
    assert noisy["errors"] >= 50 and noisy["trials"] < 10_000
    assert clean["trials"] == 30_000 and clean["errors"] == 0
    assert clean["measured_error_rate_high"] == pytest.approx(3.689 / 30_000, rel=1e-3)
    assert "no errors: upper limit" in result.figure().axes[2].get_legend_handles_labels()[1]


@on_air
def test_a_moving_channel_is_named_in_a_warning_the_rows_and_the_figure():
    with b210(55, doppler_hz=4) as bed, pytest.warns(UserWarning, match="channel moved"):
        result = snc.sweep(SCENE, bed, values=[9], precoders=["fast"], trials=40_000)
    assert all(row["channel_drift_db"] > -25 for row in result.rows)
    assert any("channel moved" in text.get_text() for text in result.figure().texts)


@on_air
def test_an_interrupt_ends_the_sending_and_keeps_what_was_measured():
    calls = []

    def impatient(channel, symbols):
        calls.append(1)
        if len(calls) > 8:
            raise KeyboardInterrupt
        return 0.5 * np.exp(1j * np.angle(symbols @ channel.conj()))

    with b210(log="log", settings={"log": "log.jsonl"}) as bed:
        with pytest.raises(KeyboardInterrupt):
            snc.sweep(SCENE, bed, values=[3], precoders=[impatient])
        sent = len(radio_log())
        time.sleep(0.2)
        assert len(radio_log()) == sent
    assert [row["trials"] for row in bed.partial.rows] == [8, 8]
    with open("log.jsonl", "a") as file:
        file.write('{"utc": "20')
    with pytest.warns(UserWarning, match="cut off"):
        assert snc.load_sweep("log.jsonl").rows == bed.partial.rows


def test_an_interval_is_clopper_and_pearsons_and_widens_for_clumps():
    rng, symbols = np.random.default_rng(0), np.full(40, 1000)
    exact = stats.binomtest(80, 40_000).proportion_ci()
    assert error_rate_interval(np.full(40, 2), symbols) == pytest.approx(tuple(exact))
    clumped = (rng.binomial(symbols, rng.exponential(0.02, 40)) for _ in range(200))
    intervals = np.array([error_rate_interval(errors, symbols) for errors in clumped])
    assert np.mean((intervals[:, 0] < 0.02) & (intervals[:, 1] > 0.02)) > 0.88


@pytest.mark.parametrize("text", ["", "a,b\n", '{"version": 9}\n', '{"a": 1}\n'])
def test_a_file_that_is_no_log_is_refused_by_name(text):
    Path("other").write_text(text)
    with pytest.raises(ValueError, match="other: "):
        snc.load_sweep("other")


@on_air
def test_a_user_on_another_host_reports_over_the_network():
    feedback = f"tcp://127.0.0.1:{free_port()}"
    far = ["--address", radio("b210", serial="u", ppm=2, place=1, loss_db=60), "--frequency=2.4e9"]
    sizes = ["--antennas=2", "--users=2", "--user=1", f"--feedback={feedback}"]
    receiver = start(["receive", "--testbed", "--log=far.jsonl", *far, *sizes])
    samples = random_slots(10_000, 2)
    try:
        with b210(60, [0, None], {"feedback": feedback, "timeout_seconds": 20 * SLOW}) as bed:
            heard = bed.sound()
            assert abs(excess_db(bed.send(samples), samples, heard)).max() < 1
    finally:
        receiver.send_signal(signal.SIGINT)
        receiver.wait(20)
    assert len(logged("far.jsonl", "burst")) >= 7


def turn_to(angle):
    Path("angle").write_text(str(angle))


@on_air
def test_a_pattern_follows_its_design_and_its_table_designs_for_the_real_array():
    address = radio("x310", boards=2, in_sight=0, turntable="angle", chain_deg=50, loss_db=65)
    scene = snc.Scene(4, [20], beam_width_deg=30, null_deg=[-30], null_db=-30)
    settings = {"frequency": 2.4e9, "clock_source": "external", "time_source": "external"}
    with snc.Testbed(address, range(4), [0], **settings) as bed:
        found = snc.measure_beampattern(scene, bed, range(-90, 91, 10), turn_to)
        found.save_table("table.npz")
        real = scene.replace(steering_table="table.npz", null_deg=[-35])
        again = snc.measure_beampattern(real, bed, [20, -35], turn_to, reference_deg=None)
    lit = found.designed_db > found.designed_db.max() - 20
    assert lit.sum() > 8 and abs(found.gains_db - found.designed_db)[lit].max() < 1
    assert found.gains_db[found.angles_deg == -30] < -25 and found.drift_db < -30
    line = reference.steering({"num_antennas": 4}, found.angles_deg)[0].T
    truth = line * np.exp(-1j * np.radians(50) * np.arange(4))
    assert abs((found.steering_table * truth.conj()).sum(axis=1)).min() > 0.99
    assert again.gains_db[0] < -25 and again.gains_db[1] > -1


@on_air
def test_a_receiver_that_is_not_put_back_shows_as_drift():
    slipping = iter([0, 30, 10])
    with b210(in_sight=0, turntable="angle") as bed, pytest.warns(UserWarning, match="drifted"):
        found = snc.measure_beampattern(SCENE, bed, [30], lambda _: turn_to(next(slipping)))
    expected = 2 * np.sin(np.pi * np.sin(np.radians(10)) / 4)
    assert found.drift_db == pytest.approx(20 * np.log10(expected), abs=0.5)


@on_air
def test_the_bench_guides_recipe_gives_both_figures(monkeypatch):
    monkeypatch.setenv("FREQ", "2.4e9")
    monkeypatch.setenv("B210", radio("b210", chain_deg=50, in_sight=0, turntable="angle"))
    check, rates, pattern = commands(bench_recipes("Two figures for a paper")[0][0])
    assert "The radio is ready" in gr_snc(*check)
    assert re.search(r"\d\d:\d\d:\d\d UTC  bursts \d+, resent", gr_snc(*rates))
    with open("sweeps/sweep.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["method"] != "radar-only"]
    counted = [row for row in rows if int(row["errors"]) >= 30]
    assert len(counted) >= 6
    for row in counted:
        assert 0.5 < float(row["measured_symbol_error_rate"]) / float(row["symbol_error_rate"]) < 2
    gr_snc("sweep", "--from-log", "sweeps/sweep.jsonl", "--name", "again")
    assert Path("sweeps/again.csv").read_text() == Path("sweeps/sweep.csv").read_text()

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with start(pattern, **pipes) as process:
        said = ""
        while letter := process.stdout.read(1):
            said += letter
            if asked := re.search(r"to (\S+) degrees, and press Enter. $", said):
                turn_to(asked[1])
                print(file=process.stdin, flush=True)
    assert process.returncode == 0 and "the response drifted by" in said
    table = np.array(re.findall(r"^ +(\S+) +(\S+) +(\S+)$", said, re.MULTILINE), float)
    lit = table[table[:, 2] > -20]
    assert len(table) == 13 and abs(lit[:, 1] - lit[:, 2]).max() < 1
    assert Path("pattern.png").exists() and Path("sweeps/sweep.png").exists()
    gr_snc("bank", "--antennas=2", "--targets=20", "--steering-table=pattern.npz", "-o", "b.npz")


@on_air
def test_ctrl_c_leaves_a_commands_table_and_figure():
    tuned = ["--address", radio("b210", loss_db=68), "--frequency=2.4e9"]
    process = start(["sweep", *tuned, "--precoders=fast", "--trials=100000000"])
    log = Path("sweeps/sweep.jsonl")
    wait_until(lambda: log.exists() and log.read_text().count('"round"') > 1)
    process.send_signal(signal.SIGINT)
    assert process.wait(15) == 130
    assert "measured_symbol_error_rate" in Path("sweeps/sweep.csv").read_text()
    assert Path("sweeps/sweep.png").exists()


@on_air
def test_the_link_logs_each_burst():
    Path("file").write_bytes(bytes(30_000))
    tuned = ["--address", radio("b210"), "--frequency=2.4e9", "--antennas=2", "--users=1"]
    data = ["--local-users=0", "--send=file", f"--feedback=tcp://127.0.0.1:{free_port()}"]
    printed = gr_snc("transmit", *tuned, *data, "--log=log.jsonl")
    lines = logged("log.jsonl", "burst")
    assert len(lines) == int(re.findall(r"UTC  bursts (\d+)", printed)[-1])
    served = [line for line in lines if line["errors"] == [0]][-1]
    used, measured = (np.dot(served[f"channel_{name}"], [1, 1j]) for name in ("used", "measured"))
    assert np.allclose(abs(used), abs(measured), rtol=0.1) and is_recent(served["utc"])
    assert served["settings"]["receive_gain_db"] == 38 and not served["flags"]
