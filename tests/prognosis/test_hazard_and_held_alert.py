import numpy as np
import pytest

from hums_pf import Monitor
from tests.support.keys import estimated, still
from tests.support.models import exact


@pytest.mark.parametrize(("damage", "flagged"), [(7.9, False), (8.1, True), (12.1, True)])
def test_the_hazard_zone_begins_at_the_first_zones_lower_bound(damage, flagged):
    zones = [{"name": "wide", "lower": 8.0, "upper": 12.0}, {"name": "early", "threshold": 2.0}]
    calibration = exact(still(prior={"damage": damage, "damage_sd": 0.2}, hazard=zones))
    assert ("in_hazard_zone" in estimated("flags")(calibration)) == flagged


@pytest.mark.parametrize(
    ("flag", "step_up", "gauge"), [("jump", 0.3, None), ("drift", 0.06, None), ("gauge", 0.4, 1.6)]
)
def test_an_alert_raised_by_a_sudden_doubt_is_held_when_the_doubt_passes(flag, step_up, gauge):
    """Each event reopens the pace, and for some rows the life's lower bound is under the limit.
    No update of the alert is due that soon, so only the event itself can make it hold."""
    limit = 600
    tables = {"measurement": {"sd": 0.02}, "alert": {"caution": limit, "hysteresis": 1.0}}
    monitor = Monitor(exact(still(prior={"damage_sd": 0.01}, **tables)), particles=2000)
    errors = np.random.default_rng(0).normal(0, 0.01, 70)
    estimates = []
    for cycle, error in enumerate(errors):
        feature = 1 + 0.01 * cycle + error + (step_up if cycle >= 20 else 0)
        monitor.observe(cycle, feature, gauge=gauge if cycle == 20 else None)
        estimates.append(monitor.forecast())
    event = next(row for row, estimate in enumerate(estimates) if flag in estimate.flags)
    assert estimates[19].alert == "ok"
    assert estimates[event].rul_lo < limit < estimates[-1].rul_lo
    assert {estimate.alert for estimate in estimates[event:]} == {"caution"}
