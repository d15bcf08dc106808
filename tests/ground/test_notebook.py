"""The library as a pandas user meets it. The runs are simulated."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from hums_pf import InputError, Monitor
from hums_pf.ground.notebook import fit, plot, replay
from hums_pf.ground.report import follow
from hums_pf.ground.runs import make_fleet, make_run
from hums_pf.logs import LogColumns, Reading, read_log

HOURS = np.arange(0, 1200, 50)


def worn(unit, rate):
    noise = np.random.default_rng(unit).normal(0, 0.02, HOURS.size)
    when = pd.Timestamp("2025-01-01") + pd.to_timedelta(HOURS, "h")
    return pd.DataFrame({"unit": unit, "when": when, "wear": 1 + rate * HOURS + noise})


@pytest.fixture(scope="module")
def calibration():
    runs = pd.concat([worn(unit, 0.004 + 0.0003 * unit) for unit in range(1, 6)])
    return fit(runs, threshold=5, model="linear", cycle="when", feature="wear")


def test_three_calls_lead_from_a_frame_to_a_plot(calibration):
    log = worn(7, 0.005).iloc[:11].set_axis(range(100, 111))
    estimates = replay(calibration, log, cycle="when", feature="wear")
    assert estimates.index.equals(log.index)
    assert estimates["unit"].equals(log["unit"])
    assert estimates["cycle"].tolist() == HOURS[:11].tolist()
    assert estimates["rul"].iloc[-1] == pytest.approx(4 / 0.005 - 500, rel=0.1)
    figure = plot(estimates)
    assert figure.axes[1].lines[0].get_ydata().tolist() == estimates["rul"].tolist()
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_frame_gives_the_monitors_own_numbers(calibration):
    values = np.random.default_rng(0).normal([1, 1.25, 1.5], 0.02)
    monitor = Monitor(calibration)
    for cycle, value in zip([0, 50, 100], values, strict=True):
        monitor.observe(cycle, value)
    estimates = replay(calibration, {"cycle": [0, 50, 100], "feature": values})
    assert estimates["rul"].iloc[-1] == monitor.forecast().rul


def test_an_error_names_the_row_or_the_keyword(calibration):
    with pytest.raises(InputError, match=r"use with cycle=\.\.\. and feature=\.\.\."):
        replay(calibration, worn(1, 0.005))
    with pytest.raises(InputError, match="the table, row 2: cycle 5 comes after 9"):
        replay(calibration, pd.DataFrame({"cycle": [0, 9, 5], "feature": 1.0}))


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2025-03-30", periods=3, freq="90min", tz="Europe/Berlin"),
        pd.to_timedelta([0, 90, 180], "min"),
        pd.Index([0, 1.5, 3], name="cycle"),
    ],
)
def test_the_index_may_hold_the_time_and_any_missing_value_is_none(index):
    frame = pd.DataFrame(
        {
            "feature": pd.array([1.234, None, 1.5], dtype="Float64"),
            "gauge": [np.nan, pd.NA, 2],
            "event": pd.Categorical([None, "sensor", None]),
        },
        index,
    )
    assert [(r.cycle, r.feature, r.gauge, r.event) for r in read_log(frame)] == [
        (0, 1.234, None, None),
        (1.5, None, None, "sensor"),
        (3, 1.5, 2, None),
    ]


def test_numpys_times_are_converted():
    times = np.array(["2025-01-01", "2025-01-03"], dtype="datetime64[ns]")
    for column in (times, times - times[0]):
        readings = read_log({"time": column, "x": [1, 2]}, LogColumns(features=("x",)))
        assert [r.cycle for r in readings] == [0, 48]


def test_a_run_takes_one_column_frames_and_numbered_units():
    frame = pd.DataFrame({"t": [0, 1], "x": pd.array([1, None], dtype="Int64"), "g": [pd.NA, 2]})
    run = make_run(7, frame[["t"]], frame[["x"]], gauge=frame[["g"]])
    np.testing.assert_equal([run.cycle, run.feature, run.gauge], [[0, 1], [1, np.nan], [np.nan, 2]])
    assert make_fleet([run], unfailed=[7]).end_of_life(run) is None


@pytest.mark.parametrize(
    "times",
    [
        pd.Series(pd.date_range("2025-01-01", periods=2)),
        pd.date_range("2025-01-01", periods=2, tz="UTC"),
        np.array([0, 1], dtype="timedelta64[ns]"),
    ],
)
def test_a_run_never_reads_times_as_nanoseconds(times):
    with pytest.raises(InputError, match="Give times as numbers"):
        make_run("a", times, [1, 2])


def test_a_monitor_and_a_report_take_a_frames_cells_as_they_come(calibration):
    frame = pd.DataFrame({"t": [0, 50], "x": [1.0, 1.25], "g": pd.array([None, 1.3], "Float64")})
    plain = Monitor(calibration)
    plain.observe(0, 1.0)
    plain.observe(50, 1.25, gauge=1.3)
    framed = Monitor(calibration)
    for at in frame.index:
        t, x, g = (frame.loc[[at], [name]] for name in "txg")
        framed.observe(t, x, np.ma.masked, g, np.float32("nan"))
    assert framed.forecast() == plain.forecast()
    readings = [Reading(t, x, pd.NA, g, unit=0) for t, x, g in frame.itertuples(index=False)]
    (track,) = follow(calibration, readings)
    assert (track.unit, track.row) == ("0", plain.forecast().as_row())


def test_pandas_is_not_needed():
    program = (
        "import sys; sys.modules['pandas'] = None\n"
        "from hums_pf.ground.notebook import replay\n"
        "print(replay('reference', {'cycle': [0, 2], 'feature': [1.0, 1.0]})['cycle'])"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[0.0, 2.0]\n"
