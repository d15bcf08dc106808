"""The parts of a calibration that do not depend on the growth model."""

import math
from pathlib import PurePath

import numpy as np
from scipy.special import log_ndtr, ndtri, stdtrit

from hums_pf.ground.fitting.prepare.fleet_summary import FleetSummary
from hums_pf.ground.fitting.prepare.rounding import rounded
from hums_pf.ground.fitting.prepare.wear_shown import near_failure, shows_little_wear
from hums_pf.ground.fitting.writing.draft import Draft, Settings
from hums_pf.ground.fitting.writing.notice import put_notice
from hums_pf.ground.fitting.writing.pace_table import put_pace
from hums_pf.ground.fitting.writing.retreats import put_max_retreat
from hums_pf.health.repeats import STUCK_FACTOR, longest_repeat
from hums_pf.health.stuck_columns import USUAL_STUCK_AFTER
from hums_pf.support.display import counted, percent

_MAX_NAMED_UNITS = 200


def start_draft(
    summary: FleetSummary, settings: Settings, rising_noise: tuple[float, float] | None = None
) -> Draft:
    """A draft with everything but the contents of [model], and with rough noises to replace.

    `rising_noise` is a reading's sd and relative sd, if the model found noise that grows with it.
    """
    fleet = summary.fleet
    life = summary.life
    source = PurePath(fleet.names.source).name
    failed = sum(fleet.end_of_life(run) is not None for run in fleet.runs)
    rows = sum(run.cycle.size for run in fleet.runs)
    units = counted(len(fleet.runs), "unit")
    headline = f"Fitted to {source}: {units} ({failed} failed), {rows:,} rows."
    draft = Draft(
        {"format": 1, "name": settings.name, "description": headline}, origin=summary.origin
    )
    draft.findings += [headline, *summary.notes]
    if fleet.excluded:
        draft.findings.append(fleet.exclusion_note)
    _put_units(draft, summary)
    draft.put("model", {})
    starts = [path[0] for path in summary.paths]
    prior = {
        "damage": summary.exact(summary.start),
        "damage_sd": rounded(max(float(np.std(starts)), 0.01 * summary.span)),
    }
    draft.put("prior", prior, "The damage at a unit's first row.")
    _put_measurement(draft, summary)
    put_hazard(draft, summary, small_fleet_factor(failed, settings.level))
    horizon = rounded(max(10 * life, 4 * summary.longest_life), 2)
    draft.put("prognosis.horizon", horizon, "Lives longer than this are reported as null.")
    draft.put("prognosis.level", settings.level)
    put_notice(draft, fleet, life)
    if shows_little_wear(summary):
        _put_provisional(draft)
    note = "Resampling at every row thins out the particles; these keep the sampling error small."
    draft.put("filter.particles", 2000, note)
    draft.put("filter.rescue_below", 0.5)
    put_max_retreat(draft, summary, *(rising_noise or (summary.noise, 0.0)))
    put_pace(draft, summary)
    repeats = longest_repeat(run.feature for run in fleet.runs)
    if 2 * repeats > USUAL_STUCK_AFTER:
        note = f"A working sensor repeated one value up to {repeats} times in these runs."
        draft.put("filter.stuck_after", STUCK_FACTOR * repeats if repeats < 300 else 0, note)
    origin = {} if fleet.threshold is None else {"threshold": fleet.threshold}
    names = [run.name for run in fleet.runs[:_MAX_NAMED_UNITS]]
    draft.put("fit", {**origin, "units": names}, "A record for `evaluate`; the Monitor ignores it.")
    return draft


def _put_provisional(draft: Draft) -> None:
    note = "The runs showed almost no wear, so no estimate has good trust."
    draft.put("prognosis.provisional", True, note)
    draft.warnings.append(
        "The typical run shows almost no wear, so the RUL and inspect_in are largely a guess, and "
        "every estimate will be flagged provisional. Keep your own inspection interval, and fit "
        "again once units have worn."
    )


def small_fleet_factor(units: int, level: float) -> float:
    """By how much to widen a spread that was estimated, with its mean, from so few units.

    This is a Student-t prediction interval, with the priors counted as two more units.
    """
    units = max(units, 1)
    tail = (1 + level) / 2
    return math.sqrt((units + 1) / (units - 0.5)) * float(stdtrit(units + 1, tail) / ndtri(tail))


def put_hazard(draft: Draft, summary: FleetSummary, widening: float) -> None:
    """The threshold or, with none, a zone round the failed units' final damage."""
    fleet = summary.fleet
    if fleet.threshold is not None:
        hazard = {"name": "failure", "threshold": rounded(summary.end, 12)}
        draft.put("hazard", [hazard], f"{fleet.indicator_name} = {fleet.threshold:g}")
        return
    paths = zip(fleet.runs, summary.paths, strict=True)
    finals = np.array([path[-1] for run, path in paths if run.name not in fleet.unfailed])
    # A prior deviation of 5 % of the span keeps the zone wide when few units agree by chance.
    squares = np.sum((finals - finals.mean()) ** 2) + (0.05 * summary.span) ** 2
    reach = 3 * widening * math.sqrt(squares / finals.size)
    lower = finals.mean() - reach
    upper = finals.mean() + reach
    shape = "normal"
    floor = summary.start + 0.5 * max(finals.min() - summary.start, 0.1 * summary.span)
    if lower < summary.start:  # so wide a bell would fail some units on their first row
        lower = floor
        shape = "uniform"
        upper = max(finals.max() + np.ptp(finals) / finals.size, 2 * finals.mean() - lower)
    note = f"From the final damage of the {counted(finals.size, 'failed unit')}."
    _put_zone(draft, summary, lower, upper, shape, note)


def allow_for_noisy_crossing(
    draft: Draft, summary: FleetSummary, noise: float, step: float
) -> None:
    """Blur the threshold: noisy readings reach it before the damage does, and so end the life.

    `step` is the growth, near the threshold, between two independent readings.
    """
    sigmas = np.linspace(-6, 12, 721)
    risk = -log_ndtr(-sigmas) * (sigmas[1] - sigmas[0]) * noise / step
    chance = -np.diff(np.exp(-np.cumsum(risk)), prepend=1.0) + 1e-300
    mean = float(np.average(sigmas, weights=chance))
    spread = min(math.sqrt(np.average((sigmas - mean) ** 2, weights=chance)), 1.0) * noise
    early = min(max(step / 2 - mean * noise, 0.0), summary.span / 3)
    reach = 3 * max(spread, early / 2)  # the threshold itself stays plausible
    fleet = summary.fleet
    middle = summary.end - early
    note = (
        f"Where the damage stands when a noisy reading of {fleet.indicator_name} first reaches "
        f"{fleet.threshold:g}. To predict when the damage itself does, replace the three keys "
        f"after the name with: threshold = {rounded(summary.end, 12)}"
    )
    _put_zone(draft, summary, middle - reach, middle + reach, "normal", note)


def _put_zone(
    draft: Draft, summary: FleetSummary, lower: float, upper: float, shape: str, note: str
) -> None:
    bounds = {"lower": summary.exact(lower), "upper": summary.exact(upper)}
    draft.put("hazard", [{"name": "failure", **bounds, "distribution": shape}], note)


def _put_units(draft: Draft, summary: FleetSummary) -> None:
    fleet = summary.fleet
    names = summary.fleet.names
    damage = names.units.get("gauge" if fleet.gauged else "feature", fleet.indicator_name)
    if summary.origin is not None:
        damage = f"{damage} lost from {summary.origin:.12g}"
        draft.findings.append(
            f"{fleet.indicator_name} falls as a unit wears, so the damage in estimates is "
            f"{summary.origin:.12g} minus {fleet.indicator_name}; failure is near damage "
            f"{summary.end:.4g}."
        )
    units = {
        "cycle": names.units.get("cycle", names.cycle),
        "damage": damage,
        "feature": names.units.get("feature", names.features[0]),
    }
    if any(np.isfinite(run.load).any() for run in fleet.runs):
        units["load"] = names.units.get("load", names.load)
    draft.put("units", units)


def _put_measurement(draft: Draft, summary: FleetSummary) -> None:
    gauged = summary.fleet.gauged
    origin = summary.origin
    draft.put("measurement.sd", rounded(summary.noise), "Noise of one reading.")
    if gauged:
        knots = summary.sensor.damage
        features = summary.sensor.feature
        digits = 6 - math.floor(math.log10(np.ptp(features)))
        draft.put("measurement.damage", list(map(summary.exact, knots)), "h: damage to feature.")
        draft.put("measurement.feature", [round(float(value), digits) for value in features])
        if knots[-1] < near_failure(summary):
            _put_gauged_to(draft, summary, knots[-1])
    elif origin is not None:
        failure = summary.exact(max(summary.end, summary.span))
        draft.put("measurement.damage", [0.0, failure], f"h: feature = {origin:.12g} - damage.")
        draft.put("measurement.feature", [origin, rounded(origin - failure, 14)])
    if origin is not None:  # with no gauge in the runs, a later one measures the feature itself
        draft.put("measurement.gauge_falls_from", origin, "Damage is this minus the gauge.")


def _put_gauged_to(draft: Draft, summary: FleetSummary, damage: float) -> None:
    note = "No gauge reading went further, so h is a guess past this damage."
    draft.put("measurement.gauged_to", summary.exact(damage), note)
    draft.warnings.append(
        f"The readings of {summary.fleet.names.gauge} cover only "
        f"{percent((damage - summary.start) / summary.span)} of the way to failure. If the feature "
        "rises more slowly beyond that, a part can fail with no warning. Estimates there will be "
        "flagged beyond_model; gauge such parts often."
    )
