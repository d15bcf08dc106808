"""From a tachometer's signal to the angle of its shaft at every instant.

Times here are in samples of the record, with fractions.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hums_pf.errors import InputError
from hums_pf.support.arrays import Floats, Integers

_MIN_PULSES = 3
_LEVEL_BLOCKS = 5
_HYSTERESIS = 0.15  # of the signal's swing, either side of the trigger
_TOLERANCE = 0.2  # how far from its expected time a pulse may come, in periods
_NEIGHBOURS = 7  # intervals either side that set the expected period
_MAX_FAULT_SHARE = 0.25
_MIN_TURNS_FOR_SPACING = 4


@dataclass(frozen=True)
class Rotation:
    """The tachometer's shaft had made `turns[i]` revolutions at `times[i]`."""

    times: Floats
    turns: Floats
    missed: int = 0  # pulses that never came, and were bridged
    doubled: int = 0  # pulses that came too many, and were dropped

    @classmethod
    def steady(cls, samples: int, samples_per_turn: float) -> "Rotation":
        """A constant speed throughout a record."""
        times = np.linspace(0.0, samples - 1.0, _MIN_PULSES)
        return cls(times, times / samples_per_turn)

    @property
    def samples_per_turn(self) -> float:
        return float((self.times[-1] - self.times[0]) / (self.turns[-1] - self.turns[0]))

    def time_at(self, turns: Floats) -> Floats:
        """A cubic through the pulses; straight lines would make the speed jump at each one."""
        slopes = np.gradient(self.times, self.turns, edge_order=2)
        width = np.diff(self.turns)
        chord = np.diff(self.times) / width
        square = (3 * chord - 2 * slopes[:-1] - slopes[1:]) / width
        cube = (slopes[:-1] + slopes[1:] - 2 * chord) / width**2
        piece = np.searchsorted(self.turns[1:-1], turns)
        past = turns - self.turns[piece]
        times: Floats = self.times[piece] + past * (
            slopes[piece] + past * (square[piece] + past * cube[piece])
        )
        return times


def find_pulses(signal: Floats, trigger: float | None = None, edge: str = "rising") -> Floats:
    """When `signal` crosses `trigger`, by default half way between its low and high levels."""
    if edge == "falling":
        return find_pulses(-signal, None if trigger is None else -trigger)
    if len(signal) < 2 * _LEVEL_BLOCKS or np.ptp(signal) == 0:
        raise InputError("no tachometer signal: the channel is flat; check the sensor and channel")
    # Percentiles would miss narrow pulses, and plain extremes would follow one spike.
    blocks = np.array_split(signal, _LEVEL_BLOCKS)
    low = float(np.median([block.min() for block in blocks]))
    high = float(np.median([block.max() for block in blocks]))
    level = (low + high) / 2 if trigger is None else trigger
    margin = 2 * _HYSTERESIS * max(0.0, min(high - level, level - low))

    is_high = signal > level + margin
    decided = np.flatnonzero(is_high | (signal <= level - margin))
    state = is_high[decided]
    rises = decided[1:][state[1:] & ~state[:-1]]
    crossings = np.flatnonzero((signal[:-1] <= level) & (signal[1:] > level))
    before = crossings[np.searchsorted(crossings, rises) - 1]
    times: Floats = before + (level - signal[before]) / (signal[before + 1] - signal[before])
    return times


def track_rotation(pulses: Floats, pulses_per_revolution: int) -> Rotation:
    """Number the pulses, bridging missed ones and dropping doubled ones."""
    if len(pulses) < _MIN_PULSES:
        raise InputError(
            f"no tachometer signal, or the record is too short: {len(pulses)} pulses found; "
            "check the sensor, the channel and the trigger"
        )
    if np.any(np.diff(pulses) <= 0):
        raise InputError("the tachometer's pulse times must rise; is the channel a waveform?")
    debounced = _without_bounces(pulses)
    if len(debounced) < _MIN_PULSES:
        raise _irregular()
    times, numbers = _number_pulses(pulses, debounced)
    missed = int(numbers[-1]) + 1 - len(numbers)
    faults = missed + max(0, len(debounced) - len(times))
    periods = np.diff(times) / np.diff(numbers)
    # No shaft changes speed by half within a pulse: that is a slip in the count.
    slipped = np.any(np.abs(np.diff(np.log(periods))) > 2 * _TOLERANCE)
    if len(times) < _MIN_PULSES or slipped or faults > _MAX_FAULT_SHARE * (numbers[-1] + 1):
        raise _irregular()
    longest_gap = int(np.diff(numbers).max()) - 1
    if longest_gap > min(max(pulses_per_revolution, 3), 16):
        raise InputError(
            f"the tachometer signal drops out for about {longest_gap} pulses in a row, "
            "too many to keep count of the shaft's angle; check the sensor"
        )
    turns = _turns_at_pulses(times, numbers, pulses_per_revolution)
    return Rotation(times, turns, missed, doubled=len(pulses) - len(times))


def _irregular() -> InputError:
    return InputError(
        "no tachometer signal: the pulses are too irregular to be a shaft's; "
        "check the sensor, the channel and the trigger"
    )


def _without_bounces(pulses: Floats) -> Floats:
    """Drop pulses that closely follow another; ringing edges would bias the median period."""
    intervals = np.diff(pulses)
    ordered = np.sort(intervals)
    elapsed = np.cumsum(ordered)
    typical = ordered[np.searchsorted(elapsed, elapsed[-1] / 4)]  # quartile weighted by time
    return pulses[np.concatenate(([True], intervals > _TOLERANCE * typical))]


def _number_pulses(pulses: Floats, debounced: Floats) -> tuple[Floats, Integers]:
    """The true pulses, and their numbers from 0."""
    periods = _expected_periods(pulses, debounced, np.diff(debounced))
    if np.all(np.abs(2 * np.diff(pulses) / (periods[1:] + periods[:-1]) - 1) <= _TOLERANCE):
        return pulses, np.arange(len(pulses))
    # Walk both ways from a pulse that is surely true, since the first one may not be.
    error = np.abs(np.diff(debounced) / np.interp(debounced[1:], pulses, periods) - 1)
    start = int(np.searchsorted(pulses, debounced[1 + np.argmin(error[1:] + error[:-1])]))
    for _ in range(2):  # the faults bias the first periods; the second come from repaired pulses
        later = _walk(pulses[start:].tolist(), periods[start:].tolist())
        earlier = _walk((-pulses[start::-1]).tolist(), periods[start::-1].tolist())
        times, numbers = np.concatenate((-earlier[:0:-1], later)).T
        if len(times) < _MIN_PULSES:
            raise _irregular()
        periods = _expected_periods(pulses, times, np.diff(times) / np.diff(numbers))
    return times, (numbers - numbers[0]).astype(np.intp)


def _expected_periods(at: Floats, times: Floats, periods: Floats) -> Floats:
    """A running median of the `periods` between `times`, with its trend carried to the ends."""
    reach = min(_NEIGHBOURS, len(periods) // 4)
    medians = np.median(sliding_window_view(periods, 2 * reach + 1), axis=1)
    extended = np.maximum(np.pad(medians, reach, "reflect", reflect_type="odd"), medians.min() / 2)
    expected: Floats = np.interp(at, (times[1:] + times[:-1]) / 2, extended)
    return expected


def _walk(pulses: list[float], periods: list[float]) -> Floats:
    """Rows of (time, number) for the pulses that come a whole number of periods after the last."""
    kept = [(pulses[0], 0)]
    last_period = periods[0]
    for position in range(1, len(pulses)):
        last_time, last_number = kept[-1]
        period = (last_period + periods[position]) / 2
        steps = (pulses[position] - last_time) / period
        whole = round(steps)
        if whole < 1 or abs(steps - whole) > _TOLERANCE:
            continue
        if position + 1 < len(pulses):
            rival = (pulses[position + 1] - last_time) / period
            if abs(rival - whole) < abs(steps - whole):
                continue
        kept.append((pulses[position], last_number + whole))
        last_period = periods[position]
    return np.array(kept, dtype=np.float64)


def _turns_at_pulses(times: Floats, numbers: Integers, per_turn: int) -> Floats:
    """Each pulse's angle. Taking uneven marks as evenly spaced would add false sidebands."""
    even: Floats = numbers / per_turn
    if per_turn == 1 or even[-1] < _MIN_TURNS_FOR_SPACING:
        return even
    # Averaging over exactly one revolution cancels the spacing error and leaves the speed.
    every = np.arange(numbers[-1] + 1)
    filled = np.interp(every, numbers, times)
    centres = every[:-per_turn] + per_turn / 2
    period = (filled[per_turn:] - filled[:-per_turn]) / per_turn
    steps = every[:-1] + 0.5
    inside = (steps >= centres[0]) & (steps <= centres[-1])
    widths = np.diff(filled)[inside] / np.interp(steps[inside], centres, period)
    slots = every[:-1][inside] % per_turn
    taper = np.hanning(len(slots) + 2)[1:-1]  # keeps speed variation out of the mark spacing
    mean_widths = np.bincount(slots, widths * taper) / np.bincount(slots, taper)
    offsets = (np.cumsum(mean_widths) - mean_widths) / mean_widths.sum()
    turns: Floats = numbers // per_turn + offsets[numbers % per_turn]
    return turns
