"""Between the wire's messages and the Monitor's readings and estimates."""

import math
from collections.abc import Mapping
from typing import Any

from firmware_bridge.messages import EstimateMessage, ReadingMessage, Status, Tag
from hums_pf.estimate import FLAG_BITS
from hums_pf.logs import Reading
from hums_pf.onboard.state.journal import Values

_NUMBERS = EstimateMessage._fields[4:]
_IF_NULL = {"p_fail_soon": math.nan}


def reading_message(reading: Reading, channel: int) -> ReadingMessage:
    """Boot and sequence are left for the sender to fill in."""
    feature = reading.feature
    features = () if feature is None else feature if isinstance(feature, tuple) else (feature,)
    return ReadingMessage(
        Tag(channel, 0, 0), reading.cycle, features, reading.load, reading.gauge, reading.unit
    )


def values_of(message: ReadingMessage) -> Values:
    features = message.features
    feature = features[0] if len(features) == 1 else features or None
    return Values(message.cycle, feature, message.load, message.gauge)


def estimate_message(tag: Tag, row: Mapping[str, Any], stale: bool = False) -> EstimateMessage:
    alert = Status[row["alert"].upper()]
    flags = sum(FLAG_BITS.get(name, 0) for name in row["flags"])
    numbers = [
        _IF_NULL.get(name, math.inf) if row[name] is None else row[name] for name in _NUMBERS
    ]
    return EstimateMessage(tag, Status.STALE if stale else alert, alert, flags, *numbers)
