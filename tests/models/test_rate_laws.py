"""Each law's life without noise against quadrature of the textbook formula."""

import numpy as np
import pytest
from scipy.integrate import trapezoid

from hums_pf import Monitor
from tests.support.models import calibration

PARIS = {"kind": "paris", "coefficient": 1e-6, "exponent": 3.0, "stress": 2.0}
TIPS = {"length": [0, 4, 6, 12], "dk_inboard": [5, 12, 8, 30], "dk_outboard": [9, 9, 20, 21]}
TABLE = {"damage": [2, 7, 7.1, 7.5, 9], "rate": [0.02, 0.02, 0.001, 0.001, 0.3]}


def edge_factor(r):
    return 1.12 - 0.231 * r + 10.55 * r**2 - 21.72 * r**3 + 30.39 * r**4


def two_tips(a):
    return 1e-6 * sum(
        np.interp(a, TIPS["length"], TIPS[f"dk_{tip}board"]) ** 3 for tip in ("in", "out")
    )


def paris(geometry):
    return lambda a: 1e-6 * (2 * np.sqrt(np.pi * a) * geometry(a)) ** 3


def power(exponent, offset):
    law = {"kind": "power", "coefficient": 0.01, "exponent": exponent, "offset": offset}
    return law, lambda a: 0.01 * (a + offset) ** exponent


LAWS = {
    "linear": ({"kind": "linear", "rate": 0.01}, lambda a: 0.01 + 0 * a),
    "exponential": (
        {"kind": "exponential", "rate": 0.01, "offset": -0.99},
        lambda a: 0.01 * (a - 0.99),
    ),
    "steep": power(6.0, 0.0),
    "slowing from zero": power(-1.0, -1.0),
    "table": ({"kind": "table", **TABLE}, lambda a: np.interp(a, TABLE["damage"], TABLE["rate"])),
    "infinite plate": (PARIS, paris(lambda a: 1)),
    "centre crack": (
        {**PARIS, "geometry": "centre-crack", "width": 21.0},
        paris(lambda a: np.cos(np.pi * a / 21) ** -0.5),
    ),
    "edge crack": (
        {**PARIS, "geometry": "edge-crack", "width": 17.0},
        paris(lambda a: edge_factor(a / 17)),
    ),
    "two tips": ({"kind": "paris-two-tip", "coefficient": 1e-6, "exponent": 3.0, **TIPS}, two_tips),
}


def certain(law, **tables):
    tables = {"prior": {"damage_sd": 0.0}, "prognosis": {"horizon": 1e6}} | tables
    return calibration(model=law, process=None, **tables)


@pytest.mark.parametrize("name", LAWS)
def test_life_is_the_integral_of_one_over_the_rate(name):
    law, rate = LAWS[name]
    edges = np.linspace(1, 10, 200_001)
    life = (np.diff(edges) / rate((edges[1:] + edges[:-1]) / 2)).sum()
    model = certain(law)
    assert model.model.mean_rate(7.3) == pytest.approx(rate(7.3), rel=1e-5)
    assert Monitor(model, particles=10).forecast().rul == pytest.approx(life, rel=0.005)


@pytest.mark.parametrize("name", ["centre crack", "two tips"])
def test_under_paris_law_load_acts_through_its_exponent(name):
    monitor = Monitor(certain(LAWS[name][0]), particles=10)
    assert monitor.forecast(load=0.8).rul == pytest.approx(
        monitor.forecast().rul / 0.8**3, rel=1e-3
    )


@pytest.mark.parametrize(("damage_unit", "time_unit"), [(1e-12, 1e9), (1e12, 1e-9)])
def test_the_units_of_damage_and_time_do_not_matter(damage_unit, time_unit):
    def life(x, t):
        model = calibration(
            model={"kind": "power", "coefficient": 1e-3 / x**2 / t, "exponent": 3.0},
            prior={"damage": x, "damage_sd": 0.05 * x},
            alpha={"sd": 0.1, "fading_sd": 0.2, "fading_cycles": 100 * t},
            process={"sd": 0.003 * x / t**0.5, "growth_sd": 0.02 * x**0.5},
            measurement={"sd": 0.01 * x},
            hazard=[{"name": "end", "threshold": 10 * x}],
            prognosis={"horizon": 5000 * t},
            alert={"caution": 100 * t, "warning": 10 * t},
        )
        monitor = Monitor(model)
        for cycle, reading in [(0, 1.0), (50, 1.06), (100, 1.13)]:
            monitor.observe(cycle * t, reading * x)
        estimate = monitor.forecast()
        return estimate.rul_lo / t, estimate.rul_hi / t

    assert life(damage_unit, time_unit) == pytest.approx(life(1, 1), rel=0.03)


def test_a_fading_deviation_in_alpha_has_the_ornstein_uhlenbeck_integral():
    fading = {"scale": "linear", "fading_sd": 0.2, "fading_cycles": 40}
    band = Monitor(certain(LAWS["linear"][0], alpha=fading), particles=50_000).damage_at(300)
    sd = 0.01 * 0.2 * 40 * np.sqrt(2 * (300 / 40 - 1 + np.exp(-300 / 40)))
    assert (band.damage_lo, band.damage_hi) == pytest.approx(
        (4 - 1.96 * sd, 4 + 1.96 * sd), abs=0.05 * sd
    )


@pytest.mark.parametrize("start", [3.0, 5.0, 7.0])
def test_a_flat_stretch_between_two_steep_ones_does_not_use_up_the_strides(start):
    damage = np.linspace(start, 10, 200_001)
    life = trapezoid(1 / np.interp(damage, TABLE["damage"], TABLE["rate"]), damage)
    model = certain(LAWS["table"][0], prior={"damage": start, "damage_sd": 0.0})
    assert Monitor(model, particles=16).forecast().rul == pytest.approx(life, rel=0.01)
