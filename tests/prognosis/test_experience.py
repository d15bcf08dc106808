"""The correction by past lives, on board. Every fleet here is simulated."""

import copy
import functools
import math
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hums_pf import InputError, Monitor, load_calibration
from hums_pf.calibration import calibration_from_document
from hums_pf.calibration.experience import FurtherColumn, PastLife
from hums_pf.prognosis.experience.cues import Trends
from hums_pf.prognosis.experience.similar_lives import SimilarLives
from hums_pf.simulation.life import simulated_life
from tests.support.experience import followed, knee_fleet

# Fitted to knee_fleet(15, 1), and kept as the sample of this table's first format.
STORED = load_calibration(Path(__file__).parent / "stored/experience.toml")
FLEET = knee_fleet(6, 2)
RUN = FLEET.runs[0]
HALF = RUN.cycle.size // 2


def edited(change):
    document = copy.deepcopy(STORED.document)
    change(document)
    return calibration_from_document(document)


@functools.cache
def law_alone():
    return edited(lambda document: document.pop("experience"))


def test_the_running_sums_give_the_weighted_least_squares_lines():
    random = np.random.default_rng(0)
    ages = np.cumsum([0, *random.exponential(0.02, 40)])
    values = random.normal([ages**2, 3 - ages], 0.05).T
    values[[5, 17], 1] = np.nan
    trends = Trends(2)
    for age, elapsed, row in zip(ages, np.diff(ages, prepend=0), values, strict=True):
        trends.advance(elapsed)
        trends.add(age, row)

    def line(column, memory):
        read = np.isfinite(values[:, column])
        ago = ages[read] - ages[-1]
        slope, level = np.polyfit(ago, values[read, column], 1, w=np.exp(ago / memory / 2))
        return slope, level, np.average(values[read, column], weights=np.exp(-ages[read] / 0.03))

    age = ages[-1]
    fast, level, start = line(0, 0.07)
    _, other, other_start = line(1, 0.3)
    slopes = np.arcsinh(3 * np.array([(level - start) / (age + 0.02), fast, line(0, 0.3)[0]]))
    own = [np.log(age + 0.02), np.log(0.52), age, level, start, values[:, 0].mean(), *slopes]
    assert trends.cues(age, 0.5) == pytest.approx([*own, other, other - other_start])


def test_a_unit_that_repeats_a_past_life_more_slowly_is_given_that_life_stretched():
    phases = np.linspace(0, 1, 49) ** 2
    similar = SimilarLives([PastLife(100, phases**3), PastLife(100, phases)], 100)
    stretch = math.exp(0.24)
    for age in np.linspace(0, 0.8, 30):
        similar.add(age, (age / stretch) ** 3)
    log_left, misfit = similar.forecast(0.8)
    assert math.exp(log_left) - 0.02 == pytest.approx(stretch - 0.8, rel=0.01)
    assert misfit < 0.002
    assert similar.forecast(3.0)[1] == math.inf


def test_a_temperature_enters_as_its_reciprocal():
    column = FurtherColumn("celsius", 0.0, 200.0, -273.15)
    for celsius in (0, 50, 200):
        expected = (1 / 273.15 - 1 / (celsius + 273.15)) / (1 / 273.15 - 1 / 473.15)
        assert column.scaled(celsius) == pytest.approx(expected)
    assert math.isnan(column.scaled(201))


def test_zones_risk_loads_damage_and_alert_all_agree_with_the_corrected_rul():
    def change(document):
        document["hazard"] += [{"name": "early", "threshold": 6.0}]
        document["prognosis"]["look_ahead"] = rul
        document["alert"] = {"caution": 1.05 * plain.rul_lo, "warning": 0.9 * plain.rul_lo}

    plain = followed(STORED, RUN, HALF).forecast()
    rul = plain.rul
    assert rul != pytest.approx(followed(law_alone(), RUN, HALF).forecast().rul, rel=0.15)
    monitor = followed(edited(change), RUN, HALF)
    estimate = monitor.forecast()
    assert estimate.rul == rul == monitor.forecast(load=1.0).rul
    assert estimate.p_fail_soon == pytest.approx(0.5, abs=0.01)
    assert estimate.alert == "caution"
    assert 0.5 * rul < estimate.zones["early"].rul < rul
    assert monitor.forecast(load=2.0).rul == pytest.approx(rul / 2, rel=0.05)
    assert monitor.forecast(load=0.0).rul is None
    assert monitor.forecast(load=[(50, 0.0), (1, 1.0)]).rul == pytest.approx(rul + 50, rel=0.05)
    assert monitor.highest_load(rul, 0.5) == pytest.approx(1, rel=0.05)
    at_failure = monitor.damage_at(monitor.cycle + rul)
    assert at_failure.damage == pytest.approx(STORED.hazards[0].median, rel=0.1)


def test_age_is_usage_so_twice_the_load_for_half_the_time_is_the_same_history():
    monitor = Monitor(STORED, particles=1000)
    for cycle, values in zip(RUN.cycle[:HALF], RUN.features[:HALF, :2], strict=True):
        monitor.observe(cycle / 2, values, load=2.0)
    expected = followed(STORED, RUN, HALF).forecast().rul
    assert monitor.forecast().rul == pytest.approx(expected / 2, rel=0.1)


def test_snapshots_copies_and_extra_forecasts_change_no_bit():
    original = followed(STORED, RUN, HALF)
    restored = followed(STORED, FLEET.runs[1], HALF)
    restored.forecast()
    restored.restore(original.snapshot())
    curious = pickle.loads(pickle.dumps(original))
    curious.rehearse_worst_case()
    for cycle, values in zip(RUN.cycle[HALF:], RUN.features[HALF:, :2], strict=True):
        assert restored.forecast() == original.forecast() == curious.forecast()
        for monitor in (original, restored, curious):
            monitor.observe(cycle, values)
        curious.forecast(load=3.0)


@pytest.mark.parametrize("value", [math.nan, 9.9e37, -9999.0])
def test_without_a_further_column_the_interval_widens_and_still_holds(value):
    for run in FLEET.runs:
        row = run.cycle.size // 3
        blind = replace(run, features=run.features.copy())
        blind.features[:, 1] = value
        full, partial = (followed(STORED, one, row + 1).forecast() for one in (run, blind))
        assert partial.rul_hi / partial.rul_lo > full.rul_hi / full.rul_lo
        assert partial.rul_lo < FLEET.end_of_life(run) - run.cycle[row] < partial.rul_hi


def test_a_unit_like_none_before_it_is_left_to_the_law():
    strange = replace(RUN, features=RUN.features + np.outer(np.sqrt(RUN.cycle / 3), [1, 0, 0, 0]))
    estimate = followed(STORED, strange, 12).forecast()
    assert estimate.details["experience_weight"] == 0
    assert estimate.rul == followed(law_alone(), strange, 12).forecast().rul


def test_experience_never_takes_the_lower_bound_past_the_laws_median():
    hopeful = edited(lambda document: document["experience"]["regression"].update(constant=9.0))
    estimate, law = (followed(one, RUN, HALF).forecast() for one in (hopeful, law_alone()))
    assert estimate.rul == pytest.approx(law.rul_hi, rel=0.2)
    assert estimate.rul_lo < 1.1 * law.rul


def test_a_gauge_or_a_new_sensor_sets_experience_aside_and_a_repair_starts_it_afresh():
    for news in ({"gauge": RUN.feature[HALF]}, {"event": "sensor"}):
        monitor = followed(STORED, RUN, HALF)
        monitor.observe(RUN.cycle[HALF], RUN.features[HALF, :2], **news)
        assert monitor.forecast().details["experience_weight"] == 0
    for row in range(HALF):
        event = None if row else "repair"
        monitor.observe(1000 + RUN.cycle[row], RUN.features[row, :2], event=event)
    assert monitor.forecast().rul == pytest.approx(
        followed(STORED, RUN, HALF).forecast().rul, rel=0.1
    )


def test_a_changed_threshold_leaves_the_law_alone_and_says_so(caplog):
    lowered = edited(lambda document: document.update(hazard=[{"name": "x", "threshold": 5.0}]))
    assert "[experience] is not used" in caplog.text
    assert followed(lowered, RUN, HALF).forecast().details["experience_weight"] == 0


@pytest.mark.parametrize("seed", range(4))
def test_hostile_rows_give_ordered_estimates_and_a_state_that_restores(seed):
    random = np.random.default_rng(seed)
    monitor = Monitor(STORED, particles=100)
    cycle = 0.0
    for _ in range(60):
        cycle += (
            random.choice([1e-9, 1, 6, 1e3, 1e12], p=[0.1, 0.4, 0.44, 0.04, 0.02]) + cycle / 1e9
        )
        wear = random.choice([cycle / 300, 0, math.nan, 1e300, -20], p=[0.8, *[0.05] * 4])
        celsius = random.choice([60, math.nan, math.inf, -273.15])
        monitor.observe(cycle, (wear, celsius), random.choice([None, 0.0, 1.0, 3.0]))
        estimate = monitor.forecast()
        lives = [
            math.inf if x is None else x for x in (estimate.rul_lo, estimate.rul, estimate.rul_hi)
        ]
        assert 0 <= lives[0] <= lives[1] <= lives[2]
        monitor.restore(monitor.snapshot())


def test_the_profilers_simulated_life_has_every_column():
    assert {len(reading.feature) for reading in simulated_life(STORED, 5, 0)} == {2}


def scaled(value):
    return [scaled(item) for item in value] if isinstance(value, list) else 0.7 * value


KEYS = [
    *["life", "feature", "similar_weight", "spread", "spread_alone"],
    *["column.low", "column.high", "column.absolute_zero", "past_life.cycles", "past_life.shape"],
    *(f"regression.{key}" for key in STORED.document["experience"]["regression"]),
]


@pytest.mark.parametrize("key", KEYS)
def test_every_key_changes_the_estimate(key):
    def blend(document):
        document["experience"]["similar_weight"] = 0.5

    def change(document):
        blend(document)
        table, _, name = key.rpartition(".")
        tables = document["experience"][table] if table else document["experience"]
        for each in tables if isinstance(tables, list) else [tables]:
            each[name] = scaled(each[name])

    run = replace(RUN, features=RUN.features.copy())
    if key in ("spread_alone", "regression.stand_ins"):
        run.features[:, 1] = math.nan
    before, after = (followed(one, run, 15, 100).forecast() for one in map(edited, (blend, change)))
    assert before.rul_lo != after.rul_lo


def test_the_usual_misfit_decides_which_units_are_familiar():
    strict = edited(lambda document: document["experience"].update(usual_misfit=1e-4))
    weights = [
        followed(one, RUN, 15).forecast().details["experience_weight"] for one in (STORED, strict)
    ]
    assert weights == [1, 0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.update(feature=[1, 1]), "experience.feature: must differ"),
        (lambda table: table.update(mid_life=[900, 30]), "mid_life: must be two cycles in rising"),
        (lambda table: table["past_life"][1]["shape"].pop(), r"past_life\[2\].shape: needs 49"),
        (lambda table: table["regression"]["cases"].pop(), "regression.cases: needs"),
        (lambda table: table.pop("column"), "regression.centre: needs 9"),
        (lambda table: table["column"][0].update(high=-300), "high: must be above"),
    ],
)
def test_a_damaged_table_is_refused_by_key(change, message):
    with pytest.raises(InputError, match=message):
        edited(lambda document: change(document["experience"]))
