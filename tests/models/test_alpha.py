"""Reopening the growth factor after a change of pace."""

import numpy as np
import pytest

from hums_pf.kernels.memory import doubles, singles
from hums_pf.models.alpha import Alpha, AlphaRows

SIZE = 20_000


def reopened(alpha, lasting, fading=0.0):
    state = doubles(2, SIZE)
    state[0] = lasting
    state[1] = fading
    AlphaRows(alpha, 0, (-1e6, 1e6), singles(SIZE)).reopen(state, 0.2, key=5)
    return state


@pytest.mark.parametrize(("lasting", "sd"), [(3.0, 0.6), (-3.0, 0.6), (0.1, 0.4)])
def test_a_linear_alpha_reopens_by_a_share_of_itself_or_of_its_prior_mean(lasting, sd):
    row = reopened(Alpha("linear", 2.0, 0.0, 0.0), lasting)[0]
    assert (row.mean(), row.std()) == pytest.approx((abs(lasting), sd), abs=0.03 * sd)


def test_half_of_a_passing_spell_becomes_lasting_and_their_sum_is_kept():
    lasting, fading = reopened(Alpha("log", 1.0, 0.0, 0.0, 0.3, 100.0), 0.0, fading=0.8)
    assert (lasting.mean(), fading.mean(), fading.std()) == pytest.approx((0.4,) * 3, abs=0.01)
    assert np.std(lasting + fading) == pytest.approx(0.2, abs=0.005)
