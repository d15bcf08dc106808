from collections import Counter

import numpy as np
import pytest
import rainflow as independent
from hypothesis import given
from hypothesis import strategies as st

from hums_pf import load_calibration
from hums_pf.features.usage import equivalent_load, rainflow
from hums_pf.logs import read_log
from tests.support.cli import jsonl, run_cli

CALIB = ["--calib", "uh60-carrier-plate", "--nominal-torque", 100]
FLIGHTS = [[0, 40, 100, 100, 20, 0], [0, 120, 60, 110, 0], [0, 90, 0]]


def totals(trace):
    counts = Counter()
    for size, count in rainflow(trace):
        counts[size] += count
    return sorted(counts.items())


def test_the_worked_example_of_astm_e1049():
    assert totals([-2, 1, -3, 5, -1, 3, -4, 4, -2]) == [
        (3, 0.5),
        (4, 1.5),
        (6, 0.5),
        (8, 1),
        (9, 0.5),
    ]


@given(st.lists(st.integers(-9, 9), min_size=3, max_size=60))
def test_any_trace_counts_as_an_independent_library_does(trace):
    assert totals(trace) == [(size, n) for size, n in independent.count_cycles(trace) if size]


def test_an_equivalent_load_does_the_damage_of_its_swings():
    assert equivalent_load([0, 5, 0], 3.3) == pytest.approx(5)
    assert equivalent_load([0, 4, 1, 4, 0], 2) == pytest.approx(5)
    assert equivalent_load([0, 4, 1, 4, 0], 2, least_range=3.5) == pytest.approx(4)
    assert equivalent_load([0, 1e30, 0], 50) == pytest.approx(1e30)
    assert equivalent_load([7, 7, 7], 3) == 0


@pytest.mark.parametrize("form", ["numbered", "a file each", "cut at landings"])
def test_each_form_of_trace_becomes_a_log_of_loads(tmp_path, form):
    if form == "numbered":
        rows = [f"{at},{torque}" for at, flight in enumerate(FLIGHTS, 1) for torque in flight]
        files = ["\n".join(["cycle,Torque (%)", *rows])]
    else:
        parts = FLIGHTS if form == "a file each" else [np.concatenate(FLIGHTS)]
        files = ["\n".join(["torque", *map(str, part)]) for part in parts]
    paths = [tmp_path / f"{at}.csv" for at in range(len(files))]
    for path, text in zip(paths, files, strict=True):
        path.write_text(text + "\n")
    done = run_cli("usage", *paths, *CALIB, *["--ground-below", 10] * (form == "cut at landings"))
    m = load_calibration("uh60-carrier-plate").load.exponent
    (tmp_path / "log.csv").write_text(done.stdout.replace("peak", "feature"))
    log = list(read_log(tmp_path / "log.csv"))
    assert [reading.cycle for reading in log] == [1, 2, 3]
    assert [reading.load for reading in log] == pytest.approx(
        [1, (1.2**m + 0.5**m) ** (1 / m), 0.9]
    )
    assert not done.stderr


def test_a_doubtful_trace_is_pointed_out():
    trace = "time,torque\n0,80\n1,NaN\n2,100\n3,85\n"
    done = run_cli("usage", "-", *CALIB[:2], "--format=jsonl", input=trace)
    assert len(jsonl(done.stdout)) == 1
    for doubt in ("samples are missing", "give --nominal-torque", "begin and end on the ground"):
        assert doubt in done.stderr


@pytest.mark.parametrize(
    ("trace", "message"),
    [
        ("cycle,torque\n2,0\n1,5\n", "line 3: cycle 1 comes after 2"),
        ("unit,cycle,torque\nA,1,0\n,1,100\n", "name the unit on every row"),
        ("a,b\n1,2\n", "--torque-column"),
        ("cycle\n1\n2\n", "no column 'torque'"),
    ],
)
def test_a_wrong_trace_is_refused(trace, message):
    assert message in run_cli("usage", "-", *CALIB, input=trace, status=2).stderr


def test_names_that_look_the_same_are_one_unit():
    trace = "unit,cycle,torque\nSN 7,1,0\nSN\u00a07,1,100\nSN 7\u200b,1,0\n"
    done = run_cli("usage", "-", *CALIB, "--format=jsonl", input=trace, encoding="utf-8")
    (row,) = jsonl(done.stdout)
    assert (row["unit"], row["load"]) == ("SN 7", pytest.approx(1))
    assert "read as one unit" in done.stderr
