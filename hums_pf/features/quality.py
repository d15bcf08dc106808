"""Records that would give a plausible but meaningless number are refused here."""

import math

import numpy as np
from numpy.typing import NDArray

from hums_pf.errors import InputError
from hums_pf.support.arrays import Floats

_MIN_SAMPLES = 64
_MAX_MAGNITUDE = 1e30  # its fourth power must still be a float
_DEAD_LEVELS = 4  # a converter with nothing connected flickers between a few codes
_DROPOUT_SHARE = 0.02
_MIN_CLIPPED = 4
# An unclipped sine, the most top-heavy of honest signals, has at most 2.4 times as many samples
# on its highest level as on the next.
_PILE_UP = 3.0
_PILE_UP_SDS = 3.5  # of the difference between two Poisson counts
# A range that ends this many times the RMS from the mean leaves ordinary vibration whole. Only
# impacts reach it, and those are the records of a fault, which must not be discarded.
_IMPACT_LEVEL = 3.5


def check_samples(signal: Floats) -> None:
    if len(signal) < _MIN_SAMPLES:
        raise InputError(f"too short: only {len(signal)} samples")
    bad = np.flatnonzero(~(np.abs(signal) < _MAX_MAGNITUDE))
    if len(bad):
        raise InputError(
            f"{len(bad):,} samples are missing, infinite or absurdly large, "
            f"the first at sample {bad[0] + 1:,}"
        )


def check_vibration(signal: Floats, full_scale: float | None = None) -> str:
    """Refuse a signal that is too short, has gaps, is flat or is clipped.

    One that is clipped only at its impacts is kept, and a note on that is returned.
    """
    check_samples(signal)
    changes = np.flatnonzero(signal[1:] != signal[:-1])
    if _has_few_levels(signal):
        raise InputError("flat: the signal hardly varies; check the sensor, its cable and its gain")
    note = _check_clipping(signal, full_scale)
    runs = np.diff(changes, prepend=-1, append=len(signal) - 1)
    if runs.max() > max(_MIN_SAMPLES, _DROPOUT_SHARE * len(signal)):
        start = int(runs[: runs.argmax()].sum()) + 1
        raise InputError(
            f"flat for {runs.max():,} samples from sample {start:,}: the signal dropped out"
        )
    return note


def _has_few_levels(signal: Floats) -> bool:
    # The first samples nearly always settle it, which saves sorting them all.
    return all(len(np.unique(part)) <= _DEAD_LEVELS for part in (signal[:_MIN_SAMPLES], signal))


def _check_clipping(signal: Floats, full_scale: float | None) -> str:
    """A stated range replaces the search for a pile of samples at either end."""
    if full_scale is None:
        clipped = _piled_at_top(signal) | _piled_at_top(-signal)
    else:
        clipped = np.abs(signal) >= full_scale
    if not clipped.any():
        return ""
    where = (
        f"{np.sum(clipped):,} of {len(signal):,} samples sit at the end of the range "
        f"({signal.min():g} to {signal.max():g})"
    )
    if np.abs(signal[clipped] - signal.mean()).min() < _IMPACT_LEVEL * signal.std():
        raise InputError(f"clipped: {where}; lower the gain and record again")
    return f"its impacts are clipped, so peaks and kurtosis read low: {where}"


def _piled_at_top(signal: Floats) -> NDArray[np.bool_]:
    """The samples at the highest value, if they are far more than lie just below it."""
    top = signal.max()
    span = np.ptp(signal)
    same = 1e-6 * span
    at_top: NDArray[np.bool_] = signal >= top - same
    count = int(at_top.sum())
    if count < _MIN_CLIPPED:
        return np.zeros_like(at_top)
    rest = signal[~at_top]
    just_below = int(np.sum(rest >= min(rest.max() - same, top - 0.005 * span)))
    # In a converter's sparse top codes, four samples against one is chance.
    beyond_chance = count - just_below > _PILE_UP_SDS * math.sqrt(count + just_below)
    return at_top & (count > _PILE_UP * just_below and beyond_chance)
