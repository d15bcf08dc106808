"""Every form of time gives the hours that a calendar does."""

from datetime import UTC, datetime, time, timedelta

import openpyxl
import pandas as pd
import pytest

from hums_pf.errors import InputError
from hums_pf.logs import read_log
from hums_pf.tables import TableOptions

MOMENTS = [datetime(2025, 2, 27, 22, 15), datetime(2025, 3, 1, 4, 45), datetime(2025, 3, 14, 13)]
HOURS = pytest.approx([0, 30.5, 350.75], abs=1e-6)


def unix(moment):
    return int(moment.replace(tzinfo=UTC).timestamp())


FORMS = {
    "Date,Time": lambda t: f"{t:%Y-%m-%d,%H:%M:%S}",
    "Time (UTC),Date": lambda t: f"{t:%H:%M,%d.%m.%Y}",
    "date,rig,time": lambda t: f"{t:%m/%d/%Y,north,%I:%M %p}",
    "Datum,Time": lambda t: f"{t:%Y%m%d,%H:%M:%S}",
    "Date,Uhrzeit": lambda t: f"{t:%d-%b-%Y,%H:%M}",
    "timestamp": unix,
    "time (ms)": lambda t: unix(t) * 1000,
    "unix_time": lambda t: f"{unix(t)}.000",
    "TIME": lambda t: unix(t) * 10**9,
    "date": lambda t: (t - datetime(1899, 12, 30)) / timedelta(days=1),
    "datetime": lambda t: f"{t:%Y%m%d%H%M%S}",
    "time": lambda t: pd.Timedelta(t - MOMENTS[0]),
    "Time": lambda t: f'"{t - MOMENTS[0]}"',
    "cycle": lambda t: pd.Timedelta(t - MOMENTS[0]).isoformat(),
}


def log_of(heading):
    return f"{heading},feature\n" + "".join(f"{FORMS[heading](t)},1.5\n" for t in MOMENTS)


@pytest.mark.parametrize("heading", FORMS)
def test_times_become_hours(read, heading):
    assert [r.cycle for r in read(log_of(heading))] == HOURS


@pytest.mark.parametrize(
    ("heading", "column"), [("Date,Time", "Date"), ("Date,Time", "Time"), ("timestamp",) * 2]
)
def test_naming_the_column_changes_nothing(read, heading, column):
    assert [r.cycle for r in read(log_of(heading), cycle=column)] == HOURS


def test_a_time_of_day_under_a_longer_heading_is_joined_with_a_note(read, caplog):
    log = log_of("Date,Time").replace("Date,Time", "Log Date,Log Time")
    assert [r.cycle for r in read(log, cycle="Log Time")] == HOURS
    assert "'Log Time' is read as the time of day on 'Log Date'" in caplog.text


def test_unix_time_is_never_read_as_hours(read):
    log = log_of("timestamp").replace("timestamp", "t")
    assert [r.cycle for r in read(log, cycle="t", expected_units={"cycle": "hours"})] == HOURS


def test_a_workbooks_date_and_time_cells_are_joined(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "feature"])
    for moment in MOMENTS:
        book.active.append([moment.date(), time(moment.hour, moment.minute), 1.5])
    book.save(tmp_path / "log.xlsx")
    assert [r.cycle for r in read_log(tmp_path / "log.xlsx")] == HOURS


def test_running_time_is_not_joined_to_the_date_beside_it(read):
    log = "date,flight time,feature\n2025-01-01,1:30:00,1\n2025-02-01,3:00:00,1\n"
    assert [r.cycle for r in read(log, cycle="flight time")] == [1.5, 3]


def test_a_large_count_of_cycles_is_not_a_time(read):
    assert read("cycle,feature\n1700000000,1\n")[0].cycle == 1.7e9


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("timestamp,feature\n1700000000,1\n1700003600000,1\n", "line 3.*not in Unix seconds"),
        ("day,time,feature\n1,08:00:00,1\n9,08:05:00,1\n", "line 2: column 'day'.*not a date"),
        ("date,time,feature\n2025-01-01,08:00,1\n2025-01-02,,1\n", "line 3.*not a time of day"),
    ],
)
def test_a_time_that_cannot_be_placed_is_refused(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_loggers_rows_of_labels_are_passed_over_and_their_units_checked(read, caplog):
    log = "time,n,feature\nTS,RN,in\n,,Avg\ntext,int32,float64\n2025-01-01,0,1\n2025-01-02,1,2\n"
    assert [r.cycle for r in read(log, expected_units={"feature": "mm"})] == [0, 24]
    assert "'feature' is not in the calibration's unit" in caplog.text


def test_seconds_given_to_a_calibration_in_hours_are_warned_of(read, caplog):
    read("time_s,feature\n0,1\n", cycle="time_s", expected_units={"cycle": "hours"})
    assert "NOT converted" in caplog.text


@pytest.mark.parametrize(
    ("option", "columns"),
    [
        ("--time-unit", {"time_unit": "days"}),
        ("--sheet", {"options": TableOptions(sheet="Log")}),
        ("--date-order", {"options": TableOptions(date_order="dmy")}),
        ("--decimal", {"options": TableOptions(decimal=",")}),
        ("--encoding", {"options": TableOptions(encoding="cp1251")}),
    ],
)
def test_an_option_without_effect_says_so(read, caplog, option, columns):
    read("cycle,feature\n0,1\n", **columns)
    assert f"{option} has no effect" in caplog.text


def test_options_that_take_effect_are_not_mentioned(read, caplog):
    log = "time;feature;unit\n01/02/2025;1,250;Щит\n".encode("cp1251")
    read(log, time_unit="days", options=TableOptions("cp1251", ",", "dmy"))
    assert caplog.text == ""
