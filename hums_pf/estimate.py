"""What a Monitor says about its part at one cycle."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from itertools import takewhile
from typing import Any

ALERTS = ("ok", "caution", "warning")
TRUSTS = ("good", "check", "unreliable")

# Each flag has the trust that it leaves, and a sentence on what to do. Its position is its bit on
# the wire and in snapshots: only ever append.
_FLAGS = {
    "missing": ("good", "the feature was absent, NaN or infinite; the damage was predicted only"),
    "outlier": ("check", "the reading was implausible and was set aside; watch the next ones"),
    "jump": ("check", "the readings stepped and the filter allowed for it; watch the next ones"),
    "drift": ("check", "the pace changed and the growth factor was reopened; watch the next rows"),
    "stuck": ("unreliable", "the sensor repeats one value and is not believed; mend or replace it"),
    "gap": ("good", "readings were absent for longer than a tenth of the horizon"),
    "gauge": ("good", "a gauge reading corrected the damage and the measurement map"),
    "bad_gauge": ("check", "the gauge reading is not credible and was held back; check the entry"),
    "bad_load": (
        "check",
        "the load is negative or far from the nominal, so the planned load was used; check its "
        "unit, such as percent for a share",
    ),
    "zero_load": ("good", "the load was zero, so the damage did not grow"),
    "beyond_map": ("good", "the reading lies past the ends of the measurement map"),
    "beyond_horizon": (
        "good",
        "so many particles outlive the horizon that some RUL figures are null",
    ),
    "in_hazard_zone": ("good", "the damage has probably reached the hazard zone"),
    "damage_fell": (
        "unreliable",
        "the readings fell, which damage cannot explain; check the sensor and read a gauge",
    ),
    "healthy": ("good", "no onset of damage is confirmed yet, so there is no RUL"),
    "beyond_model": (
        "check",
        "the damage is outside the range that the calibration was made for; inspect the part",
    ),
    "unexplained": ("check", "the latest readings do not follow the law; wait for more of them"),
    "pace_changed": ("check", "growth has lately sped up; expect the RUL to move as it settles"),
    "unusual_pace": (
        "check",
        "the growth factor is far outside its prior; check that the calibration suits this part",
    ),
    "flat_readings": (
        "check",
        "the readings rose too slowly, from slow growth or a failing sensor; read a gauge",
    ),
    "unconfirmed_step": (
        "check",
        "the readings stepped towards failure and were followed; read a gauge to settle it",
    ),
    "sensor_failed": (
        "unreliable",
        "the latest readings were all set aside; mend or replace the sensor",
    ),
    "unread": ("check", "no reading for a tenth of a typical life; take one, or read a gauge"),
    "unsettled_gauge": ("check", "a gauge reading disagrees with the features; read it again"),
    "repeated_gauge": (
        "good",
        "the gauge repeats its last value and was ignored; leave it empty between inspections",
    ),
    "load_off_plan": (
        "good",
        "the load departs from the plan, and the more damaging is forecast; revise the plan",
    ),
    "inspection_due": ("good", "by usage alone the part is due for inspection; read a gauge"),
    "repaired": ("good", "the part was repaired, so the damage starts afresh"),
    "unknown_regime": (
        "check",
        "the reading was taken in a regime with no baseline and was not scored; fit one for it",
    ),
    "beyond_experience": (
        "check",
        "a further column reads as it did in no past life; check its sensor and its unit, and "
        "whether the part now wears faster",
    ),
    "stuck_column": (
        "check",
        "one of several columns repeats one value, which can hide a fault; mend its sensor",
    ),
    "hidden_growth": (
        "check",
        "a gauge found more growth than the readings showed; check the sensor, and go on gauging",
    ),
    "provisional": (
        "check",
        "the calibration was fitted to runs with almost no wear, so the life is a guess; keep your "
        "own inspection interval, and fit again once units have worn",
    ),
}
FLAGS = {name: sentence for name, (_, sentence) in _FLAGS.items()}
FLAG_BITS = {name: 1 << position for position, name in enumerate(FLAGS)}
FLAG_TRUST = {name: trust for name, (trust, _) in _FLAGS.items()}


def flag_bits(holds: Mapping[str, bool]) -> int:
    """The bits of the flags that hold."""
    return sum([FLAG_BITS[name] for name, does in holds.items() if does])


def flag_names(bits: int) -> tuple[str, ...]:
    return tuple([name for name, bit in FLAG_BITS.items() if bits & bit]) if bits else ()


def trust_of(flags: Iterable[str]) -> str:
    """The least trust that any of these flags leaves."""
    least = "good"
    for flag in flags:
        least = max(least, FLAG_TRUST.get(flag, "check"), key=TRUSTS.index)
    return least


TABLE_COLUMNS = (
    "unit",
    "cycle",
    "damage",
    "damage_lo",
    "damage_hi",
    "rul",
    "rul_lo",
    "rul_hi",
    "p_fail_soon",
    "inspect_in",
    "alert",
    "trust",
    "flags",
)


@dataclass(frozen=True, slots=True)
class ZoneEstimate:
    """Remaining life against one hazard zone. None means beyond the horizon.

    While a part is `healthy` there is no prognosis, and the probabilities are None too.
    """

    rul: float | None
    rul_mean: float | None
    rul_lo: float | None
    rul_hi: float | None
    rul_3sigma_lo: float | None
    rul_3sigma_hi: float | None
    p_outlives_horizon: float | None
    p_fail_soon: float | None


@dataclass(frozen=True, slots=True)
class DamageBand:
    """The damage at one cycle, with its interval."""

    cycle: float
    damage: float
    damage_lo: float
    damage_hi: float


@dataclass(frozen=True, slots=True)
class Estimate:
    """The RUL fields are those of the first hazard zone; `zones` has every zone by name."""

    cycle: float | None
    damage: float
    damage_lo: float
    damage_hi: float
    rul: float | None
    rul_mean: float | None
    rul_lo: float | None
    rul_hi: float | None
    rul_3sigma_lo: float | None
    rul_3sigma_hi: float | None
    p_outlives_horizon: float | None
    p_fail_soon: float | None
    alert: str
    flags: tuple[str, ...]
    alpha: float | None
    zones: Mapping[str, ZoneEstimate] = field(default_factory=dict)
    details: Mapping[str, float | None] = field(default_factory=dict)  # the model's own figures
    trust: str = "good"
    inspect_in: float | None = None  # cycles until an inspection is due by usage alone
    # What confirmed the onset of a health index: "" until then, and None without such an onset.
    onset_indicator: str | None = None
    effective_particles: float | None = None  # after the last update, before any resampling

    def __repr__(self) -> str:
        rul, low, high = (
            "None" if life is None else f"{life:.4g}"
            for life in (self.rul, self.rul_lo, self.rul_hi)
        )
        return (
            f"Estimate(cycle={self.cycle}, damage={self.damage:.4g}, rul={rul} [{low}, {high}], "
            f"alert={self.alert!r}, trust={self.trust!r}, flags={self.flags})"
        )

    def as_row(self) -> dict[str, Any]:
        """A flat, JSON-ready row, whose keys depend on the calibration alone."""
        row = {name: getattr(self, name) for name in _FLAT_FIELDS}
        row["flags"] = list(self.flags)
        for name, zone in list(self.zones.items())[1:]:
            row.update({f"{figure}_{name}": getattr(zone, figure) for figure in _ZONE_FIGURES})
        row.update(self.details)
        # Last, so that the columns of the first release keep their places.
        row["trust"] = self.trust
        row["inspect_in"] = self.inspect_in
        row["effective_particles"] = self.effective_particles
        if self.onset_indicator is not None:
            row["onset_indicator"] = self.onset_indicator
        return row


_FLAT_FIELDS = tuple(takewhile(lambda name: name != "zones", (f.name for f in fields(Estimate))))
_ZONE_FIGURES = ("rul", "rul_lo", "rul_hi", "p_outlives_horizon", "p_fail_soon")
