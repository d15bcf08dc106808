"""Builds a folder of wheels that installs hums-pf on an aarch64 board with no network or compiler.

It is for the Python of this host's Debian release. On the board:

    python3 -m venv /opt/hums-pf
    /opt/hums-pf/bin/pip install --no-index --find-links BUNDLE hums-pf
    /opt/hums-pf/bin/hums-pf compile
"""

import argparse
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tools.arm.sysroot import Sysroot, fetch_sysroot, require_programs
from tools.endurance.rig import CheckFailed, require

ROOT = Path(__file__).parents[2]
WORKDIR = ROOT / ".arm"
CROSS_COMPILER = {"aarch64-linux-gnu-gcc": "gcc-aarch64-linux-gnu libc6-dev-arm64-cross"}
_SOURCES = ("hums_pf", "firmware_bridge", "calib")
_BUILD_FILES = ("pyproject.toml", "setup.py", "setup.cfg", "README.md")
_PLATFORMS = ("linux", "manylinux2014", *(f"manylinux_2_{glibc}" for glibc in range(17, 29)))


def pip_for(sysroot: Sysroot, command: str, *arguments: str | Path) -> None:
    """Run the host's pip, choosing wheels for the board."""
    platforms = [f"--platform={name}_aarch64" for name in _PLATFORMS]
    target = [*platforms, f"--python-version={sysroot.version}", "--only-binary=:all:"]
    subprocess.run([sys.executable, "-m", "pip", command, "-qq", *target, *arguments], check=True)


def _cross_build(sysroot: Sysroot, out: Path) -> Path:
    """The project's wheel. Its one extension uses the stable ABI, so any host Python will do."""
    include = sysroot.path / "usr/include"
    compiler = next(iter(CROSS_COMPILER))
    cross = {
        "CC": compiler,
        "LDSHARED": f"{compiler} -shared",
        "CFLAGS": f"-O2 -I{include}/python{sysroot.version} -idirafter {include}",
        "_PYTHON_HOST_PLATFORM": "linux-aarch64",
    }
    with tempfile.TemporaryDirectory() as scratch:
        # From a copy, so that no object file built for the host can find its way in.
        for folder in _SOURCES:
            ignore = shutil.ignore_patterns("__pycache__", "*.so")
            shutil.copytree(ROOT / folder, Path(scratch, folder), ignore=ignore)
        for name in _BUILD_FILES:
            shutil.copy(ROOT / name, scratch)
        build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", str(out)]
        done = subprocess.run(
            build, cwd=scratch, env=os.environ | cross, capture_output=True, text=True, check=False
        )
    require(not done.returncode, f"the cross build failed:\n{done.stdout}{done.stderr}")
    return next(out.glob("hums_pf-*.whl"))


def build_bundle(sysroot: Sysroot, out: Path) -> list[Path]:
    out.mkdir(parents=True, exist_ok=True)
    require(not any(out.iterdir()), f"{out} is not empty; a bundle must not mix with an older one")
    pip_for(sysroot, "download", "--dest", out, _cross_build(sysroot, out.resolve()))
    wheels = sorted(out.glob("*.whl"))
    sums = (f"{hashlib.sha256(wheel.read_bytes()).hexdigest()}  {wheel.name}\n" for wheel in wheels)
    (out / "SHA256SUMS").write_text("".join(sums))
    return wheels


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="tools/bundle", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("out", type=Path, metavar="BUNDLE", help="a new or empty folder")
    out = parser.parse_args().out
    try:
        require_programs(CROSS_COMPILER, install=False)
        wheels = build_bundle(fetch_sysroot(WORKDIR), out)
    except (CheckFailed, subprocess.CalledProcessError) as error:
        print(f"tools/bundle: {error}", file=sys.stderr)
        return 1
    print(*wheels, sep="\n")
    return 0


if __name__ == "__main__":
    sys.exit(main())
