import pytest

from hums_pf.errors import InputError


@pytest.mark.parametrize(
    "spelling",
    ["Hub\u00a0 7", "Hub\u202f7", "\u200bHub 7", "Hu\u00adb 7", "Hub 7\u200e", "Hub  7"],
)
def test_names_that_look_the_same_are_one_unit(read, caplog, spelling):
    first, second = read(f"unit,cycle,feature\nHub 7,0,1\n{spelling},1,1\n")
    assert first.unit == second.unit == "Hub 7"
    assert "line 3: 'Hub 7' is also written" in caplog.text


def test_names_that_differ_in_case_stay_apart_with_a_warning(read, caplog):
    assert [r.unit for r in read("unit,cycle,feature\nHub 7,0,1\nhub7,1,1\n")] == ["Hub 7", "hub7"]
    assert "read as two units" in caplog.text


def test_a_column_for_each_unit_is_read_with_the_option_that_the_error_names(read):
    log = "date,time,load,101,102\n2025-01-01,08:00,0.5,1.0,\n2025-01-01,10:00,0.7,1.5,2.0\n"
    with pytest.raises(InputError, match="--wide"):
        read(log)
    rows = [(r.unit, r.cycle, r.feature, r.load) for r in read(log, wide=True)]
    assert rows == [("101", 0, 1.0, 0.5), ("101", 2, 1.5, 0.7), ("102", 0, 2.0, 0.7)]


@pytest.mark.parametrize(
    ("header", "cause"), [("cycle,A,A", "two columns"), ("cycle,A,gauge", "'gauge' cannot be read")]
)
def test_a_wide_table_must_hold_nothing_but_units(read, header, cause):
    with pytest.raises(InputError, match=cause):
        read(f"{header}\n0,1,1\n", wide=True)


def test_a_wide_tables_remarks_are_no_unit(read, caplog):
    assert [r.unit for r in read("cycle,A,notes\n0,1,\n1,2,oiled\n2,3,4\n", wide=True)] == ["A"] * 3
    assert "no readings under 'notes'" in caplog.text
