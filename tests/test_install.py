"""The package as a user gets it: built, installed, and run elsewhere without the ground extra."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.cli import run_cli

ROOT = Path(__file__).parents[1]
PIP = [
    sys.executable,
    "-m",
    "pip",
    "install",
    "-q",
    "--no-deps",
    "--no-index",
    "--no-build-isolation",
]
# Stands in for an install without the extra: importing any of these fails.
ON_BOARD = """
import sys
sys.modules.update(dict.fromkeys(["scipy", "matplotlib", "tqdm", "openpyxl"]))
import firmware_bridge.codec, hums_pf
from hums_pf.cli.main import main
assert hums_pf.__file__.startswith(sys.argv[1]) and firmware_bridge.__file__.startswith(sys.argv[1])
sys.exit(main(sys.argv[2:]))
"""


@pytest.fixture
def checkout(tmp_path):
    """The files that git would commit, in a repository of their own."""
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    found = subprocess.run(listing, cwd=ROOT, capture_output=True, text=True, check=False)
    if found.returncode:
        pytest.skip("needs a git checkout")
    copy = tmp_path / "checkout"
    for name in filter(lambda name: (ROOT / name).is_file(), found.stdout.split("\0")):
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, copy / name)
    git = ["git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init", "-q"], ["add", "-A"], ["commit", "-q", "--no-gpg-sign", "-m", "test"]):
        subprocess.run([*git, *step], check=True)
    return copy


def wheel_from(checkout):
    """By way of the source archive, so that a file missing from it is noticed."""
    subprocess.run(
        [sys.executable, "-m", "build", "-n"], cwd=checkout, check=True, capture_output=True
    )
    return next(checkout.glob("dist/*.whl"))


@pytest.mark.parametrize(
    "source", [wheel_from, lambda path: f"git+file://{path}"], ids=["wheel", "git"]
)
def test_it_installs_and_runs_the_demo_outside_the_checkout(checkout, tmp_path, source):
    site = tmp_path / "site"
    subprocess.run([*PIP, "--target", site, source(checkout)], check=True)
    shutil.rmtree(checkout)
    env = os.environ | {"PYTHONPATH": str(site)}
    env.setdefault("HUMS_PF_CACHE", str(ROOT / "hums_pf/kernels/__pycache__"))

    def installed(*arguments):
        command = [sys.executable, "-c", ON_BOARD, site, *arguments]
        return subprocess.run(
            command, cwd=tmp_path, env=env, capture_output=True, text=True, check=False
        )

    demo, fit = installed("demo"), installed("fit", "runs.csv", "-o", "out.toml")
    assert (demo.returncode, "WARNING" in demo.stdout) == (0, True), demo.stderr
    assert (fit.returncode, "ground extra" in fit.stderr) == (2, True), fit.stderr
    assert not (site / "calib").exists()
    assert all((site / package / "py.typed").exists() for package in ("hums_pf", "firmware_bridge"))


def test_after_compile_a_second_start_compiles_nothing():
    run_cli("compile")
    assert run_cli("compile").stdout.startswith("0 kernels compiled")
