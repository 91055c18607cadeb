"""In time-division MIMO the antennas take turns, from burst to burst, in a fixed round.

The other stages need every antenna in every burst. So each round is joined into one burst, and
each antenna's channel is then moved in time to the round's middle.
"""

import numpy as np

from ...detections import FEWEST_BURSTS
from ...pairing import LookSamples
from .cancellation import Channel


def turns_in(look: LookSamples) -> int:
    """Returns the bursts in a round, which is 1 if all of them use the same antennas."""
    if look.sent[:FEWEST_BURSTS].any(axis=1).all():
        return 1
    sending = look.sent.any(axis=1)
    slots = look.slots[sending.any(axis=1)]
    sending = sending[sending.any(axis=1)]
    if 2 * (sending == sending.any(axis=0)).all(axis=1).sum() >= len(sending):
        return 1  # Screening leaves out the few bursts that lack an antenna.
    for turns in range(2, len(slots) // FEWEST_BURSTS + 1):
        if len(np.unique(np.column_stack([slots % turns, sending]), axis=0)) == turns:
            return turns
    raise ValueError(
        f"the antennas take turns, but not in a round that repeats {FEWEST_BURSTS} times or more"
    )


def joined_rounds(look: LookSamples, turns: int) -> LookSamples:
    """Returns the look's whole rounds, each as one burst. Its windows of echoes lie end to end."""
    rounds = (look.slots - look.slots[0]) // turns
    whole = np.bincount(rounds)[rounds] == turns
    gap = look.echoes.shape[1] - look.sent.shape[1]
    sent, echoes = (
        each[whole].reshape(-1, turns * each.shape[1], each.shape[2])
        for each in (np.pad(look.sent, ((0, 0), (0, gap), (0, 0))), look.echoes)
    )
    slots = rounds[whole][::turns]
    return LookSamples(look.seconds, turns * look.interval, slots, sent[:, : -gap or None], echoes)


def _interpolators(values: np.ndarray, slots: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Returns (shifts, rounds, rounds): Wiener filters that give (rounds, values) as they were so
    much earlier. A plain Fourier shift would be wrong at the look's ends, and leave false targets.

    They need the Doppler spectrum, which a few steps of the iterative adaptive approach estimate.
    """
    turns = 2 * np.pi * np.fft.fftfreq(8 * int(slots[-1] + 1), 1)
    lines = np.exp(1j * np.outer(slots, turns))
    scatter = values @ values.conj().T
    weights = lines
    for _ in range(4):
        unbiased = weights / (weights.conj() * lines).sum(axis=0)
        powers = abs((unbiased.conj() * (scatter @ unbiased)).sum(axis=0))
        powers[0] = powers.max()  # Taking out the background has left each echo's mean there.
        weights = np.linalg.solve(lines * powers @ lines.conj().T, lines)
    return lines * (powers * np.exp(-1j * np.outer(shifts, turns)))[:, None] @ weights.conj().T


def simultaneous(channel: Channel, look: LookSamples, slots: np.ndarray, turns: int) -> Channel:
    """Undoes the phase that a target gains between the antennas' turns, in a joined `look`."""
    powers = np.nansum(abs(look.sent) ** 2, axis=0) + 1e-30
    lateness = np.arange(len(powers)) * turns // look.echoes.shape[1] @ powers / powers.sum(axis=0)
    still = channel.values.mean(axis=0)
    moving = (channel.values - still).reshape(len(slots), len(still), len(lateness), -1)
    shifts = (lateness - lateness.mean()) / turns
    filters = _interpolators(moving.reshape(len(slots), -1).astype(complex), slots, shifts)
    moved = np.einsum("nab,brnk->arnk", filters.astype(np.complex64), moving, optimize=True)
    return channel._replace(values=still + moved.reshape(channel.values.shape))
