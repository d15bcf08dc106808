"""Records that would give a plausible but meaningless number are refused here."""

import numpy as np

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


def check_samples(signal: Floats) -> None:
    if len(signal) < _MIN_SAMPLES:
        raise InputError(f"too short: only {len(signal)} samples")
    bad = np.flatnonzero(~(np.abs(signal) < _MAX_MAGNITUDE))
    if len(bad):
        raise InputError(
            f"{len(bad):,} samples are missing, infinite or absurdly large, "
            f"the first at sample {bad[0] + 1:,}"
        )


def check_vibration(signal: Floats, full_scale: float | None = None) -> None:
    """Refuse a signal that is too short, has gaps, is flat or is clipped."""
    check_samples(signal)
    changes = np.flatnonzero(signal[1:] != signal[:-1])
    if _has_few_levels(signal):
        raise InputError("flat: the signal hardly varies; check the sensor, its cable and its gain")
    _check_clipping(signal, full_scale)
    runs = np.diff(changes, prepend=-1, append=len(signal) - 1)
    if runs.max() > max(_MIN_SAMPLES, _DROPOUT_SHARE * len(signal)):
        start = int(runs[: runs.argmax()].sum()) + 1
        raise InputError(
            f"flat for {runs.max():,} samples from sample {start:,}: the signal dropped out"
        )


def _has_few_levels(signal: Floats) -> bool:
    # The first samples nearly always settle it, which saves sorting them all.
    return all(len(np.unique(part)) <= _DEAD_LEVELS for part in (signal[:_MIN_SAMPLES], signal))


def _check_clipping(signal: Floats, full_scale: float | None) -> None:
    clipped = 0 if full_scale is None else int(np.sum(np.abs(signal) >= full_scale))
    clipped = clipped or _piled_at_top(signal) + _piled_at_top(-signal)
    if clipped:
        raise InputError(
            f"clipped: {clipped:,} of {len(signal):,} samples sit at the end of the range "
            f"({signal.min():g} to {signal.max():g}); lower the gain and record again"
        )


def _piled_at_top(signal: Floats) -> int:
    """How many samples share the highest value, if that is far more than lie just below it."""
    top = signal.max()
    span = np.ptp(signal)
    same = 1e-6 * span
    at_top = signal >= top - same
    count = int(at_top.sum())
    if count < _MIN_CLIPPED:
        return 0
    rest = signal[~at_top]
    just_below = np.sum(rest >= min(rest.max() - same, top - 0.005 * span))
    return count if count > _PILE_UP * just_below else 0
