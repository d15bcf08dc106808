"""A cell that is lost or gained never moves values into other columns in silence."""

import pytest

from hums_pf.errors import InputError

RAGGED = "cycle,feature,load,gauge\n500,2.10,0.9\n600,2.45,0.9\n700,2.93,0.9\n"
FULL = "cycle,oil,feature,rpm\n500,80.5,2.10,258\n600,81.0,2.45,258\n700,80.5,2.93,257\n"
SHIFTED = {
    "decimal comma": (RAGGED + "800,3,51,0.9\n", "'3,51' looks like one number"),
    "decimal comma in the last cell": (RAGGED + "800,3.51,0,9\n", "'0,9' looks like one number"),
    "thousands comma": (RAGGED + "1,000,4.20,0.9\n", "'1,000' looks like one number"),
    "feature left out": (FULL + "800,80.0,258\n", "moved into other columns"),
    "cycle left out": (FULL + "80.0,3.51,258\n", "moved into other columns"),
    "with tabs": ((FULL + "800,3.51,258\n").replace(",", "\t"), "moved into other columns"),
    "with decimal commas": (
        (FULL + "800,3.51,258\n").replace(",", ";").replace(".", ","),
        "moved into other columns",
    ),
}


@pytest.mark.parametrize("fault", SHIFTED)
def test_values_that_have_plainly_moved_are_refused(read, fault):
    content, cause = SHIFTED[fault]
    with pytest.raises(InputError, match=f"line 5: .*{cause}"):
        read(content)


@pytest.mark.parametrize(
    ("content", "line"),
    [
        (FULL + "800,80.0,3.51\n", 5),
        ("cycle,feature,gauge\n0,1.1\n1,1.5\n2,1.7\n3,2,2\n", 5),
        (RAGGED + "800,77.7,3.51,0.9\n", 5),
        (RAGGED.replace("0.9\n", "0.9,\n") + "800,,3.51,0.9,\n", 5),
        ("cycle,feature,load\n0,1,1\n1,1.2,1\n2,1.4,1\n3,1\n", 5),
        ("cycle,oil,feature,rpm\n500,2.10,258\n600,81.0,2.45,258\n", 3),
        ("cycle,oil,feature,rpm\n500,80.5,2.10,258\n600,2.45,258\n", 3),
    ],
)
def test_values_that_may_have_moved_are_warned_of_by_line(read, caplog, content, line):
    read(content)
    assert f"line {line}: " in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        RAGGED + "800,3.51,0.9,3.4\n900,4.20,0.9\n",
        RAGGED + "800,3.51,0.9,140\n900,4.20,0.9\n",
        RAGGED + "700,,,2.9\n800,3.51,0.9\n",
        RAGGED.replace("0.9\n", "0.9,\n") + "800,3.51,0.9\n",
        RAGGED + "800,3.51,0.9,,,\n",
        "cycle,feature,load,gauge\n0,1.0,1.0,1.2\n1,1.0,1.0\n",
        "cycle,feature,gauge\n0,1.0,1.1\n5,1.1,1.1\n10,1.2,1.3\n15,1.3\n",
        "cycle,feature,gauge\n0,1.0,1.0\n10,1.1\n20,1.2\n",
        "cycle,feature,load,note\n0,10,1\n1,12,1\n2,15,1\n3,17,1,oil changed\n4,20,1\n",
        "cycle,feature,load\n0,0.5,1,\n10,0.6,1,\n20,0.7,1,\n",
        "cycle,feature\n1,10,\n2,12,\n3,15,\n",
    ],
)
def test_empty_cells_at_the_end_may_come_and_go(read, caplog, content):
    assert len(read(content)) == content.count("\n") - 1
    assert caplog.text == ""


def test_warnings_about_width_stop_and_are_then_counted(read, caplog):
    block = "1,2.5,1\n" * 12 + "1,2.5\n"
    read("cycle,feature,load\n" + block * 14)
    assert len(caplog.records) == 11
    assert "4 more rows" in caplog.text


@pytest.mark.parametrize("separator", [" ", "\t", ","])
def test_rs_quoted_row_names_are_passed_over(read, separator):
    table = '"unit" "cycle" "feature"\n"1" "A" 0 1.5\n"2" "A" 10 1.75\n"7" "B" 0 NA\n'
    rows = [(r.unit, r.cycle, r.feature) for r in read(table.replace(" ", separator))]
    assert rows == [("A", 0, 1.5), ("A", 10, 1.75), ("B", 0, None)]


@pytest.mark.parametrize(
    "content",
    [
        "cycle,feature,gauge\n4,0,1.5,\n5,25,1.6,\n9,70,1.8,\n",
        "unit;cycle;feature;gauge\n1;7;0;1,5;\n2;7;25;1,6;\n",
        "cycle,feature\n1,0,1.5\n2,25,1.6\n",
    ],
)
def test_unquoted_row_names_are_refused_as_such(read, content):
    with pytest.raises(InputError, match=r"line 2: .*row name"):
        read(content)


@pytest.mark.parametrize("last", ["30,12.", "30,1", "30,12.5", "30,", "3"])
def test_a_last_line_that_was_cut_short_is_warned_of(read, caplog, last):
    read(f"cycle,feature\n10,9.25\n20,10.75\n{last}" + "\0" * 9)
    assert "line 4: the last line has no line end" in caplog.text


def test_a_whole_last_line_needs_no_line_end(read, caplog):
    assert read("cycle,feature\n10,9.25\n20,10.75")[-1].feature == 10.75
    assert caplog.text == ""
