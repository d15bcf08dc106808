"""Values from a workbook or a DataFrame as lines of text, so that the one reader serves them."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from hums_pf.tables.numbers import is_ambiguous


def as_line(values: Iterable[object]) -> str:
    return "\t".join(map(_as_text, values))


def _as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        text = repr(float(value)).removesuffix(".0")
        return text + "0" if is_ambiguous(text) else text  # 1.2340 cannot be read as 1234
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        days, minutes = divmod(minutes, 24 * 60)
        return f"{days:.0f} days {minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    text = " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
