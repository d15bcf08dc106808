"""SIMULATED lives in which the feature follows the torque, and the torque drives the growth."""

from collections.abc import Callable
from copy import deepcopy

import numpy as np

from hums_pf import Calibration, Monitor
from hums_pf.calibration import calibration_from_document
from hums_pf.ground.fitting import fit
from hums_pf.ground.runs import Run, make_fleet, make_run
from hums_pf.support.arrays import Floats
from tools.validation.markdown import print_header, print_row

FAILURE = 5.0
_SPELL = 10  # cycles at one torque
_EARLY = 0.25  # a warning with this share of the life still to come is false
_LIVES = 50

Form = Callable[[Floats], Floats]  # from an amplitude to the feature that is logged


def as_measured(amplitude: Floats) -> Floats:
    return amplitude


def in_decibels(amplitude: Floats) -> Floats:
    """Against a reference so high that every level is negative, as in dB re 1 g."""
    return 20 * np.log10(amplitude / 100)


def life(
    seed: int, exponent: float, noise: float = 0.02, spell: int = _SPELL, form: Form = as_measured
) -> tuple[Run, float]:
    """A run from damage 1 to a little past failure, and the cycle at which it failed."""
    random = np.random.default_rng(seed)
    load = np.repeat(random.uniform(0.6, 1.4, 400), spell)[:400]
    growth = 0.012 * random.lognormal(0, 0.1) * load**2
    damage = np.exp(np.cumsum(growth) - growth[0])
    rows = int(np.searchsorted(damage, 1.1 * FAILURE)) + 1
    feature = form(damage * load**exponent * (1 + random.normal(0, noise, 400)))
    cycles = np.arange(400.0)
    run = make_run(seed, cycles[:rows], feature[:rows], load[:rows])
    return run, float(np.interp(FAILURE, damage, cycles))


def false_warnings(
    calibration: Calibration, exponent: float, lives: int, form: Form = as_measured
) -> int:
    count = 0
    for seed in range(100, 100 + lives):
        run, end = life(seed, exponent, form=form)
        monitor = Monitor(calibration, particles=256)
        for cycle, feature, load in zip(run.cycle, run.feature, run.load, strict=True):
            if cycle > (1 - _EARLY) * end:
                break
            monitor.observe(cycle, feature, load)
            if monitor.forecast().alert == "warning":
                count += 1
                break
    return count


def fitted_pair(exponent: float, form: Form = as_measured) -> tuple[Calibration, Calibration]:
    """The calibration fitted to eight lives, and the same with the effect of the load taken out."""
    runs = [life(seed, exponent, form=form)[0] for seed in range(8)]
    calibration = fit(make_fleet(runs, float(form(np.array(FAILURE))))).calibration
    document = deepcopy(dict(calibration.document))
    for key in ("load_exponent", "load_slope"):
        document["measurement"].pop(key, None)
    return calibration, calibration_from_document(document)


def print_table() -> None:
    print_header("Feature", "True", "Fitted", f"False warnings in {_LIVES} lives", "Without it")
    for title, exponent, form, key, true in (
        ("Amplitude", 1.0, as_measured, "load_exponent", 1.0),
        ("Energy", 2.0, as_measured, "load_exponent", 2.0),
        ("Level in dB", 1.0, in_decibels, "load_slope", 20 / np.log(10)),
    ):
        pair = fitted_pair(exponent, form)
        fitted = getattr(pair[0].measurement, key)
        counts = (false_warnings(calibration, exponent, _LIVES, form) for calibration in pair)
        print_row(f"{title}, `{key}`", f"{true:.2f}", f"{fitted:.2f}", *counts)
