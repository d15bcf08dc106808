"""The further columns of a fleet: the values that each may take, and which are temperatures."""

import math
import re

import numpy as np

from hums_pf.calibration.experience import FurtherColumn
from hums_pf.support.arrays import Floats

_WILD = 3.0  # ranges beyond the bulk of the values: an error code, not a reading
_MARGIN = 0.5  # ranges beyond the values seen, within which a reading is still believed
# The first pattern found in a heading gives the absolute zero of its scale.
_TEMPERATURES = (
    (r"kelvin|temp.*[\W_]k\W?$", 0.0),
    (r"fahrenheit|(°|deg_?) ?f(?![a-z])|temp.*[\W_]f\W?$", -459.67),
    (r"celsius|(°|deg_?) ?c(?![a-z])|(?<![a-z])temp(erature)?(?![a-z])", -273.15),
)


def describe_column(name: str, values: Floats) -> FurtherColumn | None:
    """None if the column never changes, and so can tell nothing."""
    values = values[np.isfinite(values)]
    if values.size:
        low, high = np.quantile(values, [0.02, 0.98])
        reach = _WILD * (high - low) or math.inf
        values = values[(values >= low - reach) & (values <= high + reach)]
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
