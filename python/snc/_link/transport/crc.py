"""A CRC ends every packet, so that nobody accepts another user's, or an earlier run's."""

import struct
import zlib

_CRC = struct.Struct("<I")
CRC_BYTES = _CRC.size


def with_crc(body: bytes, run: int, user: int) -> bytes:
    return body + _CRC.pack(zlib.crc32(body, run << 8 | user))


def checked_body(packet: bytes, run: int, user: int) -> bytes | None:
    body = packet[:-CRC_BYTES]
    return body if with_crc(body, run, user) == packet else None
