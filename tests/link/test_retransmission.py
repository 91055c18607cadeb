"""One user's data from outbox to inbox, through real packets, with no radio in between."""

import os
import time
from pathlib import Path

import numpy as np
import pytest

from gnuradio import snc
from gnuradio.snc._link.air.header import Header
from gnuradio.snc._link.transport import packets
from gnuradio.snc._link.transport.inbox import Inbox
from gnuradio.snc._link.transport.outbox import Chunk, Outbox
from gnuradio.snc._link.transport.retransmission import Reassembler, Sender

BURST = snc.BurstFormat(payload_length=256)


class Ends:
    """A sender, and a receiver that can be restarted."""

    def __init__(self, position=0, burst=0):
        self.burst = burst
        self.sender, self.arrived = Sender(Outbox()), []
        self.encoder, self.decoder = packets.Encoder(BURST), packets.Decoder(BURST, 1)
        self.restart()
        self.sender._position = self.receiver._next_wanted = position

    def restart(self):
        self.receiver, self.inbox = Reassembler(), Inbox()

    def step(self, decodes=True, rate=5):
        """One burst. Returns the arguments with which its report would reach the sender."""
        self.burst += 1
        self.sender.outbox.refresh()
        header = Header(3, self.burst % 65536, b"\1\1", bytes([0, rate]))
        symbols = self.symbols(rate) if self.sender.waiting else None
        if symbols is not None and decodes:
            for chunk in self.receiver.take(self.decoder.decode(symbols, header), header.burst):
                if chunk is None:
                    self.inbox.begin_part(continues=True)
                else:
                    self.arrived += self.inbox.take(chunk)
        fields = self.receiver.acknowledgement(header.burst)
        return self.burst, fields["decoded"], fields["next_position"]

    def symbols(self, rate):
        packet = self.sender.packet_for(self.burst, packets.capacities(BURST)[rate])
        return self.encoder.encode(packet, 3, self.burst, 1, rate)

    def deliver(self, *messages):
        for message in messages:
            self.sender.outbox.queue(message)
        for _ in range(200):
            self.sender.acknowledge(*self.step())
            if self.sender.finished:
                return
        raise AssertionError("stuck")


@pytest.mark.parametrize("seed", range(6))
def test_messages_arrive_whole_whatever_is_lost_and_however_the_rate_changes(seed):
    rng, reports = np.random.default_rng(seed), []
    messages = [rng.bytes(size - 1) for size in rng.geometric(rng.choice([0.2, 0.01]), 60).tolist()]
    ends = Ends(position=2**32 - 30, burst=65500)  # Positions and bursts both wrap.
    for message in messages:
        ends.sender.outbox.queue(message)
    assert ends.sender.backlog == sum(map(len, messages))
    while not ends.sender.finished:
        reports.append(ends.step(rng.random() < 0.7, int(rng.integers(6))))
        deaf = seed % 2 and ends.burst % 200 < 60  # for longer than a report remembers
        if len(reports) > 4:
            report = reports.pop(rng.integers(3))  # They overtake each other.
            if rng.random() < 0.8 and not deaf:
                ends.sender.acknowledge(*report)
    assert ends.arrived == messages and ends.sender.resent > 0 and ends.sender.backlog == 0


@pytest.mark.parametrize("heard", [True, False])
@pytest.mark.parametrize("pause", [65534, 65535, 65536, 2 * 65536 - 1])
def test_no_pause_makes_a_lost_packet_count_as_delivered(pause, heard):
    ends = Ends()
    ends.deliver(b"first")
    for _ in range(pause // 1000 * heard):
        ends.burst += 999
        ends.sender.acknowledge(*ends.step())
    ends.burst = 1 + pause
    ends.sender.outbox.queue(b"second")
    ends.sender.acknowledge(*ends.step(decodes=False))
    assert not ends.sender.finished
    ends.deliver(b"third")
    assert ends.arrived == [b"first", b"second", b"third"]


def test_a_report_from_before_the_numbers_wrapped_loses_nothing():
    ends = Ends()
    ends.sender.outbox.queue(b"first")
    ends.sender.acknowledge(*(stale := ends.step()))
    ends.burst += 65535
    ends.sender.outbox.queue(b"second")
    ends.step(decodes=False)
    ends.sender.acknowledge(ends.burst, *stale[1:])
    ends.deliver()
    assert ends.arrived == [b"first", b"second"]


@pytest.mark.parametrize("position", [0, 2**31 + 5, 2**32 - 3, 2**33 + 7])
def test_a_restarted_receiver_gets_all_that_the_old_one_had_not_passed_on(position):
    ends, messages = Ends(position), [bytes([k]) * 40 for k in range(6)]
    messages[0] *= 2
    ends.deliver(messages[0])
    for message, decodes in zip(messages[1:4], (False, True, True), strict=True):
        ends.sender.outbox.queue(message)
        report = ends.step(decodes)
    ends.sender.acknowledge(*report)  # Two have come early, and wait for the one that was lost.
    ends.restart()
    ends.sender.acknowledge(*ends.step(decodes=False))
    ends.deliver(messages[4])
    ends.restart()  # This time the link is idle.
    ends.sender.acknowledge(*ends.step())
    ends.deliver(messages[5])
    assert ends.arrived == messages
    assert ends.inbox.counts == {"bytes": 40, "files": 1, "incomplete_files": 0}


def test_a_restart_after_one_position_invents_no_message():
    ends, first = Ends(), b""
    ends.deliver(first)
    ends.restart()
    ends.sender.acknowledge(*ends.step())
    ends.deliver(b"next")
    assert ends.arrived == [first, first, b"next"]


def test_a_message_without_its_beginning_is_neither_complete_nor_a_datagram():
    ends = Ends()
    ends.sender.outbox.queue(bytes(300))
    ends.sender.acknowledge(*ends.step())
    ends.restart()
    ends.deliver(b"next")
    assert ends.arrived == [b"next"]
    assert (ends.inbox.counts["files"], ends.inbox.counts["incomplete_files"]) == (1, 1)


def test_no_saved_file_is_ever_overwritten():
    def save(*parts):
        inbox = Inbox("got")
        for continues, data in parts:
            inbox.begin_part(continues)
            inbox.take(Chunk(data, False))

    save((False, b"a"), (False, b"b"))
    save((True, b"c"), (True, b"d"))
    os.chmod("got", 0o600)
    save((False, b"e"), (False, b"f"))
    save()
    save((False, b"e"))  # The same again needs no second copy.
    kept = {path.name: path.read_bytes() for path in Path().glob("got*")}
    names = "got.~1~", "got.1", "got.2", "got.3", "got", "got.4"
    assert kept == dict(zip(names, (b"a", b"b", b"c", b"d", b"e", b"f"), strict=True))
    assert os.stat("got").st_mode & 0o777 == 0o600


def test_old_datagrams_are_dropped_whole_but_not_one_that_is_begun_or_a_file(monkeypatch):
    Path("file").write_bytes(b"file")
    outbox, now = Outbox("file", max_age=1), time.monotonic()
    for message in b"begun", b"old", b"":
        outbox.queue(message)
    assert (outbox.backlog, outbox.take(9), outbox.take(2).data) == (
        12,
        Chunk(b"file", True),
        b"be",
    )
    monkeypatch.setattr(time, "monotonic", lambda: now + 2)
    outbox.queue(b"new")
    assert (outbox.dropped, outbox.backlog) == (2, 6)
    assert [outbox.take(9).data for _ in range(2)] == [b"gun", b"new"] and outbox.is_empty


def test_a_dry_pipe_holds_nothing_up():
    ends, (reading, writing) = Ends(), os.pipe()
    ends.sender.outbox = Outbox(f"/dev/fd/{reading}")
    os.close(reading)
    for piece in b"", b"some", b"", b" more", b"":
        os.write(writing, piece)
        ends.sender.acknowledge(*ends.step())
        assert not ends.sender.finished
    os.close(writing)
    ends.deliver()
    assert ends.arrived == [b"some more"]
