"""The error in the damage that more readings do not average away, which a cloud leaves out."""

from hums_pf.filtering.evidence import Evidence
from hums_pf.filtering.particle_filter import ParticleFilter
from hums_pf.monitor.position import Position


class LastingError:
    def __init__(self, particle_filter: ParticleFilter) -> None:
        self._filter = particle_filter

    def start(self, position: Position, evidence: Evidence) -> None:
        self._position = position
        self._evidence = evidence

    def sd(self) -> float:
        """Two sds never reach back past the damage last known, since damage does not heal."""
        sds = self._filter.model.lasting_error
        if not sds or self._evidence.levels.accepted_age <= self._evidence.gauge.age:
            return 0.0
        damage = self._filter.damage()[0]
        grown = abs(damage - self._position.origin)
        return min(sds * self._filter.reading_error(damage), 0.5 * grown)
