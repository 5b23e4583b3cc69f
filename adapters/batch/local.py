"""Worker processes on this machine."""

import multiprocessing
import os
import signal
import threading
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from multiprocessing.connection import Connection

from twin.jobs import Failure, Job, Outcome


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalWorkers:
    """Each process is a pool of its own, so one that dies takes only its own job with it."""

    def __init__(self, count: int | None = None) -> None:
        self._count = count or usable_cores()
        self._context = multiprocessing.get_context("spawn")
        self._lifeline, self._held_end = self._context.Pipe(duplex=False)
        self._last_job: dict[ProcessPoolExecutor, Future[Outcome | Failure]] = {}

    def capacity(self) -> int:
        return self._count

    def submit(self, job: Job) -> Future[Outcome | Failure]:
        for pool in [pool for pool, last in self._last_job.items() if last.done()]:
            try:
                return self._submit_to(pool, job)
            except BrokenProcessPool:
                del self._last_job[pool]
        pool = ProcessPoolExecutor(1, self._context, _end_with_parent, (self._lifeline,))
        return self._submit_to(pool, job)

    def close(self) -> None:
        self._held_end.close()
        for pool in self._last_job:
            pool.shutdown()

    def _submit_to(self, pool: ProcessPoolExecutor, job: Job) -> Future[Outcome | Failure]:
        self._last_job[pool] = pool.submit(job.run)
        return self._last_job[pool]


def _end_with_parent(lifeline: Connection) -> None:
    """The pipe closes however the parent ends, so no worker computes on for nobody."""

    def wait() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()
