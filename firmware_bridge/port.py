"""A serial port, through pyserial, that may be absent, vanish and come back."""

import contextlib
import errno
import io
import re
import select
import socket
import termios
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import serial
from serial.urlhandler import protocol_loop

from firmware_bridge.messages import BridgeError

DEFAULT_BAUD = 115_200
CHUNK_BYTES = 4096
REOPEN_SECONDS = 0.1
_POLL_SECONDS = 0.002
_SLOW_URLS = ("socket://", "rfc2217://", "hwgrep://")
# A device server that loses power closes nothing. These notice that within 25 s, idle or not.
_TCP_OPTIONS = {
    "TCP_KEEPIDLE": 10,
    "TCP_KEEPINTVL": 5,
    "TCP_KEEPCNT": 3,
    "TCP_USER_TIMEOUT": 25_000,
    "TCP_NODELAY": 1,
}
_CONTROL_FLAGS = 2  # their place in the list that tcgetattr gives


class SerialPort:
    """Reads and writes never block for longer than asked, and never raise for a lost port.

    With `dtr` false the DTR line is left as it is, on opening and on closing.
    """

    def __init__(self, name: str, baud: int = DEFAULT_BAUD, *, dtr: bool = True) -> None:
        self.name = name
        self.baud = baud
        self.trouble: str | None = None  # why the port is not open
        self.descriptor: int | None = None  # if it is open, and can be waited for
        self._dtr = dtr
        self._is_slow = name.lower().startswith(_SLOW_URLS)
        self._serial: Any = None
        self._opening: Future[Any] | None = None
        self._next_attempt = 0.0
        self._has_worked = False
        try:
            self._unopened()
        except serial.SerialException:
            pass  # hwgrep:// has found no adapter yet
        except (ValueError, OSError, re.error) as error:
            raise BridgeError(f"{name}: {error}; give a device or a pyserial URL") from None

    @property
    def is_open(self) -> bool:
        return self._serial is not None

    def try_open(self) -> bool:
        """Open the port if it is there. Raises only for what waiting cannot cure."""
        if self.is_open or time.monotonic() < self._next_attempt:
            return self.is_open
        if self._is_slow and self.trouble:  # trying again must not hold up the other ports
            self._opening = self._opening or _in_background(self._opened)
            if not self._opening.done():
                return False
        opening = self._opening
        self._opening = None
        try:
            self._serial = opening.result() if opening else self._opened()
        except (ValueError, OverflowError, OSError, termios.error) as error:
            self.trouble = self._explain(error)
            self._next_attempt = time.monotonic() + REOPEN_SECONDS
            return False
        with contextlib.suppress(io.UnsupportedOperation):
            self.descriptor = self._serial.fileno()
        self.trouble = None
        self._has_worked = True
        return True

    def read(self, timeout: float) -> bytes:
        """What has arrived, waiting up to `timeout` seconds for the first byte."""
        if not self.is_open:
            time.sleep(min(timeout, REOPEN_SECONDS))
            return b""
        try:
            if self.descriptor is not None:
                ready = select.select([self.descriptor], [], [], timeout)[0]
                return bytes(self._serial.read(CHUNK_BYTES)) if ready else b""
            if not self._serial.in_waiting:
                time.sleep(min(timeout, _POLL_SECONDS))
            # Without a timeout, the handlers that have no descriptor give one byte a call.
            waiting = min(self._serial.in_waiting, CHUNK_BYTES)
            return b"".join(self._serial.read(1) for _ in range(waiting))
        except OSError:
            self._lose()
            return b""

    def write(self, data: bytes) -> int:
        """How many of the bytes the port took."""
        if not self.is_open:
            return 0
        try:
            # pyserial spins for ever on a full buffer when told not to block, so ask first.
            if self.descriptor is not None and not select.select([], [self.descriptor], [], 0)[1]:
                return 0
            return int(self._serial.write(data) or 0)
        except serial.SerialTimeoutException:
            return 0
        except OSError:
            self._lose()
            return 0

    def has_listener(self) -> bool:
        """A real line cannot tell, so being open has to do."""
        return self.is_open

    def drain(self) -> None:
        if self.is_open:
            self._serial.flush()

    def close(self) -> None:
        if self.is_open:
            self._detach().close()

    def _unopened(self) -> Any:
        """Made anew for each attempt, because hwgrep:// looks for its adapter here."""
        # Under `dsrdtr` pyserial leaves DTR alone, and on POSIX that is all it does.
        port = serial.serial_for_url(
            self.name, self.baud, timeout=0, exclusive=True, dsrdtr=not self._dtr, do_not_open=True
        )
        if not self.name.lower().startswith("rfc2217:"):  # which has no write timeout
            # loop:// takes a timeout of 0 to mean that every write is late.
            port.write_timeout = 1 if isinstance(port, protocol_loop.Serial) else 0
        return port

    def _opened(self) -> Any:
        port = self._unopened()
        port.open()
        try:
            if connection := getattr(port, "_socket", None):  # pyserial has no public way to it
                _keep_alive(connection)
            elif not self._dtr and isinstance(port, serial.Serial):
                _hold_dtr_on_close(port.fileno())
        except (OSError, termios.error):
            port.close()
            raise
        return port

    def _detach(self) -> Any:
        port = self._serial
        self._serial = None
        self.descriptor = None
        return port

    def _explain(self, error: Exception) -> str:
        """A port that has worked is always waited for: its name is right, whatever ails it now."""
        # An adapter that is still starting up may fail the call that sets a custom baud rate.
        is_bad_setting = isinstance(error, ValueError | OverflowError)
        if is_bad_setting and "custom baud rate" not in str(error) and not self._has_worked:
            raise BridgeError(f"{self.name}: {error}; check the name and --baud") from None
        code = getattr(error, "errno", None)
        if code == errno.EAGAIN and not self._has_worked:
            raise BridgeError(in_use(self.name)) from None
        # pyserial keeps the code of a failed terminal call only in its message.
        if (code == errno.EISDIR or f"({errno.ENOTTY}," in str(error)) and not self._has_worked:
            raise BridgeError(
                f"{self.name} is not a serial port; give a device or a pyserial URL"
            ) from None
        return "it does not exist" if code == errno.ENOENT else str(error)

    def _lose(self) -> None:
        self.trouble = "it went away"
        self._next_attempt = time.monotonic() + REOPEN_SECONDS
        if self._is_slow:
            _in_background(self._detach().close)  # pyserial sleeps after closing a socket
        else:
            self.close()


def _keep_alive(connection: socket.socket) -> None:
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in _TCP_OPTIONS.items():
        if hasattr(socket, name):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


def _hold_dtr_on_close(descriptor: int) -> None:
    """Linux raises DTR on every open. If closing has not dropped it, the board sees no edge."""
    settings = termios.tcgetattr(descriptor)
    settings[_CONTROL_FLAGS] &= ~termios.HUPCL
    termios.tcsetattr(descriptor, termios.TCSANOW, settings)


def _in_background(work: Callable[[], Any]) -> Future[Any]:
    """On a daemon thread: an executor would hold up the exit until a connection timed out."""
    future: Future[Any] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def in_use(name: str) -> str:
    return f"the port {name} is in use by another process; stop that one or give another --port"
