"""Further columns that go missing, freeze, lose gain or look strange. Every fleet is simulated."""

import copy
import functools
import math
from pathlib import Path

import numpy as np
import pytest

from hums_pf import InputError, Monitor, load_calibration
from hums_pf.calibration import calibration_from_document
from hums_pf.ground.fitting import fit
from hums_pf.ground.runs import Names, make_fleet, make_run
from hums_pf.prognosis.experience.column_doubt import Correction, doubting_quantiles
from hums_pf.prognosis.experience.cues import TIME_FLOOR
from tests.support.cli import run_cli
from tests.support.experience import knee_fleet

# Its past lives each ran at a steady 40, 60 or 80 degrees, for about 300 cycles.
KNEE = load_calibration(Path(__file__).parent / "stored/experience.toml")
RUN = knee_fleet(6, 2).runs[0]
STEP = 7  # well before the knee
FLAG = "beyond_experience"


def heated(before, after, rows=STEP + 3):
    monitor = Monitor(KNEE, particles=200)
    for row in range(rows):
        monitor.observe(RUN.cycle[row], (RUN.feature[row], before if row < STEP else after))
    return monitor


def worn_run(random, name):
    """A feature that shows little until late, and debris that tells the share of life gone."""
    life = 150 * random.lognormal(0, 0.25)
    cycle = np.arange(0, life + 2, 1.5)
    gone = cycle / life
    wear = random.lognormal(0, 0.3) * cycle / 150 + 9 * gone**6
    return make_run(name, cycle, random.normal(np.column_stack([wear, gone**2]), (0.1, 0.01)))


def worn_fleet(units, seed):
    random = np.random.default_rng(seed)
    runs = [worn_run(random, number) for number in range(units)]
    return make_fleet(runs, 9.0, names=Names(features=("wear", "debris")))


@functools.cache
def worn():
    return fit(worn_fleet(15, 1)).calibration


def at_share(run, share, debris):
    """`debris` gives the logged values from the true ones."""
    monitor = Monitor(worn(), particles=300)
    rows = int(share * run.cycle.size)
    logged = debris(run.features[:rows, 1].copy())
    for row in range(rows):
        monitor.observe(run.cycle[row], (run.feature[row], logged[row]))
    return monitor


def lost(values):
    values[values.size // 2 :] = math.nan
    return values


def frozen(values):
    values[values.size // 2 :] = values[values.size // 2]
    return values


@pytest.mark.parametrize(
    ("before", "after", "flagged"),
    [
        (60, 60, False),
        (60, 62, False),
        (83, 83, False),
        (60, math.nan, False),
        (60, math.inf, False),
        (96, 96, True),  # within `high`, but hotter than any past life
        (24, 24, True),
        (40, 80, True),  # both are usual, but no past life went from one to the other
        (80, 40, True),
        (140, 140, True),  # as if in Fahrenheit
        (60, 9.9e37, True),
    ],
)
def test_a_condition_that_no_past_life_had_lowers_trust(before, after, flagged):
    monitor = heated(before, after)
    estimate = monitor.forecast()
    assert (FLAG in estimate.flags) == flagged
    assert estimate.trust == ("check" if flagged else "good")
    assert monitor.flagged_columns == ({FLAG: ("celsius",)} if flagged else {})


@pytest.mark.parametrize("ending", [{"feature": (0.5, 60.0)}, {"event": "repair"}])
def test_the_flag_stands_across_a_restart_until_a_usual_reading_or_a_repair(ending):
    monitor = copy.copy(heated(60, 140))
    monitor.observe(monitor.cycle + 1, (0.5, math.nan))
    assert FLAG in monitor.forecast().flags
    monitor.observe(monitor.cycle + 1, **{"feature": (0.0, math.nan), **ending})
    assert FLAG not in monitor.forecast().flags


def test_a_setting_that_is_logged_once_still_counts_later():
    def rul(first):
        monitor = Monitor(KNEE, particles=200)
        for row in range(10):
            monitor.observe(RUN.cycle[row], (RUN.feature[row], math.nan if row else first))
        return monitor.forecast().rul

    assert rul(80.0) < 0.8 * rul(40.0)


def test_sound_units_are_seldom_flagged():
    monitors = [
        at_share(run, share, np.copy) for run in worn_fleet(10, 2).runs for share in (0.2, 0.5, 0.8)
    ]
    assert sum(bool(monitor.flagged_columns) for monitor in monitors) <= 1


@pytest.mark.parametrize("fault", [lost, frozen])
def test_the_old_level_of_a_failed_sensor_is_not_taken_for_health(fault):
    for run in worn_fleet(5, 2).runs:
        failed = at_share(run, 0.7, fault).forecast()
        never_read = at_share(run, 0.7, lambda values: values * math.nan).forecast()
        assert (failed.rul_lo, failed.rul) == (never_read.rul_lo, never_read.rul)
        assert failed.rul != at_share(run, 0.7, np.copy).forecast().rul
        assert ("stuck_column" in failed.flags) == (fault is frozen)


def test_a_sensor_that_has_lost_gain_seldom_puts_the_lower_bound_after_the_failure():
    late = []
    for run in worn_fleet(12, 2).runs:
        for share in (0.5, 0.65, 0.8):
            monitor = at_share(run, share, lambda values: 0.4 * values)
            left = run.cycle[np.argmax(run.feature >= 9.0)] - monitor.cycle
            late.append(monitor.forecast().rul_lo > left)
    assert np.mean(late) <= 0.25


def test_sound_columns_still_raise_the_lower_bound():
    gains = [
        at_share(run, 0.5, np.copy).forecast().rul_lo
        / at_share(run, 0.5, lambda values: values * math.nan).forecast().rul_lo
        for run in worn_fleet(12, 2).runs
    ]
    assert np.mean(gains) > 1.05


@pytest.mark.parametrize(("sigmas", "doubt"), [(-3, 0), (0.9, 0), (1.5, 0.5), (2, 1), (4, 1)])
def test_only_the_early_side_falls_back_as_the_columns_promise_more(sigmas, doubt):
    # The law's ln RUL has an sd of 1, and 0.3, 0.4 and 0.5 are the sides of a right triangle.
    normal = np.array([-1.96, -1, 0, 1, 1.96])
    law = np.exp(normal) - TIME_FLOOR
    informed = np.exp(0.4 * sigmas + 0.3 * normal) - TIME_FLOOR
    alone = np.exp(0.5 * normal) - TIME_FLOOR
    informed[0] = min(informed[0], law[2])
    expected = [*(informed + doubt * (alone - informed))[:2], *informed[2:]]
    knots = doubting_quantiles(law.tolist(), Correction(0.4 * sigmas, 0.3), Correction(0.0, 0.5))
    assert knots == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("spread_alone", [0.3, 0.2])
def test_columns_that_explain_nothing_never_raise_the_lower_bound(spread_alone):
    law = [0.2, 0.5, 1.0, 2.0, 5.0]
    alone = Correction(0.0, spread_alone)
    knots = doubting_quantiles(law, Correction(0.4, 0.3), alone)
    assert knots[0] == pytest.approx(doubting_quantiles(law, alone, alone)[0])


def test_a_sensor_is_stuck_at_the_same_row_across_a_restart_and_recovers():
    (column,) = worn().experience.columns
    run = worn_fleet(1, 2).runs[0]
    monitor = at_share(run, 0.5, np.copy)
    row = int(0.5 * run.cycle.size)
    flagged = []
    for step, debris in enumerate([0.25] * column.stuck_after + [0.26]):
        monitor = copy.copy(monitor)
        monitor.observe(run.cycle[row + step], (run.feature[row + step], debris))
        flagged.append(monitor.flagged_columns == {"stuck_column": ("debris",)})
    assert flagged == [False] * (column.stuck_after - 1) + [True, False]


def test_a_column_cannot_be_stuck_after_one_reading():
    document = copy.deepcopy(KNEE.document)
    document["experience"]["column"][0]["stuck_after"] = 1
    with pytest.raises(InputError, match=r"column\[1\].stuck_after: 1 would set every"):
        calibration_from_document(document)


def test_replay_names_the_column(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("cycle,wear,celsius\n0,0.0,60\n6,0.02,140\n12,0.04,140\n")
    said = run_cli(
        "replay", log, "--calib", Path(__file__).parent / "stored/experience.toml"
    ).stderr
    assert "beyond_experience (2 rows, first on line 3, in celsius)" in said
