"""The local socket on which other software follows the status, as JSON lines."""

import contextlib
import json
import socket
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hums_pf.errors import InputError

MAX_FOLLOWERS = 16


class StatusSocket:
    """Never waits. A follower that is behind misses whole lines, and catches up by the heartbeat.

    `address` is a path, or an abstract name after an "@".
    """

    def __init__(self, address: str) -> None:
        self._path = None if address.startswith("@") else Path(address)
        self._unsent: dict[socket.socket, bytes] = {}
        self._listener = socket.socket(socket.AF_UNIX)
        try:
            if self._path and self._path.is_socket() and not _is_served(self._path):
                self._path.unlink()  # left by a service that was killed
            self._listener.bind(address if self._path else "\0" + address[1:])
        except OSError as error:
            self._listener.close()
            raise InputError(
                f"cannot make the status socket {address}: {error.strerror or error}; "
                "give a free name in a folder that exists"
            ) from None
        if self._path:
            self._path.chmod(0o666)  # it takes no input, and its folder can still shut others out
        self._listener.listen(MAX_FOLLOWERS)
        self._listener.setblocking(False)

    @property
    def is_followed(self) -> bool:
        return bool(self._unsent)

    def admit(self) -> bool:
        """Let in whoever is waiting, and say whether anyone was."""
        before = len(self._unsent)
        with contextlib.suppress(OSError):
            for _ in range(MAX_FOLLOWERS):
                follower, _ = self._listener.accept()
                if len(self._unsent) < MAX_FOLLOWERS:
                    follower.setblocking(False)
                    self._unsent[follower] = b""
                else:
                    follower.close()
        return len(self._unsent) > before

    def publish(self, fields: Mapping[str, Any]) -> None:
        line = json.dumps(fields).encode() + b"\n"
        for follower, unsent in list(self._unsent.items()):
            try:
                if unsent:
                    unsent = self._unsent[follower] = unsent[follower.send(unsent) :]
                if not unsent:
                    self._unsent[follower] = line[follower.send(line) :]
            except BlockingIOError:
                pass
            except OSError:
                del self._unsent[follower]
                follower.close()

    def close(self) -> None:
        for each in (*self._unsent, self._listener):
            each.close()
        if self._path:
            with contextlib.suppress(OSError):
                self._path.unlink()


def _is_served(path: Path) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        try:
            probe.connect(str(path))
        except ConnectionRefusedError:
            return False
        except BlockingIOError:
            pass
    return True
