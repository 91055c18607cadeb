"""A block that runs a `Radar` on time-stamped streams, and publishes its tracks."""

import contextlib
import math
import threading
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from .._calibration import Calibration
from .._files.sigmf_writer import stem_of
from .._flowgraph.python_block import PythonBlock, stacked
from .._flowgraph.time_tags import BurstCutter, timed_pieces
from .._flowgraph.values import calibration_in
from .._radar.echo_model import LIGHT
from .._radar.pairing import Gathered, Pairer
from .._radar.pipeline import Pipeline, Report
from .._radar.radar import Radar
from .._radar.recording import Recorder
from .._runtime import arguments as args
from .._runtime.side_process import SideProcess
from .look_worker import LookWorker
from .recorder_thread import RecorderThread
from .steering import Steering

_STOP_SECONDS = 2.5  # for the last looks; what is not done by then is dropped
_KEPT_TO_CALIBRATE = 16  # looks, so that a replay calibrates on the same ones
_LONGEST_DELAY = 384  # samples from transmit to receive; users report up to 165 on a B210


def echo_tail(radar: Radar) -> int:
    """Returns the samples by which a window of echoes should outlast its burst."""
    settings = radar.settings()
    return _LONGEST_DELAY + math.ceil(2 * settings["max_range_m"] / LIGHT * settings["sample_rate"])


class radar_tracker(PythonBlock):
    """Tracks targets with a `radar`, from N streams as they are sent and then R streams of echoes.

    Bursts need tx_time and tx_eob tags, and echoes rx_time tags by the same clock. The radio's
    own delay is measured on the leakage, in every look.

    bursts: in a look.
    steer: point the beams at the tracks. Connect port `scene` to the `radar_bank_source`.
    wide_every: while steering, light all angles once in so many looks; 0 for never.
    reference: calibrate first, on a target that moves at this angle, or on "cable". Connect
        `calibration` to the `pulse_shaper`, and `scene` to the bank source.
    equal_chains: give angles without a calibration, as in a simulation with no faults.
    record: the name of a SigMF recording of every look, also those that are dropped. If the disk
        is full or too slow, the recording ends and the radar goes on.
    real_time: work in a process of its own, and drop whole looks if that falls behind. Then
        `stop()` waits 2.5 s at most for the last looks.
        Otherwise it works on every look, and holds up its inputs meanwhile.

    Other ports: `targets` and `maps` out; `calibration` in.
    """

    def __init__(
        self,
        radar: Radar,
        bursts: int = 64,
        *,
        steer: bool = False,
        wide_every: int = 10,
        reference: float | str | None = None,
        equal_chains: bool = False,
        record: args.FilePath = "",
        real_time: bool = True,
    ) -> None:
        settings = args.instance("radar", radar, Radar).settings()
        antennas = settings["scene"].num_antennas
        self._sides = range(antennas), range(antennas, antennas + radar.num_receivers)
        bursts = args.whole("bursts", bursts, 4, 4096)
        self._pairer = Pairer(settings["sample_rate"], bursts, echo_tail(radar))
        wide_every = args.whole("wide_every", wide_every, 0 if wide_every == 0 else 3)
        pipeline = Pipeline(radar, reference, bool(equal_chains))
        steering = Steering(settings["scene"], wide_every) if steer else None
        self._worker = LookWorker(pipeline, steering, self._publish_if_heard, self._warn)
        self._recorder: RecorderThread | None = None
        self._unrecorded_calibration: Calibration | None = None
        self._record = record
        self._real_time = bool(real_time)
        self._runs = 0
        self._reference = reference
        self._equal_chains = bool(equal_chains)
        super().__init__(antennas + radar.num_receivers)
        self._waiting: deque[Gathered] = deque()
        self._has_news = threading.Event()
        self._patience = _STOP_SECONDS
        self._cutter = BurstCutter()
        self._dropped = 0
        self._listen("calibration", self._take_calibration)
        self._add_outputs("targets", "maps", "scene", "calibration")

    def take_reports(self) -> list[Report]:
        """Returns each look's `seconds`, `found`, `tracks` and `candidates` since the last call."""
        reports = self._worker.reports
        return [reports.popleft() for _ in range(len(reports))]

    def calibration(self) -> Calibration | None:
        """Returns the calibration in use, or None while it is being measured."""
        pipeline = self._worker.pipeline
        return None if pipeline.calibrating else pipeline.calibration

    def stats(self) -> dict[str, Any]:
        """Gives counters, the radio's `delay` in samples, and any `trouble` in words."""
        return (self._worker.pipeline.stats() | self._pairer.counts) | {
            "dropped_looks": self._dropped,
            "unrecorded_looks": self._recorder.unrecorded if self._recorder else 0,
            "untimed_bursts": self._cutter.untimed,
            "refused_messages": self._refused,
        }

    def _take_calibration(self, message: Any) -> None:
        calibration = calibration_in(message)
        self._worker.pipeline.with_calibration(calibration)  # which refuses one that does not fit
        self._worker.calibrations.append(calibration)
        self._unrecorded_calibration = calibration

    def _publish_if_heard(self, port: str, make: Callable[[], Any]) -> None:
        if self._has_listener(port):
            self._publish(port, make())

    def _prepare(self) -> None:
        pipeline = self._worker.pipeline
        self._pairer.restart()
        self._cutter.restart()
        self._peeked = [0, 0]
        if not (pipeline.tells_angles or pipeline.calibrating):
            self._warn("the chains are not calibrated, so no angle is given")
        if self._record:  # A later run does not overwrite the first.
            name = stem_of(self._record) + (f".{self._runs}" if self._runs else "")
            reference = self._reference if pipeline.calibrating else None
            recorder = Recorder(
                name, pipeline.radar, reference=reference, equal_chains=self._equal_chains
            )
            self._recorder = RecorderThread(recorder, not self._real_time, self._report_failure)
            self._on_stop.callback(self._recorder.close)
        self._runs += 1
        if self._real_time:
            side = SideProcess("gnuradio.snc._radar.processing.calibration")
            self._on_stop.callback(side.close)
            self._on_stop.callback(self._drop_waiting)
            self._worker.call = side.call
            self._run_beside(self._work_beside)

    def stop(self) -> bool:
        self._pairer.finish()
        self._hand_over()
        return super().stop()

    def _drop_waiting(self, kept: int = 0) -> None:
        with contextlib.suppress(IndexError):  # The worker has just taken the last.
            while len(self._waiting) > kept:
                self._waiting.popleft()
                self._dropped += 1

    def _drop_stale(self) -> None:
        self._drop_waiting(_KEPT_TO_CALIBRATE if self._worker.pipeline.calibrating else 1)

    def _work_beside(self, stopping: threading.Event) -> None:
        while self._waiting or not stopping.is_set():
            self._has_news.wait(0.05)
            self._has_news.clear()
            with contextlib.suppress(IndexError):  # None is waiting.
                while True:
                    self._drop_stale()
                    self._work_on(self._waiting.popleft())

    def _work_on(self, look: Gathered) -> None:
        try:
            self._worker.take(look)
        except Exception as error:  # The radar must never take the link down with it.
            self._worker.pipeline.counts["refused_looks"] += 1
            self._warn(f"a look failed: {error}")

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Either side may come alone. With nothing new, it waits for the side that is behind."""
        behind = self._sides[self._pairer.awaits_echoes]
        return [2 * (noutput_items <= 1 and port in behind) for port in range(ninputs)]

    def _fresh(self, inputs: list[np.ndarray], side: int) -> tuple[np.ndarray, int, Any]:
        """Returns a side's new samples, the first one's number, and their tags.

        The last item stays in its buffer. Once an input had ended and was empty, GNU Radio would
        end the block, with the other side still to come.
        """
        ports = self._sides[side]
        seen = self._peeked[side]
        samples = stacked([inputs[port] for port in ports])
        first = self.nitems_read(ports[0])
        count = samples.shape[1]
        if count <= seen:
            return samples[:, :0], first, []
        tags = self.get_tags_in_range(ports[0], first + seen, first + count)
        for port in ports:
            self.consume(port, count - 1)
        self._peeked[side] = 1
        return samples[:, seen:], first + seen, tags

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        untimed = self._cutter.untimed
        for seconds, burst in self._cutter.cut(*self._fresh(inputs, 0)):
            self._pairer.add_burst(seconds, burst)
        if self._cutter.untimed and not untimed:
            self._warn("bursts without a tx_time tag cannot be paired with their echoes")
        for stamp, piece in timed_pieces(*self._fresh(inputs, 1), "rx_time"):
            self._pairer.add_echoes(stamp, piece)
        self._hand_over()
        return 0

    def _hand_over(self) -> None:
        while self._pairer.looks:
            look = self._pairer.looks.popleft()
            if self._recorder:
                self._recorder.add(look, self._unrecorded_calibration)
                self._unrecorded_calibration = None
            if self._real_time:
                self._waiting.append(look)
                self._drop_stale()
                self._has_news.set()
            else:
                self._work_on(look)
