"""The rivals' kernel against the same model in matrices, with SciPy's densities."""

import numpy as np
import pytest
from scipy import stats

from hums_pf.kernels.explanations import BELIEF_COLUMNS, MEMORY, weigh_rivals

# Onsets per life; sd of the bias; mean and sd of the change of pace; least rise.
PRIORS = np.array([[0.1, 0.2, 0, 0, 0], [0.2, 0, 1.5, 1, 0.5], [0.2, 0.01, -0.5, 0.15, 0]])


def density(miss, variance):
    return stats.t.pdf(miss, 7, scale=np.sqrt(variance * 5 / 7))


def odds_in_matrices(prior, residuals, variance, gain, rise, law_rise, lives):
    onsets, bias_sd, change, change_sd, least_rise = prior
    move = np.array([[1, max(rise, least_rise * law_rise)], [0, 1]])
    kept = np.diag([1 - gain, 1])
    odds = 0.0
    mean = np.zeros(2)
    covariance = np.zeros((2, 2))
    for residual in residuals:
        fresh = onsets * min(lives, MEMORY)
        odds = odds / (1 + lives / MEMORY) + fresh
        new = fresh / odds
        apart = mean - [0, change]
        mean = mean - new * apart
        covariance = (1 - new) * (covariance + new * np.outer(apart, apart))
        covariance += new * np.diag([bias_sd**2, change_sd**2])

        mean = move @ mean
        covariance = move @ covariance @ move.T
        wild = 0.002 * stats.cauchy.pdf(residual, scale=0.3)
        spread = variance + covariance[0, 0]
        fit = density(residual - mean[0], spread)
        odds *= (fit + wild) / (density(residual, variance) + wild)
        kalman_gain = fit / (fit + wild) * covariance[0] / spread
        mean = kept @ (mean + kalman_gain * (residual - mean[0]))
        covariance = kept @ (covariance - np.outer(kalman_gain, covariance[0])) @ kept
        yield odds


@pytest.mark.parametrize(("rise", "lives"), [(0.01, 0.01), (0.002, 0.3)])
def test_the_probability_that_a_rival_is_right(rise, lives):
    residuals = [0.003, -0.01, 0.4, 0.012, 0.02, 0.018, 0.03, -0.005]
    row = (0.01**2, 0.3, rise, 0.01, lives)
    odds = np.sum([list(odds_in_matrices(prior, residuals, *row)) for prior in PRIORS], axis=0)
    beliefs = np.zeros((len(PRIORS), BELIEF_COLUMNS))
    found = [weigh_rivals(beliefs, PRIORS, residual, 0.01, *row[1:]) for residual in residuals]
    assert found == pytest.approx(odds / (1 + odds), rel=1e-9)
