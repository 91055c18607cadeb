"""Where everything stands in a burst that is precoded whole.

    lead | preamble | join | payload, with pilots | join | header | sounding | guard

The pilots are precoded like the payload, and reach each served user at a phase of 0. The joins
carry nothing, and give the solver room to meet the known parts. In those, every antenna turns by
about a quarter from symbol to symbol, as in MSK, so that they stay in band at a constant envelope.
"""

import math

import numpy as np

from .coding import RATES, Codec
from .delay_grid import DelayGrid
from .header import Header
from .layouts import BEAMS, GUARD, LEAD, PILOT_SPACING, SEGMENT, chirp_beams, positions_of
from .sequences import noise_bytes

MOST_UNKNOWNS = 512  # antennas times modes, which bounds a receiver's work
_JOIN = 3
_LONG_PAYLOAD = 1024  # symbols, from which half as many pilots will do
_FLANK = 4  # symbols, beyond which a filter lets little of a neighbour through
_HEADER_SYMBOLS_PER_BIT = 2.5
_SOUNDING_PER_UNKNOWN = 2
_LEAST_SOUNDING = 96
_MOST_SWEEPS = 8


def _quarter_turns(label: str, *shape: int) -> np.ndarray:
    """Returns sequences along the last axis, whose every step is a quarter turn either way."""
    steps = 1 - 2 * (noise_bytes(label, math.prod(shape)).reshape(shape) & 1).astype(int)
    return np.array([1, 1j, -1, -1j])[steps.cumsum(axis=-1) % 4]


class WholeLayout:
    """Positions are in symbols, and what is sent is (antennas, symbols).

    known: the positions whose samples are given to the solver.
    preamble_heard, sounding_heard: those at which a user hears nothing but that part, whatever the
        path. They are counted at delay 0 of the `grid`.
    """

    def __init__(
        self, antennas: int, users: int, payload_length: int, max_delay: float, rolloff: float
    ) -> None:
        self.grid = DelayGrid(max_delay, rolloff)
        self.header_bytes = len(Header(0, 0, bytes(users), bytes(users)).pack())
        settling = math.ceil(max_delay) + _FLANK
        heard = max(_LEAST_SOUNDING, _SOUNDING_PER_UNKNOWN * antennas * self.grid.num_modes)
        spacing = PILOT_SPACING * (1 if payload_length < _LONG_PAYLOAD else 2)
        at = positions_of(
            lead=LEAD,
            preamble=BEAMS * SEGMENT,
            first_join=_JOIN,
            payload=payload_length + (payload_length - 1) // (spacing - 1),
            second_join=_JOIN,
            header=math.ceil(_HEADER_SYMBOLS_PER_BIT * 8 * self.header_bytes),
            sounding=settling + heard + GUARD,
        )
        self.length = int(at["sounding"][-1]) + 1
        self.preamble = at["preamble"]
        self.header = at["header"]
        sounding = at["sounding"]
        self.tracking = at["payload"][spacing - 1 :: spacing]
        self.payload = np.setdiff1d(at["payload"], self.tracking)
        opening = np.append(at["lead"], self.preamble)
        self.known = np.concatenate([opening, self.header, sounding])
        self.preamble_heard = self.preamble[:-_FLANK]
        self.sounding_heard = self.calibrating = sounding[settling:-GUARD]
        self.sounded_at = float(self.sounding_heard.mean())

        chips = _quarter_turns("whole preamble", len(opening))
        self.preamble_chips = chips[LEAD:].reshape(BEAMS, SEGMENT)
        beams = chirp_beams(antennas)[:, np.maximum(opening - LEAD, 0) // SEGMENT]
        self.template = np.zeros((antennas, self.length), np.complex64)
        self.template[:, opening] = beams * chips
        self.template[:, sounding] = _quarter_turns("whole sounding", antennas, len(sounding))
        # The header's beam sweeps slowly round, so that no user stays in a null.
        steps = np.arange(len(self.header))
        sweeps = min(antennas, _MOST_SWEEPS)
        turns = np.outer(np.arange(antennas) % sweeps - (sweeps - 1) / 2, steps / len(steps))
        self.header_beams = beams[:, :1] * np.exp(2j * np.pi * (turns + steps / 4))
        self.template[:, self.header] = self.header_beams

    def header_codec(self) -> Codec:
        """Its BPSK symbols multiply `header_beams`."""
        return Codec(len(self.header), 2, RATES[1], self.header_bytes)
