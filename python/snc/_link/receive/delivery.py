"""A user's payloads are decoded into packets here, and their data is put back in order."""

import functools
from typing import Any

import numpy as np

from ..air.burst import BurstFormat
from ..air.header import Header
from ..released_uncoded import packets
from ..transport import segments
from ..transport.outbox import Chunk

_PACKETS: dict[str, Any] = {"auto": segments, "none": packets}  # by coding


class Delivery:
    """It follows one start of the transmitter at a time, under either coding."""

    def __init__(self, burst: BurstFormat, user: int) -> None:
        self._decoder_for = functools.cache(lambda used: _PACKETS[used.coding].Decoder(used, user))
        self._decoder_for(burst)  # now, as it is slow to make
        self._run: tuple[int, str] | None = None  # with its coding
        self._reassembler: Any = None
        self.stats: dict[str, Any] = {}  # the mode of the last packet

    def take(
        self, payload: np.ndarray, header: Header, burst: BurstFormat
    ) -> tuple[bool, list[Chunk | None]] | None:
        """Returns None if the packet's CRC fails. Otherwise it says whether the transmitter has
        started anew, and gives the data that is now in order, with None for each gap."""
        decoder = self._decoder_for(burst)
        if (packet := decoder.decode(payload, header)) is None:
            return None
        mode = decoder.mode_in(header)
        self.stats = {"psk_order": mode.order, "code_rate": float(mode.rate.share)}
        # Only a packet's CRC is long enough to trust with the end of a run.
        is_new = (header.run, burst.coding) != self._run
        self._reassembler = self._reassembler_for(header, burst)
        self._run = header.run, burst.coding
        return is_new, self._reassembler.take(packet, header.burst)

    def acknowledgement(self, header: Header, burst: BurstFormat) -> dict[str, Any]:
        """Returns the report's fields that tell the transmitter what has arrived."""
        return self._reassembler_for(header, burst).acknowledgement(header.burst)

    def _reassembler_for(self, header: Header, burst: BurstFormat) -> Any:
        is_known = (header.run, burst.coding) == self._run
        return self._reassembler if is_known else _PACKETS[burst.coding].Reassembler()
