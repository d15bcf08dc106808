"""The commands of docs/tutorial.md, taken from the page and run in one shell."""

import contextlib
import csv
import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.cli import HUMS_PF

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/tutorial.md").read_text()
TRUE_END = 560


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)


def without_figures(text):
    return [" ".join(re.sub(r"\d[\d.]*", "#", line).split()) for line in text.splitlines()]


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """The folder that the tutorial leaves, and all that it printed."""
    clone = tmp_path_factory.mktemp("clone")
    (clone / "examples").symlink_to(ROOT / "examples")
    (clone / "bin").mkdir()
    for name, command in (("python", [sys.executable]), ("hums-pf", HUMS_PF)):
        (clone / "bin" / name).write_text(f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n')
        (clone / "bin" / name).chmod(0o755)
    with (clone / "printed").open("w") as printed:
        shell = subprocess.Popen(
            ["sh", "-ec", "".join(blocks("sh"))],
            cwd=clone,
            env=os.environ | {"PATH": f"{clone / 'bin'}:{os.environ['PATH']}"},
            stdout=printed,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
    try:
        status = shell.wait(timeout=900)
    finally:
        with contextlib.suppress(ProcessLookupError):  # the service, if a command failed
            os.killpg(shell.pid, signal.SIGKILL)
    output = (clone / "printed").read_text()
    assert status == 0, output
    return clone / "tutorial", output


def test_the_page_shows_lines_that_the_commands_print(followed):
    printed = without_figures(followed[1])
    shown = without_figures("".join(blocks("text")))
    assert shown
    assert [line for line in shown if not any(one.startswith(line) for one in printed)] == []


def test_the_service_warns_in_time_with_intervals_that_hold(followed):
    assert f"fail at cycle {TRUE_END}" in followed[1]
    with (followed[0] / "on-board.csv").open() as file:
        rows = list(csv.DictReader(file))
    alerts = [row["alert"] for row in rows]
    assert list(dict.fromkeys(alerts)) == ["ok", "caution", "warning"]
    assert 140 <= TRUE_END - float(rows[alerts.index("caution")]["cycle"]) <= 220
    assert 40 <= TRUE_END - float(rows[alerts.index("warning")]["cycle"]) <= 80
    held = [
        float(row["rul_lo"]) <= TRUE_END - float(row["cycle"]) <= float(row["rul_hi"])
        for row in rows
    ]
    assert sum(held) >= 0.8 * len(rows)
    assert "warning" in (followed[0] / "carrier.html").read_text().lower()
