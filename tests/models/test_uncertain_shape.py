import numpy as np
import pytest

from hums_pf import InputError, Monitor
from hums_pf.calibration import calibration_from_document
from tests.support.models import document

DAMAGE = np.linspace(1, 10, 19)
LAW = (0.01 * DAMAGE**1.5).tolist()


def calibration(shapes, rate=(0.01,) * 19):
    """Nothing but the shapes is uncertain."""
    model = {"kind": "table", "damage": DAMAGE.tolist(), "rate": list(rate), "shapes": shapes}
    whole = document(prior={"damage_sd": 0.0}, process=None, measurement={"sd": 0.02})
    return calibration_from_document({**whole, "model": model})


def life(z):
    """At the rate 0.01 * exp(z * (damage - 1) / 9)."""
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


def rates(shapes, points):
    """Each particle's rate, and its coefficients, which are the same whatever the points."""
    dynamics = calibration(shapes.tolist(), LAW).model.dynamics(points.size)
    state = np.zeros((dynamics.rows, points.size))
    dynamics.start(state, key=1)
    rate = np.zeros(points.size, np.float32)
    dynamics.fill_rate(state, points, rate)
    return rate, state[-len(shapes) :]


@pytest.mark.parametrize("count", [1, 6])
@pytest.mark.parametrize("cloud", [(3.1, 3.2), (2.8, 4.2), (2, 7), (-1, 12)])
def test_a_cloud_of_any_width_gets_the_rates_that_numpy_gives(cloud, count):
    random = np.random.default_rng(count)
    shapes = random.normal(0, 0.5, (count, DAMAGE.size))
    points = random.uniform(*cloud, 500)
    rate, z = rates(shapes, points)
    log_factor = (z * [np.interp(points, DAMAGE, shape) for shape in shapes]).sum(axis=0)
    assert rate == pytest.approx(np.interp(points, DAMAGE, LAW) * np.exp(log_factor), rel=1e-5)


def test_one_far_particle_changes_no_bit_of_the_other_rates():
    random = np.random.default_rng(0)
    shapes = random.normal(0, 0.5, (4, DAMAGE.size))
    narrow = random.uniform(2.8, 4.2, 500)
    wide = np.append(narrow[:-1], 11.0)
    assert rates(shapes, narrow)[0][:-1].tolist() == rates(shapes, wide)[0][:-1].tolist()
