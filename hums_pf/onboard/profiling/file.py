"""A latency profile, and its JSON form, which `hums-pf report` reads."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

from hums_pf.errors import InputError
from hums_pf.onboard.key_map import KeyMap
from hums_pf.support.formats import check_format

FORMAT = 1
KIND = "hums-pf profile"
_STAGE_ORDER = ("decode", "filter", "forecast", "journal", "estimate_out", "acknowledged")
STAGE_LABELS = {
    "journal": "journal write and sync",
    "estimate_out": "last byte in to estimate out",
    "acknowledged": "last byte in to acknowledged",
}
_PERCENTILE_KEYS = KeyMap(p50="p50", p99="p99", p99_9="p99_9", max="max")
_PROFILE_KEYS = KeyMap(
    version="version",
    machine="machine",
    calibration="calibration",
    checksum="checksum",
    seed="seed",
    particles="particles",
    readings="readings",
    cycles="cycles",
    deadline_ms="deadline_ms",
    stages="stages",
    histogram_edges_ms="histogram_edges_ms",
    histogram_counts="histogram_counts",
    overruns="overruns",
    worst_case_ms="worst_case_ms",
    deadline_met="deadline_met",
    particles_within_deadline="particles_within_deadline",
    startup_seconds="startup_seconds",
    resident_mb="resident_mb",
    journal_bytes_per_cycle="journal_bytes_per_cycle",
)


@dataclass(frozen=True)
class Percentiles:
    p50: float
    p99: float
    p99_9: float
    max: float


@dataclass(frozen=True)
class Profile:
    """Times are in milliseconds unless named otherwise.

    `stages` has decode, filter, forecast, journal (write and sync), then two totals from the last
    byte in: estimate_out, which the deadline applies to, and acknowledged, which adds the journal.
    The histogram is of estimate_out, and has one more edge than counts.
    """

    version: str
    machine: str
    calibration: str
    checksum: str
    seed: int
    particles: int
    readings: str  # "simulated", or the log's name
    cycles: int
    deadline_ms: float
    stages: dict[str, Percentiles]
    histogram_edges_ms: list[float]
    histogram_counts: list[int]
    overruns: int
    worst_case_ms: float  # slowest growth, full horizon
    deadline_met: bool
    particles_within_deadline: int
    startup_seconds: float
    resident_mb: float
    journal_bytes_per_cycle: float

    def to_json(self) -> str:
        stored = {"format": FORMAT, "kind": KIND, **_PROFILE_KEYS.to_stored(self)}
        return json.dumps(stored, indent=1, default=_PERCENTILE_KEYS.to_stored)


def load_profile(path: str | os.PathLike[str]) -> Profile:
    try:
        stored = json.loads(Path(path).read_bytes(), parse_constant=int)  # int refuses NaN
        if stored["kind"] != KIND:
            raise ValueError("another kind of file")
        check_format(stored["format"], FORMAT, path)
        fields = _PROFILE_KEYS.to_arguments(stored)
        for name, declared in Profile.__annotations__.items():
            if declared in (int, float):
                fields[name] = declared(fields[name])
        stages = {name: _percentiles(each) for name, each in stored["stages"].items()}
        fields["stages"] = {name: stages[name] for name in _STAGE_ORDER if name in stages} | stages
        fields["histogram_edges_ms"] = edges = list(map(float, stored["histogram_edges_ms"]))
        fields["histogram_counts"] = counts = list(map(int, stored["histogram_counts"]))
        if len(edges) != len(counts) + 1 or "estimate_out" not in fields["stages"]:
            raise ValueError("incomplete")
        return Profile(**fields)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        raise InputError(
            f"{path} is not a whole profile; make one with `hums-pf profile --format json`"
        ) from None


def _percentiles(stored: dict[str, float]) -> Percentiles:
    figures = _PERCENTILE_KEYS.to_arguments(stored)
    return Percentiles(**{name: float(value) for name, value in figures.items()})
