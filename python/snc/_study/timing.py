"""When each user should read the symbols in a burst from any precoder."""

import numpy as np

from .._burst.precode import margins_of
from .._burst.taps import Sampling
from .._multipath import Multipath

_SYMBOLS_TRIED = 512
_CANDIDATES = 5


def best_timing(
    channel: Multipath,
    symbols: np.ndarray,
    samples: np.ndarray,
    sampling: Sampling,
    orders: list[int],
) -> np.ndarray:
    """Returns each user's timing, in whole samples. Of those at which the symbols correlate best
    with what is received, it is the one with the best margins."""
    factor = sampling.factor
    spare = max(len(samples) // factor - len(symbols), 0)
    earliest = int(channel.delays.min()) - 1
    lags = int(np.ptp(channel.delays)) + spare + 4
    timing = sampling.strongest_delays(channel) + spare // 2 * factor
    for user in np.flatnonzero(symbols.any(axis=0)):
        first = int(np.argmax(symbols[:, user] != 0))
        meant = symbols[first : first + _SYMBOLS_TRIED, user, None]
        own = Multipath(channel.gains[:, [user]], channel.delays)
        start = (earliest + first) * factor
        count = len(meant) + lags - 1
        piece_start = max(first - lags - 256, 0) * factor  # Earlier samples are not heard.
        piece = samples[piece_start:]
        heard = np.hstack(
            [
                sampling.receive(own, piece, np.array([start - piece_start + part]), count)
                for part in range(factor)
            ]
        )
        # (lags * factor, symbols): what is read from each sample on.
        read = np.lib.stride_tricks.sliding_window_view(heard, len(meant), axis=0)
        read = read.reshape(-1, len(meant))
        likely = np.argsort(np.einsum("st,t->s", read, meant[:, 0].conj()).real)[-_CANDIDATES:]
        order = [orders[user % len(orders)]]
        margins = margins_of(read[likely].T, np.repeat(meant, len(likely), axis=1), order)
        timing[user] = earliest * factor + likely[np.nanquantile(margins, 0.1, axis=0).argmax()]
    return timing
