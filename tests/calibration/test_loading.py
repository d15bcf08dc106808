import math
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hums_pf import InputError, load_calibration
from hums_pf.calibration import parse_calibration, shipped_names
from hums_pf.calibration.revising import with_map
from hums_pf.config.toml_text import to_toml
from hums_pf.smc.measurement import MeasurementMap
from tests.support.models import calibration

TABLE = {"kind": "table", "damage": [1, 2, 3], "rate": [1, 1, 1]}
CENTRE = {
    "kind": "paris",
    "coefficient": 1e-9,
    "exponent": 3,
    "stress": 1,
    "geometry": "centre-crack",
}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"format": 2}, "format 2 is newer"),
        ({"format": None}, "format: missing"),
        ({"format": "1"}, "format: must be a whole number"),
        ({"proces": {"sd": 1}}, "proces: unknown key; did you mean process"),
        (
            {"process": {"relativ_sd": 1}},
            "process.relativ_sd: unknown key; did you mean relative_sd",
        ),
        (
            {"prognosis": {"horizon": None, "horizn": 9}},
            "prognosis.horizon: missing; if prognosis.horizn",
        ),
        ({"measurement": None}, "measurement: missing"),
        ({"measurement": {"sd": math.nan}}, "measurement.sd: must be a finite number"),
        ({"measurement": {"sd": 0}}, "measurement.sd: must be at least"),
        ({"measurement": {"sd": True}}, "measurement.sd: must be a number"),
        ({"measurement": {"dof": 2}}, "measurement.dof: must be above 2"),
        (
            {"measurement": {"damage": [1, 2, 3], "feature": [1, 3, 2]}},
            "measurement.feature: must rise throughout",
        ),
        ({"measurement": {"damage": [1, 2, 3], "feature": [1, 2]}}, "measurement.feature: needs 3"),
        ({"measurement": {"feature": [1, 2]}}, "measurement.damage: missing"),
        ({"model": {"kind": "pariss"}}, "model.kind: .* did you mean 'paris'"),
        ({"model": TABLE | {"damage": [1, 3, 2]}}, "model.damage: must rise, but entry 3"),
        ({"model": TABLE | {"rate": [1, math.inf, 1]}}, "model.rate: must be a finite"),
        (
            {"model": TABLE | {"damage": list(range(20_000))}},
            "model.damage: .* the limit is 10,000",
        ),
        ({"model": CENTRE | {"width": 15}}, "model.width: .* never cross"),
        ({"model": {"max_damage": 5}}, "model.max_damage: .* never cross"),
        ({"alpha": {"fading_sd": 0.1}}, "alpha.fading_cycles: missing"),
        ({"hazard": [{"name": "a", "lower": 9, "upper": 8}]}, r"hazard\[1\].upper: must be above"),
        ({"hazard": [{"name": "a", "threshold": 9}] * 2}, r"hazard\[2\].name: .* already"),
        ({"hazard": [{"name": "=1+1", "threshold": 9}]}, r"hazard\[1\].name: use"),
        ({"alert": {"warning": 200}}, "alert.warning: must not be above"),
        ({"prognosis": {"level": 95}}, "prognosis.level: must be at most"),
        ({"prognosis": {"horizon": 1e300}}, "prognosis.horizon: is beyond the limit"),
        ({"prognosis": {"stride": 1e-6}}, "prognosis.stride: must be at least"),
        ({"filter": {"particles": 10**12}}, "filter.particles: must be from 10 to 1,000,000"),
    ],
)
def test_a_wrong_calibration_is_refused_by_key(tables, message):
    with pytest.raises(InputError, match=f"^test.toml: {message}"):
        calibration(**tables)


@pytest.mark.parametrize("name", shipped_names())
def test_a_shipped_calibration_loads_under_its_own_name(name):
    assert load_calibration(name).name == name


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_calibration_saved_by_notepad_loads(tmp_path, encoding):
    original = parse_calibration(load_calibration("reference").text.replace('"in"', '"µm"'))
    (tmp_path / "c.toml").write_bytes(original.text.replace("\n", "\r\n").encode(encoding))
    assert load_calibration(tmp_path / "c.toml").checksum == original.checksum


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"a = [", "not valid TOML"), (b"a = " + b"[" * 9999, "nested"), (b"#" * 5_000_000, "limit")],
    ids=["unfinished", "deep", "huge"],
)
def test_a_file_that_is_no_calibration_is_refused(tmp_path, content, message):
    (tmp_path / "c.toml").write_bytes(content)
    with pytest.raises(InputError, match=f"c.toml: .*{message}"):
        load_calibration(tmp_path / "c.toml")


def test_a_mistyped_name_gets_the_nearest_shipped_one():
    with pytest.raises(InputError, match="did you mean aluminium-panel"):
        load_calibration("aluminum-panel")


def test_the_checksum_sees_values_and_not_their_spelling():
    original = load_calibration("reference")
    assert calibration("reference", prognosis={"horizon": 1e3}).checksum == original.checksum
    assert calibration("reference", prognosis={"horizon": 1001}).checksum != original.checksum


@pytest.mark.parametrize("name", ["reference", "uh60-carrier-plate"])
def test_a_revised_calibration_keeps_its_comments_through_repeated_revision(name):
    revised = original = load_calibration(name)
    for knots in (list(range(60)), [0.1, 7.0]):
        revised = with_map(revised, MeasurementMap(knots, knots))
        assert parse_calibration(revised.text).measurement.map.damage == tuple(knots)
    comments = [line for line in original.text.splitlines() if line.startswith("#")]
    assert set(comments) <= set(revised.text.splitlines())
    assert revised.text.count("revised by gauge") == 1


VALUES = st.text() | st.booleans() | st.lists(st.floats(allow_nan=False), max_size=40)


@given(st.dictionaries(st.text(), VALUES | st.dictionaries(st.text(), VALUES)), st.text())
def test_written_toml_reads_back_whatever_the_text(values, comment):
    assert tomllib.loads(to_toml(values, {"": comment})) == values
