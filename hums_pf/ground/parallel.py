"""Runs independent pieces of work on several cores."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from hums_pf.errors import HumsError
from hums_pf.ground.progress import with_progress

Result = TypeVar("Result")

_work: Callable[[int], Any]  # set in each worker


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else 1


def in_parallel(
    work: Callable[[int], Result], count: int, jobs: int, label: str, progress: bool
) -> Iterator[Result]:
    """`work(0)` to `work(count - 1)`, in order. Workers are forked, so `work` may be a closure;
    only Linux forks safely, and elsewhere this process does it all."""
    if min(jobs, count) <= 1 or sys.platform != "linux":
        yield from map(work, with_progress(range(count), label, progress))
        return
    context = multiprocessing.get_context("fork")
    pool = ProcessPoolExecutor(min(jobs, count), context, _start_worker, (work,))
    try:
        futures = [pool.submit(_do, index) for index in range(count)]
        for future in with_progress(futures, label, progress):
            yield future.result()
    except BrokenProcessPool:
        raise HumsError("a worker was killed, perhaps for want of memory; try --jobs 1") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker(work: Callable[[int], Any]) -> None:
    global _work
    _work = work
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C is the parent's to report


def _do(index: int) -> Any:
    return _work(index)
