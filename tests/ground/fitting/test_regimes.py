"""`fit --model regimes` on simulated fleets whose regimes are known."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from hums_pf import InputError, Monitor, load_calibration
from hums_pf.ground.evaluation.protocol import PRODUCT, evaluate
from hums_pf.ground.fitting import fit
from hums_pf.ground.fitting.prepare.component import reduce_features
from hums_pf.ground.fitting.prepare.fleet_summary import summarise_fleet
from hums_pf.ground.fitting.regimes.stages import _divide, find_stages
from hums_pf.ground.runs import Names, make_fleet, make_run
from tests.support.cli import run_cli
from tools.validation.regimes import staged_fleet

RATES = [0.5, 0.05, 0.3]


def fitted(fleet, **options):
    return fit(fleet, "regimes", options=options).calibration


def rates_of(calibration):
    model, ends = (
        calibration.model,
        [*calibration.model.entries.values(), calibration.model.scope.top],
    )
    return [model.mean_rate((low + high) / 2) for low, high in itertools.pairwise(ends)]


@pytest.fixture(scope="module")
def plain():
    return fitted(staged_fleet(10))


def test_the_regimes_rates_and_durations_are_found(plain):
    assert rates_of(plain) == pytest.approx(RATES, rel=0.15)
    assert [one.duration for one in plain.model.regimes] == pytest.approx(
        [30, 200, np.inf], rel=0.2
    )


def test_memberships_share_out_each_reading_and_favour_its_true_regime(plain):
    degrees = np.array(
        [[one.degree(z) for one in plain.model.regimes] for z in (-50, 14, 29, 55, 200)]
    )
    assert degrees.sum(axis=1) == pytest.approx(1)
    assert degrees.argmax(axis=1).tolist() == [0, 0, 1, 2, 2]


def test_intervals_hold_on_new_units_and_beat_the_single_model(plain):
    tested, single = staged_fleet(16, seed=1), fitted(staged_fleet(10), regimes=1)
    ours, theirs = (
        evaluate(tested, one, particles=300).summary[PRODUCT] for one in (plain, single)
    )
    assert ours["coverage"] >= 0.85
    assert ours["rul_error"] < 0.7 * theirs["rul_error"]


def test_units_of_steady_but_different_pace_are_one_regime():
    draw, cycle = np.random.default_rng(0), np.arange(150.0)
    lines = (pace * cycle + draw.normal(0, 1, 150) for pace in (0.7, 1.0, 1.4, 2.0))
    runs = [make_run(str(at), cycle, line) for at, line in enumerate(lines)]
    summary = summarise_fleet(make_fleet(runs, 100.0))
    assert find_stages(summary, [run.cycle for run in summary.runs], None).count == 1


def test_units_taken_out_early_do_not_hide_the_last_regime():
    runs = staged_fleet(7).runs
    summary = summarise_fleet(
        make_fleet([*runs[:3], *(run.rows(slice(150)) for run in runs[3:])], 60.0)
    )
    assert find_stages(summary, [run.cycle for run in summary.runs], None).count == 3


def test_a_falling_indicator_under_changing_load_gives_the_same_regimes():
    fleet, runs = staged_fleet(6), []
    for run in fleet.runs:
        load = np.where(run.cycle // 25 % 2, 2.0, 1.0)
        runs.append(
            replace(run, cycle=np.cumsum(1 / load**2), load=load, features=100 - run.features)
        )
    calibration = fitted(make_fleet(runs, 40.0), probabilities="fuzzy")
    assert calibration.load.exponent == pytest.approx(2, abs=0.3)
    per_load = calibration.load.factor(1.0) / calibration.load.factor(calibration.load.planned)
    assert per_load * np.array(rates_of(calibration)) == pytest.approx(RATES, rel=0.25)
    assert [one.degree(88) for one in calibration.model.regimes] == [1, 0, 0]


@pytest.mark.parametrize("steps", [(0.0, 0.0, 0.0), (0.0, 0.0, 1.5)])
def test_regimes_get_their_own_lines_only_if_the_sensor_steps(steps):
    calibration = fitted(staged_fleet(5, steps=steps), probabilities="likelihood")
    assert ("slope" in calibration.document["model"]["regime"][0]) == any(steps)
    tested = staged_fleet(4, seed=1, steps=steps)
    assert evaluate(tested, calibration).summary[PRODUCT]["damage_rmse"] < 1.0


@pytest.mark.parametrize("seed", range(5))
def test_the_division_is_the_cheapest_of_all(seed):
    costs = np.random.default_rng(seed).random((3, 7))
    steps = (one for one in itertools.product((0, 1), repeat=6) if sum(one) < 3)
    best = min((np.cumsum((0, *one)) for one in steps), key=lambda at: costs[at, range(7)].sum())
    assert _divide(costs).tolist() == best.tolist()


def three_features(fleet):
    draw = np.random.default_rng(0)
    runs = [
        replace(
            run,
            features=run.features * [1, -30, 0.01]
            + draw.normal(0, [0.05, 3, 0.1], (run.cycle.size, 3)),
        )
        for run in fleet.runs
    ]
    return replace(fleet.with_runs(runs), names=Names(features=("a", "b", "c")))


def test_the_component_is_the_first_singular_vector_whatever_one_wild_reading():
    fleet = three_features(staged_fleet(3, steps=(0, 0, 0)))
    rows = np.concatenate([run.features for run in fleet.runs])
    vector = np.linalg.svd((rows - rows.mean(0)) / rows.std(0), full_matrices=False)[2][0]
    fleet.runs[0].features[50, 1] = 1e9
    assert reduce_features(fleet)[1]["weights"] == pytest.approx(
        vector * np.sign(vector[0]), abs=0.01
    )


def test_several_features_need_a_gauge_for_the_threshold_to_refer_to():
    with pytest.raises(InputError, match="--threshold needs a gauge"):
        fitted(three_features(staged_fleet(2)))


def test_the_command_stores_the_component_and_the_monitor_applies_it(tmp_path):
    fleet, log, out = (
        three_features(staged_fleet(4, steps=(0, 0, 0))),
        tmp_path / "runs.csv",
        tmp_path / "c.toml",
    )
    *training, tested = fleet.runs
    tables = [
        np.column_stack([run.cycle * 0 + int(run.name), run.cycle, run.gauge, run.features])
        for run in training
    ]
    np.savetxt(log, np.concatenate(tables), "%g", ",", header="unit,cycle,gauge,a,b,c", comments="")
    done = run_cli("fit", log, "--model=regimes", "--feature=a,b,c", "--threshold=60", "-o", out)
    assert "Regime 3" in done.stdout
    monitor = Monitor(load_calibration(out))
    for cycle, features in zip(tested.cycle[:120], tested.features, strict=False):
        monitor.observe(cycle, features)
    row = monitor.forecast().as_row()
    assert row["damage"] == pytest.approx(tested.gauge[119], abs=2)
    assert row["p_regime_2"] > 0.9


@pytest.mark.parametrize("start", [-3.0, 0.0])
def test_no_regime_stalls_a_unit_that_starts_at_or_below_zero(start):
    random = np.random.default_rng(0)
    runs = []
    for number in range(8):
        life = 100 * random.lognormal(0, 0.1)
        cycle = np.arange(0, life, 2.0)
        growth = 0.2 * np.expm1(4 * cycle / life)
        runs.append(make_run(number, cycle, random.normal(start + growth, 0.05)))
    regimes = fitted(make_fleet(runs)).model.regimes
    assert any(regime.relative_rate for regime in regimes)
    assert all(regime.speed(start - 0.2) > 0 for regime in regimes)


def test_growth_in_proportion_to_a_damage_that_starts_clear_of_zero_has_no_constant_part():
    cycle = np.arange(60.0)
    noise = np.random.default_rng(0).normal(0, 0.002, (5, cycle.size))
    runs = [make_run(at, cycle, 0.5 * np.exp(0.05 * cycle) + noise[at]) for at in range(5)]
    (regime,) = fitted(make_fleet(runs), regimes=1).document["model"]["regime"]
    assert regime["rate"] == 0  # without the key, it would be taken for an outdated fit
    assert regime["relative_rate"] == pytest.approx(0.05, rel=0.03)
