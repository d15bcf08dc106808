"""From a name, a file or a document to a checked `Calibration`."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hums_pf.calibration import settings
from hums_pf.calibration.correction import Correction, read_correction
from hums_pf.calibration.experience import Experience, read_experience
from hums_pf.calibration.hazard import Hazard, read_hazards
from hums_pf.calibration.outdated import warn_of_missing_gauge_origin, warn_of_stalling_regime
from hums_pf.calibration.pace import Pace, read_pace
from hums_pf.calibration.shipped import shipped_names, shipped_path
from hums_pf.config.section import Section, nearest
from hums_pf.config.toml_text import parse_toml, read_toml, to_toml
from hums_pf.errors import InputError
from hums_pf.health.front_end import FrontEnd, read_front_end
from hums_pf.models import read_model
from hums_pf.models.interface import Model, Scope
from hums_pf.models.load import Load
from hums_pf.smc.measurement import Measurement, read_measurement
from hums_pf.support.formats import check_format

FORMAT = 1


@dataclass(frozen=True, eq=False)
class Calibration:
    """Everything a Monitor needs to know about one kind of part. It never changes."""

    name: str
    description: str
    source: str
    text: str = field(repr=False)
    document: Mapping[str, Any] = field(repr=False)
    checksum: str  # of the values: comments, order and line ends do not count
    units: settings.Units
    model: Model
    prior: settings.Prior
    measurement: Measurement
    hazards: tuple[Hazard, ...]
    prognosis: settings.Prognosis
    alert: settings.AlertLimits
    filter: settings.Filter
    correction: Correction | None
    front_end: FrontEnd | None
    fit: settings.FitRecord
    deadline_ms: float
    pace: Pace
    inspection_risk: float
    experience: Experience | None = field(default=None, repr=False)

    def __repr__(self) -> str:
        zones = ", ".join(f"{zone.name} at {zone.median:g}" for zone in self.hazards)
        return (
            f"<Calibration {self.name!r}: {self.document['model']['kind']} model, from "
            f"{self.prior.damage:g} {self.units.damage} to {zones}, in about "
            f"{self.pace.life:.3g} {self.units.cycle}>"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy or a pickle is made from the text, since a model holds compiled code."""
        return parse_calibration, (self.text, self.source)

    @property
    def life_usage(self) -> float:
        """A typical life, in cycles at the nominal load."""
        return self.pace.life * (self.load.planned_factor or 1.0)

    @property
    def load(self) -> Load:
        return self.model.load

    @property
    def particles(self) -> int:
        return self.filter.particles

    @property
    def feature_columns(self) -> tuple[str, ...]:
        """The values that each reading must supply, in order."""
        if self.front_end and self.front_end.fusion:
            return self.front_end.columns
        return self.experience.column_names if self.experience else ("feature",)

    @property
    def columns_stuck_after(self) -> tuple[int, ...]:
        """For the leading `feature_columns`. The feature itself has `filter.stuck_after`."""
        if self.front_end and self.front_end.fusion:
            return self.front_end.fusion.stuck_after
        further = self.experience.columns if self.experience else ()
        return (0, *(column.stuck_after for column in further))


def load_calibration(name_or_path: str | os.PathLike[str]) -> Calibration:
    """Load a shipped calibration by name, or any other by its path."""
    given = os.fspath(name_or_path)
    is_shipped = isinstance(name_or_path, str) and given in shipped_names()
    if not is_shipped and not Path(given).exists():
        slip = nearest(given, shipped_names())
        hint = f"did you mean {slip}?" if slip else f"shipped: {', '.join(shipped_names())}"
        raise InputError(f"{given}: no such file, and no shipped calibration of that name; {hint}")
    text, document = read_toml(shipped_path(given) if is_shipped else given)
    return _check(document, text, given)


def parse_calibration(text: str, source: str = "calibration") -> Calibration:
    return _check(parse_toml(text, source), text, source)


def calibration_from_document(
    document: Mapping[str, Any], source: str = "calibration"
) -> Calibration:
    """A calibration from nested dictionaries shaped like the file."""
    return parse_calibration(to_toml(document), source)


def _check(document: Mapping[str, Any], text: str, source: str) -> Calibration:
    root = Section(document, source)
    check_format(root.get("format"), FORMAT, source)
    prior = settings.read_prior(root)
    hazards = read_hazards(root)
    prognosis = settings.read_prognosis(root)
    scope = _scope(prior, hazards, prognosis.horizon)
    model = read_model(root, scope)
    service = root.section("service", required=False)
    inspection = root.section("inspection", required=False)
    values = {
        "name": root.text("name"),
        "description": root.text("description", ""),
        "units": settings.read_units(root),
        "measurement": read_measurement(root, scope.scale, model.load.nominal),
        "alert": settings.read_alert(root, prognosis.horizon),
        "filter": settings.read_filter(root),
        "correction": read_correction(root, model),
        "front_end": read_front_end(root),
        "fit": settings.read_fit_record(root),
        "deadline_ms": service.number("deadline_ms", 100.0, above=0),
        "pace": read_pace(root, model, hazards[0].median),
        "inspection_risk": inspection.number("risk", 0.01, above=0, at_most=0.5),
        "experience": read_experience(root, hazards),
    }
    root.finish()
    canonical = json.dumps(_as_floats(document), sort_keys=True)
    calibration = Calibration(
        source=source,
        text=text,
        document=document,
        checksum=hashlib.sha256(canonical.encode()).hexdigest(),
        model=model,
        prior=prior,
        hazards=hazards,
        prognosis=prognosis,
        **values,  # type: ignore[arg-type]
    )
    warn_of_missing_gauge_origin(
        calibration.units, calibration.measurement, calibration.fit, source
    )
    warn_of_stalling_regime(document["model"], prior, calibration.fit, source)
    return calibration


def _scope(prior: settings.Prior, hazards: tuple[Hazard, ...], horizon: float) -> Scope:
    top = max(zone.upper for zone in hazards)
    scale = max(abs(top - prior.damage), prior.damage_sd) or abs(top) or 1.0
    return Scope(prior.damage, top, max(scale, 1e-25), horizon)


def _as_floats(value: Any) -> Any:
    """So that 1 and 1.0 have one checksum."""
    if isinstance(value, Mapping):
        return {key: _as_floats(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_floats(item) for item in value]
    return float(value) if type(value) is int else value
