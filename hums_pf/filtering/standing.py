"""The flags that stand for as long as their cause, read off what the filter remembers."""

from hums_pf.estimate import FLAG_BITS, flag_bits
from hums_pf.filtering import thresholds
from hums_pf.filtering.evidence import Evidence
from hums_pf.filtering.fallback import Fallback

_STUCK, _FAILED, _FELL, _FLAT, _STEP = (
    FLAG_BITS[name]
    for name in ("stuck", "sensor_failed", "damage_fell", "flat_readings", "unconfirmed_step")
)
_HIDDEN = FLAG_BITS["hidden_growth"]


def sensor_flags(evidence: Evidence, fallback: Fallback) -> int:
    """Any of these makes the sensor suspect."""
    levels = evidence.levels
    flags = _STUCK if evidence.stuck.stuck else 0
    if levels.set_aside >= thresholds.DISPUTED_TO_ACT:
        flags |= _FAILED
    if evidence.pace.flat or evidence.earlier.flat:
        flags |= _FLAT
    if evidence.excess.hidden:
        flags |= _HIDDEN
    if levels.dropped or evidence.earlier.hides_onset:
        flags |= _FELL
    if fallback.step:
        flags |= _FELL * fallback.stepped_down | _STEP * fallback.stepped_up
    return flags


def doubt_flags(evidence: Evidence, unexplained: bool, life_usage: float) -> int:
    clock = evidence.clock
    gauge = evidence.gauge
    unread = clock.usage - max(evidence.levels.accepted_usage, gauge.usage)
    unread += evidence.levels.waited_usage
    causes = {
        "unexplained": unexplained,
        "pace_changed": clock.age < evidence.pace.settled_age,
        "unusual_pace": evidence.pace.unusual,
        "unread": unread > thresholds.UNREAD_LIVES * life_usage,
        "unsettled_gauge": gauge.surprising or gauge.held is not None,
    }
    return flag_bits(causes)
