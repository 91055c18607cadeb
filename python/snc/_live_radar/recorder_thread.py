"""A thread that records every look, whether or not the host can process it."""

import queue
import threading
from collections.abc import Callable

from .._calibration import Calibration
from .._radar.pairing import Gathered
from .._radar.recording import Recorder

_MOST_WAITING = 16  # looks


class RecorderThread:
    """If the disk is full or too slow, the recording ends there, and so has no hidden gap.

    waits: hold the caller up for a slow disk instead.
    """

    def __init__(
        self, recorder: Recorder, waits: bool, report_failure: Callable[[Exception, str], None]
    ) -> None:
        self._recorder = recorder
        self._waits = waits
        self._report_failure = report_failure
        self._waiting = queue.Queue[tuple[Gathered, Calibration | None] | None](_MOST_WAITING)
        self._has_ended = False
        self._not_queued = self._not_written = 0
        self._thread = threading.Thread(target=self._write, daemon=True)
        self._thread.start()

    @property
    def unrecorded(self) -> int:
        return self._not_queued + self._not_written

    def add(self, look: Gathered, calibration: Calibration | None) -> None:
        if not self._waits and self._waiting.full():
            self._end(OSError("the disk cannot keep up"))
        if self._has_ended:
            self._not_queued += 1
        else:
            self._waiting.put((look, calibration))

    def close(self) -> None:
        self._waiting.put(None)
        self._thread.join()
        self._recorder.close()

    def _end(self, error: Exception) -> None:
        if not self._has_ended:
            self._has_ended = True
            self._report_failure(error, "has had to end its recording")

    def _write(self) -> None:
        for look, calibration in iter(self._waiting.get, None):
            if self._not_written:
                self._not_written += 1
                continue
            try:
                self._recorder.add(look.samples(), calibration)
            except Exception as error:  # `close` would wait for this thread for ever.
                self._not_written += 1
                self._end(error)
