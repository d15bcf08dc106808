import pytest

from tools.validation.processors import fit_under, newest_kernels

CASES = [
    "arima:gear",
    "auto:corrosion",
    "auto:onset",
    "population:corrosion",
    "anfis:crack",
    "regimes:crack",
]


def test_every_fitter_gives_the_same_model_and_lives_on_two_kinds_of_processor():
    kernels = newest_kernels()
    if len(kernels) < 2:
        pytest.skip("needs an x86-64 processor with AVX, to have two kernels")
    for one, other in zip(*(fit_under(kernel, CASES) for kernel in kernels), strict=True):
        assert one["choice"] == other["choice"]
        assert one["lives"] == pytest.approx(other["lives"], rel=0.01)
