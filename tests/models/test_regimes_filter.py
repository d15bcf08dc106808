"""Regimes: the filter against an exact one on a grid, and against the paper's bank of filters."""

import csv
import re

import numpy as np
import pytest
from scipy import linalg, stats

from hums_pf import Monitor, load_calibration
from hums_pf.calibration import parse_calibration
from tests.support.models import calibration, feed
from tools.validation.regimes import cutters, lives_held, published_variants, wear_errors

QUIET = {"name": "quiet", "rate": 0.01, "process_sd": 0.03, "duration": 60.0}
BUSY = {"name": "busy", "rate": 0.06, "process_sd": 0.05, "duration": 30.0, "next": ["quiet"]}
LAST = {"name": "busy", "rate": 0.06, "process_sd": 0.05}
PAPERS_RULE = {"probabilities": "fuzzy", "lasting_error": 1e6}


def regimes(*tables, model=(), **others):
    kind = {"kind": "regimes", "regime": list(tables), **dict(model)}
    return calibration(model=kind, process=None, **others)


def follow(monitor, readings):
    """For each reading: the mean damage, then the regimes' probabilities."""
    rows = []
    for cycle, reading in enumerate(readings):
        monitor.observe(cycle, reading)
        estimate = monitor.forecast()
        rows.append([estimate.damage, *estimate.details.values()])
    return np.array(rows)


def simulate(tables, sd, switches, rows=90):
    draw = np.random.default_rng(1)
    active = [tables[at % 2] for at in np.searchsorted(switches, np.arange(rows))]
    damage = 1 + np.cumsum([draw.normal(one["rate"], one["process_sd"]) for one in active])
    return [
        one.get("intercept", 0)
        + one.get("slope", 1) * x
        + draw.normal(0, one.get("reading_sd", sd))
        for one, x in zip(active, damage, strict=True)
    ]


def on_a_grid(tables, sd, readings, substeps=8):
    grid, spacing = np.linspace(0, 6, 3001, retstep=True)
    belief = np.array([stats.norm.pdf(grid, 1, 0.1), 0 * grid])
    leave = [1 / one["duration"] for one in tables]
    switch = linalg.expm(np.array([[-leave[0], leave[1]], [leave[0], -leave[1]]]) / (2 * substeps))
    steps = [
        stats.norm.pdf(
            spacing * np.arange(-50, 51), one["rate"] / substeps, one["process_sd"] / substeps**0.5
        )
        for one in tables
    ]
    rows = []
    for row, reading in enumerate(readings):
        for _ in range(substeps if row else 0):
            moved = [
                np.convolve(own, step / step.sum(), "same")
                for own, step in zip(switch @ belief, steps, strict=True)
            ]
            belief = switch @ moved
        for own, one in zip(belief, tables, strict=True):
            line = one.get("intercept", 0) + one.get("slope", 1) * grid
            own *= stats.norm.pdf(reading, line, one.get("reading_sd", sd))
        belief /= belief.sum()
        rows.append([belief.sum(0) @ grid, *belief.sum(1)])
    return np.array(rows)


@pytest.mark.parametrize(
    ("sensor", "sd", "settings", "tolerance"),
    [
        ({}, 0.1, {}, 0.04),
        ({"intercept": -0.2, "slope": 1.2, "reading_sd": 0.2}, 0.1, {}, 0.04),
        ({}, 0.1, {"resampler": "multinomial", "resample_below": 1.0}, 0.06),
        ({}, 0.003, {}, 0.15),  # every reading is too precise to weigh
    ],
)
def test_damage_and_regime_probabilities_match_the_exact_filter(sensor, sd, settings, tolerance):
    tables = QUIET, BUSY | sensor
    readings = simulate(tables, sd, [30, 60])
    calibrated = regimes(
        *tables, measurement={"sd": sd}, filter=settings, prognosis={"horizon": 100}
    )
    found, exact = (
        follow(Monitor(calibrated, particles=10_000), readings),
        on_a_grid(tables, sd, readings),
    )
    assert np.ptp(exact[:, 2]) > 0.8
    assert found[:, 0] == pytest.approx(exact[:, 0], abs=0.3 * sd)
    assert found[:, 1:] == pytest.approx(exact[:, 1:], abs=tolerance)


@pytest.mark.parametrize("seed", range(3))
def test_a_step_in_the_reading_is_taken_as_the_switch_and_not_as_damage(seed):
    tables = QUIET | {"duration": 2000.0}, LAST | {"intercept": 4.0, "slope": 1.0}
    readings = simulate(tables, 0.1, [39.5], rows=50)
    found = follow(Monitor(regimes(*tables), seed), readings)
    assert found[39, 2] < 0.01
    assert found[40:, 2].min() > 0.99
    assert found[40:, 0] == pytest.approx(np.array(readings[40:]) - 4, abs=0.35)


def test_a_part_first_seen_late_in_life_is_put_in_its_late_regime():
    monitor = feed(Monitor(regimes(QUIET | {"duration_sd": 10.0}, LAST)), 7 + 0.06 * np.arange(3))
    estimate = monitor.forecast()
    assert estimate.details["p_regime_busy"] > 0.95
    assert estimate.rul == pytest.approx((10 - 7.12) / 0.06, rel=0.15)


def test_a_gauge_moves_the_regimes_own_lines_and_the_saved_calibration_keeps_that():
    own = {"name": "only", "rate": 0.02, "process_sd": 0.02, "intercept": 1.0, "slope": 0.7}
    calibrated = regimes(own, measurement={"damage": [0, 10], "feature": [0.5, 5.5], "sd": 0.02})
    damage = 1 + 0.02 * np.arange(160)
    readings = 1 + 0.7 * (1 + 0.8 * (damage - 1))  # this sensor rises a fifth too slowly
    monitor = feed(Monitor(calibrated), readings[:150])
    assert monitor.forecast().damage < damage[149] - 0.4
    monitor.observe(149, None, gauge=damage[149])
    assert feed(monitor, readings[150:], 150).forecast().damage == pytest.approx(
        damage[-1], abs=0.1
    )
    again = feed(Monitor(monitor.revised_calibration()), readings)
    assert again.forecast().damage == pytest.approx(damage[-1], abs=0.1)


@pytest.mark.parametrize(
    ("reading", "degrees"),
    [(1.1, (0.75, 0.5)), (0.9, (1.0, 0.01)), (1.45, (0.01, 0.01))],
    ids=["in both", "in one", "outside both"],
)
@pytest.mark.parametrize("sd", [0.1, 0.001])
def test_memberships_multiply_the_predicted_probabilities(reading, degrees, sd):
    first = QUIET | {"start": 1, "membership": [0, 0.5, 1.0, 1.4]}
    second = LAST | {"start": 3, "membership": [1.0, 1.2, 1.4]}
    tables = {"measurement": {"sd": sd}, "prior": {"damage_sd": 0.3}}
    monitor = Monitor(regimes(first, second, model=PAPERS_RULE, **tables), 0, 5000)
    shares = np.array(list(monitor.forecast().details.values())) * degrees
    assert follow(monitor, [reading])[0, 1:] == pytest.approx(shares / shares.sum(), rel=0.02)


@pytest.mark.parametrize("sds", [1.0, 2.5, 4.0])
@pytest.mark.parametrize(("sd", "prior_sd"), [(0.1, 1e-4), (1e-4, 0.1)], ids=["plain", "rescued"])
def test_a_miss_beyond_the_lasting_error_counts_against_a_membership(sds, sd, prior_sd):
    favoured = QUIET | {"start": 1, "membership": [0, 1, 2], "intercept": 0.1 * sds, "slope": 1}
    other = LAST | {"start": 1, "membership": [0.9, 1.9, 3]}
    tables = {"prior": {"damage_sd": prior_sd}, "measurement": {"sd": sd}}
    monitor = Monitor(regimes(favoured, other, model={"probabilities": "fuzzy"}, **tables), 0, 5000)
    likelihood = np.exp(-0.5 * max(sds**2 - 1.5**2, 0))
    shares = np.array(list(monitor.forecast().details.values())) * (likelihood, 0.1)
    assert follow(monitor, [1.0])[0, 1:] == pytest.approx(shares / shares.sum(), abs=0.05)


def bank_of_filters(tables, readings, fuzzy, lasting_error, each=5000):
    """The paper's algorithm 1, with 0.9 on the diagonal of the transition matrix."""
    draw, transition = np.random.default_rng(0), 0.05 + 0.85 * np.eye(3)
    growth, noise, intercept, slope, sd = (
        np.array([[one[key]] for one in tables])
        for key in ("relative_rate", "process_sd", "intercept", "slope", "reading_sd")
    )
    wear, weights, rows = draw.normal(50, 0.98, (3, each)), np.outer([1, 0, 0], np.ones(each)), []
    for row, reading in enumerate(readings):
        if row:
            wear = np.exp(growth) * wear + noise * draw.normal(size=wear.shape)
        mixed = [(weights * transition[:, [regime]]).ravel() for regime in range(3)]
        wear = np.array([draw.choice(wear.ravel(), each, p=own / own.sum()) for own in mixed])
        weights = stats.norm.pdf(reading, intercept + slope * wear, sd)
        if fuzzy:
            corners = [[*one["membership"][:2], *one["membership"][-2:]] for one in tables]
            degrees = [max(np.interp(reading, own, [0, 1, 1, 0]), 0.01) for own in corners]
            squares = np.square((reading - intercept - slope * wear) / sd)
            degrees *= np.exp(-0.5 * np.maximum(squares - lasting_error**2, 0)).mean(axis=1)
            weights *= (degrees / weights.sum(axis=1))[:, None]
        weights *= np.sum(mixed, axis=1, keepdims=True)
        weights /= weights.sum()
        rows.append([np.sum(weights * wear), *weights.sum(axis=1)])
    return np.array(rows)


@pytest.mark.parametrize(("rule", "lasting"), [("fuzzy", 1e6), ("fuzzy", 1.5), ("likelihood", 0)])
def test_one_cloud_gives_what_the_papers_bank_of_filters_gives(rule, lasting):
    published = load_calibration("cnc-cutter").document["model"]
    tables = [
        {key: value for key, value in one.items() if "duration" not in key}
        for one in published["regime"]
    ]
    readings = np.linspace(-1.9, -0.3, 60) + np.random.default_rng(2).normal(0, 0.2, 60)
    model = published | {"regime": tables, "probabilities": rule, "lasting_error": lasting}
    calibrated = calibration(
        "cnc-cutter", model=model, filter={"rescue_below": 0.0}, prognosis={"horizon": 60}
    )
    found = follow(Monitor(calibrated, particles=15_000), readings)
    bank = bank_of_filters(tables, readings, rule == "fuzzy", lasting)
    assert np.abs(found[:, 0] - bank[:, 0]).mean() < 1.2  # the two rules differ by 7
    assert np.abs(found[:, 1:] - bank[:, 1:]).mean() < 0.02


def test_the_published_wear_error_is_reproduced_on_cutter_c1(data_dir):
    fuzzy, _ = published_variants()["fuzzy memberships"]
    errors, _ = wear_errors(fuzzy, cutters(data_dir)["c1"], particles=50, runs=10)
    assert errors.mean() < 6.96 + 0.5


@pytest.mark.parametrize("cutter", ["c1", "c4", "c6"])
def test_the_intervals_hold_on_measured_cutters_despite_fuzzy_weights(data_dir, cutter):
    shipped, unit = load_calibration("cnc-cutter"), cutters(data_dir)[cutter]
    assert lives_held(shipped, unit) > 0.9
    assert wear_errors(shipped, unit, particles=1000, runs=1)[1] > 0.9


@pytest.mark.parametrize("frozen", [False, True])
def test_the_cutters_own_component_flags_only_a_frozen_indicator(data_dir, frozen):
    text = load_calibration("cnc-cutter").text
    text = re.sub(r"(?m)^# (\[component\]|\w+ = \[.*\])$", r"\1", text)
    monitor = Monitor(parse_calibration(text), particles=100)
    with (data_dir / "cnc_cutter_wear.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["unit"] == "c1"]
    flagged = set()
    for cut, row in enumerate(rows):
        if frozen and cut > 100:
            row["vib_y_rms_g"] = rows[100]["vib_y_rms_g"]
        monitor.observe(cut, [float(row[name]) for name in monitor.calibration.feature_columns])
        flagged.update(monitor.flagged_columns.get("stuck_column", ()))
    assert flagged == ({"vib_y_rms_g"} if frozen else set())


def test_the_lasting_error_is_that_of_a_reading_and_a_gauge_reading_ends_it():
    only = LAST | {"process_sd": 0.0, "membership": [0, 5, 10], "intercept": 0.0, "slope": 0.5}
    tables = {"measurement": {"gauge_sd": 0.01}, "prior": {"damage_sd": 0.01}}
    monitor = Monitor(regimes(only, model={"probabilities": "fuzzy"}, **tables), 0, 5000)

    def sd_at(cycle):
        band = monitor.damage_at(cycle)
        return (band.damage_hi - band.damage_lo) / (2 * 1.96)

    monitor.observe(0, None)
    monitor.observe(30, None)
    assert sd_at(30) < 0.02
    feed(monitor, 0.5 * (1 + 0.06 * np.arange(31, 61)), 31)
    assert [sd_at(60), sd_at(70)] == pytest.approx([1.5 * 0.1 / 0.5] * 2, rel=0.25)
    monitor.observe(60, None, gauge=4.6)
    assert sd_at(60) < 0.02
    monitor.observe(61, 0.5 * 4.66)
    assert sd_at(61) == pytest.approx(0.03, abs=0.01)


@pytest.mark.parametrize(("lean", "is_followed"), [(3, True), (1, False), (-3, False)])
def test_with_drift_off_only_a_lean_to_failure_beyond_the_lasting_error_is_followed(
    lean, is_followed
):
    only = LAST | {"process_sd": 0.0, "membership": [0, 5, 10]}
    tables = {"filter": {"drift": False}, "prior": {"damage_sd": 0.001}}
    monitor = Monitor(regimes(only, model={"probabilities": "fuzzy"}, **tables))
    law = 1 + 0.06 * np.arange(60)
    feed(monitor, law + 0.1 * lean * (np.arange(60) >= 40))
    assert monitor.forecast().damage == pytest.approx(law[-1] + 0.1 * lean * is_followed, abs=0.07)
