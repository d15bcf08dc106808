"""The tables that ARIMA and ANFIS calibrations share."""

import math

import numpy as np

from hums_pf.ground.fitting.prepare.fleet_summary import FleetSummary, roughness
from hums_pf.ground.fitting.prepare.map_fit import features_of, gauged_rows
from hums_pf.ground.fitting.prepare.resampled_runs import History
from hums_pf.ground.fitting.prepare.rounding import rounded
from hums_pf.ground.fitting.writing import common_tables
from hums_pf.ground.fitting.writing.draft import Draft, Settings
from hums_pf.ground.fitting.writing.load_table import LOAD_NEVER_VARIED, put_load
from hums_pf.ground.fitting.writing.retreats import put_offset_for_retreats

# Both stand in until there are enough units to show the spread.
_GUESSED_SPREAD = 0.25
_GUESSED_GAIN_SD = 0.1


def unseen_spread(units: int) -> float:
    """A guess at how far a new unit's pace is from the fleet's, as a share of it. It gives way
    as there come to be enough units to show the spread."""
    return _GUESSED_SPREAD * math.sqrt(1 + 1 / units) / units


def start_draft(history: History, settings: Settings, widening: float) -> Draft:
    """A draft that lacks only the model and its noises."""
    seen = history.summary
    draft = common_tables.start_draft(seen, settings)
    between = widening * common_tables.small_fleet_factor(len(seen.runs), settings.level)
    draft.put("prior.damage_sd", rounded(between * draft.document["prior"]["damage_sd"]))
    if seen.fleet.gauged:
        _put_sensor_errors(draft, seen, between)
    if seen.fleet.threshold is None:
        common_tables.put_hazard(draft, seen, between)
    put_load(draft, history.usage, seen.runs, history.load_exponent, seen.life)
    if history.usage.varies:
        draft.findings.append(f"Growth scales with load^{history.load_exponent:.2f}.")
    elif history.usage.nominal is not None:
        draft.warnings.append(LOAD_NEVER_VARIED)
    return draft


def put_reading_noise(draft: Draft, history: History, noise: float, last_rate: float) -> None:
    """Without a gauge, the model's fit says how noisy the readings are. `last_rate` is the growth
    per cycle near failure."""
    seen = history.summary
    if seen.fleet.gauged:
        return
    draft.put("measurement.sd", rounded(noise))
    put_offset_for_retreats(draft, seen)
    matters = noise > min(0.01 * seen.life * last_rate, 0.03 * seen.span)
    if matters and seen.fleet.threshold is not None:
        common_tables.allow_for_noisy_crossing(draft, seen, noise, last_rate * seen.interval)


def _put_sensor_errors(draft: Draft, summary: FleetSummary, widening: float) -> None:
    """Split reading - h(damage) into a unit's gain, an offset that fades, and white noise."""
    h = summary.sensor
    gains = []
    rests = []
    pairs = []
    for cycle, damage, feature in (gauged_rows(run) for run in summary.runs):
        signal = features_of(h, damage) - h.feature[0]
        error = feature - h.feature[0] - signal
        if error.size:
            gains.append(error @ signal / (signal @ signal + 0.1 * summary.swing**2))
            rests.append(error - gains[-1] * signal)
            later = np.searchsorted(cycle, cycle + summary.life / 20)
            kept = later < cycle.size
            pairs.append(
                [rests[-1][kept] * rests[-1][later[kept]], cycle[later[kept]] - cycle[kept]]
            )
    scatter = np.concatenate([roughness(run.cycle, run.feature) for run in summary.runs])
    white = max(math.sqrt(np.mean(scatter**2)), summary.noise)
    draft.put("measurement.sd", rounded(white))
    gain_sd = math.hypot(widening * float(np.std(gains)), _GUESSED_GAIN_SD / len(gains))
    note = "How much the slope of h differs from unit to unit."
    draft.put("measurement.gain_sd", rounded(min(gain_sd, 0.5)), note)
    shared = float(np.mean(np.concatenate(rests) ** 2)) - white**2
    products, lags = np.concatenate(pairs, axis=1)
    if shared > 0.1 * white**2 and lags.size:
        correlation = min(max(products.mean() / shared, 0.1), 0.98)
        note = "An error that readings share for about offset_cycles, and that is not damage."
        draft.put("measurement.offset_sd", rounded(widening * math.sqrt(shared)), note)
        draft.put("measurement.offset_cycles", rounded(-lags.mean() / math.log(correlation), 2))
