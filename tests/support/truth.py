"""Units that follow the equations of docs/calibration.md and docs/models/, in plain NumPy.

Nothing here imports the product, so a mistake there is not repeated here. A calibration is read as
the dictionary that its file parses to. The load is the nominal one, and steps are short and simple.
"""

import itertools
import math

import numpy as np


def simulate(document, count, seed):
    """`count` independent units at their first row."""
    kinds = {"arima": ArimaUnits, "anfis": AnfisUnits, "regimes": RegimeUnits}
    kind = kinds.get(document["model"]["kind"], RateLawUnits)
    return kind(document, count, np.random.default_rng(seed))


class Units:
    """The prior, the sensor and the first hazard zone. A subclass adds the growth."""

    def __init__(self, document, count, random):
        self.count = count
        self.random = random
        self.model = document["model"]
        self.alpha = document.get("alpha", {})
        self.process = document.get("process", {})
        self.measurement = document["measurement"]
        prior = document["prior"]
        self.age = 0.0
        self.damage = prior["damage"] + self.draw(prior["damage_sd"])
        self.offset = self.draw(self.measurement.get("offset_sd", 0))
        self.gain = 1 + self.draw(self.measurement.get("gain_sd", 0))
        self.critical = self._critical_damages(document["hazard"][0])
        self.failed_at = np.full(count, np.inf)
        # Some laws reach infinity in a finite time.
        self.most = self.critical.max() + 100 * (self.critical.max() - prior["damage"])
        self.start()

    def draw(self, sd, dof=None):
        if dof:
            return sd * math.sqrt(1 - 2 / dof) * self.random.standard_t(dof, self.count)
        return sd * self.random.standard_normal(self.count)

    def advance(self, cycles):
        left = cycles
        while left > 1e-9 * cycles:
            before = self.damage
            span = self.grow(left)
            self.damage = np.minimum(self.damage, self.most)
            new = (self.damage >= self.critical) & np.isinf(self.failed_at)
            share = (self.critical - before)[new] / (self.damage - before)[new]
            self.failed_at[new] = self.age + share * span
            self.age += span
            left -= span
        if "offset_cycles" in self.measurement:
            fades = cycles / self.measurement["offset_cycles"]
            self.offset = self.fade(self.offset, self.measurement["offset_sd"], fades)

    def fade(self, value, sd, time_constants):
        """An Ornstein-Uhlenbeck step."""
        kept = np.exp(-time_constants)
        return kept * value + self.draw(sd * np.sqrt(1 - kept**2))

    def process_noise(self, cycles, growth, dof):
        process = self.process
        per_cycle = process.get("sd", 0) ** 2 + (process.get("relative_sd", 0) * self.damage) ** 2
        variance = per_cycle * cycles + process.get("growth_sd", 0) ** 2 * growth
        return self.draw(np.sqrt(variance), dof)

    def read(self):
        """Each unit's feature, and the sd of its noise."""
        level, sd = self.typical_reading()
        pivot = self.measurement.get("feature", [0.0])[0]
        level = pivot + self.gain * (level - pivot) + self.offset
        sd = np.hypot(sd, self.measurement.get("relative_sd", 0) * level)
        return level + self.draw(sd, self.measurement.get("dof")), sd

    def typical_reading(self):
        x = np.array(self.measurement.get("damage", [0.0, 1.0]))
        y = np.array(self.measurement.get("feature", [0.0, 1.0]))
        segment = np.clip(np.searchsorted(x, self.damage) - 1, 0, x.size - 2)
        slope = (np.diff(y) / np.diff(x))[segment]
        return y[segment] + slope * (self.damage - x[segment]), self.measurement["sd"]

    def _critical_damages(self, zone):
        if "threshold" in zone:
            return np.full(self.count, float(zone["threshold"]))
        normal = 0.5 + self.random.standard_normal(2 * self.count + 10) / 6
        position = {
            "uniform": self.random.random(self.count),
            "triangular": self.random.triangular(0, 0.5, 1, self.count),
            "normal": normal[abs(normal - 0.5) < 0.5][: self.count],
        }[zone.get("distribution", "uniform")]
        return zone["lower"] + position * (zone["upper"] - zone["lower"])


def rate(model, x, age):
    """The table of growth laws in docs/calibration.md."""
    match model["kind"]:
        case "linear":
            return model["rate"] + 0 * x
        case "exponential":
            return model["rate"] * (x + model.get("offset", 0))
        case "power":
            return model["coefficient"] * (x + model.get("offset", 0)) ** model["exponent"]
        case "table":
            return np.interp(x, model["damage"], model["rate"])
        case "paris":
            dk = _geometry_factor(model, x) * model["stress"] * np.sqrt(np.pi * x)
            return model["coefficient"] * dk ** model["exponent"]
        case "paris-two-tip":
            tips = (np.interp(x, model["length"], model[k]) for k in ("dk_inboard", "dk_outboard"))
            return model["coefficient"] * sum(dk ** model["exponent"] for dk in tips)
        case "population":
            bracket = model["a"] - model["b"] * age + age**2
            return model["coefficient"] * bracket ** model["exponent"] + 0 * x
    raise NotImplementedError(f"write the equation of {model['kind']} in tests/support/truth.py")


def _geometry_factor(model, x):
    share = x / model.get("width", math.inf)
    if model.get("geometry") == "edge-crack":
        return np.polyval([30.39, -21.72, 10.55, -0.231, 1.12], np.minimum(share, 1))
    return np.cos(np.pi * np.minimum(share, 0.499)) ** -0.5


class RateLawUnits(Units):
    """A difference equation goes by its step; any other law by the midpoint rule, a row a step."""

    def start(self):
        self.lasting = self.draw(self.alpha.get("sd", 0))
        self.fading = self.draw(self.alpha.get("fading_sd", 0))
        self.shapes = [(self.draw(1), shape) for shape in self.model.get("shapes", [])]

    def own_rate(self, x, age):
        log_factor = sum(z * np.interp(x, self.model["damage"], shape) for z, shape in self.shapes)
        return rate(self.model, x, age) * np.exp(log_factor)

    def grow(self, cycles):
        alpha = self.alpha
        step = self.model.get("step")
        span = min(cycles, step or cycles)
        deviation = self.lasting + self.fading
        mean = alpha.get("mean", 1)
        pace = abs(mean + deviation) if alpha.get("scale") == "linear" else mean * np.exp(deviation)
        growth = pace * self.own_rate(self.damage, self.age) * span
        if not step:
            growth = pace * self.own_rate(self.damage + growth / 2, self.age + span / 2) * span
        dof = self.process.get("dof") if span <= (step or 1) else None
        self.damage = self.damage + growth + self.process_noise(span, growth, dof)
        self.lasting += self.draw(alpha.get("walk_sd", 0) * math.sqrt(span))
        if "fading_sd" in alpha:
            fades = span / alpha.get("fading_cycles", math.inf)
            fades += growth / alpha.get("fading_damage", math.inf)
            self.fading = self.fade(self.fading, alpha["fading_sd"], fades)
        return span


class SteppingUnits(Units):
    """Within a step the damage moves at the expected pace, and the shock builds up."""

    phase = 0.0
    shock = 0.0
    pace = 1.0

    def grow(self, cycles):
        step = self.model.get("step", 1)
        if not self.phase:
            self.expected = self.expected_growth()
        share = min(cycles / step, 1 - self.phase)
        growth = share * self.expected
        noise = self.process_noise(share * step, abs(growth), self.process.get("dof"))
        self.damage = self.damage + self.pace * (growth + noise)
        self.shock += noise
        self.phase += share
        if self.phase > 1 - 1e-9:
            self.end_step(self.expected + self.shock)
            self.phase = self.shock = 0.0
        return share * step


class ArimaUnits(SteppingUnits):
    def start(self):
        model = self.model
        self.ar = model.get("ar", [])
        self.ma = model.get("ma", [])
        self.twice = model.get("differences", 1) == 2
        # Whatever gives the first growth is lognormal, so that no unit starts out healing.
        if self.twice:
            self.constant = model["constant"] + self.draw(model.get("constant_sd", 0))
        else:
            self.constant = self._lognormal(model["constant"], model.get("constant_sd", 0))
        self.w = [self.constant / (1 - sum(self.ar))] * len(self.ar)
        self.shocks = [0.0] * len(self.ma)
        self.growth = 0.0
        for _ in range(50):  # the series is stationary by the first row
            self.shock = self.process_noise(model.get("step", 1), 0, None)
            self.end_step(self.expected_growth() + self.shock)
        self.shock = 0.0
        if self.twice:
            per_cycle = self._lognormal(model["rate"], model.get("rate_sd", 0))
            self.growth = per_cycle * model.get("step", 1)

    def _lognormal(self, mean, sd):
        variance = math.log(1 + (sd / mean) ** 2)
        return mean * np.exp(self.draw(math.sqrt(variance)) - variance / 2)

    def expected_growth(self):
        terms = zip([*self.ar, *self.ma], [*self.w, *self.shocks], strict=True)
        return self.twice * self.growth + self.constant + sum(term * past for term, past in terms)

    def end_step(self, growth):
        self.w = [growth - self.twice * self.growth, *self.w][:-1]
        self.shocks = [self.shock, *self.shocks][:-1]
        self.growth = growth


class AnfisUnits(SteppingUnits):
    def start(self):
        model = self.model
        self.pace = self.alpha.get("mean", 1) * np.exp(self.draw(self.alpha.get("sd", 0)))
        self.growths = [np.full(self.count, model["rate"] * model["step"])] * (model["order"] - 1)

    def expected_growth(self):
        model = self.model
        newest = np.clip(self.damage, *model["known_damage"])
        lags = np.array(list(itertools.accumulate([newest, *self.growths], np.subtract)))
        slopes = np.array(model["slopes"])[..., None]
        centres = np.array(model["centres"])[..., None]
        memberships = 1 / (1 + np.exp(-slopes * (lags[:, None] - centres)))
        strengths = np.array([math.prod(sides) for sides in itertools.product(*memberships)])
        outputs = np.array(model["rules"]) @ np.vstack([lags, np.ones(self.count)])
        growth = np.average(outputs, axis=0, weights=strengths) - newest
        return np.clip(growth, model["min_rate"] * model["step"], model["max_rate"] * model["step"])

    def end_step(self, growth):
        self.growths = [growth, *self.growths][:-1]
        self.pace *= np.exp(self.draw(self.alpha.get("walk_sd", 0) * math.sqrt(self.model["step"])))


class RegimeUnits(Units):
    """Goes cycle by cycle, so a regime must last many cycles."""

    def start(self):
        self.regimes = self.model["regime"]
        self.pace = self.alpha.get("mean", 1) * np.exp(self.draw(self.alpha.get("sd", 0)))
        self.regime = np.zeros(self.count, int)
        self.left = np.zeros(self.count)
        self.factor = np.ones(self.count)
        odds = np.array([regime.get("start", 0) for regime in self.regimes], float)
        odds[0] += not odds.any()
        self.weibulls = [_weibull(regime) for regime in self.regimes]
        for unit in range(self.count):
            self._enter(unit, self.random.choice(odds.size, p=odds / odds.sum()))

    def _enter(self, unit, index):
        shape, scale = self.weibulls[index]
        self.regime[unit] = index
        self.left[unit] += scale * self.random.weibull(shape)
        self.factor[unit] = self.random.lognormal(0, self.regimes[index].get("rate_sd", 0))

    def _next(self, index):
        regime = self.regimes[index]
        if "next" not in regime:
            return index + 1
        odds = np.cumsum(regime.get("next_shares", [1] * len(regime["next"])))
        name = regime["next"][odds.searchsorted(self.random.random() * odds[-1])]
        return [other["name"] for other in self.regimes].index(name)

    def _each(self, key, default=0.0):
        return np.array([regime.get(key, default) for regime in self.regimes])[self.regime]

    def grow(self, cycles):
        span = min(cycles, 1.0)
        worked = self.pace * span
        speed = np.maximum(self._each("rate") + self._each("relative_rate") * self.damage, 0)
        speed *= 1 + self._each("relative_rate") * self.factor * worked / 2
        noise = self.draw(self._each("process_sd") * math.sqrt(span))
        self.damage = self.damage + self.factor * speed * worked + noise
        self.left -= worked
        for unit in np.flatnonzero(self.left < worked / 2):  # at the nearest cycle
            self._enter(unit, self._next(self.regime[unit]))
        self.pace *= np.exp(self.draw(self.alpha.get("walk_sd", 0) * math.sqrt(span)))
        return span

    def typical_reading(self):
        level, sd = super().typical_reading()
        own = self._each("intercept", np.nan) + self._each("slope") * self.damage
        return np.where(np.isnan(own), level, own), self._each("reading_sd", sd)


def _weibull(regime):
    """The shape and scale that give the duration's mean and sd."""
    if "duration" not in regime:
        return 1.0, math.inf
    spread = regime.get("duration_sd", regime["duration"]) / regime["duration"]
    shapes = np.geomspace(100, 1, 300)
    means = np.array([math.gamma(1 + 1 / shape) for shape in shapes])
    squares = np.array([math.gamma(1 + 2 / shape) for shape in shapes])
    shape = np.interp(spread, np.sqrt(squares / means**2 - 1), shapes)
    return shape, regime["duration"] / math.gamma(1 + 1 / shape)
