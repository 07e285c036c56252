"""What the levels trade. A segment says all that its decoder needs, so these may change in any release."""

from typing import NamedTuple


class Level(NamedTuple):
    thinning: int  # L-mers are sampled this many times more sparsely
    nominees: int  # likely relatives of a piece that the plan compares with it
    segment_work: int  # about the nanoseconds that decoding one segment may take
    seeds: int  # that the window's index holds
    lookups: int  # seeds looked up where the best source fails
    patience: int  # but not after a shorter run of matches, unless the source is lost
    candidates: int  # sources that the parser follows at once
    look_back: int  # mismatches that a new source is extended back over
    lifetime: int  # how long the sites that varied are remembered, from 0 (not at all) to 255


LEVELS = {
    "fast": Level(
        2, 4, 3_600_000, seeds=1 << 17, lookups=1, patience=128, candidates=2, look_back=4, lifetime=0
    ),
    "default": Level(
        1, 8, 3_600_000, seeds=1 << 19, lookups=1, patience=0, candidates=4, look_back=16, lifetime=0
    ),
    "best": Level(
        1, 32, 200_000_000, seeds=1 << 21, lookups=8, patience=0, candidates=16, look_back=32, lifetime=2
    ),
}
