"""The CRC-32 of zlib and Ethernet, big-endian, after the bytes that it covers."""

from __future__ import annotations

import zlib

CRC_BYTES = 4


def with_crc(body: bytes) -> bytes:
    return body + zlib.crc32(body).to_bytes(CRC_BYTES, "big")


def crc_holds(raw: bytes) -> bool:
    return zlib.crc32(raw[:-CRC_BYTES]).to_bytes(CRC_BYTES, "big") == raw[-CRC_BYTES:]
