"""The filter as it stood before it followed a step in the readings, or a surprising gauge.

It is grown on by the law alone, and never weighed. If the step proves to have been a burst, or the
gauge a slip, the filter goes back to it, and the fault leaves no trace.
"""

from hums_pf.calibration.loading import Calibration
from hums_pf.filtering import thresholds
from hums_pf.filtering.particle_filter import ParticleFilter

# The fallback's prediction can show a return while its spread is under this share of the step.
# Half a step is then 4 of its sds, which it does not stray by as it is grown on.
_SHARP = 0.125


class Fallback:
    def __init__(self, calibration: Calibration, live: ParticleFilter, key: int) -> None:
        self.filter = ParticleFilter(calibration, live.cloud.size, key)
        self._live = live
        self.drop()

    def drop(self) -> None:
        self.active = False
        self.precaution = False  # nothing has been followed yet, but the readings are in dispute
        self.step = 0.0  # the sum of the steps in level since; 0 after a gauge
        self.on_trial = False  # the step was a first reading's from the prior, and is no fault
        self.returning = 0  # readings in a row that are back at the old level
        self.residual = 0.0  # of the last reading that was not

    def keep(self, step: float, *, on_trial: bool = False) -> None:
        """Call before the live filter is moved."""
        if not self.step:
            self.filter.copy_from(self._live)
        self.active = True
        self.precaution = False
        self.step += step
        self.on_trial = on_trial
        self.residual = 0.0
        self.returning = 0

    def keep_in_case(self) -> None:
        """Readings within the gate are weighed while in dispute, and may yet prove a step."""
        if not self.active:
            self.keep(0.0)
            self.precaution = True

    def revert(self) -> None:
        self._live.copy_from(self.filter)
        self.drop()

    def is_back(self, reading: float, residual: float) -> bool:
        """Whether the reading is nearer to the level before the step than to that after it."""
        half = 0.5 * abs(self.step)
        _, mean, spread, sd = self.filter.expect(reading)
        # The part may have outgrown the old cloud, and then there is nothing to go back to.
        if abs(reading - mean) > half + thresholds.SURE_SIGMAS * (spread + sd):
            return False
        # A cloud that has slowly run off has such a residual too, but not all at once.
        if abs(residual + self.step) < half and abs(residual - self.residual + self.step) < half:
            return True
        return spread < _SHARP * abs(self.step) and abs(reading - mean) < half

    def has_returned(self, reading: float, residual: float) -> bool:
        """Count this reading. Returns whether enough in a row are back."""
        self.returning = self.returning + 1 if self.is_back(reading, residual) else 0
        if not self.returning:
            self.residual = residual
        return self.returning >= thresholds.READINGS_TO_CONFIRM

    @property
    def stepped_up(self) -> bool:
        return self.step > 0.0 and not self.on_trial

    @property
    def stepped_down(self) -> bool:
        return self.step < 0.0
