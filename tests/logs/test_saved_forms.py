"""A log gives the same readings however it was saved, or a message that names the cause."""

import itertools
import math
import subprocess
import sys
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hums_pf.errors import InputError
from hums_pf.logs import Log, LogColumns, read_log
from hums_pf.tables import TableOptions

CLEAN = "unit,cycle,feature,gauge\nBö 1,0,9.125,\nB2,500,9.5,9.4\nBö 1,12000,,\nB2,1250000,-0.5,\n"
EXPECTED = [
    ("Bö 1", 0, 9.125, None),
    ("B2", 500, 9.5, 9.4),
    ("Bö 1", 12000, None, None),
    ("B2", 1250000, -0.5, None),
]
HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


SAVED_AS = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows code page": CLEAN.encode("cp1252"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "decomposed accent": CLEAN.replace("ö", "o\u0308", 1),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("12000", "12.000").replace("1250000", "1.250.000"),
    "thousands commas": CLEAN.replace("12000", '"12,000"').replace("1250000", '"1,250,000"'),
    "thousands spaces": GERMAN.replace("12000", "12\u202f000").replace("1250000", "1 250 000"),
    "thousands apostrophes": CLEAN.replace("1250000", "1'250'000"),
    "quoted decimal commas": "".join(
        ",".join(f'"{cell}"' for cell in line.split(";")) + "\n" for line in GERMAN.splitlines()
    ),
    "pipes": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",,", ",NA,")
    .replace(",\n", ",NA\n")
    .replace("Bö 1", '"Bö 1"')
    .replace(",", "   "),
    "loose header": " Unit ,CYCLES (GAG),Feature [mm],Gauge (mm)\n" + BODY,
    "wrapped header": 'unit,cycle,"feature\n(mm)",gauge\n' + BODY,
    "numpy header": "# " + CLEAN,
    "titles": 'sep=,\nRig 3 cycle and feature log, 12" plate\nRate,100\n\n' + CLEAN,
    "comment naming the columns": "# cycle feature pairs\n" + CLEAN,
    "comments and empty rows": CLEAN.replace("\nB2", '\n# "paused, 2\n,,,\n \nB2'),
    "row of units": f"{HEADER}\n-,GAG,mm,mm\n{BODY}",
    "logger restart": CLEAN.replace("B2,125", f"\ufeff{HEADER}\nB2,125"),
    "logger padding": CLEAN + "\x00" * 300,
    "closing total": CLEAN + "Total,1262500,18.125,9.4\n",
    "na spellings": CLEAN.replace(",,\n", ",#N/A,null\n").replace("125,\n", "125,NaN\n"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "empty cells left off": CLEAN.replace(",\n", "\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "note over two lines": f"{HEADER},note\n" + BODY.replace("9.4\n", '9.4,"oil,\nchanged"\n'),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_same_readings_however_saved(read, form):
    assert [(r.unit, r.cycle, r.feature, r.gauge) for r in read(SAVED_AS[form])] == EXPECTED


REFUSED = {
    "": "is empty",
    "cycle,feature\n": "no readings",
    "0,9.1\n5,9.2\n": "line 1: no header row",
    "Rig 3\nt,Crack (mm)\n0,9\n": r"line 2: no column 'cycle' or 'feature'; the columns are 't', "
    r"'Crack \(mm\)'.*--cycle-column NAME and --feature-column NAME",
    "cycle,faeture\n0,9\n": "Did you mean 'faeture'",
    "cycle,feature (a),feature (b)\n0,1,2\n": "could each be 'feature'",
    "cycle,feature\n0,9,5\n": "line 2: 3 cells",
    "cycle,feature,gauge\n0,9.1,\n1,000,9.5,\n": "line 3: 4 cells",
    "cycle,feature\n0,9\n,9.5\n": "line 3: column 'cycle': is empty",
    "cycle,feature\n0,9\ninf,9.5\n": "line 3.*not finite",
    "cycle,feature\n0,about 9\n": "line 2.*'about 9' is not a number",
    "cycle,feature\n0,1_2\n": "not a number",
    "cycle,feature\n0,9\n1,\x1b[2J\n": r"'\\x1b\[2J' is not",
    "cycle;feature\n0;9,5\n1;9.6\n": "line 3.*decimal comma",
    "cycle;feature\n1.000;9\n": "line 2.*can mean 1 or 1000.*--decimal",
    "cycle\tfeature\n500\t9\n1.500\t9\n": "line 3.*can mean",
    'cycle,feature\n"1,500",9\n': "can mean 1500 or 1.5",
    'cycle,feature,note\n0,9,"a\n1,9.1,b\n2,9.2,c"\n': "line 2: a quote",
    "cycle feature load\n0 9 1\n1 1\n": "line 3: 2 cells",
    "cycle,feature\n0,9\n1,9\x00\x00.5\n": "line 3.*NUL",
    "unit,cycle,feature\nA,0,9\n,1,9\n": "line 3: column 'unit': is empty",
    "unit,cycle,feature\n,0,9\nA,1,9\n": "line 3: column 'unit': is empty above",
    "cycle,feature,event\n0,9,\n1,9,repaired\n": "line 3.*'repaired' is not an event.*repair",
    "time,feature\n0,9\n": "holds no timestamps",
    "time,feature\n01/02/2024,9\n01/03/2024,9\n": "line 2.*--date-order dmy or --date-order mdy",
    "time,feature\n2024-01-02T10:00Z,9\n2024-01-02T11:00,9\n": "line 3.*without a zone",
    "cycle,feature\n0," + "9" * 300_000: "line 2: longer than 262,144",
    "cycle,feature" + ",x" * 5000: "more than 4,096 columns",
    f"unit,cycle,feature\n{'x' * 201},0,9\n": "200 characters",
    "cycle,feature\n0,9\n".encode("utf-16")[:-1]: "cut short",
    b"\xd0\xcf\x11\xe0\xa1\xb1": "old or password-protected Excel",
    b"PK\x03\x04 torn": "not a readable .xlsx",
}


@pytest.mark.parametrize(("content", "cause"), REFUSED.items(), ids=range(len(REFUSED)))
def test_what_cannot_be_read_for_certain_is_refused_by_file_line_and_cause(read, content, cause):
    with pytest.raises(InputError, match=rf"log\.csv.*{cause}"):
        read(content)


def test_options_settle_what_the_file_cannot(read):
    dotted = "cycle;feature\n1.000;9\n"
    assert read(dotted, options=TableOptions(decimal=","))[0].cycle == 1000
    assert read(dotted, options=TableOptions(decimal="."))[0].cycle == 1
    dated = "time,feature\n01/02/2024,9\n01/03/2024,9\n"
    assert read(dated, options=TableOptions(date_order="dmy"))[1].cycle == 29 * 24
    assert read(dated, options=TableOptions(date_order="mdy"))[1].cycle == 24
    russian = "unit,cycle,feature\nЩит,0,9\n".encode("cp1251")
    assert read(russian, options=TableOptions(encoding="cp1251"))[0].unit == "Щит"


def test_later_rows_show_what_an_ambiguous_number_means(read):
    assert [r.feature for r in read("cycle;feature\n0;9.125\n1;9.5\n")] == [9.125, 9.5]
    assert [r.feature for r in read("cycle;feature\n0;9.125\n1;9.125,5\n")] == [9125, 9125.5]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("2024-01-02 10:00:00", "2024-01-13T15:30:00"),
        ("2024-01-02T10:00Z", "2024-01-13T17:30+02:00"),
        ("2024/1/2 10:00 UTC", "2024/1/13 15:30 UTC"),
        ("02.01.24 10:00", "13.01.24 15:30"),
        ("02/01/2024 10:00", "13/01/2024 15:30"),
        ("1/2/24 10:00 AM", "1/13/24 3:30 PM"),
        ("2-Jan-2024 10:00", "13-Jan-2024 15:30"),
        ("January 2, 2024 12:00 am", "Sat, Jan 13, 2024 5:30 am"),
        ("0:00:00", "269:30:00"),
    ],
)
def test_timestamps_become_hours_from_the_first_row(read, first, second):
    assert [r.cycle for r in read(f"Timestamp;feature\n{first};1\n{second};2\n")] == [0, 269.5]


def test_timestamps_follow_the_calibration_and_each_units_own_start(read):
    log = "unit,date,feature\nA,2024-01-01,1\nB,2024-01-03,1\nA,2024-01-04,1\nB,2024-01-04,1\n"
    assert [r.cycle for r in read(log, expected_units={"cycle": "days"})] == [0, 0, 3, 1]
    with pytest.raises(InputError, match="calibration counts 'GAG cycles'"):
        read(log, expected_units={"cycle": "GAG cycles"})


def test_rows_can_be_counted_when_nothing_else_does(read):
    for log in ("unit,feature\nA,1\nB,1\nA,1\n", "unit,time,feature\nA,7,1\nB,7,1\nA,9,1\n"):
        assert [r.cycle for r in read(log, count_rows=True)] == [1, 1, 2]
    assert read("cycle,feature\n7,1\n", count_rows=True)[0].cycle == 7


def test_events_are_read_in_any_case_unless_the_column_is_switched_off(read):
    log = "cycle,feature,Event\n0,1,\n1,2, Sensor\n2,1,REPAIR\n3,1,NA\n"
    assert [r.event for r in read(log)] == [None, "sensor", "repair", None]
    assert read("cycle,feature,event\n0,1,take-off\n", event="")[0].event is None


def test_lines_count_from_the_top_of_the_file(read):
    assert [r.line for r in read("Title\n\ncycle,feature\n0,1\n# pause\n1,2\n")] == [4, 6]


def test_unit_names_that_look_like_something_else_are_kept(read):
    names = ["#2", "NA", "007", "Total", "=A1"]
    log = "unit,cycle,feature\n" + "".join(f"{name},0,1\n" for name in names)
    assert [r.unit for r in read(log)] == names


def test_several_features_and_infinities_are_passed_on(read):
    rows = read("cycle,a,b\n0,1,-inf\n1,,2\n2,NA,\n", features=("b", "a"))
    assert rows[0].feature == (-math.inf, 1)
    assert rows[1].feature[0] == 2
    assert math.isnan(rows[1].feature[1])
    assert rows[2].feature is None


def test_what_is_passed_over_or_assumed_is_said(read, caplog):
    read(
        "cycle;feature (in);load_kN\n-;in;kN\n1.000;0,5;3\nTotal;1;1\n",
        expected_units={"feature": "mm"},
    )
    for remark in ("NOT converted", "'load_kN' is not read", "row of units", "as 1000", "summary"):
        assert remark in caplog.text


def test_a_reading_that_is_commented_out_is_mentioned(read, caplog):
    assert len(read("unit,cycle,feature\nA,0,1\n# 2,0,1\n")) == 1
    assert "line 3: '# 2,0,1' is taken for a comment" in caplog.text


def test_a_column_serves_one_role_and_can_be_switched_off(read):
    (reading,) = read("cycle,gauge,load\n0,5,2\n", features=("gauge",), load="")
    assert (reading.feature, reading.gauge, reading.load) == (5, None, None)


@given(
    values=st.lists(st.floats(-1e7, 1e7).map(lambda x: round(x, 3)), min_size=1, max_size=6),
    style=st.sampled_from([(",", ".", ""), (";", ",", ""), (";", ",", "."), ("\t", ".", ",")]),
)
def test_numbers_in_any_locale_come_back_exactly(tmp_path_factory, values, style):
    delimiter, mark, gap = style
    cells = [f"{value:,.3f}".translate({ord(","): gap, ord("."): mark}) for value in values]
    path = tmp_path_factory.mktemp("log") / "log.csv"
    path.write_text(f"cycle{delimiter}feature\n" + "".join(f"1{delimiter}{c}\n" for c in cells))
    assert [r.feature for r in read_log(path)] == values


@given(st.lists(st.sampled_from([*'01,;."#\n\r\t -e:/\x00é', "NA", "2024-01-02", "cycle"])))
def test_garbage_is_read_or_refused_but_never_crashes(tmp_path_factory, pieces):
    path = tmp_path_factory.mktemp("log") / "log.csv"
    for start in ("", "cycle,feature\n", "cycle feature\n1 2\n"):
        path.write_text(start + "".join(pieces))
        try:
            outcome = [math.isfinite(reading.cycle) for reading in read_log(path)]
        except InputError as error:
            outcome = [str(error).startswith(str(path))]
        assert all(outcome)


def test_memory_does_not_grow_with_the_log(tmp_path):
    path = tmp_path / "long.csv"
    path.write_text("cycle;feature\n" + "".join(f"{i};9,125\n" for i in range(40_000)))
    readings = read_log(path)
    tracemalloc.start()
    early = sum(1 for _ in itertools.islice(readings, 2_000)), tracemalloc.get_traced_memory()[1]
    late = sum(1 for _ in readings), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert late[0] == 38_000
    assert late[1] < early[1] + 100_000


def test_a_pipe_is_answered_row_by_row():
    program = "from hums_pf.logs import read_log\nfor r in read_log('-'): print(r.feature)"
    with subprocess.Popen(
        ["timeout", "60", sys.executable, "-u", "-c", program],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,
    ) as child:
        child.stdin.write(b"cycle,feature\n0,9.125\n")
        assert child.stdout.readline() == b"9.125\n"


def test_measured_panels_read_as_numpy_reads_them(data_dir):
    import numpy as np

    path = data_dir / "virkler_cracks.csv"
    log = Log(path, LogColumns(features=("half_crack_length_mm",)))
    ours = [[float(r.unit), r.cycle, r.feature] for r in log]
    assert ours == np.loadtxt(path, delimiter=",", skiprows=1).tolist()
    assert log.headings["cycle"] == "cycles"


def test_an_event_column_that_means_something_else_is_passed_over_with_a_warning(read, caplog):
    readings = read("cycle,feature,event\n0,9,take-off\n1,9,landing\n2,9,Repair\n")
    assert [reading.event for reading in readings] == [None, None, "repair"]
    assert caplog.text.count("is not an event") == 1
    assert "line 2: 'take-off'" in caplog.text
