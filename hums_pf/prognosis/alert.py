"""The alert, with hysteresis.

Hysteresis needs a memory of past forecasts, but results must not depend on when a caller asked
for them. So `observe` makes its own forecasts, to update the alert, at cycles that the readings
alone decide: rarely while the RUL is far from a limit, and at every row near one. A forecast shows
the higher of its own level and the level that those updates hold.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hums_pf.calibration.settings import AlertLimits

# The next update comes once half the way to the nearest limit is used up, in time or in damage.
_SHARE = 0.5
# The way is taken to be shorter by this share of the limit, for the scatter between forecasts.
_SCATTER = 0.05


def alert_level(limits: AlertLimits, rul_lo: float | None, margin: float = 0.0) -> int:
    """The position in ALERTS for the lower bound of the RUL."""
    if rul_lo is None:
        return 0
    return (rul_lo <= limits.caution * (1 + margin)) + (rul_lo <= limits.warning * (1 + margin))


def unwarned_life(estimate: Mapping[str, Any]) -> float:
    """From a row of output, the cycles after which the part could fail with no warning given."""
    if estimate["alert"] == "warning" or estimate["rul_lo"] is None:
        return math.inf
    return float(estimate["rul_lo"])


@dataclass(slots=True)
class AlertLatch:
    held: int = 0
    due_at_age: float = 0.0
    due_at_level: float = math.inf
    load_factor: float = 0.0  # the future load that the last update assumed

    def release(self) -> None:
        """What was held while the sensor was suspect may have been its fault."""
        self.held = 0

    def update(
        self, limits: AlertLimits, rul_lo: float | None, horizon: float, may_fall: bool
    ) -> tuple[float, float]:
        """Update the level. Returns the cycles to the next update, and their share of the RUL."""
        if may_fall:
            self.held = min(self.held, alert_level(limits, rul_lo, limits.hysteresis))
        self.held = max(self.held, alert_level(limits, rul_lo))
        life = horizon if rul_lo is None else rul_lo
        edges = (limits.caution, limits.warning)
        distances = [life - edge * (1 + _SCATTER) for edge in edges[self.held :]]
        if self.held and may_fall:
            distances.append(edges[self.held - 1] * (1 + limits.hysteresis - _SCATTER) - life)
        wait = _SHARE * max(min(distances, default=math.inf), 0.0)
        return wait, wait / life if life > wait else 1.0
