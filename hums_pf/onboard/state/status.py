"""What the running service publishes about itself, for `hums-pf state status` and reports.

The file is overwritten in place and never synced: that costs the loop microseconds and still works
on a full disk. Nothing in it is needed to recover.
"""

import contextlib
import os
import time
from dataclasses import dataclass, field
from pathlib import Path

from hums_pf.onboard.key_map import KeyMap
from hums_pf.onboard.state.checksummed import FORMAT, seal, unseal_header

_NAME = "status"
_BLOCK_BYTES = 4096
_READ_ATTEMPTS = 3
_STATUS_KEYS = KeyMap(
    counters="counters",
    readings="readings",
    current_until="current_until",
    worst_sync_ms="worst_sync_ms",
    trouble="trouble",
)


@dataclass
class ServiceStatus:
    """`readings` and `current_until` are keyed by each record's identity.

    `current_until` is when an estimate turns stale, by `time.monotonic`, which all processes share:
    so it expires by itself if the service hangs, and no change of the date can extend it.
    """

    counters: dict[str, int] = field(default_factory=dict)
    readings: dict[str, int] = field(default_factory=dict)
    current_until: dict[str, float] = field(default_factory=dict)
    worst_sync_ms: float = 0.0
    trouble: str | None = None


def write_status(state: Path, status: ServiceStatus) -> None:
    line = seal({"format": FORMAT, **_STATUS_KEYS.to_stored(status)})
    with contextlib.suppress(OSError):
        descriptor = os.open(state / _NAME, os.O_WRONLY | os.O_CREAT, 0o666)
        try:
            os.write(descriptor, line + b" " * (-len(line) % _BLOCK_BYTES))
        finally:
            os.close(descriptor)


def read_status(state: Path) -> ServiceStatus:
    """Empty if there is none, or if a power cut tore it."""
    path = state / _NAME
    for _ in range(_READ_ATTEMPTS if path.is_file() else 0):
        with path.open("rb") as file:
            stored = unseal_header(file.readline(), path)
        if stored is not None:
            return ServiceStatus(**_STATUS_KEYS.to_arguments(stored))
        time.sleep(0.005)  # it may be half rewritten just now
    return ServiceStatus()


def withdraw_status(state: Path) -> ServiceStatus:
    """Mark every estimate stale. Each new owner of the folder begins with this."""
    status = read_status(state)
    status.current_until = {}
    status.trouble = None
    write_status(state, status)
    return status
