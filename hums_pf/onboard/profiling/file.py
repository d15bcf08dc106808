"""A latency profile, and its JSON form, which `hums-pf report` reads."""

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path

from hums_pf.errors import InputError
from hums_pf.support.formats import check_format

FORMAT = 1
KIND = "hums-pf profile"
STAGE_LABELS = {
    "journal": "journal write and sync",
    "estimate_out": "last byte in to estimate out",
    "acknowledged": "last byte in to acknowledged",
}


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
        return json.dumps({"format": FORMAT, "kind": KIND, **asdict(self)}, indent=1)


def load_profile(path: str | os.PathLike[str]) -> Profile:
    try:
        stored = json.loads(Path(path).read_bytes(), parse_constant=int)  # int refuses NaN
        if stored["kind"] != KIND:
            raise ValueError("another kind of file")
        check_format(stored["format"], FORMAT, path)
        fields = {name: stored[name] for name in Profile.__dataclass_fields__}
        for name, declared in Profile.__annotations__.items():
            if declared in (int, float):
                fields[name] = declared(fields[name])
        fields["stages"] = {
            name: Percentiles(**{key: float(value) for key, value in figures.items()})
            for name, figures in stored["stages"].items()
        }
        fields["histogram_edges_ms"] = edges = list(map(float, stored["histogram_edges_ms"]))
        fields["histogram_counts"] = counts = list(map(int, stored["histogram_counts"]))
        if len(edges) != len(counts) + 1 or "estimate_out" not in fields["stages"]:
            raise ValueError("incomplete")
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        raise InputError(
            f"{path} is not a whole profile; make one with `hums-pf profile --format json`"
        ) from None
    return Profile(**fields)
