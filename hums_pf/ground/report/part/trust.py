"""Whether a part's recent data can be trusted, and why not."""

from typing import NamedTuple

from hums_pf.ground.report.part.history import Track
from hums_pf.support.display import counted, figure

_UNUSABLE = {"missing", "outlier", "stuck"}
_STANDING_FAULTS = {
    "stuck": "The sensor repeats one value.",
    "damage_fell": "The readings fell and stayed low: suspect the sensor.",
}
_RECENT_EVENTS = {
    "stuck": "The sensor was stuck",
    "jump": "The readings jumped",
    "drift": "The growth rate changed",
    "gap": "There was a long gap",
    "bad_gauge": "A gauge reading was unusable",
    "bad_load": "A load was unusable",
}
_OUT_OF_RANGE = {
    "beyond_map": "The reading lies past the ends of the calibrated map.",
    "beyond_model": "The damage is outside the growth model's range.",
}
_FEW_READINGS = 3


class Trust(NamedTuple):
    tone: str
    verdict: str
    reasons: list[str]


def judge(track: Track) -> Trust:
    """Only what the filter can see is judged: a wrong calibration may fit clean data well."""
    recent = track.recent
    flags = track.row["flags"]
    unusable = sum(bool(_UNUSABLE.intersection(point.faults)) for point in recent)
    tally = f"{len(recent) - unusable} of the last {counted(len(recent), 'reading')} usable."
    grave = [text for flag, text in _STANDING_FAULTS.items() if flag in flags]
    if grave or 2 * unusable >= len(recent):
        return Trust("warning", "Do not rely on it", [*grave, tally])
    doubts = [text for flag, text in _OUT_OF_RANGE.items() if flag in flags]
    for flag, text in _RECENT_EVENTS.items():
        if cycles := [point.cycle for point in recent if flag in point.faults]:
            doubts.append(f"{text} at {figure(cycles[-1], 6)}.")
    if _UNUSABLE.intersection(track.latest.faults):
        doubts.append("The last reading was not usable.")
    if track.gauges and track.gauges[-1].surprising:
        at = figure(track.gauges[-1].cycle, 6)
        doubts.append(f"The last gauge reading, at {at}, lay outside the expected band.")
    if track.readings < _FEW_READINGS:
        doubts.append("Too few readings to judge; the forecast rests on the calibration.")
    if doubts or 5 * unusable > len(recent):
        return Trust("caution", "Check the data", [*doubts, tally])
    return Trust("ok", "No faults found", [tally])
