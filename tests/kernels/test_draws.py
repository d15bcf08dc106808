"""Bounds are 4.5 standard errors, so a sound generator fails one about once in 100,000 seeds."""

import math

import numpy as np
import pytest

from hums_pf.kernels import keys
from hums_pf.kernels.draws import fill_epanechnikov, fill_lognormal, fill_normal_pair, fill_student

SIGMAS = 4.5


def normal_pair(key, size):
    first, second = np.empty((2, size), np.float32)
    fill_normal_pair(first, second, key)
    return first.astype(float), second.astype(float)


def assert_share(hits, probability):
    error = math.sqrt(probability * (1 - probability) / hits.size)
    assert abs(hits.mean() - probability) < SIGMAS * error


def assert_uncorrelated(first, second):
    for power in (1, 2):
        assert abs(np.corrcoef(first**power, second**power)[0, 1]) < SIGMAS / math.sqrt(first.size)


@pytest.mark.parametrize("half", [0, 1])
def test_normal_moments_and_tails(half):
    draws = normal_pair(7, 4_000_000)[half]
    square = draws * draws
    for values, mean, variance in [
        (draws, 0, 1),
        (square, 1, 2),
        (square * draws, 0, 15),
        (square**2, 3, 96),
    ]:
        assert abs(values.mean() - mean) < SIGMAS * math.sqrt(variance / draws.size)
    for edge in (0.1, 0.5, 1, 2, 3, 4):
        assert_share(draws > edge, 0.5 * math.erfc(edge / math.sqrt(2)))
        assert_share(draws < -edge, 0.5 * math.erfc(edge / math.sqrt(2)))


def test_halves_of_a_pair_and_neighbouring_particles_are_uncorrelated():
    first, second = normal_pair(1, 500_000)
    assert_uncorrelated(first, second)
    for lag in (1, 2, 16, 1024):
        assert_uncorrelated(first[lag:], first[:-lag])


@pytest.mark.parametrize("distance", [1, 2, 8, keys.FORECAST, keys.PER_ROW, keys.PER_BLOCK])
def test_streams_of_nearby_keys_are_uncorrelated(distance):
    base = keys.base_key(0)
    for one in normal_pair(base, 200_000):
        for other in normal_pair(base + distance, 200_000):
            assert_uncorrelated(one, other)


def test_consecutive_seeds_are_uncorrelated():
    assert_uncorrelated(*(normal_pair(keys.base_key(seed), 200_000)[0] for seed in (0, 1)))


def test_one_particles_draws_over_time_add_up_like_a_random_walk():
    steps = np.array([normal_pair(keys.PER_ROW * row, 2000)[0] for row in range(1000)])
    assert steps.sum(axis=0).var() / 1000 == pytest.approx(1, abs=SIGMAS * math.sqrt(2 / 2000))
    assert_uncorrelated(steps[1:].ravel(), steps[:-1].ravel())


def test_a_draw_does_not_depend_on_how_many_are_drawn():
    assert np.array_equal(normal_pair(3, 1001)[0][:37], normal_pair(3, 37)[0])


def test_student_t_matches_the_closed_form_for_four_degrees_of_freedom():
    draws = np.empty(2_000_000, np.float32)
    fill_student(draws, 4.0, np.ones(draws.size), 1.0, 5)
    for t in (0.3, 1, 3, 10):
        x = t / math.sqrt(4 + t * t)
        assert_share(draws * math.sqrt(2) < -t, 0.5 - 0.75 * x * (1 - x * x / 3))


def test_student_t_over_many_steps_has_the_kurtosis_of_their_sum():
    draws = np.empty(2_000_000, np.float32)
    fill_student(draws, 6.0, np.full(draws.size, 10.0), 1.0, 5)
    assert draws.var(dtype=float) == pytest.approx(1, abs=0.005)
    assert (draws.astype(float) ** 4).mean() - 3 == pytest.approx(3 / 10, abs=0.05)


def test_epanechnikov_follows_its_parabola():
    draws = np.empty(1_000_000, np.float32)
    fill_epanechnikov(draws, 9)
    for u in (-0.9, -0.4, 0.0, 0.7):
        assert_share(draws < u * math.sqrt(5), 0.5 + 0.75 * u - 0.25 * u**3)


def test_lognormal_has_its_median_and_spread():
    draws = np.empty(200_000, np.float32)
    fill_lognormal(draws, 3.0, 0.4, 2)
    assert_share(draws < 3.0, 0.5)
    assert np.log(draws).std() == pytest.approx(0.4, rel=0.01)
