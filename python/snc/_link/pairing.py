"""The tag by which a probe pairs a payload of own symbols with what a user received of it."""

from typing import Any

from .._flowgraph.messages import make_dict
from .air.header import BURST_NUMBERS, Header

PAIRING_TAG = "snc_burst"


def pairing_mark(header: Header, length: int) -> Any:
    """Returns the tag's value for a payload of own symbols, the same at both ends."""
    return make_dict(run=header.run, burst=header.burst % BURST_NUMBERS, length=length)
