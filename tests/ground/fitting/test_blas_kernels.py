from pathlib import Path

import pytest

from tools.validation.blas import KERNELS, fit_under

CASES = ["arima:gear", "auto:corrosion", "population:corrosion", "anfis:crack", "regimes:crack"]


def test_every_fitter_gives_the_same_model_and_lives_under_two_blas_kernels():
    cpu = Path("/proc/cpuinfo")
    if not (cpu.exists() and "avx512vl" in cpu.read_text()):
        pytest.skip("the SkylakeX kernel needs a processor with AVX-512")
    for one, other in zip(*(fit_under(kernel, CASES) for kernel in KERNELS), strict=True):
        assert one["choice"] == other["choice"]
        assert one["lives"] == pytest.approx(other["lives"], rel=0.01)
