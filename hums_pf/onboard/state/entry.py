"""What a journal holds: readings with their estimates, and the maintenance done on the part."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from hums_pf.logs import EVENTS
from hums_pf.onboard.key_map import KeyMap
from hums_pf.onboard.state.checksummed import seal, to_json, unseal

FIRST_RELEASE = "0.1.0"  # what computed the estimates that name no software
_ACTION_KEYS = KeyMap(
    kind="kind", time="time", cycle="cycle", detail="detail", note="note", voided="voided"
)


class Values(NamedTuple):
    """A reading, in the order that `Monitor.observe` takes it."""

    cycle: float
    feature: float | tuple[float, ...] | None
    load: float | None
    gauge: float | None

    @classmethod
    def of(
        cls, cycle: float, features: Sequence[float], load: float | None, gauge: float | None
    ) -> "Values":
        """From a list of features, as frames have it."""
        feature = features[0] if len(features) == 1 else tuple(features) or None
        return cls(cycle, feature, load, gauge)

    def is_gauge_alone(self) -> bool:
        features = self.feature if isinstance(self.feature, tuple) else (self.feature,)
        return self.gauge is not None and all(each is None or math.isnan(each) for each in features)

    def same_as(self, other: "Values") -> bool:
        return to_json(self) == to_json(other)  # as text, where NaN equals NaN


class Action(NamedTuple):
    """One act of maintenance. `kind` is its name in `hums-pf maintain`."""

    kind: str
    time: float
    cycle: float
    detail: str = ""
    note: str = ""
    voided: tuple[Values, ...] = ()

    def describe(self) -> str:
        return f"{self.kind} at cycle {self.cycle:.12g}" + (
            f": {self.detail}" if self.detail else ""
        )


class Entry(NamedTuple):
    # Rises with each reading in a folder, so that journals can be merged. An entry made by hand
    # repeats the order of the one before it.
    order: int
    time: float
    latency_ms: float
    boot: int
    sequence: int
    reading: Values
    estimate: dict[str, Any]
    software: str | None = None  # the release that computed the estimate; format 1 did not say
    action: Action | None = None  # if it was entered by hand

    @property
    def event(self) -> str | None:
        return self.action.kind if self.action and self.action.kind in EVENTS else None

    def is_sent_again_as(self, boot: int, sequence: int, reading: Values) -> bool:
        """A gauge may truly be read twice alike; a new sequence number in one boot shows that."""
        is_new = self.boot == boot and self.sequence != sequence
        return self.action is None and not is_new and reading.same_as(self.reading)


def entry_line(entry: Entry, fields: Sequence[str]) -> bytes:
    # The header names the fields once. They are spelt out only if an upgrade has changed them.
    named = list(entry.estimate) != list(fields)
    estimate = entry.estimate if named else list(entry.estimate.values())
    extras: dict[str, Any] = {"software": entry.software}
    if entry.action:
        extras["action"] = action_to_stored(entry.action)
    # These positions are the stored format. Format 1 ends before the extras.
    arrival = [entry.order, entry.time, entry.latency_ms, entry.boot, entry.sequence]
    return seal([*arrival, _values_to_stored(entry.reading), estimate, extras])


def parse_entry(line: bytes, fields: Sequence[str]) -> Entry | None:
    stored = unseal(line)
    if not isinstance(stored, list):
        return None
    order, time, latency_ms, boot, sequence, values, estimate, *rest = stored
    extras = rest[0] if rest else {}
    if isinstance(estimate, list):
        estimate = dict(zip(fields, estimate, strict=False))
    action = action_from_stored(extras["action"]) if "action" in extras else None
    reading = _values_from_stored(values)
    return Entry(
        order, time, latency_ms, boot, sequence, reading, estimate, extras.get("software"), action
    )


def action_to_stored(action: Action) -> dict[str, Any]:
    return {**_ACTION_KEYS.to_stored(action), "voided": list(map(_values_to_stored, action.voided))}


def action_from_stored(stored: Mapping[str, Any]) -> Action:
    voided = tuple(map(_values_from_stored, stored["voided"]))
    return Action(**_ACTION_KEYS.to_arguments(stored))._replace(voided=voided)


def _values_to_stored(reading: Values) -> list[Any]:
    return [reading.cycle, reading.feature, reading.load, reading.gauge]


def _values_from_stored(stored: Sequence[Any]) -> Values:
    cycle, feature, load, gauge = stored
    return Values(cycle, tuple(feature) if isinstance(feature, list) else feature, load, gauge)
