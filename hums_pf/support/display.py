"""Numbers as people read them, in messages, tables and pages."""

import math
from collections.abc import Sequence

_LISTED = 12


def figure(value: float | None, digits: int = 4) -> str:
    """Thousands grouped, and `digits` significant digits or else the whole part."""
    if value is None or not math.isfinite(value):
        return "-"
    if 10 ** (digits - 1) <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value:,.{digits}g}"


def percent(share: float | None, spec: str | None = None) -> str:
    """A share in per cent, formatted by `spec`, such as ".3g".

    With no `spec` it has at most one decimal, and a risk is never rounded to 0 % or to 100 %.
    """
    if share is None or not math.isfinite(share):
        return "-"
    if spec is not None:
        return f"{100 * share:{spec}} %"
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "< 0.1 %" if share < 0.5 else "> 99.9 %"
    return f"{100 * share:,.1f} %".replace(".0 %", " %")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str], separator: str = ", ") -> str:
    """The first few, and how many more there are."""
    more = f" and {len(items) - _LISTED:,} more" if len(items) > _LISTED else ""
    return separator.join(items[:_LISTED]) + more
