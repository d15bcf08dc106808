"""The keys of [measurement] for a feature that follows the load."""

import math

from hums_pf.ground.fitting.prepare.load_effect import LoadEffect
from hums_pf.ground.fitting.writing.draft import Draft
from hums_pf.ground.runs import Fleet


def put_load_effect(draft: Draft, effect: LoadEffect, fleet: Fleet) -> None:
    if effect.slope:
        note = "This times ln(load / reference_load) is taken off a reading before h is applied."
        draft.put("measurement.load_slope", effect.slope, note)
        how = f"by {effect.slope * math.log(2):+.3g} for each doubling"
    else:
        note = "A reading is divided by (load / reference_load) to this power before h is applied."
        draft.put("measurement.load_exponent", effect.exponent, note)
        how = f"to the power {effect.exponent:g}"
    draft.put("measurement.reference_load", effect.reference)
    name = fleet.names.features[0]
    threshold = "" if fleet.gauged or fleet.threshold is None else ", as is the threshold"
    draft.findings.append(
        f"{name} follows the load {how}, so each reading is taken "
        f"as it would be at a load of {effect.reference:g}{threshold}."
    )
