"""A clean end to a command at any moment, on Ctrl-C, SIGTERM or SIGHUP."""

import _thread
import contextlib
import os
import signal
import socket
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from types import FrameType
from typing import Any

ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
INTERRUPTED = 130  # the exit status
GRAPH_RUNNER = "flowgraph runner"  # the name of its thread
_REPEAT_SECONDS = 0.05
_CLEAN_UP_SECONDS = 9.0  # so that the process is gone within 10
unfinished_files: deque[Path] = deque(maxlen=64)  # the latest, to delete if the clean-up is cut off


def _end_if_stuck(signals: socket.socket) -> None:
    """Python's handlers wait for compiled code to return, but a signal's byte comes at once."""
    with signals:
        while told := signals.recv(1):
            if told[0] in ENDING_SIGNALS:
                break
        deadline = time.monotonic() + _CLEAN_UP_SECONDS
        while told and (left := deadline - time.monotonic()) > 0:
            signals.settimeout(left)
            with contextlib.suppress(TimeoutError):
                told = signals.recv(4096)
        if told:
            for path in list(unfinished_files):
                with contextlib.suppress(OSError):
                    path.unlink()
            os._exit(INTERRUPTED)


# A worker's signals are not its parent's.
os.register_at_fork(after_in_child=lambda: signal.set_wakeup_fd(-1))


class _Interrupt(KeyboardInterrupt):
    """We raise this one, to tell it from one that a user's code raised."""


def _say_nothing(*swallowed: Any) -> None:
    pass


def _is_cleaning_up() -> bool:
    """Says whether an interrupt has put this thread in an `except`, `finally` or `__exit__`."""
    error = sys.exc_info()[1]
    while error and not isinstance(error, _Interrupt):
        error = error.__context__
    return error is not None


class Interruptible:
    """Within it, those signals raise KeyboardInterrupt, and it is sure to be the way out.

    Python ignores an exception in a finaliser, and libraries swallow one or turn it into another.
    So it is raised again and again, though never in the clean-up that it has caused. If even that
    is stuck, the process ends. A signal that the process was told to ignore stays ignored.
    """

    def __init__(self) -> None:
        self._has_come = self._has_left = False
        self._repeating = threading.Lock()

    def __enter__(self) -> None:
        self._hooks = sys.unraisablehook, sys.excepthook
        self._signals, watched = socket.socketpair()
        self._signals.setblocking(False)
        self._wakeup = signal.set_wakeup_fd(self._signals.fileno(), warn_on_full_buffer=False)
        with signals_blocked():
            _thread.start_new_thread(_end_if_stuck, (watched,))
        self._handlers = {
            told: signal.signal(told, self._handle)
            for told in ENDING_SIGNALS
            if signal.getsignal(told) != signal.SIG_IGN
        }

    def __exit__(self, *error: Any) -> None:
        self._has_left = True
        with self._repeating:
            for told, handler in self._handlers.items():
                signal.signal(told, handler or signal.SIG_DFL)
        signal.set_wakeup_fd(self._wakeup)
        self._signals.shutdown(socket.SHUT_RDWR)
        self._signals.close()
        sys.unraisablehook, sys.excepthook = self._hooks
        if self._has_come:
            raise KeyboardInterrupt

    def _handle(self, told: int, frame: FrameType | None) -> None:
        if not self._has_come:
            self._has_come = True
            sys.unraisablehook = _say_nothing
            sys.excepthook = _say_nothing
            self._repeating.acquire()
            # Not a threading.Thread, whose locks the interrupted code may hold.
            _thread.start_new_thread(self._repeat, (threading.get_ident(), told))
        is_leaving = self._has_left or (frame and frame.f_code is self.__exit__.__code__)
        if not is_leaving and not _is_cleaning_up():
            raise _Interrupt

    def _repeat(self, main_thread: int, told: int) -> None:
        while not self._has_left:
            signal.pthread_kill(main_thread, told)
            time.sleep(_REPEAT_SECONDS)
        self._repeating.release()


@contextlib.contextmanager
def signals_blocked() -> Iterator[None]:
    """Use it to start a child, which inherits the block and so cannot be caught unprepared."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [])
    try:
        signal.pthread_sigmask(signal.SIG_BLOCK, ENDING_SIGNALS)
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def is_any_stuck() -> bool:
    """Says whether a flowgraph had to be left behind. Python may then hang as it exits."""
    return any(thread.name == GRAPH_RUNNER for thread in threading.enumerate())
