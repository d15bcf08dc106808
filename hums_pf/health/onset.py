"""The persistence rule: an alarm needs most of the last few readings past a threshold."""

from collections import deque
from dataclasses import dataclass
from typing import Final

from hums_pf.config.section import Section
from hums_pf.health.fusion import ALARM_LEVEL

DEFAULT_CONFIRM: Final = 5
MAX_WINDOW: Final = 1000
MAX_RUN_IN: Final = 10**9


def default_window(confirm: int) -> int:
    """Room for a few readings to dip back, as they do while a fault is near the threshold."""
    return min(confirm + confirm // 2, MAX_WINDOW)


@dataclass(frozen=True)
class OnsetRule:
    """Confirmed when `confirm` of the last `window` usable readings are past `threshold`.

    The first `run_in` usable readings do not count: a new part vibrates until it has bedded in.
    """

    threshold: float = ALARM_LEVEL
    confirm: int = DEFAULT_CONFIRM
    window: int = default_window(DEFAULT_CONFIRM)
    direction: str = "above"
    run_in: int = 0

    def is_past(self, feature: float) -> bool:
        return feature > self.threshold if self.direction == "above" else feature < self.threshold


class Alarm:
    """A rule followed along one unit's readings. It clears after a whole window without a hit."""

    def __init__(self, rule: OnsetRule) -> None:
        self.rule = rule
        self.recent: deque[bool] = deque(maxlen=rule.window)
        self.run_in_left = rule.run_in
        self.raised = False

    def update(self, feature: float | None) -> bool:
        """Take the next reading; a missing one counts neither way."""
        if feature is not None and self.run_in_left:
            self.run_in_left -= 1
        elif feature is not None:
            self.recent.append(self.rule.is_past(feature))
            self.raised = sum(self.recent) >= (1 if self.raised else self.rule.confirm)
        return self.raised


def read_onset(table: Section, *, on_index: bool) -> OnsetRule:
    threshold = table.number("threshold", ALARM_LEVEL) if on_index else table.number("threshold")
    confirm = table.integer("confirm", DEFAULT_CONFIRM, at_least=1, at_most=MAX_WINDOW)
    window = table.integer("window", default_window(confirm), at_least=confirm, at_most=MAX_WINDOW)
    direction = table.choice("direction", ("above", "below"), "above")
    run_in = table.integer("run_in", 0, at_least=0, at_most=MAX_RUN_IN)
    return OnsetRule(threshold, confirm, window, direction, run_in)
