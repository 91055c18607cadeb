"""A layout says where everything stands in a burst, and which symbols every receiver knows.

    lead | preamble | sounding | payload, with pilots | header | sounding | guard

The preamble is sent on four beams in turn, so that no user sits in a null of them all. A sounding
gives every antenna an orthogonal sequence. Arrays of what is sent are (antennas, symbols).
"""

import numpy as np

from ..._runtime.extension import native
from .coding import RATES, Codec
from .header import Header
from .sequences import chips, shuffle

BEAMS = 4
SEGMENT = 32  # preamble symbols per beam
LEAD = 4
GUARD = 16  # longer than the shaper's delay and its filter's tail
PILOT_SPACING = 16
PREAMBLE_CHIPS = chips("preamble", BEAMS * SEGMENT).reshape(BEAMS, SEGMENT)


def positions_of(**sizes: int) -> dict[str, np.ndarray]:
    """Returns the positions of each part of a burst, for parts of these lengths in a row."""
    ends = np.cumsum(list(sizes.values()))
    return dict(zip(sizes, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))


def _chirps(antennas: int) -> np.ndarray:
    """Returns orthogonal columns across the array, each of which lights all angles evenly."""
    n = np.arange(antennas)
    return np.exp(1j * np.pi * n[:, None] * (n[:, None] + antennas % 2 + 2 * n) / antennas)


def chirp_beams(antennas: int) -> np.ndarray:
    """Returns a preamble's (antennas, BEAMS) beams."""
    return _chirps(antennas)[:, np.arange(BEAMS) * antennas // min(BEAMS, antennas) % antennas]


class Layout:
    """Spends as little of the radar's beam as it can.

    The pilots and the ends repeat one of the payload's own slots under `pilot_chips`. The rest
    goes out on chirps across the array, which are orthogonal and light all angles evenly. Once
    decoded, the header lengthens the closing sounding, whose estimate is the freshest there is.
    """

    preamble_chips = PREAMBLE_CHIPS
    _HEADER_SYMBOLS_PER_BIT = 2.5  # a rate of 1/5, as it has no beam to help it

    def __init__(self, antennas: int, users: int, payload_length: int) -> None:
        self.header_bytes = len(Header(0, 0, bytes(users), bytes(users)).pack())
        chirps = _chirps(antennas)

        def each_in_turn(label: str, at_least: float) -> np.ndarray:
            count = antennas * int(np.ceil(at_least / antennas))
            turns = chirps[:, shuffle(label, count) % antennas] * chips(label, count)
            return turns.astype(np.complex64)

        header_symbols = self._HEADER_SYMBOLS_PER_BIT * 8 * self.header_bytes
        self.header_beams = each_in_turn("header", header_symbols)
        self.sounding = each_in_turn("coded sounding", max(32, 6 * antennas))
        self.beams = chirp_beams(antennas)
        count = self.sounding.shape[1]
        at = positions_of(
            lead=LEAD,
            preamble=BEAMS * SEGMENT,
            opening=count,
            payload=payload_length + (payload_length - 1) // (PILOT_SPACING - 1),
            header=self.header_beams.shape[1],
            closing=count,
            guard=GUARD,
        )
        self.length = sum(map(len, at.values()))
        self.preamble = at["preamble"]
        self.header = at["header"]
        self.opening = at["opening"]
        self.closing = at["closing"]
        # Clear of the silence before and of the unknown symbols after, by the filters' reach.
        self.calibrating = np.arange(
            2 * native.rrc_half_span, self.opening[-1] - 2 * native.rrc_half_span
        )
        self.tracking = at["payload"][PILOT_SPACING - 1 :: PILOT_SPACING]
        self.payload = np.setdiff1d(at["payload"], self.tracking)
        self.pilots = np.concatenate([self.tracking, at["lead"], at["guard"]])
        self.pilot_chips = chips("pilots", len(self.pilots))
        # The mean position of what a channel estimate is made from.
        self.sounded_at = float(self.header[0] + self.closing[-1]) / 2

        self.template = self.sounding[:, np.arange(self.length) % count]
        preamble = self.beams[:, :, None] * PREAMBLE_CHIPS
        self.template[:, self.preamble] = preamble.reshape(antennas, -1)
        self.template[:, self.opening] = self.template[:, self.closing] = self.sounding

    def header_codec(self) -> Codec:
        return Codec(len(self.header), 4, RATES[1], self.header_bytes)
