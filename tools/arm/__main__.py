"""Checks hums-pf on emulated ARM processors. Emulation shows correctness, never speed.

Needs a Debian x86-64 host. It installs the emulators and cross compilers with apt if they are
absent, and keeps the rest (about 1 GB) in .arm/.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from hums_pf.calibration import shipped_names
from tools.arm import firmware
from tools.arm.bundle import CROSS_COMPILER, WORKDIR
from tools.arm.guest import EMULATOR, Guest, install_guest
from tools.arm.replays import every_calibration, write_eventful_log
from tools.arm.sysroot import fetch_sysroot, require_programs
from tools.endurance import rig
from tools.endurance.rig import CheckFailed, require

_CORTEX_M4 = {"arm-none-eabi-gcc": "gcc-arm-none-eabi", "qemu-system-arm": "qemu-system-arm"}
_HOT_KERNELS = (
    *("fill_normal_pair", "_power_rate", "_two_tip_rate", "interpolate", "take_step"),
    *("predicted_moments", "add_log_likelihood", "normalise", "comb", "jitter"),
    *("plan_stride", "take_stride", "note_crossings", "finish_passage"),
)
_PARTICLES = 203  # emulated arithmetic is slow; an odd count reaches the end of each vector loop
_SHORT_TESTS = ("kernels/test_arrays.py", "kernels/test_resampling.py", "firmware_bridge")
# The cache's tests choose their own processor and folder, which the guest's launcher overrides.
_ALL_TESTS = (*_SHORT_TESTS, "kernels/test_draws.py", "kernels/test_elementary.py")


def check_neon(guest: Guest) -> str:
    shutil.rmtree(WORKDIR / "kernels", ignore_errors=True)
    counts = json.loads(guest.run("tools/arm/neon.py", "reference", "uh60-carrier-plate"))
    scalar = [name for name in _HOT_KERNELS if not counts.get(name)]
    require(not scalar, f"no NEON arithmetic in {', '.join(scalar)}")
    return f"vector arithmetic in all {len(_HOT_KERNELS)} hot kernels"


def check_tests(guest: Guest, tests: Sequence[str]) -> str:
    try:
        return guest.run("-m", "pytest", "-q", *(f"tests/{name}" for name in tests)).splitlines()[
            -1
        ]
    except subprocess.CalledProcessError as error:
        raise CheckFailed(error.output) from None


def check_replays(guest: Guest, calibrations: Sequence[str], rows: int) -> str:
    """The printed text is compared, and it has every bit of every number."""
    log = guest.home / "log.csv"
    for calibration in calibrations:
        write_eventful_log(log, calibration, rows)
        arguments = ("replay", log, "--calib", calibration, "--particles", _PARTICLES)
        here = rig.jsonl_of(*arguments)
        there = guest.run("-m", "hums_pf", *arguments, "--format", "jsonl").splitlines()
        require(len(here) == len(there) == rows, f"{calibration}: rows are missing")
        for ours, theirs in zip(here, there, strict=True):
            require(ours == theirs, f"{calibration}:\nx86-64:  {ours}\naarch64: {theirs}")
    return f"{len(calibrations)} calibrations x {rows} rows identical"


def check_resume(guest: Guest, rows: int) -> str:
    """One state folder goes from x86-64 to aarch64 and back, a third of the log at each."""
    readings = list(rig.awkward_readings(rows))
    with tempfile.TemporaryDirectory() as scratch:
        state, link, log = (Path(scratch, name) for name in ("state", "board", "log.csv"))
        for turn, launcher in enumerate((rig.HUMS_PF, guest.hums_pf, rig.HUMS_PF)):
            rig.write_log(log, readings[turn * rows // 3 : (turn + 1) * rows // 3])
            with rig.ServiceProcess(link, state, launcher=launcher) as service:
                board = [*rig.HUMS_PF, "board", str(log), "--link", str(link)]
                subprocess.run(board, check=True, capture_output=True, timeout=rig.PATIENCE_SECONDS)
                service.stop()
                require("rebuil" not in service.messages, f"not resumed: {service.messages}")
        rig.require_history_equals_replay(state, rig.write_log(log, readings))
    return f"x86-64, aarch64, x86-64: the history of {rows} rows equals replay"


def main() -> int:
    parser = argparse.ArgumentParser(prog="tools/arm-check", description=__doc__)
    parser.add_argument("--short", action="store_true", help="fewer tests and rows, as in CI")
    short = parser.parse_args().short
    calibrations = shipped_names() if short else every_calibration()
    tests, rows = (_SHORT_TESTS, 42) if short else (_ALL_TESTS, 81)
    try:
        require_programs(CROSS_COMPILER | EMULATOR | _CORTEX_M4, install=True)
        guest = install_guest(fetch_sysroot(WORKDIR), WORKDIR)
        checks: dict[str, Callable[[], str]] = {
            "NEON": lambda: check_neon(guest),
            "compile at install": lambda: guest.run("-m", "hums_pf", "compile").strip(),
            "tests on aarch64": lambda: check_tests(guest, tests),
            "replay": lambda: check_replays(guest, calibrations, rows),
            "resume": lambda: check_resume(guest, rows),
            "Cortex-M4": lambda: firmware.check(WORKDIR),
        }
        for name, check in checks.items():
            started = time.monotonic()
            print(f"{name}: {check()} ({time.monotonic() - started:.0f} s)", flush=True)
    except (CheckFailed, subprocess.SubprocessError) as error:
        print(f"FAILED: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
