"""The private socket on which other hums-pf commands reach the service that owns a state folder.

A caller sends one JSON line. `{"ask": "status"}` gets the live status, which a failing disk cannot
hide. `{"ask": "loan", "channels": [...]}` gets the folder's lock itself, once those channels are
at rest. The service then writes nothing until the caller hangs up. Since the two share the lock, a
service that is killed and restarted in the meantime waits for the caller too.

The address is abstract, so it leaves nothing in the folder and is freed however the process ends.
"""

import contextlib
import json
import os
import socket
import struct
import sys
import threading
from collections import deque
from collections.abc import Collection, Iterator
from pathlib import Path

from hums_pf.errors import HumsError, InputError
from hums_pf.onboard.state.status import ServiceStatus, parse_status, status_line

_ANSWER_SECONDS = 1.0
_MAX_REQUEST_BYTES = 4096
_GRANTED = b"granted"
_CREDENTIALS = struct.Struct("iII")  # process, user, group


def in_use(state: Path) -> InputError:
    return InputError(f"the state folder {state} is in use by another hums-pf; stop that one first")


def _address(state: Path) -> str:
    folder = state.stat()
    return f"\0hums-pf-state-{folder.st_dev}-{folder.st_ino}"


class Loan:
    """A caller's request to change the records of `channels`."""

    def __init__(self, connection: socket.socket, channels: Collection[int]) -> None:
        self.channels = frozenset(channels)
        self._connection = connection

    def grant(self, lock: int) -> None:
        """Lend the lock, and wait until the caller has finished or died."""
        with contextlib.suppress(OSError):
            self._connection.settimeout(None)
            socket.send_fds(self._connection, [_GRANTED], [lock])
            self._connection.recv(1)

    def end(self, failure: str | None = None) -> None:
        """Tell the caller that the service has taken the change in, or why there is no loan."""
        with contextlib.suppress(OSError):
            if failure:
                self._connection.send(failure.encode(errors="replace"), socket.MSG_DONTWAIT)
        self._connection.close()


class ControlServer:
    """Answers on a thread of its own, so that no caller can delay the loop."""

    def __init__(self, state: Path) -> None:
        self.status: ServiceStatus | None = None
        self.loans: deque[Loan] = deque()
        self._trusted_users = {0, os.geteuid(), state.stat().st_uid}
        self._listener = socket.socket(socket.AF_UNIX)
        self._thread = threading.Thread(target=self._serve, name="control", daemon=True)
        if sys.platform != "linux":
            return
        try:
            self._listener.bind(_address(state))
        except OSError:
            self._listener.close()
            raise in_use(state) from None
        self._listener.listen()
        self._thread.start()

    def close(self) -> None:
        if self._thread.is_alive():
            self._listener.shutdown(socket.SHUT_RDWR)
            self._thread.join()
        self._listener.close()
        while self.loans:
            self.loans.popleft().end()

    def _serve(self) -> None:
        while True:
            try:
                connection, _ = self._listener.accept()
            except OSError:
                return
            try:
                self._answer(connection)
            except (OSError, ValueError, KeyError, TypeError, RecursionError):
                connection.close()

    def _answer(self, connection: socket.socket) -> None:
        connection.settimeout(_ANSWER_SECONDS)
        request = json.loads(connection.recv(_MAX_REQUEST_BYTES))
        if request["ask"] != "loan":
            if self.status is not None:
                connection.sendall(status_line(self.status))
            connection.close()
            return
        loan = Loan(connection, [int(channel) for channel in request["channels"]])
        peer = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
        if _CREDENTIALS.unpack(peer)[1] in self._trusted_users:
            self.loans.append(loan)
        else:
            loan.end("only root and the service's own user may change its records")


def ask_status(state: Path) -> ServiceStatus | None:
    """None if no service answers in time."""
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(_ANSWER_SECONDS)
        connection.connect(_address(state))
        connection.sendall(b'{"ask": "status"}\n')
        with connection.makefile("rb") as answer:
            return parse_status(answer.readline(), state)
    return None


@contextlib.contextmanager
def borrowed_lock(state: Path, channels: Collection[int]) -> Iterator[int | None]:
    """The running service's lock, or None if no service is there to lend it."""
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(_address(state))
            connection.sendall(json.dumps({"ask": "loan", "channels": [*channels]}).encode())
            answer, locks, _, _ = socket.recv_fds(connection, _MAX_REQUEST_BYTES, 1)
        except OSError:
            answer = b""
            locks = []
        if answer and not locks:
            raise HumsError(f"the service on {state} says: {answer.decode(errors='replace')}")
        try:
            yield locks[0] if locks else None
        finally:
            for lock in locks:
                os.close(lock)
                with contextlib.suppress(OSError):
                    connection.shutdown(socket.SHUT_WR)
                    connection.recv(1)
