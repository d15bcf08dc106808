"""A rolling bearing's fault frequencies, and which of them stands out in a record.

A fault's line is the height that two of its first three harmonics reach in the envelope spectrum.
One harmonic is not enough: the balls of a sound bearing vary its stiffness at the outer race's
frequency, but only a defect makes the impacts that have harmonics.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hums_pf.features.envelope import Envelopes, EnvelopeSpectra, envelope_spectra
from hums_pf.features.tachometer import Rotation

FAULTS = ("outer_race", "inner_race", "ball", "cage")
HARMONICS = (1, 2, 3)
# Noise gives lines of 2 to 3, and sound bearings on test rigs have given up to 5.
FAULT_LINE = 6.0
_NOISE_LINE = 3.0
_MIN_IMPACTS = 8  # in a record; with fewer, the harmonics of a fault cannot be told apart
_SLIP = 0.02  # how far a line may lie from where the geometry puts it
_SHAFT_LINE = 4.0  # noise exceeds four times its median in one bin of 65,000
# A motor's field and a drive's rectifier pulse at two and six times the mains frequency.
_MAINS_HZ = (50.0, 60.0, 100.0, 120.0, 300.0, 360.0)
_SAME_LINE_BINS = 0.5
_SAME_LINE_SHARE = 0.0015  # the mains, and a measured speed, are this steady


@dataclass(frozen=True)
class FaultOrders:
    """Impacts for each turn of the inner ring, with the outer ring at rest."""

    outer_race: float
    inner_race: float
    ball: float  # twice the ball's spin: a defect strikes both races
    cage: float

    @classmethod
    def from_geometry(
        cls, balls: int, ball_diameter: float, pitch_diameter: float, contact_angle: float = 0.0
    ) -> "FaultOrders":
        """`contact_angle` is in degrees."""
        size = ball_diameter / pitch_diameter
        projected = size * math.cos(math.radians(contact_angle))
        cage = (1 - projected) / 2
        return cls(balls * cage, balls * (1 - cage), (1 - projected**2) / size, cage)

    @classmethod
    def from_catalogue(
        cls, outer_race: float, inner_race: float, ball: float, cage: float
    ) -> "FaultOrders":
        """Some makers list a ball's spin and others twice that. The races' orders tell which."""
        projected = abs(inner_race - outer_race) / (inner_race + outer_race)
        # Twice the spin is cos(contact angle) (1 - p^2) / p, and a thrust bearing has a p near 0.
        is_spin = projected > 0.03 and ball * projected < 0.55 * (1 - projected**2)
        return cls(outer_race, inner_race, 2 * ball if is_spin else ball, cage)


@dataclass(frozen=True)
class Line:
    order: float  # where it was found
    height: float
    band: int  # the row of the spectra that shows it best


@dataclass(frozen=True)
class Diagnosis:
    spectra: EnvelopeSpectra
    shaft_hz: float
    lines: dict[str, Line]  # by fault, less those too slow for so short a record
    fault: str  # the one that stands out, or ""
    masked: dict[str, str]  # fault -> the other source that a strong line near it was put down to


def diagnose(
    envelopes: Envelopes,
    rotation: Rotation,
    sample_rate: float,
    orders: FaultOrders,
    ratio: float = 1.0,
    gear_ratios: Sequence[float] = (),
) -> Diagnosis:
    """The bearing's shaft makes `ratio` turns for each of `rotation`; the gears', `gear_ratios`."""
    expected = {fault: getattr(orders, fault) for fault in FAULTS}
    highest = max(*expected.values(), 1.0) * HARMONICS[-1] * (1 + _SLIP) ** 2
    spectra = envelope_spectra(envelopes, rotation, ratio, highest)
    # A stated speed is often nominal. The shaft's own line, if it has one, tells the true speed.
    shaft = _lines_near(spectra, 1.0)[0]
    speed = shaft.order if shaft.height >= _SHAFT_LINE else 1.0
    impacting_shafts = [
        order
        for order in (speed, *(speed * other / ratio for other in gear_ratios))
        if order < highest / HARMONICS[-1] and _lines_near(spectra, order)[0].height >= _SHAFT_LINE
    ]
    shaft_hz = ratio * sample_rate / rotation.samples_per_turn

    def source_of(line: Line) -> str | None:
        tolerance = max(_SAME_LINE_BINS * spectra.resolution, _SAME_LINE_SHARE * line.order)
        if any(abs(line.order - hz / shaft_hz) <= tolerance for hz in _MAINS_HZ):
            return "the mains"
        if any(abs(math.remainder(line.order, order)) <= tolerance for order in impacting_shafts):
            return "a harmonic of a shaft"
        return None

    lines = {}
    masked = {}
    for fault, order in expected.items():
        if order * speed < _MIN_IMPACTS * spectra.resolution:
            continue
        found = _lines_near(spectra, order * speed)
        if found[0].height >= FAULT_LINE and (source := source_of(found[0])):
            masked[fault] = source
        lines[fault] = next((line for line in found if not source_of(line)), found[-1])
    standing_out = {
        fault: line.height for fault, line in lines.items() if line.height >= FAULT_LINE
    }
    strongest = max(standing_out, key=lambda fault: standing_out[fault], default="")
    return Diagnosis(spectra, shaft_hz, lines, strongest, masked)


def _lines_near(spectra: EnvelopeSpectra, order: float) -> list[Line]:
    """Every peak within the slip of `order`, highest first, and last the floor between them."""
    if order < _MIN_IMPACTS * spectra.resolution:
        return [Line(order, 0.0, 0)]
    spacing = float(spectra.orders[1])
    step = spacing / HARMONICS[-1]
    reach = math.ceil(_SLIP * order / step)
    # Two bins beyond the slip, so that the flank of a line outside it is not taken for a peak.
    margin = math.ceil(2 * spectra.resolution / step)
    tried = order + step * np.arange(-reach - margin, reach + margin + 1)
    bins = np.rint(np.outer(HARMONICS, tried) / spacing).astype(np.intp)
    harmonics = spectra.heights.take(bins, axis=1, mode="clip")
    by_band = np.median(harmonics, axis=1)
    heights = by_band.max(axis=0)
    lobe = margin // 2
    inside = range(margin, len(tried) - margin)
    peaks = [at for at in inside if heights[at] >= heights[at - lobe : at + lobe + 1].max()]
    lines = [
        Line(float(tried[at]), float(heights[at]), int(by_band[:, at].argmax())) for at in peaks
    ]
    floor = Line(order, min(float(heights[margin:-margin].min()), _NOISE_LINE), 0)
    return [*sorted(lines, key=lambda line: -line.height), floor]
