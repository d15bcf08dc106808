"""Published raw records, read as they are, against answers that were computed separately.

IMS Center (Lee, Qiu, Yu, Lin and Rexnord 2007); MFPT (Eric Bechhoefer); Case Western Reserve
University Bearing Data Center; FEMTO-ST (Nectoux et al. 2012); PHM Society 2009 Data Challenge.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hums_pf.features.analysis import Analyser
from hums_pf.features.bearings import FAULTS
from hums_pf.features.gearbox import gearbox_from_document
from hums_pf.features.recordings.files import read_record
from hums_pf.ground.matlab import read_mat
from tools.validation.markdown import print_header, print_row


def _rig(rate: object, speed: dict[str, object], *geometry: float) -> dict[str, Any]:
    keys = ("balls", "ball_diameter", "pitch_diameter", "contact_angle")
    bearing = dict(zip(keys, geometry, strict=False))
    return {"sample_rate": rate, "speed": speed, "bearing": [bearing]}


_IMS = _rig(20_480, {"rpm": 2000}, 16, 0.331, 2.815, 15.17)
_MFPT = _rig("bearing.sr", {"hz": "bearing.rate"}, 8, 0.235, 1.245)
_CWRU = _rig(12_000, {"rpm": "*RPM"}, 9, 0.3126, 1.537)
_IMS_FILES = ("ims/2004.02.13.03.02.39", "ims/2004.02.16.07.42.39", "ims/2004.02.17.23.42.39")
_IDLER = {"ratio": "32/96", "teeth": 48, "other_teeth": [96]}
# Each record, and the idler's FM4 computed separately.
GEAR_RECORDS = {
    "healthy": ("gearbox_healthy.csv", 3.12),
    "chipped and eccentric": ("gearbox_chipped_eccentric.csv", 4.70),
    "broken tooth": ("vibration/phm2009/spur 4_30hz_High_1.zip", 4.45),
}


@dataclass(frozen=True)
class Case:
    file: str
    channel: str | int
    description: dict[str, Any]
    rms: float | None
    kurtosis: float | None
    fault: str


BEARING_CASES = (
    Case("mfpt/InnerRaceFault_vload_1.mat", "bearing.gs", _MFPT, 1.800, 51.05, "inner_race"),
    Case("mfpt/OuterRaceFault_vload_1.mat", "bearing.gs", _MFPT, 0.973, 4.56, "outer_race"),
    Case("cwru/IR007_0.mat", "*_DE_time", _CWRU, 0.289, 5.63, "inner_race"),
    Case("cwru/OR007@6_0.mat", "*_DE_time", _CWRU, 0.676, 7.62, "outer_race"),
    Case("cwru/Normal_0.mat", "*_DE_time", _CWRU | {"sample_rate": 48_000}, 0.073, 2.79, ""),
    Case(_IMS_FILES[0], 1, _IMS, 0.0757, 3.39, ""),
    Case(_IMS_FILES[1], 1, _IMS, 0.0882, 3.37, "outer_race"),
    Case(_IMS_FILES[2], 1, _IMS, 0.1061, 3.96, "outer_race"),
    *(Case(file, channel, _IMS, None, None, "") for file in _IMS_FILES for channel in (2, 3, 4)),
    Case("femto/Bearing3_1/acc_00001.csv", 5, {}, 0.4025, 4.139, ""),
    Case("femto/Bearing1_4/acc_00001.csv", 5, {}, 0.4032, 2.983, ""),
)


def _analyse(path: Path, channel: str | int, description: dict[str, Any]) -> dict[str, Any]:
    gearbox = gearbox_from_document({"vibration": {"channel": channel}, **description})
    record = read_record(path, gearbox.channels, read_mat=read_mat)
    return Analyser(gearbox).analyse(record.channels)


def bearing_results(data: Path) -> Iterator[tuple[Case, dict[str, Any], bool]]:
    """Each case, its row, and whether the fault is right and RMS and kurtosis within 2 %."""
    for case in BEARING_CASES:
        row = _analyse(data / "vibration" / case.file, case.channel, case.description)
        pairs = ((row["rms"], case.rms), (row["kurtosis"], case.kurtosis))
        close = all(abs(found / known - 1) < 0.02 for found, known in pairs if known)
        yield case, row, close and row.get("fault", "") == case.fault


def idler_fm4(path: Path) -> tuple[float, float]:
    """With the tachometer, and from the mesh tone with the speed stated as 30 Hz."""
    common = {"sample_rate": 66_666.67, "shaft": [_IDLER]}
    measured = _analyse(
        path, 2, common | {"tachometer": {"channel": 3, "pulses_per_revolution": 10}}
    )
    return measured["fm4"], _analyse(path, 2, common | {"speed": {"hz": 30}})["fm4"]


def print_tables(data: Path) -> bool:
    """True if every target is met."""
    met = True
    print_header("Record", "Channel", "RMS", "Kurtosis", "Highest line", "Named", "Right")
    for case, row, right in bearing_results(data):
        line = f"{max(row[fault] for fault in FAULTS):.1f}" if "fault" in row else "-"
        figures = (f"{row['rms']:.4g}", f"{row['kurtosis']:.4g}", line)
        print_row(case.file, case.channel, *figures, row.get("fault") or "-", right)
        met &= right
    print()
    print_header("Gearbox record", "Idler FM4", "Computed separately", "From the mesh tone")
    for name, (file, reference) in GEAR_RECORDS.items():
        measured, tracked = idler_fm4(data / file)
        print_row(name, f"{measured:.2f}", f"{reference:.2f}", f"{tracked:.2f}")
        met &= abs(measured / reference - 1) < 0.05
    return met
