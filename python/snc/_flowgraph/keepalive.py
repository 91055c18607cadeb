"""References that keep each Python block alive while a flowgraph holds it.

A flowgraph does not own its Python blocks, and crashes if one is collected.
"""

import functools
import gc
import weakref
from typing import Any

from .extension import native_blocks

_known: set[weakref.ref[Any]] = set()
_held: set[Any] = set()

# Before each collection, which would otherwise close a block's files before `__del__` ran.
gc.callbacks.append(functools.partial(native_blocks.hold_blocks_in_use, _known, _held))


class KeptAlive:
    """A class that has a `gateway` inherits this to be kept alive."""

    gateway: Any

    def _keep_alive(self) -> None:
        _known.add(weakref.ref(self, _known.discard))

    def __del__(
        self, is_in_flowgraph: Any = native_blocks.is_in_flowgraph, hold: Any = _held.add
    ) -> None:
        # The defaults outlive this module's globals when Python exits.
        if "gateway" in self.__dict__ and is_in_flowgraph(self.gateway):
            hold(self)
