"""The explanations that compete with "the calibration is right". docs/faults.md has the model."""

from enum import IntEnum

import numpy as np

from hums_pf.calibration.pace import Pace
from hums_pf.filtering import thresholds
from hums_pf.kernels.explanations import (
    BELIEF_COLUMNS,
    BIAS,
    CHANGE,
    LEAST_RISE,
    MEMORY,
    ODDS,
    weigh_rivals,
)

_STEPS_PER_LIFE = 0.1
_STEP_SD = 0.2  # of a whole life's rise
_STALLS_PER_LIFE = 0.05
# A cloud that has slowed down or stopped must be able to return to the law's own pace.
_LEAST_RISE = 0.5


class Rival(IntEnum):
    STEP = 0  # the readings moved at once, up or down
    FASTER = 1
    SLOWER = 2
    STALLED = 3  # the readings have stopped rising, or are falling
    # Faster, with a fading alpha that has nearly kept up. Merged with FASTER's wide fresh onsets,
    # so small a lean would never gather odds.
    STILL_AHEAD = 4


class Explanations:
    def __init__(self, pace: Pace, unit: float) -> None:
        """`unit` is the rise of the readings over a whole life."""
        changes = pace.life / pace.change_cycles
        # Onsets per life; sd of the bias; mean and sd of the change of pace; least rise.
        priors = {
            Rival.STEP: (_STEPS_PER_LIFE, _STEP_SD, 0.0, 0.0, 0.0),
            Rival.FASTER: (changes / 2, 0.0, 1.5, 1.0, _LEAST_RISE),
            Rival.SLOWER: (changes / 2, 0.0, -0.5, 0.15, 0.0),
            Rival.STALLED: (_STALLS_PER_LIFE, 0.0, -1.1, 0.3, 0.0),
            Rival.STILL_AHEAD: (changes / 2, 0.0, 0.2, 0.1, 0.0),
        }
        self._priors = np.array([priors[rival] for rival in Rival])
        unread = MEMORY * priors[Rival.FASTER][0]
        self._faster_to_flag = max(thresholds.FASTER_TO_FLAG, thresholds.FASTER_OVER_PRIOR * unread)
        self._per_unit = 1.0 / unit
        self._per_life = 1.0 / pace.life
        self.beliefs = np.zeros((len(Rival), BELIEF_COLUMNS))
        self.doubt = 0.0  # the probability that some rival is right

    def weigh(
        self, residual: float, sd: float, gain: float, rise: float, law_rise: float, cycles: float
    ) -> None:
        """Take an innovation with this sd, `cycles` after the last."""
        per_unit = self._per_unit
        self.doubt = weigh_rivals(
            self.beliefs,
            self._priors,
            residual * per_unit,
            sd * per_unit,
            gain,
            rise * per_unit,
            law_rise * per_unit,
            cycles * self._per_life,
        )

    @property
    def unexplained(self) -> bool:
        faster = self.beliefs.item(Rival.FASTER, ODDS) * (1.0 - self.doubt)
        return self.doubt > thresholds.DOUBT_TO_FLAG or faster > self._faster_to_flag

    def leader(self, outlier: float | None = None) -> Rival:
        """The likeliest rival. An outlier, given by its residual, that is not even half explained
        by it is a step."""
        rival = Rival(int(self.beliefs[:, ODDS].argmax()))
        if outlier is not None:
            bias = self.beliefs.item(rival, BIAS) / self._per_unit
            if self.doubt < thresholds.DOUBT_TO_DISPUTE or abs(outlier - bias) > abs(outlier) / 2:
                return Rival.STEP
        return rival

    def pace_under(self, rival: Rival, pace: float) -> float:
        """The pace, relative to the law's, if the rival is right and the cloud's is `pace`."""
        least = self._priors.item(rival, LEAST_RISE)
        return pace + self.beliefs.item(rival, CHANGE) * max(pace, least)

    def restore(self, beliefs: list[list[float]]) -> None:
        """A rival that the snapshot did not know starts afresh."""
        self.beliefs.fill(0.0)
        for rival, belief in enumerate(beliefs):
            self.beliefs[rival] = belief

    def clear(self) -> None:
        self.beliefs.fill(0.0)
        self.doubt = 0.0
