"""What one unit's rows have shown, and the correction that follows from it."""

import math
from collections.abc import Sequence

from hums_pf import portable
from hums_pf.calibration.experience import OWN_CUES, Experience, FurtherColumn, PastLife
from hums_pf.kernels.jit import Doubles
from hums_pf.kernels.memory import doubles
from hums_pf.prognosis.experience.column_doubt import Correction, doubting_quantiles
from hums_pf.prognosis.experience.cues import TIME_FLOOR, Trends
from hums_pf.prognosis.experience.regression import ErrorRegression
from hums_pf.prognosis.experience.similar_lives import SimilarLives
from hums_pf.prognosis.experience.warp import MEDIAN, TimeWarp, corrected_quantiles

# Experience counts in full up to the first of these multiples of the misfit that the fleet's own
# units had, and not at all from the second: such a unit is like none that came before.
_FAMILIAR = 1.5
_STRANGE = 3.0
# These keep the running sums finite. Both are far beyond any life that could be familiar.
_MOST_AGE = 1e6  # in typical lives
_MOST_WAY = 1e3  # in ways to failure


class UnitHistory:
    """Fixed memory, whatever the number of rows. `fit` builds its cases with this class too."""

    def __init__(
        self,
        life: float,
        feature_range: tuple[float, float],
        columns: Sequence[FurtherColumn],
        lives: Sequence[PastLife],
    ) -> None:
        self.trends = Trends(1 + len(columns))
        self.similar = SimilarLives(lives, life)
        self._life = life
        self._start = feature_range[0]
        self._swing = feature_range[1] - feature_range[0]
        self._columns = columns
        self._age = doubles(1)

    @property
    def age(self) -> float:
        """Usage so far, in typical lives."""
        return self._age.item()

    def advance(self, nominal_cycles: float) -> None:
        elapsed = min(nominal_cycles / self._life, _MOST_AGE - self.age)
        self._age[0] = self.age + elapsed
        self.trends.advance(elapsed)

    def add(self, feature: float, further: Sequence[float]) -> None:
        """Take one row. NaN is a value that is missing or was set aside."""
        way = (feature - self._start) / self._swing
        if abs(way) <= _MOST_WAY:
            self.similar.add(self.age, way)
        else:
            way = math.nan
        scaled = [*map(FurtherColumn.scaled, self._columns, further)]
        self.trends.add(self.age, [way, *scaled, *[math.nan] * (len(self._columns) - len(scaled))])

    def arrays(self) -> list[Doubles]:
        return [self._age, self.trends.sums, self.similar.errors, self.similar.last_age]

    def clear(self) -> None:
        for array in self.arrays():
            array.fill(0.0)
        self.similar.last_age.fill(-1.0)


class Corrector:
    """Blends three forecasts in ln RUL: the law's, the similar lives' and the regression's."""

    def __init__(self, experience: Experience, horizon: float) -> None:
        self.history = UnitHistory(
            experience.life,
            (experience.feature_start, experience.feature_end),
            experience.columns,
            experience.lives,
        )
        self._experience = experience
        self._horizon = horizon
        self._regression = ErrorRegression(experience.regression)

    def familiarity(self) -> float:
        """How much the fleet's experience counts for this unit, from 0 to 1."""
        history = self.history
        if not (history.trends.is_fresh(0) and history.trends.saw_start()):
            return 0.0
        misfit = history.similar.forecast(history.age)[1] / self._experience.usual_misfit
        return min(max((_STRANGE - misfit) / (_STRANGE - _FAMILIAR), 0.0), 1.0)

    def warp(self, law_cycles: Sequence[float], load_factor: float) -> TimeWarp:
        """From the law's RUL at `KNOT_CHANCES` under this load, the map in nominal cycles.
        The familiarity must be above 0."""
        life = self._experience.life
        law = [min(cycles, self._horizon) * load_factor / life for cycles in law_cycles]
        share = self.familiarity()
        own = [
            life * (share * corrected + (1 - share) * plain)
            for corrected, plain in zip(self._quantiles(law), law, strict=True)
        ]
        return TimeWarp([cycles * load_factor for cycles in law_cycles], own)

    def _quantiles(self, law: Sequence[float]) -> list[float]:
        experience = self._experience
        history = self.history
        similar = history.similar.forecast(history.age)[0]
        by_similar = experience.similar_weight * (similar - portable.log(law[MEDIAN] + TIME_FLOOR))
        cues = history.trends.cues(history.age, law[MEDIAN])
        shift = by_similar + self._regression.predict(cues)
        columns = len(experience.columns)
        if not columns:
            return corrected_quantiles(law, shift, experience.spread)
        missing = sum(not history.trends.is_fresh(1 + column) for column in range(columns))
        # Columns may stand in for each other, but one alone may also hold all that they add.
        lost = math.sqrt(missing / columns)
        spread = experience.spread + lost * (experience.spread_alone - experience.spread)
        cues[OWN_CUES:] = [math.nan] * (len(cues) - OWN_CUES)
        alone = Correction(by_similar + self._regression.predict(cues), experience.spread_alone)
        return doubting_quantiles(law, Correction(shift, spread), alone)
