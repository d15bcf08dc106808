"""Sums, curves, weights and jitter against plain NumPy."""

import numpy as np
import pytest

from hums_pf.kernels.curves import interpolate
from hums_pf.kernels.memory import doubles, singles
from hums_pf.kernels.moments import weighted_moments
from hums_pf.kernels.rejuvenation import jitter
from hums_pf.kernels.weights import add_log_likelihood, nearest_miss, normalise
from hums_pf.support.curve import Curve


@pytest.mark.parametrize("size", [1, 31, 32, 1001, 100_000])
@pytest.mark.parametrize(("centre", "sd"), [(0, 1), (-9, 1e-9), (1e25, 1e22), (1e-25, 1e-26)])
def test_weighted_moments_at_any_size_and_scale(size, centre, sd):
    chance = np.random.default_rng(0)
    values, weight = chance.normal(centre, sd, size), chance.random(size).astype(np.float32)
    mean = values[0] + np.average(values - values[0], weights=weight.astype(float))
    spread = np.sqrt(np.average((values - mean) ** 2, weights=weight.astype(float)))
    got = weighted_moments(values, weight, singles(size))
    assert got == pytest.approx((mean, spread), abs=1e-4 * sd, rel=0)


@pytest.mark.parametrize("knots", [2, 7, 300])
def test_interpolation_by_sweeps_and_by_search(knots):
    chance = np.random.default_rng(knots)
    x, y = np.sort(chance.uniform(-5, 5, knots)), chance.normal(size=knots)
    points, out = np.r_[chance.uniform(-7, 7, 1000), x], doubles(1000 + knots)
    interpolate(Curve(x, y, extend=False).segments, points, out)
    assert out == pytest.approx(np.interp(points, x, y), abs=1e-9)


def test_an_extended_curve_goes_on_along_its_first_and_last_segments():
    out = doubles(4)
    curve = Curve([0, 1, 2, 3], [0, 1, 3, 7], extend=True)
    interpolate(curve.segments, np.array([-1, 1.5, 2.5, 4]), out)
    assert out.tolist() == [-1, 2, 5, 11]


@pytest.mark.parametrize("dof", [0.0, 4.0])
def test_weights_follow_the_likelihood(dof):
    predicted, penalty, weight = np.linspace(0, 2, 500), singles(500), singles(500)
    add_log_likelihood(predicted, 1.2, 0.3, dof, singles(500), penalty)
    total, effective = normalise(penalty, weight)
    z = (predicted - 1.2) / 0.3
    expected = (1 + z * z / (dof - 2)) ** (-(dof + 1) / 2) if dof else np.exp(-z * z / 2)
    assert weight / total == pytest.approx(expected / expected.sum(), rel=1e-5)
    assert effective == pytest.approx(expected.sum() ** 2 / (expected**2).sum(), rel=1e-5)


def test_a_reading_far_from_every_particle_leaves_the_nearest_with_weight_one():
    penalty, weight = singles(50), singles(50)
    add_log_likelihood(np.linspace(0, 1, 50), 1000.0, 1e-3, 0.0, singles(50), penalty)
    assert normalise(penalty, weight) == (1.0, 1.0)
    assert weight[-1] == 1


def test_log_weights_are_kept_near_zero_however_many_readings_add_to_them():
    penalty = np.float32([1000, 1001, 1003])
    normalise(penalty, singles(3))
    assert penalty.tolist() == [0, 1, 3]


@pytest.mark.parametrize("dof", [0.0, 4.0])
def test_a_miss_too_large_for_float32_still_gives_weights(dof):
    penalty = singles(50)
    add_log_likelihood(np.linspace(0, 1, 50), 1e30, 1e-20, dof, singles(50), penalty)
    assert np.isfinite(normalise(penalty, singles(50))).all()


@pytest.mark.parametrize(("reading", "miss"), [(-2.9, 0.1), (3.0, 1.0), (4.8, 0.2)])
def test_the_nearest_miss(reading, miss):
    assert nearest_miss(np.array([-3.0, 5.0, 2.0]), reading) == pytest.approx(miss)


def test_jitter_separates_copies_and_keeps_the_covariance():
    ancestors = np.random.default_rng(0).multivariate_normal([5, -2], [[1, 1.8], [1.8, 4]], 2000)
    rows = np.repeat(ancestors, 10, axis=0).T.copy()
    before = np.cov(rows)
    for row in rows:
        jitter(row, row.mean(), row.std(), 0.5, 11, singles(row.size), singles(row.size))
    assert np.unique(rows[0]).size > 0.99 * rows[0].size
    assert np.cov(rows) == pytest.approx(before, rel=0.01)
    assert rows.mean(axis=1) == pytest.approx(ancestors.mean(axis=0), abs=1e-5)
