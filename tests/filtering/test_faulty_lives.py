"""Whole simulated lives with faults, under fitted calibrations with rising and falling features."""

import pytest

from tools.validation import repairs
from tools.validation.faults import FAULTS, PARTS, gain, score
from tools.validation.remedies import MAINTAINERS

LIVES = 8
# A gauge that shows more damage wins until it is read again, and a change of pace takes some
# readings to show. Their intervals may miss, but never in silence.
LEAST_HELD = {"gauge typed as 1.4 times": 0.0, "growth doubles": 0.6, "growth 5 times as fast": 0.6}
TRUST_RETURNS = ("none", "load", "burst", "new sensor")
TRUST_STAYS_AWAY = ("sensor steps 40", "sensor saturates", "sensor freezes", "gauge typed")


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("part", PARTS)
def test_no_fault_gives_a_confident_wrong_answer(part, fault):
    scores = score(part, FAULTS[fault], LIVES, particles=300)
    assert (scores.missed, scores.false) == (0, 0)
    assert scores.silent <= 0.1
    assert scores.held >= LEAST_HELD.get(fault, 0.7)
    if fault.startswith(TRUST_RETURNS):
        assert scores.good >= 0.7
    if fault.startswith(TRUST_STAYS_AWAY):
        assert scores.good <= 0.1


@pytest.mark.parametrize("maintainer", MAINTAINERS)
@pytest.mark.parametrize("gain_left", [0.7, 0.0])
@pytest.mark.parametrize("part", PARTS)
def test_no_remedy_for_a_weak_sensor_gives_a_confident_wrong_answer(part, gain_left, maintainer):
    scores = score(part, gain(gain_left), LIVES, particles=300, maintain=MAINTAINERS[maintainer])
    assert scores.missed == 0
    assert scores.silent <= 0.02
    assert scores.held >= 0.8


@pytest.mark.parametrize("maintainer", repairs.MAINTAINERS)
@pytest.mark.parametrize("sensor", repairs.SENSORS)
@pytest.mark.parametrize("part", PARTS)
def test_no_fault_from_before_a_repair_gives_a_confident_wrong_answer(part, sensor, maintainer):
    case = repairs.SENSORS[sensor]
    scores = repairs.score(part, case, repairs.MAINTAINERS[maintainer], LIVES, particles=300)
    assert scores.missed == 0
    assert scores.silent <= 0.03
    assert scores.held >= 0.75
