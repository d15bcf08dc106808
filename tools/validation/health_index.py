"""The health index on published indicators, and on a simulated slow rise.

IMS Center (Lee et al. 2007); a wind turbine's bearing (Bechhoefer, Van Hecke and He 2013); PHM
Society 2009 Data Challenge; C-MAPSS turbofans, which NASA simulated (Saxena et al. 2008).
"""

import csv
import statistics
from collections.abc import Callable, Sequence
from itertools import permutations
from pathlib import Path

import numpy as np

from hums_pf.features.index.apply import IndexFollower
from hums_pf.features.index.fit import IndexFit, RunToFailure, fit_index
from hums_pf.support.arrays import Floats
from tools.validation.markdown import print_header, print_row

Rows = list[dict[str, str]]
IMS_HEALTHY_RECORDS = (100, 200, 300, 400, 500)
_GEAR_COLUMNS = [f"{s}_{c}" for s in ("in", "idler", "out") for c in ("residual_rms", "fm4")]
_HEALTHY_GEARBOXES = ("spur1", "helical1")
_HEALTHY_CYCLES = 30  # of a turbofan
_TRIALS = 100


def _read(path: Path) -> Rows:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def _values(rows: Rows, columns: Sequence[str]) -> Floats:
    return np.array([[float(row[name]) for name in columns] for row in rows])


def first_alarm(fit: IndexFit, values: Floats) -> int | None:
    """The row, counted from 1."""
    follower = IndexFollower(fit.index, fit.onset)
    rows = enumerate(values.tolist(), start=1)
    return next((row for row, reading in rows if follower.update(row, reading)[1]), None)


def wind_alarms(data: Path) -> set[int | None]:
    """The day of the first alarm in each order of the columns, learnt on 20 days."""
    rows = _read(data / "vibration/wind_indicators.csv")
    tables = [(c, _values(rows, c)) for c in permutations(("rms", "kurtosis", "crest"))]
    return {first_alarm(fit_index(values[:20], columns), values) for columns, values in tables}


def ims_alarm(data: Path, healthy: int, unit: str = "b1") -> int | None:
    columns = ("rms", "kurtosis", "peak")
    rows = [row for row in _read(data / "vibration/ims_indicators.csv") if row["unit"] == unit]
    values = _values(rows, columns)
    return first_alarm(fit_index(values[:healthy], columns), values)


def gearbox_flags(data: Path, conditions: Sequence[str]) -> tuple[int, int, int]:
    """Healthy low-torque records above 0.5, each held out in turn; faulty ones so; faulty ones."""
    rows = _read(data / "vibration/phm2009_indicators.csv")
    healthy = [row for row in rows if row["case"] in _HEALTHY_GEARBOXES]

    def flagged(training: Rows, tested: Rows) -> int:
        regimes = {
            name: [row[name] for row in training]
            if name == "torque"
            else _values(training, [name])[:, 0].tolist()
            for name in conditions
        }
        index = fit_index(_values(training, _GEAR_COLUMNS), _GEAR_COLUMNS, regimes=regimes).index
        count = 0
        for row, values in zip(tested, _values(tested, _GEAR_COLUMNS).tolist(), strict=True):
            told = [
                c.value_of(row[c.name] if c.labels else float(row[c.name]))
                for c in index.conditions
            ]
            count += not index([*values, *told]) <= 0.5  # an unknown regime counts as flagged
        return count

    low = [row for row in healthy if row["torque"] == "Low"]
    false = sum(flagged([other for other in healthy if other is not row], [row]) for row in low)
    faulty = [row for row in rows if row["case"] not in _HEALTHY_GEARBOXES]
    return false, flagged(healthy, faulty), len(faulty)


def turbofan_warnings(data: Path, kind: str) -> list[float]:
    """Cycles of warning, or 0, for each engine, by an index learnt on the other half of them."""
    rows = _read(data / "fleets/turbofans.csv")
    columns = list(rows[0])[2:]
    table = _values(rows, ["unit", "cycle", *columns])
    warnings = []
    for half in (0, 1):
        seen = table[table[:, 0] % 2 == half]
        healthy = seen[seen[:, 1] <= _HEALTHY_CYCLES]
        lives = (seen[seen[:, 0] == unit] for unit in np.unique(seen[:, 0]))
        runs = [RunToFailure("", life[:, 1], life[:, 2:]) for life in lives if kind == "weighted"]
        fit = fit_index(healthy[:, 2:], columns, kind=kind, units=healthy[:, 0].tolist(), runs=runs)
        for unit in np.unique(table[table[:, 0] % 2 != half, 0]):
            life = table[table[:, 0] == unit]
            alarm = first_alarm(fit, life[:, 2:])
            warnings.append(float(life[-1, 1] - life[alarm - 1, 1]) if alarm else 0.0)
    return warnings


def _slow_rise_table() -> None:
    random = np.random.default_rng(0)
    shape = (400, 3)
    noises: dict[str, Callable[[], Floats]] = {
        "Gaussian": lambda: random.normal(size=shape),
        "Student t, 3 degrees": lambda: random.standard_t(3, shape),
        "Gaussian on a random walk of 0.1 a row": lambda: (
            random.normal(size=shape) + np.cumsum(random.normal(0, 0.1, shape), axis=0)
        ),
    }
    print(f"Simulated: learnt on 200 rows of three indicators, then 200 more; {_TRIALS} trials.\n")
    print_header("Noise", "False alarms", "A lasting rise of 1.5 in one is seen", "Median delay")
    for name, noise in noises.items():
        false = 0
        delays = []
        for _ in range(_TRIALS):
            rows = noise()
            fit = fit_index(rows[:200], "abc")
            false += first_alarm(fit, rows[200:]) is not None
            delays.append(first_alarm(fit, rows[200:] + np.array([1.5, 0, 0])))
        seen = [delay for delay in delays if delay]
        print_row(name, false, len(seen), f"{statistics.median(seen):.0f}" if seen else "-")


def print_tables(data: Path) -> bool:
    """True if every target is met."""
    _slow_rise_table()
    wind = wind_alarms(data)
    ims = [ims_alarm(data, healthy) for healthy in IMS_HEALTHY_RECORDS]
    print(f"\nWind bearing, in every order of the columns: day {wind} (aim: by 36).")
    print(f"IMS bearing 1, learnt on {IMS_HEALTHY_RECORDS} records: {ims} (aim: by 545).")
    met = all(day and day <= 36 for day in wind) and all(at and 530 <= at <= 545 for at in ims)
    for conditions in (["torque"], ["torque", "hz"]):
        false, found, faulty = gearbox_flags(data, conditions)
        print(f"Gearboxes by {conditions}: {false} of 20 healthy, {found} of {faulty} faulty.")
        met &= false <= 1
    for kind in ("max", "weighted"):
        warnings = turbofan_warnings(data, kind)
        alarmed = np.count_nonzero(warnings)
        print(
            f"Turbofans, {kind}: {alarmed} alarmed, median {statistics.median(warnings):g} cycles."
        )
        met &= bool(alarmed >= 90)
    return met
