"""hums-pf commands as real processes, forked from one that has already done the slow imports.

That makes a start take a tenth of the time, which is what lets a soak kill the service thousands of
times. Run as a module, this is the process that is forked.
"""

import atexit
import contextlib
import ctypes
import json
import os
import select
import signal
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

_WARMED = "uh60-carrier-plate"
# Linux's system calls, by their numbers on x86-64 and ARM. Conda's Pythons are built without them.
_PIDFD_SEND_SIGNAL = 424
_PIDFD_OPEN = 434
_LIBC = ctypes.CDLL(None, use_errno=True)


def _system_call(number: int, *arguments: int) -> int:
    result: int = _LIBC.syscall(*map(ctypes.c_long, (number, *arguments)))
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result


class ForkedProcess:
    """Has the methods of Popen that the rig uses."""

    def __init__(self, pid: int, status_file: Path) -> None:
        self.pid = pid
        self._status_file = status_file
        self._status: int | None = None
        self._handle = _system_call(_PIDFD_OPEN, pid, 0)

    def poll(self) -> int | None:
        return self._ended_within(0)

    def wait(self, timeout: float | None = None) -> int:
        status = self._ended_within(timeout)
        if status is None:
            raise TimeoutError(f"process {self.pid} is still running")
        return status

    def send_signal(self, number: int) -> None:
        if self._status is None:
            with contextlib.suppress(ProcessLookupError):
                _system_call(_PIDFD_SEND_SIGNAL, self._handle, number, 0, 0)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)

    def _ended_within(self, timeout: float | None) -> int | None:
        if self._status is None and select.select([self._handle], [], [], timeout)[0]:
            self._status = int(self._status_file.read_text() or -signal.SIGKILL)
            self._status_file.unlink()
            os.close(self._handle)
        return self._status


class Forker:
    def __init__(self) -> None:
        self._server: subprocess.Popen[str] | None = None
        self._lock = threading.Lock()

    def start(
        self, arguments: Sequence[object], stdout: str, stderr: str, prelude: str = ""
    ) -> ForkedProcess:
        """`prelude` is Python for the new process to run first, to give it a fault."""
        sys.audit("os.fork")  # the server does it for us, and tools/mutate must know
        descriptor, status_file = tempfile.mkstemp(prefix="hums-pf-status-")
        os.close(descriptor)
        request = {
            "arguments": list(map(str, arguments)),
            "outputs": [stdout, stderr],
            "prelude": prelude,
            "status_file": status_file,
        }
        with self._lock:
            server = self._server = self._server or _launch()
            assert server.stdin is not None
            assert server.stdout is not None
            print(json.dumps(request), file=server.stdin, flush=True)
            return ForkedProcess(int(server.stdout.readline()), Path(status_file))

    def run(self, *arguments: object, prelude: str = "") -> subprocess.CompletedProcess[str]:
        with tempfile.NamedTemporaryFile("r") as out, tempfile.NamedTemporaryFile("r") as err:
            status = self.start(arguments, out.name, err.name, prelude).wait()
            return subprocess.CompletedProcess(
                list(map(str, arguments)), status, out.read(), err.read()
            )


def _launch() -> subprocess.Popen[str]:
    server = subprocess.Popen(
        [sys.executable, "-m", "tools.endurance.forker"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        cwd=Path(__file__).parents[2],
    )
    atexit.register(server.communicate)
    return server


def _serve() -> None:
    from hums_pf import Monitor, load_calibration

    for command in ("run", "maintain", "state", "history", "replay", "board"):
        import_module(f"hums_pf.cli.commands.{command}")
    Monitor(load_calibration(_WARMED)).rehearse_worst_case()
    for line in sys.stdin:
        # Only now, because the caller has its handle on each earlier process by this time.
        with contextlib.suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
        pid = os.fork()
        if pid == 0:
            _become(json.loads(line))
        print(pid, flush=True)


def _become(request: dict[str, Any]) -> None:
    from hums_pf.cli.main import main

    status_file = os.open(request["status_file"], os.O_WRONLY)
    status: object = 1
    try:
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        for number, path in enumerate(request["outputs"], 1):
            os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), number)
        exec(request["prelude"], {})
        status = main(request["arguments"])
    except SystemExit as error:
        status = error.code
    except BaseException:
        traceback.print_exc()
    finally:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
            os.write(status_file, str(status).encode())
        os._exit(0)


FORKER = Forker()

if __name__ == "__main__":
    _serve()
