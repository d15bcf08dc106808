"""Deciding what a reading shows: the damage, a change of pace, or a fault of the sensor.

The cloud assumes that the calibration is right. Rival explanations compete with it over its
innovations, and when one has won, `remedies` changes the cloud to suit.
"""

import math

from hums_pf.calibration.loading import Calibration
from hums_pf.estimate import FLAG_BITS
from hums_pf.filtering import thresholds
from hums_pf.filtering.evidence import Evidence
from hums_pf.filtering.explanations import Explanations
from hums_pf.filtering.fallback import Fallback
from hums_pf.filtering.particle_filter import ParticleFilter
from hums_pf.filtering.remedies import Remedies
from hums_pf.smc.cloud import Expectation

_OUTLIER, _JUMP, _STUCK, _BEYOND_MAP = (
    FLAG_BITS[name] for name in ("outlier", "jump", "stuck", "beyond_map")
)

_SURPRISING = thresholds.SURE_SIGMAS * thresholds.SURE_SIGMAS

# The flags; the reading to weigh; and what the cloud expects of it, or None if it is set aside.
Verdict = tuple[int, float, Expectation | None]


class ReadingScreen:
    def __init__(
        self,
        calibration: Calibration,
        particle_filter: ParticleFilter,
        fallback: Fallback,
        evidence: Evidence,
    ) -> None:
        self._evidence = evidence
        self._filter = particle_filter
        self._fallback = fallback
        self._model = calibration.model
        # An offset that fades moves the level both ways, by up to this much between two times.
        wander = thresholds.SURE_SIGMAS * math.sqrt(2.0) * particle_filter.sensor.fading_offset_sd
        self._max_retreat = max(wander, calibration.filter.max_retreat)
        self._gate = calibration.filter.gate
        self._stuck_after = calibration.filter.stuck_after
        self._follows_drift = calibration.filter.drift
        self._resolution = calibration.measurement.resolution
        h = calibration.measurement.map
        self._direction = h.direction
        scope = self._model.scope
        ends = sorted(h.feature_of(at) for at in (scope.start, scope.start + scope.scale))
        rise = max(ends[1] - ends[0], thresholds.LEAST_RISE_SIGMAS * calibration.measurement.sd)
        self._impossible = thresholds.IMPOSSIBLE_RISES * rise
        self.possible = (ends[0] - self._impossible, ends[1] + self._impossible)
        self.explanations = Explanations(calibration.pace, rise)
        self._remedies = Remedies(
            calibration, particle_filter, fallback, evidence, self.explanations
        )

    def check_stuck(self, reading: float, load: float) -> int:
        """The `stuck` flag, if the reading has been repeated for longer than is credible."""
        run = self._evidence.stuck
        clock = self._evidence.clock
        run.add(reading, clock.age)
        if not self._stuck_after or run.length < self._stuck_after:
            return 0
        if self._resolution:  # a rounded reading repeats until growth has moved it by a step
            h = self._filter.map
            damage = self._filter.damage()[0]
            rate = self._model.mean_rate(damage, load, clock.growing_age)
            grown = damage + rate * (clock.age - run.start_age)
            if (
                abs(h.feature_of(grown) - h.feature_of(damage))
                <= self._stuck_after * self._resolution
            ):
                return 0
        run.condemn()
        return _STUCK

    def check_healthy(self, reading: float) -> int:
        """Before an onset nothing is weighed, but an error code still gets the `outlier` flag."""
        if self._is_possible(reading):
            self._evidence.levels.pass_over()
            if self._evidence.earlier.fell_to > -math.inf:
                self._judge_earlier_fall(reading, healthy=True)
            return 0
        self._evidence.levels.reject()
        return _OUTLIER

    def judge(self, reading: float, key: int, confirmed: bool) -> Verdict:
        """Accept the reading or set it aside, first changing the cloud if a rival has won.

        `confirmed` says that the reading has just confirmed an onset.
        """
        evidence = self._evidence
        fallback = self._fallback
        expectation = self._filter.expect(reading)
        _, mean, spread, sd = expectation
        residual = self._direction * (reading - mean)
        lowest, highest = self._filter.map.feature_range
        flags = 0 if lowest - sd <= reading <= highest + sd else _BEYOND_MAP

        if abs(residual) > self._impossible and not self._is_possible(reading):
            evidence.levels.reject()
            return flags | _OUTLIER, reading, None
        if evidence.earlier.fell_to > -math.inf:
            self._judge_earlier_fall(reading, healthy=False)
        if evidence.sensor.level_unknown:
            self._remedies.learn_sensor(reading, residual, key)
            self.forget_doubts()
            return flags, reading, None
        if fallback.step and fallback.has_returned(reading, residual):
            self._remedies.undo_step()
            return self._judge_afresh(flags | _JUMP, reading)

        outlier = abs(residual) > self._gate * sd and self._is_outlier(reading, expectation)
        if outlier and self._outranks_prior(reading, confirmed):
            return self._judge_afresh(
                flags | self._remedies.follow_first(reading, mean, key), reading
            )
        variance = spread * spread + sd * sd
        gain = 0.0 if outlier else spread * spread / variance
        doubt = self._weigh_rivals(residual, math.sqrt(variance), gain)
        surprising = residual * residual > _SURPRISING * variance
        if not (outlier or surprising or doubt >= thresholds.DOUBT_TO_DISPUTE):
            if evidence.disputed.residuals:
                self._end_dispute()
        elif not (outlier and self._is_repeat()):
            undisputed = self._dispute(reading, mean, outlier)
            if self._must_act(outlier, sd):
                rival = self.explanations.leader(residual if outlier else None)
                flags |= self._remedies.act(rival, undisputed, mean, reading, key)
                return self._judge_afresh(flags, reading)
        return self._conclude(flags, reading, expectation, outlier)

    def _judge_earlier_fall(self, reading: float, *, healthy: bool) -> None:
        """A fall of the readings before a repair was that repair, logged late, unless they now
        fall again or lie below a new part's."""
        evidence = self._evidence
        _, new_part, spread, sd = self._filter.expect(reading)
        level = self._direction * reading
        lowest = evidence.earlier.fell_to - thresholds.SURE_SIGMAS * math.sqrt(2.0) * sd
        if not healthy:  # the prior says nothing of the readings before an onset
            margin = thresholds.SURE_SIGMAS * math.sqrt(spread * spread + sd * sd)
            lowest = max(lowest, self._direction * new_part - margin)
        if level < lowest:
            evidence.sensor.relearn(gain=True)
        evidence.earlier.explain_fall(hides_onset=healthy and level < lowest)

    def _dispute(self, reading: float, mean: float, outlier: bool) -> float:
        """Returns the reading that would be expected had none in dispute been weighed."""
        evidence = self._evidence
        if self._fallback.precaution:
            mean = self._fallback.filter.expect(reading)[1]
        elif self._follows_drift and not outlier:
            self._fallback.keep_in_case()
        residual = self._direction * (reading - mean)
        evidence.disputed.add(residual, evidence.clock.age, evidence.levels.recent, outlier=outlier)
        return mean

    def _end_dispute(self) -> None:
        self._evidence.disputed.clear()
        if self._fallback.precaution:
            self._fallback.drop()

    def _must_act(self, outlier: bool, sd: float) -> bool:
        """A run of outliers is never set aside for good, whatever the rivals make of it."""
        if not self._evidence.disputed.long_enough:
            return False
        if outlier:
            return self._evidence.levels.set_aside + 1 >= thresholds.DISPUTED_TO_ACT
        is_followed = self._follows_drift or self._leans_past_lasting_error(sd)
        return is_followed and self.explanations.doubt > thresholds.DOUBT_TO_ACT

    def _leans_past_lasting_error(self, sd: float) -> bool:
        model = self._model
        return not model.is_bayesian and self._evidence.disputed.median() > model.lasting_error * sd

    def _is_possible(self, reading: float) -> bool:
        return self.possible[0] <= reading <= self.possible[1]

    def _is_repeat(self) -> bool:
        """An error code, or the end of a converter's range, is no evidence of a step."""
        return self._evidence.stuck.length > 1 and bool(self._stuck_after) and not self._resolution

    def _is_outlier(self, reading: float, expectation: Expectation) -> bool:
        predicted, mean, spread, sd = expectation
        if abs(reading - mean) <= self._gate * math.sqrt(spread * spread + sd * sd):
            return False
        # A skewed cloud can reach a reading that is many sigmas from its mean.
        return not self._filter.has_particle_near(reading, predicted, max(self._gate * sd, spread))

    def _outranks_prior(self, reading: float, confirmed: bool) -> bool:
        """Before any evidence, a reading that could be true outranks the prior's guess."""
        first = not self._evidence.levels.accepted and not self._evidence.gauge.any_accepted
        return confirmed or (first and self._remedies.is_credible(reading))

    def _weigh_rivals(self, residual: float, sd: float, gain: float) -> float:
        evidence = self._evidence
        pace = evidence.pace
        if evidence.clock.usage >= pace.lookup_usage:
            self._remedies.look_up_pace()
        cycles, usage = evidence.levels.judge(evidence.clock)
        law_rise = pace.law_rise * usage
        rise = 0.0 if pace.dormant else pace.pace * law_rise
        self.explanations.weigh(residual, sd, gain, rise, law_rise, cycles)
        return self.explanations.doubt

    def _conclude(
        self, flags: int, reading: float, expectation: Expectation, outlier: bool
    ) -> Verdict:
        evidence = self._evidence
        if outlier:
            evidence.levels.reject()
            return flags | _OUTLIER, reading, None
        _, mean, spread, sd = expectation
        gain = spread * spread / (spread * spread + sd * sd)
        margin = self._gate * (spread + sd)
        evidence.levels.accept(
            self._direction * reading,
            self._direction * (mean + gain * (reading - mean)),
            thresholds.SURE_SIGMAS * sd * math.sqrt(gain),
            margin if margin > self._max_retreat else self._max_retreat,
            evidence.clock,
        )
        evidence.gauge.match()
        if self._fallback.on_trial and evidence.levels.accepted > thresholds.DISPUTED_TO_ACT:
            self._fallback.drop()
        return flags, reading, expectation

    def _judge_afresh(self, flags: int, reading: float) -> Verdict:
        """After the cloud was changed, against which the rivals have no evidence yet."""
        self.forget_doubts()
        if not self._filter.sensor.rebased:
            # Follow as far as the model can go, should the readings be beyond even that.
            low, high = sorted(map(self._filter.map.feature_of, self._filter.dynamics.limits))
            reading = min(max(reading, low), high)
        expectation = self._filter.expect(reading)
        return self._conclude(flags, reading, expectation, self._is_outlier(reading, expectation))

    def forget_doubts(self) -> None:
        evidence = self._evidence
        self.explanations.clear()
        self._end_dispute()
        evidence.levels.judge(evidence.clock)
        evidence.pace.expire()
