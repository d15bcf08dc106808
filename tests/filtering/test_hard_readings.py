import json
import math

import numpy as np
import pytest

from hums_pf import InputError, Monitor, load_calibration
from tests.support.models import calibration, feed, noisy, reference_crack, reference_monitor

CRACK = reference_crack(700)


def estimate_of(monitor):
    estimate = monitor.forecast()
    json.dumps(estimate.as_row(), allow_nan=False)
    return estimate


def follow(monitor, features, first_cycle=200):
    return [
        estimate_of(feed(monitor, [feature], cycle))
        for cycle, feature in enumerate(features, first_cycle)
    ]


@pytest.mark.parametrize("feature", [None, math.nan, math.inf, -math.inf, 10**400])
@pytest.mark.parametrize("cycle", [0, 200])
def test_an_unusable_feature_means_predict_only(feature, cycle):
    monitor = reference_monitor(cycle) if cycle else Monitor(load_calibration("reference"))
    (estimate,) = follow(monitor, [feature], cycle)
    assert "missing" in estimate.flags
    assert estimate.damage == pytest.approx(CRACK[cycle], abs=0.03)


@pytest.mark.parametrize("spike", [5e4, -5e4, 1.7e308, -1.7e308])
@pytest.mark.parametrize("cycle", [0, 200])
def test_one_reading_a_million_sigma_away_is_set_aside(spike, cycle):
    spiked, skipped = (
        reference_monitor(cycle) if cycle else Monitor(load_calibration("reference")) for _ in "ab"
    )
    (with_spike,), (without,) = follow(spiked, [spike], cycle), follow(skipped, [None], cycle)
    assert "outlier" in with_spike.flags
    assert (with_spike.damage, with_spike.rul) == (without.damage, without.rul)


@pytest.mark.parametrize("jump", [0.2, 0.5, 3.0, 40.0])
def test_a_jump_that_persists_is_followed_within_a_few_readings(jump):
    estimates = follow(reference_monitor(), noisy(CRACK[200:206] + jump, seed=1))
    assert any({"jump", "drift"} & set(estimate.flags) for estimate in estimates)
    assert estimates[-1].damage == pytest.approx(CRACK[205] + jump, abs=0.15, rel=0.03)


def test_growth_that_triples_is_followed_and_the_life_shortens():
    crack = reference_crack(500, lambda cycle: 3.0 if cycle >= 200 else 1.0)
    estimates = follow(reference_monitor(), noisy(crack[200:270], seed=1))
    assert (
        max(abs(e.damage - truth) for e, truth in zip(estimates, crack[200:], strict=False)) < 0.2
    )
    assert any("drift" in estimate.flags for estimate in estimates[:30])
    last = estimates[-1]
    assert last.rul_lo < np.argmax(crack >= 6.2) - last.cycle < last.rul_hi < 200


def test_growth_that_triples_under_precise_readings_is_followed_within_a_few():
    crack = reference_crack(250, lambda cycle: 3.0 if cycle >= 200 else 1.0)
    precise = calibration("reference", measurement={"sd": 1e-4}, process={"sd": 1e-4})
    readings = noisy(crack, 1e-4)
    estimates = follow(feed(Monitor(precise), readings[:200]), readings[200:208])
    assert estimates[-1].damage == pytest.approx(crack[207], abs=1e-3)
    assert estimates[-1].alpha == pytest.approx(3, rel=0.1)


def test_a_lasting_change_of_pace_is_not_taken_for_a_passing_spell():
    spells = {"sd": 0.05, "fading_sd": 0.2, "fading_cycles": 20}
    model = calibration(alpha=spells, process={"sd": 1e-3}, measurement={"sd": 0.003})
    damage = 1 + np.cumsum(np.where(np.arange(360) < 300, 0.01, 0.03))
    estimate = feed(Monitor(model), noisy(damage, 0.003)).forecast()
    assert estimate.rul_lo < (10 - damage[-1]) / 0.03 < estimate.rul_hi


@pytest.mark.parametrize("seed", range(3))
def test_a_doubled_pace_that_the_fading_alpha_keeps_up_with_is_still_taken_as_lasting(seed):
    spells = {"sd": 0.05, "fading_sd": 0.17, "fading_cycles": 20}
    steady = {"change_cycles": 50_000}  # a fleet in which the rivals expect no change
    model = calibration(alpha=spells, process=None, measurement={"sd": 0.003}, pace=steady)
    rate = np.interp(np.arange(400), (290, 320), (0.01, 0.02))
    damage = 1 + np.cumsum(rate)
    monitor = Monitor(model, seed)
    for cycle in range(0, 360, 5):
        monitor.observe(cycle, noisy(damage, 0.003, seed)[cycle])
    estimate = monitor.forecast()
    assert "pace_changed" in estimate.flags
    assert estimate.rul_lo < (10 - damage[355]) / 0.02 < estimate.rul_hi


def test_a_spike_among_the_readings_of_a_jump_does_not_carry_the_filter_off():
    estimates = follow(reference_monitor(), [2.9, 2.95, 5e4, 2.92, 2.88])
    assert max(estimate.damage for estimate in estimates) < 3.1
    assert estimates[-1].damage == pytest.approx(2.9, abs=0.1)


def test_a_short_burst_of_wild_readings_leaves_no_lasting_harm():
    estimates = follow(reference_monitor(), [5e4, 6e4, 7e4, *noisy(CRACK[203:240], seed=1)])
    assert estimates[-1].damage == pytest.approx(CRACK[239], abs=0.06)
    assert (estimates[-1].alert, "damage_fell" in estimates[-1].flags) == ("ok", False)


def test_a_log_that_starts_in_mid_life_is_believed_from_its_first_row():
    (estimate,) = follow(Monitor(load_calibration("reference")), [4.0], 0)
    assert estimate.damage == pytest.approx(4.0, abs=0.03)
    assert "jump" in estimate.flags


def test_readings_that_fall_and_stay_low_are_the_sensors_and_the_alert_is_held():
    monitor = reference_monitor(690)
    assert monitor.forecast().alert == "warning"
    estimates = follow(monitor, noisy(np.full(60, 1.5), seed=1), 690)
    assert min(estimate.damage for estimate in estimates) > CRACK[689] - 0.1
    assert all(estimate.alert == "warning" for estimate in estimates)
    assert all("damage_fell" in estimate.flags for estimate in estimates[5:])


def test_readings_below_what_a_gauge_has_seen_never_erase_the_crack():
    monitor = reference_monitor(500)
    monitor.observe(499, None, gauge=CRACK[499])
    last = follow(monitor, noisy(np.zeros(40), seed=1), 500)[-1]
    assert last.damage == pytest.approx(CRACK[539], abs=0.15)
    assert ("damage_fell" in last.flags, last.trust) == (True, "unreliable")


@pytest.mark.parametrize("value", [CRACK[200], 0.0])
def test_a_stuck_sensor_is_flagged_and_the_crack_keeps_growing(value):
    monitor = reference_monitor()
    estimates = follow(monitor, [value] * 150)
    assert all("stuck" in estimate.flags for estimate in estimates[4:])
    assert estimates[-1].damage_lo < CRACK[349] < estimates[-1].damage_hi
    assert "stuck" not in follow(monitor, [CRACK[350]], 350)[0].flags


def test_a_rounded_reading_may_repeat_until_growth_should_have_moved_it():
    monitor = Monitor(calibration("reference", measurement={"sd": 0.001, "resolution": 0.05}))
    honest = follow(monitor, np.round(CRACK[:200] / 0.05) * 0.05, 0)
    assert not any("stuck" in estimate.flags for estimate in honest)
    assert "stuck" in follow(monitor, [round(CRACK[199] / 0.05) * 0.05] * 100)[-1].flags


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"alpha": {"scale": "log", "walk_sd": 0.01}, "process": {"dof": 5, "relative_sd": 0.002}},
        {"alpha": {"scale": "log", "fading_sd": 0.5, "fading_cycles": 8}},
        {"alpha": {"scale": "log", "fading_sd": 0.3, "fading_damage": 0.2}},
    ],
    ids=["reference", "walk", "fading in time", "fading in damage"],
)
def test_one_long_gap_gives_the_distribution_of_many_short_ones(tables):
    model = calibration("reference", **tables)
    long, short = (Monitor(model, particles=40_000) for _ in "ab")
    long.observe(0, None)
    long.observe(300, None)
    one, many = long.forecast(), feed(short, [None] * 301).forecast()
    width = many.damage_hi - many.damage_lo
    for name in ("damage", "damage_lo", "damage_hi"):
        assert getattr(one, name) == pytest.approx(getattr(many, name), abs=0.025 * width)
    assert one.rul == pytest.approx(many.rul, rel=0.015)
    assert "gap" in one.flags


@pytest.mark.parametrize("gap", [1e12, 1e30])
def test_an_enormous_gap_ends_in_failure_and_tracking_resumes(gap):
    monitor = reference_monitor()
    monitor.observe(gap, None)
    estimate = estimate_of(monitor)
    assert (estimate.rul, estimate.alert) == (0, "warning")
    assert "gap" in estimate.flags


def test_readings_after_a_gap_that_was_mispredicted_are_followed():
    monitor = reference_monitor()
    last = follow(monitor, noisy(CRACK[200:230], seed=1), 10**6)[-1]
    assert last.damage == pytest.approx(CRACK[229], abs=0.1)
    assert "damage_fell" not in last.flags


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ((199, 1.9), "repeated"),
        ((199, None), "repeated"),
        ((199, 1.9, None, 1.9), "repeated"),
        ((198, 1.9), "must rise"),
        ((198, None, None, 1.9), "must rise"),
        ((math.nan, 1.9), "cycle must be"),
        ((math.inf, 1.9), "cycle must be"),
        ((None, 1.9), "cycle must be a number"),
        ((200, "1.9"), "feature must be a number"),
        ((200, [1.9, 2.0]), "needs 1 values"),
        ((200, 1.9, "heavy"), "load must be a number"),
    ],
)
def test_a_row_that_cannot_be_placed_is_refused_with_the_state_untouched(row, cause):
    monitor = reference_monitor()
    before = monitor.snapshot()
    with pytest.raises(InputError, match=cause):
        monitor.observe(*row)
    assert monitor.snapshot() == before


def test_under_zero_load_nothing_grows():
    monitor = reference_monitor()
    before = monitor.forecast()
    monitor.observe(1e6, None, load=0)
    after = estimate_of(monitor)
    assert (after.damage, after.damage_hi) == (before.damage, before.damage_hi)
    assert "zero_load" in after.flags
    idle = monitor.forecast(load=0)
    assert (idle.rul, idle.rul_lo, idle.p_outlives_horizon, idle.alert) == (None, None, 1, "ok")


@pytest.mark.parametrize("load", [-1, 100, math.inf])
def test_an_unusable_load_is_replaced_by_the_plan(load):
    odd, plain = reference_monitor(), reference_monitor()
    odd.observe(200, 1.9, load)
    plain.observe(200, 1.9)
    assert "bad_load" in odd.forecast().flags
    assert odd.forecast().rul == plain.forecast().rul


def test_damage_past_the_zone_gives_no_life_and_tracking_goes_on():
    crack = reference_crack(780)
    estimate = estimate_of(feed(Monitor(load_calibration("reference")), noisy(crack)))
    assert crack[-1] > 8
    assert estimate.damage == pytest.approx(crack[-1], abs=0.06)
    assert (estimate.rul, estimate.rul_hi, estimate.p_fail_soon) == (0, 0, 1)
    assert (estimate.alert, estimate.flags) == ("warning", ("in_hazard_zone", "inspection_due"))


@pytest.mark.parametrize("step", [0.0, 1.0])
def test_growth_of_one_part_in_1e8_per_cycle_does_not_stall(step):
    slow = calibration(
        model={"kind": "exponential", "rate": 1e-8, "step": step},
        prior={"damage": 9.0, "damage_sd": 0.0},
        process=None,
        prognosis={"horizon": 1e8},
    )
    estimate = estimate_of(feed(Monitor(slow, particles=10), [None] * 10_001))
    assert estimate.damage - 9 == pytest.approx(9 * math.expm1(1e-4), rel=1e-4)
    assert estimate.rul == pytest.approx(math.log(10 / 9) / 1e-8 - 1e4, rel=0.002)


@pytest.mark.parametrize("true_alpha", [0.4, 2.0])
def test_a_wrong_prior_on_alpha_is_recovered_from(true_alpha):
    crack = reference_crack(int(730 / true_alpha), lambda cycle: true_alpha)
    life = int(np.argmax(crack >= 6.2))
    monitor = feed(Monitor(load_calibration("reference")), noisy(crack[: life * 2 // 3]))
    estimate = monitor.forecast()
    assert estimate.alpha == pytest.approx(true_alpha, rel=0.15)
    assert estimate.rul_lo < life - estimate.cycle < estimate.rul_hi


def test_alpha_stays_positive_when_the_readings_say_nothing_grows():
    monitor = Monitor(calibration("reference", alpha={"walk_sd": 0.05}, process={"sd": 0.0}))
    estimate = feed(monitor, noisy(np.full(2000, 1.34))).forecast()
    assert estimate.alpha > 0
    assert monitor.damage_at(2100).damage_lo >= estimate.damage_lo
