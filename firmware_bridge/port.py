"""A serial port, through pyserial, that may be absent, vanish and come back."""

import errno
import io
import select
import termios
import time

import serial

from firmware_bridge.messages import BridgeError

DEFAULT_BAUD = 115_200
CHUNK_BYTES = 4096
REOPEN_SECONDS = 0.1
_POLL_SECONDS = 0.002


class SerialPort:
    """Reads and writes never block for longer than asked, and never raise for a lost port."""

    def __init__(self, name: str, baud: int = DEFAULT_BAUD) -> None:
        self.name = name
        self.baud = baud
        self.trouble: str | None = None  # why the port is not open
        self._descriptor: int | None = None
        self._next_attempt = 0.0
        self._has_worked = False
        try:
            self._serial = serial.serial_for_url(
                name, baud, timeout=0, exclusive=True, do_not_open=True
            )
            if not name.lower().startswith("rfc2217:"):  # which has no write timeout
                self._serial.write_timeout = 0 if "://" not in name else 1
        except (ValueError, OSError) as error:
            raise BridgeError(f"{name}: {error}; give a device or a pyserial URL") from None

    @property
    def is_open(self) -> bool:
        return bool(self._serial.is_open)

    def try_open(self) -> bool:
        """Open the port if it is there. Raises only for what waiting cannot cure."""
        if self.is_open or time.monotonic() < self._next_attempt:
            return self.is_open
        self._next_attempt = time.monotonic() + REOPEN_SECONDS
        try:
            self._serial.open()
        except (ValueError, OverflowError) as error:
            raise BridgeError(f"{self.name}: {error}; check the name and --baud") from None
        except (OSError, termios.error) as error:
            self.trouble = self._explain(error)
            return False
        try:
            self._descriptor = self._serial.fileno()
        except io.UnsupportedOperation:
            self._descriptor = None
        self.trouble = None
        self._has_worked = True
        return True

    def read(self, timeout: float) -> bytes:
        """What has arrived, waiting up to `timeout` seconds for the first byte."""
        if not self.is_open:
            time.sleep(min(timeout, REOPEN_SECONDS))
            return b""
        try:
            if self._descriptor is not None:
                ready = select.select([self._descriptor], [], [], timeout)[0]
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
            if self._descriptor is not None and not select.select([], [self._descriptor], [], 0)[1]:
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
        self._serial.flush()

    def close(self) -> None:
        self._serial.close()

    def _explain(self, error: Exception) -> str:
        """A port that has worked is always waited for: its name is right, whatever ails it now."""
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
        self.close()


def in_use(name: str) -> str:
    return f"the port {name} is in use by another process; stop that one or give another --port"
