"""Random draws as a hash of (key, particle).

There is no generator state to share, save or advance: a draw depends on its key alone. The caller
makes keys from the seed, the row and the purpose; any two different keys are independent streams.
"""

import math

import numpy as np

from hums_pf.kernels.elementary import LN_2, cos_pi, exp2, log2, sin_pi
from hums_pf.kernels.intrinsics import at_least, at_most, bits_of, hash32, single_of
from hums_pf.kernels.jit import ONE, TWO, ZERO, Doubles, Scalar, Singles, f32, f64, inlined, kernel

# The shapes of a course's noise, as a kernel takes them.
MODEL_NOISE, EPANECHNIKOV_NOISE, NO_NOISE = range(3)
NOISE_SHAPES = {"model": MODEL_NOISE, "epanechnikov": EPANECHNIKOV_NOISE, "none": NO_NOISE}

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_SQRT_5 = f32(math.sqrt(5.0))
# Beyond this a t is as good as Gaussian, and its float32 arithmetic would cancel.
_MOST_DOF = 200.0


@inlined
def stream(key: int, lane: int) -> Scalar:
    """The 64-bit identity of a stream (SplitMix64's finaliser). A key has lanes 0 and 1."""
    bits = (np.uint64(key) * np.uint64(2) + np.uint64(lane + 1)) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def random_bits(source: Scalar, particle: int) -> Scalar:
    """An int32, uniform over its whole range."""
    return hash32(particle, source, source >> np.uint64(32))


@inlined
def uniform(source: Scalar, particle: int) -> Scalar:
    """Uniform on (0, 1], finely spaced near 0 so that its logarithm has a long tail."""
    return abs(f32(random_bits(source, particle))) * f32(2.0**-31) + f32(2.0**-32)


@inlined
def signed_uniform(source: Scalar, particle: int) -> Scalar:
    """Uniform on [-1, 1]."""
    return f32(random_bits(source, particle)) * f32(2.0**-31)


@inlined
def _direction(source: Scalar, particle: int) -> tuple[Scalar, Scalar]:
    """The cosine and sine of a uniform angle: a half turn, mirrored by the lowest bit."""
    bits = random_bits(source, particle)
    half_turns = f32(bits) * f32(2.0**-32)
    return single_of(bits_of(cos_pi(half_turns)) ^ (bits << 31)), sin_pi(half_turns)


@inlined
def normal_pair(radii: Scalar, angles: Scalar, particle: int) -> tuple[Scalar, Scalar]:
    """Two independent standard normals (Box-Muller), reaching 6.6 sigma."""
    radius = math.sqrt(at_least(-TWO * LN_2 * log2(uniform(radii, particle)), ZERO))
    cosine, sine = _direction(angles, particle)
    return radius * cosine, radius * sine


@kernel
def fill_normal_pair(first: Singles, second: Singles, key: int) -> None:
    radii = stream(key, 0)
    angles = stream(key, 1)
    for particle in range(first.size):
        first[particle], second[particle] = normal_pair(radii, angles, particle)


@kernel
def add_normal(values: Doubles, sd: float, key: int) -> None:
    radii = stream(key, 0)
    angles = stream(key, 1)
    for particle in range(values.size):
        values[particle] += sd * f64(normal_pair(radii, angles, particle)[0])


@kernel
def fill_lognormal(out: Singles, median: float, log_sd: float, key: int) -> None:
    radii = stream(key, 0)
    angles = stream(key, 1)
    for particle in range(out.size):
        draw = normal_pair(radii, angles, particle)[0]
        out[particle] = f32(median) * exp2(f32(log_sd) / LN_2 * draw)


@kernel
def fill_student(out: Singles, dof: float, span: Doubles, step: float, key: int) -> None:
    """Student t with unit variance (Bailey's polar method), for the noise of `span` cycles.

    The noise of one `step` has `dof` degrees of freedom. A sum of n steps has 1/n of its excess
    kurtosis, 6 / (dof - 4), which sets the degrees of freedom of a longer span.
    """
    radii = stream(key, 0)
    angles = stream(key, 1)
    gained = f32(max(dof - 4.0, 0.5))
    per_cycle = f32(1.0 / step)
    for particle in range(out.size):
        extra_steps = at_least(f32(span[particle]) * per_cycle - ONE, ZERO)
        degrees = at_most(f32(dof) + gained * extra_steps, _MOST_DOF)
        stretch = exp2(-TWO / degrees * log2(uniform(radii, particle))) - ONE
        radius = math.sqrt(at_least((degrees - TWO) * stretch, ZERO))
        out[particle] = radius * _direction(angles, particle)[0]


@kernel
def fill_epanechnikov(out: Singles, key: int) -> None:
    """Epanechnikov's parabolic density with unit variance: the median of three uniforms."""
    source = stream(key, 0)
    size = out.size
    for particle in range(size):
        first = signed_uniform(source, particle)
        second = signed_uniform(source, particle + size)
        third = signed_uniform(source, particle + 2 * size)
        low, high = at_most(first, second), at_least(first, second)
        out[particle] = _SQRT_5 * at_most(at_least(third, low), high)
