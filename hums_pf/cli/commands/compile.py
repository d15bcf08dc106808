"""Compile the kernels now, so that later starts compile nothing.

Run it once on the target after every install or upgrade, as a user who may write to the package
(or with HUMS_PF_CACHE set as it will be at run time). The result holds for that processor only.
"""

import argparse
import sys

from hums_pf.calibration import load_calibration, shipped_names
from hums_pf.errors import HumsError, printable
from hums_pf.kernels import cache
from hums_pf.monitor.monitor import Monitor

EXAMPLE = """
hums-pf compile
hums-pf compile --calib /etc/hums-pf/gearbox.toml
"""
_PARTICLES = 100  # the machine code does not depend on the count


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--calib",
        action="append",
        metavar="C",
        help="compile what this calibration needs; may be repeated (default: all shipped ones)",
    )


def run(args: argparse.Namespace) -> int:
    for calibration in [load_calibration(name) for name in args.calib or shipped_names()]:
        print(f"Preparing {printable(calibration.name)}", file=sys.stderr)
        Monitor(calibration, particles=_PARTICLES).rehearse_worst_case()
    if cache.tally.unsaved:
        places = " or ".join(map(str, cache.cache_directories()))
        raise HumsError(
            f"{cache.tally.unsaved} kernels could not be saved in {places}; "
            "get the right to write there, or set HUMS_PF_CACHE"
        )
    print(f"{cache.tally.saved} kernels compiled, {cache.tally.loaded} already cached.")
    return 0
