"""The work on each of a flowgraph's looks, and the messages that come of it."""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

import pmt

from .._calibration import Calibration
from .._flowgraph.messages import make_dict
from .._radar.pairing import Gathered
from .._radar.pipeline import Pipeline, Report
from .._radar.processing.tracking import TRACK_COLUMNS
from .._scene import Scene
from .steering import Steering


def _targets_fields(report: Report) -> dict[str, Any]:
    columns = {
        name: np.array([getattr(track, name) for track in report.tracks], float)
        for name in TRACK_COLUMNS
    }
    return {"seconds": report.seconds, **columns}


def _maps_message(report: Report) -> Any:
    found = report.found
    maps = report.found.maps
    about = make_dict(
        **_targets_fields(report),
        range_axis=maps.range_m,
        speed_axis=maps.speed_mps,
        angle_axis=maps.angle_deg,
        threshold_db=found.threshold_db,
        interval=found.interval,
        room=np.ravel(found.room or np.zeros(0)),
        gains=found.gains[0] if len(found) else np.zeros(found.gains.shape[1], complex),
    )
    values = np.vstack([maps.range_speed_db, maps.range_angle_db]).ravel().tolist()
    return pmt.cons(about, pmt.init_f32vector(len(values), values))


def _scene_message(scene: Scene) -> Any:
    """The chains' gains are left as a calibration has set them."""
    return pmt.dict_delete(scene.to_message(), pmt.intern("element_gains"))


def _advanced(pipeline: Pipeline, gathered: Gathered) -> tuple[Pipeline, Report | None]:
    """In another process, it is a copy of the pipeline that advances."""
    return pipeline, pipeline.take(gathered.samples())


class LookWorker:
    """Works on the looks. `publish` takes a port's name, and a function that makes its message.

    `call` runs the heavy part, and may be replaced by a `SideProcess`'s.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        steering: Steering | None,
        publish: Callable[[str, Callable[[], Any]], None],
        warn: Callable[[str], None],
    ) -> None:
        self.pipeline = pipeline
        self._steering = steering
        self._publish = publish
        self._warn = warn
        self.call: Callable[..., Any] = lambda job, *arguments: job(*arguments)
        self.calibrations: deque[Calibration] = deque(maxlen=1)  # from outside, for the next look
        self.reports: deque[Report] = deque(maxlen=256)
        self._refused_last = False

    def take(self, gathered: Gathered) -> None:
        before = self.pipeline
        given = self.calibrations.pop() if self.calibrations else None
        before.recalibrate(given)
        was_calibrating = before.calibrating
        refusals = before.counts["refused_looks"]
        pipeline, report = self.call(_advanced, before, gathered)
        self.pipeline = pipeline
        refused = pipeline.counts["refused_looks"] > refusals
        if refused and not self._refused_last:
            self._warn(pipeline.trouble)
        self._refused_last = refused
        if was_calibrating and not pipeline.calibrating and (result := pipeline.calibration):
            self._publish("calibration", result.to_message)
            self._publish("scene", lambda: make_dict(element_gains=result.gains))
        if report:
            self._tell(report)

    def _tell(self, report: Report) -> None:
        self.reports.append(report)
        self._publish("targets", lambda: make_dict(**_targets_fields(report)))
        self._publish("maps", lambda: _maps_message(report))
        if self._steering and (
            scene := self._steering.next_scene(report.tracks + report.candidates)
        ):
            self._publish("scene", lambda: _scene_message(scene))
