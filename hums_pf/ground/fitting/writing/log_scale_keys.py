"""The keys that put a draft fitted to logarithms back in terms of the user's own feature."""

from hums_pf.ground.fitting.prepare.log_scale import LogScale
from hums_pf.ground.fitting.writing.draft import Draft
from hums_pf.ground.runs import Fleet


def put_log_scale(draft: Draft, scale: LogScale, fleet: Fleet) -> None:
    """`fleet` is as it was before the logarithms were taken."""
    note = "A reading x is taken as ln(x / log_reference), which h and the noises describe."
    draft.put("measurement.log_reference", scale.reference, note)
    if not fleet.gauged:  # the feature is the damage, so a gauge reads it in the same unit
        note = "Likewise a gauge reading, before any gauge_falls_from applies."
        draft.put("measurement.gauge_log_reference", scale.reference, note)
    name = fleet.names.features[0]
    draft.put("units.feature", fleet.names.units.get("feature", name))
    if fleet.threshold is not None:
        draft.put("fit.threshold", fleet.threshold)
    if "feature_column" in draft.document.get("experience", {}):
        draft.put("experience.feature_column", name)
    damage = "" if fleet.gauged else " The damage in estimates is on that scale too."
    draft.findings.insert(
        1,
        f"The model describes ln({name} / {scale.reference:g}). The Monitor takes that logarithm "
        f"itself, so send it {name} as it is read.{damage}",
    )
