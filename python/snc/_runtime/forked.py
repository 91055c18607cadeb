"""Jobs on forked processes. Pebble's pool notices a worker's death, and can stop one in mid-job."""

import contextlib
import mmap
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Generator
from concurrent.futures import as_completed
from typing import Any

from .signals import ENDING_SIGNALS, signals_blocked

_NOTE = 128  # bytes in which each job says what it is doing
_worker: dict[str, Any] = {}  # what a worker inherits, and the job in hand


def announce(activity: str) -> None:
    """In a worker, tells the parent what to blame if this process dies."""
    if _worker:
        _worker["notes"].seek(_worker["number"] * _NOTE)
        _worker["notes"].write(activity.encode()[:_NOTE].ljust(_NOTE))


def _activity(notes: mmap.mmap, number: int) -> str:
    return notes[number * _NOTE : (number + 1) * _NOTE].decode(errors="ignore").strip("\0 ")


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _enter(job: Callable[[int], Any], notes: mmap.mmap) -> None:
    _worker.update(job=job, notes=notes)
    multiprocessing.current_process().daemon = False  # A user's code may start processes too.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, ENDING_SIGNALS)


def _is_portable(error: BaseException) -> bool:
    with contextlib.suppress(Exception):
        return str(pickle.loads(pickle.dumps(error))) == str(error)
    return False


def _run(number: int) -> Any:
    _worker["number"] = number
    try:
        return _worker["job"](number)
    except BaseException as error:
        if _is_portable(error):
            raise
        activity = _activity(_worker["notes"], number)
        raise RuntimeError(f"{activity} raised {type(error).__name__}: {error}") from error
    finally:
        sys.stdout.flush()


def run_forked(
    job: Callable[[int], Any], count: int, processes: int
) -> Generator[tuple[int, Any], None, None]:
    """Gives (k, job(k)) for each k under `count`, as they finish. Close it to end the workers.

    `processes` is 0 for one per core. Only results and errors are pickled, over private pipes.
    """
    from pebble import ProcessExpired, ProcessPool  # slow to import, and seldom needed

    notes = mmap.mmap(-1, count * _NOTE)
    workers = min(processes or len(os.sched_getaffinity(0)), count)
    pool = ProcessPool(workers, 0, _enter, (job, notes), multiprocessing.get_context("fork"))
    try:
        with signals_blocked():
            numbers = {pool.schedule(_run, [number]): number for number in range(count)}
        for future in as_completed(numbers):
            yield numbers[future], future.result()
    except ProcessExpired as death:
        how = (
            signal.strsignal(-death.exitcode) if death.exitcode < 0 else f"status {death.exitcode}"
        )
        activity = _activity(notes, numbers[future])
        raise RuntimeError(f"the process that ran {activity} ended: {how}") from None
    finally:
        pool.stop()
        pool.join()
