"""A check of a serialised PMT from the network, before it is read.

PMT's own reader allocates whatever length the bytes declare, and recurses as deep as they nest.
So the bytes are first walked here, by the tags of pmt_serial_tags.h.
"""

from typing import Any

import pmt

_SYMBOL = 0x02
_NULL = 0x06
_PAIR = 0x07
_DICT = 0x09
_UNIFORM_VECTOR = 0x0A
_FIXED_SIZES = {0x00: 0, 0x01: 0, 0x03: 4, 0x04: 8, 0x05: 16, 0x0B: 8, 0x0D: 8}  # numbers
_ITEM_SIZES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)  # of each kind of uniform vector
_MOST_FIELDS = 32
_LONGEST_SYMBOL = 64


def _skip_value(data: bytes, at: int) -> int:
    tag = data[at]
    if tag in _FIXED_SIZES:
        return at + 1 + _FIXED_SIZES[tag]
    if tag == _SYMBOL and data[at + 1] == 0 and data[at + 2] <= _LONGEST_SYMBOL:
        data[at + 3 : at + 3 + data[at + 2]].decode()
        return at + 3 + data[at + 2]
    if tag == _UNIFORM_VECTOR:
        items = int.from_bytes(data[at + 2 : at + 6], "big")
        padding = data[at + 6]
        return at + 7 + padding + items * _ITEM_SIZES[data[at + 1]]
    raise IndexError


def checked_dict(data: bytes) -> Any:
    """Reads a flat dict of numbers, symbols and uniform vectors. Anything else is a ValueError."""
    at = 0
    try:
        for _ in range(_MOST_FIELDS):
            if data[at] == _NULL and 0 < at == len(data) - 1:
                return pmt.deserialize_str(data)
            if data[at] not in (_DICT, _PAIR) or data[at + 1] != _PAIR or data[at + 2] != _SYMBOL:
                break
            at = _skip_value(data, _skip_value(data, at + 2))
    except (IndexError, UnicodeError, RuntimeError):
        pass
    raise ValueError("it is not a serialised dict of numbers and vectors")
