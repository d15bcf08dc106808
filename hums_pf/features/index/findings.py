"""What a fit found, in sentences for the terminal and for the head of the index file."""

import statistics
from collections.abc import Sequence

from hums_pf.features.index.fit import Detection, IndexFit
from hums_pf.features.index.regime_bands import MIN_REGIME_ROWS
from hums_pf.health.fusion import WEIGHTED
from hums_pf.logs.exclusions import exclusion_note
from hums_pf.support.display import counted, figure, listed, percent


def findings(fit: IndexFit) -> list[str]:
    index = fit.index
    lines = [
        f"Health index ({index.kind}) of {', '.join(index.columns)}, from {fit.rows:,} "
        f"healthy rows, for a false-alarm probability of {percent(fit.false_alarm, '.3g')} a row."
    ]
    if fit.excluded:
        lines.append(exclusion_note(fit.excluded))
    if fit.incomplete_rows:
        lines.append(f"Rows left out for a missing value: {fit.incomplete_rows:,}.")
    lines += [
        f"Rows left out for a wild value of {name}, such as {values[0]:g}: {len(values):,}."
        for name, values in fit.glitches.items()
    ]
    lines += [
        f"Rows left out because {name} was frozen at one value: {rows:,}."
        for name, rows in fit.frozen.items()
    ]
    lines += _regime_findings(fit)
    lines += [f"Left out {name}: {reason}." for name, reason in fit.dropped.items()]
    if fit.falling:
        lines.append(f"Watched for a fall: {', '.join(fit.falling)}.")
    if index.kind == WEIGHTED:
        weights = sorted(
            zip(index.whitening[0], index.columns, strict=True), key=lambda w: -abs(w[0])
        )
        lines.append(f"Weights, per healthy sd: {listed([f'{n} {w:.2g}' for w, n in weights])}.")
    for cause, factors in (("slow drift", fit.drift), ("heavy tails", fit.tails)):
        if widened := ", ".join(f"{name} x{by:.3g}" for name, by in factors.items() if by > 1.005):
            lines.append(f"Widened for {cause}: {widened}.")
    lines += [
        f"Warning: {odd.indicator} is far from its usual level in unit {listed(odd.units)}. That "
        f"makes its healthy spread {figure(odd.widening, 2)} times as wide, so the index may miss "
        "a fault. If the record is wrong or the part was not healthy, leave it out with --exclude. "
        "If it ran under other conditions, name them with --regime."
        for odd in fit.odd_units
    ]
    return lines + _held_out_findings(fit) + _failure_findings(fit.detections)


def _regime_findings(fit: IndexFit) -> list[str]:
    regimes = [
        f"{regime.describe(fit.index.conditions)} ({counted(rows, 'row')})"
        for regime, rows in zip(fit.index.regimes, fit.regime_rows, strict=False)
    ]
    lines = [f"A baseline for each regime: {listed(regimes, '; ')}."] if regimes else []
    if fit.rows_in_no_regime:
        lines.append(
            f"Rows left out for a missing condition, or a regime of under {MIN_REGIME_ROWS} rows: "
            f"{fit.rows_in_no_regime:,}. Such rows will be flagged, and not scored."
        )
    return lines


def _failure_findings(detections: Sequence[Detection]) -> list[str]:
    if not detections:
        return []
    warnings = [run.warning for run in detections if run.warning]
    finals = [run.final_index for run in detections if run.final_index is not None]
    line = f"On the runs to failure (in-sample), it alarms before the end of {len(warnings)} of "
    line += str(len(detections))
    if warnings:
        line += f", by a median of {figure(statistics.median(warnings))} cycles"
    if finals:
        line += f". It ends at a median of {figure(statistics.median(finals), 3)}"
    lines = [f"{line}."]
    if missed := [run.name or "the run" for run in detections if not run.warning]:
        lines.append(
            f"Warning: this index would have missed the failure of {listed(missed)}. Add "
            "indicators that see that fault, or check that the healthy rows are healthy."
        )
    return lines


def _held_out_findings(fit: IndexFit) -> list[str]:
    held = fit.held_out
    if held is None:
        return ["Warning: too little varies in these rows to check the index on any held out."]
    lines = [
        f"Observed on held-out rows: {held.above:,} of {held.rows:,} above 0.5 "
        f"({percent(held.rate, '.3g')}); confirmed alarms ({fit.onset.confirm} of the last "
        f"{fit.onset.window} rows): {held.alarms}."
    ]
    if held.alarms:
        lines.append(
            "Warning: healthy rows raised a confirmed alarm. Check that they are all healthy and "
            "at one operating condition, give more of them, or confirm over more rows."
        )
    elif held.contradicts(fit.false_alarm):
        lines.append(
            "Warning: single rows exceed 0.5 more often than asked for. Act on the confirmed "
            "alarm, not on one row; more healthy rows would show the tails better."
        )
    elif held.rows * fit.false_alarm < 3:
        lines.append("These are too few rows to verify so small a probability: it is extrapolated.")
    return lines
