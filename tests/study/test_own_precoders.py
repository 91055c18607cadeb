"""A sweep's figures are right, and it ends, whatever a user's precoder does."""

import os
import random
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from harness import LINK, bank, gr_snc, problem, start, wait_until

from gnuradio import snc

SMALL = ["--antennas=4", "--users=2", "--values=6", "--trials=10", "-o", "."]


def swept(precoders, processes=1, **more):
    settings = {"values": [6], "trials": 30, "progress": False, "processes": processes} | more
    return snc.sweep(bank(), snc.ChannelModel(6, 2), precoders=precoders, **settings).scores[6]


def forcing(channel, symbols):
    return snc.phase_only_zero_forcing(channel, symbols)


@pytest.mark.parametrize("processes", [1, 2])
def test_a_precoder_may_reuse_its_output_and_change_its_inputs(processes):
    out, noise_power, seen = np.zeros((1, 6), complex), np.array([0.01, 0.02]), []

    def untidy(channel, symbols, *rest, thresholds, noise_power):
        out[:] = forcing(channel, symbols)
        seen.append([*thresholds, *noise_power])
        assert seen[-1] == seen[0]
        for given in channel, symbols, thresholds, noise_power:
            given *= 3
        return out

    scores = swept([untidy, forcing], processes, noise_power=noise_power)
    alone = swept([forcing], noise_power=[0.01, 0.02])["forcing"]
    for name in "untidy", "forcing":
        np.testing.assert_array_equal(scores[name].margins, alone.margins)
    assert noise_power.tolist() == [0.01, 0.02]


def test_the_global_generators_give_each_trial_new_numbers_on_any_number_of_processes():
    def guessing(channel, symbols):
        return 0.5 * np.exp(6j * np.array([[np.random.rand(), random.random()] * 3]))

    before = np.random.get_state()[1].copy(), random.getstate()
    one, two = (swept([guessing], processes)["guessing"].samples for processes in (1, 2))
    np.testing.assert_array_equal(one, two)
    assert (
        len(np.unique(one)) == 60
        and not np.isin(swept([guessing], seed=1)["guessing"].samples, one).any()
    )
    assert (np.random.get_state()[1] == before[0]).all() and random.getstate() == before[1]


class Infeasible(Exception):
    def __init__(self, status, trial):
        super().__init__(f"{status} in {trial}")


def throw(error):
    raise error


@pytest.mark.parametrize(
    ("act", "processes", "kind", "said"),
    [
        (lambda: sys.exit(0), 1, RuntimeError, "precoder mine raised SystemExit"),
        (lambda: sys.exit("no"), 2, RuntimeError, "precoder mine raised SystemExit"),
        (lambda: next(iter([])), 1, RuntimeError, "precoder mine raised StopIteration"),
        (lambda: 1 / 0, 2, ZeroDivisionError, "division"),
        (lambda: throw(KeyboardInterrupt()), 2, KeyboardInterrupt, None),
        (lambda: throw(Infeasible("stuck", 3)), 1, Infeasible, "stuck in 3"),
        (
            lambda: throw(Infeasible("stuck", 3)),
            2,
            RuntimeError,
            "mine raised Infeasible: stuck in 3",
        ),
        (lambda: throw(ValueError(lambda: 0)), 2, RuntimeError, "mine raised ValueError"),
        (lambda: os._exit(0), 2, RuntimeError, "precoder mine ended: status 0"),
        (
            lambda: os.kill(os.getpid(), signal.SIGKILL),
            2,
            RuntimeError,
            "precoder mine ended: Killed",
        ),
    ],
)
def test_a_precoder_that_fails_ends_the_sweep_and_its_workers(act, processes, kind, said):
    children = Path(f"/proc/self/task/{os.getpid()}/children")
    before = children.exists() and children.read_text()
    with pytest.raises(kind, match=said):
        swept({"mine": lambda channel, symbols: act()}, processes)
    assert before is False or children.read_text() == before


def test_the_command_passes_what_python_does_and_imports_the_very_files_named():
    for folder, sign in ("a", ""), ("b", "-"):
        Path(folder).mkdir()
        Path(folder, "json.py").write_text(
            "from gnuradio import snc\n"
            "def fast(channel, symbols, noise_power, snr_db):\n"
            "    assert (noise_power, snr_db, type(noise_power)) == (0.01, 6, float)\n"
            f"    return {sign}snc.phase_only_zero_forcing(channel, symbols)"
        )
    gr_snc(
        "sweep",
        *SMALL,
        "--noise-power=0.01",
        "--precoders",
        "fast",
        "a/json.py:fast",
        "b/json.py:fast",
    )
    rows = np.genfromtxt("sweep.csv", delimiter=",", names=True, dtype=None, encoding=None)
    assert rows["method"].tolist() == ["radar-only", "fast", "a/json.py:fast", "b/json.py:fast"]
    assert rows["symbol_error_rate"][2] < 0.1 < 0.9 < rows["symbol_error_rate"][3]


@pytest.mark.parametrize(
    ("code", "said"),
    [
        ("def f(h, s): raise SystemExit(0)", "own.py:f raised SystemExit: 0 (own.py, line 1)"),
        ("def f(h, s): {}[1]", "own.py:f raised KeyError"),
        ("raise SystemExit(0)", "own.py raised SystemExit"),
        ("def f(", "own.py raised SyntaxError"),
    ],
)
def test_the_command_names_the_code_that_failed(code, said):
    Path("own.py").write_text(code)
    assert said in gr_snc("sweep", *SMALL, "--jobs=2", "--precoders=own.py:f", status=1)


def test_sigterm_to_all_its_processes_ends_a_sweep():
    Path("own.py").write_text("import time\ndef f(h, s): open('busy', 'w'); time.sleep(60)")
    with start(["sweep", *SMALL, "--jobs=2", "--precoders=own.py:f"]) as process:
        wait_until(Path("busy").exists)
        os.killpg(process.pid, signal.SIGTERM)
        assert process.wait(8) == 130


@pytest.mark.parametrize(
    "spoil",
    [
        lambda symbols: symbols * np.arange(1, 51)[:, None],
        lambda symbols: symbols * np.exp(0.25j * np.pi * np.arange(50))[:, None],
        lambda symbols: np.sqrt(symbols * (1 + 1j) / np.sqrt(2)),
    ],
    ids=["QAM", "pi/4-QPSK", "8PSK"],
)
def test_a_score_names_wrong_symbols_as_precode_does(spoil):
    channel, symbols = problem()
    with pytest.warns(UserWarning) as said:
        samples = snc.precode(bank(), channel, spoil(symbols), psk_order=4, **LINK)
        snc.score(bank(), channel, spoil(symbols), samples, psk_order=4, **LINK)
    assert len(said) == 2 and str(said[0].message) == str(said[1].message)


def test_a_score_names_missed_margins_and_broken_nulls_with_cures_that_work():
    channel, symbols = problem()
    samples = snc.precode(bank(), channel, symbols, **LINK)
    with pytest.warns(UserWarning, match="most slots miss") as said:
        snc.score(bank(), channel, symbols, samples, noise_power=1)
    advised = float(str(said[0].message).split("noise_power=")[1].split()[0])
    assert snc.score(bank(), channel, symbols, samples, noise_power=advised).served.mean() > 0.8
    with pytest.warns(UserWarning, match="no conjugate"):
        snc.score(bank(), channel.conj(), symbols, samples, **LINK)
    with pytest.warns(UserWarning, match="slots break a null"):
        snc.score(bank().scene.replace(null_deg=[-5]), channel, symbols, samples, **LINK)
