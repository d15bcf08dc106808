"""Moves that keep a cloud diverse without changing what it says."""

import math

from hums_pf.kernels.draws import normal_pair, random_bits, signed_uniform, stream
from hums_pf.kernels.intrinsics import sum_of_products
from hums_pf.kernels.jit import Doubles, Singles, f32, f64, inlined, kernel
from hums_pf.kernels.moments import centre

_SQRT_3 = math.sqrt(3.0)


@inlined
def _standardise(values: Doubles, deviation: Singles) -> tuple[float, float]:
    """Fill `deviation` with (values - mean) / unit, and return the mean and that unit."""
    origin, unit = centre(values, deviation)
    mean = sum_of_products((deviation,)) / values.size
    for particle in range(values.size):
        deviation[particle] -= f32(mean)
    return origin + unit * mean, unit


@inlined
def _shrink_and_perturb(
    own: Singles, partner: Singles, out: Singles, share: float, key: int, at: int
) -> None:
    source = stream(key, 0)
    kept = math.sqrt(1.0 - share * share)
    borrowed = share * _SQRT_3
    for particle in range(out.size):
        nudge = signed_uniform(source, at + particle) * partner[particle]
        out[particle] = f32(kept) * own[particle] + f32(borrowed) * nudge


@kernel
def jitter(
    values: Doubles, mean: float, sd: float, share: float, key: int, own: Singles, new: Singles
) -> None:
    """Separate the copies that resampling made, and leave the row with this mean and sd.

    Liu and West's shrink and perturb. The perturbation is a random multiple of a far-away
    particle's deviation: given one key for all rows it has the cloud's covariance, with no
    matrix to factorise.
    """
    size = values.size
    _standardise(values, own)
    shift = size // 4 + (random_bits(stream(key, 1), 0) & 0x7FFFFFFF) % (size // 2 + 1)
    rest = size - shift
    _shrink_and_perturb(own[:rest], own[shift:], new[:rest], share, key, 0)
    _shrink_and_perturb(own[rest:], own[:shift], new[rest:], share, key, rest)
    drift = sum_of_products((new,)) / size
    variance = sum_of_products((new, new)) / size - drift * drift
    scale = sd / math.sqrt(variance) if variance > 1e-12 else 0.0
    for particle in range(size):
        values[particle] = mean + scale * (f64(new[particle]) - drift)


@kernel
def innovate(
    predicted: Doubles, reading: float, sd: float, key: int, deviation: Singles, miss: Doubles
) -> None:
    """First half of an ensemble Kalman update of an equally weighted cloud.

    Fills `miss` with each particle's miss of a perturbed reading, scaled so that `regress` need
    only multiply it by a covariance with `deviation`.
    """
    radii = stream(key, 0)
    angles = stream(key, 1)
    size = predicted.size
    for particle in range(size):
        deviation[particle] = normal_pair(radii, angles, particle)[0]
    bias = sum_of_products((deviation,)) / size
    for particle in range(size):
        miss[particle] = reading + sd * (f64(deviation[particle]) - bias) - predicted[particle]
    _, unit = _standardise(predicted, deviation)
    noise = sd / unit
    gain = 1.0 / ((sum_of_products((deviation, deviation)) + size * noise * noise) * unit)
    for particle in range(size):
        miss[particle] *= gain


@kernel
def regress(values: Doubles, deviation: Singles, miss: Doubles, scratch: Singles) -> None:
    """Second half of the update: move one row by its regression on the predicted reading."""
    _, unit = _standardise(values, scratch)
    covariance = unit * sum_of_products((scratch, deviation))
    for particle in range(values.size):
        values[particle] += covariance * miss[particle]


@kernel
def match_products(
    gain: Doubles, rise: Doubles, product: Doubles, gain_scratch: Singles, rise_scratch: Singles
) -> None:
    """Move each gain towards product / rise, by the share of its variance that the rise explains.

    A gain that the readings have not tied to the rise is thus left alone. A rise within an sd of
    zero would need a wild gain, so there the change fades out.
    """
    _standardise(gain, gain_scratch)
    _, unit = _standardise(rise, rise_scratch)
    gain_squares = sum_of_products((gain_scratch, gain_scratch))
    rise_squares = sum_of_products((rise_scratch, rise_scratch))
    if gain_squares * rise_squares > 0.0:
        shared = sum_of_products((gain_scratch, rise_scratch))
        explained = shared * shared / (gain_squares * rise_squares)
        per_sd = 1.0 / (unit * math.sqrt(rise_squares / rise.size))
        for particle in range(gain.size):
            sigmas = rise[particle] * per_sd
            miss = product[particle] * per_sd - gain[particle] * sigmas
            gain[particle] += explained * miss * sigmas / (sigmas * sigmas + 1.0)
