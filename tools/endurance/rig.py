"""What every hardware-in-the-loop check needs: the service as a process, and `replay` as truth."""

import csv
import itertools
import math
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from hums_pf.calibration import load_calibration
from hums_pf.logs import Reading
from hums_pf.simulation.life import simulated_life
from tools.endurance.forker import FORKER, ForkedProcess

HUMS_PF = (sys.executable, "-m", "hums_pf")
CALIBRATION = "uh60-carrier-plate"
PATIENCE_SECONDS = 600  # a first start compiles, perhaps on a busy or emulated processor


class CheckFailed(Exception):
    pass


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise CheckFailed(otherwise)


def wait_until(condition: Callable[[], object], what: str, seconds: float = 60) -> None:
    give_up_at = time.monotonic() + seconds
    while not condition():
        require(time.monotonic() < give_up_at, f"gave up waiting for {what}")
        time.sleep(0.005)


class ServiceProcess:
    """`hums-pf run`, killed on leaving the `with` block if it is still running.

    With a `prelude`, even an empty one, it is forked and runs that first; see forker.py.
    With no `port`, the options must have --config.
    """

    def __init__(
        self,
        port: Path | str | None,
        state: Path,
        *options: object,
        calibration: Path | str = CALIBRATION,
        launcher: Sequence[str] = HUMS_PF,
        prelude: str | None = None,
        **popen: Any,
    ) -> None:
        self._log = tempfile.NamedTemporaryFile()  # noqa: SIM115
        line = () if port is None else ("--port", port, "--calib", calibration)
        arguments = ["run", *line, "--state", state, *options]
        self.process: subprocess.Popen[bytes] | ForkedProcess
        if prelude is None:
            popen.setdefault("stderr", self._log)
            self.process = subprocess.Popen([*launcher, *map(str, arguments)], **popen)
        else:
            self.process = FORKER.start(arguments, os.devnull, self._log.name, prelude)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()
        self._log.close()

    @property
    def messages(self) -> str:
        return Path(self._log.name).read_text()

    def wait_for(self, text: str = "ready after") -> None:
        def said_or_ended() -> bool:
            return self.process.poll() is not None or text in self.messages

        wait_until(said_or_ended, repr(text), PATIENCE_SECONDS)
        require(text in self.messages, f"the service ended without {text!r}: {self.messages}")

    def stop(self) -> None:
        self.process.send_signal(signal.SIGTERM)
        require(self.process.wait(PATIENCE_SECONDS) == 0, f"unclean stop: {self.messages}")

    def resident_kilobytes(self) -> int:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition("VmRSS:")[2].split()[0])


def awkward_readings(
    count: int, seed: int = 0, units: Sequence[str | None] = (None,), calibration: str = CALIBRATION
) -> Iterator[Reading]:
    """Simulated lives, interleaved, with missing and wild features, loads and gauge-only rows."""
    loaded = load_calibration(calibration)
    chance = random.Random(seed)
    lives = [simulated_life(loaded, count // len(units) + 1, seed + n) for n in range(len(units))]

    def rows() -> Iterator[Reading]:
        interleaved = itertools.chain.from_iterable(zip(*lives, strict=True))
        for unit, reading in zip(itertools.cycle(units), interleaved):
            reading = replace(reading, unit=unit)
            draw = chance.random()
            if draw < 0.04:
                yield replace(reading, feature=None)
            elif draw < 0.06:
                yield replace(reading, feature=chance.choice([math.inf, 1e9]))
            elif draw < 0.15:
                yield replace(reading, load=loaded.load.nominal * chance.choice([0.8, 1.1, -1]))
            else:
                yield reading
            if draw > 0.97 and isinstance(reading.feature, float):
                gauge = loaded.measurement.map.damage_of(reading.feature)
                yield replace(reading, feature=None, gauge=gauge)

    return itertools.islice(rows(), count)


def write_log(
    path: Path, readings: Iterable[Reading], columns: Sequence[str] = ("feature",)
) -> Path:
    rows = list(readings)
    names = ["load", "gauge"] + ["unit"] * (rows[0].unit is not None)
    names += ["event"] * any(row.event for row in rows)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["cycle", *columns, *names])
        for row in rows:
            values = row.feature if isinstance(row.feature, tuple) else [row.feature] * len(columns)
            writer.writerow([row.cycle, *values, *(getattr(row, name) for name in names)])
    return path


def _printed_rows(*arguments: object) -> Iterator[str]:
    with tempfile.NamedTemporaryFile("r") as printed, tempfile.NamedTemporaryFile("r") as said:
        status = FORKER.start([*arguments, "--format", "jsonl"], printed.name, said.name).wait()
        require(status == 0, f"{arguments[0]} failed: {said.read()}")
        yield from (line.rstrip("\n") for line in printed)


def jsonl_of(*arguments: object) -> list[str]:
    return list(_printed_rows(*arguments))


def equal_rows(
    state: Path,
    log: Path,
    *options: object,
    calibration: Path | str = CALIBRATION,
    unit: str | None = None,
) -> Iterator[str]:
    """Compares the printed text, so every digit, key and row's place must agree."""
    history = _printed_rows(
        "history", "--state", state, *(() if unit is None else ("--unit", unit))
    )
    replay = _printed_rows("replay", log, "--calib", calibration, *options)
    for row, (recorded, replayed) in enumerate(itertools.zip_longest(history, replay), 1):
        require(recorded == replayed, f"row {row}: history has {recorded}, replay has {replayed}")
        yield recorded


def require_history_equals_replay(
    state: Path, log: Path, *options: object, calibration: Path | str = CALIBRATION
) -> list[str]:
    return list(equal_rows(state, log, *options, calibration=calibration))
