"""How often held-out intervals may miss before `fit` widens them, or warns."""

import re

import numpy as np
import pytest
from scipy.stats import norm

from hums_pf.ground.fitting import fit
from hums_pf.ground.fitting.selection.cross_validation import Candidate, excess_misses
from hums_pf.ground.fitting.selection.trials import Trial
from hums_pf.ground.fitting.selection.verdict import describe_trials
from hums_pf.ground.fitting.writing.draft import Draft, Settings
from hums_pf.ground.runs import make_fleet, make_run

PLACES = (np.arange(1000) + 0.5) / 1000


def trials(late, early, units=10):
    """Each unit's intervals are late, and early, in these shares."""
    is_late, is_early = late > PLACES, early > PLACES[::-1]
    ones = np.ones(PLACES.size)
    held = ~is_late & ~is_early
    return [Trial(str(unit), 0.1 * ones, ones, held, is_late, ones) for unit in range(units)]


def widening_for(mean, sd):
    """Where the true life is normal with this mean and sd, and the forecast is standard normal."""

    class Normal(Candidate):
        def tried_at(self, widening):
            bound = norm.isf(0.025) * widening
            tried = trials(norm.cdf(-bound, mean, sd), norm.sf(bound, mean, sd))
            return Normal(None, self.settings, (), widening, tried)

    return Normal(None, Settings(), ()).tried_at(1.0).widened((1.2, 1.5, 2.0)).widening


def test_a_standard_error_more_than_is_claimed_may_miss_and_may_be_late():
    # 50 units count as 100 tries.
    assert excess_misses(trials(0.06, 0.01, units=50), 0.9) == pytest.approx(
        (0.07 - 0.1 - 0.03, 0.06 - 0.05 - 0.0218), abs=1e-4
    )


@pytest.mark.parametrize(
    ("mean", "sd", "widening"),
    [
        (0.0, 1.0, 1.0),
        (0.6, 1.0, 1.0),  # 9 % miss, nearly all of them early
        (-0.6, 1.0, 1.2),  # as many, but late
        (0.0, 1.6, 1.5),
        (-3.0, 1.0, 2.0),  # the closest that it comes
    ],
)
def test_spreads_are_widened_until_few_intervals_miss_and_fewer_are_late(mean, sd, widening):
    assert widening_for(mean, sd) == widening


@pytest.mark.parametrize(
    ("late", "early", "warning"),
    [
        (0.04, 0.04, None),
        (0.0, 0.08, None),
        (0.08, 0.0, "8 % of the held-out intervals began after the failure, where 2.5 % should"),
        (0.08, 0.08, "the intervals held only 84 %"),
    ],
)
def test_intervals_that_still_miss_too_often_are_warned_of_once(late, early, warning):
    draft = Draft({})
    describe_trials(draft, trials(late, early), 1.0, 0.95)
    assert [warning in text for text in draft.warnings] == [True] * bool(warning)


def test_a_straight_law_for_growth_that_speeds_up_is_widened_until_it_is_seldom_late():
    random = np.random.default_rng(0)
    runs = []
    for number in range(15):
        life = 100 * random.lognormal(0, 0.15)
        cycle = np.arange(0, 1.1 * life, 2.0)
        runs.append(make_run(number, cycle, random.normal((cycle / life) ** 1.1, 0.01)))
    result = fit(make_fleet(runs, 1.0), "linear")
    late = float(re.search(r"\(([\d.]+) % failed earlier", " ".join(result.findings))[1])
    assert late < 5.4  # 2.5 % and a standard error
    assert not result.warnings
