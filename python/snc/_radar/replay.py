"""A recording look by look, with all that the radar needs to work on each."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from .._runtime import arguments as args
from .detections import Detections
from .pairing import LookSamples
from .pipeline import Pipeline, without_angles
from .radar import Radar
from .recording import Recording


@dataclasses.dataclass(frozen=True, eq=False)
class RecordedLook:
    """Holds one look. Its fields, but for `radar` and `seconds`, are arguments of `Radar.detect`.

    radar: as it was recorded, with the calibration that held for this look.
    seconds: the look's middle, by the radio's clock, as `Tracker.update` takes it.
    sent, echoes: (bursts, samples, channels).
    delay: None, as the radio's delay is measured in each look. `Detections.delay` then gives it.
    calibrated: whether the angles can be trusted.
    """

    radar: Radar
    seconds: float
    sent: np.ndarray = dataclasses.field(repr=False)
    echoes: np.ndarray = dataclasses.field(repr=False)
    interval: float
    slots: np.ndarray = dataclasses.field(repr=False)
    calibrated: bool
    delay: float | None = None

    def detect(self) -> Detections:
        """Returns the targets as `gr_snc radar` finds them, with angles only if `calibrated`."""
        found = self.radar.detect(
            self.sent, self.echoes, self.interval, slots=self.slots, delay=self.delay
        )
        return found if self.calibrated else without_angles(found)


def _ready(pipeline: Pipeline, samples: LookSamples) -> RecordedLook:
    _, interval, slots, sent, echoes = samples
    return RecordedLook(
        pipeline.radar, samples.middle, sent, echoes, interval, slots, pipeline.tells_angles
    )


class RecordedLooks:
    """It can be gone through any number of times, and holds one look in memory at a time."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._calibrating_looks = 0
        self._pipeline = Pipeline(recording.radar, recording.reference, recording.equal_chains)
        for samples, calibration in recording.looks():
            if not self._pipeline.calibrating:
                break
            self._pipeline.recalibrate(calibration)
            self._pipeline.take(samples)
            self._calibrating_looks += 1

    def __iter__(self) -> Iterator[RecordedLook]:
        pipeline = Pipeline(self._pipeline.radar, None, self._recording.equal_chains)
        for number, (samples, calibration) in enumerate(self._recording.looks()):
            if number >= self._calibrating_looks:
                pipeline.recalibrate(calibration)
            yield _ready(pipeline, samples)


def load_recording(name: args.FilePath) -> RecordedLooks:
    """Opens the recording `name`, as `gr_snc radar --record` or a `radar_tracker` saved it.

    Each look has `sent`, `echoes`, `interval`, `slots` and `delay` for `Radar.detect`, its middle
    in `seconds`, its calibrated `radar`, and a `detect()` that puts those together. If the run
    calibrated on a reference, that is done here, and holds for its first looks too.

    A damaged or newer recording is a ValueError that names it.
    """
    return RecordedLooks(Recording(name))
