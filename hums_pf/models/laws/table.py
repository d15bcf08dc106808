"""A measured law: the rate at each of several damages, joined by straight lines."""

from collections.abc import Sequence

from hums_pf.config.section import Section
from hums_pf.kernels.curves import interpolate
from hums_pf.kernels.jit import Doubles, Singles
from hums_pf.models.interface import Dynamics, Scope
from hums_pf.models.laws.uncertain_shape import MAX_SHAPES, UncertainShapeDynamics
from hums_pf.models.rate_model import RATE_CHANGE, RateModel
from hums_pf.support.curve import Curve

# A table's steepness is that of the worst point of a segment, which few strides meet. This change
# there keeps the error in a life under 1 %.
_STEEPEST_CHANGE = 1.6 * RATE_CHANGE


def read_knots(table: Section, key: str) -> tuple[float, ...]:
    knots = table.numbers(key, rising=True)
    if len(knots) < 2:
        table.fail(key, "needs at least 2 entries")
    return knots


def reach_curve(knots: Sequence[float], steepness: Sequence[float], scale: float) -> Curve:
    """The reach of a law whose log has slope `steepness` at most, between each pair of knots.

    It shrinks ahead of a steep stretch, so that no stride starts on the flat and passes over it.
    """
    allowed = [min(_STEEPEST_CHANGE / slope, scale) if slope else scale for slope in steepness]
    reach = [min(pair) for pair in zip([scale, *allowed], [*allowed, scale], strict=True)]
    for at in range(len(knots) - 2, -1, -1):
        reach[at] = min(reach[at], reach[at + 1] + 0.5 * (knots[at + 1] - knots[at]))
    points = dict(zip(knots, reach, strict=True))
    # Just after a steep stretch the reach recovers, or a flat between two would use up the strides.
    for at, most in enumerate(allowed):
        inside = min(knots[at] + 2 * reach[at], 0.5 * (knots[at] + knots[at + 1]))
        recovered = min(most, reach[at + 1] + 0.5 * (knots[at + 1] - inside))
        if recovered > 4 * reach[at]:
            points.setdefault(inside, recovered)
    return Curve(sorted(points), [points[knot] for knot in sorted(points)], extend=False)


def log_slopes(knots: Sequence[float], values: Sequence[float]) -> list[float]:
    """The greatest |d log(value) / d knot| on each straight segment."""
    return [
        abs(values[at + 1] - values[at]) / (knots[at + 1] - knots[at]) / min(values[at : at + 2])
        for at in range(len(knots) - 1)
    ]


def _read_shapes(table: Section, knots: int) -> Sequence[Sequence[float]]:
    shapes = table.get("shapes", [])
    if not isinstance(shapes, list) or len(shapes) > MAX_SHAPES:
        table.fail(
            "shapes", f"must be a list of at most {MAX_SHAPES} lists, each as long as damage"
        )
    return table.matrix("shapes", len(shapes), knots) if shapes else ()


class Table(RateModel):
    def __init__(self, root: Section, scope: Scope) -> None:
        super().__init__(root, scope)
        table = root.section("model")
        damage = read_knots(table, "damage")
        rate = table.numbers("rate", length=len(damage), above=0)
        self._rate = Curve(damage, rate, extend=False)
        self._shapes = [
            Curve(damage, row, extend=False) for row in _read_shapes(table, len(damage))
        ]
        steepness = log_slopes(damage, rate)
        for shape in self._shapes:  # as steep as it is for a particle one sigma out
            steepness = [
                own + abs(shape.slope(knot)) for own, knot in zip(steepness, damage, strict=False)
            ]
        self._reach = reach_curve(damage, steepness, scope.scale)
        margin = 0.05 * scope.scale
        self.known_range = (damage[0] - margin, damage[-1] + margin)

    def dynamics(self, particles: int) -> Dynamics:
        if self._shapes:
            return UncertainShapeDynamics(self, particles, self._rate, self._shapes)
        return super().dynamics(particles)

    def rate_at(self, damage: float) -> float:
        return self._rate(damage)

    def fill_rate(self, damage: Doubles, rate: Singles, scratch: Singles) -> None:
        interpolate(self._rate.segments, damage, rate)

    def fill_reach(self, damage: Doubles, reach: Singles) -> None:
        interpolate(self._reach.segments, damage, reach)
