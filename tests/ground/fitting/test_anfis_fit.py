from dataclasses import replace

import numpy as np
import pytest

from hums_pf import InputError
from hums_pf.ground.evaluation.protocol import FLEET_AVERAGE, PRODUCT, evaluate
from hums_pf.ground.fitting import fit
from hums_pf.ground.fitting.anfis import fit as anfis
from hums_pf.ground.fitting.anfis import training as anfis_training
from hums_pf.ground.fitting.anfis.training import Net, train
from hums_pf.ground.fitting.prepare.resampled_runs import read_history
from hums_pf.ground.fitting.writing.draft import Settings
from hums_pf.ground.runs import make_fleet, make_run
from tools.validation.anfis import mackey_glass_errors
from tools.validation.fleets import KINDS
from tools.validation.plain_series import network_growth


def test_hybrid_learning_predicts_the_mackey_glass_series():
    linear, least_squares, hybrid = mackey_glass_errors(150).values()
    assert hybrid < 0.004 < 0.05 < linear
    assert hybrid < 0.8 * least_squares


def test_the_gradient_is_that_of_the_loss():
    random = np.random.default_rng(0)
    lags, change, weights = random.random((80, 3)), random.normal(size=80), random.random(80)
    net = train(lags, change, ridge=0.1, epochs=3, weights=weights)[0]
    terms = anfis_training._terms(lags, net.unit)
    gradient = anfis_training._gradient(net, lags, terms, change / net.unit, weights)

    def half_loss(nudge):
        moved = replace(net, centres=net.centres + nudge[0], slopes=net.slopes * np.exp(nudge[1]))
        return np.sum((weights * (moved.change(lags) - change) / net.unit) ** 2) / 2

    nudges = 1e-6 * np.eye(12).reshape(12, 2, 3, 2)
    numeric = [(half_loss(nudge) - half_loss(-nudge)) / 2e-6 for nudge in nudges]
    assert gradient.ravel() == pytest.approx(numeric, rel=1e-4, abs=1e-7)


@pytest.mark.parametrize("offset", [0, 1e6])
def test_the_calibration_holds_the_network_that_was_trained(offset):
    runs = [replace(r, features=r.features + offset) for r in KINDS["crack"].fleet(6, 1).runs]
    history = read_history(make_fleet(runs, 20 + offset))
    trained = anfis.train_on(history, 4, 400.0, own_pace=False)
    model = anfis.write_draft(history, Settings(), 400.0, trained, 1.0).document["model"]
    windows = trained.windows
    lags = windows.lags(windows.growths)
    expected = windows.width * np.clip(trained.net.change(lags), *trained.bounds)
    written = network_growth(model, windows.low + windows.width * lags)
    assert (model["order"], len(model["rules"])) == (4, 16)
    assert written == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("rule", "fault"),
    [
        ([0.5, 0.0, 0.5], None),
        ([1.0, -2.0, 0.0], "stalled"),  # settles half way
        ([0.0, 0.0, 1.0], "stalled"),  # sound on its training data, but never leaves rest
        ([0.1, 0.0, 1.6], "diverged"),
    ],
)
def test_stalls_and_runaways_are_told_from_sound_networks(rule, fault):
    net = Net(np.full((2, 2), 0.5), np.array([[-6.0, 6.0]] * 2), np.array([rule] * 4), 0.02)
    lags = np.linspace(0, 1, 50)[:, None] - [0, 0.02]
    assert anfis.recursion_fault(net, lags, np.full(50, 0.02), 0.1) == fault


def test_runs_that_level_off_are_warned_of_and_the_calibration_is_still_usable():
    cycle = np.arange(200.0)
    noise = np.random.default_rng(1).normal(0, 0.01, 200)
    result = fit(
        make_fleet([make_run("1", cycle, noise - 10 * np.expm1(-cycle / 15))], 12), "anfis"
    )
    assert any("the network stalled" in warning for warning in result.warnings)
    assert result.calibration.model.mean_rate(11) > 0


def test_a_fitted_network_beats_the_fleet_average_on_new_units_with_intervals_that_hold():
    kind = KINDS["load"]
    scores = evaluate(kind.fleet(25, 2), fit(kind.fleet(12, 1), "anfis").calibration).summary
    assert scores[PRODUCT]["rul_error"] < 0.5 * scores[FLEET_AVERAGE]["rul_error"]
    assert scores[PRODUCT]["coverage"] >= 0.85
    assert scores[PRODUCT]["width"] < 1


@pytest.mark.parametrize("order", [1, 2, 3])
def test_order_and_spacing_are_as_asked(order):
    options = {"order": order, "lag_spacing": 700.0}
    model = fit(KINDS["crack"].fleet(2, 3), "anfis", options=options).calibration.document["model"]
    assert (model["order"], len(model["rules"]), model["step"]) == (order, 2**order, 700)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (60, {"order": "5"}, "--order for anfis is the number of lags"),
        (60, {"order": "1,1,1"}, "--order for anfis is the number of lags"),
        (60, {"lag_spacing": 0.0}, "--lag-spacing must be from"),
        (6, {}, "too few readings"),
    ],
)
def test_what_cannot_be_fitted_is_refused(rows, options, message):
    fleet = make_fleet([make_run("1", range(rows), np.arange(rows) ** 1.5)], (rows - 1) ** 1.5)
    with pytest.raises(InputError, match=message):
        fit(fleet, "anfis", options=options)
