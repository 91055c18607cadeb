"""The base of the blocks that gather each burst from their streams, and precode it whole."""

import time
from typing import Any

import numpy as np

from .._bank import Bank, as_bank
from .._flowgraph.python_block import QueuedBlock, stacked
from .._options import PrecoderOptions
from .._runtime import arguments as args
from .._runtime.extension import native

LONGEST_BURST = 1 << 20  # symbols
_PATIENCE = 3  # seconds without a bank or a channel, before that is said


class BurstBlock(QueuedBlock):
    """Gathers each burst of U symbol streams, for `_precode` to queue its N antenna streams."""

    def __init__(self, antennas: int, users: int, options: PrecoderOptions) -> None:
        self._antennas = args.whole("num_antennas", antennas)
        self._users = args.whole("num_users", users)
        native.Review(self._antennas, self._users, options)  # checks the sizes and the settings
        super().__init__(self._users, self._antennas)
        self._options = options
        self._bank: Bank | None = None
        self._counts = {"bursts": 0, "symbols": 0, "infeasible": 0}
        self._listen("bank", lambda message: self.set_bank(Bank.from_message(message)))
        self._rewind()

    def set_bank(self, bank: Bank | args.FilePath) -> None:
        """Acts as the `bank` port does: the new `bank` takes over at the next burst."""
        bank = as_bank(bank)
        if bank.scene.num_antennas != self._antennas:
            raise ValueError(
                f"the bank is for {bank.scene.num_antennas} antennas, not {self._antennas}"
            )
        self._bank = bank

    def stats(self) -> dict[str, Any]:
        """Counts the bursts, symbols, slots that missed a margin, and refused messages."""
        return self._counts | {"refused_messages": self._refused}

    def _lacks(self) -> str:
        """Returns what it is still waiting for, if anything."""
        return "" if self._bank else "a bank"

    def _length_of(self, tags: dict[str, Any]) -> int | None:
        """Returns the length of a burst with these tags, or None if only a tx_eob can tell."""
        raise NotImplementedError

    def _precode(self, bank: Bank, symbols: np.ndarray, tags: dict[str, Any]) -> None:
        """`symbols` is (T, U), and `tags` holds those of the burst's first item on input 0."""
        raise NotImplementedError

    def _rewind(self) -> None:
        self._pieces: list[np.ndarray] = []
        self._first_tags: dict[str, Any] = {}
        self._length: int | None = None
        self._complain_at = time.monotonic() + _PATIENCE

    def _refill(self, inputs: list[np.ndarray]) -> bool:
        if not self._pieces:
            self._first_tags = self._opening_tags()
        if not self._bank or self._lacks():
            self._wait()
            return True
        if not self._pieces:
            self._length = self._length_of(self._first_tags)
        wanted = (self._length or LONGEST_BURST) - sum(piece.shape[1] for piece in self._pieces)
        piece = stacked(inputs, wanted)
        end = self._end_within(piece.shape[1])
        self._pieces.append(piece[:, :end])
        self.consume_each(self._pieces[-1].shape[1])
        if end is not None or piece.shape[1] == wanted:
            symbols = np.hstack(self._pieces).T
            self._pieces = []
            self._take_burst(self._bank, symbols)
        return True

    def _opening_tags(self) -> dict[str, Any]:
        first = self.nitems_read(0)
        return {str(tag.key): tag.value for tag in self.get_tags_in_range(0, first, first + 1)}

    def _end_within(self, count: int) -> int | None:
        """Returns how many of the next items belong to the burst, if it is cut short among them."""
        return None

    def _take_burst(self, bank: Bank, symbols: np.ndarray) -> None:
        self._precode(bank, symbols, self._first_tags)
        self._counts["bursts"] += 1
        self._counts["symbols"] += len(symbols)

    def _wait(self) -> None:
        if time.monotonic() > self._complain_at:
            self._complain_at = np.inf
            self._warn(f"nothing is sent, as the block is still waiting for {self._lacks()}")
        time.sleep(0.002)  # GNU Radio would call again at once.
