"""Zstandard frames whose stated size is checked before anything is allocated."""

import contextlib
from collections.abc import Iterator

import zstandard

from dnacomp.arrays import U8
from dnacomp.errors import DamagedError


def compress(data: bytes | U8, level: int = 12) -> bytes:
    return zstandard.ZstdCompressor(level).compress(data if isinstance(data, bytes) else data.data)


def stated_size(frame: U8, limit: int) -> int:
    """Of a frame's content, which must be at most `limit` bytes."""
    with _as_damage():
        size = zstandard.frame_content_size(frame.data)
    if not 0 <= size <= limit:
        raise DamagedError(f"a zstd frame states {size} bytes, where at most {limit} are allowed")
    return size


def decompress(frame: U8, limit: int) -> bytes:
    """The content of one frame, which must state a size of at most `limit` bytes."""
    stated_size(frame, limit)
    with _as_damage():
        return zstandard.ZstdDecompressor().decompress(frame.data)


@contextlib.contextmanager
def _as_damage() -> Iterator[None]:
    try:
        yield
    except zstandard.ZstdError as error:
        raise DamagedError(f"a zstd frame is corrupt ({error})") from None
