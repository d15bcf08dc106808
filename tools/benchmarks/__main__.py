"""Speed on one core, through the public API. Exits with 1 if a target is missed."""

import argparse
import os
import platform
import sys

import llvmlite.binding
import numba
import numpy as np

from hums_pf.calibration import shipped_names
from tools.avx512 import numpy_without_avx512
from tools.benchmarks import features, filtering, libraries, steadiness
from tools.benchmarks.plain_numpy import PLAIN

_DEFAULT_PARTS = ["numpy", "cold", "scaling", "steadiness", "features"]
_OTHER_PARTS = {
    "scaling": filtering.scaling,
    "steadiness": steadiness.run,
    "features": features.run,
    "libraries": libraries.run,
}


def _restart_without_avx512() -> None:
    """Both compilers read these at import, so they need a new process."""
    os.environ.update(numpy_without_avx512(), NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="")
    arguments = [argument for argument in sys.argv[1:] if argument != "--avx2"]
    os.execv(sys.executable, [sys.executable, "-m", "tools.benchmarks", *arguments])


def main() -> int:
    parser = argparse.ArgumentParser("tools/benchmark", description=__doc__, allow_abbrev=False)
    parser.add_argument(
        "parts",
        nargs="*",
        metavar="PART",
        help=f"of {', '.join(_DEFAULT_PARTS)} (the default), and libraries: ProgPy and particles, "
        "each installed from PyPI into an environment of its own under build/",
    )
    parser.add_argument("--calib", action="append", choices=shipped_names(), help="default: all")
    parser.add_argument("--avx2", action="store_true", help="without AVX-512, for NumPy too")
    args = parser.parse_args()
    if unknown := set(args.parts) - {*_DEFAULT_PARTS, "libraries"}:
        parser.error(f"there is no part {min(unknown)!r}")
    if args.avx2:
        if platform.machine() != "x86_64":
            parser.error("--avx2 needs an x86-64 processor")
        _restart_without_avx512()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    processor = numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
    versions = (
        f"Python {platform.python_version()}, NumPy {np.__version__}, Numba {numba.__version__}"
    )
    print(f"Compiled for {processor}; {versions}; simulated readings")
    met = True
    for part in args.parts or _DEFAULT_PARTS:
        print()
        if part == "numpy":
            met &= filtering.against_numpy(args.calib or list(PLAIN))
        elif part == "cold":
            met &= filtering.alternating()
        else:
            _OTHER_PARTS[part]()
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
