"""Simulated vibration and indicators, through real processes and a real pseudo-terminal."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from hums_pf import Monitor, load_calibration
from hums_pf.config.toml_text import parse_toml
from hums_pf.features.index.file import with_front_end
from hums_pf.health.front_end import FrontEnd
from hums_pf.health.onset import OnsetRule
from tests.support.cli import HUMS_PF, jsonl, run_cli

EXAMPLE = Path(__file__).parents[2] / "examples" / "vibration" / "crack_to_rul.py"
FAULT_AT = 60
GROWTH = """\
# The feature is a health index.
format = 1
name = "indexed"
[units]
cycle = "hours"
damage = "index"
[model]
kind = "linear"
rate = 0.04
[prior]
damage = 0.7
damage_sd = 0.3
[alpha]
sd = 0.5
[measurement]
sd = 0.1
[[hazard]]
name = "worn"
threshold = 5.0
[prognosis]
horizon = 2000
[alert]
caution = 30
warning = 10
"""


def test_the_true_life_of_a_cracking_carrier_stays_inside_the_interval(tmp_path):
    subprocess.run(
        [sys.executable, EXAMPLE, tmp_path], check=True, capture_output=True, timeout=600
    )
    rows = jsonl(run_cli("history", "--state", tmp_path / "state", "--format", "jsonl").stdout)
    life = 2 * (1.34**-0.5 - 6.21**-0.5) / (1.25 * 0.0013)  # Paris' law, integrated
    assert [row["cycle"] for row in rows] == list(range(0, 570, 10))
    assert np.mean([row["rul_lo"] <= life - row["cycle"] <= row["rul_hi"] for row in rows]) > 0.9
    late = rows[40]
    assert late["rul_lo"] < life - late["cycle"] < late["rul_hi"] < 1.5 * late["rul_lo"]
    assert (rows[0]["alert"], rows[-1]["alert"]) == ("ok", "warning")


@pytest.fixture(scope="module")
def indexed(tmp_path_factory):
    """A folder with a life of two indicators, their index, and a calibration that holds it."""
    folder, cycles = tmp_path_factory.mktemp("indexed"), np.arange(100)
    noise = np.random.default_rng(0).normal(size=(2, 100))
    rows = np.column_stack([cycles, *(noise + 0.5 * np.maximum(0, cycles - FAULT_AT))])
    np.savetxt(folder / "life.csv", rows, delimiter=",", header="cycle,a,b", comments="")
    (folder / "growth.toml").write_text(GROWTH)
    for command in (
        f"index fit life.csv --columns a,b --to-cycle {FAULT_AT} -o index.toml",
        "index attach --index index.toml --calib growth.toml -o onboard.toml",
    ):
        run_cli(*command.split(), cwd=folder)
    return folder


def rows_of(command, folder):
    return jsonl(run_cli(*command.split(), "--format", "jsonl", cwd=folder).stdout)


def test_on_board_the_prognosis_begins_where_index_apply_first_alarms(indexed):
    applied = rows_of("index apply life.csv --index onboard.toml", indexed)
    onset = [row["alarm"] for row in applied].index(True)
    estimates = rows_of("replay life.csv --calib onboard.toml", indexed)
    assert FAULT_AT < onset < FAULT_AT + 20
    assert [row["rul"] is None for row in estimates] == [at < onset for at in range(100)]
    assert ["healthy" in row["flags"] for row in estimates] == [at < onset for at in range(100)]
    assert estimates[-1]["damage"] == pytest.approx(applied[-1]["feature"], abs=0.3)


def test_a_service_killed_while_confirming_an_onset_ends_as_replay_does(indexed):
    expected = rows_of("replay life.csv --calib onboard.toml", indexed)
    onset = [row["rul"] is None for row in expected].index(False)
    header, *lines = (indexed / "life.csv").read_text().splitlines(keepends=True)
    service = [*HUMS_PF, "run", "--port", "port", "--calib", "onboard.toml", "--state", "state"]
    for part in (lines[: onset - 1], lines[onset - 1 :]):
        with subprocess.Popen(service, cwd=indexed, stderr=subprocess.DEVNULL) as running:
            try:
                board = ["board", "-", "--link", "port", "--calib", "onboard.toml"]
                run_cli(*board, input="".join([header, *part]), cwd=indexed)
            finally:
                running.kill()
    assert rows_of("history --state state", indexed) == expected


def test_a_monitor_restored_in_its_healthy_state_confirms_on_the_same_row(indexed):
    calibration = load_calibration(indexed / "onboard.toml")
    first, second = Monitor(calibration), Monitor(calibration)
    for cycle in range(4):
        first.observe(cycle, (9.0, 9.0 + 0.1 * cycle))
    second.restore(first.snapshot())
    assert second.forecast().rul is None
    second.observe(4, (9.0, 9.5))
    assert second.forecast().rul > 0


@pytest.mark.parametrize("before", ["", "\n# old\n[onset]\nthreshold = 1\n"])
def test_attaching_keeps_the_comments_and_replaces_an_earlier_rule(before):
    text = GROWTH.replace("[prior]", f"{before}# stays\n[prior]")
    attached = with_front_end(text, FrontEnd(onset=OnsetRule(threshold=2.0)))
    document = parse_toml(attached, "attached")
    assert document.pop("onset")["threshold"] == 2.0
    assert document == parse_toml(GROWTH, "plain")
    assert ("# stays" in attached, "# old" in attached) == (True, False)


def test_attaching_replaces_a_rule_written_inline():
    attached = with_front_end("onset = {threshold = 1}\n" + GROWTH, FrontEnd(onset=OnsetRule(2.0)))
    assert parse_toml(attached, "attached")["onset"]["threshold"] == 2.0
