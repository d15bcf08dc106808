"""A record's sample rate, and the angle of its shaft at every sample."""

from collections.abc import Mapping

import numpy as np

from hums_pf.errors import InputError
from hums_pf.features.gearbox import Gearbox, Speed, Tachometer
from hums_pf.features.mesh_tracking import SPEED_TOLERANCE
from hums_pf.features.messages import about
from hums_pf.features.quality import check_samples
from hums_pf.features.recordings.channels import Channel
from hums_pf.features.tachometer import Rotation, find_pulses, track_rotation
from hums_pf.support.arrays import Floats

_MIN_COVERED = 0.5  # of the record, by tachometer pulses
_RATE_DIGITS = 1e-5  # a UFF file states its time step to six digits


def sample_rate_of(
    gearbox: Gearbox, signals: Mapping[Channel, Floats], stated: float | None
) -> float | None:
    """By the description, or else as the record itself has `stated` it."""
    rate = gearbox.sample_rate
    if gearbox.time_channel is not None:
        with about(f"channel {gearbox.time_channel}"):
            rate = _rate_of_clock(signals[gearbox.time_channel])
    elif isinstance(rate, str):
        values = signals[rate]
        if not (len(values) and 0 < values[0] < np.inf and np.all(values == values[0])):
            raise InputError(f"{rate} must hold the sample rate: one number above 0")
        rate = float(values[0])
    if rate and stated and abs(rate - stated) > max(1, _RATE_DIGITS * rate):  # WAV rounds to 1 Hz
        raise InputError(
            f"sampled at {stated:g} Hz, but the gearbox description or --sample-rate says "
            f"{rate:g}; correct or remove it"
        )
    return rate or stated


def _rate_of_clock(seconds: Floats) -> float:
    check_samples(seconds)
    step = (seconds[-1] - seconds[0]) / (len(seconds) - 1)
    if step <= 0 or np.max(np.abs(np.diff(seconds) - step)) > 0.75 * step:
        raise InputError(
            "the times are not evenly spaced: samples were lost, or the times are rounded "
            "(then give sample_rate instead)"
        )
    return float(1 / step)


def stated_speed(speed: Speed, signals: Mapping[Channel, Floats]) -> float:
    """In Hz. A variable may be a series, as long as the speed is nearly steady."""
    if not isinstance(speed.value, str):
        return speed.value * speed.hz_per_unit
    values = signals[speed.value]
    values = values[~np.isnan(values)]  # in a table, a short column ends in empty cells
    if not (len(values) and np.all((values > 0) & (values < np.inf))):
        raise InputError(f"{speed.value} must hold the speed: a number above 0")
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95])
    if high - low > 2 * SPEED_TOLERANCE * middle:
        raise InputError(
            f"{speed.value} goes from {low:g} to {high:g} within the record; a speed that varies "
            "so much needs a [tachometer]"
        )
    return float(middle) * speed.hz_per_unit


def tachometer_rotation(
    tachometer: Tachometer, signal: Floats, rate: float, samples: int, start: float
) -> Rotation:
    """`start` is the time of the first sample, on the clock of a list of pulse times."""
    if tachometer.kind == "times":
        # In a table the short column of times ends in empty cells.
        pulses = (signal[np.abs(signal - start) <= 2 * samples / rate] - start) * rate
    else:
        check_samples(signal)
        pulses = find_pulses(signal, tachometer.trigger, tachometer.edge)
    rotation = track_rotation(pulses, tachometer.pulses_per_revolution)
    period = rotation.samples_per_turn / tachometer.pulses_per_revolution
    covered = (min(rotation.times[-1], samples) - max(rotation.times[0], 0) + 2 * period) / samples
    if covered < _MIN_COVERED:
        raise InputError(f"no tachometer signal for {min(1 - covered, 1):.0%} of the record")
    speed = rate / rotation.samples_per_turn
    low, high = tachometer.speed_range
    if not low <= speed <= high:
        raise InputError(
            f"the tachometer reads {speed:.4g} Hz, outside its speed_range of {low:g} to {high:g}"
        )
    return rotation
