"""Particles that go on apart from their cloud must end exactly where they would have within it."""

import numpy as np
import pytest

from hums_pf.calibration import calibration_from_document
from hums_pf.models.regimes.kernels import REGIME
from tests.support.every_model import Units, calibration_of, median_life

PARTICLES = 1003


@pytest.mark.parametrize("walk_sd", [0.0, 0.15])  # so fast a walk keeps every stride to one cycle
@pytest.mark.parametrize("name", ["cnc-cutter", "regimes-stages", "regimes-recurring"])
def test_sparing_those_that_have_arrived_changes_no_bit(name, walk_sd):
    document = {**calibration_of(name).document, "alpha": {"sd": 0.1, "walk_sd": walk_sd}}
    spared, whole = (Units(calibration_from_document(document), PARTICLES) for _ in range(2))
    whole.course.exhaustive = True  # every particle takes every stride
    switched = []
    for lives in [0.001, 0.004, 0.002, 0.2] * 5:
        before = spared.state[REGIME].copy()
        for units in (spared, whole):
            units.advance(lives * median_life(name), 1.1)
        assert np.array_equal(spared.state, whole.state)
        assert not spared.course.left.any()
        switched.append(np.count_nonzero(spared.state[REGIME] != before))
    assert any(1 < count < PARTICLES / 32 for count in switched)
    assert max(switched) > PARTICLES / 8  # too many to go on apart
