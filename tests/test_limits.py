"""Each stated limit of a file holds just inside and is refused just outside, in bounded memory."""

import io
import math
import os
import resource
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import openpyxl
import pytest

from hums_pf import InputError, Monitor
from hums_pf.calibration.experience import CUES_PER_COLUMN, OWN_CUES
from hums_pf.config.toml_text import to_toml
from hums_pf.features.gearbox import gearbox_from_document
from tests.support.cli import HUMS_PF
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
            monitor.observe(0, [1.0] * len(monitor.calibration.feature_columns))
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


def shapes(count):
    law = {"kind": "table", "damage": [1, 10], "rate": [0.01, 0.02]}
    return to_toml(document(model=law | {"shapes": [[0.1, -0.1]] * count}))


def regimes(count):
    stages = [{"name": f"r{n}", "rate": 0.01, "duration": 30} for n in range(count)]
    del stages[-1]["duration"]
    return to_toml(document(model={"kind": "regimes", "regime": stages}, process=None))


def arima_terms(count):
    law = {"kind": "arima", "differences": 1, "step": 1, "constant": 0.01}
    return to_toml(document(model=law | {"ar": [0.1] * count, "ma": [0.1] * count}))


def experience(lives=1, cases=1, columns=0):
    whole = tomllib.loads((Path(__file__).parent / "prognosis/stored/experience.toml").read_text())
    table = whole["experience"]
    table["past_life"] = table["past_life"][:1] * lives
    table["column"] = [{"name": f"c{n}", "low": 0, "high": 1} for n in range(columns)]
    if not columns:
        del table["column"]
    row = [0.5] * (OWN_CUES + CUES_PER_COLUMN * columns)
    table["regression"] = dict.fromkeys(("centre", "scale", "slopes"), row)
    table["regression"] |= {"constant": 0, "cases": [row] * cases, "weights": [0] * cases}
    if columns:
        table["regression"]["stand_ins"] = [row[:OWN_CUES]] * (CUES_PER_COLUMN * columns)
    return to_toml(whole)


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
    "shapes.toml": (6, shapes, "at most 6 lists"),
    "regimes.toml": (32, regimes, "from 1 to 32"),
    "terms.toml": (5, arima_terms, "at most 5 terms"),
    "lives.toml": (200, lambda n: experience(lives=n), "from 1 to 200"),
    "cases.toml": (1000, lambda n: experience(cases=n, columns=32), "from 1 to 1,000"),
    "further-columns.toml": (32, lambda n: experience(columns=n), "from 1 to 32"),
    "strides.toml": (
        100_000,
        lambda n: to_toml(document(prognosis={"horizon": n, "stride": 1})),
        "prognosis.stride",
    ),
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


def save_small_workbook(path):
    book = openpyxl.Workbook()
    book.active.append(["cycle", "feature"])
    book.active.append([0, 1])
    book.save(path)


def test_a_workbook_may_hold_128_mib_outside_its_sheets(tmp_path):
    paths = [tmp_path / "inside.xlsx", tmp_path / "outside.xlsx"]
    for over, path in enumerate(paths):
        save_small_workbook(path)
        with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as parts:
            held = sum(p.file_size for p in parts.infolist() if "worksheets/" not in p.filename)
            parts.writestr("xl/media/photo.bin", bytes((128 << 20) - held + over))
    inside, outside = read_under_cap(*paths)
    assert inside == "0.0"
    assert "save the sheet as CSV" in outside


def test_a_workbook_may_unpack_to_1_gib(tmp_path):
    """The bulk is a part among the sheets that is not read, as reading it would take minutes."""
    inside, outside = tmp_path / "inside.xlsx", tmp_path / "outside.xlsx"
    save_small_workbook(inside)
    with zipfile.ZipFile(inside, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as parts:
        room = (1 << 30) - sum(part.file_size for part in parts.infolist())
        with parts.open("xl/worksheets/bulk.bin", "w") as bulk:
            for start in range(0, room, 1 << 20):
                bulk.write(bytes(min(1 << 20, room - start)))
    outside.write_bytes(inside.read_bytes())
    with zipfile.ZipFile(outside, "a") as parts:
        parts.writestr("xl/worksheets/more.bin", b"x")
    read, refused = read_under_cap(inside, outside)
    assert read == "0.0"
    assert "unpacks to 1,024 MiB" in refused


@pytest.mark.parametrize(("over", "said"), [(0, b"cycle"), (1, b"give the file's name")])
def test_a_workbook_in_a_pipe_may_have_128_mib(tmp_path, over, said):
    def packed(bulk):
        file = io.BytesIO(path.read_bytes())
        with zipfile.ZipFile(file, "a") as parts:
            parts.writestr("xl/worksheets/bulk.bin", bytes(bulk))
        return file.getvalue()

    path = tmp_path / "log.xlsx"
    save_small_workbook(path)
    data = packed((128 << 20) - len(packed(0)) + over)
    command = [*HUMS_PF, "replay", "-", "--calib", "reference"]
    done = subprocess.run(command, input=data, capture_output=True, check=False)
    assert done.returncode == 2 * over
    assert said in (done.stderr if over else done.stdout)


def test_a_network_may_need_2000_steps():
    def network(steps):
        whole = tomllib.loads((Path(__file__).parent / "models/examples/anfis.toml").read_text())
        rate = 18 / (steps - 0.5) / whole["model"]["step"]
        pinned = {"rate": rate, "min_rate": rate, "max_rate": rate * 1.00001}
        return calibration(whole, model=pinned, prior={"damage": 2.0})

    network(2000)
    with pytest.raises(InputError, match="in 2,000 steps"):
        network(2001)


def test_a_schedule_may_have_100_spells():
    monitor = Monitor(calibration())
    monitor.observe(0, 1.0)
    assert monitor.forecast(load=[(5, 1.0)] * 100).rul == pytest.approx(900, rel=0.1)
    with pytest.raises(InputError, match="1 to 100 pairs"):
        monitor.forecast(load=[(5, 1.0)] * 101)


def test_the_fewest_particles_are_10():
    assert Monitor(calibration(filter={"particles": 10})).particles == 10
    with pytest.raises(InputError, match=r"filter\.particles"):
        calibration(filter={"particles": 9})


def test_a_coefficient_may_reach_1e300():
    def law(coefficient):
        return calibration(
            model={"kind": "power", "coefficient": coefficient, "exponent": 15.2},
            prior={"damage": 1e-20, "damage_sd": 1e-23},
            process=None,
            measurement={"sd": 1e-22},
            hazard=[{"name": "failure", "threshold": 2e-20}],
        )

    monitor = Monitor(law(1e300))
    monitor.observe(0, 1e-20)
    assert monitor.forecast().alert == "warning"
    with pytest.raises(InputError, match=r"model\.coefficient"):
        law(1.001e300)


BEARING = {"balls": 9, "ball_diameter": 0.001, "pitch_diameter": 1}


@pytest.mark.parametrize(
    ("limit", "parts"),
    [
        (64, lambda n: {"shaft": [{"name": f"s{k}", "teeth": 20} for k in range(n)]}),
        (64, lambda n: {"bearing": [BEARING | {"name": f"b{k}"} for k in range(n)]}),
        (5000, lambda n: {"shaft": [{"teeth": n}]}),
        (500, lambda n: {"bearing": [BEARING | {"balls": n}]}),
    ],
)
def test_the_limits_of_a_gearbox_file(limit, parts):
    channels = {"sample_rate": 1000, "vibration": {"channel": 1}, "speed": {"hz": 10}}
    gearbox_from_document(channels | parts(limit), "gearbox.toml")
    with pytest.raises(InputError, match=f"to {limit:,}"):
        gearbox_from_document(channels | parts(limit + 1), "gearbox.toml")
