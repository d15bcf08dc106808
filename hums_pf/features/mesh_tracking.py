"""The angle of a shaft without a tachometer, from the phase of a gear's mesh tone.

1. Near each mesh harmonic that the stated speed implies, take the strongest tone.
2. Demodulate it in bands of several widths. A narrow band lets in less noise, and a wide one
   follows a speed that wanders.
3. Resample the record by each phase so found, and add up its amplitudes at whole shaft orders. The
   largest sum marks the best phase, and also the tone's order: the tone may be a sideband.
   If the lines stay smeared, steady the speed roughly and try once more.
4. Take out the part of that phase which repeats every revolution. It is the gear's own signature,
   and resampling by it would erase a fault.

Times are in samples, and frequencies in bins of the record's spectrum.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hums_pf.errors import InputError
from hums_pf.features.indicators import Gear
from hums_pf.features.spectra import Spectrum, fast_length, noise_floor
from hums_pf.features.tachometer import Rotation, track_rotation
from hums_pf.support.arrays import Floats

SPEED_TOLERANCE = 0.03  # an induction motor runs this far below its nominal speed
_ACCEPTED_ERROR = 1.5 * SPEED_TOLERANCE
_WRONG_SPEED = 0.15  # orders this far off are tried too, to notice a speed that was stated wrongly
_HARMONICS = 5
_CARRIER_HARMONICS = 3  # each of which has several tones
_TONES_TRIED = 4
_HALF_WIDTHS = (0.15, 0.5, 1.5, 4.0)  # in shaft orders
_MIN_HALF_WIDTH = 3.0  # in bins
_MIN_POWER = 10.0  # over the noise in the band; the phase is then good to 0.22 radians
_MIN_DIP = 0.25  # of the tone's median amplitude; nearer zero, its phase may slip a whole cycle
_FLOOR_BINS = 256
_PADDING = 1.25  # keeps the record's end from wrapping round onto its start
_MARKS = 16  # pulses a revolution of the tachometer that the phase stands in for
# Of Gaussian noise's amplitude spectrum, in units of its median.
_NOISE_MEAN = 1.064
_NOISE_SD = 0.556
_NOISE_POWER = 1.443
_LINE_HEIGHT = 3.0
_CLUSTER = 0.06  # either side of a mesh harmonic, as a share of its frequency
# Shares of the power near the mesh orders that a lock brings to whole orders. About a plain gear's
# mesh, much of it belongs to the other gear; about a carrier's, nearly all is the carrier's own.
_GOOD_SHARE = 0.8
_LEAST_SHARE = 0.15
_LEAST_SHARE_OF_CARRIER = 0.5
_RIVAL = 1.5  # how many times better another speed must fit
_MOST_SPEEDS = 4000  # bounds the work on a long record


@dataclass(frozen=True)
class Mesh:
    """A gear whose tone may be followed."""

    vibration: Floats
    gear: Gear
    ratio: float  # its shaft's turns for each turn of the shaft whose speed is stated


@dataclass(frozen=True)
class _Band:
    """The part of a record that holds a gear's first mesh harmonics, over its noise floor."""

    spectrum: Spectrum
    signal: Floats  # of that spectrum, oversampled
    length: int  # samples that were transformed, with padding
    samples: int
    shaft_bins: float  # the shaft's frequency, by the stated speed
    mesh_orders: frozenset[int]
    ratio: float
    least_share: float
    own_times: Floats  # of this signal, which may have been resampled
    true_times: Floats  # the same moments in the record


@dataclass(frozen=True)
class _Lock:
    score: float
    times: Floats
    turns: Floats  # of the gear's shaft
    amplitude: Floats  # the spectrum of the resampled band, two points a bin
    band: _Band


def track_mesh(meshes: Sequence[Mesh], samples_per_turn: float) -> Rotation:
    """The rotation of the shaft that takes about `samples_per_turn` samples for a turn."""
    bands = [_band(mesh, samples_per_turn) for mesh in meshes]
    best = _best_lock(bands)
    if best is None or _locked_share(best) < _GOOD_SHARE:
        rival = _best_lock([_steadied(_steadied(band)) for band in bands])
        best = max(filter(None, (best, rival)), key=lambda lock: lock.score, default=None)
    if best is None or _locked_share(best) < best.band.least_share:
        raise InputError(
            f"the mesh tone is too weak or unsteady to follow the shaft's angle within "
            f"{SPEED_TOLERANCE:.0%} of the stated speed; check the speed, the teeth and the "
            "sample rate, describe more of the gears, or use a tachometer"
        )
    marks = np.arange(math.ceil(best.turns[0] * _MARKS), best.turns[-1] * _MARKS) / _MARKS
    times = np.interp(best.times, best.band.own_times, best.band.true_times)
    rotation = track_rotation(np.interp(marks, best.turns, times), _MARKS)
    rotation = replace(rotation, turns=rotation.turns / best.band.ratio)
    error = samples_per_turn / rotation.samples_per_turn - 1
    if abs(error) > _ACCEPTED_ERROR:
        raise InputError(
            f"the tones fit a speed {abs(error):.0%} {'above' if error > 0 else 'below'} the "
            "stated one, so the mesh tone cannot be followed; check the speed and the sample rate"
        )
    return rotation


def _best_lock(bands: Sequence[_Band]) -> _Lock | None:
    tones = sorted((tone for band in bands for tone in _tones(band)), key=lambda tone: -tone[0])
    locks: list[_Lock] = []
    for tried, (_, band, centre) in enumerate(tones[:_TONES_TRIED], start=1):
        locks += [_lock(band, times, cycles) for times, cycles in _phases(band, centre)]
        locks.sort(key=lambda lock: -lock.score)
        if tried > 1 and locks and _locked_share(locks[0]) >= _GOOD_SHARE:
            break
    return next(filter(_is_own_tone, locks[:_TONES_TRIED]), None)


def _band(mesh: Mesh, samples_per_turn: float) -> _Band:
    gear = mesh.gear
    length = fast_length(_PADDING * len(mesh.vibration))
    shaft_bins = length * mesh.ratio / samples_per_turn
    orders = {*gear.regular_orders(_CARRIER_HARMONICS if gear.planets else _HARMONICS).tolist()}
    orders |= {teeth * h for teeth in gear.other_teeth for h in range(1, _HARMONICS + 1)}
    top = math.ceil((1 + 2 * SPEED_TOLERANCE) * max(orders) * shaft_bins)
    spectrum = np.fft.rfft(mesh.vibration - mesh.vibration.mean(), length)[:top]
    spectrum /= noise_floor(np.abs(spectrum), _FLOOR_BINS)
    signal = np.fft.irfft(spectrum, fast_length(4 * len(spectrum)))
    least_share = _LEAST_SHARE_OF_CARRIER if gear.planets else _LEAST_SHARE
    ends = np.array([0.0, length])
    return _Band(
        spectrum,
        signal,
        length,
        len(mesh.vibration),
        shaft_bins,
        frozenset(orders),
        mesh.ratio,
        least_share,
        ends,
        ends,
    )


def _steadied(band: _Band) -> _Band:
    """The band resampled so that the mean frequency of its loudest mesh harmonic is constant.

    That is rough, but it parts tones whose sweeps overlap, as a planetary stage's do. The mean is
    over one revolution, in which their beating cancels.
    """
    tones = list(_tones(band))
    if not tones:
        return band
    centre = max(tones, key=lambda tone: tone[0])[2]
    low = int((1 - _CLUSTER) * centre)
    points = fast_length(4 * _CLUSTER * centre + _MARKS * band.shaft_bins)
    analytic = np.fft.ifft(band.spectrum[low : 2 * centre - low + 1], points)
    inside = int(points * (band.samples - 1) / band.length) + 1
    revolution = np.ones(min(max(1, round(points / band.shaft_bins)), inside - 1))
    steps = np.convolve(analytic[1:inside] * analytic[: inside - 1].conj(), revolution, "same")
    cycles = np.append(0.0, np.cumsum(low / points + np.angle(steps) % (2 * np.pi) / (2 * np.pi)))
    times = np.arange(inside) * (band.length / points)
    steady = np.append(cycles * (times[-1] / cycles[-1]), band.length)
    times = np.append(times, band.length)
    grid = np.arange(len(band.signal)) * (band.length / len(band.signal))
    signal = np.interp(np.interp(grid, steady, times), grid, band.signal)
    spectrum = np.fft.rfft(signal)[: len(band.spectrum)]
    true_times = np.interp(times, band.own_times, band.true_times)
    return replace(band, spectrum=spectrum, signal=signal, own_times=steady, true_times=true_times)


def _tones(band: _Band) -> Iterator[tuple[float, _Band, int]]:
    """The height and bin of the strongest tone near each mesh order, each tone once."""
    amplitude = np.abs(band.spectrum)
    peaks = set()
    for order in band.mesh_orders:
        low = int((1 - SPEED_TOLERANCE) * order * band.shaft_bins)
        high = math.ceil((1 + SPEED_TOLERANCE) * order * band.shaft_bins)
        if low > _MIN_HALF_WIDTH and high < len(amplitude):
            peaks.add(low + int(amplitude[low : high + 1].argmax()))
    return ((float(amplitude[peak]), band, peak) for peak in sorted(peaks))


def _phases(band: _Band, centre: int) -> Iterator[tuple[Floats, Floats]]:
    """Times, and the tone's cycles by then, for each width of band in which it stays clear."""
    for half in sorted({max(w * band.shaft_bins, _MIN_HALF_WIDTH) for w in _HALF_WIDTHS}):
        reach = int(half)
        offsets = np.arange(-reach, reach + 1)
        if not 2 * reach < centre < len(band.spectrum) - 2 * reach:
            continue
        # A wandering tone's highest bin is at the edge of its sweep, so centre on its power.
        taper = np.sin(np.pi / 2 * np.minimum(1.0, 3 * (1 - np.abs(offsets) / (reach + 1)))) ** 2
        power = np.abs(band.spectrum[centre - 2 * reach : centre + 2 * reach + 1]) ** 2
        middle = (
            centre - reach + int(np.convolve(power, np.hanning(2 * reach + 1), "valid").argmax())
        )
        passed = band.spectrum[middle + offsets] * taper
        if np.sum(np.abs(passed) ** 2) < _MIN_POWER * _NOISE_POWER * np.sum(taper**2):
            continue
        points = fast_length(max(16 * reach, 4 * _MARKS * band.shaft_bins))
        baseband = np.zeros(points, dtype=np.complex128)
        baseband[offsets] = passed
        inside = int(points * (band.samples - 1) / band.length) + 1
        tone = np.fft.ifft(baseband)[:inside]
        if np.abs(tone).min() < _MIN_DIP * np.median(np.abs(tone)):
            continue
        share = np.arange(inside) / points
        yield share * band.length, middle * share + np.unwrap(np.angle(tone)) / (2 * np.pi)


def _lock(band: _Band, times: Floats, cycles: Floats) -> _Lock:
    """The order of a tone that puts the most amplitude at whole orders of the shaft."""
    points = fast_length(len(band.signal) * band.samples / band.length)
    span = float(cycles[-1] - cycles[0])
    even = np.interp(cycles[0] + span * np.arange(points) / points, cycles, times)
    positions = even * (len(band.signal) / band.length)
    resampled = np.interp(positions, np.arange(len(band.signal)), band.signal)
    spectrum = np.fft.rfft(resampled, 2 * points)[: 3 * len(band.spectrum)]  # the rest is empty
    amplitude = np.abs(spectrum) * (len(band.signal) / points)
    amplitude *= band.samples / band.length  # back to units of the noise floor

    stated_order = span * band.length / (band.shaft_bins * float(times[-1]))
    lowest = max(1, math.floor(stated_order / (1 + _WRONG_SPEED)))
    tried = np.arange(lowest, math.ceil(stated_order / (1 - _WRONG_SPEED)) + 1)
    highest = min(max(band.mesh_orders), int(len(band.spectrum) / band.shaft_bins))
    scores = _comb(amplitude, span / tried, highest)
    is_mesh = np.isin(tried, list(band.mesh_orders))
    is_mesh &= np.abs(stated_order / tried - 1) <= _ACCEPTED_ERROR
    scores -= ~is_mesh * _chance_margin(highest)
    best = int(scores.argmax())
    return _Lock(float(scores[best]), times, cycles / tried[best], amplitude, band)


def _is_own_tone(lock: _Lock) -> bool:
    """False if whole orders fit far better at another speed: the tone is then another shaft's."""
    turns = float(lock.turns[-1] - lock.turns[0])
    highest = 2 * min(lock.band.mesh_orders)
    if _locked_share(lock) >= _GOOD_SHARE:
        return True
    others = np.arange((1 - _WRONG_SPEED) * turns, (1 + _WRONG_SPEED) * turns, 0.5 / highest)
    own = _comb(lock.amplitude, np.array([turns]), highest)[0]
    rival = _comb(lock.amplitude, others[:: 1 + len(others) // _MOST_SPEEDS], highest).max()
    return bool(rival < _RIVAL * own + _chance_margin(highest))


def _locked_share(lock: _Lock) -> float:
    """Of the power in the lines about the mesh orders, the share that lies at whole orders."""
    turns = float(lock.turns[-1] - lock.turns[0])
    bins = np.flatnonzero(lock.amplitude > _LINE_HEIGHT)
    orders = bins / (2 * turns)
    power = lock.amplitude[bins] ** 2
    mesh_orders = np.array(sorted(lock.band.mesh_orders))
    near = np.any(np.abs(orders[:, None] / mesh_orders - 1) <= _CLUSTER, axis=1)
    whole = np.abs(orders - np.rint(orders)) * turns <= 1
    return float(power[near & whole].sum() / power[near].sum()) if near.any() else 0.0


def _comb(amplitude: Floats, turns: Floats, highest: int) -> Floats:
    """The amplitude above the noise at whole orders, for each count of turns in the record."""
    bins = np.rint(np.outer(2 * turns, np.arange(1, highest + 1))).astype(np.intp)
    total: Floats = np.sum(amplitude.take(bins, mode="clip") - _NOISE_MEAN, axis=1)
    return total


def _chance_margin(orders: int) -> float:
    """What one comb may gain over another by chance: four standard deviations."""
    return 4 * _NOISE_SD * math.sqrt(2 * orders)
