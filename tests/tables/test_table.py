import pytest

from hums_pf.errors import InputError
from hums_pf.tables import open_table


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("a,b\n1.5,2\n3,4\n", ("a", "b")),
        ("Rig,North\nRate,100000\nGain,10\naccel,tach\n1.5,2\n3,4\n", ("accel", "tach")),
        ("Test 4\nx (g);y (V)\n1,5;2\n3;4\n", ("x (g)", "y (V)")),
        ("a,b\ng,V\n1.5,2\n3,4\n", ("a", "b")),
        ("Gearbox run\nOutput shaft\n1,5\n3\n", ("Output shaft",)),
        ("x (g)  y (V)\n 1.5  2\n 3  4\n", ("x (g)", "y (V)")),
        ("1.5,2\n3,4\n", ("1", "2")),
        (" 1.5e+00  2\n 3.0e+00 -4\n", ("1", "2")),
        ("1.5\n3\n", ("1",)),
        ("1,5;2\n3;4\n", ("1", "2")),
    ],
)
def test_the_header_is_found_without_knowing_its_names(tmp_path, content, columns):
    path = tmp_path / "record.csv"
    path.write_text(content)
    with open_table(path) as table:
        assert table.columns == columns
        assert [row.number(columns[0]) for row in table] == [1.5, 3]


def test_an_exact_heading_wins_over_a_loose_one(tmp_path):
    path = tmp_path / "record.csv"
    path.write_text("RMS (g),rms (V),Peak value\n1,2,3\n")
    with open_table(path, ["peak_value"]) as table:
        assert (table.index("rms (v)"), table.unit_of(0), table.find("crest")) == (1, "g", None)


def test_an_absent_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"gone\.csv: cannot be opened"):
        open_table(tmp_path / "gone.csv").__enter__()


@pytest.mark.parametrize("rest", ["", ",1"])
def test_a_first_number_in_full_width_characters_is_no_heading(tmp_path, rest):
    path = tmp_path / "record.csv"
    path.write_text(f"\uff0d\uff10\uff0e\uff15{rest}\n0.25{rest}\n", encoding="utf-8")
    with open_table(path, []) as table:
        assert [row.number(0) for row in table] == [-0.5, 0.25]
