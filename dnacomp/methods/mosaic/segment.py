"""A segment's payload: which pages it cites, its case, its exceptions, and its tokens."""

import numpy as np

from dnacomp.arrays import I64, U8, as_array, distinct, ranges
from dnacomp.coding import range_coder, zstd
from dnacomp.coding.varint import join_sections, read_varints, split_sections, write_varints
from dnacomp.errors import DamagedError
from dnacomp.methods.base import Encoded, SegmentDecoder
from dnacomp.methods.mosaic.bases import PAD, new_text
from dnacomp.methods.mosaic.codons import PAGE, PAGE_BYTES
from dnacomp.methods.mosaic.copies import new_copying
from dnacomp.methods.mosaic.dictionary import Dictionary
from dnacomp.methods.mosaic.levels import Level
from dnacomp.methods.mosaic.parser import parse
from dnacomp.methods.mosaic.seeds import Index
from dnacomp.methods.mosaic.side import decode_side, encode_side
from dnacomp.methods.mosaic.tokens import LITERAL_SPAN, Spans, code_tokens, new_memory
from dnacomp.methods.mosaic.trellis import WINDOW
from dnacomp.methods.mosaic.window import empty_window, fill_window, lay_out
from dnacomp.methods.pieces import Pieces

TOKENS, ZSTD = 0, 1  # a payload's first byte
NO_SPANS = Spans(np.empty(0, np.int64), np.empty(0, np.int64))


def encode_plain(pieces: Pieces, level: int) -> Encoded:
    """For protein and other text."""
    return Encoded(bytes([ZSTD]) + zstd.compress(pieces.data, level))


def encode_bases(pieces: Pieces, hints: I64, dictionary: Index, level: Level) -> Encoded:
    layout = lay_out(pieces, PAD, hints[:, 0].copy())
    bases = int(layout.starts[-1]) - PAD
    window = new_text(bases)
    fill_window(window, layout, pieces)
    pages, spans = _localised(parse(window, layout, pieces, hints[:, 1].copy(), dictionary, level))
    cited = dictionary.text[PAD // 4 :][: dictionary.end // PAGE * PAGE_BYTES].reshape(-1, PAGE_BYTES)[pages]
    text = np.concatenate([window[: PAD // 4], cited.ravel(), window[PAD // 4 :]])
    encoder = range_coder.new_encoder(bases + 64 * len(spans.lengths) + 2 * pieces.size)
    code_tokens(
        encoder,
        text,
        layout.moved(len(pages) * PAGE),
        spans,
        new_memory(pieces.size),
        new_copying(bases, level.lifetime),
    )
    case, rest = encode_side(pieces)
    sections = join_sections([case, rest, range_coder.finish(encoder)])
    return Encoded(bytes([TOKENS, level.lifetime]) + _write_pages(pages) + sections, len(case), len(rest))


class Decoder(SegmentDecoder):
    def __init__(self, dictionary: Dictionary) -> None:
        self._dictionary = dictionary

    def decode(self, payload: U8, lengths: I64) -> Pieces:
        if payload[:1].tolist() == [ZSTD]:
            return Pieces.plain(as_array(zstd.decompress(payload[1:], int(lengths.sum()))), lengths)
        return self._decode_bases(payload, lengths, 0)

    def display(self, payload: U8, lengths: I64, piece: int, start: int, stop: int) -> U8 | None:
        if payload[:1].tolist() == [ZSTD]:
            return None
        return self._decode_bases(payload, lengths[: piece + 1], piece).read(piece, start, stop)

    def _decode_bases(self, payload: U8, lengths: I64, first: int) -> Pieces:
        """The first pieces of a segment. Those before `first` are left without their bases."""
        if len(payload) < 2 or payload[0] != TOKENS:
            raise DamagedError("a segment has an unknown coding")
        pages, rest = _read_pages(payload[2:], self._dictionary.pages)
        case, exceptions, tokens = split_sections(rest, 3)
        pieces = decode_side(case, exceptions, lengths)
        layout = lay_out(pieces, PAD + len(pages) * PAGE, np.zeros(pieces.size, np.int64))
        bases = int(layout.starts[-1] - layout.starts[0])
        text = self._dictionary.text(pages, bases)
        code_tokens(
            range_coder.new_decoder(tokens),
            text,
            layout,
            NO_SPANS,
            new_memory(pieces.size),
            new_copying(bases, int(payload[1])),
        )
        empty_window(text, layout, pieces, first)
        return pieces


def _localised(spans: Spans) -> tuple[I64, Spans]:
    """The pages that are cited, and the spans with addresses in those pages and the window after them."""
    lengths, sources = spans
    reverse = sources < 0
    places = np.where(reverse, ~sources, sources)
    cites, in_window = places < WINDOW, (places >= WINDOW) & (places < LITERAL_SPAN)
    lowest = np.where(reverse, places - lengths + 1, places)[cites] - PAD
    first, last = lowest // PAGE, (lowest + lengths[cites] - 1) // PAGE
    pages = distinct(ranges(first, last - first + 1))
    page = (places[cites] - PAD) // PAGE
    places[cites] += (pages.searchsorted(page) - page) * PAGE
    places[in_window] += len(pages) * PAGE - WINDOW
    return pages, Spans(lengths, np.where(reverse, ~places, places))


def _write_pages(pages: I64) -> bytes:
    """How many runs of pages there are, then the gap before each and its length."""
    edges = np.flatnonzero(np.diff(pages, prepend=-2) != 1)
    counts = np.diff(edges, append=len(pages))
    gaps = pages[edges] - np.append(0, pages[edges] + counts)[:-1]
    return write_varints([len(edges), *np.stack([gaps, counts], axis=1).ravel()])


def _read_pages(data: U8, limit: int) -> tuple[list[int], U8]:
    (runs,), data = read_varints(data, 1)
    numbers, data = read_varints(data, 2 * runs)
    if sum(numbers) > limit:
        raise DamagedError("a segment cites a page that the dictionary lacks")
    pages: list[int] = []
    end = 0
    for gap, count in zip(numbers[::2], numbers[1::2], strict=True):
        end += gap + count
        pages += range(end - count, end)
    return pages, data
