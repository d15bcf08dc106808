"""Each shipped model as a careful NumPy user would write it: float64, one step per reading.

They resample at every step, and have none of the product's guards, jitter or alert.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hums_pf import Calibration

Array = NDArray[Any]
State = tuple[Array, ...]  # the damage comes first
_LASTING_ERROR_FORGIVEN = math.exp(0.5 * 1.5**2)


class PlainFilter(ABC):
    def __init__(self, calibration: Calibration, particles: int, span: float) -> None:
        self.calibration = calibration
        self.size = particles
        self.span = span
        self.keys: Any = calibration.document
        self.random = np.random.default_rng(1)
        damage = self.random.normal(
            calibration.prior.damage, calibration.prior.damage_sd, particles
        )
        self.state: State = (damage, *self.other_rows())
        self._multinomial = calibration.filter.resampler == "multinomial"
        self._teeth = np.arange(particles) / particles

    @abstractmethod
    def other_rows(self) -> State: ...

    @abstractmethod
    def advance(self, state: State) -> State: ...

    def log_likelihood(self, state: State, reading: float) -> Array:
        sensor = self.calibration.measurement
        h = sensor.map
        miss = reading - (state[0] if h.is_identity else np.interp(state[0], h.damage, h.feature))
        if sensor.dof:
            return (
                -0.5 * (sensor.dof + 1) * np.log1p(miss * miss / ((sensor.dof - 2) * sensor.sd**2))
            )
        return miss * miss * (-0.5 / sensor.sd**2)

    def observe(self, reading: float) -> None:
        moved = self.advance(self.state)
        score = self.log_likelihood(moved, reading)
        running = np.exp(score - score.max()).cumsum()
        if self._multinomial:
            draws = np.sort(self.random.random(self.size))
        else:
            draws = self._teeth + self.random.random() / self.size
        parents = running[:-1].searchsorted(draws * running[-1])
        self.state = tuple(row[parents] for row in moved)

    def forecast(self) -> float:
        """The median life against the first zone. One sweep serves every zone, up to the last."""
        zones = sorted(zone.median for zone in self.calibration.hazards)
        state = self.state
        lives = [np.full(0, math.inf)]
        cycles = 0.0
        while state[0].size and cycles < self.calibration.prognosis.horizon:
            state = self.advance(state)
            cycles = cycles + self.span
            sound = state[0] < zones[-1]
            if not sound.all():
                lives.append(np.full(sound.size - np.count_nonzero(sound), cycles))
                state = tuple(row[sound] for row in state)
        return float(np.median(np.concatenate([*lives, np.full(state[0].size, math.inf)])))


class Reference(PlainFilter):
    def other_rows(self) -> State:
        model = self.keys["model"]
        self._power = model["exponent"] / 2
        self._gain = model["coefficient"] * (model["stress"] ** 2 * math.pi) ** self._power
        self._length_sd = self.keys["process"]["sd"]
        self._walk_sd = self.keys["alpha"]["walk_sd"]
        return (self.random.normal(1, self.keys["alpha"]["sd"], self.size),)

    def advance(self, state: State) -> State:
        length, alpha = state
        shock, walk = self.random.standard_normal((2, length.size))
        growth = self._gain * alpha * length**self._power
        return length + growth + self._length_sd * shock, alpha + self._walk_sd * walk


class FadingAlpha(PlainFilter):
    """A rate law whose log alpha has a lasting and a fading part."""

    def other_rows(self) -> State:
        alpha = self.keys["alpha"]
        lasting = self.random.normal(math.log(alpha.get("mean", 1)), alpha.get("sd", 0), self.size)
        return lasting, self.random.normal(0, alpha["fading_sd"], self.size)

    def rate(self, damage: Array) -> Any:
        law = self.keys["model"]
        if law["kind"] == "table":
            return np.interp(damage, law["damage"], law["rate"])
        if law["kind"] == "power":
            return law["coefficient"] * (damage + law.get("offset", 0)) ** law["exponent"]
        if law["kind"] == "paris-two-tip":
            tips = (
                np.interp(damage, law["length"], law[key]) for key in ("dk_inboard", "dk_outboard")
            )
            return law["coefficient"] * sum(tip ** law["exponent"] for tip in tips)
        squared = law["stress"] ** 2 * math.pi * damage / np.cos(math.pi / law["width"] * damage)
        return law["coefficient"] * squared ** (law["exponent"] / 2)

    def advance(self, state: State) -> State:
        damage, lasting, fading = state
        alpha = self.keys["alpha"]
        process = self.keys.get("process", {})
        size = state[0].size
        growth = np.exp(lasting + fading) * self.rate(damage) * self.span
        by_time = "fading_cycles" in alpha
        kept = np.exp(
            -self.span / alpha["fading_cycles"] if by_time else -growth / alpha["fading_damage"]
        )
        renewed = alpha["fading_sd"] * np.sqrt(1 - kept * kept) * self.random.standard_normal(size)
        variance = process.get("sd", 0) ** 2 * self.span
        if process.get("growth_sd"):
            variance = variance + process["growth_sd"] ** 2 * growth
        if dof := process.get("dof"):
            noise = np.sqrt(variance * (dof - 2) / dof) * self.random.standard_t(dof, size)
        else:
            noise = np.sqrt(variance) * self.random.standard_normal(size)
        return damage + growth + noise, lasting, kept * fading + renewed


class Regimes(PlainFilter):
    """Stages of random length, mixed at each reading and weighed by fuzzy memberships."""

    def other_rows(self) -> State:
        regimes = self.keys["model"]["regime"]
        names = ("relative_rate", "process_sd", "intercept", "slope", "reading_sd", "duration")
        self._of = {name: np.array([one.get(name, math.inf) for one in regimes]) for name in names}
        self._gain = np.exp(self._of["relative_rate"])
        self._leaving = 1 / self._of["duration"]
        shapes = [one["membership"] for one in regimes]
        self._memberships = [(at, [0, *[1] * (len(at) - 2), 0]) for at in shapes]
        return (np.zeros(self.size, int),)

    def observe(self, reading: float) -> None:
        wear, regime = self.state
        count = self._gain.size
        moves = self.random.random(self.size) < self.keys["model"]["mixing"]
        self.state = wear, (regime + moves * self.random.integers(1, count, self.size)) % count
        super().observe(reading)

    def advance(self, state: State) -> State:
        wear, regime = state
        regime = regime + (self.random.random(wear.size) < self._leaving[regime])
        noise = self._of["process_sd"][regime] * self.random.standard_normal(wear.size)
        return self._gain[regime] * wear + noise, regime

    def log_likelihood(self, state: State, reading: float) -> Any:
        wear, regime = state
        sd = self._of["reading_sd"][regime]
        miss = (reading - self._of["intercept"][regime] - self._of["slope"][regime] * wear) / sd
        within = np.exp(-0.5 * miss * miss) + 1e-300
        degree = np.array([np.interp(reading, *shape) for shape in self._memberships])
        count = degree.size
        discounted = np.minimum(within * _LASTING_ERROR_FORGIVEN, 1.0)
        share = np.bincount(regime, discounted, count) * np.maximum(degree, 0.01)
        total = np.bincount(regime, within, count)
        return np.log(within * (share / np.maximum(total, 1e-300))[regime])


class Arima111(PlainFilter):
    def other_rows(self) -> State:
        model = self.keys["model"]
        constant = self.random.normal(model["constant"], model["constant_sd"], self.size)
        return constant / (1 - model["ar"][0]), constant

    def advance(self, state: State) -> State:
        damage, expected, constant = state
        model = self.keys["model"]
        shock = self.keys["process"]["sd"] * self.random.standard_normal(damage.size)
        growth = expected + shock
        return (
            damage + growth,
            constant + model["ar"][0] * growth + model["ma"][0] * shock,
            constant,
        )


PLAIN: dict[str, type[PlainFilter]] = {
    "reference": Reference,
    "uh60-carrier-plate": FadingAlpha,
    "aluminium-panel": FadingAlpha,
    "cnc-cutter": Regimes,
    "spiral-bevel-gear": Arima111,
}
