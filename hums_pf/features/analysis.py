"""One raw record in, one row of condition indicators out."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hums_pf.errors import InputError
from hums_pf.features.average import Average, synchronous_average
from hums_pf.features.gearbox import Channel, Gearbox, Shaft
from hums_pf.features.indicators import ResidualHistory, check_resolves, condition_indicators
from hums_pf.features.quality import check_samples, check_vibration
from hums_pf.features.tachometer import Rotation, find_pulses, track_rotation
from hums_pf.support.arrays import Floats

_LOG = logging.getLogger("hums_pf.features")
_MIN_COVERED = 0.5  # of the record, by tachometer pulses


class Analyser:
    """Analyses the records of one gearbox. Give them in time order: NA4 looks back over them."""

    def __init__(self, gearbox: Gearbox) -> None:
        self.gearbox = gearbox
        self._histories = {shaft.name: ResidualHistory() for shaft in gearbox.shafts}
        self._noted: set[tuple[str, int]] = set()

    def analyse(
        self, channels: Mapping[Any, ArrayLike], sample_rate: float | None = None
    ) -> dict[str, float | None]:
        """The values of `gearbox.columns`, or an InputError that says why the record is unusable.

        `sample_rate` is what the record itself states, if it does.
        """
        gearbox = self.gearbox
        signals = {name: _signal(channels, name) for name in gearbox.channels}
        vibration = {shaft.channel: signals[shaft.channel] for shaft in gearbox.shafts}
        for name, signal in vibration.items():
            with _about(f"channel {name}"):
                check_vibration(signal, gearbox.full_scale)
        lengths = {len(signal) for signal in vibration.values()}
        if gearbox.tachometer.kind == "waveform":
            lengths.add(len(signals[gearbox.tachometer.channel]))
        if len(lengths) > 1:
            raise InputError(
                f"the channels differ in length ({min(lengths):,} and {max(lengths):,} samples); "
                'if the tachometer\'s lists pulse times, set its kind = "times"'
            )
        rate = _sample_rate(gearbox, signals, sample_rate)
        with _about(f"channel {gearbox.tachometer.channel}"):
            rotation = _rotation(gearbox, signals, rate, lengths.pop())
        # Average every shaft first, so that a refused record does not enter NA4's history.
        averages = [self._average(s, vibration[s.channel], rotation) for s in gearbox.shafts]

        row: dict[str, float | None] = {}
        for shaft, average in zip(gearbox.shafts, averages, strict=True):
            values = {
                "speed_hz": shaft.ratio * rate / rotation.samples_per_turn,
                "revolutions": average.revolutions,
                **condition_indicators(
                    gearbox.scale * average.signal,
                    shaft.gear,
                    self._histories[shaft.name],
                    average.highest_order,
                ),
            }
            row |= {shaft.column(name): value for name, value in values.items()}
        return row | {"missed_pulses": rotation.missed, "doubled_pulses": rotation.doubled}

    def _average(self, shaft: Shaft, signal: Floats, rotation: Rotation) -> Average:
        label = f"shaft {shaft.name}" if shaft.name else ""
        with _about(label):
            average = synchronous_average(signal, rotation, shaft.ratio, shaft.min_revolutions)
            check_resolves(shaft.gear, average.highest_order)
        harmonics = shaft.gear.harmonics_below(average.highest_order)
        if harmonics < shaft.gear.harmonics and (shaft.name, harmonics) not in self._noted:
            self._noted.add((shaft.name, harmonics))
            _LOG.warning(
                "%s: the sample rate holds only %d of the %d mesh harmonics; set harmonics = %d "
                "to keep records comparable",
                *(label or "the shaft", harmonics, shaft.gear.harmonics, harmonics),
            )
        return average


@contextmanager
def _about(subject: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}" if subject else str(error)) from None


def _signal(channels: Mapping[Any, ArrayLike], name: Channel) -> Floats:
    if name not in channels:
        raise InputError(f"no channel {name!r}; the record has {', '.join(map(repr, channels))}")
    signal = np.atleast_1d(np.squeeze(np.asarray(channels[name], dtype=np.float64)))
    if signal.ndim > 1:
        raise InputError(f"channel {name} must be one series, not of shape {signal.shape}")
    return np.ascontiguousarray(signal)


def _sample_rate(
    gearbox: Gearbox, signals: Mapping[Channel, Floats], stated: float | None
) -> float:
    rate = gearbox.sample_rate
    if gearbox.time_channel is not None:
        with _about(f"channel {gearbox.time_channel}"):
            rate = _rate_of_clock(signals[gearbox.time_channel])
    elif isinstance(rate, str):
        values = signals[rate]
        if not (len(values) and 0 < values[0] < np.inf and np.all(values == values[0])):
            raise InputError(f"{rate} must hold the sample rate: one number above 0")
        rate = float(values[0])
    if rate and stated and abs(rate - stated) > 1:  # a WAV header rounds to whole hertz
        raise InputError(
            f"sampled at {stated:g} Hz, but the gearbox description says {rate:g}; "
            "correct or remove its sample_rate"
        )
    if not (known := rate or stated):
        raise InputError("the sample rate is unknown; add sample_rate to the gearbox description")
    return known


def _rate_of_clock(seconds: Floats) -> float:
    check_samples(seconds)
    step = (seconds[-1] - seconds[0]) / (len(seconds) - 1)
    if step <= 0 or np.max(np.abs(np.diff(seconds) - step)) > 0.75 * step:
        raise InputError(
            "the times are not evenly spaced: samples were lost, or the times are rounded "
            "(then give sample_rate instead)"
        )
    return float(1 / step)


def _rotation(
    gearbox: Gearbox, signals: Mapping[Channel, Floats], rate: float, samples: int
) -> Rotation:
    tachometer = gearbox.tachometer
    signal = signals[tachometer.channel]
    if tachometer.kind == "times":
        start = 0.0 if gearbox.time_channel is None else signals[gearbox.time_channel][0]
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
