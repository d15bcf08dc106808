import numpy as np
import pytest

from hums_pf.features.index.file import load_index
from hums_pf.logs import read_log
from tests.support.cli import jsonl, run_cli

FAULT_AT = 200


def write(path, header, *columns):
    rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    path.write_text("\n".join([header, *rows]) + "\n")
    return path


def life(seed, rows=300):
    """Two correlated indicators, flat and then rising."""
    noise = np.random.default_rng(seed).normal(size=(2, rows))
    damage = np.maximum(0, np.arange(rows) - FAULT_AT) * 0.5
    return 10 + noise[0] + damage, 3 + 0.1 * (noise[0] + noise[1] + damage)


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    folder = tmp_path_factory.mktemp("index")
    healthy = write(folder / "healthy.csv", "a,b", *life(0, FAULT_AT))
    run_cli(
        "index", "fit", healthy, "--columns", "a,b", "--false-alarm", "0.001", "-o", folder / "i"
    )
    return folder / "i"


def test_a_fault_raises_the_alarm_and_a_spike_does_not(tmp_path, index):
    a, b = life(1)
    a[50], a[60] = 99.0, np.nan
    data = write(tmp_path / "data.csv", "b,cycle,a", b, range(300), a)
    done = run_cli("index", "apply", data, "--index", index, "--format", "jsonl")
    rows = jsonl(done.stdout)
    assert list(rows[0]) == ["cycle", "feature", "alarm"]
    assert rows[50]["feature"] > 0.5
    assert rows[60]["feature"] is None
    first = [row["alarm"] for row in rows].index(True)
    assert FAULT_AT < first < FAULT_AT + 20
    assert f"first confirmed alarm at cycle {first}" in done.stderr


def test_the_output_is_a_log_with_units_loads_and_only_the_faulty_rows(tmp_path, index):
    a, b = np.stack([life(1), np.hstack([life(2, 150), life(3, 150)])], axis=2).reshape(2, -1)
    columns = (["worn", "sound"] * 300, np.arange(600) // 2, [0.8] * 600, a, b)
    data = write(tmp_path / "data.csv", "unit,cycle,load,a,b", *columns)
    done = run_cli("index", "apply", "-", "--index", index, "--from-onset", input=data.read_text())
    (tmp_path / "log.csv").write_text(done.stdout)
    readings = list(read_log(tmp_path / "log.csv"))
    assert {(reading.unit, reading.load) for reading in readings} == {("worn", 0.8)}
    assert FAULT_AT < readings[0].cycle < FAULT_AT + 20
    assert readings[-1].cycle == 299


def test_rows_without_a_cycle_are_numbered_and_an_unwatched_fall_is_pointed_out(tmp_path, index):
    a, b = life(1)
    data = write(tmp_path / "data.csv", "a,b", 20 - a, 6 - b)
    done = run_cli("index", "apply", data, "--index", index, "--format", "jsonl")
    assert [row["cycle"] for row in jsonl(done.stdout)] == list(range(1, 301))
    assert "fit again with --falling" in done.stderr


def test_a_run_to_failure_chooses_the_indicators_and_their_directions(tmp_path):
    a, b = life(0)
    noise = np.random.default_rng(5).normal(size=300)
    header = "cycle,g_speed_hz,g_up,g_down,g_noise,g_twice"
    run = write(tmp_path / "run.csv", header, range(300), range(300), a, -b, noise, 2 * a)
    ranked = jsonl(run_cli("index", "rank", run, "--columns", "g_*", "--format", "jsonl").stdout)
    assert [row["selected"] for row in ranked] == [True, True, True, False]
    options = ["--columns", "g_*", "--trend", run, "--to-cycle", 199, "-o", tmp_path / "i"]
    said = run_cli("index", "fit", run, *options).stderr
    for phrase in ("g_noise: its correlation", "collinear with", "a fall: g_down", "of 200 above"):
        assert phrase in said
    assert len(load_index(tmp_path / "i")[0].columns) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--columns", "a,c"], "no column 'c'"),
        (["--columns", "x*"], "no indicator matches"),
        (["--columns", "a", "--false-alarm", "nan"], "false-alarm probability must be"),
        (["--columns", "a", "--confirm", "4", "--window", "3"], "cannot hold"),
        (["--columns", "a", "--from-cycle", "1000"], "only 0 complete healthy rows"),
        (["--columns", "a", "-o", "healthy.csv"], "would overwrite the input"),
    ],
)
def test_a_wrong_request_writes_nothing(tmp_path, options, message):
    before = write(tmp_path / "healthy.csv", "a,b", *life(0, 50)).read_text()
    done = run_cli("index", "fit", "healthy.csv", "-o", "i", *options, status=2, cwd=tmp_path)
    assert message in done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == [before]


def test_an_index_of_a_newer_format_is_refused(tmp_path, index):
    (tmp_path / "i").write_text(index.read_text().replace("format = 1", "format = 2"))
    done = run_cli("index", "apply", "-", "--index", tmp_path / "i", status=2, input="a,b\n1,2\n")
    assert "format 2 is newer" in done.stderr


def test_rows_out_of_order_are_refused_by_line(index):
    data = "cycle,a,b\n2,10,3\n1,10,3\n"
    done = run_cli("index", "apply", "-", "--index", index, status=2, input=data)
    assert "line 3: cycle 1 comes after 2" in done.stderr


def test_regimes_in_words_and_numbers_and_the_indicator_behind_an_alarm(tmp_path):
    a, b = life(0)
    torque = ["High", "Low"] * 150
    a += np.where(np.arange(300) % 2, 50, 0)
    b[FAULT_AT:] = b[:100]
    torque[250] = "Idle"
    data = write(tmp_path / "d.csv", "cycle,torque,load,a,b", range(300), torque, [0.9] * 300, a, b)
    fit = ["index", "fit", data, "--columns", "a,b", "--to-cycle", 199, "-o", tmp_path / "i"]
    assert "depend on torque or load, name it with --regime" in run_cli(*fit).stderr
    assert "torque Low, load" in run_cli(*fit, "--regime", "torque,load").stderr
    done = run_cli("index", "apply", data, "--index", tmp_path / "i", "--explain", "--format=jsonl")
    rows = jsonl(done.stdout)
    assert FAULT_AT < [row["alarm"] for row in rows].index(True) < FAULT_AT + 20
    assert [row["cycle"] for row in rows if row["unknown_regime"]] == [250]
    assert (rows[250]["feature"], rows[-1]["indicator"], rows[-1]["load"]) == (None, "a", 0.9)
    assert "raised by a" in done.stderr


def test_a_repair_ends_the_alarm_at_once_and_is_passed_on(index):
    data = "a,b,event\n" + "99,30,\n" * 6 + "10,3,repair\n"
    rows = jsonl(
        run_cli("index", "apply", "-", "--index", index, "--format=jsonl", input=data).stdout
    )
    assert [(row["alarm"], row["event"]) for row in rows[-2:]] == [(True, None), (False, "repair")]
