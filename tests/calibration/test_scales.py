"""The sizes from which a calibration's defaults are taken."""

import math

import pytest

from hums_pf import InputError
from tests.support.models import calibration


def test_a_typical_life_is_the_integral_of_the_law_under_the_planned_load():
    part = calibration(model={"kind": "exponential", "rate": 0.005}, load={"planned": 2.0})
    assert part.pace.life == pytest.approx(math.log(10) / 0.01, rel=0.01)


def test_a_prior_past_the_hazard_still_has_a_scale():
    assert calibration(prior={"damage": 14.0}).model.scope.scale == 4.0


def test_a_map_that_turns_at_its_second_knot_is_refused():
    with pytest.raises(InputError, match="entry 2"):
        calibration(measurement={"damage": [0, 1, 2], "feature": [1, 0, 5]})
