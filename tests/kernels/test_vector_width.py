"""Kernels are compiled here for other processors, and read, but never run."""

import os
import platform
import subprocess
import sys

import pytest

_SCRIPT = """
from numba import float32, float64
from hums_pf.kernels.weights import add_log_likelihood

types = (float64[::1], float64, float64, float64, float32[::1], float32[::1])
add_log_likelihood.compile(types)
print(add_log_likelihood.inspect_asm(types))
"""


@pytest.mark.skipif(platform.machine() != "x86_64", reason="needs LLVM's x86 target")
@pytest.mark.parametrize(("processor", "register"), [("haswell", "ymm"), ("skylake-avx512", "zmm")])
def test_single_precision_fills_the_widest_registers(processor, register, tmp_path):
    target = {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": "", "HUMS_PF_CACHE": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", _SCRIPT], env=os.environ | target, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    products = [line for line in done.stdout.splitlines() if "vmulps" in line]
    assert any(register in line for line in products)
