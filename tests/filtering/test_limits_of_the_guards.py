"""Each guard on both sides of its limit. The truth is damage = 1 + 0.01 * cycle."""

import numpy as np
import pytest

from hums_pf import InputError, Monitor
from hums_pf.filtering.map_revision import warp_map
from hums_pf.smc.measurement import MeasurementMap
from tests.support.keys import estimated, first_row, still
from tests.support.models import exact, noisy


@pytest.mark.parametrize(("silence", "flagged"), [(90, False), (110, True)])
def test_a_gap_is_a_tenth_of_the_horizon_since_the_last_reading(silence, flagged):
    rows = [(cycle, 1 + 0.01 * cycle) for cycle in (0, 80, 160, 240, 240 + silence)]
    flags = estimated("flags", rows=rows)(exact(still(prognosis={"horizon": 1000})))
    assert ("gap" in flags) == flagged


@pytest.mark.parametrize("reading", [3.5, 7.0])
def test_relative_noise_is_that_of_the_level_which_the_reading_points_to(reading):
    sensor = {"sd": 1e-3, "relative_sd": 0.04}
    part = exact(still(prior={"damage": 5.0, "damage_sd": 1.0}, measurement=sensor))
    sd = estimated("damage_sd", rows=[(0, reading)])(part)
    assert sd == pytest.approx(0.04 * reading, rel=0.12)


def test_a_spike_cannot_excuse_itself_by_the_relative_noise_at_its_own_level():
    sensor = {"sd": 1e-3, "relative_sd": 0.2}
    part = exact(still(prior={"damage": 5.0, "damage_sd": 2.0}, measurement=sensor))
    assert "outlier" in estimated("flags", rows=[(0, 60.0)])(part)


@pytest.mark.parametrize(("fall", "flagged"), [(0.5, False), (3.0, True)])
def test_readings_that_creep_down_are_flagged_once_noise_cannot_explain_it(fall, flagged):
    part = exact(still(process={"sd": 0.1}, filter={"drift": False}))
    rows = list(enumerate(np.r_[np.linspace(1, 4, 60), np.linspace(3.99, 4 - fall, 60)]))
    assert (first_row(rows, lambda flags: "damage_fell" in flags)(part) > 0) == flagged


def test_growth_that_quickens_under_precise_readings_is_no_step():
    part = exact(still(alpha={"sd": 0.2}, measurement={"sd": 0.004}))
    cycles = np.arange(60)
    readings = noisy(1 + 0.01 * cycles + 0.02 * np.maximum(cycles - 40, 0), 0.004)
    rows = list(enumerate(readings))
    assert 40 < first_row(rows, lambda flags: "drift" in flags)(part) < 48
    assert first_row(rows, lambda flags: "unconfirmed_step" in flags)(part) == -1


@pytest.mark.parametrize(("since", "flagged"), [(80, False), (100, True)])
def test_a_gauge_reading_counts_as_a_reading_for_a_tenth_of_a_life(since, flagged):
    rows = [(0, 1.0), (300, None, None, 4.0), (300 + since, None)]
    assert ("unread" in estimated("flags", rows=rows)(exact())) == flagged


def test_behind_a_stuck_sensor_the_life_runs_out_and_no_further():
    rows = [(cycle, 1.0) for cycle in range(0, 1001, 20)]
    assert estimated("rul_lo", "rul_hi", rows=rows)(exact(still())) == [0, 0]


def test_a_repair_that_nobody_logged_forgets_the_old_cracks_pace_too():
    fast = [(cycle, 1 + 0.02 * cycle) for cycle in range(0, 400, 10)]
    new = [(400, None, None, 1.0), *((400 + row, 1 + 0.01 * row) for row in (1, 2, 3))]
    part = exact(still(alpha={"sd": 0.4}))
    assert estimated("alpha", rows=fast)(part) == pytest.approx(2, rel=0.05)
    assert estimated("rul", rows=fast + new)(part) == pytest.approx(897, rel=0.1)


def test_a_sensors_own_offset_is_no_prediction_error():
    loop = {"loop": 1, "threshold": 0.05, "max_walk_sd": 1e-4}
    part = exact(still(measurement={"sd": 0.02, "offset_sd": 0.3}, correction=loop))
    rows = [(cycle, 1.3 + 0.01 * cycle) for cycle in range(12)]
    assert estimated("prediction_error", rows=rows)(part) == pytest.approx(0, abs=0.01)


def test_a_map_with_no_room_for_more_knots_gives_up_those_that_bend_it_least():
    corners = np.array([0.0, 2.0, 5.0, 7.0, 12.7])
    heights = np.array([0.0, 4.0, 5.0, 9.0, 10.0])
    knots = np.arange(128) / 10
    h = MeasurementMap(knots.tolist(), np.interp(knots, corners, heights).tolist())
    for source in np.linspace(0.55, 12.05, 116):
        h = warp_map(h, source, source + 1e-9, source - 0.02, 10.0)
    assert len(h.damage) == knots.size
    assert [h.feature_of(corner) for corner in corners] == pytest.approx(heights, abs=1e-5)


def test_a_snapshot_cut_short_anywhere_is_refused():
    monitor = Monitor(exact(), particles=10)
    whole = monitor.snapshot()
    for length in [*range(40), *range(40, len(whole), 50)]:
        with pytest.raises(InputError, match="snapshot"):
            monitor.restore(whole[:length])
