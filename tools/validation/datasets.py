"""The measured fleets. docs/validation.md gives their sources."""

from dataclasses import dataclass, replace
from pathlib import Path

from hums_pf.ground.runs import Fleet, read_fleet
from hums_pf.logs import LogColumns


@dataclass(frozen=True)
class Dataset:
    title: str
    file: str
    cycle: str
    feature: str
    threshold: float | None
    gauge: str | None = None

    def read(self, folder: Path) -> Fleet:
        columns = LogColumns(self.cycle, (self.feature,), gauge=self.gauge)
        return read_fleet(folder / self.file, columns, self.threshold)


VIRKLER = Dataset("Virkler, 49.8 mm", "virkler_cracks.csv", "cycles", "half_crack_length_mm", 49.8)
ALLOY = Dataset("Alloy-A, 1.25 in", "alloy_a_cracks.csv", "cycles", "crack_length_in", 1.25)
ALLOY_LONG = Dataset("Alloy-A, 1.6 in", "alloy_a_cracks.csv", "cycles", "crack_length_in", 1.6)
BATTERIES = Dataset(
    "Batteries, 1.4 Ah", "battery_capacity.csv", "discharge_cycle", "capacity_Ah", 1.4
)
CUTTERS = Dataset(
    "Cutters from vibration, 165 um",
    "cnc_cutter_wear.csv",
    "cut",
    "vib_x_rms_g",
    165,
    "max_wear_um",
)
BEARINGS = Dataset("FEMTO bearings, last row", "femto_bearings.csv", "time_s", "h_rms_g", None)
BEARINGS_TO_A_LEVEL = replace(BEARINGS, title="FEMTO bearings, 1.5 g", threshold=1.5)
