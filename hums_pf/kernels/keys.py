"""Which random streams serve what.

A key is the seed's base, plus a block for each row observed, plus the stream's offset below.
Nothing else enters it, so extra forecasts, other Monitors and restarts cannot change a draw.
"""

import hashlib

PER_ROW = 1 << 24
PER_SPELL = 1 << 46  # a forecast has at most 128 spells
PER_BLOCK = 1 << 53  # a forecast takes a large cloud in at most 256 blocks

# A course of strides takes up to 2**21 keys.
ADVANCE = 0
SHADOW = 1 << 21
FORECAST = 2 << 21
# Each of these purposes has 2**10 keys.
START, SENSOR, READING, WIDEN, GAUGE, GAUGE_WIDEN, EVEN_OUT, FUTURE_LOAD, CROSSING, SMOOTH = (
    (3 << 21) + (purpose << 10) for purpose in range(10)
)
REBASE, PACE_CHANGE, LASTING_ERROR = ((3 << 21) + (purpose << 10) for purpose in range(10, 13))
# The streams above fill half a row's block. The other half serves a second cloud.
SECOND_CLOUD = 1 << 23

# Within START. The damage has the first key.
START_DYNAMICS = 1
# Within SENSOR. The offset has the first key.
SENSOR_GAIN = 1
SENSOR_RESAMPLE = 2
# Within REBASE. The level has the first key, and the gain SENSOR_GAIN.
REBASE_OFFSET = 2
# Within a Bayesian update (READING or GAUGE). The choice of ancestors has the first key.
JITTER = 1
ENKF_STAGES = 3  # one key for each stage
REGIME_RESAMPLE = 16
REGIME_MIXING = 32
# Within a widening (WIDEN or GAUGE_WIDEN). The damage has the first key.
WIDEN_GROWTH = 1
WIDEN_REGIME = 2


def base_key(seed: int) -> int:
    """62 scattered bits, which leaves room in an int64 for the rest."""
    return int.from_bytes(hashlib.sha256(str(seed).encode()).digest()[:8], "little") >> 2
