#!/usr/bin/env python3
"""Sends QPSK through the precoder and a USRP, in a closed loop, and counts the users' errors."""

import argparse
import sys
import time

import numpy as np

from gnuradio import blocks, gr, snc

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--address", required=True, help="the radio, such as serial=...")
parser.add_argument("--frequency", type=float, required=True, help="in Hz, in a band you may use")
parser.add_argument("--snr-db", type=float, default=10, help="every symbol's least SNR")
parser.add_argument("--seconds", type=float, default=5)
parser.add_argument("--antennas", type=int, default=2)
parser.add_argument("--users", type=int, default=1)
parser.add_argument("--user-address", help="the users' radio, if it is another")
options = parser.parse_args()
antennas, users = options.antennas, options.users
burst = snc.BurstFormat(antennas, users)
tuning = {"sample_rate": 1e6, "frequency": options.frequency}

bank = snc.radar_bank_source(snc.Scene(antennas, [0], beam_width_deg=30))
precoder = snc.snc_precoder(antennas, users, snr_db=options.snr_db)
probe = snc.safety_margin_probe(antennas, users, snr_db=options.snr_db, mode="received")
scheduler, framer = snc.symbol_scheduler(burst), snc.burst_framer(burst)
shaper = snc.pulse_shaper(antennas)
try:
    sink = snc.usrp_array_sink(options.address, range(antennas), burst=burst, **tuning)
    source = snc.usrp_user_source(options.user_address or options.address, range(users), **tuning)
except (ValueError, RuntimeError) as error:
    sys.exit(str(error))

graph = gr.top_block()
graph.msg_connect(bank, "bank", precoder, "bank")
graph.msg_connect(sink, "due", scheduler, "due")
graph.msg_connect(shaper, "sent", scheduler, "feedback")
for n in range(antennas):
    graph.connect((precoder, n), (framer, n), (shaper, n), (sink, n))
for user in range(users):
    symbols = 1j ** np.random.default_rng(user).integers(4, size=100_000)  # Put your own here.
    receiver = snc.symbol_receiver(burst, user)
    graph.connect(blocks.vector_source_c(symbols, True), (scheduler, user), (precoder, user))
    graph.connect((source, user), receiver, (probe, user))
    graph.connect((scheduler, user), (probe, users + user))
    graph.msg_connect(receiver, "csi", scheduler, "feedback")

graph.start()
time.sleep(options.seconds)
graph.stop()
graph.wait()

stats = probe.stats()
for user in range(users):
    print(f"user {user}: {stats['bursts'][user]} bursts heard, {stats['lost_bursts'][user]} lost")
if trouble := scheduler.stats()["trouble"] or (not all(stats["bursts"]) and "too little was heard"):
    sys.exit(trouble)
print(f"{sum(stats['symbol_errors'])} errors in {sum(stats['user_symbols'])} symbols")
