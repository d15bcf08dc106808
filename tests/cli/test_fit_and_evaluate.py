import json

import pytest

from tests.support.cli import jsonl, run_cli
from tools.validation.fleets import KINDS

COLUMNS = ("--cycle", "years", "--feature", "wall")


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    path = tmp_path_factory.mktemp("runs") / "pipes.csv"
    rows = [
        f"pipe {run.name},{cycle},{wall}"
        for run in KINDS["corrosion"].fleet(5, seed=1).runs
        for cycle, wall in zip(run.cycle, run.feature, strict=True)
    ]
    path.write_text("\n".join(["unit,years,wall (mm)", *rows]))
    return path


def test_a_users_own_csv_becomes_a_calibration_that_replays_and_scores(runs, tmp_path):
    calibration = tmp_path / "pipe.toml"
    fitted = run_cli("fit", runs, *COLUMNS, "--threshold", 7, "-o", calibration)
    assert "Growth law:" in fitted.stdout
    assert "held-out units" in fitted.stdout
    assert "Only 5 units" in fitted.stderr
    assert "# WARNING: Only 5 units" in calibration.read_text()

    replayed = run_cli("replay", runs, *COLUMNS, "--calib", calibration, "--format", "jsonl")
    rows = jsonl(replayed.stdout)
    assert (rows[0]["alert"], rows[-1]["alert"]) == ("ok", "warning")

    scored = run_cli("evaluate", runs, *COLUMNS, "--calib", calibration)
    assert "wall = 7" in " ".join(scored.stderr.split())
    assert "in-sample" in scored.stderr
    assert scored.stdout.split()[:3] == ["hums-pf", "fleet", "average"]


def test_refitting_with_each_unit_left_out_prints_and_saves_the_same_scores(runs, tmp_path):
    saved = tmp_path / "scores.json"
    arguments = ("--threshold", 7, "--model", "power", "--at", "30,70", "--format", "jsonl")
    rows = jsonl(run_cli("evaluate", runs, *COLUMNS, *arguments, "-o", saved).stdout)
    assert [row["predictor"] for row in rows] == [
        "hums-pf",
        "fleet average",
        "Kalman filter",
        "similar lives",
    ]
    assert rows[0]["predictions"] == 10
    assert rows[0]["rul_error"] == json.loads(saved.read_text())["summary"]["hums-pf"]["rul_error"]


def test_the_runs_are_never_overwritten_by_the_calibration(runs):
    before = runs.read_bytes()
    refused = run_cli("fit", runs, *COLUMNS, "--threshold", 7, "-o", runs, status=2)
    assert "would overwrite the input" in refused.stderr
    assert runs.read_bytes() == before


def test_scoring_with_a_threshold_that_no_unit_reaches_says_so(runs):
    refused = run_cli("evaluate", runs, *COLUMNS, "--threshold", 1, status=2)
    assert "no unit fails" in refused.stderr


def test_evaluate_passes_on_the_warnings_of_a_fit_to_all_units(runs, tmp_path):
    saved = tmp_path / "scores.json"
    options = ("--threshold", 7, "--model", "linear", "--folds", 2, "-o", saved)
    done = run_cli("evaluate", runs, *COLUMNS, *options)
    assert done.stderr.count("fit warns: Only 5 units") == 1
    assert any("Only 5 units" in note for note in json.loads(saved.read_text())["notes"])
