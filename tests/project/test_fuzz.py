"""Seeded fuzzing of the file and message parsers. `./run check fuzz` runs many more rounds."""

import contextlib
import subprocess
import tarfile
from pathlib import Path

import bad_messages
import numpy as np
import pytest
from harness import (
    BUILD,
    LINK_SCENE,
    bank,
    closed_loop,
    post,
    precoder,
    problem,
    tag,
    through,
    wait_until,
)
from sample_files import BINARY_WRITERS, TEXTS, H

import pmt
from gnuradio import blocks, snc
from gnuradio.snc._cli import main
from gnuradio.snc._files.sigmf_writer import write_recording
from gnuradio.snc._files.slots import SymbolFile
from gnuradio.snc._flowgraph.graphs import connect_streams

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SCRAPS = [
    *(bytes([c]) for c in b',;\t \n\r"()+-.eij#0\x00\xff'),
    b"nan",
    b"1e999",
    b"re,im",
    b"angle,",
]


def damaged(rng, data):
    """Cut short, or with a few bytes changed, added or dropped, past MATLAB's title."""
    if rng.random() < 0.1:
        return data[: rng.integers(len(data))]
    data = bytearray(data)
    used = np.flatnonzero(data)[100 * data.startswith(b"MATLAB 5") :]
    for at in rng.choice(used, rng.integers(1, 4)):
        scrap = SCRAPS[rng.integers(len(SCRAPS))]
        data[at : at + 1] = [rng.bytes(1), rng.bytes(1), b"", scrap, data[at : at + 1] + scrap][
            rng.integers(5)
        ]
    return bytes(data)


def outcomes(name, loaders, rounds):
    """What each loader makes of damaged copies. A refusal must name the file."""
    rng, whole, refused = np.random.default_rng(0), Path(name).read_bytes(), 0
    for index in range(rounds):
        Path(name).write_bytes(damaged(rng, whole))
        try:
            yield loaders[index % len(loaders)](name)
        except ValueError as error:
            assert str(error).replace("-data", "-meta", 1).startswith(f"{name}: ")
            refused += 1
    assert refused


ARRAY_LOADERS = [
    snc.load_channel,
    snc.load_pattern,
    lambda path: snc.load_steering_table(path)[0],
    lambda path: np.concatenate(list(SymbolFile(path, 3).blocks(1))),
]


@pytest.mark.parametrize("form", TEXTS)
def test_damaged_text(form, fuzz_scale):
    Path("h.csv").write_text(TEXTS[form])
    assert all(
        np.isfinite(found).all() for found in outcomes("h.csv", ARRAY_LOADERS, 600 * fuzz_scale)
    )


@pytest.mark.parametrize("name", BINARY_WRITERS)
def test_damaged_arrays(name, fuzz_scale):
    BINARY_WRITERS[name](name, H)
    rounds = 5 if name.endswith(".mat") else 300  # Each MATLAB file starts a process.
    assert all(
        np.isfinite(found).all() for found in outcomes(name, ARRAY_LOADERS, rounds * fuzz_scale)
    )


@pytest.mark.parametrize("name", ["s.sigmf-meta", "s.sigmf"])
def test_damaged_sigmf(name, fuzz_scale):
    write_recording("s", [np.ones((5, 3))], 3, 1e6, "")
    with tarfile.open("s.sigmf", "w", format=tarfile.USTAR_FORMAT) as archive:
        archive.add("s.sigmf-meta"), archive.add("s.sigmf-data")
    loaders = [snc.load_channel, lambda path: next(SymbolFile(path, 3).blocks(9))]
    assert all(np.isfinite(found).all() for found in outcomes(name, loaders, 300 * fuzz_scale))


@pytest.mark.parametrize(("name", "rounds"), [("bank.npz", 300), ("bank.mat", 5)])
def test_a_damaged_bank_is_refused_or_unharmed(name, rounds, fuzz_scale):
    bank("sinr").save(name)
    for found in outcomes(name, [snc.load_bank], rounds * fuzz_scale):
        assert found.scene == bank("sinr").scene
        np.testing.assert_array_equal(found.waveforms, bank("sinr").waveforms)


def test_a_damaged_calibration_is_refused_or_unharmed(fuzz_scale):
    saved = snc.Calibration([0, 90], [1, 2], [0, 0.5])
    saved.save("cal")
    assert all(
        found == saved for found in outcomes("cal", [snc.load_calibration], 300 * fuzz_scale)
    )


def test_the_cpp_parsers(fuzz_scale):
    subprocess.run([BUILD / "tests/native/message_fuzz", str(30000 * fuzz_scale)], check=True)


def test_none_and_endless_messages_and_tags_are_refused():
    (channel, symbols), block = problem(), precoder()
    expected = through(precoder(channel=channel), symbols)
    block.set_channel(channel)
    bad = [
        pmt.cons(bad_messages.NONE, pmt.to_pmt(channel)),
        pmt.make_vector(2, bad_messages.NONE),
        bad_messages.endless_list(),
    ]
    for message in bad:
        post(block, "csi", message)
        post(block, "bank", message)
    tags = [tag(3 + i, "csi", message) for i, message in enumerate(bad)]
    np.testing.assert_array_equal(through(block, symbols, tags=tags), expected)
    assert block.stats()["refused_messages"] == 3 * len(bad)


@pytest.mark.parametrize("coding", ["auto", "none"])
def test_the_link_outlives_bad_messages_on_every_port(coding, fuzz_scale):
    feedback, reports = snc.simulated_feedback(2, 0), blocks.message_debug()
    graph, chain, receivers = closed_loop([0, 1], feedback, coding=coding)
    calibrator, radar = snc.array_calibrator(LINK_SCENE, bursts=2), snc.radar_receiver(LINK_SCENE)
    for first in (0, 4):
        connect_streams(graph, chain.shaper, radar, 4, first)
    graph.msg_connect(calibrator, "calibration", chain.shaper, "calibration")
    graph.msg_connect(calibrator, "scene", chain.source, "scene")
    graph.msg_connect(receivers[0], "report", reports, "store")
    peaks = [blocks.vector_sink_f() for _ in range(4)]
    for antenna, sink in enumerate(peaks):  # A sum, unlike a maximum, keeps a NaN.
        graph.connect(
            (chain.shaper, antenna), blocks.complex_to_mag(), blocks.integrate_ff(4), sink
        )
    graph.start()
    wait_until(reports.num_messages)

    report, calibration = reports.get_message(0), snc.Calibration([0, 1, 2, 3]).to_message()
    reference_report = pmt.dict_add(report, pmt.intern("delays"), pmt.make_f64vector(4, 0.1))
    data = pmt.cons(pmt.to_pmt({"user": 0}), pmt.make_u8vector(5, 1))
    valid = [
        (chain.scheduler, "feedback", report),
        (chain.scheduler, "data", data),
        (chain.scheduler, "due", pmt.to_pmt({"time": 1.0, "period": 0.01, "deadline": 1e9})),
        (chain.precoder, "csi", snc.csi_message(np.ones((2, 4)), noise_power=1, csi_error=0.1)),
        (chain.precoder, "bank", chain.source.bank().to_message()),
        (chain.source, "scene", LINK_SCENE.to_message()),
        (chain.framer, "start_time", pmt.from_double(1)),
        (chain.shaper, "calibration", calibration),
        (radar, "calibration", calibration),
        (calibrator, "report", reference_report),
        (calibrator, "recalibrate", pmt.PMT_T),
        (feedback, "in", report),
    ]
    rng = np.random.default_rng(0)
    for _ in range(20 * fuzz_scale):
        bursts = receivers[1].stats()["bursts"]
        for block, port, message in valid * 10:
            post(block, port, bad_messages.mutated(rng, message))
        post(chain.shaper, "calibration", calibration)
        wait_until(lambda bursts=bursts: receivers[1].stats()["bursts"] > bursts)
    chain.scheduler.send(1, bytes(1000))
    wait_until(lambda: receivers[1].stats()["bytes"] >= 1000)
    graph.stop()
    graph.wait()
    assert chain.scheduler.stats()["refused_messages"] > 100 * fuzz_scale
    for sink in peaks:
        assert 0 < np.max(sink.data()) <= 4 * 0.5


def test_mistyped_options_give_no_traceback(fuzz_scale, capsys, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    np.save("h.npy", H)
    np.save("s.npy", H.T)
    shared = "--targets --metric --beam-width --clutter --target-snr-db --frame-length --spacing "
    shared += "--positions --pattern --steering-table --steering-angles --variable --axes --shape "
    commands = {
        "bank --antennas 3 --starts 2": f"{shared} --size --seed --plot -o",
        "precode --channel h.npy --symbols s.npy -o out": f"{shared} --channel --symbols --bank "
        "--coherence --sample-rate --psk-order --snr-db --noise-power --amplitude --threads -o",
    }
    values = [
        "0",
        "-1",
        "3",
        "1e99",
        "9" * 30,
        "nan",
        "inf",
        "",
        "x",
        "1,2",
        "[",
        "h.npy",
        ".",
        "sinr",
    ]
    rng, statuses = np.random.default_rng(0), set()
    for command, flags in [*commands.items()] * 100 * fuzz_scale:
        typed = [
            word
            for flag in rng.choice(flags.split(), 2)
            for word in (str(flag), str(rng.choice(values)))
        ]
        with contextlib.suppress(SystemExit):
            statuses.add(main(command.split() + typed))
        np.save("h.npy", H)
    assert statuses == {0, 1} and "Warning" not in capsys.readouterr().err
