"""The further columns of a fleet: the values that each may take, and which are temperatures."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hums_pf.calibration.experience import FurtherColumn
from hums_pf.ground.fitting.prepare.outliers import far_reaching_units, is_plausible
from hums_pf.health.repeats import learn_stuck_after
from hums_pf.support.arrays import Floats

_MARGIN = 0.5  # ranges beyond the values seen, within which a reading is still believed
# The first pattern found in a heading gives the absolute zero of its scale.
_TEMPERATURES = (
    (r"kelvin|temp.*[\W_]k\W?$", 0.0),
    (r"fahrenheit|(°|deg_?) ?f(?![a-z])|temp.*[\W_]f\W?$", -459.67),
    (r"celsius|(°|deg_?) ?c(?![a-z])|(?<![a-z])temp(erature)?(?![a-z])", -273.15),
)


def column_versions(name: str, by_unit: Sequence[Floats]) -> list[FurtherColumn]:
    """Ways to take a column: first within the range of the units that agree, and then, if some
    lie far outside it, within the range of all. There are none if it never changes."""
    if (whole := describe_column(name, np.concatenate(by_unit))) is None:
        return []
    far = far_reaching_units(by_unit)
    agreeing = [values for unit, values in enumerate(by_unit) if unit not in far]
    usual = describe_column(name, np.concatenate(agreeing))
    versions = [whole] if usual in (None, whole) else [usual, whole]
    stuck_after = learn_stuck_after(by_unit)
    return [replace(version, stuck_after=stuck_after) for version in versions if version]


def describe_column(name: str, values: Floats) -> FurtherColumn | None:
    """None if the column never changes, and so can tell nothing."""
    values = values[is_plausible(values)]
    if not values.size or np.ptp(values) <= 1e-9 * np.abs(values).max():
        return None
    margin = _MARGIN * float(np.ptp(values))
    digits = 3 - math.floor(math.log10(margin))
    least = float(values.min())
    zero = next((at for pattern, at in _TEMPERATURES if re.search(pattern, name.lower())), None)
    if zero is not None and least - margin <= (least + zero) / 2:
        zero = None  # so near absolute zero, it is no temperature on this scale
    return FurtherColumn(
        name, round(least - margin, digits), round(float(values.max()) + margin, digits), zero
    )
