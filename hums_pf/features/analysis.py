"""One raw record in, one row of condition indicators out."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hums_pf.errors import InputError
from hums_pf.features.average import Average, synchronous_average
from hums_pf.features.bearings import FAULTS, Diagnosis, diagnose
from hums_pf.features.envelope import Envelopes
from hums_pf.features.gearbox import Bearing, Gearbox, Shaft
from hums_pf.features.indicators import (
    ResidualHistory,
    check_resolves,
    condition_indicators,
    plain_indicators,
)
from hums_pf.features.mesh_tracking import Mesh, track_mesh
from hums_pf.features.messages import about
from hums_pf.features.quality import check_vibration
from hums_pf.features.recordings.channels import Channel, matching_name
from hums_pf.features.tachometer import Rotation
from hums_pf.features.timing import sample_rate_of, stated_speed, tachometer_rotation
from hums_pf.support.arrays import Floats

_LOG = logging.getLogger("hums_pf.features")


@dataclass(frozen=True)
class Examination:
    """A record's indicators, and the signals behind them in the scaled unit."""

    sample_rate: float | None
    values: dict[str, Any]  # by column: a number, None, or the name of a bearing's fault
    averages: dict[str, Average] = field(default_factory=dict)  # by the shaft's name
    diagnoses: dict[str, Diagnosis] = field(default_factory=dict)  # by the bearing's name
    waveform: Floats | None = None  # only where there is neither a shaft nor a bearing
    notes: list[str] = field(default_factory=list)  # what a reader of the values should know


class Analyser:
    """Analyses the records of one gearbox. Give them in time order: NA4 looks back over them."""

    def __init__(self, gearbox: Gearbox) -> None:
        self.gearbox = gearbox
        self._histories = {shaft.name: ResidualHistory() for shaft in gearbox.shafts}
        self._noted: set[tuple[str, int]] = set()

    def analyse(
        self, channels: Mapping[Any, ArrayLike], sample_rate: float | None = None
    ) -> dict[str, Any]:
        """The values of `gearbox.columns`, or an InputError that says why the record is unusable.

        `sample_rate` is what the record itself states, if it does. Any notes are logged.
        """
        found = self.examine(channels, sample_rate)
        for note in found.notes:
            _LOG.warning("%s", note)
        return found.values

    def examine(
        self, channels: Mapping[Any, ArrayLike], sample_rate: float | None = None
    ) -> Examination:
        """As `analyse`, but with the notes, the averages and the envelope spectra."""
        gearbox = self.gearbox
        signals = {name: _signal(channels, name) for name in gearbox.channels}
        notes = []
        for name in gearbox.vibration_channels:
            with about(f"channel {name}"):
                if remark := check_vibration(signals[name], gearbox.full_scale):
                    notes.append(f"channel {name}: {remark}")
        rate = sample_rate_of(gearbox, signals, sample_rate)
        found = Examination(rate, dict.fromkeys(gearbox.columns), notes=notes)
        vibration = {name: gearbox.scale * signals[name] for name in gearbox.vibration_channels}

        if gearbox.is_plain:
            (waveform,) = vibration.values()
            return Examination(rate, plain_indicators(waveform, rate), {}, {}, waveform, notes)
        if gearbox.averaged:
            self._take_as_averages(vibration, signals, found)
        elif rate is None:
            raise InputError(
                "the sample rate is unknown; add sample_rate to the gearbox description, or give "
                "--sample-rate"
            )
        else:
            self._follow_rotation(vibration, signals, rate, found)

        # These come last, so that a refused record does not enter NA4's history.
        for shaft in gearbox.shafts:
            if average := found.averages.get(shaft.name):
                self._note_lost_harmonics(shaft, average)
                values = condition_indicators(
                    average.signal, shaft.gear, self._histories[shaft.name], average.highest_order
                )
                found.values.update({shaft.column(name): v for name, v in values.items()})
        return found

    def _take_as_averages(
        self, vibration: dict[Channel, Floats], signals: dict[Channel, Floats], found: Examination
    ) -> None:
        speed = self.gearbox.speed
        for shaft in self.gearbox.shafts:
            signal = vibration[shaft.channel]
            average = Average(signal - signal.mean(), 1, (len(signal) - 1) // 2)
            with about(shaft.label):
                check_resolves(shaft.gear, average.highest_order)
            found.averages[shaft.name] = average
            if speed:
                found.values[shaft.column("speed_hz")] = shaft.ratio * stated_speed(speed, signals)

    def _follow_rotation(
        self,
        vibration: dict[Channel, Floats],
        signals: dict[Channel, Floats],
        rate: float,
        found: Examination,
    ) -> None:
        gearbox = self.gearbox
        rotation, has_angle = self._rotation(vibration, signals, rate, found)
        speed = rate / rotation.samples_per_turn
        envelopes = {
            name: Envelopes(vibration[name]) for name in {b.channel for b in gearbox.bearings}
        }
        gear_ratios = [shaft.ratio for shaft in gearbox.shafts]
        for bearing in gearbox.bearings:
            with about(bearing.label):
                diagnosis = diagnose(
                    envelopes[bearing.channel],
                    rotation,
                    rate,
                    bearing.orders,
                    bearing.ratio,
                    gear_ratios,
                )
            _enter_bearing(bearing, diagnosis, vibration[bearing.channel], found)
        for shaft in gearbox.shafts if has_angle else ():
            with about(shaft.label):
                average = synchronous_average(
                    vibration[shaft.channel], rotation, shaft.ratio, shaft.min_revolutions
                )
                check_resolves(shaft.gear, average.highest_order)
            found.averages[shaft.name] = average
            found.values[shaft.column("speed_hz")] = shaft.ratio * speed
            found.values[shaft.column("revolutions")] = average.revolutions

    def _rotation(
        self,
        vibration: dict[Channel, Floats],
        signals: dict[Channel, Floats],
        rate: float,
        found: Examination,
    ) -> tuple[Rotation, bool]:
        """The rotation, and whether its angle is measured, as a synchronous average needs."""
        gearbox = self.gearbox
        tachometer = gearbox.tachometer
        lengths = {len(signal) for signal in vibration.values()}
        if tachometer and tachometer.kind == "waveform":
            lengths.add(len(signals[tachometer.channel]))
        if len(lengths) > 1:
            hint = '; if the tachometer\'s lists pulse times, set its kind = "times"'
            raise InputError(
                f"the channels differ in length ({min(lengths):,} and {max(lengths):,} samples)"
                + (hint if tachometer else "")
            )
        samples = lengths.pop()
        if tachometer:
            start = 0.0 if gearbox.time_channel is None else signals[gearbox.time_channel][0]
            with about(f"channel {tachometer.channel}"):
                pulses = signals[tachometer.channel]
                rotation = tachometer_rotation(tachometer, pulses, rate, samples, start)
            found.values.update(missed_pulses=rotation.missed, doubled_pulses=rotation.doubled)
            return rotation, True

        assert gearbox.speed is not None
        samples_per_turn = rate / stated_speed(gearbox.speed, signals)
        if gearbox.shafts:
            meshes = [Mesh(vibration[s.channel], s.gear, s.ratio) for s in gearbox.shafts]
            try:
                return track_mesh(meshes, samples_per_turn), True
            except InputError as error:
                if not gearbox.bearings:
                    raise
                found.notes.append(f"no gear indicators: {error}")
        return Rotation.steady(samples, samples_per_turn), False

    def _note_lost_harmonics(self, shaft: Shaft, average: Average) -> None:
        harmonics = shaft.gear.harmonics_below(average.highest_order)
        if harmonics < shaft.gear.harmonics and (shaft.name, harmonics) not in self._noted:
            self._noted.add((shaft.name, harmonics))
            _LOG.warning(
                "%s: the sample rate holds only %d of the %d mesh harmonics; set harmonics = %d "
                "to keep records comparable",
                *(shaft.label or "the shaft", harmonics, shaft.gear.harmonics, harmonics),
            )


def _enter_bearing(
    bearing: Bearing, diagnosis: Diagnosis, signal: Floats, found: Examination
) -> None:
    found.diagnoses[bearing.name] = diagnosis
    values: dict[str, Any] = {fault: line.height for fault, line in diagnosis.lines.items()}
    values["fault"] = diagnosis.fault
    if bearing.has_plain_columns:
        values["speed_hz"] = diagnosis.shaft_hz
        values |= plain_indicators(signal, found.sample_rate)
    found.values.update({bearing.column(name): value for name, value in values.items()})
    for fault, source in diagnosis.masked.items():
        found.notes.append(
            f"a strong line near {bearing.column(fault)} coincides with {source}, and is not "
            "counted"
        )
    if unresolved := [bearing.column(f) for f in FAULTS if f not in diagnosis.lines]:
        found.notes.append(f"too short a record to show {', '.join(unresolved)}")


def _signal(channels: Mapping[Any, ArrayLike], name: Channel) -> Floats:
    if name not in channels and isinstance(name, str) and "*" in name:
        name = matching_name(name, [key for key in channels if isinstance(key, str)])
    if name not in channels:
        raise InputError(f"no channel {name!r}; the record has {', '.join(map(repr, channels))}")
    signal = np.atleast_1d(np.squeeze(np.asarray(channels[name], dtype=np.float64)))
    if signal.ndim > 1:
        raise InputError(f"channel {name} must be one series, not of shape {signal.shape}")
    return np.ascontiguousarray(signal)
