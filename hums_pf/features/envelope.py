"""Envelope spectra of a record, in which the impacts of a damaged bearing show as lines.

Nobody knows beforehand which resonance the impacts ring, so the envelope is taken in a fixed set
of bands, of two versions of the record:

1. With its tones trimmed to the local noise floor. Two steady tones beat at the difference of
   their frequencies, which would otherwise pass for a train of impacts.
2. Also divided by that floor, which is close to cepstral pre-whitening. A quiet resonance then
   counts as much as a loud one.

Each envelope is resampled at equal steps of shaft angle, so the speed may vary.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hums_pf.errors import InputError
from hums_pf.features.spectra import fast_length, noise_floor
from hums_pf.features.tachometer import Rotation
from hums_pf.support.arrays import Floats

Band = tuple[float, float]  # as shares of half the sample rate
# All of it, its halves and quarters, then octaves downwards.
_BANDS = (
    *((0, 1), (0, 1 / 2), (1 / 2, 1), (1 / 4, 1 / 2), (1 / 2, 3 / 4), (3 / 4, 1)),
    *((1 / 8, 1 / 4), (1 / 16, 1 / 8), (1 / 32, 1 / 16)),
)
_FLOOR_BINS = 64
_TONE_HEIGHT = 3.0  # noise exceeds three times its median in one bin of 500
_MIN_REVOLUTIONS = 1
# A sound bearing has faint lines too, and a line's height grows as the root of the stretch that is
# transformed. Longer records are averaged in stretches, so that one limit serves for any length.
_MOST_REVOLUTIONS = 100
_POINTS_PER_BIN = 4
_POINTS_PER_CYCLE = 6  # of the highest order, so that straight lines between them lose little


@dataclass(frozen=True)
class EnvelopeSpectra:
    orders: Floats  # in cycles per revolution of the bearing's shaft
    heights: Floats  # a row for each band: the amplitude over its local median
    bands: tuple[Band, ...]  # of each row
    resolution: float  # in orders


class Envelopes:
    """The envelopes of one channel. Each band's is worked out once, for all bearings on it."""

    def __init__(self, vibration: Floats) -> None:
        self.samples = len(vibration)
        self._length = fast_length(len(vibration))
        spectrum = np.fft.rfft(vibration - vibration.mean(), self._length)[: self._length // 2]
        amplitude = np.abs(spectrum)
        ceiling = _TONE_HEIGHT * noise_floor(amplitude, _FLOOR_BINS)
        whitened = spectrum / np.maximum(amplitude, ceiling)
        trimmed = whitened * (ceiling / ceiling.max())
        self._versions = np.array([trimmed, whitened], dtype=np.complex64)
        self._transforms: dict[Band, NDArray[np.complexfloating]] = {}

    def at(self, times: Floats, band: Band, cutoff: float) -> list[Floats]:
        """The band's envelope in both versions, with nothing above `cutoff` cycles a sample."""
        if band not in self._transforms:
            low, high = (int(share * self._versions.shape[1]) for share in band)
            analytic = np.fft.ifft(self._versions[:, low:high], fast_length(high - low))
            self._transforms[band] = np.fft.rfft(np.abs(analytic).astype(np.float64))
        kept = math.ceil(cutoff * self._length)
        points = fast_length(_POINTS_PER_CYCLE * kept)
        grid = np.arange(points) * (self._length / points)
        smooth = np.fft.irfft(self._transforms[band][:, :kept], points)
        return [np.interp(times, grid, envelope) for envelope in smooth]


def envelope_spectra(
    envelopes: Envelopes, rotation: Rotation, ratio: float, highest_order: float
) -> EnvelopeSpectra:
    """The spectra for the shaft that makes `ratio` turns for each turn of `rotation`."""
    first, last = np.interp([0, envelopes.samples - 1], rotation.times, rotation.turns) * ratio
    revolutions = float(last - first)
    if revolutions < _MIN_REVOLUTIONS:
        raise InputError(
            f"too short: {revolutions:.3g} revolutions of the bearing's shaft, and its envelope "
            f"spectrum needs {_MIN_REVOLUTIONS}; record for longer, or check the speed"
        )
    samples_per_turn = rotation.samples_per_turn / ratio
    needed_width = 4 * highest_order / samples_per_turn
    bands = [(low, high) for low, high in _BANDS if high - low >= needed_width]
    if not bands:
        raise InputError(
            f"sampled too slowly: the bearing's lines reach order {highest_order:.3g}, and the "
            f"envelope only {samples_per_turn / 4:.3g}; check the speed and the sample rate"
        )
    stretches = math.ceil(revolutions / _MOST_REVOLUTIONS)
    resolution = stretches / revolutions
    reach = highest_order + _FLOOR_BINS * resolution  # the last line needs a floor on both sides
    points = fast_length(_POINTS_PER_CYCLE * reach / resolution)
    turns = first + revolutions * np.arange(stretches * points) / (stretches * points)
    times = rotation.time_at(turns / ratio)
    by_angle = [envelopes.at(times, band, reach / samples_per_turn) for band in bands]

    pieces = np.array(by_angle).reshape(-1, stretches, points)
    pieces = (pieces - pieces.mean(axis=2, keepdims=True)) * np.sqrt(np.hanning(points))
    count = int(_POINTS_PER_BIN * reach / resolution)
    transformed = np.fft.rfft(pieces, _POINTS_PER_BIN * points)[:, :, :count]
    amplitudes = np.sqrt(np.mean(np.abs(transformed) ** 2, axis=1))
    orders = np.arange(count, dtype=np.float64) * resolution / _POINTS_PER_BIN
    of_rows = tuple(band for band in bands for _ in by_angle[0])
    heights = np.zeros_like(amplitudes)
    for row, (low, high) in enumerate(of_rows):
        # A band's envelope ends at half its width, and the zeros past that are no noise floor.
        held = amplitudes[row, orders <= (high - low) * samples_per_turn / 4]
        heights[row, : len(held)] = held / noise_floor(held, _POINTS_PER_BIN * _FLOOR_BINS)
    return EnvelopeSpectra(orders, heights, of_rows, resolution)
