import csv
import io
import json
import math

import numpy as np
import pytest

from hums_pf.cli.shared.output import FORMATS, write_rows
from hums_pf.logs import read_log

ROW = {"unit": "A", "cycle": 1234567.5, "damage": 0.1 + 0.2, "rul": None, "flags": ["gap", "jump"]}


def written(rows, format, columns=None):
    stream = io.StringIO()
    write_rows(rows, format, columns, stream)
    return stream.getvalue()


def test_programs_get_full_precision():
    assert json.loads(written([ROW], "jsonl")) == ROW
    assert written([ROW], "csv").splitlines()[1] == "A,1234567.5,0.30000000000000004,,gap jump"


def test_the_table_shows_the_unit_and_the_chosen_columns():
    header, row = written([ROW], "table", ["cycle", "damage", "rul", "absent"]).splitlines()
    assert header.split() == ["unit", "cycle", "damage", "rul"]
    assert row.split() == ["A", "1234567.5", "0.3", "-"]
    assert len(header) == len(row)


@pytest.mark.parametrize("format", FORMATS)
def test_what_is_not_finite_is_written_as_absent(format):
    odd = {"a": math.nan, "b": np.float32("inf"), "c": np.int64(3)}
    assert written([odd], format) == written([{"a": None, "b": None, "c": 3}], format)


@pytest.mark.parametrize("format", FORMATS)
def test_a_name_cannot_steer_the_terminal(format):
    lines = written([{"unit": "a\x1b[2J\r\n\u202eb"}], format).split("\n")
    assert all(line.isprintable() for line in lines)
    assert len(lines) == (2 if format == "jsonl" else 3)


def test_a_name_is_no_formula_in_a_spreadsheet_and_reads_back_unchanged(tmp_path):
    names = ["=1+1", "@SUM(A1)", "-2+3", 'a,"b"']
    text = written([{"unit": name, "cycle": -1.0, "feature": 2.0} for name in names], "csv")
    assert [row[0][0] for row in csv.reader(io.StringIO(text))][1:] == ["'", "'", "'", "a"]
    (tmp_path / "log.csv").write_text(text)
    assert [reading.unit for reading in read_log(tmp_path / "log.csv")] == names


@pytest.mark.parametrize("format", FORMATS)
def test_each_row_is_out_before_the_next_is_asked_for(format):
    stream = io.StringIO()

    def rows():
        for cycle in ("first", "second"):
            yield {"cycle": cycle}
            assert cycle in stream.getvalue()

    write_rows(rows(), format, stream=stream)
    assert "second" in stream.getvalue()
