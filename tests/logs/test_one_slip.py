"""One slip in a clean log never leaves a trusted `ok` on a part near failure.

The logs are simulated from the closed form of exponential growth, which also gives the truth.
"""

import math
import random

import pytest

from hums_pf import InputError
from hums_pf.logs import read_log
from hums_pf.monitor.pool import MonitorPool
from tests.support.models import calibration

SLIPS = 300
RATE = 0.004
CYCLES = range(0, 501, 20)
LIFE_LEFT = math.log(8) / RATE - CYCLES[-1]  # 20 cycles; the alert limits are 100 and 30
BRACKET = calibration(
    model={"kind": "exponential", "rate": RATE},
    process=None,
    alpha={"sd": 0.2},
    measurement={"sd": 0.05},
    hazard=[{"name": "failure", "threshold": 8.0}],
)
SHAPES = {
    "plain": ("cycle,feature", ","),
    "gauges left off": ("cycle,feature,load,gauge", ","),
    "other columns": ("cycle,oil,feature,speed,load", ";"),
    "named unit": ("unit,cycle,load,feature,gauge", "\t"),
}
KINDS = [
    *(f"{verb} {what}" for verb in ("drop", "add", "shift", "cut") for what in ("cell", "line")),
    *("split cell", "cut file", "drop cell from here on"),
]


def clean_rows(header, chance):
    rows = [header.split(",")]
    for cycle in CYCLES:
        damage = math.exp(RATE * cycle)
        cells = {
            "unit": "A",
            "cycle": str(cycle),
            "feature": f"{chance.gauss(damage, 0.05):.2f}",
            "load": "1.0",
            "gauge": f"{damage:.2f}" if cycle % 200 == 100 and cycle < 500 else "",
            "oil": f"{chance.gauss(21, 0.3):.1f}",
            "speed": f"{chance.gauss(4.3, 0.05):.2f}",  # could pass for the feature
        }
        row = [cells[name] for name in rows[0]]
        rows.append(row if row[-1] or "unit" in header else row[:-1])
    return rows


def with_one_slip(rows, separator, chance):
    """The log's text, and a description of the slip. The last rows matter most, so get most."""
    rows = [list(row) for row in rows]
    at = chance.choice([chance.randrange(len(rows)), len(rows) - 1, len(rows) - 2])
    row = rows[at]
    column = chance.randrange(len(row))
    cell = row[column]
    kind = chance.choice(KINDS)
    if kind == "drop cell":
        del row[column]
    elif kind == "drop cell from here on":
        for later in rows[max(at - 7, 2) :]:
            del later[column : column + 1]
    elif kind == "add cell":
        row.insert(column, chance.choice(["", "0", "1", "2.5", cell]))
    elif kind == "shift cell":
        row.insert(chance.randrange(len(row)), row.pop(column))
    elif kind == "cut cell":
        row[column] = cell[: chance.randrange(len(cell) + 1)]
    elif kind == "split cell":
        row[column : column + 1] = cell.split(".")
    elif kind == "drop line":
        del rows[at]
    elif kind == "add line":
        rows.insert(at, chance.choice(rows))
    elif kind == "shift line":
        rows.insert(chance.randrange(len(rows)), rows.pop(at))
    lines = [separator.join(row) + "\n" for row in rows]
    if kind == "cut line":
        lines[at] = lines[at][: chance.randrange(len(lines[at]))] + "\n"
    elif kind == "cut file":
        lines[-1] = lines[-1][: chance.randrange(len(lines[-1]))]
    return "".join(lines), f"{kind}: line {at + 1}, column {column + 1}"


def last_estimate(path, text):
    path.write_text(text)
    pool = MonitorPool(BRACKET, particles=200)
    monitors = [pool.observe(reading) for reading in read_log(path)]
    return monitors[-1].forecast().as_row()


def is_trusted(estimate):
    return estimate["trust"] == "good"


@pytest.mark.parametrize("shape", SHAPES)
def test_the_result_is_the_clean_one_or_flagged_or_a_message(tmp_path, caplog, shape):
    header, separator = SHAPES[shape]
    chance = random.Random(shape)
    rows = clean_rows(header, chance)
    path = tmp_path / "log.csv"
    clean = last_estimate(path, "".join(separator.join(row) + "\n" for row in rows))
    assert (clean["alert"], is_trusted(clean), caplog.text) == ("warning", True, "")
    assert clean["rul"] == pytest.approx(LIFE_LEFT, abs=5)
    unremarked = 0
    for _ in range(SLIPS):
        text, slip = with_one_slip(rows, separator, chance)
        caplog.clear()
        try:
            last = last_estimate(path, text)
        except InputError:
            continue
        if is_trusted(last) and not caplog.text:
            unremarked += 1
            end_of_life = last["cycle"] + last["rul"]
            assert last["alert"] != "ok", slip
            assert end_of_life == pytest.approx(CYCLES[-1] + LIFE_LEFT, abs=15), slip
    assert unremarked > SLIPS / 10
