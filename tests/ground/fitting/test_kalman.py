import numpy as np
import pytest
from scipy import stats

from hums_pf.ground import kalman
from hums_pf.ground.fitting.rate_law.fisher_scoring import maximise

IDENTITY = np.array([0.0, 1.0]), np.array([0.0, 1.0])


def filtered(rate, noise, times, readings):
    grid = np.linspace(-5, 60, 2000)
    curves = kalman.tabulate(grid, rate(grid), *IDENTITY)
    columns = np.column_stack([readings, np.full(len(times), np.nan)])
    elapsed = np.append(-1.0, np.diff(times))
    return kalman.run_filter(curves, noise, elapsed, np.ones(len(times)), columns)


def test_the_likelihood_of_a_linear_model_equals_that_of_its_joint_normal_law():
    noise = kalman.Noise(
        prior_damage=1.0,
        prior_sd=0.5,
        lasting_sd=0.01,
        fading_sd=0.02,
        fading_cycles=6.0,
        process_sd=0.05,
        reading_sd=0.02,
        offset_sd=0.1,
        offset_cycles=4.0,
    )
    times = np.array([0.0, 1, 2, 7, 8, 20, 21.5, 40])
    t, s = np.meshgrid(times, times)
    first, apart = np.minimum(t, s), np.abs(t - s)
    faded = 2 * first / 6 - 1 + np.exp(-t / 6) + np.exp(-s / 6) - np.exp(-apart / 6)
    covariance = 0.5**2 + 0.01**2 * t * s + (0.02 * 6) ** 2 * faded + 0.05**2 * first
    covariance += 0.1**2 * np.exp(-apart / 4) + 0.02**2 * np.eye(times.size)
    joint = stats.multivariate_normal(1 + times, covariance)
    readings = joint.rvs(random_state=1)

    out = filtered(np.ones_like, noise, times, readings)

    ours = stats.norm.logpdf(out.errors[:, 0], scale=np.sqrt(out.variances[:, 0])).sum()
    assert ours == pytest.approx(joint.logpdf(readings), abs=0.05)


def test_one_long_step_follows_the_exact_solution_of_the_law():
    noise = kalman.Noise(prior_damage=2.0, prior_sd=0.01, reading_sd=1.0)
    out = filtered(lambda x: 0.1 * np.maximum(x, 0.1), noise, [0.0, 30.0], [np.nan, np.nan])
    damage, variance = out.states[1]
    assert damage == pytest.approx(2 * np.exp(3), rel=1e-3)
    assert np.sqrt(variance) == pytest.approx(0.01 * np.exp(3), rel=1e-3)


def test_scoring_finds_a_samples_mean_and_sd_with_their_standard_errors():
    sample = np.random.default_rng(0).normal(3, 2, 400)

    def model(values):
        return sample - values[0], np.full(400, np.exp(2 * values[1])), np.empty(0)

    bound = np.full(2, 9.0)
    best = maximise(model, np.ones(400), np.zeros(2), -bound, bound, range(40))
    assert best.values == pytest.approx([sample.mean(), np.log(sample.std())], abs=0.01)
    assert best.standard_errors == pytest.approx([sample.std() / 20, 800**-0.5], rel=0.03)


@pytest.mark.parametrize("jumps", [[[1e9, 1e9]], [[1e200, 1e200]] * 999 + [[1e200, -1e200]] * 999])
def test_scoring_claims_no_certainty_from_a_model_that_jumps(jumps):
    weights = np.ones(len(jumps))

    def model(values):
        return 1.0 + np.array(jumps) @ (values > 0), weights, values

    bound = np.full(2, 9.0)
    with np.errstate(all="ignore"):
        best = maximise(model, weights, np.zeros(2), -bound, bound, range(40))
    assert np.linalg.eigvalsh(best.covariance).min() > 0.1
