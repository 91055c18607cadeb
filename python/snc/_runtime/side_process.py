"""Runs heavy Python work in a process of its own, where it cannot hold this one's lock."""

import contextlib
import os
import pickle
import socket
import subprocess
import sys
from collections.abc import Callable
from typing import Any

from .signals import signals_blocked

_NICENESS = 10
_SERVER = f"""
import importlib, os, pickle, signal, socket, sys
signal.signal(signal.SIGPIPE, signal.SIG_DFL)
os.nice({_NICENESS})
link = socket.socket(fileno=int(sys.argv[1])).makefile("rwb")
sys.path[:] = pickle.load(link)
for name in sys.argv[2:]:
    importlib.import_module(name)
while link.peek(1):
    job, arguments = pickle.load(link)
    try:
        answer = job(*arguments), ""
    except Exception as error:
        answer = None, f"{{type(error).__name__}}: {{error}}"
    pickle.dump(answer, link, 5)
    link.flush()
"""


class SideProcess:
    """`modules` are imported at once. What is pickled goes over a private socket."""

    def __init__(self, *modules: str) -> None:
        self._modules, self._closed = modules, False
        self._open()

    def _open(self) -> None:
        ours, theirs = socket.socketpair()
        with ours, theirs, signals_blocked():  # The child ends only when its parent hangs up.
            # Idle BLAS threads would spin on the cores that the parent needs.
            self._child = subprocess.Popen(
                [sys.executable, "-I", "-c", _SERVER, str(theirs.fileno()), *self._modules],
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
            )
            ours.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 20)
            self._link = ours.makefile("rwb")
        pickle.dump([os.path.abspath(folder) for folder in sys.path], self._link)
        self._link.flush()

    def call(self, job: Callable[..., Any], *arguments: Any) -> Any:
        """Any failure is a RuntimeError. A process that has died is replaced."""
        try:
            pickle.dump((job, arguments), self._link, 5)
            self._link.flush()
            result, failure = pickle.load(self._link)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self._end()
            failure = f"its process ended with status {self._child.returncode}"
            if not self._closed:
                self._open()
        if failure:
            raise RuntimeError(failure)
        return result

    def close(self) -> None:
        """Another thread may do this during a call, which then fails."""
        self._closed = True
        self._end()

    def _end(self) -> None:
        self._child.kill()
        self._child.wait()
        with contextlib.suppress(OSError):
            self._link.close()
