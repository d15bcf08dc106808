"""Running pytest in a forked process, inside the scratch copy of the tree."""

import importlib
import linecache
import multiprocessing
import os
import resource
import signal
import sys
import time
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import coverage
import numba
import pytest

PACKAGES = ("hums_pf", "firmware_bridge")
_PROCESS_EVENTS = {"subprocess.Popen", "os.fork", "os.posix_spawn"}
_MEMORY_BYTES = 8 << 30
# A test that waits uses no processor time, and a busy machine stretches the rest.
_WALL_PER_CPU_SECOND = 10


@dataclass
class Record:
    """What one passing test did on the unchanged tree."""

    seconds: float
    starts_process: bool
    lines: list[str]


def line_key(path: str, text: str) -> str:
    """A line is known by its text, so that records outlive edits elsewhere in the file."""
    return f"{path}: {text.strip()}"


def warm_up() -> None:
    """Do once what every worker would otherwise spend seconds on."""
    for module in ("scipy.stats", "scipy.signal", "hypothesis.strategies"):
        importlib.import_module(module)
    numba.njit(lambda x: x + 1)(1)


def record_tests(tree: Path, file: str) -> dict[str, Record]:
    def work() -> dict[str, Record]:
        recorder = _Recorder(tree)
        _pytest([file], recorder)
        return recorder.records

    records: dict[str, Record] | None = _in_fork(tree, work, 3600)
    if records is None:
        raise SystemExit(f"{file} crashed or hung on the unchanged tree")
    return records


def first_failure(tree: Path, tests: list[str], cpu_seconds: float) -> str | None:
    """The first of `tests` to fail, or what else went wrong. None if they all pass."""

    def work() -> str:
        chooser = _Chooser(tests)
        status = _pytest(["-x", *sorted({test.split("::")[0] for test in tests})], chooser)
        return chooser.failed or ("(error on import)" if status else "")

    outcome = _in_fork(tree, work, cpu_seconds)
    return "(crash or endless loop)" if outcome is None else outcome or None


def _pytest(arguments: list[str], plugin: object) -> int:
    return pytest.main(["--assert=plain", "--tb=no", *arguments], [plugin])


def _in_fork(tree: Path, work: Callable[[], Any], cpu_seconds: float) -> Any:
    """The result of `work`, or None if it crashed or ran out of time."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_work, args=(tree, work, cpu_seconds, sender))
    process.start()
    sender.close()
    try:
        return receiver.recv() if receiver.poll(cpu_seconds * _WALL_PER_CPU_SECOND) else None
    except EOFError:
        return None
    finally:
        assert process.pid is not None
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)  # with whatever its tests left running
        process.join()


def _work(tree: Path, work: Callable[[], Any], cpu_seconds: float, sender: Connection) -> None:
    os.setpgrp()  # not a new session, which Linux would schedule apart, whatever its niceness
    resource.setrlimit(resource.RLIMIT_CPU, (int(cpu_seconds), int(cpu_seconds)))
    resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY_BYTES, _MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    os.chdir(tree)
    sys.path.insert(0, str(tree))
    os.environ["PYTHONPATH"] = str(tree)
    os.environ["HUMS_PF_CACHE"] = str(tree / "kernel-cache")
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    sender.send(work())


class _Chooser:
    """A pytest plugin that runs the given tests in the given order."""

    def __init__(self, tests: list[str]) -> None:
        self._tests = tests
        self.failed = ""

    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        found = {item.nodeid: item for item in items}
        items[:] = [found[test] for test in self._tests if test in found]

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.failed:
            self.failed = report.nodeid


class _Recorder:
    """A pytest plugin that keeps a Record of each test that passes."""

    def __init__(self, tree: Path) -> None:
        self.records: dict[str, Record] = {}
        self._tree = tree
        # The tests' own lines too, since a test may call a kernel directly.
        traced = [f"{tree / name}/*" for name in (*PACKAGES, "tests")]
        self._tracer = coverage.Coverage(None, include=traced)
        self._passed = True
        self._started_process = False
        sys.addaudithook(self._audit)

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event in _PROCESS_EVENTS:
            self._started_process = True

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self._passed &= report.passed

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> Generator[None, object, object]:
        self._passed = True
        self._started_process = False
        before = _cpu_seconds()
        began = time.monotonic()
        with self._tracer.collect():
            result = yield
        seconds = _cpu_seconds() - before
        if self._started_process:  # which may be no child of this one
            seconds = max(seconds, time.monotonic() - began)
        data = self._tracer.get_data()
        lines = {
            line_key(str(Path(file).relative_to(self._tree)), linecache.getline(file, line))
            for file in data.measured_files()
            for line in data.lines(file) or ()
        }
        self._tracer.erase()
        if self._passed:
            self.records[item.nodeid] = Record(seconds, self._started_process, sorted(lines))
        return result


def _cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime
