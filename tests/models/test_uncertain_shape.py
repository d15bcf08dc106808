import numpy as np
import pytest

from hums_pf import InputError, Monitor
from hums_pf.calibration import calibration_from_document
from tests.support.models import document

DAMAGE = np.linspace(1, 10, 19)


def calibration(shapes):
    """The rate is 0.01 * exp(z * (damage - 1) / 9), and nothing else is uncertain."""
    model = {"kind": "table", "damage": DAMAGE.tolist(), "rate": [0.01] * 19, "shapes": shapes}
    whole = document(prior={"damage_sd": 0.0}, process=None, measurement={"sd": 0.02})
    return calibration_from_document({**whole, "model": model})


def life(z):
    return 900 * -np.expm1(-z) / z


def test_the_lives_of_an_uncertain_shape_match_their_closed_form():
    monitor = Monitor(calibration([((DAMAGE - 1) / 9).tolist()]), particles=20_000)
    monitor.observe(0, None)
    estimate = monitor.forecast()
    expected = (life(1.96), 900, life(-1.96))
    assert (estimate.rul_lo, estimate.rul, estimate.rul_hi) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("z", [-1.0, 1.5])
def test_the_shape_is_learnt_from_the_readings(z):
    monitor = Monitor(calibration([((DAMAGE - 1) / 9).tolist()]))
    cycles = np.linspace(0, life(z) / 2, 40)
    readings = np.random.default_rng(0).normal(1 - 9 * np.log1p(-z * cycles / 900) / z, 0.02)
    for cycle, reading in zip(cycles, readings, strict=True):
        monitor.observe(cycle, reading)
    assert monitor.forecast().rul == pytest.approx(life(z) / 2, rel=0.04)


@pytest.mark.parametrize("shapes", [3, [[0.0] * 18], [[0.0] * 19] * 7])
def test_shapes_that_do_not_fit_the_table_are_refused(shapes):
    with pytest.raises(InputError, match=r"model\.shapes"):
        calibration(shapes)
