"""kill -9 at random instants, while a board that also reboots and loses acknowledgements sends."""

import random
import threading
import time
from contextlib import closing
from functools import partial
from pathlib import Path

from firmware_bridge.board import Board
from firmware_bridge.faults import Faults
from firmware_bridge.messages import Outcome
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

READINGS_PER_KILL = 60
_SPARE_READINGS = 100
_DURING_START_EVERY = 4


def kill_repeatedly(workdir: Path, kills: int, seed: int) -> dict[str, int]:
    chance = random.Random(seed)
    state = workdir / "state"
    count = kills * READINGS_PER_KILL + _SPARE_READINGS
    readings = list(awkward_readings(count, seed, ("left", "right")))
    with closing(PtyPort(workdir / "board")) as port:
        board = Board(port, Faults(0.01, seed, ("reboot", "lost-ack")), retry=0.05)

        def send_all() -> None:
            for reading in readings:
                board.deliver(reading_message(reading, 0))

        def has_delivered(target: int) -> bool:
            return board.outcomes.total() >= target

        sender = threading.Thread(target=send_all, daemon=True)
        sender.start()
        start_seconds = 0.0
        during_start = 0
        for kill in range(1, kills + 1):
            launched = time.monotonic()
            with ServiceProcess(port.name, state, "--seed", seed) as service:
                if kill % _DURING_START_EVERY == 0:  # late in the start, where recovery happens
                    time.sleep(start_seconds * chance.uniform(0.5, 1))
                    during_start += 1
                else:
                    target = board.outcomes.total() + chance.randrange(READINGS_PER_KILL)
                    service.wait_for()
                    start_seconds = time.monotonic() - launched
                    wait_until(partial(has_delivered, target), "readings")
                    time.sleep(chance.uniform(0, 0.005))
                    require(sender.is_alive(), "the board ran out of readings before the last kill")
                require(service.process.poll() is None, f"it ended by itself: {service.messages}")
            acknowledged = board.outcomes.total()
            on_disk = sum(part.progress.readings for part in read_state(state).parts)
            require(on_disk >= acknowledged, f"{acknowledged} acknowledged, {on_disk} on disk")
        with ServiceProcess(port.name, state, "--seed", seed) as service:
            sender.join(PATIENCE_SECONDS)
            require(not sender.is_alive(), f"the board was left unanswered: {service.messages}")
            service.stop()
    require_history_equals_replay(state, write_log(workdir / "log.csv", readings), "--seed", seed)
    return {
        "kills": kills,
        "kills during start-up": during_start,
        "readings, all equal to replay": len(readings),
        "repeats recognised": board.outcomes[Outcome.REPEAT],
        "board reboots": board.faults.injected["reboot"],
    }
