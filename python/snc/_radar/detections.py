"""A look's targets and maps, with the limits of both."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

FEWEST_BURSTS = 4  # in a look
SKIP_CAUSES = {
    "not_finite": "hold NaN or infinity",
    "clipped": "are clipped, so lower the receive gain",
    "lost": "are silent, or not in their echoes",
    "disturbed": "met interference, were cut short, or came with another delay",
    "other_beam": "were sent with another beam than most",
}


class RadarLimits(NamedTuple):
    """A cell is how far apart two like targets must be; one target is placed far more finely.

    angle_cell_deg is at broadside, from the receive array alone, and NaN for one receiver.
    Beyond the unambiguous range and speed, a target is taken for a nearer or a slower one.
    """

    range_cell_m: float
    speed_cell_mps: float
    angle_cell_deg: float
    max_range_m: float
    unambiguous_range_m: float
    unambiguous_speed_mps: float
    unambiguous_angle_deg: float


class RadarMaps(NamedTuple):
    """Holds the matched filter's output in dB over the noise, after cancelling. Axes increase.

    range_speed_db is (speeds, ranges), at the best angle. range_angle_db is (angles, ranges), at
    the best speed.
    """

    range_m: np.ndarray
    speed_mps: np.ndarray
    angle_deg: np.ndarray
    range_speed_db: np.ndarray
    range_angle_db: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Detections:
    """Holds one look's targets, strongest first, with one entry for each in every array.

    range_m, maps, limits: the targets' ranges, the look's maps, and its cells and limits.
    speed_mps: away from the array. angle_deg: NaN where it cannot be told.
    snr_db: the echo's energy over all bursts and receivers, over the noise power of one sample.
    range_error_m, speed_error_mps, angle_error_deg: standard deviations, from the noise alone.
        They are far larger where a small array cannot part a target from a `room`'s images of it.
    threshold_db: the least `snr_db` that is listed. delay: in samples, as given or as measured.
    skipped: how many bursts were left out, by cause.
    speed_spread_mps: the RMS width of each target's band of speeds; 0 for one steady speed.
    gains: (targets, slots), complex: each target's echo in each burst, which is its micro-Doppler
        signal. The noise has about unit power, and a burst that is missing has 0.
    interval: the seconds from one slot to the next.
    among_walls: whether the look had echoes by way of a wall. room: as the radar was given it.
    stirring: the rough (range, angle) of whatever changes too slowly to be a target, as someone
        does who sits and breathes.
    doubtful: the `Detections` that pass for ghosts but may be people, without gains. A tracker
        lets them carry a track on, but not start one.
    """

    range_m: np.ndarray
    speed_mps: np.ndarray
    angle_deg: np.ndarray
    snr_db: np.ndarray
    range_error_m: np.ndarray
    speed_error_mps: np.ndarray
    angle_error_deg: np.ndarray
    maps: RadarMaps
    limits: RadarLimits
    threshold_db: float
    delay: float
    skipped: dict[str, int]
    speed_spread_mps: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(0))
    gains: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros((0, 0), complex))
    interval: float = math.nan
    among_walls: bool = False
    stirring: list[tuple[float, float]] = dataclasses.field(default_factory=list)
    room: list[list[float]] | None = None
    doubtful: "Detections | None" = None

    def __post_init__(self) -> None:
        if not len(self.speed_spread_mps):  # A program that makes its own may leave it out.
            object.__setattr__(self, "speed_spread_mps", np.zeros(len(self)))

    def __len__(self) -> int:
        return len(self.range_m)

    def __repr__(self) -> str:
        rows = zip(self.range_m, self.speed_mps, self.angle_deg, self.snr_db, strict=True)
        lines = ["\n  {:.1f} m, {:+.2f} m/s, {:+.1f} deg, {:.1f} dB".format(*row) for row in rows]
        return f"<snc.Detections of {len(self)} target{'s' * (len(self) != 1)}{''.join(lines)}>"
