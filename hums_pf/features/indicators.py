"""Condition indicators of a raw channel, and of a gear from its shaft's synchronous average.

An order is a frequency in cycles per revolution of that shaft. Sources define several of these
indicators differently; docs/vibration.md states each as it is computed here.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hums_pf.errors import InputError
from hums_pf.features.spectra import Spectrum, fast_length
from hums_pf.support.arrays import Floats, Integers

DEFAULT_HARMONICS = 3
SHAFT_ORDERS = ("so1", "so2", "so3")
INDICATORS = (
    *("rms", "kurtosis", "peak_to_peak", "crest_factor"),
    *("residual_rms", "residual_kurtosis", "residual_peak_to_peak", "residual_crest_factor"),
    *("energy_operator_rms", "energy_operator_kurtosis", "energy_ratio", "fm0"),
    *("sideband_level_factor", "narrowband_rms", "narrowband_kurtosis", "narrowband_crest_factor"),
    *("am_rms", "am_kurtosis", "derivative_am_kurtosis", "fm_rms", "fm_kurtosis"),
    *("fm4", "na4", "m6a", *SHAFT_ORDERS),
)
PLAIN_INDICATORS = (
    *("rms", "kurtosis", "peak_to_peak", "crest_factor"),
    *("peak", "skewness", "mean_frequency_hz"),
)
_IMBALANCE_ORDERS = 2  # imbalance and misalignment, which are not the gear's
_LAGS_PER_TOOTH = 16
_ROUNDING = 1e-10  # a signal below this share of its source's RMS is rounding error

Values = dict[str, float | None]


@dataclass(frozen=True)
class Gear:
    """The gear to watch. For a planetary stage the shaft is the carrier and `teeth` the ring's."""

    teeth: int
    other_teeth: tuple[int, ...] = ()  # of other gears on the shaft, whose meshing is no fault
    planets: int | None = None  # equally spaced
    harmonics: int = DEFAULT_HARMONICS  # mesh harmonics in FM0 and the sideband ratio
    sidebands: int | None = None  # orders either side of each; default: twice the planets
    bandwidth: int | None = None  # orders either side in the narrow band; default: teeth / 4

    @property
    def indicators(self) -> tuple[str, ...]:
        return (*INDICATORS, "sideband_ratio") if self.planets else INDICATORS

    @property
    def carrier_order(self) -> int:
        """The mesh order or, where the planets cancel that, the nearest order that they leave."""
        return self.planets * round(self.teeth / self.planets) if self.planets else self.teeth

    @property
    def reach(self) -> int:
        """How many orders either side of a mesh harmonic belong to it."""
        return (self.sidebands or 2 * self.planets) if self.planets else 0

    @property
    def half_band(self) -> int:
        return min(self.bandwidth or max(2, self.teeth // 4), self.carrier_order - 1)

    def harmonics_below(self, highest_order: int) -> int:
        return min(self.harmonics, (highest_order - self.reach) // self.teeth)

    def mesh_orders(self, harmonics: int) -> Integers:
        """The orders about the first mesh harmonics, regular or not, each once."""
        centres = self.teeth * np.arange(1, harmonics + 1)
        orders = np.unique(centres[:, None] + np.arange(-self.reach, self.reach + 1))
        return orders[orders > 0]

    def regular_orders(self, harmonics: int) -> Integers:
        """Those of them at which a sound gear vibrates."""
        orders = self.mesh_orders(harmonics)
        return orders[orders % self.planets == 0] if self.planets else orders


class ResidualHistory:
    """The mean variance of a shaft's residual over its records so far, which NA4 divides by."""

    def __init__(self) -> None:
        self._total = 0.0
        self._records = 0

    def mean_with(self, variance: float) -> float:
        self._total += variance
        self._records += 1
        return self._total / self._records


def condition_indicators(
    average: Floats,
    gear: Gear,
    history: ResidualHistory | None = None,
    highest_order: int | None = None,
) -> Values:
    """Every indicator of one revolution. None where it would divide by zero."""
    points = len(average)
    highest_order = highest_order or (points - 1) // 2
    check_resolves(gear, highest_order)
    spectrum = np.fft.rfft(average)
    spectrum[0] = 0.0
    amplitude = 2 * np.abs(spectrum) / points
    signal = average - average.mean()
    rms = _rms(signal)
    floor = _ROUNDING * rms

    in_residual, in_difference = _kept_orders(gear, len(spectrum))
    residual = np.fft.irfft(spectrum * in_residual, points)
    difference = np.fft.irfft(spectrum * in_difference, points)
    variance = _rms(residual) ** 2
    mean_variance = (history or ResidualHistory()).mean_with(variance)
    harmonics = gear.harmonics_below(highest_order)
    centre = gear.carrier_order
    energy = _energy_operator(signal, spectrum, gear.teeth)

    values: Values = {
        **_statistics("", signal, floor),
        **_statistics("residual_", residual, floor),
        "energy_operator_rms": _rms(energy),
        "energy_operator_kurtosis": _moment(energy, 4, floor * rms),
        "energy_ratio": _ratio(_rms(difference), _rms(signal - difference), floor),
        "fm0": _ratio(np.ptp(signal), amplitude[gear.regular_orders(harmonics)].sum(), floor),
        "sideband_level_factor": _ratio(amplitude[centre - 1] + amplitude[centre + 1], rms, floor),
        **_narrowband(spectrum / points, gear, floor),
        "fm4": _moment(difference, 4, floor),
        "na4": _ratio(np.mean(np.square(residual * residual)), mean_variance**2, floor**4),
        "m6a": _moment(difference, 6, floor),
        **{name: float(amplitude[order]) for order, name in enumerate(SHAFT_ORDERS, start=1)},
    }
    if gear.planets:
        values["sideband_ratio"] = _sideband_ratio(amplitude, gear, harmonics, floor)
    return {name: values[name] for name in gear.indicators}


def plain_indicators(vibration: Floats, sample_rate: float | None = None) -> Values:
    """The indicators of a raw channel, about its mean. They need no speed."""
    signal = vibration - vibration.mean()
    values = _statistics("", signal, 0.0)
    values["peak"] = float(np.abs(signal).max())
    values["skewness"] = _ratio(np.mean(signal * signal * signal), _rms(signal) ** 3, 0.0)
    values["mean_frequency_hz"] = None
    if sample_rate:
        length = fast_length(len(signal))
        power = np.abs(np.fft.rfft(signal, length)) ** 2
        frequencies = np.fft.rfftfreq(length, 1 / sample_rate)
        values["mean_frequency_hz"] = _ratio(frequencies @ power, power.sum(), 0.0)
    return values


def check_resolves(gear: Gear, highest_order: int) -> None:
    needed = max(gear.carrier_order + gear.half_band, gear.teeth + gear.reach)
    if needed > highest_order:
        raise InputError(
            f"sampled too slowly: the mesh of {gear.teeth} teeth and its sidebands reach order "
            f"{needed}, and the record only {highest_order}; check the teeth, the ratio and "
            "pulses_per_revolution"
        )


def _sideband_ratio(amplitude: Floats, gear: Gear, harmonics: int, floor: float) -> float | None:
    orders = gear.mesh_orders(harmonics)
    irregular = np.setdiff1d(orders, gear.regular_orders(harmonics))
    return _ratio(np.sum(amplitude[irregular] ** 2), np.sum(amplitude[orders] ** 2), floor**2)


def _kept_orders(gear: Gear, count: int) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which orders make the residual, and which the difference signal."""
    meshing = np.zeros(count, dtype=np.bool_)
    for teeth in gear.other_teeth if gear.planets else (gear.teeth, *gear.other_teeth):
        meshing[teeth::teeth] = True
    in_residual = ~meshing
    in_residual[: _IMBALANCE_ORDERS + 1] = False
    if gear.planets:  # its first sidebands stay in both: they are what a cracked carrier shows
        regular = gear.regular_orders(count // gear.teeth + 1)
        in_residual[regular[regular < count]] = False
    in_difference = in_residual.copy()
    in_difference[1:] &= ~meshing[:-1]
    in_difference[:-1] &= ~meshing[1:]
    return in_residual, in_difference


def _energy_operator(signal: Floats, spectrum: Spectrum, teeth: int) -> Floats:
    """Teager's operator with a lag fixed in angle, so that speed and sample rate do not move it."""
    shift = np.exp(2j * np.pi * np.arange(len(spectrum)) / (_LAGS_PER_TOOTH * teeth))
    ahead = np.fft.irfft(spectrum * shift, len(signal))
    behind = np.fft.irfft(spectrum * shift.conj(), len(signal))
    return signal * signal - ahead * behind


def _narrowband(coefficients: Spectrum, gear: Gear, floor: float) -> Values:
    """The band about the mesh order, and its amplitude and frequency demodulated."""
    centre = gear.carrier_order
    half = gear.half_band
    points = 1 << math.ceil(math.log2(16 * (centre + half)))
    band = np.zeros(points, dtype=np.complex128)
    band[centre - half : centre + half + 1] = coefficients[centre - half : centre + half + 1]
    analytic = 2 * points * np.fft.ifft(band)
    envelope = np.abs(analytic)
    per_radian = points / (2 * np.pi)
    frequency = np.angle(np.roll(analytic, -1) * analytic.conj()) * per_radian
    has_phase = _rms(envelope) > floor
    return {
        **_statistics("narrowband_", analytic.real, floor),
        "am_rms": float(envelope.std()),
        "am_kurtosis": _moment(envelope, 4, floor),
        "derivative_am_kurtosis": _moment(np.roll(envelope, -1) - envelope, 4, floor / per_radian),
        "fm_rms": float(frequency.std()) if has_phase else None,
        "fm_kurtosis": _moment(frequency, 4, _ROUNDING * centre) if has_phase else None,
    }


def _statistics(prefix: str, signal: Floats, floor: float) -> Values:
    rms = _rms(signal)
    return {
        f"{prefix}rms": rms,
        f"{prefix}kurtosis": _moment(signal, 4, floor),
        f"{prefix}peak_to_peak": float(np.ptp(signal)),
        f"{prefix}crest_factor": _ratio(np.abs(signal).max(), rms, floor),
    }


def _rms(signal: Floats) -> float:
    return math.sqrt(np.mean(signal * signal))


def _moment(signal: Floats, order: int, floor: float) -> float | None:
    """The standardised central moment: the 4th is 3 for Gaussian noise, the 6th 15."""
    centred = signal - signal.mean()
    spread = _rms(centred)
    if spread <= floor:
        return None
    squares = np.square(centred / spread)
    return float(np.mean(squares * squares * (squares if order == 6 else 1.0)))


def _ratio(top: float | np.floating, bottom: float | np.floating, floor: float) -> float | None:
    return float(top / bottom) if bottom > floor else None
