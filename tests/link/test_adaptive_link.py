"""The adaptive link in flowgraphs, and what its receiver says when it cannot decode."""

import dataclasses
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import reference
from harness import LINK_SCENE, ROOT, exchange_datagrams, free_udp_pair, gr_snc, post, wait_until

import pmt
from gnuradio import blocks, gr, snc
from gnuradio.snc._flowgraph.graphs import connect_streams, record, run
from gnuradio.snc._link.air.burst import base_order, layout_of
from gnuradio.snc._link.air.modes import modes_for
from gnuradio.snc._link.receive.flat_demodulator import FlatDemodulator
from gnuradio.snc._link.transmit.policy import RatePolicy
from gnuradio.snc._link.transport.packets import capacities

BANK = snc.design_bank(LINK_SCENE)
CODED = snc.BurstFormat(payload_length=1024, coding="auto", pulse="constant_envelope")
AUTO = dataclasses.replace(CODED, psk_order="auto")
UNCODED = dataclasses.replace(CODED, coding="none")
RADIOS = snc.Impairments(frequency_offset=0.01, timing_offset=20, clock_ppm=20, phase_noise=0.001)


class Link:
    """The released wiring, with a precoder that is told nothing about the link."""

    def __init__(
        self,
        burst=CODED,
        snr_db=30,
        bursts=40,
        delay=1,
        channel=None,
        scene=LINK_SCENE,
        heard_as=None,
        **faults,
    ):
        antennas, users = burst.num_antennas, burst.num_users
        self.burst, self.delay, self.graph = burst, delay, gr.top_block()
        self.bank = BANK if scene is LINK_SCENE else snc.design_bank(scene)
        self.scheduler = snc.burst_scheduler(burst, bursts_in_flight=1, num_bursts=bursts, run=5)
        self.precoder = snc.snc_precoder(antennas, users, snr_db=15, psk_order=base_order(burst))
        self.precoder.set_bank(self.bank)
        self.framer = snc.burst_framer(burst)
        shaper = snc.pulse_shaper(antennas, burst.samples_per_symbol, burst.pulse)
        self.air = snc.simulated_array(
            antennas,
            users,
            antennas / 4 / 10 ** (np.array(snr_db) / 10),
            channel=channel,
            impairments=dataclasses.replace(RADIOS, **faults),
            samples_per_symbol=burst.samples_per_symbol,
            seed=3,
        )
        connect_streams(self.graph, self.scheduler, self.precoder, users)
        for source, sink in (
            (self.precoder, self.framer),
            (self.framer, shaper),
            (shaper, self.air),
        ):
            connect_streams(self.graph, source, sink, antennas)
        feedback = snc.simulated_feedback(users, delay)
        self.graph.msg_connect(feedback, "out", self.scheduler, "feedback")
        for stale in Path().glob("got*"):
            stale.unlink()
        self.receivers = [
            snc.user_receiver(heard_as or burst, user, f"got{user}") for user in range(users)
        ]
        self.sent = [
            np.random.default_rng(user).bytes(100 * burst.payload_length) for user in range(users)
        ]
        for user, receiver in enumerate(self.receivers):
            self.scheduler.send(user, self.sent[user])
            self.graph.connect((self.air, user), receiver)
            self.graph.msg_connect(receiver, "report", feedback, "in")
        self.payloads = record(self.graph, self.precoder, antennas)

    def goodput(self):
        """Runs the link. Each user's share of what uncoded payloads could have carried."""
        run(self.graph)
        arrived = [Path(f"got{user}").read_bytes() for user in range(len(self.sent))]
        assert all(map(bytes.startswith, self.sent, arrived))
        bursts = self.scheduler.stats()["bursts"] - self.delay - 1
        most = bursts * self.burst.payload_length * np.log2(base_order(self.burst)) / 8
        return np.array([len(data) for data in arrived]) / most

    def losses_db(self):
        """Of each burst's payload."""
        costs = self.bank.scene.cost(self.payloads()).reshape(self.scheduler.stats()["bursts"], -1)
        return reference.db(costs.mean(axis=1) / self.bank.costs[0])


@pytest.mark.parametrize(
    ("conditions", "least", "plain_share"),
    [
        ({}, 0.88, 1),
        ({"doppler": 1.2e-5, "delay": 4, "bursts": 60}, 0.75, 0.6),
        ({"snr_db": 55, "doppler": 3e-6, "delay": 4}, 0.8, 1),
        ({"doppler": 1e-6, "delay": 30, "bursts": 100}, 0.6, 0.7),
        ({"snr_db": 6}, 0.4, 0.25),
        ({"delay_spread": 0.25}, 0.55, 1),
        ({"frequency_offset": 0, "clock_ppm": 0, "phase_noise": 0, "notch": 2e-4}, 0.85, 1),
    ],
    ids=["still", "walking", "strong", "slow feedback", "weak", "multipath", "notch"],
)
def test_it_delivers_within_its_budget_where_plain_psk_fails(conditions, least, plain_share):
    link = Link(**conditions)
    assert (goodput := link.goodput().mean()) > least
    assert link.losses_db().max() < 3.15  # Random data holds its patterns only nearly equally.
    if plain_share < 1:
        plain = Link(dataclasses.replace(CODED, coding="none"), **conditions)
        assert plain.goodput().mean() < plain_share * goodput


@pytest.mark.parametrize(
    ("burst", "scene"),
    [
        (snc.BurstFormat(2, 1, 2, 256), snc.Scene(2, [0])),
        (snc.BurstFormat(3, 2, 4, 1000, 5), snc.Scene(3, [20], beam_width_deg=40)),
        (snc.BurstFormat(10, 3, 8, 512, 2, "rrc"), snc.Scene(10)),
        (snc.BurstFormat(6, 2, 4, 512), snc.Scene(6, [-15, 15], "crlb", frame_length=4)),
        (snc.BurstFormat(4, 1, 16, 16384), LINK_SCENE),
    ],
)
def test_other_formats(burst, scene):
    link = Link(dataclasses.replace(burst, coding="auto"), 35, 12, scene=scene)
    assert link.goodput().min() > 0.4


def test_a_run_depends_on_its_inputs_alone():
    first, second = (Link(snr_db=8, doppler=1e-5, bursts=20) for _ in range(2))
    np.testing.assert_array_equal(first.goodput(), second.goodput())
    np.testing.assert_array_equal(first.payloads(), second.payloads())


def test_the_budget_can_be_set_while_it_runs():
    link = Link(snr_db=8, bursts=0)
    link.graph.start()
    wait_until(lambda: link.scheduler.stats()["bursts"] > 10)
    before = link.scheduler.stats()["bursts"] - 1
    link.scheduler.set_radar_loss_db(0.4)
    after = link.scheduler.stats()["bursts"] + 1
    wait_until(lambda: link.scheduler.stats()["bursts"] > after + 12)
    link.graph.stop()
    link.graph.wait()
    payloads = np.array(link.payloads()[: (after + 10) * 1024]).reshape(-1, 1024, 4)
    losses = reference.db([LINK_SCENE.cost(part).mean() / BANK.costs[0] for part in payloads])
    assert losses[:before].max() > 1.5 and 0 < losses[after:].max() < 0.45
    with pytest.raises(ValueError, match="radar_loss_db"):
        link.scheduler.set_radar_loss_db(np.nan)


def test_users_in_one_place_take_turns():
    row = reference.rayleigh(np.random.default_rng(0), 4)
    np.testing.assert_allclose(Link(channel=[row, 1j * row]).goodput(), 0.47, atol=0.05)


def test_a_weak_user_is_served_beside_a_strong_one():
    channel = np.exp(7j * np.random.default_rng(0).random((2, 4)))
    strong, weak = Link(snr_db=[30, -3], bursts=60, channel=channel).goodput()
    assert strong > 0.4 and 0.1 < weak < 0.6


def test_a_user_in_the_radars_null_is_found_and_served():
    null = np.argmin(LINK_SCENE.beampattern(BANK.waveforms)[30:150]) - 60
    assert Link(channel=2 * LINK_SCENE.steering([null, 40]).conj()).goodput().min() > 0.4


def test_headers_are_read_in_deep_multipath():
    link = Link(delay_spread=0.7, doppler=2e-5, bursts=60)
    link.goodput()
    assert min(receiver.stats()["bursts"] for receiver in link.receivers) > 52


@pytest.mark.parametrize(
    ("snr_db", "least", "orders"),
    [(45, 1.9, {32, 64}), (30, 1.5, {16, 32, 64}), (5, 0.3, {2, 4, 8})],
)
def test_the_order_follows_the_signal_within_the_budget(snr_db, least, orders):
    link = Link(AUTO, snr_db)
    goodput, stats = link.goodput(), link.scheduler.stats()
    assert goodput.mean() > least and link.losses_db()[2:].mean() < 3.1
    assert {*stats["psk_order"], *(r.stats()["psk_order"] for r in link.receivers)} <= orders
    arrived = goodput * 2 * AUTO.payload_length / AUTO.length
    assert stats["bits_per_symbol"] == pytest.approx(arrived, rel=0.05)
    assert link.precoder.stats()["not_psk"] == 0


def test_a_strong_and_a_weak_user_get_orders_of_their_own():
    link = Link(AUTO, [40, 8])
    strong, weak = link.goodput()
    orders = [receiver.stats()["psk_order"] for receiver in link.receivers]
    assert orders[0] >= 16 and orders[1] <= 8 and strong > 1 > weak > 0.2


@pytest.mark.parametrize(
    ("sent", "heard_as"),
    [(AUTO, CODED), (AUTO, UNCODED), (CODED, AUTO), (UNCODED, AUTO)],
)
def test_a_receiver_for_qpsk_reads_auto_and_the_reverse(sent, heard_as):
    goodput = Link(sent, bursts=16, heard_as=heard_as).goodput()
    assert goodput.min() > (1.2 if sent is AUTO else 0.8)


def test_an_adaptive_order_needs_adaptive_coding():
    with pytest.raises(ValueError, match="needs coding 'auto'"):
        snc.BurstFormat(psk_order="auto", coding="none")


def test_the_tradeoff_command_shows_what_the_budget_buys():
    run = ["--budgets=0.5,4", "--rooms=1", "--bursts=14", "--payload-length=1024", "--json"]
    rows = json.loads(gr_snc("tradeoff", *run))
    tight, loose, _, qpsk = (row["bits_per_symbol"] for row in rows)
    assert loose > 1.3 * max(tight, qpsk) and qpsk < 4 * 1024 / AUTO.length
    assert all(row["radar_loss_db"] < row["budget_db"] + 0.4 for row in rows)
    assert Path("snc_tradeoff.png").read_bytes().startswith(b"\x89PNG")


def test_headers_outlast_the_lowest_rate():
    """The recording's margins are fixed, so added noise shows which part fails first."""
    link = Link(dataclasses.replace(CODED, num_users=1), snr_db=40, bursts=60)
    sizes = [capacities(link.burst)[0], 0, 0, 0, 0, 0]
    link.scheduler._planner.policy = RatePolicy(1, modes_for(4), sizes)
    heard = record(link.graph, link.air, 1)
    run(link.graph)
    assert link.receivers[0].stats()["code_rate"] == pytest.approx(1 / 3)
    rng, samples, shares = np.random.default_rng(0), heard()[:, 0], []
    for snr_db in np.arange(0, -8, -1.0):
        noise = samples.std() * 10 ** (-snr_db / 20) * reference.rayleigh(rng, len(samples))
        stats = listen(link.burst, samples + noise).stats()
        shares.append(
            [
                stats["bursts"] / 60,
                stats["packets"] / max(1, stats["packets"] + stats["bad_packets"]),
            ]
        )
    headers, packets = np.transpose(shares)
    assert packets[0] > 0.9 and packets[-1] < 0.5 and (headers > packets - 0.05).all()


def listen(burst, samples, **options):
    graph, receiver = gr.top_block(), snc.user_receiver(burst, 0, "heard", **options)
    graph.connect(blocks.vector_source_c(samples), receiver)
    graph.run()
    return receiver


def recording(coding):
    link = Link(dataclasses.replace(CODED, coding=coding), bursts=8, frequency_offset=0)
    heard = record(link.graph, link.air, 1)
    link.goodput()
    return heard()[:, 0]


def shifted(samples, cycles_per_symbol):
    return samples * np.exp(2j * np.pi * cycles_per_symbol / 4 * np.arange(len(samples)))


@pytest.mark.parametrize("coding", ["auto", "none"])
def test_any_offset_in_range_is_acquired_and_one_beyond_it_is_named(coding):
    burst, samples = dataclasses.replace(CODED, coding=coding), recording(coding)
    for hertz in np.linspace(-25e3, 25e3, 11):  # at 250 k symbols/s
        stats = listen(burst, shifted(samples, hertz / 250e3)).stats()
        assert stats["bursts"] == 8 and stats["packets"] == 6
        assert stats["frequency_offset"] * 250e3 == pytest.approx(hertz, abs=10)
    stats = listen(burst, shifted(samples, -0.3)).stats()
    assert stats["bursts"] == 0 and "max_offset" in stats["trouble"]
    assert stats["heard_offset"] == pytest.approx(-0.3, abs=0.005)
    assert listen(burst, shifted(samples, -0.3), max_offset=0.35).stats()["bursts"] == 8


def stored(name):
    """User 0 of 2, from 4 antennas with payloads of 256, as 16-bit samples."""
    return (np.fromfile(ROOT / f"tests/fixtures/{name}_bursts.sc16", "<i2") / 8192).view(complex)


def test_a_stored_coded_recording_decodes():
    stats = listen(
        snc.BurstFormat(payload_length=256, pulse="constant_envelope"), stored("coded")
    ).stats()
    assert stats["code_rate"] < 1 and Path("heard").read_bytes()[:100] == bytes(range(100))


def test_a_coded_recording_decodes_from_any_start():
    samples = recording("auto")
    assert listen(CODED, 1j * samples[len(samples) * 3 // 10 :]).stats()["packets"] == 3


def test_a_receiver_names_other_sizes():
    stats = listen(dataclasses.replace(CODED, payload_length=900), recording("auto")).stats()
    assert stats["bursts"] == 0 and "sizes differ" in stats["trouble"]


@pytest.mark.parametrize(
    ("heard", "believed"),
    [
        ("- - - (7,1) - -", 0),
        ("- - - (7,1) (9,2) -", 0),  # two that passed by chance
        ("- - - (7,1) - (7,1)", 0),  # a recording that is played in a loop
        ("- - - (7,1) - (7,3)", 1),  # a weak signal
        ("(7,1) - - - (7,5) -", 2),
        ("(7,1) - - - (9,5) (7,6)", 2),
        ("(7,1) - - (9,0) (9,1) -", 3),  # The transmitter broke off, and started again.
    ],
)
def test_a_lone_header_among_unread_bursts_is_not_believed(heard, believed, monkeypatch):
    """Each burst's CRC fails (-), or passes with a run and a burst number."""
    samples = recording("auto")[: int(6.5 * CODED.samples_per_symbol * layout_of(CODED).length)]
    script, demodulate = iter(heard.split()), FlatDemodulator.demodulate

    def scripted(self, *arguments):
        burst, numbers = demodulate(self, *arguments), next(script)
        if numbers == "-":
            return None
        run, number = map(int, numbers.strip("()").split(","))
        return burst._replace(header=burst.header._replace(run=run, burst=number))

    monkeypatch.setattr(FlatDemodulator, "demodulate", scripted)
    stats = listen(CODED, samples).stats()
    assert (stats["preambles"], stats["bursts"]) == (6, believed)


def test_level_clipping_and_offset_show_without_any_burst(capfd):
    noise = 0.01 * reference.rayleigh(np.random.default_rng(0), 2_000_000)
    stats = listen(CODED, noise).stats()
    assert stats["level_dbfs"] == pytest.approx(-40, abs=0.1)
    assert (stats["clipped_share"], stats["heard_offset"], stats["trouble"]) == (0, None, "")
    tone = shifted(np.full(40000, 1.2), -0.7).view(float).clip(-1, 1).view(complex)
    tone[100] = np.nan
    stats = listen(CODED, tone + noise[:40000] / 100).stats()
    assert stats["clipped_share"] > 0.5 and stats["heard_offset"] == pytest.approx(-0.7, abs=0.02)
    assert capfd.readouterr() == ("", "")


def test_bursts_keep_most_of_the_beam_and_are_never_a_tone():
    for coding in ("auto", "none"):
        link = Link(dataclasses.replace(CODED, payload_length=2048, coding=coding), bursts=6)
        framed = record(link.graph, link.framer, 4)
        link.goodput()
        np.testing.assert_allclose(abs(framed()), 0.5, rtol=2e-6)
        bursts = framed().reshape(6, -1, 4)
        payloads = bursts[:, layout_of(link.burst).payload]
        assert LINK_SCENE.cost(bursts).mean() < 1.45 * LINK_SCENE.cost(payloads).mean()
        assert abs(payloads[0].mean(axis=0)).max() < 0.05


@pytest.mark.parametrize(
    ("precoder", "cause"), [(None, "needs an snc_precoder"), ({"num_antennas": 6}, "num_antennas")]
)
def test_a_missing_or_mismatched_precoder_is_named(precoder, cause):
    graph, last = gr.top_block(), snc.burst_scheduler(CODED)
    if precoder:
        connect_streams(graph, last, last := snc.snc_precoder(num_users=2, **precoder), 2)
    connect_streams(graph, last, blocks.null_sink(gr.sizeof_gr_complex), 6 if precoder else 2)
    with pytest.raises(RuntimeError, match=cause):
        run(graph)


@pytest.mark.parametrize("given_as", ["block", "function", "wrapped"])
def test_the_scheduler_plans_with_the_precoder_that_it_is_given(given_as):
    """The one downstream would do, so only the given one can be the cause of the error."""
    graph, too_large = gr.top_block(), snc.snc_precoder(6, 2)
    given = {
        "block": too_large,
        "function": lambda: too_large,
        "wrapped": snc.with_vector_ports(too_large, outputs=[6]),
    }[given_as]
    scheduler, downstream = snc.burst_scheduler(CODED, precoder=given), snc.snc_precoder(4, 2)
    connect_streams(graph, scheduler, downstream, 2)
    connect_streams(graph, downstream, blocks.null_sink(gr.sizeof_gr_complex), 4)
    with pytest.raises(RuntimeError, match="num_antennas"):
        run(graph)


def test_the_scheduler_refuses_a_precoder_of_another_type():
    with pytest.raises(ValueError, match="must be an snc_precoder, not str"):
        snc.burst_scheduler(CODED, precoder="precoder")


def test_absurd_reports_do_no_lasting_harm():
    link = Link(bursts=0)
    link.graph.start()
    wait_until(lambda: link.receivers[0].stats()["packets"] > 3)
    rng = np.random.default_rng(0)
    for size in (0, 1e-200, 1e-30, 1e29, 1e200) * 8:
        fields = {"run": 5, "user": 0, "decoded": 0, "burst": link.scheduler.stats()["bursts"] - 1}
        fields |= {name: 10 ** rng.uniform(-70, 70) for name in ("noise_power", "csi_error")}
        post(
            link.scheduler,
            "feedback",
            pmt.to_pmt(fields | {"channel": size * reference.rayleigh(rng, 4)}),
        )
        wait_until(lambda at=fields["burst"]: link.scheduler.stats()["bursts"] > at + 1)
    before = link.receivers[0].stats()["packets"]
    wait_until(lambda: link.receivers[0].stats()["packets"] > before + 10)
    link.graph.stop()
    link.graph.wait()
    assert link.sent[0].startswith(Path("got0").read_bytes())
    assert (
        link.precoder.stats()["refused_messages"] == 0 < link.scheduler.stats()["refused_messages"]
    )


@pytest.mark.real_time
def test_the_example_streams_datagrams_to_two_users(examples):
    first_in, first_out = free_udp_pair(), free_udp_pair()
    command = [
        sys.executable,
        "udp_streaming.py",
        f"--in-port={first_in}",
        f"--out-port={first_out}",
    ]
    with subprocess.Popen(command) as example:
        try:
            exchange_datagrams([first_in, first_in + 1], [first_out, first_out + 1])
        finally:
            example.kill()
