"""An uncoded burst has its header in front of its payload.

lead | preamble | sounding | header | payload, with pilots | sounding | guard
"""

from typing import Any

import numpy as np

from ..air.header import Header
from ..air.layouts import BEAMS, Layout
from ..air.sequences import chips, noise_bytes, shuffle
from .mapping import plain_code


class UncodedLayout(Layout):
    """The header is repeated on the preamble's beams, and the pilots go on with the sounding."""

    def __init__(self, antennas: int, users: int, payload_length: int) -> None:
        self.header_bytes = len(Header(0, 0, bytes(users)).pack())
        count = max(64, 8 << (antennas - 1).bit_length())
        # Walsh rows under one scrambler, with their columns shuffled: then neither a frequency
        # offset nor a delay turns one antenna's sequence into another's.
        order = shuffle("order", count)
        walsh = np.array(
            [[(-1) ** (n & int(k)).bit_count() for k in order] for n in range(antennas)]
        )
        spread = np.exp(2j * np.pi * noise_bytes("beams", antennas) / 256)
        super().__init__(
            spread[:, None] * 1j ** np.outer(np.arange(antennas), np.arange(BEAMS)),
            walsh * chips("sounding", count),
            {"header": BEAMS * 4 * self.header_bytes, "payload": payload_length},
        )
        self.template[:, self.tracking] = self.sounding[:, np.arange(len(self.tracking)) % count]
        self.known = np.concatenate([self.preamble, self.opening, self.tracking, self.closing])
        self.header_beams = np.repeat(self.beams, 4 * self.header_bytes, axis=1)
        self.sounded_at = float(self.known.mean())

    def header_code(self) -> Any:
        return plain_code(self.header_bytes, 4, BEAMS)
