"""The PSK order of a user's symbols, read from the symbols."""

from typing import Any

import numpy as np

from ._runtime import arguments as args
from ._runtime.extension import native

_TOLERANCE = 0.05  # of the step between two points, as in the blocks' own check
_LOOKED_AT = 4096  # slots
_TELLING = 32  # symbols; fewer may well miss the points that show a finer PSK
_USUAL_ORDER = 4


def coarsest_order(symbols: np.ndarray) -> int | None:
    """Returns the fewest evenly spaced phases that hold one user's symbols; None if no PSK does."""
    phases = np.angle(symbols[np.isfinite(symbols) & (symbols != 0)]).astype(float)
    turns = np.unique(phases - phases[:1]) / (2 * np.pi)
    if np.allclose(turns, np.round(turns), atol=1e-3):
        return 1
    for order in range(2, native.limits["psk_order"] + 1):
        if (abs(order * turns - np.round(order * turns)) <= _TOLERANCE).all():
            return order
    return None


def orders_for(symbols: Any, given: args.Orders | None) -> args.Orders:
    """Returns the orders that were `given`, or else each user's, from (T, U) symbols."""
    if given is not None:
        return given
    symbols = args.array("symbols", symbols, np.complex64)
    if symbols.ndim != 2 or not symbols.size:  # That is refused later, or has no order.
        return _USUAL_ORDER
    if len(symbols) > _LOOKED_AT:
        others = np.random.default_rng(0).integers(len(symbols), size=_LOOKED_AT // 2)
        symbols = np.vstack([symbols[: _LOOKED_AT // 2], symbols[others]])
    orders = []
    for user, column in enumerate(symbols.T):
        order = _coarsest_psk(column)
        if order is None:
            raise ValueError(
                f"user {user}'s symbols lie on no PSK grid, as with noise, QAM or pulse-shaped "
                "samples. Give one clean PSK symbol in each slot, or give psk_order"
            )
        orders.append(order)
    return orders[0] if len(set(orders)) == 1 else orders


def _coarsest_psk(symbols: np.ndarray) -> int | None:
    """A finer order is the safe side, as its sectors lie within a coarser one's."""
    order = coarsest_order(symbols)
    is_telling = order != 1 and np.count_nonzero(symbols) >= _TELLING
    return order if is_telling or order not in (1, 2) else _USUAL_ORDER
