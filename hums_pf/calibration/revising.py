"""A calibration with its measurement map replaced, and its author's comments kept."""

import re
from contextlib import suppress

from hums_pf.calibration.loading import Calibration, calibration_from_document, parse_calibration
from hums_pf.config.toml_text import assignment
from hums_pf.errors import InputError
from hums_pf.smc.measurement import MeasurementMap

_NOTE = "# The map h as revised by gauge readings.\n"
_MEASUREMENT_TABLE = re.compile(r"^\s*\[measurement\].*?(?=^\s*\[|\Z)", re.MULTILINE | re.DOTALL)
_KNOTS = re.compile(r"^[ \t]*(?:damage|feature)\s*=\s*\[(?:#.*|[^]#])*+\].*\n?", re.MULTILINE)


def with_map(calibration: Calibration, revised: MeasurementMap) -> Calibration:
    if revised is calibration.measurement.map:
        return calibration
    knots = {"damage": list(revised.damage), "feature": list(revised.feature)}
    document = {**calibration.document}
    document["measurement"] = {**document["measurement"], **knots}
    if calibration.measurement.map.is_identity:
        document["measurement"].pop("beyond", None)  # it meant nothing without knots
    plain = calibration_from_document(document, calibration.source)
    lines = _NOTE + "\n".join(assignment(key, values) for key, values in knots.items())

    def replace(table: re.Match[str]) -> str:
        body = _KNOTS.sub("", table[0].replace(_NOTE, ""))
        header_end = body.index("\n", body.index("[measurement]"))
        return f"{body[:header_end]}\n{lines}{body[header_end:]}"

    # TOML can be laid out in ways this edit does not follow. Then only the comments are lost.
    with suppress(InputError):
        text = _MEASUREMENT_TABLE.sub(replace, calibration.text, count=1)
        edited = parse_calibration(text, calibration.source)
        if edited.checksum == plain.checksum:
            return edited
    return plain
