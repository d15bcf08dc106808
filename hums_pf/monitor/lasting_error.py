"""The errors that more readings do not average away, which a cloud leaves out."""

import math

from hums_pf.filtering.evidence import Evidence
from hums_pf.filtering.map_revision import WRONG_SLOPE_SD
from hums_pf.filtering.particle_filter import MapDoubt, ParticleFilter
from hums_pf.monitor.position import Position


class LastingError:
    def __init__(self, particle_filter: ParticleFilter, gauge_sd: float) -> None:
        self._filter = particle_filter
        self._gauge_sd = gauge_sd

    def start(self, position: Position, evidence: Evidence) -> None:
        self._position = position
        self._evidence = evidence

    def sds(self) -> tuple[float, float]:
        """Of the damage, and of the logarithm of its pace.

        Both come in through the features. A gauge reading takes that of the damage into the cloud,
        until the next feature narrows it again.
        """
        doubt = self._filter.map_doubt
        gauge = self._evidence.gauge
        if self._evidence.excess.hidden and gauge.any_accepted:
            # The error over the whole life understates one that began lately.
            lately = min(self._evidence.excess.share, WRONG_SLOPE_SD)
            doubt = MapDoubt(gauge.damage, max(lately, doubt.slope_sd))
        of_slope, of_pace = self._of_slope(doubt) if doubt.slope_sd else (0.0, 0.0)
        if not self._evidence.features_since_gauge:
            return 0.0, of_pace
        # A gauge's own error goes into the h that it revises.
        of_gauge = self._gauge_sd if self._filter.map_is_revised else 0.0
        of_model = self._of_model() if self._filter.model.lasting_error else 0.0
        return math.sqrt(of_model * of_model + of_gauge * of_gauge + of_slope * of_slope), of_pace

    def _of_slope(self, doubt: MapDoubt) -> tuple[float, float]:
        """A wrong slope of h misjudges the growth since h was fixed, and the pace with it."""
        grown = self._filter.damage()[0] - doubt.damage
        if grown < 0 and not self._evidence.gauge.any_accepted:
            return 0.0, 0.0  # a repaired part is still where the last life's gauge fixed h
        return doubt.slope_sd * max(grown, 0.0), doubt.slope_sd

    def _of_model(self) -> float:
        """Two sds never reach back past the damage last known, since damage does not heal."""
        damage = self._filter.damage()[0]
        grown = abs(damage - self._position.origin)
        sd = self._filter.model.lasting_error * self._filter.reading_error(damage)
        return min(sd, 0.5 * grown)
