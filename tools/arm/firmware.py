"""The reference firmware on an emulated Cortex-M4, feeding `hums-pf run` over its UART.

A relay between the two damages frames in both directions, and the service is killed half way, so
the run completes only if the firmware retransmits. Alone: python -m tools.arm.firmware
"""

import json
import math
import random
import re
import shutil
import struct
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import firmware_bridge
from firmware_bridge.port import SerialPort
from firmware_bridge.pty_port import PtyPort
from hums_pf.logs import Reading
from hums_pf.onboard.state.reader import read_state
from tools.endurance.rig import (
    ServiceProcess,
    awkward_readings,
    require,
    require_history_equals_replay,
    wait_until,
    write_log,
)

PROGRAMS = ("arm-none-eabi-gcc", "qemu-system-arm")
BRIDGE = Path(firmware_bridge.__file__).parent
_FLAGS = (
    "-mcpu=cortex-m4 -mthumb -std=c99 -Os -ffreestanding -nostdlib -Wall -Wextra -Werror "
    "-DHUMS_MAX_FEATURES=4 -DHUMS_MAX_UNIT=1"
)
_SPOILED_BYTE_CHANCE = 0.002


def is_available() -> bool:
    return all(map(shutil.which, PROGRAMS))


def check(workdir: Path, count: int = 60) -> str:
    """A one-line summary. Raises CheckFailed if any reading or estimate came out wrong."""
    require(is_available(), "needs the packages gcc-arm-none-eabi and qemu-system-arm")
    workdir.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="firmware-", dir=workdir) as scratch:
        return _check(Path(scratch), list(awkward_readings(count, seed=4)))


def _check(workdir: Path, readings: Sequence[Reading]) -> str:
    state = workdir / "state"
    console = workdir / "console"
    with (
        _emulated(_build(workdir, readings), console) as uart,
        closing(PtyPort(workdir / "board")) as port,
    ):
        relay = _LossyRelay(uart, port)

        def shows(kind: str, times: int) -> bool:
            relay.pump()
            return len(_console_lines(console, kind)) >= times

        with ServiceProcess(port.name, state) as service:
            service.wait_for()
            wait_until(lambda: shows("A", len(readings) // 2), "half the acknowledgements", 300)
        with ServiceProcess(port.name, state) as service:
            service.wait_for()
            wait_until(lambda: shows("D", 1), "the firmware to finish", 300)
            service.stop()

    history = require_history_equals_replay(state, write_log(workdir / "log.csv", readings))
    lives = [json.loads(row)["rul"] for row in history]
    estimates = _console_lines(console, "E")
    require(len({sequence for sequence, *_ in estimates}) > len(readings) / 2, "too few estimates")
    for sequence, _, bits in estimates:
        life = math.inf if lives[sequence] is None else lives[sequence]
        require(bits == _bits(life), f"the firmware read another RUL for reading {sequence}")
    resent = sum(transmissions - 1 for *_, transmissions in _console_lines(console, "A"))
    require(resent and read_state(state).counters["corrupt"], "no retransmission was exercised")
    return (
        f"Cortex-M4 firmware: {len(readings)} readings recorded as replay has them, "
        f"{resent} retransmissions, {len(estimates)} estimates read back bit for bit"
    )


def _bits(number: float) -> int:
    return int.from_bytes(struct.pack("<d", number), "little")


def _literal(number: object) -> str:
    if not isinstance(number, float):
        return "0"
    return number.hex() if math.isfinite(number) else "__builtin_inf()"


def _build(workdir: Path, readings: Sequence[Reading]) -> Path:
    """The application is a table of readings; everything else is compiled as shipped."""
    rows = ",\n".join(
        f"{{{(each.load is not None) + 2 * (each.gauge is not None)}, "
        f"{int(each.feature is not None)}, "
        f"{', '.join(map(_literal, (each.cycle, each.load, each.gauge, each.feature)))}}}"
        for each in readings
    )
    application = workdir / "application.c"
    application.write_text(f"""#include "board.h"
static const struct row {{ uint8_t present, count; double cycle, load, gauge, feature; }}
    rows[] = {{{rows}}}, *next = rows;
uint32_t boot_identity(void) {{ return 1; }}
int next_reading(hums_reading *reading)
{{
    if (next == rows + {len(readings)}) return 0;
    reading->present = next->present;
    reading->feature_count = next->count;
    reading->cycle = next->cycle;
    reading->load = next->load;
    reading->gauge = next->gauge;
    reading->features[0] = next++->feature;
    return 1;
}}
""")
    reference = BRIDGE / "reference"
    image = workdir / "firmware.elf"
    sources = [application, BRIDGE / "c" / "hums_codec.c", *sorted(reference.glob("*.c"))]
    paths = ["-I", BRIDGE / "c", "-I", reference, "-T", reference / "mps2_an386.ld", "-o", image]
    subprocess.run([PROGRAMS[0], *_FLAGS.split(), *map(str, paths), *sources], check=True)
    return image


@contextmanager
def _emulated(image: Path, console: Path) -> Iterator[SerialPort]:
    machine = ["-M", "mps2-an386", "-display", "none", "-monitor", "none", "-nic", "none"]
    command = [PROGRAMS[1], *machine, "-serial", "pty", "-serial", f"file:{console}"]
    announcement = image.with_name("qemu.log")
    with announcement.open("w") as log:
        qemu = subprocess.Popen([*command, "-kernel", image], stdout=log, stderr=log)
    try:
        wait_until(lambda: "label" in announcement.read_text() and console.exists(), "QEMU's pty")
        with closing(SerialPort(re.findall(r"/dev/\S+", announcement.read_text())[0])) as uart:
            require(uart.try_open(), f"cannot open {uart.name}: {uart.trouble}")
            yield uart
    finally:
        qemu.kill()
        qemu.wait()


def _console_lines(console: Path, kind: str) -> list[list[int]]:
    lines = (line.split() for line in console.read_text().split("\n")[:-1])
    return [[int(word, 16) for word in words[1:]] for words in lines if words[0] == kind]


class _LossyRelay:
    def __init__(self, uart: SerialPort, port: PtyPort) -> None:
        self._ends = (uart, port)
        self._chance = random.Random(0)

    def pump(self) -> None:
        for source, sink in (self._ends, self._ends[::-1]):
            spoil = self._chance.random
            sink.write(bytes(byte ^ (spoil() < _SPOILED_BYTE_CHANCE) for byte in source.read(0)))


if __name__ == "__main__":
    print(check(Path(tempfile.gettempdir())))
