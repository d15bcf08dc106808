"""The sample is what 0.1.0 fitted to simulated walls that thin from 12 mm to 7 mm."""

import re
from pathlib import Path

import pytest

from hums_pf import Monitor, load_calibration
from hums_pf.calibration import parse_calibration

SAMPLE = Path(__file__).parents[1] / "stored/format-1/calibrations/falling-wall.toml"
STALLING = SAMPLE.with_name("stalling-regime.toml")  # by 0.2.15, from simulated lives of about 100


def after_a_gauge(calibration, gauge):
    """The estimate when the wall is 8 mm, so that the damage is 4.1."""
    monitor = Monitor(calibration)
    for hours in range(0, 8001, 250):
        monitor.observe(hours, 12 - hours / 2000)
    monitor.observe(8000, None, gauge=gauge)
    return monitor.forecast()


def test_an_old_fit_of_a_falling_feature_still_takes_a_gauge_as_damage_and_says_so(caplog):
    estimate = after_a_gauge(load_calibration(SAMPLE), 4.1)
    assert "gauge" in estimate.flags
    assert estimate.rul == pytest.approx(2000, rel=0.1)
    (message,) = caplog.messages
    assert 'falling-wall.toml: a gauge reading is taken as "mm lost from 12.1"' in message


def test_the_key_that_the_warning_gives_makes_a_gauge_read_as_the_feature_does(caplog):
    old = load_calibration(SAMPLE)
    line = re.search(r"add (.*) to \[measurement\]", caplog.text)[1]
    caplog.clear()
    mended = parse_calibration(old.text.replace("[measurement]\n", f"[measurement]\n{line}\n"))
    estimate = after_a_gauge(mended, 8.0)
    assert "gauge" in estimate.flags
    assert estimate.rul == pytest.approx(2000, rel=0.1)
    assert not caplog.messages


def test_a_file_that_was_written_by_hand_or_reworded_is_not_warned_of(caplog):
    text = SAMPLE.read_text()
    parse_calibration(text.partition("[fit]")[0])
    parse_calibration(text.replace('"mm lost from 12.1"', '"mm of wall lost"'))
    assert not caplog.messages


def test_an_old_fit_whose_regime_can_stall_runs_and_says_so(caplog):
    monitor = Monitor(load_calibration(STALLING))
    monitor.observe(0, 0.0)
    assert monitor.forecast().rul == pytest.approx(100, rel=0.15)
    (message,) = caplog.messages
    assert "stalling-regime.toml: a part may enter the regime 3 with no damage" in message


@pytest.mark.parametrize(
    ("start", "warned"), [("-0.00559", True), ("0.013", True), ("0.018", False)]
)
def test_a_regime_is_warned_of_unless_parts_start_clear_of_zero(start, warned, caplog):
    parse_calibration(STALLING.read_text().replace("damage = -0.00559", f"damage = {start}"))
    assert bool(caplog.messages) == warned


def test_a_regime_that_was_written_by_hand_or_has_a_rate_is_not_warned_of(caplog):
    text = STALLING.read_text()
    parse_calibration(text.partition("[fit]")[0])
    parse_calibration(text.replace("relative_rate = ", "rate = 0.0\nrelative_rate = "))
    assert not caplog.messages
