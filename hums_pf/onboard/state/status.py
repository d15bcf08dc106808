"""What the running service publishes about itself, for `hums-pf state status` and reports.

The file is overwritten in place and never synced, so it still works on a full disk. Nothing in it
is needed to recover.
"""

import contextlib
import os
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hums_pf.onboard.key_map import KeyMap
from hums_pf.onboard.state.checksummed import FORMAT, seal, unseal_header
from hums_pf.onboard.state.files import replace_file

NAME = "status"
_BLOCK_BYTES = 4096
_READ_ATTEMPTS = 3
_STATUS_KEYS = KeyMap(
    counters="counters",
    readings="readings",
    current_until="current_until",
    conditions="conditions",
    in_memory="in_memory",
    worst_sync_ms="worst_sync_ms",
    trouble="trouble",
)


@dataclass
class ServiceStatus:
    """All the dictionaries but `counters` are keyed by each record's identity.

    `current_until` is when a reading turns old, by `time.monotonic`, which all processes share: so
    it expires by itself if the service hangs, and no change of the date can extend it. `in_memory`
    has the order and the estimate of a latest reading that is not in the part's journal.
    """

    counters: dict[str, int] = field(default_factory=dict)
    readings: dict[str, int] = field(default_factory=dict)
    current_until: dict[str, float] = field(default_factory=dict)
    conditions: dict[str, int] = field(default_factory=dict)
    in_memory: dict[str, tuple[int, dict[str, Any]]] = field(default_factory=dict)
    worst_sync_ms: float = 0.0
    trouble: str | None = None


def status_line(status: ServiceStatus) -> bytes:
    return seal({"format": FORMAT, **_STATUS_KEYS.to_stored(status)})


def parse_status(line: bytes, state: Path) -> ServiceStatus | None:
    stored = unseal_header(line, state / NAME)
    return None if stored is None else ServiceStatus(**_STATUS_KEYS.to_arguments(stored))


def write_status(state: Path, line: bytes) -> None:
    path = state / NAME
    with contextlib.suppress(OSError):
        if not path.exists():
            replace_file(path, b"")
        descriptor = os.open(path, os.O_WRONLY | os.O_NOFOLLOW)
        try:
            os.write(descriptor, line + b" " * (-len(line) % _BLOCK_BYTES))
        finally:
            os.close(descriptor)


def read_status(state: Path) -> ServiceStatus:
    """Empty if there is none, or if a power cut tore it."""
    path = state / NAME
    for _ in range(_READ_ATTEMPTS if path.is_file() else 0):
        with path.open("rb") as file:
            status = parse_status(file.readline(), state)
        if status is not None:
            return status
        time.sleep(0.005)  # it may be half rewritten just now
    return ServiceStatus()


def withdraw_status(state: Path) -> None:
    """Mark every reading as old. Each new owner of the folder begins with this."""
    status = read_status(state)
    if status.current_until or status.trouble:
        status.current_until = {}
        status.trouble = None
        write_status(state, status_line(status))
