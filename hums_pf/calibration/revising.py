"""A calibration with its measurement map replaced, and its author's comments kept."""

from hums_pf.calibration.loading import Calibration, parse_calibration
from hums_pf.config.toml_text import with_lists
from hums_pf.smc.measurement import MeasurementMap

_NOTE = "The map h as revised by gauge readings."


def with_map(calibration: Calibration, revised: MeasurementMap) -> Calibration:
    if revised is calibration.measurement.map:
        return calibration
    knots = {"damage": list(revised.damage), "feature": list(revised.feature)}
    # `beyond` meant nothing without knots, and must not start to apply unasked.
    dropped = ("beyond",) if calibration.measurement.map.is_identity else ()
    text = with_lists(calibration.text, "measurement", knots, _NOTE, dropped)
    return parse_calibration(text, calibration.source)
