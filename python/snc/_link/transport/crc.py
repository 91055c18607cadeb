"""The CRC that ends every packet. Nobody accepts another user's packet, or an earlier run's."""

import struct
import zlib

_CRC = struct.Struct("<I")
CRC_BYTES = _CRC.size


def sealed(body: bytes, run: int, user: int) -> bytes:
    return body + _CRC.pack(zlib.crc32(body, run << 8 | user))


def opened(packet: bytes, run: int, user: int) -> bytes | None:
    body = packet[:-CRC_BYTES]
    return body if sealed(body, run, user) == packet else None
