"""Jobs on forked processes, none of which is waited for once it has died.

multiprocessing.Pool hangs if a worker exits, or raises what cannot be unpickled. A
ProcessPoolExecutor cannot stop a job that has begun, as Ctrl-C must. Pebble's pool hangs if a
worker exits with status 0, as a solver's library may make it.
"""

import contextlib
import multiprocessing
import os
import pickle
import signal
import traceback
from collections.abc import Callable, Generator
from multiprocessing.connection import Connection, wait
from typing import Any

from .signals import ENDING_SIGNALS, signals_blocked

_POLL_SECONDS = 0.2  # A dead worker's pipe stays open if a child of its own has it too.
_EXIT_SECONDS = 1.0  # for an idle worker to flush what it has printed
_to_parent: list[Connection] = []  # in a worker


def announce(activity: str) -> None:
    """In a worker, tells the parent what to blame if this process dies."""
    for link in _to_parent:
        link.send(("activity", activity))


def _portable(error: BaseException) -> BaseException | None:
    """Returns the error, if it would reach the parent as it is."""
    with contextlib.suppress(Exception):
        if str(pickle.loads(pickle.dumps(error))) == str(error):
            return error
    return None


def _serve(job: Callable[[int], Any], link: Connection, parents_ends: list[Connection]) -> None:
    for end in parents_ends:  # or no worker would notice that the parent has gone
        end.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent ends its workers.
    for told in signal.SIGTERM, signal.SIGHUP:
        if signal.getsignal(told) != signal.SIG_IGN:
            signal.signal(told, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, ENDING_SIGNALS)
    _to_parent[:] = [link]
    with contextlib.suppress(EOFError, OSError):
        while True:
            number = link.recv()
            try:
                answer = "result", job(number)
            except BaseException as error:
                summary = f"{type(error).__name__}: {error}"
                answer = "error", (_portable(error), summary, traceback.format_exc())
            link.send(answer)


class _Worker:
    def __init__(self, job: Callable[[int], Any], others: list["_Worker"]) -> None:
        self.link, self._theirs = multiprocessing.Pipe()
        ends = [self.link, *(other.link for other in others)]
        self._process = multiprocessing.get_context("fork").Process(
            target=_serve, args=(job, self._theirs, ends)
        )
        self.number: int | None = None  # of the job in hand
        self._activity = "a job"

    def start(self) -> None:
        with self._theirs, signals_blocked():
            self._process.start()

    def give(self, number: int | None) -> None:
        self.number = number
        if number is not None:
            with contextlib.suppress(OSError):  # `results` will find that it has died.
                self.link.send(number)

    def results(self) -> list[Any]:
        """Returns the result of the job in hand, if it has come. Raises the job's error."""
        is_alive = self._process.is_alive()
        while self.link.poll():
            try:
                kind, content = self.link.recv()
            except (EOFError, OSError):
                is_alive = False
                break
            if kind == "result":
                return [content]
            if kind == "error":
                error, summary, trace = content
                stand_in = RuntimeError(f"{self._activity} raised {summary}")
                raise error or stand_in from RuntimeError(f"in a worker:\n{trace}")
            self._activity = content
        if not is_alive:
            self._process.join(_EXIT_SECONDS)
            status = self._process.exitcode or 0
            how = signal.strsignal(-status) if status < 0 else f"status {status}"
            raise RuntimeError(f"the process that ran {self._activity} ended: {how}")
        return []

    def end(self) -> None:
        self.link.close()
        if not self._process.pid:
            return
        try:
            self._process.join(_EXIT_SECONDS if self.number is None else 0)
        finally:
            self._process.kill()
            self._process.join()


def run_forked(
    job: Callable[[int], Any], count: int, processes: int
) -> Generator[tuple[int, Any], None, None]:
    """Gives (k, job(k)) for each k under `count`, as they finish. Close it to end the workers.

    `processes` is 0 for one per core. Only results and errors are pickled, over private pipes.
    """
    waiting = iter(range(count))
    workers = list[_Worker]()
    with contextlib.ExitStack() as stack:
        for _ in range(min(processes or len(os.sched_getaffinity(0)), count)):
            workers.append(_Worker(job, workers))
            stack.callback(workers[-1].end)
            workers[-1].start()
            workers[-1].give(next(waiting))
        while busy := {w.number: w for w in workers if w.number is not None}:
            wait([worker.link for worker in busy.values()], _POLL_SECONDS)
            for number, worker in busy.items():
                for result in worker.results():
                    worker.give(next(waiting, None))
                    yield number, result
