"""The rule of docs/blocks.md for the channel in force, held against a plain model."""

import itertools
import time
from typing import NamedTuple

import numpy as np
import pytest
import reference
from harness import LINK, bank, feed, post, precoder, problem, tag, through, wait_until

import pmt
from gnuradio import gr, snc
from gnuradio.snc._flowgraph.graphs import record

CHANNEL, SYMBOLS = problem(240)
OTHER = problem(seed=1)[0]
GATE = 100


class Update(NamedTuple):
    rows: np.ndarray
    offset: int | None
    user: int | None = None
    snr_db: float | None = None
    until: int | None = None
    is_tag: bool = False

    def message(self):
        rows = self.rows if self.user is None else self.rows[self.user]
        fields = {"user": self.user, "until": self.until, "threshold_snr_db": self.snr_db}
        return snc.csi_message(rows, self.offset, **fields)


def in_force(arrivals, start, item):
    """`arrivals` has (the item that was next, the update), in order."""
    channel, snr_db = start[0].copy(), list(start[1])
    known = [(at if u.offset is None else u.offset, u) for at, u in arrivals if at <= item]
    for offset, update in sorted(known, key=lambda pair: (pair[0], pair[1].is_tag)):
        if offset <= item and np.isfinite(update.rows).all():
            for user in range(2) if update.user is None else [update.user]:
                channel[user] = update.rows[user]
                snr_db[user] = snr_db[user] if update.snr_db is None else update.snr_db
    return channel, snr_db


def modelled(arrivals, start, count):
    states = [in_force(arrivals, start, item) for item in range(count)]
    pieces = []
    for snr_db, items in itertools.groupby(range(count), lambda item: states[item][1]):
        items = list(items)
        channels = [states[item][0] for item in items]
        link = LINK | {"snr_db": snr_db, "psk_order": 4}
        pieces.append(snc.precode(bank(), channels, SYMBOLS[items], **link).samples)
    return np.concatenate(pieces), states[-1]


class GatedSource(gr.sync_block):
    def __init__(self):
        super().__init__("gated", None, [np.complex64] * 2)
        self.allowed, self.tags = 0, []

    def work(self, _, outputs):
        first = self.nitems_written(0)
        count = min(self.allowed - first, len(outputs[0]))
        for user, output in enumerate(outputs):
            output[:count] = SYMBOLS[first : first + count, user]
        for each in self.tags:
            if first <= each.offset < first + count:
                self.add_item_tag(1, each.offset, pmt.intern("csi"), each.message())
        time.sleep(0 if count else 0.001)
        return count


def drawn(rng, count, offsets):
    for _ in range(count):
        rows = reference.rayleigh(rng, 2, 6) * (np.nan if rng.random() < 0.2 else 1)
        snr_db = float(rng.integers(8)) if rng.random() < 0.3 else None
        yield Update(rows, rng.choice(offsets), rng.choice([None, 0, 1]), snr_db)


@pytest.mark.parametrize("seed", range(12))
def test_shuffled_late_and_refused_messages_rows_tags_and_restarts(seed):
    rng, state = np.random.default_rng(seed), (CHANNEL, [10, 10])
    graph, block, source = gr.top_block(), precoder(channel=CHANNEL), GatedSource()
    for user in range(2):
        graph.connect((source, user), (block, user))
    read, done = record(graph, block, 6), 0
    for count in 240, 170, 240:
        offsets = list(range(0, count, 20))  # few, so that many tie
        source.allowed, arrivals = 0, []
        source.tags = [each._replace(is_tag=True) for each in drawn(rng, 4, offsets)]
        source.tags.sort(key=lambda each: each.offset)
        graph.start(int(rng.integers(1, 200)))
        for at, until in (0, GATE), (GATE, count):
            for update in drawn(rng, 6, [*offsets, None, None]):
                post(block, "csi", update.message())
                arrivals.append((at, update))
            wait_until(lambda: block.to_basic_block().empty_p(pmt.intern("csi")))
            source.allowed = until
            wait_until(lambda end=done + until: len(read()) == end)
        graph.stop()
        graph.wait()
        wanted, state = modelled(arrivals + [(0, each) for each in source.tags], state, count)
        np.testing.assert_array_equal(read()[done:], wanted)
        done += count


@pytest.mark.parametrize("seed", range(8))
def test_the_stream_waits_for_each_users_promise_in_any_order(seed):
    rng, updates = np.random.default_rng(seed), []
    for user in range(2):
        edges = [0, *sorted(rng.choice(range(1, 240), 4, replace=False)), 240]
        for first, until in itertools.pairwise(edges):
            rows = reference.rayleigh(rng, 2, 6) * (np.nan if first and rng.random() < 0.3 else 1)
            updates.append(Update(rows, first, user, until=until))
    graph, block = gr.top_block(), precoder("beam")
    feed(graph, block, SYMBOLS)
    read = record(graph, block, 6)
    graph.start()
    for index in rng.permutation(len(updates)):
        post(block, "csi", updates[index].message())
        time.sleep(0.003)
    graph.wait()
    wanted, _ = modelled([(0, update) for update in updates], (CHANNEL, [10, 10]), 240)
    np.testing.assert_array_equal(read(), wanted)
    assert block.stats()["late_csi"] == block.stats()["missing_csi"] == 0


def test_a_broken_promise_is_given_up_and_counted_but_a_sound_one_is_not():
    promise = snc.csi_message(CHANNEL, 0, until=50)
    graph, lost, garbled, sound = gr.top_block(), precoder(), precoder(), precoder()
    reads = []
    for block in lost, garbled, sound:
        feed(graph, block, SYMBOLS)
        reads.append(record(graph, block, 6))
        post(block, "csi", promise)
    post(lost, "csi", snc.csi_message(CHANNEL, 100, until=150))
    post(lost, "csi", snc.csi_message(OTHER, 200))
    post(garbled, "csi", pmt.intern("nonsense"))
    graph.start()
    wait_until(lambda: len(reads[0]()) == len(reads[1]()) == 240)
    time.sleep(0.1)
    assert len(reads[2]()) == 50
    sound.set_channel(OTHER)
    graph.wait()
    assert [block.stats()["missing_csi"] for block in (lost, garbled, sound)] == [2, 1, 0]
    channels = np.repeat([CHANNEL, OTHER], [200, 40], axis=0)
    np.testing.assert_array_equal(
        reads[0](), snc.precode(bank(), channels, SYMBOLS, **LINK).samples
    )


def test_tags_that_were_read_ahead_end_with_their_run():
    tags = [tag(200, "csi", snc.csi_message(OTHER)), tag(210, "max_phase_deg", pmt.from_long(5))]
    graph, block = gr.top_block(), precoder()
    block.set_channel(CHANNEL, until=100)
    feed(graph, block, SYMBOLS, tags=tags)
    read = record(graph, block, 6)
    graph.start()
    wait_until(lambda: len(read()) == 100)
    graph.stop()
    graph.wait()
    graph.disconnect_all()
    block.set_channel(CHANNEL)
    wanted = snc.precode(bank(), CHANNEL, SYMBOLS, **LINK).samples
    np.testing.assert_array_equal(through(block, SYMBOLS), wanted)


def test_set_channel_adds_its_fields_to_a_message():
    block = precoder(channel=CHANNEL)
    block.set_channel(pmt.to_pmt(OTHER[1]), 100, user=1)
    block.set_channel(snc.csi_message(OTHER, 7), offset=200)
    channels = np.repeat([CHANNEL, [CHANNEL[0], OTHER[1]], OTHER], [100, 100, 40], axis=0)
    wanted = snc.precode(bank(), channels, SYMBOLS, **LINK).samples
    np.testing.assert_array_equal(through(block, SYMBOLS), wanted)


def test_noise_that_is_yet_to_come_does_not_count():
    block = snc.snc_precoder(6, 2)
    block.set_channel(CHANNEL, 100, noise_power=0.01)
    block.set_channel(CHANNEL, 200)
    with pytest.raises(ValueError, match="noise_power must be given"):
        block.set_channel(CHANNEL, 0)
