"""A long bad day for the adaptive link: `./run check soak`, or this file with a pause in bursts.

Three users are served in one flowgraph, past the wraps of the burst number and of their positions.
Packets, whole bursts and reports are lost at random throughout. Meanwhile:

    user 0 has traffic all the time, dense and sparse by turns;
    user 1 has none for exactly one turn of the burst number, and then loses its first packet;
    user 2 hears nothing for as long, with data waiting.

A shorter run starts just before the wrap, and has shorter pauses.
"""

import sys
import time
from collections import deque

import numpy as np
from harness import LINK_SCENE, resident_mib

import pmt
from gnuradio import gr, snc
from gnuradio.snc._flowgraph.graphs import connect_streams, run
from gnuradio.snc._flowgraph.python_block import PythonBlock
from gnuradio.snc._link.air.header import BURST_NUMBERS
from gnuradio.snc._link.transport import packets
from gnuradio.snc._link.transport.retransmission import Segment

USERS, QUIET, DEAFENING = 3, 1e-3, 1e3
BUSY = 150  # bursts with traffic for all, before the pauses and after them
DRAIN = 100  # bursts in which the last data must arrive
FIRST_POSITION = 2**32 - 1000
MOST_GROWTH_MIB = 8


class Weather(PythonBlock):
    """Stands in the way of the reports, and so can act between any two bursts."""

    def __init__(self, sender, air, pause):
        super().__init__()
        self.sender, self.air, self.pause = sender, air, pause
        self.rng, self.burst, self.resident = np.random.default_rng(0), 0, []
        self.expected = [deque() for _ in range(USERS)]
        self.arrived, self.wrong = [0] * USERS, 0
        self.last_decoded = None  # the burst of user 1's last packet before its pause
        self._listen("reports", self.take_report)
        self._listen("datagrams", self.take_datagram)
        self._add_outputs("out")

    def take_datagram(self, message):
        user = pmt.to_python(pmt.car(message))["user"]
        wanted = self.expected[user].popleft() if self.expected[user] else None
        self.wrong += bytes(pmt.u8vector_elements(pmt.cdr(message))) != wanted
        self.arrived[user] += 1

    def take_report(self, message):
        if pmt.is_symbol(message):
            self.before_burst()
        if pmt.is_symbol(message) or self.rng.random() > 0.1:
            self._publish("out", message)

    def before_burst(self):
        self.burst += 1
        burst, resumes = self.burst, (self.last_decoded or 0) + self.pause
        noise = np.where(self.rng.random(USERS) < 0.02, DEAFENING, QUIET)
        noise[2] = DEAFENING if BUSY // 2 <= burst < BUSY // 2 + self.pause else noise[2]
        self.air.set_noise_power(noise)
        shares = [0.5 if burst // 100 % 2 else 0.03, 0.3 * (burst < BUSY - 50 or burst > resumes)]
        shares.append(0.3 * (burst < BUSY or burst > self.pause))
        for user, share in enumerate(shares if burst < self.pause + 2 * BUSY else ()):
            if self.rng.random() < share or (user == 1 and burst == resumes):
                self.expected[user].append(self.rng.bytes(int(self.rng.geometric(1 / 25)) - 1))
                self.sender.send(user, self.expected[user][-1])
        if burst % 100 == 0:
            self.resident.append(resident_mib())

    def lets_through(self, user):
        if user == 1 and self.burst == (self.last_decoded or 0) + self.pause:
            return False
        arrives = self.rng.random() > 0.1
        if user == 1 and arrives and self.burst < BUSY:
            self.last_decoded = self.burst
        return arrives


def soak(pause):
    burst, graph = snc.BurstFormat(4, USERS, payload_length=256, coding="auto"), gr.top_block()
    bursts = pause + 2 * BUSY + DRAIN
    sender = snc.transmitter(burst, LINK_SCENE, pacing="feedback", num_bursts=bursts, run=1)
    sender.scheduler._number = BURST_NUMBERS - 100
    for each in sender.scheduler._planner.senders:  # as if 4 GiB had gone to an earlier receiver
        each._position = FIRST_POSITION
        each._last_delivered = Segment(FIRST_POSITION - 1, FIRST_POSITION, b"", True)
    air = snc.simulated_array(4, USERS, QUIET, samples_per_symbol=4, seed=1)
    back, weather = snc.simulated_feedback(USERS, 2), Weather(sender, air, pause)
    decode = packets.Decoder.decode
    packets.Decoder.decode = lambda self, *heard: (
        decode(self, *heard) if weather.lets_through(self._user) else None
    )
    connect_streams(graph, sender, air, 4)
    for user in range(USERS):
        receiver = snc.user_receiver(burst, user)
        graph.connect((air, user), receiver)
        graph.msg_connect(receiver, "report", back, "in")
        graph.msg_connect(receiver, "datagram", weather, "datagrams")
    graph.msg_connect(back, "out", weather, "reports")
    graph.msg_connect(weather, "out", sender, "feedback")
    run(graph)
    return weather, sender.stats(), [each._position for each in sender.scheduler._planner.senders]


def main(pause):
    began = time.monotonic()
    weather, stats, positions = soak(pause)
    tenth = len(weather.resident) // 10
    growth = weather.resident[-1] - weather.resident[tenth]
    results = {
        "datagrams lost": (sum(map(len, weather.expected)), 0),
        "datagrams wrong": (weather.wrong, 0),
        "bytes left waiting": (sum(stats["backlog_bytes"]), 0),
        "reports refused": (stats["refused_messages"], 0),
        "positions that did not wrap": (sum(position < 2**32 for position in positions), 0),
        "growth in MiB": (round(growth, 1), MOST_GROWTH_MIB if tenth else np.inf),
    }
    print(
        f"{time.monotonic() - began:.0f} s: {stats['bursts']} bursts, datagrams {weather.arrived}, "
        f"packets {stats['packets_sent']}, resent {stats['packets_resent']}"
    )
    for what, (value, most) in results.items():
        print(f"{what}: {value} (at most {most}){'  FAILED' * bool(value > most)}")
    return int(any(value > most for value, most in results.values()))


if __name__ == "__main__":
    sys.exit(main(int(float(sys.argv[1])) if sys.argv[1:] else BURST_NUMBERS))
