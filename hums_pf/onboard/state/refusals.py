"""Readings that could not be applied. They are kept, so that acknowledging them loses nothing."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from firmware_bridge.messages import ReadingMessage
from hums_pf.onboard.state.checksummed import FORMAT, AppendFile, seal, unseal, unseal_header
from hums_pf.support.storage import write_atomically

_NAME = "refused"


class Refusals:
    def __init__(self, state: Path) -> None:
        path = state / _NAME
        if not path.exists():
            write_atomically(path, seal({"format": FORMAT}))
        self._file = AppendFile(path, path.stat().st_size)
        self._last: dict[int, str] = {}

    def add(self, message: ReadingMessage, reason: str) -> bool:
        """False for a retransmission of the channel's last refused reading."""
        if self._last.get(message.tag.channel) == repr(message):
            return False
        row = {
            "time": round(time.time(), 3),
            "channel": message.tag.channel,
            "unit": message.unit,
            "cycle": message.cycle,
            "features": message.features,
            "load": message.load,
            "gauge": message.gauge,
            "reason": reason,
        }
        self._file.append(b"\n" + seal(row))  # a torn line before it cannot then spoil this one
        self._last[message.tag.channel] = repr(message)
        return True

    def close(self) -> None:
        self._file.close()


def read_refusals(state: Path) -> Iterator[dict[str, Any]]:
    path = state / _NAME
    if path.exists():
        with path.open("rb") as file:
            unseal_header(file.readline(), path)
            yield from filter(None, map(unseal, file))
