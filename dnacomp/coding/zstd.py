"""Zstandard frames whose stated size is checked before anything is allocated."""

import zstandard

from dnacomp.arrays import U8
from dnacomp.errors import DamagedError


def compress(data: bytes | U8, level: int = 12) -> bytes:
    return zstandard.ZstdCompressor(level).compress(data if isinstance(data, bytes) else data.data)


def decompress(frame: U8, limit: int) -> bytes:
    """The content of one frame, which must state a size of at most `limit` bytes."""
    try:
        size = zstandard.frame_content_size(frame.data)
        if not 0 <= size <= limit:
            raise DamagedError(f"a zstd frame states {size} bytes, where at most {limit} are allowed")
        return zstandard.ZstdDecompressor().decompress(frame.data)
    except zstandard.ZstdError as error:
        raise DamagedError(f"a zstd frame is corrupt ({error})") from None
