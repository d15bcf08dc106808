"""The time-synchronous average: one revolution of a shaft, with all else averaged away.

The record is resampled at equal steps of shaft angle, so the speed may vary, and the revolutions
are averaged. What does not turn with the shaft falls as the square root of their number.
"""

import math
from dataclasses import dataclass

import numpy as np

from hums_pf.errors import InputError
from hums_pf.features.spectra import fast_length
from hums_pf.features.tachometer import Rotation
from hums_pf.support.arrays import Floats

DEFAULT_MIN_REVOLUTIONS = 4
_REACH = 12  # samples either side that the interpolation uses
_MIN_SAMPLES_PER_TURN = 8
_ODD_FACTORS = (1, 3, 5, 7)  # others would move the points, and so the peaks in existing trends
_POINTS_AT_ONCE = 16_384  # keeps the working arrays in the processor's cache


@dataclass(frozen=True)
class Average:
    signal: Floats  # one revolution, at equal steps of angle from the first tachometer pulse
    revolutions: int
    highest_order: int  # what the sample rate can hold; nothing above it is in `signal`

    @property
    def amplitudes(self) -> Floats:
        """The order spectrum, from order 1."""
        spectrum = np.fft.rfft(self.signal)[1 : self.highest_order + 1]
        amplitudes: Floats = 2 * np.abs(spectrum) / len(self.signal)
        return amplitudes


def synchronous_average(
    vibration: Floats,
    rotation: Rotation,
    ratio: float = 1.0,
    min_revolutions: int = DEFAULT_MIN_REVOLUTIONS,
) -> Average:
    """The average for the shaft that makes `ratio` turns for each of the tachometer's."""
    samples_per_turn = rotation.samples_per_turn / ratio
    if samples_per_turn < _MIN_SAMPLES_PER_TURN:
        raise InputError(
            f"a revolution of the shaft lasts only {samples_per_turn:.3g} samples; "
            "check its ratio, the tachometer's channel and pulses_per_revolution"
        )
    turns = _whole_revolutions(len(vibration), rotation, ratio)
    if len(turns) < max(min_revolutions, 1):
        raise InputError(
            f"too short: {len(turns)} whole revolutions of the shaft, and the average needs "
            f"{min_revolutions}; record for longer, or lower min_revolutions"
        )
    doubled = _double_the_rate(vibration - vibration.mean())
    # No fewer points than samples in the slowest revolution, or high frequencies would alias.
    slowest = float(np.max(np.diff(rotation.time_at(np.append(turns, turns[-1] + 1) / ratio))))
    points = fast_length(slowest, _ODD_FACTORS)
    angles = np.arange(points) / points
    total = np.zeros(points)
    for batch in np.array_split(turns, min(len(turns), 1 + len(turns) * points // _POINTS_AT_ONCE)):
        times = rotation.time_at((batch[:, None] + angles).ravel() / ratio)
        total += _cubic_at(doubled, 2 * times).reshape(len(batch), points).sum(axis=0)

    highest_order = math.ceil(samples_per_turn / 2) - 1
    spectrum = np.fft.rfft(total / len(turns))[: highest_order + 1]
    spectrum[0] = 0.0
    return Average(np.fft.irfft(spectrum, points), len(turns), highest_order)


def _whole_revolutions(samples: int, rotation: Rotation, ratio: float) -> Floats:
    """The numbers of the revolutions that lie between pulses and clear of the record's ends."""
    first, last = np.interp([_REACH, samples - 1 - _REACH], rotation.times, rotation.turns) * ratio
    return np.arange(math.ceil(first), math.floor(last + 1e-9), dtype=np.float64)


def _double_the_rate(signal: Floats) -> Floats:
    """Upsample by two with a windowed sinc; a cubic alone would attenuate high orders."""
    taps = np.sinc(np.arange(2 * _REACH) - _REACH + 0.5) * np.kaiser(2 * _REACH, 7.0)
    doubled = np.empty(2 * len(signal))
    doubled[0::2] = signal
    doubled[1::2] = np.convolve(signal, taps / taps.sum())[_REACH : _REACH + len(signal)]
    return doubled


def _cubic_at(signal: Floats, positions: Floats) -> Floats:
    """Lagrange's cubic through the four nearest samples."""
    whole = positions.astype(np.intp)
    past = positions - whole
    a, b, c, d = (signal.take(whole + step, mode="clip") for step in (-1, 0, 1, 2))
    cube = (d - a) / 6 + (b - c) / 2
    square = (a + c) / 2 - b
    values: Floats = b + past * ((c - a) / 2 - cube + past * (square + past * cube))
    return values
