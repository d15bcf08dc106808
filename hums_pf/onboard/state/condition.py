"""The one rule for a part's status, shared by the wire, the status socket and the commands."""

from collections.abc import Mapping
from typing import Any

from firmware_bridge.messages import Condition
from hums_pf.estimate import trust_of

# Any of these takes the place of "ok". The first that applies gives the word.
_DOUBTS = {
    Condition.DAMAGED: "damaged",
    Condition.REFUSING: "refusing",
    Condition.NO_DATA: "no data",
    Condition.OLD: "stale",
}


def conditions_of(
    estimate: Mapping[str, Any] | None, is_current: bool, is_refusing: bool
) -> Condition:
    """Those that follow from the readings. The service adds those of its storage."""
    conditions = Condition.REFUSING if is_refusing else Condition(0)
    if estimate is None:
        return conditions | Condition.NO_DATA
    if not is_current:
        conditions |= Condition.OLD
    if estimate.get("inspect_in") == 0:
        conditions |= Condition.INSPECTION_DUE
    return conditions


def status_word(estimate: Mapping[str, Any] | None, conditions: Condition) -> str:
    """A caution or warning is never hidden, and an "ok" is never shown in doubt."""
    if estimate is not None and estimate["alert"] != "ok":
        return str(estimate["alert"])
    return next((word for doubt, word in _DOUBTS.items() if doubt in conditions), "ok")


def trust_word(estimate: Mapping[str, Any]) -> str:
    """The first release recorded no trust, but its flags imply one."""
    return str(estimate.get("trust") or trust_of(estimate["flags"]))


def condition_names(conditions: Condition) -> list[str]:
    return [str(condition.name).lower() for condition in conditions]
