"""Between the wire's messages and the Monitor's readings and estimates."""

import math
from collections.abc import Mapping
from typing import Any

from firmware_bridge.messages import (
    Condition,
    EstimateMessage,
    ReadingMessage,
    ReportMessage,
    Status,
    Tag,
    Trust,
)
from hums_pf.estimate import FLAG_BITS
from hums_pf.logs import Reading
from hums_pf.onboard.state.condition import status_word, trust_word

_NUMBERS = EstimateMessage._fields[4:]
_IF_NULL = {"p_fail_soon": math.nan}
_FLAG_WORD = 1 << 32  # an estimate carries the first 32 flags, and a report 32 more


def reading_message(reading: Reading, channel: int) -> ReadingMessage:
    """Boot and sequence are left for the sender to fill in."""
    feature = reading.feature
    features = () if feature is None else feature if isinstance(feature, tuple) else (feature,)
    return ReadingMessage(
        Tag(channel, 0, 0), reading.cycle, features, reading.load, reading.gauge, reading.unit
    )


def estimate_message(tag: Tag, row: Mapping[str, Any], conditions: Condition) -> EstimateMessage:
    alert = Status[row["alert"].upper()]
    status = alert if status_word(row, conditions) == row["alert"] else Status.STALE
    numbers = [
        _IF_NULL.get(name, math.inf) if row[name] is None else row[name] for name in _NUMBERS
    ]
    return EstimateMessage(tag, status, alert, _flag_bits(row) % _FLAG_WORD, *numbers)


def report_message(
    tag: Tag, row: Mapping[str, Any] | None, conditions: Condition, age: float
) -> ReportMessage:
    if row is None:
        nothing = EstimateMessage(tag, Status.STALE, Status.OK, 0, *[math.nan] * len(_NUMBERS))
        return ReportMessage(nothing, Trust.UNKNOWN, conditions, 0, age, math.nan)
    inspect_in = row.get("inspect_in", math.nan)  # the first release recorded none
    return ReportMessage(
        estimate_message(tag, row, conditions),
        Trust[trust_word(row).upper()],
        conditions,
        _flag_bits(row) // _FLAG_WORD,
        age,
        math.inf if inspect_in is None else inspect_in,
    )


def _flag_bits(row: Mapping[str, Any]) -> int:
    return sum(FLAG_BITS.get(name, 0) for name in row["flags"])
