"""The law's forecasts, on the clock that the fleet's experience gives this unit."""

from collections.abc import Sequence
from typing import NamedTuple

from hums_pf.calibration.experience import Experience
from hums_pf.estimate import DamageBand
from hums_pf.kernels.jit import Doubles
from hums_pf.kernels.memory import doubles
from hums_pf.prognosis.distribution import RulDistribution, sorted_quantile
from hums_pf.prognosis.experience.column_screen import ColumnScreen
from hums_pf.prognosis.experience.history import Corrector
from hums_pf.prognosis.experience.warp import KNOT_CHANCES, TimeWarp
from hums_pf.prognosis.forecaster import Forecaster
from hums_pf.prognosis.future_load import FutureLoad

# The law runs this many horizons ahead, since the correction may bring a long life within one.
_HORIZONS = 10.0
# Why past lives are set aside, if they are. Snapshots hold these values.
_FOR_NEWS = 1.0
_FOR_MID_LIFE = 2.0


class Moment(NamedTuple):
    """What a forecast needs to know of the last row."""

    age: float
    key: int
    expected_load: FutureLoad


class CorrectedForecaster:
    def __init__(
        self, experience: Experience, law: Forecaster, horizon: float, particles: int
    ) -> None:
        self._corrector = Corrector(experience, horizon)
        self._history = self._corrector.history
        self.screen = ColumnScreen(experience)
        self._is_mid_life = experience.is_mid_life
        self._zone = experience.zone
        self._start = experience.feature_start
        self._law = law
        self._horizon = horizon
        self._scratch = doubles(particles)
        self._set_aside = doubles(1)
        self._warp: tuple[int, TimeWarp] | None = None  # with the key of the row that it is for

    def begin(self, cycle: float) -> None:
        """Past lives would take a worn part for a new one, if they missed the start of its life."""
        if self._is_mid_life(cycle):
            self._set_aside[0] = _FOR_MID_LIFE

    @property
    def missed_start(self) -> bool:
        return self._set_aside.item() == _FOR_MID_LIFE or self._history.trends.began_late()

    def advance(self, nominal_cycles: float) -> None:
        self._history.advance(nominal_cycles)

    def read(self, feature: float, further: Sequence[float]) -> None:
        self._history.add(feature, further)
        self.screen.judge(further, self._history.trends)

    def set_aside(self) -> None:
        """Leave the rest of this life to the law, which can use news that past lives never had."""
        self._set_aside[0] = self._set_aside.item() or _FOR_NEWS

    def restart(self) -> None:
        self._history.clear()
        self.screen.clear()
        self._set_aside[0] = 0.0
        self._warp = None

    def rehearse(self) -> None:
        """Load every kernel, whether or not the rehearsal's rows look familiar. Restart after."""
        self._history.add(self._start, ())
        warp = self._corrector.warp([self._horizon] * len(KNOT_CHANCES), 1.0)
        warp.apply(doubles(1), self._horizon, self._scratch)

    def arrays(self) -> list[Doubles]:
        return [*self._history.arrays(), self._set_aside]

    def weight(self, expected_load: FutureLoad) -> float:
        """How much the experience counts, from 0 to 1. At 0 the law is to be asked instead."""
        if self._zone < 0 or self._set_aside.item() or not expected_load.factor:
            return 0.0
        return self._corrector.familiarity()

    def rul_samples(
        self, zone: int, load: FutureLoad, now: Moment, horizon: float | None = None
    ) -> RulDistribution:
        """The samples are lent until the next call."""
        horizon = horizon or self._horizon
        if zone == self._zone and load == now.expected_load and horizon <= self._horizon:
            samples = self._law_samples(zone, load, now, horizon)
            warp = self._warp_of(now, samples)
        else:
            warp = self._warp_of(now)
            samples = self._law_samples(zone, load, now, horizon)
        warp.in_cycles(load.cycles_for).apply(samples, horizon, self._scratch)
        return RulDistribution(samples, horizon)

    def damage_after(
        self, cycle: float, cycles: float, load: FutureLoad, now: Moment
    ) -> DamageBand:
        warp = self._warp_of(now).in_cycles(load.cycles_for)
        return self._law.damage_after(cycle, now.age, warp.law_time(cycles), load, now.key)

    def _law_samples(self, zone: int, load: FutureLoad, now: Moment, horizon: float) -> Doubles:
        reach = _HORIZONS * max(horizon, self._horizon)
        return self._law.rul_samples(zone, now.age, load, now.key, reach).samples

    def _warp_of(self, now: Moment, samples: Doubles | None = None) -> TimeWarp:
        """`samples` are the law's for the fleet's zone and the expected load, if already drawn."""
        if self._warp is None or self._warp[0] != now.key:
            if samples is None:
                samples = self._law_samples(self._zone, now.expected_load, now, self._horizon)
            law = [sorted_quantile(samples, chance) for chance in KNOT_CHANCES]
            self._warp = (now.key, self._corrector.warp(law, now.expected_load.factor))
        return self._warp[1]
