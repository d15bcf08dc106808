"""What the filter and the forecast ask of a growth model.

A `Model` is the fixed part, read from a calibration and shared between Monitors. Its `Dynamics`
belongs to one Monitor and owns the work arrays. The state is a float64 array with a row per
component and a column per particle; row 0 is the damage, which rises towards failure. Rows past
the model's own belong to the sensor, and a model leaves them alone.

A model whose growth is alpha * rate(damage) needs none of this: see `rate_model.RateModel`.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from hums_pf.config.section import Section
from hums_pf.kernels.draws import add_normal
from hums_pf.kernels.jit import Doubles, Singles
from hums_pf.kernels.memory import doubles, singles
from hums_pf.kernels.moments import clamp
from hums_pf.models.alpha import Alpha
from hums_pf.models.load import read_load
from hums_pf.smc.measurement import Measurement
from hums_pf.smc.sensor import Sensor

# A stride may use the keys from its own up to this many more; the last is the forecast's.
KEYS_PER_STRIDE = 8
MOST_STRIDES = 200_000
# Unless the calibration says otherwise, damage is followed this many scales past the hazard.
_HEADROOM = 100.0


@dataclass(frozen=True)
class Scope:
    """The size of the problem, for choosing defaults in the calibration's own units."""

    start: float  # the prior's mean damage
    top: float  # the highest critical damage
    scale: float  # about the distance between the two, and never 0
    horizon: float


class Course:
    """Particles on their way through `length` cycles, each at its own pace."""

    def __init__(self, state: Doubles) -> None:
        particles = state.shape[1]
        self.state = state
        self.age = 0.0  # cycles since the first row, at the start of the course
        self.length = 0.0
        self.longest = math.inf  # the longest stride allowed
        self.noise = "model"  # or "none", or "epanechnikov" in place of the model's own shape
        self.exhaustive = False  # take every stride allowed, to time the worst case
        self.load = singles(particles)  # factor on growth
        self.left = doubles(particles)  # cycles still to go; a particle with 0 must not move
        self.span = doubles(particles)  # cycles in the last stride
        self.spread = singles(particles)  # sd of the last stride's Brownian noise
        # By this share, from -1/2 to 1/2, the last stride ended faster than its mean speed.
        self.bend = singles(particles)


class Model(ABC):
    """Subclasses are built as `Subclass(root, scope)`, reading their keys from the calibration."""

    has_alpha = False
    # False if the particles are weighed by something other than Bayes' rule. The cloud is then too
    # sure of itself, and the RUL interval always takes in the second opinion.
    is_bayesian = True
    # For such a model, the sds by which readings may err for a long time. Every interval allows for
    # that, and a larger lean towards failure is followed whatever `filter.drift` says.
    lasting_error = 0.0

    def __init__(
        self,
        root: Section,
        scope: Scope,
        *,
        floor: float = -math.inf,
        ceiling: float = math.inf,
        load_exponent: float = 1.0,
    ) -> None:
        table = root.section("model")
        room = _HEADROOM * scope.scale
        self.scope = scope
        self.load = read_load(root, load_exponent, scope.horizon / 20)
        self.min_damage = max(floor, table.number("min_damage", scope.start - room))
        self.max_damage = min(ceiling, table.number("max_damage", scope.top + room))
        if self.max_damage <= scope.top:
            table.fail(
                "max_damage" if self.max_damage < ceiling else "width",
                f"the damage cannot pass {self.max_damage:g}, so it would never cross the hazard "
                f"zone at {scope.top:g}",
            )
        if not self.min_damage <= scope.start <= self.max_damage:
            root.section("prior").fail(
                "damage", f"must be from {self.min_damage:g} to {self.max_damage:g} for this model"
            )
        # Outside this range the estimate is flagged `beyond_model`.
        self.known_range = (-math.inf, math.inf)

    @abstractmethod
    def mean_rate(self, damage: float, load: float | None = None, age: float = 0.0) -> float:
        """Typical growth per cycle, under `load` or else the planned load."""

    def pace_prior(self) -> Alpha | None:
        """How much units differ in their pace, for a model that can say."""
        return None

    @abstractmethod
    def dynamics(self, particles: int) -> "Dynamics":
        """A new set of work arrays."""


class Dynamics(ABC):
    """Moves particles. Allocate in `__init__` only, and draw only from the keys given."""

    rows = 1
    discrete_rows = 0  # the released name of `unjittered_rows`; a subclass may set either
    # Per sqrt(cycle). The correction loops adjust it, for a model with `has_alpha`.
    walk_sd = 0.0

    def __init__(self, model: Model) -> None:
        self.limits = (model.min_damage, model.max_damage)

    @property
    def unjittered_rows(self) -> int:
        """How many of the last rows are copied, but never jittered or regressed: whole numbers
        such as a regime, and the clocks that go with them."""
        return self.discrete_rows

    def sensor(self, measurement: Measurement, particles: int) -> Sensor:
        """The measurement model that the filter is to use with this state."""
        return Sensor(measurement, self.rows, particles)

    @abstractmethod
    def start(self, state: Doubles, key: int) -> None:
        """Draw the other rows from their prior, the damage having been drawn."""

    @abstractmethod
    def most_strides(self, course: Course) -> int:
        """Every particle finishes the course within this many strides (at most MOST_STRIDES)."""

    @abstractmethod
    def stride(self, course: Course, index: int, key: int) -> int:
        """Move each particle on, setting `span` and `spread` and reducing `left`.

        Returns how many particles have cycles left.
        """

    def travel(self, course: Course, key: int) -> None:
        """Take every particle through the whole course."""
        course.left.fill(course.length)
        for index in range(self.most_strides(course)):
            travelling = self.stride(course, index, key + KEYS_PER_STRIDE * index)
            if not (travelling or course.exhaustive):
                break

    def advance(self, course: Course, load_factor: float, key: int) -> None:
        """The filter's move from one row to the next, under a known load."""
        course.load.fill(load_factor)
        self.travel(course, key)

    def confine(self, state: Doubles) -> None:
        """Bring the state back within its bounds, after the filter has moved it."""
        clamp(state[0], *self.limits)

    def widen_damage(self, state: Doubles, sd: float, key: int) -> None:
        """Add uncertainty to the damage, without implying a different rate of growth."""
        add_normal(state[0], sd, key)

    def reopen_growth(self, state: Doubles, relative_sd: float, key: int) -> None:  # noqa: B027
        """The readings contradict the rate of growth: make it at least this uncertain."""

    def constant_rows(self) -> dict[int, float]:
        """Rows that no process noise keeps diverse, each with its prior sd."""
        return {}

    def alpha(self, state: Doubles, weight: Singles) -> float | None:
        """The mean growth factor, for a model with `has_alpha`."""
        return None

    def shift_alpha(self, state: Doubles, weight: Singles, change: float) -> None:  # noqa: B027
        """Add `change` to the growth factor, for a model with `has_alpha`."""

    def details(self, state: Doubles, weight: Singles) -> dict[str, float]:
        """Further fields for the estimate, always the same ones."""
        return {}

    def snapshot(self) -> dict[str, Any]:
        """Whatever is remembered outside the state array, ready for JSON."""
        return {"walk_sd": self.walk_sd}

    def restore(self, saved: dict[str, Any]) -> None:
        self.walk_sd = float(saved["walk_sd"])
