"""The public face of the filter: one Monitor follows one part."""

import math
from numbers import Integral
from typing import Any

from hums_pf.calibration.loading import Calibration
from hums_pf.calibration.revising import with_map
from hums_pf.calibration.settings import MAX_PARTICLES, MIN_PARTICLES
from hums_pf.config.section import MAX_MAGNITUDE
from hums_pf.errors import InputError
from hums_pf.estimate import (
    ALERTS,
    DamageBand,
    Estimate,
    ZoneEstimate,
    flag_bits,
    flag_names,
    trust_of,
)
from hums_pf.kernels.jit import Singles
from hums_pf.kernels.memory import singles
from hums_pf.monitor.arguments import (
    Feature,
    Schedule,
    checked_event,
    checked_schedule,
    feature_values,
    optional_number,
    within,
)
from hums_pf.monitor.migration import from_format_1
from hums_pf.monitor.outlook import Outlook
from hums_pf.monitor.rehearsal import rehearse
from hums_pf.monitor.snapshot import pack, unpack, unpack_arrays
from hums_pf.monitor.tracker import Tracker
from hums_pf.prognosis.alert import alert_level
from hums_pf.prognosis.distribution import RulDistribution
from hums_pf.prognosis.future_load import FutureLoad
from hums_pf.prognosis.load_limit import highest_load
from hums_pf.smc.measurement import MeasurementMap

# A probability that rests on 10 particles scatters by about a third of itself between seeds.
_PARTICLES_PER_RISK = 10
_PLAIN = (float, int)
_NO_PROGNOSIS = ZoneEstimate(None, None, None, None, None, None, None, None)


def _revived(calibration: Calibration, seed: int, particles: int, snapshot: bytes) -> "Monitor":
    monitor = Monitor(calibration, seed, particles)
    monitor.restore(snapshot)
    return monitor


class Monitor:
    """Estimates depend only on the calibration, the seed, the particle count and the readings.

    Every array is allocated here. A Monitor must not be used by two threads at once.
    """

    def __init__(
        self, calibration: Calibration, seed: int = 0, particles: int | None = None
    ) -> None:
        if not isinstance(calibration, Calibration):
            raise InputError("a Monitor needs a Calibration, as load_calibration returns")
        size = calibration.particles if particles is None else particles
        if not isinstance(size, Integral) or not MIN_PARTICLES <= size <= MAX_PARTICLES:
            raise InputError(
                f"particles must be a whole number from {MIN_PARTICLES} to {MAX_PARTICLES:,}, "
                f"not {size!r}"
            )
        if not isinstance(seed, Integral):
            raise InputError(f"seed must be a whole number, not {seed!r}")
        self.calibration: Calibration = calibration
        self.seed: int = int(seed)
        self.particles: int = int(size)
        self._tracker: Tracker = Tracker(calibration, self.seed, self.particles)
        self._outlook: Outlook = self._tracker.outlook
        self._scratch: Singles = singles(self.particles)
        self._columns: int = len(calibration.feature_columns)

    def __reduce__(self) -> tuple[Any, ...]:
        """Copies and pickles go through a snapshot: a plain copy would part the arrays from their
        views."""
        return _revived, (self.calibration, self.seed, self.particles, self.snapshot())

    def __repr__(self) -> str:
        return (
            f"<Monitor of {self.calibration.name!r} at cycle {self.cycle}, "
            f"seed {self.seed}, {self.particles} particles>"
        )

    @property
    def cycle(self) -> float | None:
        """The cycle of the last row, or None before the first."""
        return self._tracker.cycle

    @property
    def measurement_map(self) -> MeasurementMap:
        """h, as the gauge readings so far have revised it."""
        return self._tracker.measurement_map

    @property
    def finest_risk(self) -> float:
        """The least probability that this many particles can tell from 0."""
        return min(_PARTICLES_PER_RISK / self.particles, 0.5)

    @property
    def flagged_columns(self) -> dict[str, tuple[str, ...]]:
        """For `beyond_experience` and `stuck_column`, while they stand, the columns at fault."""
        return self._tracker.flagged_columns()

    @property
    def missed_start(self) -> bool:
        """True while past lives are not used because the start of this life went unread."""
        experience = self._outlook.experience
        return experience is not None and experience.missed_start

    def details(self) -> dict[str, float | None]:
        """`Estimate.details` as they stand, without the cost of a forecast."""
        return self._tracker.details()

    def observe(
        self,
        cycle: float,
        feature: Feature,
        load: float | None = None,
        gauge: float | None = None,
        event: str | None = None,
    ) -> None:
        """Take one row. `load` is the load since the row before; None means the planned load.

        `event` is "sensor" (replaced or recalibrated) or "repair" (damage removed), and took place
        before this row's feature and gauge were read. A value that is missing or absurd is flagged
        in the estimate. A row that cannot be placed raises InputError and changes nothing.
        """
        event = None if event is None else checked_event(event)  # `check` does not return it
        cycle, values, load, gauge = self.check(cycle, feature, load, gauge, event)
        self._tracker.take_row(cycle, values, load, gauge, event)

    def check(
        self,
        cycle: float,
        feature: Feature,
        load: float | None = None,
        gauge: float | None = None,
        event: str | None = None,
    ) -> tuple[float, tuple[float, ...], float | None, float | None]:
        """The row as plain floats; raises whatever `observe` would, and changes nothing."""
        is_plain = type(cycle) in _PLAIN and abs(cycle) <= MAX_MAGNITUDE  # the quick way
        cycle = float(cycle) if is_plain else within("cycle", cycle, -MAX_MAGNITUDE)
        is_plain = isinstance(feature, float)
        values = (float(feature),) if is_plain else feature_values(feature, self._columns)  # type: ignore[arg-type]
        if len(values) != self._columns:
            columns = self.calibration.feature_columns
            raise InputError(
                f"a reading needs {len(columns)} values ({', '.join(columns)}), not {len(values)}"
            )
        load = None if load is None else optional_number("load", load)
        event = None if event is None else checked_event(event)
        last = self._tracker.cycle
        if last is not None and cycle <= last:
            if cycle < last:
                raise InputError(f"cycle {cycle:.15g} comes after {last:.15g}; cycles must rise")
            if (gauge is None and event is None) or not all(map(math.isnan, values)):
                raise InputError(
                    f"cycle {cycle:.15g} is repeated; only a gauge reading or an event on its own "
                    "may do that"
                )
        return cycle, values, load, None if gauge is None else optional_number("gauge", gauge)

    def forecast(self, load: Schedule = None) -> Estimate:
        """The estimate now. With `load`, as it would be under that load from now on.

        `load` may be a schedule, [(cycles, load), ...], whose last load goes on.
        """
        tracker = self._tracker
        calibration = self.calibration
        settings = calibration.prognosis
        future = self._future(load)
        damage, damage_lo, damage_hi = self._outlook.damage_now()
        zones = {
            zone.name: _NO_PROGNOSIS
            if tracker.waiting
            else self._outlook.rul_samples(index, future).summarise(
                settings.level, settings.look_ahead, self._scratch
            )
            for index, zone in enumerate(calibration.hazards)
        }
        first = zones[calibration.hazards[0].name]
        inspect_in = None if tracker.waiting else self._outlook.inspect_in(future)
        flags = self._flags(damage, first, inspect_in)
        trust = trust_of(flags)
        held = self._outlook.held_alert if load is None or self._outlook.sensor_suspect else 0
        least = ALERTS.index("caution" if trust == "unreliable" else "ok")
        return Estimate(
            cycle=self.cycle,
            damage=damage,
            damage_lo=damage_lo,
            damage_hi=damage_hi,
            rul=first.rul,
            rul_mean=first.rul_mean,
            rul_lo=first.rul_lo,
            rul_hi=first.rul_hi,
            rul_3sigma_lo=first.rul_3sigma_lo,
            rul_3sigma_hi=first.rul_3sigma_hi,
            p_outlives_horizon=first.p_outlives_horizon,
            p_fail_soon=first.p_fail_soon,
            alert=ALERTS[max(least, held, alert_level(calibration.alert, first.rul_lo))],
            flags=flags,
            alpha=tracker.alpha(),
            zones=zones,
            details=self.details(),
            trust=trust,
            inspect_in=inspect_in,
            effective_particles=tracker.effective_particles,
            onset_indicator=tracker.onset_indicator,
        )

    def _flags(
        self, damage: float, first: ZoneEstimate, inspect_in: float | None
    ) -> tuple[str, ...]:
        tracker = self._tracker
        model = self.calibration.model
        lowest, highest = model.known_range
        highest = min(highest, self.calibration.measurement.gauged_to)
        standing = {
            "beyond_horizon": bool(first.p_outlives_horizon),
            "in_hazard_zone": damage >= self.calibration.hazards[0].lower,
            "healthy": tracker.waiting,
            "beyond_model": not lowest <= damage <= highest or damage >= model.max_damage,
            "inspection_due": inspect_in == 0,
            "provisional": self.calibration.prognosis.provisional,
        }
        return flag_names(tracker.flags() | flag_bits(standing))

    def rul_distribution(self, zone: str | None = None, load: Schedule = None) -> RulDistribution:
        """The whole distribution behind the estimate, for the named hazard zone or the first."""
        if self._tracker.waiting:
            raise InputError("there is no RUL yet: the part is healthy, with no confirmed onset")
        lent = self._outlook.rul_samples(self._zone(zone), self._future(load))
        return RulDistribution(lent.samples.copy(), lent.horizon)

    def damage_at(self, cycle: float, load: Schedule = None) -> DamageBand:
        """The damage predicted for a cycle, now or later."""
        cycle = within("cycle", cycle, self.cycle or 0.0)
        cycles = 0.0 if self._tracker.waiting else cycle - (self.cycle or 0.0)
        return self._outlook.damage_after(cycle, cycles, self._future(load))

    def highest_load(self, cycles: float, risk: float, zone: str | None = None) -> float | None:
        """The highest planned load that lasts `cycles` more, failing with probability <= `risk`.

        None if no load is low enough, or while the part is healthy.
        """
        cycles = within("cycles", cycles, 1e-20)
        risk = within("risk", risk, 0.0, 1.0)
        if min(risk, 1.0 - risk) < self.finest_risk * (1 - 1e-9):
            raise InputError(
                f"a risk of {risk:g} cannot be resolved with {self.particles:,} particles; "
                f"use more particles, or a risk at least {self.finest_risk:g} from 0 and 1"
            )
        index = self._zone(zone)
        tracker = self._tracker
        if tracker.waiting:
            return None
        return highest_load(
            lambda load: self._outlook.rul_samples(index, self._future(load), cycles),
            self.calibration.load,
            risk,
        )

    def revised_calibration(self) -> Calibration:
        """The calibration with h as revised by the gauge. Save its `text`."""
        return with_map(self.calibration, self.measurement_map)

    def snapshot(self) -> bytes:
        """The whole state, from which `restore` continues bit for bit."""
        header, arrays = self._tracker.snapshot()
        return pack({"identity": self._identity(), **header}, arrays)

    def restore(self, data: bytes) -> None:
        """Continue from a snapshot of a Monitor with this calibration, seed and particle count."""
        version, header, packed = unpack(bytes(data), self._identity())
        if version == 1:
            header = from_format_1(header, self.calibration)
        self._tracker.restore(header, unpack_arrays(packed, self._tracker.layout(header)))

    def rehearse_worst_case(self) -> None:
        """Do the most work that one row and its forecast can take, and leave no trace of it.

        Time it to get a bound on latency. It also loads every kernel that a row could need.
        """
        saved = self.snapshot()
        try:
            rehearse(self._tracker, self.calibration, self.forecast)
        finally:
            self.restore(saved)

    def _identity(self) -> dict[str, object]:
        checksum = self.calibration.checksum
        return {"calibration": checksum, "seed": self.seed, "particles": self.particles}

    def _future(self, load: Schedule) -> FutureLoad:
        if load is None:
            return self._outlook.future_load()
        spells, last = checked_schedule(load)
        settings = self.calibration.load
        before = tuple((cycles, settings.factor(spell)) for cycles, spell in spells)
        return FutureLoad(settings.factor(last), settings.log_sd, before)

    def _zone(self, name: str | None) -> int:
        names = [zone.name for zone in self.calibration.hazards]
        if name is not None and name not in names:
            raise InputError(f"there is no hazard zone {name!r}; the zones are {', '.join(names)}")
        return 0 if name is None else names.index(name)
