import numpy as np
import pytest
from scipy import stats

from hums_pf import InputError, Monitor
from tests.support.keys import still
from tests.support.models import exact

UNIFORM = [{"name": "zone", "lower": 8.0, "upper": 12.0}]  # lives from 700 to 1,100


def lives(particles=4000, **tables):
    return Monitor(exact(still(**tables)), particles=particles).rul_distribution()


@pytest.mark.parametrize(("horizon", "failing"), [(5000, 1.0), (800, 0.25)])
def test_the_density_is_per_cycle_and_leaves_out_those_that_outlive_the_horizon(horizon, failing):
    edges, density = lives(hazard=UNIFORM, prognosis={"horizon": horizon}).density(bins=5)
    assert edges == pytest.approx(np.linspace(700, 700 + 400 * failing, 6), abs=0.5)
    assert density == pytest.approx([1 / 400] * 5, rel=0.02)


@pytest.mark.parametrize(("horizon", "total"), [(5000, 1.0), (800, 0.0)])
def test_a_certain_life_or_none_at_all_still_has_a_density(horizon, total):
    edges, density = lives(prognosis={"horizon": horizon}).density()
    assert (np.diff(edges) > 0).all()
    assert density @ np.diff(edges) == pytest.approx(total)


@pytest.mark.parametrize("probability", [-0.01, 1.01, float("nan")])
def test_a_quantile_needs_a_probability(probability):
    with pytest.raises(InputError, match="from 0 to 1"):
        lives().quantile(probability)


def test_few_samples_do_not_narrow_an_interval():
    """A new life falls below the k-th of n samples with probability k / (n + 1)."""
    found = lives(19, hazard=UNIFORM)
    samples = found.samples
    wanted = [samples[0], samples[0], (samples[0] + samples[1]) / 2, samples[9], samples[18]]
    assert [found.quantile(p) for p in (0, 0.05, 0.075, 0.5, 1)] == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("distribution", "law"),
    [
        ("uniform", stats.uniform(700, 400)),
        ("triangular", stats.triang(0.5, 700, 400)),
        ("normal", stats.truncnorm(-3, 3, 900, 400 / 6)),
    ],
)
def test_a_hazard_zone_is_covered_evenly_out_to_its_bounds(distribution, law):
    found = lives(hazard=[UNIFORM[0] | {"distribution": distribution}])
    assert stats.kstest(found.samples, law.cdf).statistic < 0.002
    assert 700 < found.samples[0] < law.ppf(0.001)
    assert law.ppf(0.999) < found.samples[-1] < 1100


def test_a_cloud_that_travels_in_blocks_has_every_particle_once_with_its_own_noise():
    found = lives(10_001, process={"sd": 0.02}).samples
    assert np.unique(found).size > 0.98 * found.size
    assert stats.kstest(found, stats.invgauss(900 / 450**2, scale=450**2).cdf).pvalue > 1e-4
