"""All that the running service writes, done in order on one thread, so that the loop never waits.

Only the work itself runs on that thread. What follows from it runs on the loop, in `collect`.
"""

import contextlib
import os
import queue
import select
import threading
import time
from collections import deque
from collections.abc import Callable
from itertools import islice
from typing import Any, Generic, NamedTuple, TypeVar

from hums_pf.errors import HumsError

MAX_WAITING = 10_000  # in one queue; about 2 kB each
_MAX_BATCH = 256
_RETRY_SECONDS = 0.25
_STUCK_SECONDS = 10.0

Item = TypeVar("Item")


class Result(NamedTuple):
    seconds: float
    failure: str | None = None


class DiskWriter:
    """`wake` is a descriptor that is ready while there is something to collect."""

    def __init__(self) -> None:
        self.wake, self._wake_up = os.pipe()
        os.set_blocking(self.wake, False)
        os.set_blocking(self._wake_up, False)
        self.queues: dict[WriteQueue[Any], None] = {}  # those that are not empty
        self._jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._done: deque[tuple[Callable[[Result], object], Result | BaseException]] = deque()
        self._outstanding = 0
        self._moved_at = 0.0
        self._thread = threading.Thread(target=self._work, name="disk", daemon=True)
        self._thread.start()

    @property
    def is_busy(self) -> bool:
        return self._outstanding > 0

    @property
    def is_stuck(self) -> bool:
        return self.is_busy and time.monotonic() - self._moved_at > _STUCK_SECONDS

    def submit(self, work: Callable[[], object], then: Callable[[Result], object]) -> None:
        if not self.is_busy:
            self._moved_at = time.monotonic()
        self._outstanding += 1
        self._jobs.put(_Job(work, then))

    def collect(self, retry: bool = True) -> bool:
        """Follow up the work that has ended, and say whether there was any.

        Without `retry`, what has failed is not tried again, so that the work comes to an end.
        """
        with contextlib.suppress(BlockingIOError):
            os.read(self.wake, 4096)
        has_news = bool(self._done)
        while self._done:
            then, result = self._done.popleft()
            if isinstance(result, BaseException):
                raise result
            self._outstanding -= 1
            self._moved_at = time.monotonic()
            then(result)
        for waiting in list(self.queues):
            if retry or not waiting.trouble:
                waiting.flush()
        return has_news

    def wait(self, timeout: float) -> None:
        select.select([self.wake], [], [], timeout)

    def drain(self) -> None:
        """Wait until all is written, or has failed."""
        while self.is_busy:
            self.wait(_RETRY_SECONDS)
            self.collect(retry=False)

    def close(self) -> None:
        self._jobs.put(None)
        self._thread.join()
        os.close(self.wake)
        os.close(self._wake_up)

    def _work(self) -> None:
        while job := self._jobs.get():
            self._done.append((job.then, _attempt(job.work)))
            with contextlib.suppress(BlockingIOError):
                os.write(self._wake_up, b"!")


class _Job(NamedTuple):
    work: Callable[[], object]
    then: Callable[[Result], object]


def _attempt(work: Callable[[], object]) -> Result | BaseException:
    start = time.perf_counter()
    failure = None
    try:
        work()
    except OSError as error:
        failure = f"cannot write {error.filename}: {error.strerror}"
    except HumsError as error:
        failure = str(error)
    except BaseException as error:  # a fault in the program, which must end the loop too
        return error
    return Result(time.perf_counter() - start, failure)


class WriteQueue(Generic[Item]):
    """Items for one file. They are written in order, and tried again until the disk takes them."""

    def __init__(self, disk: DiskWriter, write: Callable[[list[Item]], object]) -> None:
        self.trouble: str | None = None
        self._disk = disk
        self._write = write
        self._waiting: deque[tuple[Item | None, Callable[[Result], object] | None]] = deque()
        self._in_hand = 0
        self._retry_at = 0.0

    @property
    def is_empty(self) -> bool:
        return not self._waiting

    @property
    def is_full(self) -> bool:
        return len(self._waiting) >= MAX_WAITING

    def add(self, item: Item | None, then: Callable[[Result], object] | None = None) -> None:
        """Call `then` once `item`, if there is one, and all before it are durable."""
        self._waiting.append((item, then))
        self._disk.queues[self] = None
        self.flush()

    def flush(self) -> None:
        if self._in_hand or not self._waiting or time.monotonic() < self._retry_at:
            return
        batch = [item for item, _ in islice(self._waiting, _MAX_BATCH)]
        items = [item for item in batch if item is not None]
        self._in_hand = len(batch)
        self._disk.submit(lambda: self._write(items), self._follow_up)

    def abandon(self) -> None:
        self._waiting.clear()
        self._disk.queues.pop(self, None)

    def _follow_up(self, result: Result) -> None:
        self.trouble = result.failure
        if result.failure:
            # A file that is slow to fail must leave the others at least half of the time.
            self._retry_at = time.monotonic() + max(_RETRY_SECONDS, result.seconds)
        else:
            for _ in range(min(self._in_hand, len(self._waiting))):
                _, then = self._waiting.popleft()
                if then:
                    then(result)
        self._in_hand = 0
        if not self._waiting:
            self._disk.queues.pop(self, None)
