"""A process for work that would hold this one's GIL, or that may crash."""

import os
import pickle
import socket
import subprocess
import sys
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from .signals import signals_blocked

_NICENESS = 2  # The link goes first; at 10, a busy host leaves a core half idle and drops looks.
_MOST_PIECES = 1024  # in one call; Linux takes no more
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",  # Idle threads would spin on the cores that the parent needs.
    # Freed memory is kept for the next job, as faulting it in again takes a fifth of the time.
    "MALLOC_TRIM_THRESHOLD_": str(1 << 29),
    "MALLOC_MMAP_THRESHOLD_": str(1 << 25),
}
_SERVER = f"""
import importlib, os, pickle, signal, socket, sys, warnings
warnings.formatwarning = lambda text, *where: f"gr-snc: warning: {{text}}\\n"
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


def _send(link: socket.socket, value: Any) -> None:
    """Pickles it, and sends its arrays without a copy and in few calls, since a thread has to wait
    for the interpreter's lock again after each.
    """
    pieces: list[Any] = []
    pickle.dump(value, SimpleNamespace(write=pieces.append), 5)
    pieces = [pickle.PickleBuffer(piece).raw() for piece in pieces]
    while pieces:
        sent = link.sendmsg(pieces[:_MOST_PIECES])
        while pieces and sent >= len(pieces[0]):
            sent -= len(pieces.pop(0))
        if sent:
            pieces[0] = pieces[0][sent:]


class SideProcess:
    """`modules` are imported at once. What is pickled goes over a private socket."""

    def __init__(self, *modules: str) -> None:
        self._modules = modules
        self._closed = False
        self._open()

    def _open(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs, signals_blocked():  # The child ends only when its parent hangs up.
            self._child = subprocess.Popen(
                [sys.executable, "-I", "-c", _SERVER, str(theirs.fileno()), *self._modules],
                env=os.environ | _ENVIRONMENT,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
            )
        ours.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 20)
        self._socket = ours
        self._answers = ours.makefile("rb")
        _send(ours, [os.path.abspath(folder) for folder in sys.path])

    def call(self, job: Callable[..., Any], *arguments: Any) -> Any:
        """Any failure is a RuntimeError. A process that has died is replaced."""
        try:
            _send(self._socket, (job, arguments))
            result, failure = pickle.load(self._answers)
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
        self._answers.close()
        self._socket.close()
