"""The alert limits that `fit` writes when readings are far apart."""

import numpy as np
import pytest

from hums_pf.ground.fitting import fit
from hums_pf.ground.runs import make_fleet, make_run
from tools.validation.alerts import alerts_before_failure
from tools.validation.datasets import ALLOY


def inspected(cycle, units, seed):
    """Simulated units that go from 1 to failure at 2 in about 100 cycles."""
    random = np.random.default_rng(seed)
    cycle = np.asarray(cycle, float)
    lives = random.lognormal(np.log(100), 0.15, units)
    wear = (random.normal(1 + cycle / life, 0.003) for life in lives)
    return make_fleet((make_run(unit, cycle, one) for unit, one in enumerate(wear)), 2.0)


def says_far_apart(result):
    return any("readings are far apart" in line for line in result.findings)


@pytest.mark.parametrize("model", ["auto", "linear", "arima"])
def test_a_part_that_is_seldom_read_is_cautioned_and_then_warned_before_it_fails(model):
    every_15 = range(0, 200, 15)
    result = fit(inspected(every_15, 8, seed=1), model)
    calibration = result.calibration
    assert (calibration.alert.caution, calibration.alert.warning) == (30, 15)
    assert calibration.prognosis.look_ahead == 15
    assert says_far_apart(result)
    lives = list(alerts_before_failure(calibration, inspected(every_15, 20, seed=2)))
    assert sum(life[-1] == "warning" for life in lives) >= 19
    assert sum(life[-2] != "ok" for life in lives) >= 19
    assert all(life[0] == "ok" for life in lives)


def test_the_longer_of_uneven_intervals_set_the_limit():
    uneven = np.cumsum([0, *[2, 2, 14] * 10])
    assert fit(inspected(uneven, 6, seed=1), "linear").calibration.alert.warning == 14


def test_one_pause_among_close_readings_leaves_the_limits_at_shares_of_a_life():
    result = fit(inspected([*range(30), *range(70, 160)], 6, seed=1), "linear")
    assert result.calibration.alert.warning == pytest.approx(5, rel=0.15)
    assert result.calibration.alert.caution == pytest.approx(20, rel=0.15)
    assert not says_far_apart(result)


def test_readings_long_after_failure_do_not_make_the_limit_longer_than_a_life():
    fleet = inspected([0, 30, 60, 90, 120, 3000, 9000, 27000], 6, seed=1)
    assert 80 < fit(fleet, "linear").calibration.alert.warning < 120


def test_measured_cracks_that_were_read_ten_times_in_a_life_get_their_warning(data_dir):
    fleet = ALLOY.read(data_dir)
    calibration = fit(fleet.with_runs(fleet.runs[::2])).calibration
    lives = list(alerts_before_failure(calibration, fleet.with_runs(fleet.runs[1::2])))
    assert [life[-1] for life in lives] == ["warning"] * 10
