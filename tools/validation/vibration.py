"""Condition indicators and the health index on measured data, with default options.

Bearings: Nectoux et al. (2012), FEMTO-ST.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hums_pf import HumsError
from hums_pf.features.index.apply import IndexFollower
from hums_pf.features.index.fit import DEFAULT_FALSE_ALARM, fit_index
from hums_pf.health.fusion import KINDS
from hums_pf.logs import LogColumns, Reading, read_log
from hums_pf.support.arrays import Floats
from tools.validation import health_index, records, torque
from tools.validation.markdown import percent, print_header, print_row

BEARING_COLUMNS = ("h_rms_g", "h_kurtosis", "h_peak_g", "v_rms_g", "v_kurtosis", "v_peak_g")
TRAIN_FROM = 0.10
TRAIN_TO = 0.30
CHECK_TO = 0.45  # shares of life


@dataclass(frozen=True)
class BearingScore:
    held_out_rate: float  # as `index fit` reports it
    later_rate: float  # of rows above 0.5 in the stretch after training
    false_alarms: int  # confirmed in that stretch
    alarm_at: float | None  # share of life at the first alarm after that stretch
    warning_s: float | None


def read_bearings(data: Path) -> dict[str, tuple[Floats, Floats]]:
    """Each bearing's times and indicators."""
    by_unit: dict[str, list[Reading]] = {}
    columns = LogColumns(cycle="time_s", features=BEARING_COLUMNS)
    for reading in read_log(data / "femto_bearings.csv", columns):
        by_unit.setdefault(reading.unit or "", []).append(reading)
    return {
        unit: (np.array([r.cycle for r in rows]), np.array([r.feature for r in rows]))
        for unit, rows in by_unit.items()
    }


def score_bearing(seconds: Floats, values: Floats, gaussian: bool = False) -> BearingScore:
    age = seconds / seconds[-1]
    fit = fit_index(
        values[(age >= TRAIN_FROM) & (age < TRAIN_TO)], BEARING_COLUMNS, gaussian=gaussian
    )
    assert fit.held_out is not None
    age, values = age[age >= TRAIN_TO], values[age >= TRAIN_TO]
    features = [fit.index(row) for row in values.tolist()]
    follower = IndexFollower(fit.index, fit.onset)
    raised = np.array([follower.update(0.0, row)[1] for row in values.tolist()])
    healthy = age < CHECK_TO
    alarm_at = float(age[raised & ~healthy][0]) if (raised & ~healthy).any() else None
    return BearingScore(
        fit.held_out.rate,
        later_rate=float(np.mean(np.array(features)[healthy] > fit.onset.threshold)),
        false_alarms=int(np.sum(np.diff(raised[healthy].astype(int), prepend=0) > 0)),
        alarm_at=alarm_at,
        warning_s=None if alarm_at is None else (1 - alarm_at) * seconds[-1],
    )


def _bearing_table(data: Path) -> bool:
    print(
        f"Index of all six indicators for {percent(DEFAULT_FALSE_ALARM)} a row, learnt on "
        f"{percent(TRAIN_FROM, 0)} to {percent(TRAIN_TO, 0)} of life.\n"
    )
    print_header(
        *("Bearing", "Above 0.5, held out", "Above 0.5, next 15 %", "Confirmed false alarms"),
        *("First alarm, share of life", "Warning, min", "`--gaussian`: next 15 %, false alarms"),
    )
    scores = []
    for unit, (seconds, values) in read_bearings(data).items():
        score = score_bearing(seconds, values)
        plain = score_bearing(seconds, values, gaussian=True)
        scores.append(score)
        print_row(
            *(unit, percent(score.held_out_rate), percent(score.later_rate), score.false_alarms),
            percent(score.alarm_at),
            "none" if score.warning_s is None else f"{score.warning_s / 60:.0f}",
            f"{percent(plain.later_rate)}, {plain.false_alarms}",
        )
    quiet = sum(not score.false_alarms for score in scores)
    warned = sum(bool(score.warning_s) for score in scores)
    print(f"\nNo confirmed false alarm on {quiet} of {len(scores)} (aim: all but one).")
    print(f"An alarm before the end on {warned} of {len(scores)} (aim: all).")
    return quiet >= len(scores) - 1 and warned == len(scores)


def _simulated_table() -> None:
    print("Simulated: three correlated indicators, 1 % asked for; mean of 20 fits to 1,000 rows.\n")
    print_header("Share of new rows above 0.5", *KINDS)
    random = np.random.default_rng(0)
    mixing = np.triu(np.ones((3, 3)))
    for label, dof, gaussian in (
        ("Gaussian", 1e9, False),
        ("Student t, 3 degrees", 3, False),
        ("The same with `--gaussian`", 3, True),
    ):
        rates = np.zeros((20, len(KINDS)))
        for trial, position in np.ndindex(rates.shape):
            rows = random.standard_t(dof, (5000, 3)) @ mixing
            index = fit_index(
                rows[:1000], "abc", 0.01, kind=KINDS[position], gaussian=gaussian
            ).index
            rates[trial, position] = np.mean([index(row) > 0.5 for row in rows[1000:].tolist()])
        print_row(label, *(percent(rate, 2) for rate in rates.mean(axis=0)))


def run(data: Path) -> None:
    _simulated_table()
    print()
    gearbox_met = records.print_tables(data)
    print()
    torque.print_table()
    print()
    index_met = health_index.print_tables(data)
    print()
    if not (_bearing_table(data) and gearbox_met and index_met):
        raise HumsError("a target was missed; see the tables above")
