"""Steering points the transmit beams at the tracks, and opens them now and then."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from .._files.loaders import GRID_DEG
from .._radar.processing.tracking import Track
from .._scene import Scene, angle_range_deg, without_ignored

_WIDE_LOOKS = 2  # A new bank comes in mid-look, so it takes two to make one look wholly wide.
# One waveform of constant modulus has dips, so wide looks take turns to move them.
_GRID = np.radians(GRID_DEG)
_WIDE_PATTERNS = [np.cos(_GRID) * (1 + tilt * np.sin(_GRID)) for tilt in (0, -0.7, 0.7)]
_LEAST_MOVE_DEG = 2.0
_EDGE_DEG = 80  # Some metrics have no answer at the array's end.


class Steering:
    """`scene` is used while there is no track. Every `wide_every` looks, all angles are lit."""

    def __init__(self, scene: Scene, wide_every: int) -> None:
        self._scene = scene
        self._wide_every = wide_every
        self._looks = 0
        self._patterns = itertools.cycle(_WIDE_PATTERNS)
        self._lit: list[float] | None = []  # None while wide

    def next_scene(self, tracks: Sequence[Track]) -> Scene | None:
        """Takes a look's tracks and candidates, and returns the scene to light next. None leaves
        the beams as they are."""
        self._looks += 1
        wide = self._wide_every and -(self._looks + 1) % self._wide_every < _WIDE_LOOKS
        wanted = None if wide else self._angles_of(tracks)
        if wanted is None or self._lit is None or len(wanted) != len(self._lit):
            changed = wanted != self._lit
        else:
            changed = bool(abs(np.subtract(wanted, self._lit)).max(initial=0) > _LEAST_MOVE_DEG)
        if not changed:
            return None
        self._lit = wanted
        return without_ignored(self._scene_for(wanted))

    def _angles_of(self, tracks: Sequence[Track]) -> list[float]:
        """Picks as many angles as the array can light, oldest first, and half a beam apart."""
        scene = self._scene
        low, high = np.clip(angle_range_deg(scene), -_EDGE_DEG, _EDGE_DEG)
        apart = scene.beam_width_deg / 2
        angles: list[float] = []
        for track in tracks:
            if not math.isnan(track.angle_deg):
                angle = float(np.clip(track.angle_deg, low, high))
                if all(abs(angle - other) > apart for other in angles):
                    angles.append(angle)
        return sorted(angles[: min(scene.num_antennas - 1, 8)])

    def _scene_for(self, angles: list[float] | None) -> Scene:
        scene = self._scene
        if angles == []:
            return scene
        level = float(np.mean(scene.target_snr_db))
        if angles is None:
            pattern = next(self._patterns)
            return scene.replace(metric="beampattern", desired_pattern=pattern, target_snr_db=level)
        return scene.replace(targets_deg=angles, desired_pattern=None, target_snr_db=level)
