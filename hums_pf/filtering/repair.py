"""What outlasts a repair. It mends the part, and leaves the sensor as it was."""

from dataclasses import replace

from hums_pf.filtering import thresholds
from hums_pf.filtering.evidence import (
    EarlierDoubts,
    Evidence,
    GaugeExcess,
    LevelHistory,
    SensorChange,
)
from hums_pf.filtering.fallback import Fallback
from hums_pf.filtering.particle_filter import ParticleFilter


def evidence_after_repair(
    before: Evidence, particle_filter: ParticleFilter, fallback: Fallback
) -> Evidence:
    """Call while the filters still hold the life that is ending."""
    change = before.sensor
    is_learnt = before.levels.accepted and not change.gain_unknown
    gain = particle_filter.sensor.changed_gain() if is_learnt else change.likely_gain
    # A fall that nothing has confirmed may have been this repair, logged late.
    settled = fallback.filter if fallback.stepped_down else particle_filter
    changed = change.replaced or change.gain_unknown or settled.sensor.rebased
    return Evidence(
        stuck=replace(before.stuck, start_age=before.stuck.start_age - before.clock.age),
        levels=LevelHistory(set_aside=before.levels.set_aside),
        excess=replace(before.excess, trusted_usage=0.0) if before.excess.hidden else GaugeExcess(),
        sensor=SensorChange(
            replaced=change.replaced,
            level_unknown=changed,
            gain_unknown=changed,
            # A fast part can pass for a high gain, which would make the next life's forecasts late.
            likely_gain=min(max(gain, thresholds.WEAK_GAIN), 1.0),
        ),
        earlier=_open_doubts(before, particle_filter, fallback),
    )


def _open_doubts(
    before: Evidence, particle_filter: ParticleFilter, fallback: Fallback
) -> EarlierDoubts:
    if not before.levels.accepted:  # this life had no reading, and so settled nothing
        return before.earlier
    flat = before.pace.flat and particle_filter.has_grown() and not before.excess.of_old_sensor
    doubts = EarlierDoubts(
        flat=flat or before.earlier.flat,
        stepped_up=fallback.stepped_up,
        hides_onset=before.earlier.hides_onset,
    )
    if fallback.stepped_down or before.levels.dropped:
        doubts.fell_to = before.levels.level
    return doubts
