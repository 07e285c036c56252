"""np3 behind the method interface. Its segments share nothing, so it has no model."""

from typing import Any

import numpy as np

from dnacomp.arrays import I64, batches
from dnacomp.limits import MAX_SEGMENT_PIECES
from dnacomp.methods.base import Collection, Encoded, Method, Model, Plan, SegmentDecoder
from dnacomp.methods.np3.decode import Decoder
from dnacomp.methods.np3.encode import Effort, encode_segment
from dnacomp.methods.np3.tokens import MAX_SEQUENCE, WINDOW
from dnacomp.methods.pieces import Pieces
from dnacomp.methods.rounds import Rounds

SEGMENT_RESIDUES = WINDOW * MAX_SEQUENCE  # one full window of the longest sequences
EFFORTS = {"fast": Effort(1, 16), "default": Effort(4, WINDOW), "best": Effort(12, 4 * WINDOW)}


class Np3(Method):
    def plan(self, collection: Collection, model: Model, rounds: Rounds) -> Plan:
        if self.options.keep_order:
            order = np.flatnonzero(collection.wanted)
        else:
            from dnacomp.methods.mosaic.order import similarity_order  # which a reader need not load

            order = similarity_order(collection, self.options, rounds)
        weights = np.maximum(collection.lengths[order], SEGMENT_RESIDUES // MAX_SEGMENT_PIECES)
        return Plan(order, batches(weights, SEGMENT_RESIDUES), np.empty((len(order), 0), np.int64))

    def encode(self, pieces: Pieces, hints: I64, shared: Any) -> Encoded:
        return encode_segment(pieces, EFFORTS[self.options.level])

    def decoder(self, model: Model, cache_bytes: int) -> SegmentDecoder:
        return Decoder()


METHOD = Np3
