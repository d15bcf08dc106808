"""The sample is what 0.1.0 fitted to simulated walls that thin from 12 mm to 7 mm."""

import re
from pathlib import Path

import pytest

from hums_pf import Monitor, load_calibration
from hums_pf.calibration import parse_calibration

SAMPLE = Path(__file__).parents[1] / "stored/format-1/calibrations/falling-wall.toml"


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
