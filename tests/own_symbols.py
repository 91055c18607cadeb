"""A user's own symbols in a closed loop, over simulated air or the test device."""

import time

import numpy as np
import reference
from harness import radio

import pmt
from gnuradio import blocks, gr, snc
from gnuradio.snc._flowgraph.graphs import connect_streams, record

SHARED = {"clock_source": "external", "time_source": "external"}
# Antennas, users, and the addresses of the array and of the users.
BENCHES = {
    "B210, 2 x 1": (2, 1, radio("b210"), radio("b210")),
    "two X310s, 4 x 2": (4, 2, radio("x310", boards=2, **SHARED), radio("b210", serial="u", ppm=2)),
}


class Loop:
    """Everything but the air. Without `repeat`, the flowgraph ends after its `symbols`."""

    def __init__(self, antennas, symbols, snr_db=10, order=4, repeat=False, **burst):
        self.graph, self.symbols = gr.top_block(), symbols
        graph, users = self.graph, symbols.shape[1]
        self.burst = burst = snc.BurstFormat(antennas, users, **burst)
        self.link = {"psk_order": order, "snr_db": snr_db}
        self.source = snc.radar_bank_source(snc.Scene(antennas, [0], beam_width_deg=30))
        self.scheduler, framer = snc.symbol_scheduler(burst), snc.burst_framer(burst)
        self.precoder = snc.snc_precoder(antennas, users, **self.link)
        self.probe = snc.safety_margin_probe(antennas, users, mode="received", **self.link)
        self.shaper = snc.pulse_shaper(antennas, burst.samples_per_symbol, burst.pulse)
        self.receivers = [snc.symbol_receiver(burst, user) for user in range(users)]
        graph.msg_connect(self.source, "bank", self.precoder, "bank")
        graph.msg_connect(self.shaper, "sent", self.scheduler, "feedback")
        connect_streams(graph, self.precoder, framer, antennas)
        connect_streams(graph, framer, self.shaper, antennas)
        for user, receiver in enumerate(self.receivers):
            own = blocks.vector_source_c(symbols[:, user], repeat)
            graph.connect(own, (self.scheduler, user), (self.precoder, user))
            graph.connect((self.scheduler, user), (self.probe, users + user))
            graph.connect(receiver, (self.probe, user))
            graph.msg_connect(receiver, "csi", self.scheduler, "feedback")

    def through(self, sink, source, between=None):
        """`between` gives some users a list of blocks before their receiver."""
        connect_streams(self.graph, self.shaper, sink, self.burst.num_antennas)
        self.graph.msg_connect(sink, "due", self.scheduler, "due")
        for user, receiver in enumerate(self.receivers):
            self.graph.connect((source, user), *(between or {}).get(user, []), receiver)
        return self

    def simulated(self, noise_power, between=None, **settings):
        sizes = self.burst.num_antennas, self.burst.num_users
        self.air = snc.simulated_array(*sizes, noise_power, samples_per_symbol=4, **settings)
        return self.through(self.air, self.air, between)

    def on_radios(self, array, users, user_gain_db=None, between=None):
        burst = self.burst
        channels = range(burst.num_antennas)
        self.sink = snc.usrp_array_sink(array, channels, 1e6, 2.4e9, None, burst=burst)
        source = snc.usrp_user_source(users, range(burst.num_users), 1e6, 2.4e9, user_gain_db)
        return self.through(self.sink, source, between)

    def keep_what_is_sent(self):
        self._tagged = blocks.vector_sink_c()
        self.graph.connect(self.scheduler, self._tagged)
        self.sent = record(self.graph, self.scheduler, self.burst.num_users)
        self.samples = record(self.graph, self.precoder, self.burst.num_antennas)
        return self

    def run_until(self, condition, seconds=30):
        deadline = time.monotonic() + seconds
        self.graph.start()
        while not condition() and time.monotonic() < deadline:
            time.sleep(0.02)
        self.graph.stop()
        self.graph.wait()
        return self.probe.stats()

    def payloads(self):
        """Each payload that served all users: its measured channel and noise, symbols, samples."""
        symbols, samples, length = self.sent(), self.samples(), self.burst.payload_length
        for tag in self._tagged.tags():
            at = slice(tag.offset, tag.offset + length)
            if str(tag.key) == "csi" and len(samples[at]) == length and symbols[at][:1].all():
                about, channel = (
                    pmt.to_python(pmt.car(tag.value)),
                    pmt.to_python(pmt.cdr(tag.value)),
                )
                rows = np.reshape(channel, (self.burst.num_users, -1))
                yield rows, about["noise_power"], symbols[at], samples[at]

    def predicted_error_rate(self):
        bank = self.source.bank()
        scores = (
            snc.score(bank, rows, symbols, samples, noise_power=noise, **self.link)
            for rows, noise, symbols, samples in self.payloads()
        )
        return np.mean([score.symbol_error_rate for score in scores])


def random_symbols(count, users, order=4):
    return reference.psk(np.random.default_rng(0), order, count, users).astype(np.complex64)


def error_rate(stats):
    return sum(stats["symbol_errors"]) / sum(stats["user_symbols"])
