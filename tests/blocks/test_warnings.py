"""Each ordinary mistake is named once, with a cure that works. A sound run stays silent."""

import dataclasses
import gc
import math
import os
import re
import subprocess
import time
import warnings

import numpy as np
import pytest
import reference
from harness import BUILD, LINK, SCENES, bank, feed, post, precoder, problem, tag, wait_until

import pmt
from gnuradio import blocks, digital, gr, pdu, snc
from gnuradio.snc._flowgraph.graphs import connect_streams, record

CHANNEL, QPSK = problem(600)
RNG = np.random.default_rng(1)


def drawn(constellation):
    return RNG.choice(constellation.points(), QPSK.shape)


def pulse_shaped(symbols):
    pulse = np.hanning(9)[1:-1]
    return np.transpose([np.convolve(np.kron(user, [1, 0, 0, 0]), pulse) for user in symbols.T])


NOT_QPSK = {
    "8PSK": (drawn(digital.constellation_8psk()), "Set psk_order=8"),
    "64PSK": (reference.psk(RNG, 64, 600, 2), "Set psk_order=64"),
    "16QAM": (drawn(digital.constellation_16qam()), "amplitude varies"),
    "shaped BPSK": (pulse_shaped(np.sign(QPSK.real[:100])), "amplitude varies"),
    "slow spin": (QPSK * np.exp(0.01j * np.arange(600))[:, None], "no PSK grid"),
    "pi/4-QPSK": (QPSK * np.exp(0.25j * np.pi * np.arange(600))[:, None], "as pi/4-QPSK"),
    "late, one user": (np.r_[QPSK, np.c_[QPSK[:40, 0], reference.psk(RNG, 8, 40)]], "user 1's"),
}
SOUND = {
    "stock": drawn(digital.constellation_qpsk()),
    "own amplitudes and offsets": QPSK * [1e-6 * np.exp(0.3j), 900 * np.exp(2j)],
    "typed": np.round(QPSK * np.exp(0.4j), 2),
    "coarser": np.sign(QPSK.real),
    "with idle slots": QPSK * RNG.integers(2, size=QPSK.shape),
    "one change of amplitude": np.r_[QPSK, 3 * QPSK],
}


@pytest.fixture
def logged(capfd):
    """The warnings logged since the last call."""
    return lambda: re.findall(r"(\w+) :warning: (.*)", "".join(capfd.readouterr()))


def run_with_probe(block, symbols, tags=(), **probe_options):
    graph, probe = gr.top_block(), snc.safety_margin_probe(6, 2, **LINK | probe_options)
    feed(graph, block, symbols, tags=tags)
    feed(graph, probe, symbols, first=6)
    connect_streams(graph, block, probe, 6)
    graph.run()
    return probe


def advised(text, name):
    values = re.search(rf"{name}=\[?([-+\de., ]+)\]? \(now", text)[1]
    return {name: [float(value) for value in values.split(",")]}


@pytest.mark.parametrize("name", NOT_QPSK)
def test_symbols_that_are_not_the_stated_psk(name, logged):
    symbols, cure = NOT_QPSK[name]
    block = precoder(channel=CHANNEL)
    probe = run_with_probe(block, symbols)
    lines = logged()
    assert sorted(who for who, _ in lines) == ["safety_margin_probe", "snc_precoder"]
    assert all(cure in text and "psk_order" in text for _, text in lines)
    assert block.stats()["not_psk"] == probe.stats()["not_psk"] > 1
    with pytest.warns(UserWarning, match=re.escape(cure)) as caught:
        snc.precode(bank(), CHANNEL, symbols, psk_order=4, **LINK)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SOUND)
def test_a_sound_run_is_silent(name, logged):
    block = precoder(channel=CHANNEL)
    run_with_probe(block, SOUND[name])
    snc.precode(bank(), CHANNEL, SOUND[name], **LINK)
    assert not logged() and block.stats()["not_psk"] == 0


def test_one_bad_draw_of_a_fading_channel_is_no_mistake(logged):
    channels = [1e-4 * CHANNEL] + [CHANNEL * np.exp(1j * k) for k in range(1, 9)] + [1e-4 * CHANNEL]
    tags = [tag(1200 * k, "csi", snc.csi_message(channel)) for k, channel in enumerate(channels)]
    block = precoder()
    run_with_probe(block, np.tile(QPSK, (20, 1)), tags)
    assert block.stats()["infeasible"] == 2400 and not logged()


@pytest.mark.parametrize(
    ("antennas", "users", "gain", "link"),
    [
        (10, 3, 1, {"noise_power": 1}),
        (10, 3, 1e-7, {"algorithm": "asnc", "noise_power": 1}),
        (4, 4, 1, {"noise_power": [0.3, 0.1, 0.1, 2], "psk_order": 8}),
        (16, 6, 1e3, {"noise_power": 1, "snr_db": 90, "csi_error": 1e3}),
    ],
)
@pytest.mark.filterwarnings("ignore:most slots miss")
def test_the_advice_for_missed_margins_works(antennas, users, gain, link):
    rng, found = np.random.default_rng(2), snc.design_bank(snc.Scene(antennas), 4, starts=8)
    channels = gain * reference.rayleigh(rng, 60, users, antennas)
    symbols = reference.psk(rng, link.get("psk_order", 4), 60, users)
    with pytest.warns(UserWarning, match="most slots miss their margin") as caught:
        assert snc.precode(found, channels, symbols, **link).feasible.mean() < 0.5

    def served(**cure):
        return snc.precode(found, channels, symbols, **link | cure).feasible.mean()

    most, text = served(snr_db=-300), str(caught[0].message)
    assert served(**advised(text, "noise_power")) > max(0.85 * most, 0.5)
    assert served(**advised(text, "snr_db")) > max(0.85 * most, 0.5)
    assert served(snr_db=advised(text, "snr_db")["snr_db"][0] + 6) < 0.9 * most  # and no lower


@pytest.mark.parametrize(
    ("channel", "options", "cause"),
    [
        (CHANNEL[[0, 0]], {}, "too alike"),
        (CHANNEL * [[1], [0]], {}, "row may be zero"),
        (CHANNEL, {"csi_error": 10}, "Lower csi_error"),
    ],
)
def test_misses_that_less_noise_would_not_mend(channel, options, cause):
    with pytest.warns(UserWarning, match=f"no noise_power or snr_db would mend.*{cause}"):
        snc.precode(bank(), channel, QPSK, **LINK | options)


def test_a_loop_over_channels_warns_once():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        for gain in (1e-2, 1e-3, 1e-4):
            snc.precode(bank(), gain * CHANNEL, QPSK, noise_power=1)
    assert len(caught) == 1


def test_a_running_block_notices_misses_among_idle_slots_after_a_good_start(logged):
    graph, block = gr.top_block(), precoder(channel=CHANNEL)
    feed(graph, block, np.r_[QPSK, np.zeros((5000, 2))], repeat=True)
    connect_streams(graph, block, blocks.null_sink(8), 6)
    graph.start()
    wait_until(lambda: block.stats()["symbols"] > 1e5)
    block.set_noise_power(50)
    lines = []
    wait_until(lambda: lines.extend(logged()) or lines)
    graph.stop()
    graph.wait()
    [(_, text)] = lines + logged()
    assert snc.precode(bank(), CHANNEL, QPSK, **advised(text, "noise_power")).feasible.all()


def test_a_probe_with_other_settings_than_the_precoders(logged):
    run_with_probe(precoder(channel=CHANNEL), QPSK, noise_power=1)
    [(who, text)] = logged()
    probe = run_with_probe(precoder(channel=CHANNEL), QPSK, **advised(text, "noise_power"))
    assert who == "safety_margin_probe" and probe.violations() < 120 and not logged()


@pytest.mark.parametrize(("channel", "cause"), [(None, "no channel"), (CHANNEL, "was zero")])
def test_a_probe_that_judged_nothing(channel, cause, logged):
    graph, probe = gr.top_block(), snc.safety_margin_probe(6, 2, **LINK)
    if channel is not None:
        probe.set_channel(channel)
    feed(graph, probe, np.c_[np.ones((600, 6)), QPSK * (channel is None)])
    graph.run()
    [(_, text)] = logged()
    assert "judged nothing" in text and cause in text
    assert math.isnan(probe.symbol_error_rate()) and math.isnan(probe.symbol_error_rate(1))


def test_a_stalled_input_is_named_but_a_pause_of_all_is_not(logged):
    graph = gr.top_block()
    stalled, paused = precoder(channel=CHANNEL), precoder(channel=CHANNEL)
    probe = snc.safety_margin_probe(2, 1, mode="received")
    silent = pdu.pdu_to_tagged_stream(gr.types.complex_t, "packet_len")
    for port in ((stalled, 1), (paused, 0), (paused, 1), (probe, 1)):
        graph.connect(silent, port)
    for block in (stalled, probe):
        feed(graph, block, QPSK[:, :1], repeat=True)
    for block in (stalled, paused):
        connect_streams(graph, block, blocks.null_sink(8), 6)
    graph.start()
    wait_until(lambda: stalled.stats()["stalls"] and probe.stats()["stalls"])
    time.sleep(0.3)
    lines = sorted(logged())
    graph.stop()
    graph.wait()
    assert len(lines) == 2 and "input 1 has stalled" in lines[0][1] and "user 1's" in lines[1][1]
    assert stalled.stats()["stalls"] == 1 and paused.stats()["stalls"] == 0


@pytest.mark.parametrize(
    ("key", "lengths", "options", "disagree"),
    [
        ("packet_len", (100, 60), {}, True),
        ("frameLength", (100, 50), {}, True),
        ("n", (100, 60), {"length_tag_key": "n"}, True),
        ("packet_len", (60, 60), {}, False),
        ("silence", (100, 60), {}, False),
    ],
)
def test_length_tags_that_disagree(key, lengths, options, disagree, logged):
    graph, block = gr.top_block(), precoder(channel=CHANNEL, **options)
    for user, length in enumerate(lengths):
        packets = blocks.stream_to_tagged_stream(8, 1, length, key)
        graph.connect(blocks.vector_source_c(QPSK[:, user]), packets, (block, user))
    samples = record(graph, block, 6)
    graph.run(37)
    assert len(samples()) == 600 and bool(block.stats()["length_conflicts"]) == disagree
    assert [f"'{key}' disagree" in text for _, text in logged()] == [True] * disagree


def test_a_length_tag_ends_a_frame_as_tx_eob_does():
    graph, block, ends = gr.top_block(), precoder("crlb", CHANNEL), [50, 51, 200, 207]
    sources = [pdu.pdu_to_tagged_stream(gr.types.complex_t, "packet_len") for _ in range(2)]
    for user, source in enumerate(sources):
        graph.connect(source, (block, user))
    samples = record(graph, block, 6)
    graph.start()
    for first, end in zip([0, *ends], ends, strict=False):
        for source, symbols in zip(sources, QPSK[first:end].T, strict=True):
            post(source, "pdus", pmt.cons(pmt.make_dict(), pmt.to_pmt(symbols.copy())))
        wait_until(lambda end=end: block.nitems_written(5) == end)
    time.sleep(0.05)
    graph.stop()
    graph.wait()
    for chunk in (3, 4096):
        graph, block = gr.top_block(), precoder("crlb", CHANNEL)
        feed(graph, block, QPSK[:207], tags=[tag(end - 1, "tx_eob", pmt.PMT_T) for end in ends])
        by_eob = record(graph, block, 6)
        graph.run(chunk)
        np.testing.assert_array_equal(samples(), by_eob())


@pytest.mark.parametrize(
    ("scene", "field", "value"),
    [
        (SCENES["beam"], "clutter_deg", [60]),
        (SCENES["beam"], "target_snr_db", [10, 0]),
        (SCENES["sinr"], "beam_width_deg", 30),
        (SCENES["sinr"] | {"clutter_deg": []}, "clutter_snr_db", 10),
        (SCENES["crlb"], "clutter_deg", [60]),
        ({"num_antennas": 4, "desired_pattern": np.hanning(19)}, "targets_deg", [5]),
        ({"num_antennas": 3, "positions": [0, 0.5, 1.2]}, "spacing", 0.7),
    ],
)
def test_a_field_without_effect(scene, field, value, logged):
    plain, changed = snc.Scene(**scene), snc.Scene(**scene | {field: value})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        expected = snc.design_bank(plain, 2).waveforms
        source = snc.radar_bank_source(plain, 2)
        assert not logged()
        for _ in range(2):
            source.set_scene(changed)
    with pytest.warns(UserWarning, match=f"{field} has no effect.*'{plain.metric}'"):
        np.testing.assert_array_equal(snc.design_bank(changed, 2).waveforms, expected)
    [(_, text)] = logged()
    assert text.startswith(field) and source.stats()["ignored_fields"] == 1


@pytest.mark.parametrize(
    ("command", "flags"),
    [
        ("precode --noise-power 0.01 --psk-order 8", []),
        ("precode --noise-power 0.01", []),
        ("precode --noise-power 0.01 --psk-order 4", ["--psk-order"]),
        ("precode --noise-power 90 --psk-order 8", ["--noise-power, --snr-db"]),
        ("bank --antennas 4 --metric sinr", []),
        ("bank --antennas 4 --metric crlb --beam-width 20", ["--beam-width, --metric"]),
        ("simulate --bursts 3 --payload-length 512 --target-snr-db 0", []),
        ("simulate --bursts 3 --payload-length 512 --clutter 50", ["--clutter, --metric"]),
    ],
)
def test_a_command_warns_once_and_names_its_flag(command, flags):
    np.save("h.npy", CHANNEL)
    np.save("s.npy", np.tile(NOT_QPSK["8PSK"][0], (300, 1)))  # several blocks of the file
    files = " --channel h.npy --symbols s.npy -o out" * command.startswith("precode")
    done = subprocess.run(
        [BUILD / "bin/gr_snc", *(command + files).split()], capture_output=True, text=True
    )
    said = [line for line in (done.stdout + done.stderr).splitlines() if "warning" in line]
    assert done.returncode == 0 and [line.rpartition("(")[2][:-1] for line in said] == flags


def test_a_finished_run_leaves_no_thread():
    class Inner(gr.hier_block2):
        """GNU Radio never frees a hierarchical block with a message port."""

        def __init__(self):
            super().__init__("inner", gr.io_signature(2, 2, 8), gr.io_signature(0, 0, 0))
            source, block = snc.radar_bank_source(bank()), precoder(channel=CHANNEL, threads=3)
            self.message_port_register_hier_in("csi")
            self.msg_connect(self, "csi", block, "csi")
            self.msg_connect(source, "bank", block, "bank")
            connect_streams(self, self, block, 2)
            connect_streams(self, block, blocks.null_sink(8), 6)

    gc.collect()
    before, graph, inner = set(os.listdir("/proc/self/task")), gr.top_block(), Inner()
    feed(graph, inner, QPSK)
    graph.run()
    wait_until(lambda: set(os.listdir("/proc/self/task")) <= before)


def test_reprs_are_short_and_tell_settings_apart():
    line = snc.Scene(128, range(-60, 60, 2), element_gains=np.linspace(1, 2, 128))
    measured = line.replace(steering_table=line.steering(range(-90, 91)), desired_pattern=[1] * 181)
    every_fault = {field.name: 1 / 3000 for field in dataclasses.fields(snc.Impairments)}
    for value in (
        measured,
        bank(),
        snc.precode(bank(), CHANNEL, QPSK, **LINK),
        snc.Calibration(RNG.normal(size=128), RNG.uniform(1, 2, 128)),
        snc.ChannelModel(128, 64, scene=measured, gain_db=RNG.normal(size=64)),
        snc.Impairments(**every_fault | {"seed": 1}),
    ):
        assert len(repr(value)) <= 160 and "\n" not in repr(value)
    assert "steering_table=<181x128 values>" in repr(measured.replace(element_gains=None))
    for value in (snc.Scene(**SCENES["sinr"]), snc.BurstFormat(coding="auto")):
        assert eval(repr(value), vars(snc)) == value
