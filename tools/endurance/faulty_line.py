"""A line with every kind of fault: all readings arrive, all faults are counted, memory is flat."""

from contextlib import closing
from pathlib import Path

from firmware_bridge.board import Board
from firmware_bridge.faults import Faults
from firmware_bridge.pty_port import PtyPort
from hums_pf.onboard.messages import reading_message
from hums_pf.onboard.state.reader import read_state
from tools.endurance.rig import (
    PATIENCE_SECONDS,
    ServiceProcess,
    awkward_readings,
    require,
    require_history_equals_replay,
    wait_until,
    write_log,
)

MAX_GROWTH_KILOBYTES = 1024
_REJECTED = ("corrupt", "too_long", "bad_version", "malformed", "cut_short")


def send_over_faulty_line(workdir: Path, count: int, rate: float, seed: int) -> dict[str, int]:
    state = workdir / "state"
    faults = Faults(rate, seed)
    readings = list(awkward_readings(count, seed))
    with closing(PtyPort(workdir / "board")) as port, ServiceProcess(port.name, state) as service:
        service.wait_for()
        board = Board(port, faults, retry=0.02, timeout=PATIENCE_SECONDS)
        for number, reading in enumerate(readings):
            if number == count // 10:
                early = service.resident_kilobytes()
            board.deliver(reading_message(reading, 0))
        late = service.resident_kilobytes()
        wait_until(
            lambda: read_state(state).counters["frames"] == faults.intact_frames,
            f"the service to count {faults.intact_frames} intact frames",
        )
        service.stop()

    counters = read_state(state).counters
    rejected = sum(counters[name] for name in _REJECTED)
    require(rejected == faults.spoiled_pieces, f"{faults.spoiled_pieces} spoiled, but {counters}")
    require(counters["recorded"] == count, f"{count} readings sent, but {counters}")
    require(counters["repeats"] == faults.intact_frames - count, f"repeats are off: {counters}")
    require(late - early < MAX_GROWTH_KILOBYTES, f"memory grew from {early} kB to {late} kB")
    require_history_equals_replay(state, write_log(workdir / "log.csv", readings))

    with ServiceProcess(workdir / "board", state) as restarted:
        restarted.wait_for()
        ready_ms = round(1e3 * float(restarted.messages.partition("ready after ")[2].split()[0]))
    return {
        "readings, all equal to replay": count,
        **{f"injected: {kind}": number for kind, number in sorted(faults.injected.items())},
        "intact frames, sent and counted": faults.intact_frames,
        "spoiled pieces, sent and counted": rejected,
        "resident kB after a tenth": early,
        "resident kB at the end": late,
        "journal bytes per reading": read_state(state).parts[0].progress.end // count,
        "restart on this journal, ms": ready_ms,
    }
