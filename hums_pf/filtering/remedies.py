"""Changing the cloud to suit an explanation that has won.

Damage does not heal, so a step towards health is the sensor's; a step towards failure is followed.
A method that returns a number returns the row's flags.
"""

import math

from hums_pf.calibration.loading import Calibration
from hums_pf.estimate import FLAG_BITS
from hums_pf.filtering import thresholds
from hums_pf.filtering.evidence import Evidence
from hums_pf.filtering.explanations import Explanations, Rival
from hums_pf.filtering.fallback import Fallback
from hums_pf.filtering.map_revision import align_map
from hums_pf.filtering.particle_filter import ParticleFilter
from hums_pf.kernels import keys

_JUMP, _DRIFT = (FLAG_BITS[name] for name in ("jump", "drift"))


class Remedies:
    def __init__(
        self,
        calibration: Calibration,
        particle_filter: ParticleFilter,
        fallback: Fallback,
        evidence: Evidence,
        explanations: Explanations,
    ) -> None:
        self._filter = particle_filter
        self._fallback = fallback
        self._evidence = evidence
        self._explanations = explanations
        self._model = calibration.model
        self._life = calibration.pace.life
        self._life_usage = calibration.life_usage
        self._direction = calibration.measurement.map.direction

    def act(self, rival: Rival, undisputed: float, mean: float, reading: float, key: int) -> int:
        """`mean` is the expected reading; `undisputed`, that had none in dispute been weighed."""
        run = self._evidence.disputed
        gauge = self._evidence.gauge
        typical = undisputed + self._direction * run.median()
        noise = self._filter.sensor.noise(mean)
        fell = self._direction * typical < run.level_before - thresholds.FALL_SIGMAS * noise
        map_is_wrong = gauge.unmatched and (run.median() < 0 or run.start_age <= gauge.age)
        if map_is_wrong and not fell and self.is_credible(typical):
            align_map(self._filter, typical, 0.0, gauge.damage)
            return _JUMP
        if rival is Rival.STEP and (fell or run.leans_up):
            return self._take_step(typical, undisputed, key)
        return self._change_pace(rival, self._filter.damage_between(reading, mean), key)

    def _take_step(self, typical: float, mean: float, key: int) -> int:
        fallback = self._fallback
        if fallback.precaution:
            fallback.revert()
        elif fallback.step * self._direction * (typical - mean) < 0:
            self.undo_step()  # what is left of the earlier step is then judged as one
            _, mean, spread, sd = self._filter.expect(typical)
            if abs(typical - mean) < thresholds.SURE_SIGMAS * sd + min(spread, sd):
                return _JUMP
        step = self._direction * (typical - mean)
        if not fallback.step:
            self._evidence.pace.mark()
        fallback.keep(step)
        if step > 0:
            self._resume_growth()
            self._widen(self._filter.damage_between(typical, mean), key)
        else:
            self._filter.rebase(typical, key, gain_unknown=True)
            self._evidence.levels.forget_peak()
        return _JUMP

    def undo_step(self) -> None:
        self._fallback.revert()
        self._evidence.levels.forget_peak()
        self._evidence.pace.undo()

    def _change_pace(self, rival: Rival, error: float, key: int) -> int:
        pace = self._evidence.pace
        wanted = self._explanations.pace_under(rival, 0.0 if pace.dormant else pace.pace)
        self._widen(error, key)
        if rival in (Rival.FASTER, Rival.STILL_AHEAD):
            least = 1.0 if pace.dormant else pace.pace
            self._filter.set_pace(min(max(wanted, least), thresholds.MOST_SPEED_UP * max(least, 1)))
            self._resume_growth()
        else:
            pace.slow_down(stalled=rival is Rival.STALLED)
            self.look_up_pace()
        return _DRIFT

    def _resume_growth(self) -> None:
        self._evidence.pace.speed_up(
            self._evidence.clock.age + thresholds.SETTLING_LIVES * self._life,
            ungrown=not self._filter.has_grown(),
        )

    def _widen(self, damage_sd: float, key: int) -> None:
        self._filter.widen(damage_sd, thresholds.REOPENED_GROWTH_SD, key + keys.WIDEN)

    def follow_first(self, reading: float, mean: float, key: int) -> int:
        """A log may begin in mid-life. One that begins far below the prior is a sensor's fault
        as likely as not, and stays flagged. So does one far above it, from a sensor in doubt."""
        evidence = self._evidence
        step = self._direction * (reading - mean)
        in_doubt = evidence.earlier.stepped_up or evidence.sensor_seems_weak
        evidence.pace.mark()
        self._fallback.keep(step, on_trial=step > 0 and not in_doubt)
        self._filter.widen(self._filter.damage_between(reading, mean), 0.0, key + keys.WIDEN)
        return _JUMP

    def learn_sensor(self, reading: float, residual: float, key: int) -> None:
        """The first reading of a changed sensor shows its level, and nothing of the damage."""
        evidence = self._evidence
        fallback = self._fallback
        if fallback.step and fallback.is_back(reading, residual):
            self.undo_step()
        elif fallback.stepped_down:  # the damage was kept, and the faulty sensor is gone
            fallback.drop()
        change = evidence.sensor
        self._filter.rebase(reading, key, gain_unknown=change.gain_unknown, gain=change.likely_gain)
        change.learnt()
        evidence.levels.forget_peak()
        level = self._direction * reading
        evidence.levels.accept(level, level, math.inf, math.inf, evidence.clock)
        evidence.gauge.match()

    def look_up_pace(self) -> None:
        clock = self._evidence.clock
        model = self._model
        if self._evidence.pace.dormant:  # growth may resume at any time, at the law's own pace
            self._filter.set_pace(1.0)
        damage = self._filter.damage()[0]
        rate = model.mean_rate(damage, model.load.nominal, clock.growing_age)
        prior = model.pace_prior()
        alpha = self._filter.alpha()
        pace = 1.0
        unusual = False
        if prior and alpha is not None:
            pace = alpha / prior.mean
            unusual = prior.is_unusual(alpha, clock.growing_age)
        self._evidence.pace.look_up(
            pace,
            abs(rate * self._filter.map.curve.slope(damage)),
            clock.usage + thresholds.RISE_LOOKUP_LIVES * self._life_usage,
            unusual=unusual,
        )
        if self._filter.has_lost_gain() and not self._evidence.excess.hidden:
            self._evidence.pace.slow_down(stalled=False)

    def is_credible(self, reading: float) -> bool:
        scope = self._model.scope
        damage = self._filter.map.damage_of(reading)
        return scope.start - scope.scale <= damage <= scope.top + scope.scale
