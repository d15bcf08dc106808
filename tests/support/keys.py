"""The means of tests/calibration/test_every_key.py: cases, and figures that a key can change."""

import copy
import inspect
import re
from dataclasses import dataclass
from pathlib import Path
from statistics import NormalDist
from unittest import mock

import numpy as np
import pytest

from hums_pf import InputError, Monitor
from hums_pf.config.section import Section
from tests.support.models import document, exact
from tests.support.truth import simulate

# Nothing is uncertain: the damage is 1 + 0.01 * cycle, and the life is 900.
STILL = document(prior={"damage_sd": 0.0}, process=None)
PARTICLES = 10_000
SDS_WIDE = 2 * NormalDist().inv_cdf(0.975)
REFUSED = "refused"
CHANGES = "anything other than without the key"
# These models have code of their own for [alpha], [process] and the damage's limits.
_OWN_DYNAMICS = ("arima", "anfis", "regimes")
_SHARED_BY_RATE_LAWS = ("model.step", "model.min_damage", "model.max_damage")


@dataclass(frozen=True)
class Case:
    """With `key` set to `value` in `base`, `figure(calibration)` is `expected`; in `base` as it
    stands, it is not. In an array of tables the key is the first table's. None removes it."""

    key: str
    value: object
    figure: object
    expected: object = CHANGES
    base: object = None
    rel: float = 0.03

    @property
    def name(self):
        return _qualified(self.key, self.document(changed=False))

    def document(self, changed):
        whole = copy.deepcopy(self.base or STILL)
        if changed:
            *tables, key = self.key.split(".")
            table = whole
            for name in tables:
                table = table.setdefault(name, {})
                table = table[0] if isinstance(table, list) else table
            table[key] = self.value
            if self.value is None:
                del table[key]
        return whole

    def found(self, changed):
        whole = self.document(changed)
        try:
            calibration = exact(whole, **({"pace": {}} if "pace" in whole else {}))
        except InputError:
            if changed and self.expected is REFUSED:
                return REFUSED
            raise
        return self.figure(calibration)

    def wanted(self):
        if callable(self.expected):
            return self.expected(self.document(changed=True))
        if np.asarray(self.expected).dtype.kind in "if":
            return pytest.approx(self.expected, rel=self.rel, abs=1e-12)
        return self.expected


def _qualified(key, whole):
    """A key that several models read, each in its own way, counts once for each."""
    kind = whole["model"]["kind"]
    if kind in _OWN_DYNAMICS:
        own = key.startswith(("model.", "alpha.", "process."))
    else:
        own = key.startswith("model.") and key not in _SHARED_BY_RATE_LAWS
    return f"{key} ({kind})" if own and key != "model.kind" else key


def keys_asked_for(documents):
    """Every key and table that loading these looks for, whether it is there or not; and the name
    of every key that is read anywhere in the source files which did the looking."""
    asked = set()
    files = set()
    contains = Section.__contains__

    def watched(section, key):
        asked.add(_qualified(re.sub(r"\[\d+\]", "", section.path + key), whole))
        frame = inspect.currentframe().f_back
        while frame.f_code.co_filename == contains.__code__.co_filename:
            frame = frame.f_back
        files.add(frame.f_code.co_filename)
        return contains(section, key)

    with mock.patch.object(Section, "__contains__", watched):
        for whole in documents:
            exact(whole)
    source = "".join(Path(file).read_text(encoding="utf-8") for file in files)
    reading = r'\.(?:numbers?|integer|flag|texts?|choice|matrix)\(\s*"(\w+)"'
    return asked, set(re.findall(reading, source))


def still(**tables):
    return document(STILL, **tables)


def after(rows, question, particles=PARTICLES):
    """A figure: the answer to `question(monitor)` after these rows. A row is the arguments of
    `observe`."""

    def figure(calibration):
        monitor = Monitor(calibration, particles=particles)
        for row in rows:
            monitor.observe(*row)
        return question(monitor)

    return figure


def estimated(*fields, rows=((0, None),)):
    """A figure: these fields of the estimate, which may also be `damage_sd`."""

    def question(monitor):
        row = monitor.forecast().as_row()
        row["damage_sd"] = (row["damage_hi"] - row["damage_lo"]) / SDS_WIDE
        return row[fields[0]] if len(fields) == 1 else [row[field] for field in fields]

    return after(rows, question)


def first_row(rows, condition):
    """A figure: the position of the first row whose flags meet the condition, or -1."""

    def figure(calibration):
        monitor = Monitor(calibration, particles=500)
        for position, row in enumerate(rows):
            monitor.observe(*row)
            if condition(monitor.forecast().flags):
                return position
        return -1

    return figure


def grows(key, value, base=None, cycles=200, rows=20):
    """A case in which the damage, as forecast and as tracked through rows without readings, must
    have the median and the interval of units simulated in plain NumPy."""

    def figure(calibration):
        monitor = Monitor(calibration, particles=PARTICLES)
        monitor.observe(0, None)
        forecast = monitor.damage_at(cycles)
        for row in range(1, rows + 1):
            monitor.observe(cycles * row / rows, None)
        tracked = monitor.damage_at(cycles)
        bounds = [tracked.damage_lo, tracked.damage_hi]
        return [forecast.damage_lo, forecast.damage, forecast.damage_hi, *bounds]

    def simulated(whole):
        units = simulate(whole, 4000, seed=0)
        for _ in range(rows):
            units.advance(cycles / rows)
        tail = (1 - whole["prognosis"].get("level", 0.95)) / 2
        low, median, high = np.quantile(units.damage, [tail, 0.5, 1 - tail])
        margin = 0.06 * (high - low) + 0.01 * abs(median - whole["prior"]["damage"])
        return pytest.approx([low, median, high, low, high], abs=margin)

    return Case(key, value, figure, simulated, base)
