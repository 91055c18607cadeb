"""A long bad day for the three named blocks: `./run check soak [SYMBOLS]`, 10^9 if not given.

Other threads flood them with CSI, malformed messages, banks and scenes, while the flowgraph is
locked, unlocked, stopped and restarted. The probe takes the symbols straight from their sources,
so an item lost or repeated in the precoder shows as violations that it did not report.
"""

import faulthandler
import os
import sys
import tempfile
import threading
import time
from collections import Counter

import bad_messages
import numpy as np
import reference
from harness import LINK, resident_mib

import pmt
from gnuradio import blocks, gr, snc

ANTENNAS, USERS, RUNS, LOCKS = 10, 3, 20, 3
HANG_SECONDS = 60
MOST_GROWTH_MIB = 8
WARM = 10**8  # symbols; a shorter run is over before the allocator has settled


class Bench:
    def __init__(self, report):
        self.report = report
        self.segment_began = 0
        scene = snc.Scene(ANTENNAS)
        self.graph = gr.top_block()
        self.source = snc.radar_bank_source(scene)
        self.precoder = snc.snc_precoder(ANTENNAS, USERS, threads=2, **LINK)
        self.probe = snc.safety_margin_probe(ANTENNAS, USERS, **LINK)
        self.heads = [blocks.head(gr.sizeof_gr_complex, 1) for _ in range(USERS)]
        self.graph.msg_connect(self.source, "bank", self.precoder, "bank")
        rng = np.random.default_rng(0)
        for user, head in enumerate(self.heads):
            symbols = blocks.vector_source_c(reference.psk(rng, 4, 10007 + user), True)
            self.graph.connect(symbols, head, (self.precoder, user))
            self.graph.connect(head, (self.probe, ANTENNAS + user))
        for antenna in range(ANTENNAS):
            self.graph.connect((self.precoder, antenna), (self.probe, antenna))
        self.channels = reference.rayleigh(rng, 64, USERS, ANTENNAS)
        self.precoder.set_channel(self.channels[0])
        scenes = [scene, scene.replace(metric="sinr"), scene.replace(metric="crlb", frame_length=2)]
        self.banks = [snc.design_bank(each, 8).to_message() for each in scenes]
        self.events = Counter()
        # GNU Radio's _post() reads a block's detail with no lock, and start() replaces it.
        self.starting = threading.Lock()

    def send(self, what, block, port, messages):
        post, port = block.to_basic_block()._post, pmt.intern(port)
        with self.starting:
            for message in messages:
                post(port, message)
        self.events[what] += len(messages)

    def flood_csi(self, rng):
        messages = [snc.csi_message(channel) for channel in rng.permutation(self.channels)]
        self.send("CSI messages", self.precoder, "csi", messages * 20)
        if rng.random() < 0.1:  # more than the queue holds
            soon = max(0, self.position()) + 100_000
            self.send(
                "CSI messages",
                self.precoder,
                "csi",
                [snc.csi_message(self.channels[0], soon)] * 5000,
            )

    def send_malformed(self, rng):
        junk = [pmt.cons(bad_messages.anything(rng), pmt.PMT_T) for _ in range(25)]
        for block, port in (
            (self.precoder, "csi"),
            (self.precoder, "bank"),
            (self.source, "scene"),
            (self.probe, "csi"),
        ):
            self.send("malformed messages", block, port, junk)

    def swap_bank(self, rng):
        if rng.random() < 0.2:
            self.source.set_targets(np.sort(rng.uniform(-60, 60, 3)))
            self.events["bank swaps"] += 1
        else:
            self.send("bank swaps", self.precoder, "bank", [self.banks[rng.integers(3)]])
        self.precoder.set_algorithm(str(rng.choice(["refined", "snc", "asnc", "fast", "auto"])))

    def limit_streams(self, length):
        for head in self.heads:
            head.reset()
            head.set_length(length)

    def await_symbols(self, count):
        seen = 0
        self.segment_began = self.precoder.stats()["symbols"]
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True, file=self.report)
        while (now := self.position()) < count:
            if now > seen:
                faulthandler.dump_traceback_later(HANG_SECONDS, exit=True, file=self.report)
            seen = now
            time.sleep(0.01)

    def position(self):
        """About the precoder's item number. Its own counter is not safe to read across start()."""
        return self.precoder.stats()["symbols"] - self.segment_began

    def run(self, symbols, to_the_end):
        """Returns the items lost, and the violations that the precoder did not report."""
        before, part = self.precoder.stats(), -(-symbols // (LOCKS + 1))
        self.probe.reset()
        self.limit_streams(2**62)
        with self.starting:
            self.graph.start()
        self.events["starts"] += 1
        for lock in range(1, LOCKS + 1):
            self.await_symbols(part)
            self.graph.lock()
            time.sleep(0.05)  # lock() does not wait for the threads to end
            if to_the_end and lock == LOCKS:
                self.limit_streams(part)
            self.graph.unlock()
            self.events["locks"] += 1
        if not to_the_end:
            self.await_symbols(part)
            self.graph.stop()
        faulthandler.dump_traceback_later(HANG_SECONDS + part / 1e6, exit=True, file=self.report)
        self.graph.wait()
        seen = self.probe.stats()
        infeasible = self.precoder.stats()["infeasible"] - before["infeasible"]
        # unlock() and start() empty GNU Radio's buffers, so counts run from the last of them.
        lost = abs(part - self.probe.nitems_read(0)) if to_the_end else 0
        return lost + seen["skipped"], max(0, max(seen["violations"]) - infeasible)


def meddle(action, seed, over):
    rng = np.random.default_rng(seed)
    while not over.wait(0.1):
        action(rng)


def soak(symbols, report):
    bench, over = Bench(report), threading.Event()
    actions = (bench.flood_csi, bench.send_malformed, bench.swap_bank)
    meddlers = [
        threading.Thread(target=meddle, args=(action, seed, over))
        for seed, action in enumerate(actions)
    ]
    for thread in meddlers:
        thread.start()
    faults, resident = np.zeros(2, int), []
    for run in range(RUNS):
        faults += bench.run(symbols // RUNS, to_the_end=run % 2 == 1)
        resident.append(resident_mib())
    alive = all(thread.is_alive() for thread in meddlers)
    over.set()
    for thread in meddlers:
        thread.join()
    faulthandler.cancel_dump_traceback_later()
    assert alive, "a meddling thread failed"
    return bench.events + Counter(symbols=bench.precoder.stats()["symbols"]), faults, resident


def main(symbols):
    report, began = os.fdopen(os.dup(1), "w"), time.monotonic()
    with tempfile.TemporaryFile() as log:
        kept = os.dup(2)
        for stream in (1, 2):
            os.dup2(log.fileno(), stream)
        try:
            events, (lost, unreported), resident = soak(symbols, report)
        finally:
            os.dup2(kept, 2)
        log.seek(0)
        lines = len(log.readlines())
    seconds, quarter = time.monotonic() - began, RUNS // 4
    # The first quarter warms up. Medians, because a flood may be waiting at any one reading.
    growth = np.median(resident[-quarter:]) - np.median(resident[quarter : 2 * quarter])
    results = {
        "items lost": (lost, 0),
        "unreported violations": (unreported, 0),
        "growth in MiB": (round(growth, 1), MOST_GROWTH_MIB if symbols >= WARM else np.inf),
        "log lines": (lines, 3 * (21 + int(seconds / 5))),  # three blocks' allowance
    }
    print(f"{seconds:.0f} s:", ", ".join(f"{n} {what}" for what, n in events.items()), file=report)
    print("resident MiB:", *(round(size) for size in resident), file=report)
    for what, (value, most) in results.items():
        print(f"{what}: {value} (at most {most}){'  FAILED' * bool(value > most)}", file=report)
    report.flush()
    return int(any(value > most for value, most in results.values()))


if __name__ == "__main__":
    sys.exit(main(int(float(sys.argv[1])) if sys.argv[1:] else 10**9))
