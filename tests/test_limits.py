"""Each stated limit of a file holds just inside and is refused just outside, in bounded memory."""

import math
import os
import resource
import subprocess
import sys
import zipfile

import openpyxl
import pytest

from hums_pf import InputError, Monitor
from hums_pf.config.toml_text import to_toml
from tests.support.models import calibration, document

MEMORY_CAP = 1 << 30  # of address space, which the libraries alone half fill
PROGRAM = """
import sys
import hums_pf
from hums_pf.logs import read_log

for path in sys.argv[1:]:
    try:
        if path.endswith(".toml"):
            monitor = hums_pf.Monitor(hums_pf.load_calibration(path))
            monitor.observe(0, 1.0)
            print(monitor.forecast().cycle)
        else:
            print(list(read_log(path))[-1].cycle)
    except hums_pf.InputError as error:
        print(error)
"""
HEADER = "cycle,feature,note\n"


def padded(size):
    text = to_toml(document())
    return text + "#" * (size - len(text))


def zones(count):
    return to_toml(document(hazard=[{"name": f"z{n}", "threshold": 9 + n} for n in range(count)]))


def knots(count):
    values = [n / 100 for n in range(count)]
    return to_toml(document(measurement={"damage": values, "feature": values}))


# name: the stated limit, the file of a given size, and words of the refusal
LIMITS = {
    "line.csv": (262_144, lambda n: f"{HEADER}0,1,{'x' * (n - 4)}\n", "262,144 characters"),
    "quoted-cell.csv": (262_144, lambda n: f'{HEADER}0,1,"{"x" * (n - 6)}"\n', "262,144 char"),
    "columns.csv": (4096, lambda n: "cycle,feature" + ",x" * (n - 2) + "\n0,1\n", "4,096 columns"),
    "title.csv": (1000, lambda n: "Title\n" * n + HEADER + "0,1\n", "no column 'cycle'"),
    "title-cells.csv": (
        30_000,
        lambda n: ("x," * 99 + "x\n") * (n // 100) + "x\n" * (n % 100) + HEADER + "0,1\n",
        "no column 'cycle'",
    ),
    "labels.csv": (10, lambda n: HEADER + "s,mm,-\n" * n + "0,1\n", "line 12"),
    "name.csv": (200, lambda n: f"unit,cycle,feature\n{'x' * n},0,1\n", "200 characters"),
    "size.toml": (4_000_000, padded, "4,000,000 bytes"),
    "list.toml": (10_000, knots, "the limit is 10,000"),
    "zones.toml": (8, zones, "from 1 to 8"),
    "particles.toml": (10**6, lambda n: to_toml(document(filter={"particles": n})), "1,000,000"),
}


def read_under_cap(*paths):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))

    command = [sys.executable, "-c", PROGRAM, *paths]
    # Each thread of the linear algebra library would reserve address space of its own.
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return subprocess.check_output(command, text=True, preexec_fn=cap, env=env).splitlines()


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    paths = {(name, over): folder / f"{over}-{name}" for name in LIMITS for over in (0, 1)}
    for (name, over), path in paths.items():
        limit, make, _ = LIMITS[name]
        path.write_text(make(limit + over))
    return dict(zip(paths, read_under_cap(*paths.values()), strict=True))


@pytest.mark.parametrize("name", LIMITS)
def test_a_limit_is_reached_and_not_passed(outcomes, name):
    assert outcomes[name, 0] == "0.0"
    assert LIMITS[name][2] in outcomes[name, 1]


@pytest.mark.parametrize("horizon", [1e3, 1e20, 1e30])
def test_any_horizon_that_is_allowed_gives_the_true_life(horizon):
    steady = calibration(
        model={"kind": "exponential", "rate": 0.002}, process=None, prognosis={"horizon": horizon}
    )
    monitor = Monitor(steady)
    for cycle in range(0, 1101, 100):
        monitor.observe(cycle, math.exp(0.002 * cycle))
    assert monitor.forecast().rul == pytest.approx(math.log(10) / 0.002 - 1100, rel=0.1)


def test_a_horizon_past_the_limit_is_refused():
    with pytest.raises(InputError, match=r"prognosis\.horizon: is beyond the limit"):
        calibration(prognosis={"horizon": 1.001e30})


def test_a_workbook_may_hold_128_mib_outside_its_sheets(tmp_path):
    paths = [tmp_path / "inside.xlsx", tmp_path / "outside.xlsx"]
    for over, path in enumerate(paths):
        book = openpyxl.Workbook()
        book.active.append(["cycle", "feature"])
        book.active.append([0, 1])
        book.save(path)
        with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as parts:
            held = sum(p.file_size for p in parts.infolist() if "worksheets/" not in p.filename)
            parts.writestr("xl/media/photo.bin", bytes((128 << 20) - held + over))
    inside, outside = read_under_cap(*paths)
    assert inside == "0.0"
    assert "save the sheet as CSV" in outside
