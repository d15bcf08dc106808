"""Every key of a calibration does what the docs say, and would be missed if it were ignored.

Each key has a line in CASES. It is tried with the key and without it, and the two must differ.
"""

import math
from dataclasses import replace
from operator import attrgetter

import numpy as np
import pytest

from hums_pf import InputError, Monitor
from tests.support.every_model import SOURCES, calibration_of
from tests.support.keys import (
    CHANGES,
    REFUSED,
    STILL,
    Case,
    after,
    estimated,
    first_row,
    grows,
    keys_asked_for,
    still,
)
from tests.support.models import document

LIFE = estimated("rul")


def line(count, off=0.0, load=None):
    """Rows a cycle apart, whose readings are STILL's damage, plus `off`."""
    return [(cycle, 1 + 0.01 * cycle + off, load) for cycle in range(count)]


# These change no estimate. The tests of the commands that show or use them go on from here.
LABELS = [
    Case("format", 99, attrgetter("name"), REFUSED),
    Case("name", "bracket", attrgetter("name"), "bracket"),
    Case("description", "A bracket", attrgetter("description"), "A bracket"),
    Case("units.cycle", "hours", attrgetter("units.cycle"), "hours"),
    Case("units.damage", "in", attrgetter("units.damage"), "in"),
    Case("units.feature", "V", attrgetter("units.feature"), "V"),
    Case("units.load", "kW", attrgetter("units.load"), "kW"),
    Case("fit.threshold", 9.5, attrgetter("fit.threshold"), 9.5),
    Case("fit.units", ["a"], attrgetter("fit.units"), ("a",)),
    Case("service.deadline_ms", 5.0, attrgetter("deadline_ms"), 5.0),
]

EXPONENTIAL = still(model={"kind": "exponential", "rate": 0.005})
POWER = still(model={"kind": "power", "coefficient": 0.003, "exponent": 1.5})
TABLE = still(model={"kind": "table", "damage": [1, 4], "rate": [0.005, 0.02]})
PARIS = still(model={"kind": "paris", "coefficient": 5e-7, "exponent": 3, "stress": 10})
CENTRE_CRACK = document(PARIS, model={"geometry": "centre-crack", "width": 1000})
NARROW_STRIP = document(CENTRE_CRACK, model={"width": 21})
TIPS = {"length": [1, 4], "dk_inboard": [10, 15], "dk_outboard": [8, 16]}
TWO_TIP = still(model={"kind": "paris-two-tip", "coefficient": 3e-6, "exponent": 3, **TIPS})
BRACKET = {"a": 1e4, "b": 50, "exponent": 0.5}
POPULATION = still(model={"kind": "population", "coefficient": 1e-4, **BRACKET})
FADING = still(alpha={"fading_sd": 0.3, "fading_cycles": 2000})
FADING_BY_GROWTH = still(alpha={"fading_sd": 0.3, "fading_damage": 20})
SHAKEN = {"process": {"sd": 0.1}}
QUARTILES = {"process": {"sd": 0.1}, "prognosis": {"level": 0.5}}


def limits(base, shaken=None):
    lowest = estimated("damage_lo", rows=[(0, None), (1, None)])
    highest = estimated("damage", rows=[(0, None), (2000, None)])
    return [
        Case("model.min_damage", 0.95, lowest, 0.95, shaken or document(base, **SHAKEN), 1e-6),
        Case("model.max_damage", 12.0, highest, 12.0, base, 1e-6),
    ]


def lasting_alpha(base):
    return [
        grows("alpha.mean", 1.5, base),
        grows("alpha.sd", 0.2, base),
        grows("alpha.walk_sd", 0.02, base),
    ]


def process_noise(base):
    return [
        grows("process.sd", 0.02, base),
        grows("process.relative_sd", 0.01, base),
        grows("process.growth_sd", 0.2, base),
    ]


RATE_LAWS = [
    Case("prior.damage", 4.0, LIFE, 600),
    Case("prior.damage_sd", 0.3, estimated("damage_sd"), 0.3),
    Case("model.kind", "exponential", LIFE, 100 * math.log(10)),
    Case("model.rate", 0.02, LIFE, 450),
    grows("model.step", 50, EXPONENTIAL, rows=4),
    *limits(STILL),
    grows("model.rate", 0.008, EXPONENTIAL),
    grows("model.offset", 0.5, EXPONENTIAL),
    grows("model.coefficient", 0.004, POWER),
    grows("model.exponent", 0.5, POWER),
    grows("model.offset", 0.5, POWER),
    grows("model.damage", [1.5, 2], TABLE),
    grows("model.rate", [0.02, 0.005], TABLE),
    grows("model.coefficient", 7e-7, PARIS),
    grows("model.exponent", 3.1, PARIS),
    grows("model.stress", 11, PARIS),
    grows("model.geometry", "edge-crack", NARROW_STRIP),
    grows("model.width", 21, CENTRE_CRACK),
    grows("model.coefficient", 4e-6, TWO_TIP),
    grows("model.exponent", 3.1, TWO_TIP),
    grows("model.length", [1.5, 2], TWO_TIP),
    grows("model.dk_inboard", [12, 13], TWO_TIP),
    grows("model.dk_outboard", [12, 13], TWO_TIP),
    grows("model.coefficient", 2e-4, POPULATION),
    grows("model.a", 2e4, POPULATION),
    grows("model.b", 150, POPULATION),
    grows("model.exponent", 0.55, POPULATION),
    *lasting_alpha(STILL),
    grows("alpha.scale", "linear", still(alpha={"sd": 0.4})),
    grows("alpha.fading_sd", 0.15, FADING),
    grows("alpha.fading_cycles", 50, FADING),
    grows("alpha.fading_damage", 0.5, FADING_BY_GROWTH),
    *process_noise(STILL),
    grows("process.dof", 3, still(**QUARTILES), cycles=1, rows=1),
]

ARIMA = still(model={"kind": "arima", "constant": 0.01}, process={"sd": 0.02})
TWICE = document(
    ARIMA, model={"differences": 2, "constant": 1e-4, "rate": 0.01}, process={"sd": 1e-4}
)
ARIMA_KEYS = [
    grows("model.constant", 0.02, ARIMA),
    grows("model.constant_sd", 0.003, ARIMA),
    grows("model.step", 4, ARIMA),
    grows("model.ar", [0.3, 0.2], ARIMA),
    grows("model.ma", [0.3, 0.4], ARIMA),
    Case("model.differences", 1, LIFE, REFUSED, TWICE),  # one difference takes no `rate`
    grows("model.rate", 0.02, TWICE),
    grows("model.rate_sd", 0.003, TWICE),
    grows("model.constant_sd", 3e-5, TWICE),
    grows("process.sd", 0.04, ARIMA),
    grows("process.dof", 3, document(ARIMA, **QUARTILES), cycles=1, rows=1),
    *limits(ARIMA),
]

NETWORK = {
    "kind": "anfis",
    "order": 2,
    "step": 10,
    "known_damage": [0, 12],
    "rate": 0.01,
    "min_rate": 1e-3,
    "max_rate": 1.0,
    "centres": [[3, 3], [3, 3]],
    "slopes": [[-1, 1], [-1, 1]],
    "rules": [[1.5, -0.5, 0.03], [1.5, -0.5, 0.05], [1.5, -0.5, 0.08], [1.5, -0.5, 0.15]],
}
ANFIS = still(model=NETWORK)
ANFIS_KEYS = [
    Case("model.order", 1, LIFE, REFUSED, ANFIS),  # the matrices have a row for each lag
    grows("model.step", 20, ANFIS),
    grows("model.known_damage", [0, 1.5], ANFIS),
    grows("model.rate", 0.05, ANFIS),
    grows("model.min_rate", 0.02, ANFIS),
    grows("model.max_rate", 0.008, ANFIS),
    grows("model.centres", [[1, 2], [2, 4]], ANFIS),
    grows("model.slopes", [[-3, 2], [-0.5, 4]], ANFIS),
    grows("model.rules", NETWORK["rules"][::-1], ANFIS),
    *lasting_alpha(ANFIS),
    *process_noise(ANFIS),
    grows("process.dof", 3, document(ANFIS, **QUARTILES), cycles=10, rows=1),
    *limits(ANFIS),
]


def regimes(first=None, second=None, **model):
    """By default the first gives way to the second after about 100 cycles."""
    tables = [
        {"name": "a", "rate": 0.01, "duration": 100, "duration_sd": 10} | (first or {}),
        {"name": "b", "rate": 0.02} | (second or {}),
        {"name": "c", "rate": 0.04},
    ]
    for table in tables:
        table.setdefault("membership", [5, 6, 7])
    return still(model={"kind": "regimes", "regime": tables, **model})


STAGES = regimes()
FORK = regimes({"next": ["b", "c"], "next_shares": [9, 1]})
EVEN = {"start": 1}
OWN_LINE = regimes({"intercept": 0.0, "slope": 1.0, **EVEN}, EVEN)
MEMBERS = ({"membership": [0, 1, 2], **EVEN}, {"membership": [0.5, 2.5, 3], **EVEN})
FUZZY = regimes(*MEMBERS, probabilities="fuzzy")
TWO_SIGMAS_OUT = regimes(
    MEMBERS[0] | {"intercept": 0.2, "slope": 1.0}, MEMBERS[1], probabilities="fuzzy"
)
P_FIRST = estimated("p_regime_a", rows=[(0, 1.0)])
ONE_SIGMA_OUT = 1 / (1 + math.exp(0.5))
REGIME_KEYS = [
    Case("model.regime.name", "z", after([], lambda m: "p_regime_z" in m.details()), True, STAGES),
    grows("model.regime.rate", 0.03, STAGES),
    grows("model.regime.relative_rate", 0.005, STAGES),
    grows("model.regime.rate_sd", 0.3, STAGES),
    grows("model.regime.process_sd", 0.05, STAGES),
    grows("model.regime.duration", 150, STAGES),
    grows("model.regime.duration_sd", 40, STAGES),
    grows("model.regime.next", ["c"], STAGES),
    grows("model.regime.next_shares", [1, 9], FORK),
    Case("model.regime.start", 3, P_FIRST, 0.75, OWN_LINE),
    Case("model.regime.intercept", 0.1, P_FIRST, ONE_SIGMA_OUT, OWN_LINE, 0.05),
    Case("model.regime.slope", 1.1, P_FIRST, ONE_SIGMA_OUT, OWN_LINE, 0.05),
    Case("model.regime.reading_sd", 0.05, P_FIRST, 2 / 3, OWN_LINE),
    Case("model.regime.membership", [0, 2, 3], P_FIRST, 0.5 / 0.75, FUZZY),
    Case("model.probabilities", "fuzzy", P_FIRST, 1 / 1.25, regimes(*MEMBERS)),
    Case("model.least_membership", 0.5, P_FIRST, 1 / 1.5, FUZZY),
    Case("model.lasting_error", 1.0, P_FIRST, 1 / (1 + 0.25 * math.exp(1.5)), TWO_SIGMAS_OUT, 0.05),
    Case("model.mixing", 0.3, P_FIRST, 0.7, STAGES, 0.05),
    *lasting_alpha(STAGES),
    Case("alpha.scale", "linear", LIFE, REFUSED, STAGES),
    Case("alpha.fading_sd", 0.1, LIFE, REFUSED, document(STAGES, alpha={"fading_cycles": 50})),
    *limits(STAGES, regimes({"process_sd": 0.1})),
]

DOUBLE_THEN_HALF = [(cycle, None, 2.0 if cycle <= 100 else 0.5) for cycle in range(121)]
RECENT = still(load={"future": "recent", "memory": 1.0})
LIGHT = [(cycle, None, 0.5) for cycle in range(101)]
LOAD = [
    Case("load.planned", 2.0, LIFE, 450),
    Case("load.nominal", 2.0, LIFE, 1800, still(load={"planned": 1.0})),
    Case("load.exponent", 2.0, LIFE, 225, still(load={"planned": 2.0})),
    Case("load.sd", 0.1, estimated("rul_lo", "rul_hi"), [900 / 1.217, 900 * 1.217]),
    Case("load.future", "recent", estimated("rul", rows=LIGHT), 1700),
    # The last 20 cycles have 1 - 1/e of the weight, and 6.9 of damage is left.
    Case("load.memory", 20.0, estimated("rul", rows=DOUBLE_THEN_HALF), 690 / 1.05, RECENT),
    Case("load.plausible", [0.9, 1.1], estimated("damage", rows=LIGHT), 2.0),
]


def unsure(**measurement):
    """The damage is 5 +/- 0.2 at the first row, and a reading has an sd of 0.1."""
    return still(prior={"damage": 5.0, "damage_sd": 0.2}, measurement=measurement)


def sd_given(noise_sd):
    """Of `unsure`'s damage, after a reading with this much noise."""
    return (0.2**-2 + noise_sd**-2) ** -0.5


def student_posterior(whole):
    """`unsure`'s mean damage after a reading of 5.3, on a grid."""
    dof = whole["measurement"]["dof"]
    damage = np.linspace(4, 6, 2001)
    likelihood = (1 + (damage - 5.3) ** 2 / (0.2**2 * (dof - 2))) ** (-(dof + 1) / 2)
    weights = np.exp(-0.5 * ((damage - 5) / 0.2) ** 2) * likelihood
    return pytest.approx(np.average(damage, weights=weights), abs=0.008)


UNSURE = unsure()
MAPPED = unsure(damage=[0, 10], feature=[0, 10])
SD_READ = estimated("damage_sd", rows=[(0, 5.0)])
SD_READ_TWICE = estimated("damage_sd", rows=[(0, 5.0), (20, 5.2)])
H_AT_12 = after([], lambda monitor: monitor.measurement_map.feature_of(12))
DRIFTING_OFFSET = unsure(sd=0.05, offset_sd=0.15)
MEAN_OF_TWO = math.sqrt((0.05**2 + 0.15**2 * (1 + math.exp(-2))) / 2)
AT_DOUBLE_LOAD = estimated("damage", rows=[(0, 5.2 * 2**0.5, 2.0)])
READINGS = [
    Case("measurement.load_exponent", 0.5, AT_DOUBLE_LOAD, 5.16, UNSURE, 0.003),
    Case(
        "measurement.load_slope",
        3.0,
        estimated("damage", rows=[(0, 5.2 + 3 * math.log(2), 2.0)]),
        5.16,
        UNSURE,
        0.003,
    ),
    Case(
        "measurement.reference_load",
        2.0,
        AT_DOUBLE_LOAD,
        base=document(UNSURE, measurement={"load_exponent": 0.5}),
    ),
    Case(
        "measurement.log_reference",
        2.0,
        estimated("damage", rows=[(0, 2 * math.exp(5.2))]),
        5.16,
        UNSURE,
        0.003,
    ),
    Case(
        "measurement.gauge_log_reference",
        2.0,
        estimated("damage", rows=[(0, None, None, 2 * math.exp(5.2))]),
        5.19,
        UNSURE,
        0.003,
    ),
    Case("measurement.sd", 0.3, SD_READ, sd_given(0.3), UNSURE),
    Case("measurement.relative_sd", 0.04, SD_READ, sd_given(math.hypot(0.1, 0.2)), UNSURE),
    Case("measurement.resolution", 0.6, SD_READ, sd_given(math.hypot(0.1, 0.6 / 12**0.5)), UNSURE),
    Case(
        "measurement.dof",
        3,
        estimated("damage", rows=[(0, 5.3)]),
        student_posterior,
        unsure(sd=0.2),
    ),
    Case("measurement.damage", [2.5, 7.5], SD_READ, sd_given(0.05), MAPPED),
    Case("measurement.feature", [7.5, 2.5], SD_READ, sd_given(0.2), MAPPED),
    Case("measurement.gauged_to", 1.025, first_row(line(6), lambda f: "beyond_model" in f), 3),
    Case("measurement.beyond", "hold", H_AT_12, 10, MAPPED),
    Case("measurement.offset_sd", 0.2, SD_READ, sd_given(math.hypot(0.1, 0.2)), UNSURE),
    Case(
        "measurement.offset_cycles", 10, SD_READ_TWICE, sd_given(MEAN_OF_TWO), DRIFTING_OFFSET, 0.05
    ),
    Case("measurement.gain_sd", 0.04, SD_READ, sd_given(math.hypot(0.1, 0.2)), UNSURE),
    Case(
        "measurement.gauge_sd",
        0.2,
        estimated("damage_sd", rows=[(0, None, None, 5.0)]),
        sd_given(0.2),
        UNSURE,
    ),
    Case(
        "measurement.gauge_falls_from",
        10.0,
        estimated("damage", rows=[(0, None, None, 4.8)]),
        5.19,
        UNSURE,
        0.003,
    ),
]

ZONE = still(hazard=[{"name": "zone", "lower": 8.0, "upper": 12.0}])
INTERVAL = estimated("rul_lo", "rul_hi")
QUARTILE = 0.6745
ALERT = estimated("alert")
# The life's lower bound is 102, until a gauge raises it to 198.
NEAR_THE_END = still(prior={"damage": 8.0, "damage_sd": 0.5}, alert={"caution": 120})
REPRIEVED = estimated("alert", rows=[(0, None), (1, None, None, 8.0)])
FLAT_TABLE = document(TABLE, model={"rate": [0.01, 0.01]})
PROGNOSIS = [
    Case("model.shapes", [[0.2, 0.2]], INTERVAL, [900 / 1.48, 900 * 1.48], FLAT_TABLE),
    Case("hazard.name", "crack", after([], lambda m: list(m.forecast().zones)), ["crack"]),
    Case("hazard.threshold", 7.0, LIFE, 600),
    Case("hazard.lower", 4.0, INTERVAL, [320, 1080], ZONE, 0.005),
    Case("hazard.upper", 10.0, INTERVAL, [705, 895], ZONE, 0.005),
    Case("hazard.distribution", "triangular", INTERVAL, [744.7, 1055.3], ZONE, 0.005),
    Case("prognosis.horizon", 800, estimated("p_outlives_horizon"), 0.75, ZONE),
    Case("prognosis.provisional", True, estimated("trust"), "check"),
    Case("prognosis.look_ahead", 800, estimated("p_fail_soon"), 0.25, ZONE),
    Case("prognosis.level", 0.5, INTERVAL, [800, 1000], ZONE, 0.005),
    Case("prognosis.level", 0.5, estimated("damage_hi"), 5 + 0.2 * QUARTILE, UNSURE, 0.002),
    Case("prognosis.method", "expectation", INTERVAL, [900, 900], still(**SHAKEN), 1e-4),
    Case("prognosis.stride", 1.0, LIFE, (1 - 10**-0.5) / 0.0015, POWER, 1e-5),
    Case("alert.caution", 950, ALERT, "caution"),
    Case("alert.warning", 950, ALERT, "warning", still(alert={"caution": 1000})),
    Case("alert.hysteresis", 1.0, REPRIEVED, "caution", NEAR_THE_END),
]


def with_changes_of_pace(whole):
    """STILL's lower bound, if the pace changes once and only a speed-up, to at most 4, counts."""
    random = np.random.default_rng(0)
    wait = np.minimum(random.exponential(whole["pace"].get("change_cycles", 2700), 100_000), 900)
    speed = np.clip(random.lognormal(0, whole["pace"]["change_sd"], wait.size), 1, 4)
    return pytest.approx(np.quantile(wait + (900 - wait) / speed, 0.025), rel=0.04)


CHANGING = still(pace={"change_sd": 0.7})
PACE = [
    Case("pace.change_sd", 0.3, estimated("rul_lo"), with_changes_of_pace, CHANGING),
    Case("pace.change_cycles", 300, estimated("rul_lo"), with_changes_of_pace, CHANGING),
    Case("inspection.risk", 0.25, estimated("inspect_in"), 800, ZONE, 0.005),
]


def distinct_lives(monitor):
    """The share of the particles that are no copy of another."""
    return np.unique(monitor.rul_distribution().samples).size / monitor.particles


def plain_filter(sd, **keys):
    return document(unsure(sd=sd), filter={"jitter": 0.0, "rescue_below": 0.0, **keys})


DISTINCT = after([(0, 5.0)], distinct_lives, particles=2000)
DRAWN_AT_LEAST_ONCE = 1 - 1 / math.e
LEANING = [(cycle, 1 + 0.02 * cycle) for cycle in range(45)]
FROZEN = [(cycle, 1.0) for cycle in range(12)]
CREEPING = [(cycle, 4 - abs(cycle - 60) / 20) for cycle in range(120)]
SPIKE = [*line(5), (5, 1.5)]
FILTER = [
    Case("filter.particles", 50, lambda one: Monitor(one).rul_distribution().samples.size, 50),
    Case(
        "filter.resampler",
        "multinomial",
        DISTINCT,
        DRAWN_AT_LEAST_ONCE,
        plain_filter(100, resample_below=1),
        0.05,
    ),
    Case(
        "filter.resample_below",
        1.0,
        DISTINCT,
        DRAWN_AT_LEAST_ONCE,
        plain_filter(100, resampler="multinomial"),
        0.05,
    ),
    Case("filter.jitter", 0.4, DISTINCT, 1.0, plain_filter(0.05)),
    Case("filter.rescue_below", 0.15, SD_READ, 1e-5, plain_filter(1e-5), 0.05),
    Case("filter.gate", 3.0, first_row(SPIKE, lambda flags: "outlier" in flags), 5),
    Case("filter.drift", False, first_row(LEANING, lambda flags: "drift" in flags), -1),
    Case("filter.stuck_after", 8, first_row(FROZEN, lambda flags: "stuck" in flags), 7),
    Case(
        "filter.max_retreat",
        4.0,
        first_row(CREEPING, lambda flags: "damage_fell" in flags),
        -1,
        still(process={"sd": 0.1}, filter={"drift": False}),
    ),
]


def looped(**keys):
    """The readings are too noisy, and the walk too slight, to move the estimate."""
    table = {"loop": 1, "threshold": 0.05, "min_walk_sd": 1e-7, "max_walk_sd": 1e-4, **keys}
    return still(alpha={"walk_sd": 1e-5}, measurement={"sd": 10.0}, correction=table)


# Of ten readings, the last five have a prediction to be compared with.
CALM_WALK = estimated("alpha_walk_sd", rows=line(10))
STIRRED_WALK = estimated("alpha_walk_sd", rows=line(10, off=0.08))
CORRECTION = [
    Case("correction.loop", 2, STIRRED_WALK, 1e-4, looped()),
    Case("correction.threshold", 0.1, STIRRED_WALK, 1e-5 * 0.95**2.5, looped(), 1e-6),
    Case("correction.steps", 2, CALM_WALK, 1e-5 * 0.95**4, looped(), 1e-6),
    Case("correction.shrink", 0.5, CALM_WALK, 1e-5 * 0.5**2.5, looped(), 1e-6),
    Case("correction.grow", 1.5, STIRRED_WALK, 1e-5 * 1.5**2.5, looped(), 1e-6),
    Case("correction.min_walk_sd", 0.96e-5, CALM_WALK, 0.96e-5, looped(), 1e-6),
    Case("correction.max_walk_sd", 1.2e-5, STIRRED_WALK, 1.2e-5, looped(), 1e-6),
    Case(
        "correction.gain",
        0.5,
        estimated("alpha", rows=line(6, off=0.08)),
        1.04,
        looped(loop=2),
        1e-3,
    ),
]

# So precise a reading, against so vague a prior, that the damage is the feature.
TRANSPARENT = still(prior={"damage": 2.0, "damage_sd": 1.0}, measurement={"sd": 0.01})
SCALING = {"columns": ["x", "y"], "mean": [1, 1], "sd": [1, 1]}
COMPONENT = document(TRANSPARENT, component={**SCALING, "weights": [0.2, 0.2]})
INDEX_TABLE = {**SCALING, "kind": "sum", "whitening": [[1, 0], [0, 1]], "zero": 0, "threshold": 2}
INDEX = document(TRANSPARENT, index=INDEX_TABLE)
FUSED = estimated("damage", rows=[(0, (4.0, 5.0))])
ONSET = still(onset={"threshold": 1.0, "confirm": 2, "window": 2})
WAVERING = list(enumerate([1.02, 0.98, 1.03, 0.97, 0.96, 1.01, 1.04, 1.06, 1.08, 1.1]))
CONFIRMED = first_row(WAVERING, lambda flags: "healthy" not in flags)
WEIGHTED = document(
    INDEX, index=INDEX_TABLE | {"kind": "weighted", "whitening": None, "weights": [1, 1]}
)
LARGEST = document(INDEX, index=INDEX_TABLE | {"kind": "max"})
IDLING = {"low": [0], "high": [0.4], "mean": [0, -1], "sd": [1, 1]}
CRUISING = {"low": [0], "high": [2], "mean": [1, 1], "sd": [1, 1]}


def by_regime(**first):
    """A reading is standardised by the first regime that holds its torque."""
    tables = {"condition": [{"name": "torque"}], "regime": [IDLING | first, CRUISING]}
    return document(INDEX, index={"mean": None, "sd": None, **tables})


IDLED = estimated("damage", rows=[(0, (4.0, 5.0, 0.2))])
LABELS_OF_TORQUE = attrgetter("front_end.fusion.conditions")
RULE = {"confirm": 2, "window": 2, "rise": [1, 0]}
LASTING = document(INDEX, onset={"threshold": 99.0, "lasting": [RULE]})
CREEPING = [(row, (x, 1.0)) for row, x in enumerate([2.5, -1, 2.5, -1, -1, 2.5, 3.5, 3.5])]
CREPT = first_row(CREEPING, lambda flags: "healthy" not in flags)
SEIZING = list(enumerate([(4.0, 5.0), (4.0, 5.01), (4.0, 5.02), (4.01, 5.02)]))
SEIZED = first_row(SEIZING, lambda flags: "stuck_column" in flags)
FRONT_END = [
    Case("component.columns", ["p", "q"], attrgetter("feature_columns"), ("p", "q"), COMPONENT),
    Case("component.mean", [0, -1], FUSED, 2.0, COMPONENT),
    Case("component.sd", [0.5, 2], FUSED, 1.6, COMPONENT),
    Case("component.weights", [0.5, 0.25], FUSED, 2.5, COMPONENT),
    Case("component.stuck_after", [3, 0], SEIZED, 2, COMPONENT),
    Case("index.stuck_after", [0, 2], SEIZED, 3, INDEX),
    Case("index.columns", ["p", "q"], attrgetter("feature_columns"), ("p", "q"), INDEX),
    Case("index.mean", [0, -1], FUSED, 2.5, INDEX),
    Case("index.sd", [0.5, 2], FUSED, 2.0, INDEX),
    Case("index.kind", "energy", FUSED, 1.25, INDEX),
    Case("index.whitening", [[1, 0], [1, 1]], FUSED, 2.5, INDEX),
    Case("index.zero", 1, FUSED, 3.0, INDEX),
    Case("index.threshold", 1.4, FUSED, 2.5, INDEX),
    Case("index.weights", [2, 1], FUSED, 2.5, WEIGHTED),
    Case("index.alone", [3, 1], FUSED, 2.25, LARGEST),
    Case(
        "index.condition.name", "rpm", attrgetter("feature_columns"), ("x", "y", "rpm"), by_regime()
    ),
    Case("index.condition.labels", ["idle", "hover", "cruise"], LABELS_OF_TORQUE, base=by_regime()),
    Case("index.regime.low", [0.3], IDLED, 1.75, by_regime()),
    Case("index.regime.high", [0.1], IDLED, 1.75, by_regime()),
    Case("index.regime.mean", [2, 1], IDLED, 1.5, by_regime()),
    Case("index.regime.sd", [2, 1], IDLED, 2.0, by_regime()),
    Case("onset.lasting.confirm", 1, CREPT, 0, LASTING),
    Case("onset.lasting.window", 3, CREPT, 2, LASTING),
    Case("onset.lasting.rise", [2, 0], CREPT, 7, LASTING),
    Case("onset.lasting.fall", [1, 0], CREPT, 4, LASTING),
    Case("onset.threshold", 1.05, CONFIRMED, 8, ONSET),
    Case("onset.confirm", 1, CONFIRMED, 0, ONSET),
    Case("onset.window", 3, CONFIRMED, 2, ONSET),
    Case("onset.direction", "below", CONFIRMED, 4, ONSET),
    Case("onset.run_in", 7, CONFIRMED, 8, ONSET),
]

# One past life, which went as STILL does, and a regression that says "a quarter shorter".
CUES = 11
STAND_INS = [[0.0] * 9] * 2
PAST = still(
    experience={
        "failure_damage": 10.0,
        "life": 900,
        "feature": [1, 10],
        "similar_weight": 0.2,
        "usual_misfit": 0.01,
        "spread": 1.0,
        "spread_alone": 1.5,
        "column": [{"name": "oil", "low": 20, "high": 100}],
        "past_life": [{"cycles": 900, "shape": [(knot / 48) ** 2 for knot in range(49)]}],
        "regression": {
            "centre": [0.0] * CUES,
            "scale": [10.0] * CUES,
            "constant": -0.3,
            "slopes": [0.1] * CUES,
            "cases": [[0.0] * CUES],
            "weights": [0.05],
            "stand_ins": STAND_INS,
        },
    }
)
WITH_OIL = [(cycle, (1 + 0.01 * cycle, 60.0)) for cycle in range(0, 301, 30)]
RECALLED = estimated("rul_lo", "rul", rows=WITH_OIL)
WITHOUT_OIL = estimated("rul_lo", "rul", rows=[(cycle, (row[0], None)) for cycle, row in WITH_OIL])
COLUMNS = attrgetter("feature_columns")
# tests/prognosis/test_experience.py holds the arithmetic to plain NumPy.
EXPERIENCE = [
    Case("experience.failure_damage", 9.0, RECALLED, [600, 600], PAST),
    Case("experience.usual_misfit", 1e-6, RECALLED, [600, 600], PAST),
    Case("experience.mid_life", [-1, 1], RECALLED, [600, 600], PAST),
    Case("experience.feature", [1, 20], RECALLED, base=PAST),
    Case("experience.life", 600, RECALLED, base=PAST),
    Case("experience.similar_weight", 0.9, RECALLED, base=PAST),
    Case("experience.spread", 2.0, RECALLED, base=PAST),
    Case("experience.spread_alone", 2.0, WITHOUT_OIL, base=PAST),
    Case("experience.feature_column", "wear", COLUMNS, ("wear", "oil"), PAST),
    Case("experience.column.name", "heat", COLUMNS, ("feature", "heat"), PAST),
    Case("experience.column.low", 50, RECALLED, base=PAST),
    Case("experience.column.high", 70, RECALLED, base=PAST),
    Case("experience.column.absolute_zero", -273.15, RECALLED, base=PAST),
    Case("experience.column.stuck_after", 3, RECALLED, base=PAST),
    Case("experience.past_life.cycles", 500, RECALLED, base=PAST),
    Case("experience.past_life.shape", [knot / 48 for knot in range(49)], RECALLED, base=PAST),
    Case("experience.regression.centre", [2.0] * CUES, RECALLED, base=PAST),
    Case("experience.regression.scale", [3.0] * CUES, RECALLED, base=PAST),
    Case("experience.regression.constant", -0.6, RECALLED, base=PAST),
    Case("experience.regression.slopes", [0.5] * CUES, RECALLED, base=PAST),
    Case("experience.regression.cases", [[0.3] * CUES], RECALLED, base=PAST),
    Case("experience.regression.weights", [0.2], RECALLED, base=PAST),
    Case("experience.regression.stand_ins", [[1.0] * 9] * 2, WITHOUT_OIL, base=PAST),
]

CASES = [
    *LABELS,
    *RATE_LAWS,
    *ARIMA_KEYS,
    *ANFIS_KEYS,
    *REGIME_KEYS,
    *LOAD,
    *READINGS,
    *PROGNOSIS,
    *PACE,
    *FILTER,
    *CORRECTION,
    *FRONT_END,
    *EXPERIENCE,
]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_the_key_has_its_effect(case):
    with_key = case.found(changed=True)
    without = case.found(changed=False)
    if case.expected is CHANGES:
        assert with_key != without
    else:
        wanted = case.wanted()
        assert with_key == wanted
        assert without != wanted, "this case would pass if the key were ignored"


# Read with the rest of [alpha], but they only time a fading part, which regimes refuse.
IDLE = {"alpha.fading_cycles (regimes)", "alpha.fading_damage (regimes)"}


def test_every_key_has_a_case():
    """Loading is watched for the keys that it asks for. The source is searched too, for any that
    it would ask for only in a kind of document that no case has."""
    documents = [case.document(changed=False) for case in CASES]
    documents += [dict(calibration_of(name).document) for name in SOURCES]
    asked, in_source = keys_asked_for(documents)
    paths = {key.partition(" ")[0] for key in asked}
    tables = {path.rpartition(".")[0] for path in paths}
    keys = {key for key in asked if key.partition(" ")[0] not in tables}
    assert {case.name for case in CASES} <= asked, "a case names a key that nothing reads"
    missing = sorted(keys - {case.name for case in CASES} - IDLE)
    missing += sorted(in_source - {path.rpartition(".")[2] for path in paths})
    assert not missing, (
        f"No test would notice if these keys were ignored: {', '.join(missing)}. Add a line for "
        'each to CASES in this file, such as Case("load.planned", 2.0, LIFE, 450): the key, a '
        "value, a figure that it changes, and what that figure must then be. Leave out the last "
        "if there is no closed form, and add base= if the key needs a model or a table."
    )


# As the docs give them, for the document of the key's first case.
DEFAULTS = {
    "model.step": 0,
    "model.offset (exponential)": 0,
    "model.offset (power)": 0,
    "model.step (arima)": 1,
    "model.constant_sd (arima)": 0,
    "model.rate_sd (arima)": 0,
    "model.probabilities (regimes)": "likelihood",
    "model.least_membership (regimes)": 0.01,
    "model.lasting_error (regimes)": 1.5,
    "model.mixing (regimes)": 0,
    "model.regime.duration_sd (regimes)": 100,
    "model.regime.next_shares (regimes)": [1, 1],
    "alpha.scale": "log",
    "alpha.mean": 1,
    "alpha.mean (anfis)": 1,
    "load.exponent": 1,
    "load.future": "planned",
    "load.memory": 5000 / 20,
    "measurement.beyond": "extend",
    "measurement.gauge_sd": 5 / 200,
    "hazard.distribution": "uniform",
    "prognosis.level": 0.95,
    "prognosis.method": "sampled",
    "pace.change_cycles": 3 * 900,
    "inspection.risk": 0.01,
    "alert.hysteresis": 0.2,
    "service.deadline_ms": 100,
    "filter.particles": 1000,
    "filter.resampler": "systematic",
    "filter.resample_below": 0.5,
    "filter.drift": True,
    "filter.stuck_after": 5,
    "correction.steps": 5,
    "correction.gain": 0.01,
    "onset.direction": "above",
    "onset.run_in": 0,
}


@pytest.mark.parametrize("name", DEFAULTS)
def test_leaving_a_key_out_is_writing_its_documented_default(name):
    case = next(case for case in CASES if case.name == name)
    left_out, written = (replace(case, value=value) for value in (None, DEFAULTS[name]))
    assert left_out.found(changed=True) == written.found(changed=True)


@pytest.mark.parametrize(
    "case", [case for case in CASES if case.key.endswith("sd")], ids=lambda case: case.name
)
def test_a_negative_sd_is_refused_by_key(case):
    with pytest.raises(InputError, match=rf"\.{case.key.rpartition('.')[2]}: must be"):
        replace(case, value=-1e-9, expected=CHANGES).found(changed=True)
