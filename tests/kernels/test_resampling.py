import numpy as np
import pytest

from hums_pf.kernels import resampling


def copies(choose, weight, draw):
    weight = np.asarray(weight, np.float32)
    ancestors, scratch = np.zeros(weight.size + 1, np.uint32), np.zeros(weight.size, np.int64)
    choose(weight, draw, ancestors, scratch)
    return np.bincount(ancestors[:-1], minlength=weight.size)


def shares(weight):
    weight = np.asarray(weight, np.float32).astype(float)
    return weight.size * weight / weight.sum()


def uneven(size):
    weight = np.random.default_rng(size).random(size) ** 6
    return weight / weight.max()


WEIGHTS = {
    "uneven": uneven(1000),
    "fewer than a vector": uneven(11),
    "a million": uneven(1_000_000),
    "equal": np.ones(333),
    "zero tails": np.r_[np.zeros(40), uneven(21), np.zeros(39)],
    "first alone": np.r_[1, np.zeros(99)],
    "last alone": np.r_[np.zeros(99), 1],
    "vanishing tail": np.r_[1, 1, 1, np.full(97, 1e-12)],
}


@pytest.mark.parametrize("offset", [0, 1, 2**31, 2**32 - 1])
@pytest.mark.parametrize("name", WEIGHTS)
def test_every_particle_gets_its_share_to_within_one_copy_even_at_extreme_draws(name, offset):
    counts = copies(resampling.comb, WEIGHTS[name], offset)
    assert counts.size == counts.sum() == len(WEIGHTS[name])
    assert np.abs(counts - shares(WEIGHTS[name])).max() < 1.001
    assert not counts[WEIGHTS[name] < 1e-10].any()


@pytest.mark.parametrize("choose", [resampling.systematic, resampling.multinomial])
def test_copy_counts_average_n_times_the_weight(choose):
    weight, trials = WEIGHTS["zero tails"], 4000
    mean = np.mean([copies(choose, weight, key) for key in range(trials)], axis=0)
    assert (np.abs(mean - shares(weight)) <= 4.5 * np.sqrt(shares(weight) / trials)).all()


def test_multinomial_counts_have_the_binomial_variance():
    weight = uneven(20)
    counts = np.array([copies(resampling.multinomial, weight, key) for key in range(4000)])
    share = shares(weight).max() / 20
    assert counts[:, weight.argmax()].var() == pytest.approx(20 * share * (1 - share), rel=0.1)


@pytest.mark.parametrize("name", WEIGHTS)
def test_multinomial_gives_each_draw_the_particle_that_a_binary_search_does(name):
    weight = WEIGHTS[name].astype(np.float32)
    ancestors, scratch = np.zeros(weight.size + 1, np.uint32), np.zeros(weight.size, np.int64)
    for key in range(5):
        resampling.multinomial(weight, key, ancestors, scratch)
        draws, ends = np.split(scratch.view(np.uint32), 2)
        assert np.array_equal(ancestors[:-1], np.searchsorted(ends, draws, side="right"))
        assert weight[ancestors[:-1]].min() > 1e-10
