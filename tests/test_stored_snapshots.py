"""Calibrations and snapshots as each release wrote them must open in every later one.

Never regenerate a sample. Each is of a Monitor with seed 3 and 32 particles, after 40 simulated
readings, most with a gauge reading, and a few in the middle of a sensor's fault. Beside
it stand that release's estimates, then and five rows later.
"""

import copy
import json
from pathlib import Path

import pytest

from hums_pf import Monitor, load_calibration
from hums_pf.calibration import shipped_names
from hums_pf.monitor import snapshot
from hums_pf.monitor.lasting_error import LastingError

SAMPLES = sorted((Path(__file__).parent / "stored").glob("*/snapshots/*.snapshot"))


def name_of(path):
    return f"{path.parents[1].name}/{path.stem}"


@pytest.mark.parametrize("sample", SAMPLES, ids=name_of)
def test_a_stored_snapshot_goes_on_under_its_stored_calibration(sample, monkeypatch):
    stored = json.loads(sample.with_suffix(".json").read_text())
    calibration = load_calibration(sample.with_suffix(".toml"))
    assert calibration.checksum == stored["checksum"]
    monitor = Monitor(calibration, seed=3, particles=32)
    monitor.restore(sample.read_bytes())
    with monkeypatch.context() as patch:  # the stored interval is that of the cloud alone
        patch.setattr(LastingError, "sds", lambda self: (0.0, 0.0))
        estimate = copy.copy(monitor).forecast()
    for field in ("cycle", "damage", "damage_lo", "damage_hi", "alpha"):
        assert getattr(estimate, field) == stored["estimate"][field]
    rul = stored["estimate"]["rul"]
    assert estimate.rul == (None if rul is None else pytest.approx(rul, rel=0.1))
    assert estimate.trust == stored["estimate"].get("trust", "good")
    for cycle, feature in stored["next_readings"]:
        monitor.observe(cycle, feature)
    later = stored["next_estimate"]
    assert later["damage_lo"] <= monitor.forecast().damage <= later["damage_hi"]


@pytest.mark.parametrize(
    "sample", [path for path in SAMPLES if path.stem in shipped_names()], ids=name_of
)
def test_a_stored_snapshot_opens_under_the_shipped_calibration_of_its_name(sample):
    monitor = Monitor(load_calibration(sample.stem), seed=3, particles=32)
    monitor.restore(sample.read_bytes())
    assert monitor.cycle == json.loads(sample.with_suffix(".json").read_text())["estimate"]["cycle"]


def test_a_stored_doubt_of_the_map_still_widens_the_interval():
    sample = Path(__file__).parent / "stored/format-3/snapshots/reference.snapshot"
    stored = json.loads(sample.with_suffix(".json").read_text())["estimate_with_lasting_error"]
    monitor = Monitor(load_calibration(sample.with_suffix(".toml")), seed=3, particles=32)
    monitor.restore(sample.read_bytes())
    estimate = monitor.forecast()
    width = stored["damage_hi"] - stored["damage_lo"]
    assert estimate.damage_hi - estimate.damage_lo == pytest.approx(width, rel=0.1)


def test_a_stored_fall_before_a_repair_is_still_judged_by_the_next_reading():
    sample = Path(__file__).parent / "stored/format-6/snapshots/repaired.snapshot"
    monitor = Monitor(load_calibration(sample.with_suffix(".toml")), seed=3, particles=32)
    monitor.restore(sample.read_bytes())
    monitor.observe(monitor.cycle + 1, -1.0)  # a new part reads 1
    assert monitor.forecast().damage == pytest.approx(1.0, abs=0.1)


def test_the_format_now_written_has_a_sample():
    assert f"format-{snapshot.FORMAT}" in {sample.parents[1].name for sample in SAMPLES}
