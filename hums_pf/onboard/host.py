"""What the service asks of the operating system and of systemd."""

import contextlib
import ctypes
import os
import resource
import socket
import sys
import threading
import time
from pathlib import Path

_MCL_CURRENT_AND_FUTURE = 3


def pin_to_core(core: int) -> str:
    try:
        os.sched_setaffinity(0, {core})
    except (OSError, AttributeError) as error:
        return f"--cpu {core} was refused ({_cause(error)}); running on any core"
    return f"pinned to core {core}"


def lock_memory() -> str:
    if ctypes.CDLL(None, use_errno=True).mlockall(_MCL_CURRENT_AND_FUTURE) == 0:
        return "memory is locked"
    return (
        f"--lock-memory was refused ({os.strerror(ctypes.get_errno())}); running unlocked. "
        "Raise the limit: LimitMEMLOCK or ulimit -l"
    )


def ask_real_time(priority: int) -> str:
    """For every thread: one that was put aside while it held the GIL would hold up the loop."""
    try:
        for thread in threading.enumerate():
            os.sched_setscheduler(thread.native_id or 0, os.SCHED_FIFO, os.sched_param(priority))
    except (OSError, AttributeError) as error:
        return (
            f"--realtime {priority} was refused ({_cause(error)}); running at normal priority. "
            "Raise the limit: LimitRTPRIO or ulimit -r"
        )
    return f"running at real-time priority {priority}"


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or "not available on this system"


def resident_megabytes() -> float:
    """The most that this process has had resident."""
    with contextlib.suppress(OSError):  # getrusage would count the parent's memory before exec
        for line in Path("/proc/self/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return int(line.split()[1]) * 1024 / 1e6
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def seconds_since_launch() -> float:
    """Since the process began, the interpreter's start and imports included."""
    try:
        ticks = int(Path("/proc/self/stat").read_text().rpartition(")")[2].split()[19])
    except OSError:
        return time.process_time()
    return time.clock_gettime(time.CLOCK_BOOTTIME) - ticks / os.sysconf("SC_CLK_TCK")


class Supervisor:
    """systemd's notification protocol. Without NOTIFY_SOCKET it does nothing."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        watchdog = os.environ.get("WATCHDOG_USEC", "")
        self._period = int(watchdog) / 1e6 / 3 if watchdog.isdecimal() else float("inf")
        self._due = time.monotonic() + self._period

    def notify(self, message: str) -> None:
        if self._address:
            with (
                contextlib.suppress(OSError),
                socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as out,
            ):
                out.sendto(message.encode(), socket.MSG_DONTWAIT, self._address)

    def keep_alive(self) -> None:
        """Call from the loop itself, so that a stuck loop is what trips the watchdog."""
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + self._period
            self.notify("WATCHDOG=1")
