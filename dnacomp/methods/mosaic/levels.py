"""What the levels trade. A segment says all that its decoder needs, so these may change in any release."""

from typing import NamedTuple


class Level(NamedTuple):
    candidates: int  # sources that the parser follows at once
    lookups: int  # seeds looked up where the best source fails
    lifetime: int  # how long the sites that varied are remembered, from 0 (not at all) to 255
    nominees: int  # likely relatives of a piece that the plan compares with it
    thinning: int  # L-mers are sampled this many times more sparsely
    segment_work: int  # about the nanoseconds that decoding one segment may take


LEVELS = {
    "fast": Level(candidates=3, lookups=1, lifetime=0, nominees=3, thinning=2, segment_work=8_000_000),
    "default": Level(candidates=6, lookups=3, lifetime=0, nominees=8, thinning=1, segment_work=8_000_000),
    "best": Level(candidates=24, lookups=16, lifetime=8, nominees=24, thinning=1, segment_work=100_000_000),
}
