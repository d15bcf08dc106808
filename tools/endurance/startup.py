"""A warm start with 16 channels, each as far past its last checkpoint as it can be."""

import statistics
import time
from contextlib import closing
from pathlib import Path

from firmware_bridge.board import Board
from firmware_bridge.pty_port import PtyPort
from hums_pf.onboard.messages import reading_message
from hums_pf.onboard.part import CHECKPOINT_EVERY
from tools.endurance.rig import CALIBRATION, PATIENCE_SECONDS, ServiceProcess, awkward_readings

CHANNELS = 16
_STARTS = 5


def time_warm_start(workdir: Path) -> dict[str, int]:
    state = workdir / "state"
    options = [f"--channel={number}={CALIBRATION}" for number in range(1, CHANNELS)]
    with closing(PtyPort(workdir / "board")) as port:
        with ServiceProcess(port.name, state, *options) as service:
            board = Board(port, timeout=PATIENCE_SECONDS)
            for reading in awkward_readings(2 * CHECKPOINT_EVERY - 1):
                for channel in range(CHANNELS):
                    board.deliver(reading_message(reading, channel))
            resident = service.resident_kilobytes()
        seconds = []
        for _ in range(_STARTS):
            launched = time.monotonic()
            with ServiceProcess(port.name, state, *options) as service:
                service.wait_for()
                seconds.append(time.monotonic() - launched)
                resident = max(resident, service.resident_kilobytes())
    return {
        "channels": CHANNELS,
        "launch to ready after kill -9, median ms": round(1e3 * statistics.median(seconds)),
        "launch to ready after kill -9, slowest ms": round(1e3 * max(seconds)),
        "resident MB": round(resident * 1024 / 1e6),
    }
