"""A line with every kind of fault: all readings arrive, all faults are counted, memory is flat."""

import math
import time
from contextlib import closing
from itertools import islice
from pathlib import Path

from firmware_bridge.board import Board
from firmware_bridge.faults import Faults
from firmware_bridge.pty_port import PtyPort
from hums_pf.onboard.state.reader import read_state
from tools.endurance.maintained_life import MaintainedLife
from tools.endurance.rig import (
    PATIENCE_SECONDS,
    ServiceProcess,
    awkward_readings,
    equal_rows,
    require,
    wait_until,
    write_log,
)

MAX_GROWTH_KILOBYTES = 1024
_ACTIONS = 200
_SHORTEST_SPELL = 40  # readings between two actions
_REJECTED = ("corrupt", "too_long", "bad_version", "malformed", "cut_short")


def send_over_faulty_line(
    workdir: Path, count: int, rate: float, seed: int, particles: int, seconds: float = math.inf
) -> dict[str, int]:
    stop_at = time.monotonic() + seconds
    state = workdir / "state"
    faults = Faults(rate, seed)
    options = ("--particles", particles)
    readings = awkward_readings(count, seed)
    with (
        closing(PtyPort(workdir / "board")) as port,
        ServiceProcess(port.name, state, *options) as service,
    ):
        service.wait_for()
        board = Board(port, faults, retry=0.02, timeout=PATIENCE_SECONDS)
        every = max(count // _ACTIONS, _SHORTEST_SPELL)
        life = MaintainedLife(board, state, seed, every, rewrite_until=count // 20)
        life.play(islice(readings, count // 10))
        early = service.resident_kilobytes()
        life.play(readings, lambda: time.monotonic() > stop_at)
        late = service.resident_kilobytes()
        wait_until(
            lambda: read_state(state).counters["frames"] == faults.intact_frames,
            f"the service to count {faults.intact_frames} intact frames",
        )
        service.stop()

    counters = read_state(state).counters
    rejected = sum(counters[name] for name in _REJECTED)
    require(rejected == faults.spoiled_pieces, f"{faults.spoiled_pieces} spoiled, but {counters}")
    recorded = life.sent - life.refused + life.actions["far cycle"]
    require(counters["recorded"] == recorded, f"{recorded} to be recorded, but {counters}")
    answered = counters["recorded"] + counters["repeats"] + counters["refused"]
    require(answered == faults.intact_frames, f"not every frame was answered: {counters}")
    require(late - early < MAX_GROWTH_KILOBYTES, f"memory grew from {early} kB to {late} kB")
    log = write_log(workdir / "log.csv", life.expected)
    rows = sum(1 for _ in equal_rows(state, log, *options))

    with ServiceProcess(workdir / "board", state, *options) as restarted:
        restarted.wait_for()
        ready_ms = round(1e3 * float(restarted.messages.partition("ready after ")[2].split()[0]))
    return {
        "readings sent": life.sent,
        "rows of history, all equal to replay": rows,
        **{f"maintenance: {kind}": number for kind, number in life.actions.items()},
        **{f"injected: {kind}": number for kind, number in sorted(faults.injected.items())},
        "intact frames, sent and counted": faults.intact_frames,
        "spoiled pieces, sent and counted": rejected,
        "resident kB after a tenth": early,
        "resident kB at the end": late,
        "journal bytes per reading": read_state(state).parts[0].progress.end // rows,
        "restart on this journal, ms": ready_ms,
    }
