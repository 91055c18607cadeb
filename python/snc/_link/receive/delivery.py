"""A user's packets from its payloads, with their data put back in order."""

from typing import Any

import numpy as np

from ..air.burst import BurstFormat
from ..air.header import Header
from ..transport.outbox import Chunk
from ..transport.packets import Decoder
from ..transport.retransmission import Reassembler


class Delivery:
    """It follows one start of the transmitter at a time."""

    def __init__(self, burst: BurstFormat, user: int) -> None:
        self._decoder = Decoder(burst, user)
        self._run: int | None = None
        self._reassembler = Reassembler()
        self.stats: dict[str, Any] = {}  # the mode of the last packet

    def take(self, payload: np.ndarray, header: Header) -> tuple[bool, list[Chunk | None]] | None:
        """Returns None if the packet's CRC fails. Otherwise it says whether the transmitter has
        started anew, and gives the data that is now in order, with None for each gap."""
        if (packet := self._decoder.decode(payload, header)) is None:
            return None
        order, rate, *_ = self._decoder.mode_in(header)
        coding = "auto" if rate.sends else "none"
        self.stats = {"coding": coding, "psk_order": order, "code_rate": float(rate.share)}
        # Only a packet's CRC is long enough to trust with the end of a run.
        is_new = header.run != self._run
        self._reassembler = self._reassembler_for(header)
        self._run = header.run
        return is_new, self._reassembler.take(packet, header.burst)

    def bytes_ahead(self) -> int:
        return self._reassembler.bytes_ahead()

    def acknowledgement(self, header: Header) -> dict[str, Any]:
        """Returns the report's fields that tell the transmitter what has arrived."""
        return self._reassembler_for(header).acknowledgement(header.burst)

    def _reassembler_for(self, header: Header) -> Reassembler:
        return self._reassembler if header.run == self._run else Reassembler()
