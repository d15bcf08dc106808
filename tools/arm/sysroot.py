"""An aarch64 Python from the Debian archive, unpacked into a folder. The host is not changed."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from tools.endurance.rig import require

_PACKAGES = ("python3", "libpython3-dev", "libstdc++6")


def require_programs(packages: dict[str, str], *, install: bool) -> None:
    """`packages` maps a program to the Debian packages that provide it."""
    absent = (names for program, names in packages.items() if not shutil.which(program))
    missing = " ".join(absent).split()
    if not missing:
        return
    command = ["apt-get", "install", "--yes", "--no-install-recommends", *missing]
    privileged = [] if os.geteuid() == 0 else ["sudo"]
    require(install and shutil.which("apt-get"), f"first run: {' '.join(privileged + command)}")
    for step in (["apt-get", "update"], command):
        subprocess.run(privileged + step, stdout=sys.stderr, check=True)


@dataclass(frozen=True)
class Sysroot:
    path: Path

    @property
    def python(self) -> Path:
        return (self.path / "usr/bin/python3").resolve()

    @property
    def version(self) -> str:
        """Such as "3.11"."""
        return self.python.name.removeprefix("python")


def fetch_sysroot(workdir: Path) -> Sysroot:
    root = workdir / "sysroot"
    apt = workdir / "apt"
    if (root / "complete").exists():
        return Sysroot(root)
    require(shutil.which("apt-get"), "the aarch64 Python comes from apt: this needs a Debian host")
    for folder in (apt / "state/lists/partial", apt / "cache/archives/partial", root):
        folder.mkdir(parents=True, exist_ok=True)
    (apt / "status").touch()
    settings = {
        "Dir::State": apt / "state",
        "Dir::State::status": apt / "status",
        "Dir::Cache": apt / "cache",
        "APT::Architecture": "arm64",
        "APT::Architectures::": "arm64",
        "Debug::NoLocking": "true",
    }
    private = ["apt-get", "-qq", *(f"-o{name}={value}" for name, value in settings.items())]
    subprocess.run([*private, "update"], check=True)
    download = ["install", "--yes", "--download-only", "--no-install-recommends", *_PACKAGES]
    subprocess.run([*private, *download], check=True)
    for package in sorted((apt / "cache/archives").glob("*.deb")):
        subprocess.run(["dpkg", "-x", package, root], check=True)
    if not (root / "lib").exists():  # newer releases keep the loader under usr alone
        (root / "lib").symlink_to("usr/lib")
    shutil.rmtree(apt)
    (root / "complete").touch()
    return Sysroot(root)
