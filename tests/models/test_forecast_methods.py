"""Each family of models draws its own noise, so each must follow `prognosis.method` itself."""

import numpy as np
import pytest

from hums_pf import Monitor
from tests.support.every_model import calibration_of, every_model, lives
from tests.support.keys import first_row, still
from tests.support.models import exact

ONE_RULE = {"order": 1, "centres": [[5, 5]], "slopes": [[-1, 1]], "rules": [[1, 0.01]] * 2}
BOUNDS = {"known_damage": [0, 12], "rate": 0.01, "min_rate": 1e-3, "max_rate": 1}
NOISE = {"sd": 0.02}
# Each grows by 0.01 +/- 0.02 in a cycle.
FAMILIES = {
    "rate law": still(process=NOISE),
    "arima": still(model={"kind": "arima", "constant": 0.01}, process=NOISE),
    "anfis": still(model={"kind": "anfis", "step": 1, **ONE_RULE, **BOUNDS}, process=NOISE),
    "regimes": still(
        model={"kind": "regimes", "regime": [{"name": "a", "rate": 0.01, "process_sd": 0.02}]}
    ),
}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("method", "sds_out"), [("sampled", 2.576), ("epanechnikov", 2.051), ("expectation", 0)]
)
def test_one_step_ahead_the_99_percent_interval_has_the_methods_shape(family, method, sds_out):
    calibration = exact(FAMILIES[family], prognosis={"method": method, "level": 0.99})
    band = Monitor(calibration, particles=20_000).damage_at(1)
    found = (np.array([band.damage_lo, band.damage_hi]) - 1.01) / 0.02
    assert found == pytest.approx([-sds_out, sds_out], abs=0.12)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_least_damage_holds_over_many_steps_too(family):
    calibration = exact(FAMILIES[family], model={"min_damage": 0.99}, prognosis={"level": 0.999})
    monitor = Monitor(calibration, particles=4000)
    assert min(monitor.damage_at(cycle).damage_lo for cycle in (2, 8, 16)) >= 0.99


@pytest.mark.parametrize("family", FAMILIES)
def test_the_typical_rate_is_the_laws_under_any_load(family):
    model = exact(FAMILIES[family], load={"planned": 2.0, "exponent": 2.0}).model
    assert [model.mean_rate(3.0), model.mean_rate(3.0, 0.5)] == pytest.approx([0.04, 0.0025])


@every_model
def test_the_typical_rate_adds_up_to_a_typical_life(name):
    calibration = calibration_of(name)
    edges = np.linspace(calibration.prior.damage, calibration.hazards[0].median, 200)
    age = 0.0
    for damage in (edges[1:] + edges[:-1]) / 2:
        age += (edges[1] - edges[0]) / calibration.model.mean_rate(damage, age=age)
    assert age == pytest.approx(np.median([life.failed_at for life in lives(name)]), rel=0.15)


@pytest.mark.parametrize(("start", "row"), [([1, 0], 5), ([0, 1], -1)])
def test_a_reading_is_an_outlier_by_the_noise_of_the_present_regime(start, row):
    regimes = [
        {"name": "quiet", "rate": 0.01, "reading_sd": 0.02, "start": start[0]},
        {"name": "loud", "rate": 0.01, "reading_sd": 0.5, "start": start[1]},
    ]
    calibration = exact(still(model={"kind": "regimes", "regime": regimes}))
    rows = [(cycle, 1 + 0.01 * cycle + 0.5 * (cycle == 5)) for cycle in range(6)]
    assert first_row(rows, lambda flags: "outlier" in flags)(calibration) == row
