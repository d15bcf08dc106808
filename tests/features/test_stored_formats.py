"""Files of each released format, with what that release printed for them. Never regenerate one.

The vibration and the indicators in them are simulated.
"""

import csv
import io
import json
from pathlib import Path

import pytest

from hums_pf.cli.main import main

FORMAT_1 = Path(__file__).parent / "stored" / "format-1"
ADDED_KEYS = FORMAT_1.with_name("format-1-with-regimes")  # the keys that 0.2 added


def printed(command, folder, capsys, monkeypatch):
    monkeypatch.chdir(folder)
    assert main(command.split()) == 0
    return capsys.readouterr().out


def test_a_format_1_gearbox_gives_every_value_that_it_gave(capsys, monkeypatch):
    command = "features record.npy --gearbox gearbox.toml --format jsonl"
    row = json.loads(printed(command, FORMAT_1, capsys, monkeypatch))
    released = json.loads((FORMAT_1 / "features.jsonl").read_text())
    assert [name for name in row if name in released] == list(released)
    for name, value in released.items():
        assert row[name] == (value if isinstance(value, str) else pytest.approx(value, rel=1e-9))


@pytest.mark.parametrize("kind", ["max", "sum", "energy"])
def test_a_format_1_index_gives_the_same_digits_and_alarms(kind, capsys, monkeypatch):
    command = f"index apply life.csv --index index-{kind}.toml --format csv"
    rows = csv.reader(io.StringIO(printed(command, FORMAT_1, capsys, monkeypatch)))
    released = list(csv.reader(io.StringIO((FORMAT_1 / f"applied-{kind}.csv").read_text())))
    assert [row[:3] for row in rows] == released


@pytest.mark.parametrize("kind", ["max", "weighted"])
def test_an_index_with_regimes_and_lasting_rules_gives_what_it_gave(kind, capsys, monkeypatch):
    command = f"index apply life.csv --index index-{kind}.toml --explain --format csv"
    rows = csv.reader(io.StringIO(printed(command, ADDED_KEYS, capsys, monkeypatch)))
    released = list(csv.reader(io.StringIO((ADDED_KEYS / f"applied-{kind}.csv").read_text())))
    assert [row[:5] for row in rows] == released
