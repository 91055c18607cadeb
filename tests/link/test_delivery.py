"""Whole links in flowgraphs lose nothing: any size, sparse traffic, restarts and either coding."""

import dataclasses
import time
from pathlib import Path

import numpy as np
import pytest
from harness import LINK_SCENE, wait_until

import pmt
from gnuradio import blocks, gr, snc
from gnuradio.snc._flowgraph.graphs import connect_streams, run
from gnuradio.snc._link.air import coding
from gnuradio.snc._link.transport import packets

BANK = snc.design_bank(LINK_SCENE)
CODED = snc.BurstFormat(4, 2, payload_length=1024, coding="auto")
PLAIN = dataclasses.replace(CODED, coding="none")
both_codings = pytest.mark.parametrize("burst", [CODED, PLAIN], ids=["auto", "none"])


class Link:
    """On a clean, still channel. `receivers` may come from an earlier link."""

    def __init__(self, burst, receivers=None, noise_power=1e-4, silences=None, **sending):
        self.graph = graph = gr.top_block()
        settings = {"run": 1, "num_bursts": 400, "stop_when_delivered": True} | sending
        self.sender = snc.transmitter(burst, BANK, pacing="feedback", **settings)
        air = snc.simulated_array(4, 2, noise_power, samples_per_symbol=burst.samples_per_symbol)
        self.back, self.air = snc.simulated_feedback(2, 1, silences), air
        connect_streams(graph, self.sender, air, 4)
        graph.msg_connect(self.back, "out", self.sender, "feedback")
        self.receivers = receivers or [snc.user_receiver(burst, u, f"got{u}") for u in range(2)]
        self.store = blocks.message_debug()
        for user, receiver in enumerate(self.receivers):
            graph.connect((air, user), receiver)
            graph.msg_connect(receiver, "report", self.back, "in")
        graph.msg_connect(self.receivers[1], "datagram", self.store, "store")

    def datagrams(self):
        """User 1's."""
        found = map(self.store.get_message, range(self.store.num_messages()))
        return [bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in found]

    def pass_bursts(self, count):
        until = self.sender.stats()["bursts"] + count
        wait_until(lambda: self.sender.stats()["bursts"] >= until)

    def stop(self):
        self.graph.stop()
        self.graph.wait()


@pytest.mark.parametrize(
    ("burst", "noise_power"),
    [
        (CODED, 1e-4),
        (CODED, 0),
        (PLAIN, 1e-4),
        (snc.BurstFormat(4, 2, 2, 256, coding="auto"), 1e-6),
        (snc.BurstFormat(4, 2, 8, 512, 2, "rrc", coding="auto"), 1e-4),
    ],
)
def test_each_size_arrives_soon_on_a_link_that_is_otherwise_idle(burst, noise_power):
    edges = packets.capacities(burst)[-1 if burst.coding == "none" else 0 :]
    sizes = sorted({0, 1, 192, 1472, *edges, *(edge + 1 for edge in edges)})
    link = Link(burst, noise_power=noise_power, num_bursts=0, stop_when_delivered=False)
    sent = [np.random.default_rng(size).bytes(size) for size in sizes]
    link.graph.start()
    for message in sent:
        link.sender.send(1, message)
        wait_until(lambda: link.sender.stats()["delivered"][1])
    wait_until(lambda: link.store.num_messages() == len(sent))
    link.stop()
    assert link.datagrams() == sent and link.sender.stats()["packets_resent"][1] <= 2


def test_a_message_gets_past_a_rate_that_never_decodes(monkeypatch):
    decode, broken = packets.Decoder.decode, bytes([0, 4])
    monkeypatch.setattr(
        packets.Decoder,
        "decode",
        lambda self, payload, header: None
        if header.rates == broken
        else decode(self, payload, header),
    )
    link = Link(CODED)
    link.sender.send(1, bytes(192))
    run(link.graph)
    assert link.receivers[1].stats()["bytes"] == 192 and link.sender.stats()["bursts"] < 16
    assert link.receivers[1].stats()["bad_packets"] == 4 and coding.RATES[4].share == 7 / 8


@both_codings
def test_data_waits_out_a_silence_longer_than_any_time_out(burst):
    burst, data = dataclasses.replace(burst, payload_length=256), bytes(range(256)) * 2
    link = Link(burst, silences={1: range(5, 270)})
    link.sender.send(1, data)
    run(link.graph)
    assert Path("got1").read_bytes() == data and 270 < link.sender.stats()["bursts"] < 300


@both_codings
def test_a_receiver_made_for_the_other_coding_is_served(burst):
    other = PLAIN if burst is CODED else CODED
    link = Link(burst, [snc.user_receiver(other, None), snc.user_receiver(other, 1, "got")])
    link.sender.send(1, bytes(2000))
    reports = blocks.message_debug()
    link.graph.msg_connect(link.receivers[0], "report", reports, "store")
    run(link.graph)
    assert Path("got").read_bytes() == bytes(2000) and link.sender.stats()["packets_resent"] == [
        0,
        0,
    ]
    found = (pmt.to_python(reports.get_message(k)) for k in range(4))
    channel = next(report for report in found if isinstance(report, dict))["channel"]
    level = 0.5 * link.sender.shaper.gain()
    np.testing.assert_allclose(abs(channel), level * abs(link.air.channel_at(0)[0]), atol=0.02)


@both_codings
def test_a_restarted_receiver_keeps_its_file_and_saves_the_rest_beside_it(burst):
    link, data = Link(burst), np.random.default_rng(0).bytes(20000)
    link.sender.send(0, data)
    link.graph.start()
    wait_until(lambda: link.receivers[0].stats()["bytes"] > 1000)
    link.stop()
    link.graph.disconnect((link.air, 0), link.receivers[0])
    link.graph.msg_disconnect(link.receivers[0], "report", link.back, "in")
    again = snc.user_receiver(burst, 0, "got0")
    link.graph.connect((link.air, 0), again)
    link.graph.msg_connect(again, "report", link.back, "in")
    run(link.graph)
    first, rest = Path("got0").read_bytes(), Path("got0.1").read_bytes()
    assert data.startswith(first) and data.endswith(rest) and len(first + rest) >= len(data)
    assert (again.stats()["files"], again.stats()["incomplete_files"]) == (0, 1)
    assert again.stats()["saving_to"] == "got0.1"


@both_codings
def test_a_transmitter_that_restarts_with_the_same_run_number_loses_nothing(burst):
    receivers = None
    for message in b"the first start's data", b"the second":
        link = Link(burst, receivers)
        link.sender.send(1, message)
        run(link.graph)
        for receiver in link.receivers:
            link.graph.msg_disconnect(receiver, "report", link.back, "in")
        link.graph.msg_disconnect(link.receivers[1], "datagram", link.store, "store")
        link.graph.disconnect_all()
        receivers = link.receivers
    assert Path("got1").read_bytes() == b"the first start's data"
    assert Path("got1.1").read_bytes() == b"the second"


@both_codings
def test_the_backlog_shows_and_an_age_limit_keeps_a_stream_live(burst):
    Path("file").write_bytes(bytes(1_000_000))
    settings = {"files": ["file", ""], "max_age_seconds": 0.2, "stop_when_delivered": False}
    link = Link(burst, num_bursts=0, **settings)
    for _ in range(5000):
        link.sender.send(1, bytes(1316))
    stats = link.sender.stats()
    assert stats["backlog_bytes"] == [10**6, 1316 * (5000 - stats["dropped_datagrams"][1])]
    link.graph.start()
    time.sleep(0.2)
    wait_until(lambda: link.sender.stats()["delivered"][1])
    link.sender.send(1, b"live")
    wait_until(lambda: link.sender.stats()["delivered"][1])
    link.pass_bursts(3)
    link.stop()
    stats, (*old, last) = link.sender.stats(), link.datagrams()
    assert last == b"live" and set(old) <= {bytes(1316)} and len(old) < 500
    assert stats["dropped_datagrams"] == [0, 5000 - len(old)]
    assert 0 <= stats["backlog_bytes"][0] - (10**6 - link.receivers[0].stats()["bytes"]) < 1000
