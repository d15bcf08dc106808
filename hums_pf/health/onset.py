"""The persistence rules: an alarm needs most of the last few readings past a limit."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final

from hums_pf.config.section import Section
from hums_pf.health.fusion import ALARM_LEVEL

DEFAULT_CONFIRM: Final = 5
MAX_WINDOW: Final = 1000
MAX_RUN_IN: Final = 10**9
_MAX_LASTING_RULES: Final = 8


def default_window(confirm: int) -> int:
    """Room for a few readings to dip back, as they do while a fault is near the threshold."""
    return min(confirm + confirm // 2, MAX_WINDOW)


@dataclass(frozen=True)
class LastingRule:
    """Confirmed when one indicator is past its own limit on `confirm` of `window` readings.

    Over so many readings a limit can be far lower than the index's, so it sees a small, slow rise.
    The limits are in healthy standard deviations from the mean, and 0 leaves a side unwatched.
    """

    confirm: int
    window: int
    rise: tuple[float, ...]
    fall: tuple[float, ...]

    def hits(self, standard: Sequence[float]) -> list[bool]:
        """Whether each indicator has risen past its limit, and then whether each has fallen."""
        risen = [0 < limit < value for limit, value in zip(self.rise, standard, strict=True)]
        fallen = [0 < limit < -value for limit, value in zip(self.fall, standard, strict=True)]
        return risen + fallen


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
    lasting: tuple[LastingRule, ...] = ()  # any of which confirms too

    def is_past(self, feature: float) -> bool:
        return feature > self.threshold if self.direction == "above" else feature < self.threshold


class Alarm:
    """A rule followed along one unit's readings.

    It clears after a whole window without a hit, once no lasting rule is even half confirmed.
    """

    def __init__(self, rule: OnsetRule) -> None:
        self.rule = rule
        self.recent: deque[bool] = deque(maxlen=rule.window)
        # For each lasting rule and each of its limits, a bit for each reading, the newest lowest.
        self.lasting_hits = [[0] * 2 * len(lasting.rise) for lasting in rule.lasting]
        self.run_in_left = rule.run_in
        self.raised = False
        self.lasting_cause: tuple[LastingRule, int] | None = None  # and the indicator's position

    def update(self, feature: float | None, standard: Sequence[float] = ()) -> bool:
        """Take the next reading; a missing one counts neither way.

        The lasting rules need the `standard`ised indicators too.
        """
        if feature is None:
            return self.raised
        if self.run_in_left:
            self.run_in_left -= 1
            return self.raised
        self.recent.append(self.rule.is_past(feature))
        by_index = sum(self.recent) >= (1 if self.raised else self.rule.confirm)
        lasting = self._update_lasting(standard) if standard else None
        if not self.raised:
            self.lasting_cause = None if by_index else lasting
        self.raised = by_index or lasting is not None
        return self.raised

    def _update_lasting(self, standard: Sequence[float]) -> tuple[LastingRule, int] | None:
        """The confirmed rule whose indicator is now furthest out, if there is one."""
        confirmed = []
        for rule, histories in zip(self.rule.lasting, self.lasting_hits, strict=True):
            needed = (rule.confirm + 1) // 2 if self.raised else rule.confirm
            in_window = (1 << rule.window) - 1
            for limit, hit in enumerate(rule.hits(standard)):
                histories[limit] = (histories[limit] << 1 | hit) & in_window
                if histories[limit].bit_count() >= needed:
                    confirmed.append((rule, limit % len(standard)))
        return max(confirmed, key=lambda cause: abs(standard[cause[1]]), default=None)


def read_onset(table: Section, *, indicators: int) -> OnsetRule:
    """`indicators` counts those of the health index, and is 0 if there is none."""
    threshold = table.number("threshold", ALARM_LEVEL) if indicators else table.number("threshold")
    confirm = table.integer("confirm", DEFAULT_CONFIRM, at_least=1, at_most=MAX_WINDOW)
    window = table.integer("window", default_window(confirm), at_least=confirm, at_most=MAX_WINDOW)
    direction = table.choice("direction", ("above", "below"), "above")
    run_in = table.integer("run_in", 0, at_least=0, at_most=MAX_RUN_IN)
    lasting = []
    if "lasting" in table:
        if not indicators:
            table.fail("lasting", "watches the indicators of an [index], and there is none")
        tables = table.sections("lasting", at_most=_MAX_LASTING_RULES)
        lasting = [_read_lasting(rule, indicators) for rule in tables]
    return OnsetRule(threshold, confirm, window, direction, run_in, tuple(lasting))


def _read_lasting(table: Section, indicators: int) -> LastingRule:
    confirm = table.integer("confirm", at_least=1, at_most=MAX_WINDOW)
    window = table.integer("window", at_least=confirm, at_most=MAX_WINDOW)
    limits = []
    for side in ("rise", "fall"):
        limits.append(table.numbers(side, (0.0,) * indicators, length=indicators))
        if min(limits[-1]) < 0:
            table.fail(side, "holds distances from the mean, so none may be below 0")
    return LastingRule(confirm, window, *limits)
