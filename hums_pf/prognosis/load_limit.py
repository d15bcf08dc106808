"""The highest load that keeps the risk of failure within a limit."""

import math
from collections.abc import Callable

from hums_pf.errors import InputError
from hums_pf.models.load import Load
from hums_pf.prognosis.distribution import RulDistribution

_RANGE = 2.0**20  # loads are searched within this factor of the nominal
_HALVINGS = 20  # which leaves the answer within 0.003 %


def highest_load(
    rul_under: Callable[[float], RulDistribution], load: Load, risk: float
) -> float | None:
    """Bisection. Every trial uses the same random draws, so the risk rises steadily with load."""
    if load.exponent <= 0:
        raise InputError("load.exponent is not above 0, so a higher load is no more damaging")

    def is_safe(trial: float) -> bool:
        return rul_under(trial).quantile(risk) is None

    low, high = load.nominal / _RANGE, load.nominal * _RANGE
    if not is_safe(low):
        return None
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if is_safe(middle) else (low, middle)
    return low
