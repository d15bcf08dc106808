import csv
import io
import signal
import subprocess

import numpy as np
import pytest

from hums_pf import Monitor, load_calibration
from hums_pf.features.index.file import with_front_end
from hums_pf.features.index.fit import fit_index
from hums_pf.health.front_end import FrontEnd
from tests.support.cli import HUMS_PF, jsonl, run_cli
from tests.support.models import calibration, noisy, reference_crack

REFERENCE = ("--calib", "reference")


def write_log(folder, text):
    (folder / "log.csv").write_text(text)
    return folder / "log.csv"


def test_interleaved_units_each_get_what_the_api_gives(tmp_path):
    rows = [
        ("a", 0, 1.3, None, None),
        ("b", 5, None, None, None),
        ("a", 9, 1.4, 1.1, None),
        ("a", 9, None, None, 1.6),
        ("b", 7, 1.35, None, None),
    ]
    lines = [",".join("" if cell is None else str(cell) for cell in row) for row in rows]
    log = write_log(tmp_path, "\n".join(["unit,cycle,feature,load,gauge", *lines]))
    done = run_cli("replay", log, *REFERENCE, "--seed", 3, "--particles", 200, "--format", "jsonl")
    monitors = {unit: Monitor(load_calibration("reference"), 3, 200) for unit in "ab"}
    for got, (unit, *row) in zip(jsonl(done.stdout), rows, strict=True):
        monitors[unit].observe(*row)
        assert got == {"unit": unit, **monitors[unit].forecast().as_row()}


def test_every_and_the_questions(tmp_path):
    features = noisy(reference_crack(25))
    log = write_log(
        tmp_path, "cycle,feature\n" + "".join(f"{k},{y}\n" for k, y in enumerate(features))
    )
    questions = ("--what-if-load", 1.2, "--damage-in", 100, "--highest-load", 300, 0.05)
    rows = jsonl(
        run_cli("replay", log, *REFERENCE, "--every", 10, *questions, "--format", "jsonl").stdout
    )
    assert [row["cycle"] for row in rows] == [9, 19, 24]
    assert rows[-1]["what_if_rul"] == pytest.approx(rows[-1]["rul"] / 1.2**3.2, rel=0.02)
    assert rows[-1]["future_damage"] == pytest.approx(reference_crack(125)[-1], abs=0.05)
    assert 1.15 < rows[-1]["highest_load"] < 1.3


def test_a_repeated_cycle_names_its_line_after_the_rows_before_it_are_out(tmp_path):
    log = write_log(tmp_path, "cycle,feature\n1,1.3\n2,1.4\n2,1.5\n")
    done = run_cli("replay", log, *REFERENCE, "--format", "jsonl", status=2)
    assert len(jsonl(done.stdout)) == 2
    assert all(part in done.stderr for part in ("log.csv", "4", "repeated"))


def test_save_calib_writes_the_revised_map_and_never_the_original(tmp_path):
    log = write_log(tmp_path, "cycle,feature,gauge\n0,1.34,\n1,1.35,1.8\n")
    original, text = tmp_path / "mine.toml", load_calibration("reference").text
    original.write_text(text)
    (tmp_path / "link.toml").symlink_to(original)
    run_cli("replay", log, "--calib", original, "--save-calib", tmp_path / "new.toml")
    assert load_calibration(tmp_path / "new.toml").measurement.map.feature_of(1.8) == pytest.approx(
        1.345, abs=0.03
    )
    for same in (tmp_path / "link.toml", log):
        assert (
            "would overwrite the input"
            in run_cli("replay", log, "--calib", original, "--save-calib", same, status=2).stderr
        )
    assert original.read_text() == text


@pytest.mark.parametrize("ending", ["close the pipe", "ctrl-c"])
def test_stopping_early_prints_no_traceback(tmp_path, ending):
    log = write_log(tmp_path, "cycle,feature\n" + "".join(f"{k},\n" for k in range(100_000)))
    command = [*HUMS_PF, "replay", str(log), *REFERENCE]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        child.stdout.readline()
        if ending == "ctrl-c":
            child.send_signal(signal.SIGINT)
            assert (child.communicate()[1], child.wait()) == ("hums-pf: interrupted\n", 130)
        else:
            child.stdout.close()
            assert (child.stderr.read(), child.wait()) == ("", 0)


def test_all_34_virkler_panels_replay_with_one_command(data_dir):
    log, feature = data_dir / "virkler_cracks.csv", "half_crack_length_mm"
    done = run_cli(
        "replay", log, "--calib", "aluminium-panel", "--feature", feature, "--format", "csv"
    )
    rows, measured = (
        list(csv.DictReader(io.StringIO(done.stdout))),
        list(csv.DictReader(io.StringIO(log.read_text()))),
    )
    assert len({row["unit"] for row in rows}) == 34
    ends = {row["unit"]: float(row["cycles"]) for row in measured}
    errors = [
        abs(float(row["damage"]) - float(truth[feature]))
        for row, truth in zip(rows, measured, strict=True)
    ]
    held = [
        float(r["rul_lo"]) <= ends[r["unit"]] - float(r["cycle"]) <= float(r["rul_hi"])
        for r in rows
    ]
    assert sum(errors) / len(errors) < 0.05
    assert sum(held) / len(held) > 0.85  # in-sample: the calibration was fitted to these panels


def test_a_logged_repair_restarts_the_damage_and_a_flag_is_explained(tmp_path):
    rows = [f"{t},{1 + t % 300 / 100},100,{'repair' * (t == 300)}" for t in range(0, 400, 20)]
    (tmp_path / "log.csv").write_text("\n".join(["cycle,feature,load,event", *rows, ""]))
    (tmp_path / "line.toml").write_text(calibration().text)
    done = run_cli("replay", "log.csv", "--calib", "line.toml", cwd=tmp_path)
    header, *_, last = map(str.split, done.stdout.splitlines())
    shown = dict(zip(header, last, strict=True))
    assert float(shown["damage"]) == pytest.approx(1.8, abs=0.15)
    assert shown["trust"] == "check"
    assert 0 < float(shown["inspect_in"]) < float(shown["rul"])
    assert "bad_load (20 rows, first on line 2, where the load is 100 times" in done.stderr
    assert "percent for a share" in done.stderr


def test_a_condition_of_an_index_may_be_logged_in_words_or_by_its_number(tmp_path):
    healthy = np.tile([[10.0], [30.0]], (100, 1)) + np.random.default_rng(0).normal(size=(200, 1))
    fit = fit_index(healthy, ["rms"], regimes={"phase": ["cruise", "hover"] * 100})
    text = with_front_end(calibration().text, FrontEnd(fit.index, fit.onset))
    (tmp_path / "index.toml").write_text(text)
    (tmp_path / "log.csv").write_text("cycle,rms,phase\n0,30.1,hover\n1,10.2,1\n2,9.7,taxi\n")
    done = run_cli("replay", "log.csv", "--calib", "index.toml", "--format", "jsonl", cwd=tmp_path)
    assert ["unknown_regime" in row["flags"] for row in jsonl(done.stdout)] == [False, False, True]


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        (["a,0,1,", "a,400,5,", "a,800,9,", "a,1200,13,"], "On 1 row, first on line 4,"),
        (["a,0,1,", "b,0,1,", "b,2000,,", "a,400,5,", "a,1200,13,"], "On 2 rows, first on line 3,"),
        (["a,0,1,", "a,400,5,", "a,800,9,", "a,810,9.1,"], None),
        (["a,0,1,", "a,400,5,", "a,800,9,", "a,1200,1,repair"], None),
        (["a,0,1,", "a,400,5,", "a,800,9,", "a,810,9.1,", "b,5000,1,"], None),
        (["a,0,1,", "a,700,8,", "a,830,9.3,", "a,860,9.6,", "a,880,9.8,", "a,1200,13,"], None),
    ],
)
def test_it_says_when_a_part_could_have_failed_unwarned_between_readings(tmp_path, rows, said):
    """The part wears from 1 to failure at 10 in 900 cycles, and the warning limit is 30."""
    (tmp_path / "c.toml").write_text(calibration().text)
    log = write_log(tmp_path, "\n".join(["unit,cycle,feature,event", *rows]))
    advice = run_cli("replay", log, "--calib", tmp_path / "c.toml", "--format", "csv").stderr
    assert ("alert.warning is 30" in advice) == bool(said)
    assert not said or said in advice
