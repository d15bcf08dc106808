"""The keys of [measurement] for a feature that follows the load."""

from hums_pf.ground.fitting.prepare.load_effect import LoadEffect
from hums_pf.ground.fitting.writing.draft import Draft
from hums_pf.ground.runs import Fleet


def put_load_effect(draft: Draft, effect: LoadEffect, fleet: Fleet) -> None:
    note = "A reading is divided by (load / reference_load) to this power before h is applied."
    draft.put("measurement.load_exponent", effect.exponent, note)
    draft.put("measurement.reference_load", effect.reference)
    name = fleet.names.features[0]
    threshold = "" if fleet.gauged or fleet.threshold is None else ", as is the threshold"
    draft.findings.append(
        f"{name} follows the load to the power {effect.exponent:g}, so each reading is taken "
        f"as it would be at a load of {effect.reference:g}{threshold}."
    )
