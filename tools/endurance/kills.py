"""kill -9 at random instants, during readings and maintenance, with a board that reboots too."""

import math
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

READINGS_PER_KILL = 20
UNITS = ("left", "right")
_SPARE_READINGS = 400
_DURING_START_EVERY = 4
_SHORTEST_GRACE_SECONDS = 0.1
_ACTIONS = 300
_SHORTEST_SPELL = 40  # readings between two actions


def kill_repeatedly(
    workdir: Path, kills: int, seed: int, particles: int, seconds: float = math.inf
) -> dict[str, int]:
    stop_at = time.monotonic() + seconds
    last_kill = threading.Event()
    chance = random.Random(seed)
    state = workdir / "state"
    options = ("--seed", seed, "--particles", particles)
    count = kills * READINGS_PER_KILL + _SPARE_READINGS
    with closing(PtyPort(workdir / "board")) as port:
        board = Board(port, Faults(0.01, seed, ("reboot", "lost-ack")), retry=0.05)
        life = MaintainedLife(
            board, state, seed, max(count // _ACTIONS, _SHORTEST_SPELL), count - _SHORTEST_SPELL
        )
        failures: list[Exception] = []

        def play() -> None:
            try:
                life.play(
                    awkward_readings(count, seed, UNITS),
                    lambda: last_kill.is_set() and life.has_tried_all,
                )
            except Exception as failure:
                failures.append(failure)

        def has_sent(target: int) -> bool:
            require(not failures, f"the board or the mechanic failed: {failures}")
            require(sender.is_alive(), "the board ran out of readings before the last kill")
            return life.sent >= target

        sender = threading.Thread(target=play, daemon=True)
        sender.start()
        start_seconds = 0.0
        grace = _SHORTEST_GRACE_SECONDS
        during_start = 0
        during_maintenance = 0
        for kill in range(1, kills + 1):
            launched = time.monotonic()
            with ServiceProcess(port.name, state, *options, prelude="") as service:
                if kill % _DURING_START_EVERY == 0:
                    time.sleep(start_seconds * chance.random())
                    during_start += 1
                else:
                    target = life.sent + chance.randrange(READINGS_PER_KILL)
                    service.wait_for()
                    start_seconds = min(time.monotonic() - launched, 1.0)
                    wait_until(
                        partial(lambda n: has_sent(n) or life.is_maintaining, target),
                        "readings",
                        PATIENCE_SECONDS,
                    )
                    # Longer each time, or a slow action would be killed before its end for ever.
                    grace = min(1.5 * grace, 30) if life.is_maintaining else _SHORTEST_GRACE_SECONDS
                    time.sleep(chance.uniform(0, grace if life.is_maintaining else 0.005))
                require(service.process.poll() is None, f"it ended by itself: {service.messages}")
                during_maintenance += life.is_maintaining
            _require_nothing_lost(life, state)
            if time.monotonic() > stop_at:
                break
        last_kill.set()
        with ServiceProcess(port.name, state, *options, prelude="") as service:
            sender.join(PATIENCE_SECONDS + count)
            require(not sender.is_alive(), f"the board was left unanswered: {service.messages}")
            require(not failures, f"the board or the mechanic failed: {failures}")
            service.wait_for()
            service.stop()
    rows = 0
    for unit in UNITS:
        log = write_log(workdir / "log.csv", (each for each in life.expected if each.unit == unit))
        rows += sum(1 for _ in equal_rows(state, log, *options, unit=unit))
    return {
        "kills": kill,
        "kills during start-up": during_start,
        "kills during maintenance": during_maintenance,
        "rows of history, all equal to replay": rows,
        "repeats recognised": board.outcomes[Outcome.REPEAT],
        "board reboots": board.faults.injected["reboot"],
        **{f"maintenance: {kind}": number for kind, number in life.actions.items()},
    }


def _require_nothing_lost(life: MaintainedLife, state: Path) -> None:
    """Not while the mechanic is at work, who may have taken a part away for the moment."""
    actions = life.actions.total()
    acknowledged = life.surely_recorded
    if life.is_maintaining or not acknowledged:
        return
    on_disk = sum(part.progress.readings for part in read_state(state).parts)
    if not life.is_maintaining and life.actions.total() == actions:
        require(on_disk >= acknowledged, f"{acknowledged} acknowledged, {on_disk} on disk")
