"""The published UH-60 carrier plate test, and a feature stream simulated through it.

The figures are Table 1 of Orchard and Vachtsevanos (2007). The test's vibration features were
never published, so every feature here is simulated.
"""

import math
import random
from itertools import accumulate, pairwise
from typing import NamedTuple

from hums_pf import portable
from hums_pf.calibration.loading import Calibration
from hums_pf.logs import Reading
from hums_pf.support.curve import Curve

CALIBRATION = "uh60-carrier-plate"


class Prediction(NamedTuple):
    """A crack length predicted at the gauge reading before, with its 95 % interval."""

    length: float
    low: float
    high: float


# GAG cycle -> crack length by strain gauge, in inches.
GAUGE = {0: 1.34, 36: 2.00, 100: 2.50, 230: 3.02, 400: 3.54, 550: 4.07, 650: 4.52, 750: 6.78}
PAPER = {
    36: Prediction(1.60, 1.03, 2.17),
    100: Prediction(2.40, 2.09, 2.71),
    230: Prediction(2.90, 2.79, 3.01),
    400: Prediction(3.80, 3.54, 4.06),
    550: Prediction(4.30, 4.11, 4.60),
    650: Prediction(4.71, 4.48, 5.08),
    750: Prediction(6.61, 6.42, 6.76),
}
_SLICES = 200
# The simulated sensor is less sensitive than the calibration believes, as a real one might be.
_SENSOR_GAIN = 0.93


def simulated_crack(calibration: Calibration) -> Curve:
    """Length over cycles: the model's own shape, sped up or slowed to meet each gauge reading."""
    cycles = [0.0]
    lengths = [GAUGE[0]]
    for (start, shortest), (end, longest) in pairwise(GAUGE.items()):
        width = (longest - shortest) / _SLICES
        middles = (shortest + (index + 0.5) * width for index in range(_SLICES))
        times = list(accumulate(width / calibration.model.mean_rate(at) for at in middles))
        cycles += [start + (end - start) * time / times[-1] for time in times]
        lengths += [shortest + (index + 1) * width for index in range(_SLICES)]
    return Curve(cycles, lengths, extend=False)


def simulated_readings(calibration: Calibration, seed: int) -> list[Reading]:
    """One simulated feature per cycle, with the published gauge readings where they fall."""
    crack = simulated_crack(calibration)
    chance = random.Random(seed)
    measurement = calibration.measurement
    healthy = measurement.map.feature_of(GAUGE[0])
    readings = []
    for cycle in range(max(GAUGE) + 1):
        level = healthy + _SENSOR_GAIN * (measurement.map.feature_of(crack(cycle)) - healthy)
        noise = measurement.sd * portable.normal_quantile(max(chance.random(), math.ulp(1.0)))
        readings.append(Reading(float(cycle), round(level + noise, 5), gauge=GAUGE.get(cycle)))
    return readings


def simulated_end_of_life(calibration: Calibration) -> float:
    """The cycle at which the simulated crack reaches the middle of the first hazard zone."""
    crack = simulated_crack(calibration)
    return Curve(crack.y, crack.x, extend=False)(calibration.hazards[0].median)
