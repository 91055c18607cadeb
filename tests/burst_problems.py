"""Problems for whole bursts, and their true margins."""

import numpy as np
import reference
from harness import LINK

from gnuradio import snc

THRESHOLD = reference.threshold(**LINK)


def problem(seed=0, users=2, antennas=6, spread=0.7, factor=4, count=200, order=4):
    rng = np.random.default_rng(seed)
    channel = snc.Multipath(*reference.multipath(rng, users, antennas, spread, factor == 1))
    return channel, reference.psk(rng, np.array(order), count, users)


def true_margins(channel, symbols, out, order=4):
    received = reference.read_burst(
        channel.gains,
        channel.delays,
        out.samples,
        out.samples_per_symbol,
        out.timing,
        len(symbols),
        out.rolloff,
    )
    return reference.sector_margins(received, symbols, order)
