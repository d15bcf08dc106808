"""One unit's healthy rows are on another scale. All are simulated."""

import numpy as np
import pytest

from hums_pf.features.index.file import load_index
from hums_pf.features.index.fit import fit_index
from tests.support.cli import run_cli

ROWS = 40
COLUMNS = ["rms", "fm4"]


def healthy(units, factor=1.0):
    """The rows and each one's unit. The first unit's rms is multiplied by `factor`."""
    random = np.random.default_rng(0)
    levels = np.repeat(random.normal(1, 0.03, (units, 2)), ROWS, axis=0)
    rows = random.normal(levels, 0.05)
    rows[:ROWS, 0] *= factor
    return rows, np.repeat([f"u{unit}" for unit in range(units)], ROWS)


@pytest.mark.parametrize("units", [3, 8])
@pytest.mark.parametrize("factor", [9.81, 1 / 9.81])
def test_the_unit_and_the_indicator_are_named_with_the_harm_done(units, factor):
    rows, names = healthy(units, factor)
    (odd,) = fit_index(rows, COLUMNS, units=names).odd_units
    assert (odd.indicator, odd.units) == ("rms", ("u0",))
    assert odd.widening == pytest.approx(rows[:, 0].std() / rows[ROWS:, 0].std())


def test_a_few_spikes_name_no_unit():
    rows, names = healthy(8)
    rows[:4, 0] += 3
    assert not fit_index(rows, COLUMNS, units=names).odd_units


def test_a_far_unit_with_too_few_rows_to_matter_is_not_named():
    rows, names = healthy(8, 1.5)
    assert not fit_index(rows[ROWS - 4 :], COLUMNS, units=names[ROWS - 4 :]).odd_units


def test_a_unit_in_a_regime_of_its_own_is_not_named():
    rows, names = healthy(8, 3.0)
    torque = np.where(names == "u0", 100.0, 40.0).tolist()
    assert not fit_index(rows, COLUMNS, units=names, regimes={"torque": torque}).odd_units


@pytest.fixture
def log(tmp_path):
    rows, names = healthy(5, 9.81)
    lines = [f"{names[at]},{at % ROWS},{rms},{fm4}" for at, (rms, fm4) in enumerate(rows.tolist())]
    (tmp_path / "healthy.csv").write_text("\n".join(["unit,cycle,rms,fm4", *lines]))
    return tmp_path / "healthy.csv"


def fit_command(log, *options, **keywords):
    output = log.with_name("index.toml")
    return run_cli("index", "fit", log, "--columns", "rms,fm4", "-o", output, *options, **keywords)


def test_leaving_the_named_unit_out_gives_an_index_that_sees_a_fault(log):
    output = log.with_name("index.toml")
    assert "Warning: rms is far from its usual level in unit u0." in fit_command(log).stderr
    assert load_index(output)[0]([2.0, 1.0]) < 0.5
    assert "far from" not in fit_command(log, "--exclude", "u0").stderr
    assert load_index(output)[0]([2.0, 1.0]) > 0.5
    assert "Units left out on request: u0." in output.read_text()


def test_a_run_to_failure_can_be_left_out_too(log):
    lines = [
        f"f{unit},{at},{1 + 0.1 * at},{1 + 0.01 * at**2}" for unit in (1, 2) for at in range(30)
    ]
    runs = log.with_name("runs.csv")
    runs.write_text("\n".join(["unit,cycle,rms,fm4", *lines]))
    assert (
        "before the end of 1 of 1" in fit_command(log, "--trend", runs, "--exclude", "u0,f2").stderr
    )


@pytest.mark.parametrize(
    ("names", "message"), [("u9", "which is not a unit"), ("u0,u1,u2,u3,u4", "leaves no unit")]
)
def test_an_exclusion_that_cannot_be_meant_is_refused(log, names, message):
    done = fit_command(log, "--exclude", names, status=2)
    assert message in done.stderr
    assert not log.with_name("index.toml").exists()
