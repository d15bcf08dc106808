"""The error in the damage that more readings do not average away, which a cloud leaves out."""

import math

from hums_pf.filtering.evidence import Evidence
from hums_pf.filtering.particle_filter import ParticleFilter
from hums_pf.monitor.position import Position


class LastingError:
    def __init__(self, particle_filter: ParticleFilter, gauge_sd: float) -> None:
        self._filter = particle_filter
        self._gauge_sd = gauge_sd

    def start(self, position: Position, evidence: Evidence) -> None:
        self._position = position
        self._evidence = evidence

    def sd(self) -> float:
        """Both parts come in through the features, so there is none just after a gauge reading."""
        if self._evidence.levels.accepted_age <= self._evidence.gauge.age:
            return 0.0
        # A gauge's own error goes into the h that it revises.
        of_gauge = self._gauge_sd if self._filter.map_is_revised else 0.0
        if not self._filter.model.lasting_error:
            return of_gauge
        of_model = self._of_model()
        return math.sqrt(of_model * of_model + of_gauge * of_gauge)

    def _of_model(self) -> float:
        """Two sds never reach back past the damage last known, since damage does not heal."""
        damage = self._filter.damage()[0]
        grown = abs(damage - self._position.origin)
        sd = self._filter.model.lasting_error * self._filter.reading_error(damage)
        return min(sd, 0.5 * grown)
