"""Which random streams serve what.

A key is the seed's base, plus a block for each row observed, plus the purpose. Nothing else enters
it, so extra forecasts, other Monitors and restarts cannot change a draw.
"""

import hashlib

PER_ROW = 1 << 24
PER_BLOCK = 1 << 53  # a forecast takes a large cloud in at most 256 blocks

ADVANCE = 0  # a course of strides takes up to 2**21 keys from here; so do SHADOW and FORECAST
SHADOW = 1 << 21
FORECAST = 2 << 21
# Each of the rest has 2**10 keys.
START, SENSOR, READING, WIDEN, GAUGE, GAUGE_WIDEN, EVEN_OUT, FUTURE_LOAD, CROSSING, SMOOTH = (
    (3 << 21) + (purpose << 10) for purpose in range(10)
)


def base_key(seed: int) -> int:
    """62 scattered bits, which leaves room in an int64 for the rest."""
    return int.from_bytes(hashlib.sha256(str(seed).encode()).digest()[:8], "little") >> 2
