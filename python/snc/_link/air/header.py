"""Every burst's header tells all users its number, and how each of them is served."""

import binascii
import struct
from typing import NamedTuple

RUNS = BURST_NUMBERS = 1 << 16
OLDEST_REPORT = 255  # bursts
_NUMBERS = struct.Struct("<HH")


class Header(NamedTuple):
    run: int  # tells one start of the transmitter from the next
    burst: int
    ages: bytes  # per user, how many bursts old the estimate in use is; 0 if not served
    rates: bytes  # per user, a place in `modes_for`

    def pack(self) -> bytes:
        pairs = zip(self.rates[::2], self.rates[1::2] + b"\0", strict=False)
        body = _NUMBERS.pack(self.run, self.burst % BURST_NUMBERS) + self.ages
        body += bytes(first | second << 4 for first, second in pairs)
        return body + struct.pack(">H", binascii.crc_hqx(body, 0xFFFF))

    @classmethod
    def unpack(cls, data: bytes, users: int) -> "Header | None":
        if binascii.crc_hqx(data, 0xFFFF):
            return None
        run, burst = _NUMBERS.unpack_from(data)
        rest = data[_NUMBERS.size : -2]
        rates = bytes(pair >> shift & 15 for pair in rest[users:] for shift in (0, 4))
        return cls(run, burst, rest[:users], rates[:users])
