"""Whether a fit depends on the code that OpenBLAS and NumPy pick to suit the processor."""

import json
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hums_pf import HumsError
from hums_pf.ground.evaluation.predictors import monitor_predictor
from hums_pf.ground.fitting import fit
from tools.avx512 import numpy_without_avx512
from tools.validation.arima import simulated_gears
from tools.validation.fleets import KINDS
from tools.validation.markdown import percent, print_header, print_row

# Each needs its own flag of the processor.
_KERNELS = {"SkylakeX": "avx512vl", "Haswell": "avx2", "Sandybridge": "avx", "Nehalem": "sse4_2"}
_MODELS = ("auto", "population", "arima", "anfis", "regimes")
_FLEETS = ("gear", "crack", "gauged", "battery", "wear", "corrosion", "onset")
_TOLERANCE = 0.01


def newest_kernels() -> list[str]:
    """The two newest that this processor can run. Off x86-64 there are none."""
    cpu = Path("/proc/cpuinfo")
    flags = cpu.read_text().split() if cpu.exists() else []
    return [kernel for kernel, flag in _KERNELS.items() if flag in flags][:2]


def fit_under(kernel: str, cases: Sequence[str]) -> list[dict[str, Any]]:
    """The outcome of each "model:fleet", fitted as on a processor that uses this BLAS kernel."""
    narrower = {} if kernel == "SkylakeX" else numpy_without_avx512()
    done = subprocess.run(
        [sys.executable, "-m", "tools.validation.processors", *cases],
        env=os.environ | narrower | {"OPENBLAS_CORETYPE": kernel},
        cwd=Path(__file__).parents[2],
        stdout=subprocess.PIPE,
        check=True,
    )
    return [json.loads(line) for line in done.stdout.splitlines()]


def _outcome(case: str) -> dict[str, Any]:
    model, kind = case.split(":")
    training = simulated_gears(1, 1) if kind == "gear" else KINDS[kind].fleet(6, 1)
    fresh = (simulated_gears(1, 2) if kind == "gear" else KINDS[kind].fleet(1, 2)).runs[0]
    calibration = fit(training, model).calibration
    rows = [fresh.cycle.size * quarter // 4 for quarter in (1, 2, 3)]
    forecasts = monitor_predictor(calibration)(fresh, rows, ()).forecasts
    table = calibration.document["model"]
    terms = {key: len(value) for key, value in table.items() if isinstance(value, list)}
    return {
        "choice": [table["kind"], table.get("differences"), table.get("step"), terms],
        "lives": [min(forecast.median, forecast.horizon) for forecast in forecasts.values()],
        "checksum": calibration.checksum,
    }


def run(data: Path) -> None:
    cases = [f"{model}:{kind}" for model in _MODELS for kind in _FLEETS]
    print_header("Model and simulated fleet", "Same choice", "Same file", "Change in lives")
    forked = []
    fits = [fit_under(kernel, cases) for kernel in newest_kernels()]
    if len(fits) < 2:
        raise HumsError("comparing BLAS kernels needs an x86-64 processor with AVX")
    for case, one, other in zip(cases, *fits, strict=True):
        pairs = zip(one["lives"], other["lives"], strict=True)
        change = max(abs(a - b) / (max(a, b) or 1.0) for a, b in pairs)
        same = [one[key] == other[key] for key in ("choice", "checksum")]
        print_row(case, *("yes" if each else "no" for each in same), percent(change, 2))
        if change > _TOLERANCE or not same[0]:
            forked.append(case)
    if forked:
        raise HumsError(f"these fits depend on the processor: {', '.join(forked)}")


if __name__ == "__main__":
    for asked in sys.argv[1:]:
        print(json.dumps(_outcome(asked)))
