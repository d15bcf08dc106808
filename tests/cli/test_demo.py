import pytest

from hums_pf import load_calibration
from hums_pf.cli.main import COMMANDS, main
from hums_pf.simulation.carrier_plate import CALIBRATION, GAUGE, simulated_crack
from tests.support.cli import run_cli


def test_the_demo_needs_no_files_and_says_what_is_simulated(tmp_path):
    shown = run_cli("demo", cwd=tmp_path).stdout
    for words in ("SIMULATED", "NOT BLIND", "CAUTION", "WARNING", "4 of 7 held, error 0.21"):
        assert words in shown
    assert "SIMULATED" in (tmp_path / "hums-pf-demo.html").read_text()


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
