"""Calibrations from run-to-failure data.

    fleet = read_fleet("runs.csv", threshold=49.8)      # hums_pf.ground.runs
    result = fit(fleet)
    result.calibration.text                             # the file to save

A *fitter* is a module of this package with one line in `FITTERS`. It has

    def fit(fleet: Fleet, settings: Settings) -> Draft
    OPTIONS: dict[str, Option]      # optional; each becomes a flag of `fit` and `evaluate`

It receives the training runs in the user's own units and returns a draft: the calibration's
tables, comments on them, and sentences for the user. Data that it cannot use is an InputError.

    prepare/    turns the runs into rising damage with their typical scales (`summarise_fleet`)
    writing/    fills in what every calibration needs (`common_tables.start_draft`)
    selection/  scores drafts on held-out runs, through the Monitor (`CrossValidation`)
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from types import ModuleType
from typing import Any

from threadpoolctl import threadpool_limits

from hums_pf.calibration import Calibration
from hums_pf.calibration.experience import MAX_COLUMNS
from hums_pf.errors import InputError
from hums_pf.ground.fitting.correction_loop import add_loop
from hums_pf.ground.fitting.experience.fit import add_experience
from hums_pf.ground.fitting.prepare.faulty_records import without_faulty_records
from hums_pf.ground.fitting.prepare.load_effect import find_load_effect
from hums_pf.ground.fitting.prepare.log_scale import LogScale, log_scale_of
from hums_pf.ground.fitting.selection.scale_choice import SCALES, on_better_scale
from hums_pf.ground.fitting.selection.verdict import warn_of_poor_forecasts
from hums_pf.ground.fitting.writing.checking import checked
from hums_pf.ground.fitting.writing.draft import Draft, Option, Settings
from hums_pf.ground.fitting.writing.load_effect_keys import put_load_effect
from hums_pf.ground.fitting.writing.log_scale_keys import put_log_scale
from hums_pf.ground.fitting.writing.notice import revise_notice
from hums_pf.ground.life_ends import with_cut_runs_unfailed
from hums_pf.ground.runs import Fleet
from hums_pf.support.display import counted

# --model name -> module of this package
FITTERS = {
    "auto": "rate_law.fit",
    "linear": "rate_law.fit",
    "exponential": "rate_law.fit",
    "power": "rate_law.fit",
    "paris": "rate_law.fit",
    "table": "rate_law.fit",
    "population": "rate_law.population",
    "arima": "arima.fit",
    "anfis": "anfis.fit",
    "regimes": "regimes.fit",
}
_SHARED_OPTIONS = {
    "correction_loop": Option(
        int, None, "add outer correction loop 1 or 2, for a pace that may change unannounced"
    ),
    "scale": Option(
        str,
        None,
        "linear or log: model the feature or its logarithm (default: linear, but --model auto "
        "tries both on a feature that spans decades)",
    ),
}


@dataclass(frozen=True, repr=False)
class Fit:
    """A checked calibration, what the fitter chose, and what the user should beware of."""

    calibration: Calibration
    findings: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        calibration = self.calibration
        return (
            f"<Fit {calibration.name!r}: {calibration.document['model']['kind']} model, "
            f"{counted(len(self.warnings), 'warning')}. {calibration.description}>"
        )


def fit(
    fleet: Fleet,
    model: str = "auto",
    *,
    name: str = "fitted",
    level: float = 0.95,
    seed: int = 0,
    progress: bool = False,
    options: Mapping[str, Any] | None = None,
) -> Fit:
    """Fit `model` to the fleet. `options` are the model's own: see `model_options`."""
    known = model_options(model)
    given = dict(options or {})
    if stray := sorted(set(given) - set(known)):
        raise InputError(f"--{stray[0].replace('_', '-')} does not apply to --model {model}")
    if not 0.5 <= level < 1:
        raise InputError(f"--level must be at least 0.5 and below 1, not {level}")
    chosen = {key: option.default for key, option in known.items()} | given
    if (loop := chosen["correction_loop"]) not in (None, 1, 2):
        raise InputError(f"--correction-loop must be 1 or 2, not {loop}")
    if (scale := chosen["scale"]) not in (None, *SCALES):
        raise InputError(f"--scale must be {' or '.join(SCALES)}, not {scale!r}")
    settings = Settings(model, name, level, seed, progress, chosen)
    fleet, set_aside = without_faulty_records(with_cut_runs_unfailed(fleet))
    # The matrices are small, so more BLAS threads would only wait for each other.
    with threadpool_limits(1):
        draft = _draft(fleet, settings)
    draft.warnings[:0] = set_aside
    header = [*draft.findings, *(f"WARNING: {warning}" for warning in draft.warnings)]
    calibration = checked(draft.document, fleet, {**draft.comments, "": "\n".join(header)})
    return Fit(calibration, tuple(draft.findings), tuple(draft.warnings))


def _draft(fleet: Fleet, settings: Settings) -> Draft:
    """The model, then what corrects it: a loop if one was asked for, or else past lives."""
    looped = settings.options["correction_loop"]
    experienced = settings.model == "auto" and not looped
    names = fleet.names
    if len(names.features) > 1 + MAX_COLUMNS:
        raise InputError(
            f"--feature names {len(names.features)} columns; at most {1 + MAX_COLUMNS}"
        )
    # A principal component has no zero, so it cannot be a power of the load.
    fused = len(names.features) > 1 and settings.model == "regimes"
    load_effect = None if fused else find_load_effect(fleet)
    fleet = load_effect.removed_from(fleet) if load_effect else fleet
    if len(names.features) > 1 and not fused and not experienced:
        asked = "--correction-loop" if looped else f"--model {settings.model}"
        raise InputError(
            f"{asked} takes one feature column; leave it out, or combine the columns with "
            "`hums-pf index fit`"
        )
    draft, scale = _model(fleet, settings, fused)
    levels = scale.applied_to(fleet) if scale else fleet
    revise_notice(draft, levels)
    if looped:
        add_loop(draft, levels, settings)
    elif experienced:
        add_experience(draft, checked(draft.document, levels), levels, settings)
    warn_of_poor_forecasts(draft, levels)
    if scale:
        put_log_scale(draft, scale, fleet)
    if load_effect:
        put_load_effect(draft, load_effect, fleet)
    return draft


def _model(fleet: Fleet, settings: Settings, fused: bool) -> tuple[Draft, LogScale | None]:
    """The fitter's draft, and the log scale if it is on one."""

    def fitted(levels: Fleet) -> Draft:
        draft: Draft = _fitter(settings.model).fit(levels if fused else _first(levels), settings)
        return draft

    asked = settings.options["scale"]
    if asked == "log":
        if fused:
            raise InputError("--scale log does not apply to a component of several columns")
        scale = log_scale_of(fleet)
        return fitted(scale.applied_to(fleet)), scale
    if asked is None and settings.model == "auto":
        return on_better_scale(fleet, fitted)
    return fitted(fleet), None


def _first(fleet: Fleet) -> Fleet:
    """With the first feature column alone."""
    runs = (replace(run, features=run.features[:, :1]) for run in fleet.runs)
    names = replace(fleet.names, features=fleet.names.features[:1])
    return replace(fleet.with_runs(runs), names=names)


def model_options(model: str) -> dict[str, Option]:
    return _SHARED_OPTIONS | getattr(_fitter(model), "OPTIONS", {})


def _fitter(model: str) -> ModuleType:
    if model not in FITTERS:
        raise InputError(f"no model is called {model!r}; choose from {', '.join(FITTERS)}")
    return import_module(f"{__name__}.{FITTERS[model]}")
