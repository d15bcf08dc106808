"""The Monitor's trust in a part's estimate, put in words."""

from typing import NamedTuple

from hums_pf.estimate import FLAG_TRUST, FLAGS, TRUSTS
from hums_pf.ground.report.part.history import Track
from hums_pf.support.display import counted

TONES = {"good": "ok", "check": "caution", "unreliable": "warning"}
UNUSABLE = frozenset({"missing", "outlier", "stuck"})


class Trust(NamedTuple):
    tone: str
    verdict: str
    reasons: list[str]


def trust_in(track: Track) -> Trust:
    """The causes come first, the gravest at the top."""
    now = track.latest
    reasons = [sentence(flag) for flag in causes(now.flags)]
    usable = sum(not UNUSABLE.intersection(point.faults) for point in track.recent)
    reasons.append(f"{usable} of the last {counted(len(track.recent), 'reading')} usable.")
    return Trust(TONES[now.trust], now.trust.capitalize(), reasons)


def causes(flags: tuple[str, ...]) -> list[str]:
    """The flags that lower trust."""
    grades = {flag: TRUSTS.index(FLAG_TRUST.get(flag, "check")) for flag in flags}
    return sorted((flag for flag in flags if grades[flag]), key=lambda flag: -grades[flag])


def sentence(flag: str) -> str:
    text = FLAGS.get(flag, f"a later release raised the flag {flag}")
    return f"{text[0].upper()}{text[1:]}."
