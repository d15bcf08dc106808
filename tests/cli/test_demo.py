import re

import numpy as np
import pytest

from hums_pf import load_calibration
from hums_pf.cli.main import COMMANDS, main
from hums_pf.simulation.carrier_plate import CALIBRATION, GAUGE, simulated_crack
from tests.support.cli import run_cli

# Table 1 of Orchard and Vachtsevanos (2007): GAG cycle -> crack length in inches.
PUBLISHED = {0: 1.34, 36: 2.0, 100: 2.5, 230: 3.02, 400: 3.54, 550: 4.07, 650: 4.52, 750: 6.78}
PLATE_EDGE = 6.21


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("demo")


@pytest.fixture(scope="module")
def shown(folder):
    return run_cli("demo", cwd=folder).stdout


def test_the_demo_needs_no_files_and_says_what_is_simulated(shown, folder):
    for words in ("SIMULATED", "NOT BLIND", "CAUTION", "WARNING", "4 of 7 held, error 0.21"):
        assert words in shown
    assert "SIMULATED" in (folder / "hums-pf-demo.html").read_text()


def test_our_predicted_lengths_meet_the_published_gauge_readings(shown):
    rows = re.findall(r"^ *(\d+) +[\d.]+  ([\d.]+) \[([\d.]+), ([\d.]+)\]", shown, re.MULTILINE)
    cycle, length, low, high = np.array(rows, dtype=float).T
    assert cycle.tolist() == list(PUBLISHED)[1:]
    measured = np.array(list(PUBLISHED.values())[1:])
    assert length == pytest.approx(measured, rel=0.03)
    assert ((low <= measured) & (measured <= high)).all()
    assert ((high - low > 0.02 * measured) & (high - low < 0.5 * measured)).all()
    error = float(re.search(r"7 of 7 held, error ([\d.]+)", shown)[1])
    assert error == pytest.approx(np.abs(length - measured).mean(), abs=0.011)


def test_our_lives_end_where_the_published_readings_cross_the_edge(shown):
    end = np.interp(PLATE_EDGE, list(PUBLISHED.values()), list(PUBLISHED))
    rows = re.findall(r"^ *(\d+)  [\d.]+ #.* (\d+) \[(\d+), (\d+)\]", shown, re.MULTILINE)
    rows = np.array(rows, dtype=float)
    cycle, rul, low, high = rows[rows[:, 0] <= 600].T
    assert len(cycle) >= 8
    assert rul == pytest.approx(end - cycle, rel=0.2)
    assert ((low <= end - cycle) & (end - cycle <= high)).all()
    assert (high - low < 1.5 * (end - cycle)).all()


def test_the_saved_log_replays_to_the_demos_own_rows(tmp_path):
    log = tmp_path / "flight.csv"
    demo = run_cli("demo", "--no-report", "--save-log", log, "--format", "csv")
    assert "SIMULATED" in demo.stderr
    assert run_cli("replay", log, "--calib", CALIBRATION, "--format", "csv").stdout == demo.stdout


def test_the_simulated_crack_passes_through_the_gauge_readings():
    crack = simulated_crack(load_calibration(CALIBRATION))
    assert [crack(cycle) for cycle in GAUGE] == pytest.approx(list(GAUGE.values()))


@pytest.mark.parametrize("command", COMMANDS)
def test_every_commands_help_has_an_example(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"hums-pf {command}" in capsys.readouterr().out.partition("\nexample:\n")[2]
