"""The service's long runs, on simulated readings. Exits with 1 at the first broken promise."""

import argparse
import math
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from tools.endurance.faulty_line import send_over_faulty_line
from tools.endurance.fuzz import fuzz
from tools.endurance.kills import kill_repeatedly
from tools.endurance.rig import CheckFailed
from tools.endurance.startup import time_warm_start

RUNS: dict[str, Callable[[Path, argparse.Namespace], dict[str, int]]] = {
    "fuzz": lambda workdir, args: fuzz(workdir, args.rounds, args.seed),
    "startup": lambda workdir, _: time_warm_start(workdir),
    "kills": lambda workdir, args: kill_repeatedly(
        workdir, args.kills, args.seed, args.particles, 60 * args.minutes
    ),
    "line": lambda workdir, args: send_over_faulty_line(
        workdir, args.frames, 0.01, args.seed, args.particles, 60 * args.minutes
    ),
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="tools/soak", description=__doc__)
    parser.add_argument("runs", nargs="*", metavar="RUN", help=f"{', '.join(RUNS)} (default: all)")
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--frames", type=int, default=100_000, help="readings over the faulty line")
    parser.add_argument("--rounds", type=int, default=1_000_000, help="of fuzzing")
    parser.add_argument("--particles", type=int, default=1000, help="in kills and line")
    parser.add_argument(
        "--minutes", type=float, default=math.inf, help="cut kills and line short, and check them"
    )
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if unknown := set(args.runs) - set(RUNS):
        parser.error(f"no run named {unknown.pop()}; choose from {', '.join(RUNS)}")
    for name in args.runs or RUNS:
        print(name, flush=True)
        with tempfile.TemporaryDirectory(prefix="hums-pf-soak-") as workdir:
            try:
                figures = RUNS[name](Path(workdir), args)
            except CheckFailed as failure:
                print(f"FAILED: {failure}", file=sys.stderr)
                return 1
        for label, figure in figures.items():
            print(f"  {label:44}{figure:12,}", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
