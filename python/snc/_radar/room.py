"""A room's walls, on the floor. A point is `ahead + 1j * along` in metres from the array, so that
its angle is the radar's."""

from typing import Any

import numpy as np

from .._runtime import arguments as args

_NEAR_M = 0.5  # An array may hang on a wall, which then reflects nothing.


class Room:
    """Takes the `corners` in their order round the room, as (along, ahead) in metres."""

    def __init__(self, corners: Any) -> None:
        given = args.array("room", corners, float)
        if given.ndim != 2 or given.shape[1] != 2 or not 3 <= len(given) <= 64:
            raise ValueError(
                f"room must list 3 to 64 corners, each as (along, ahead), not shape {given.shape}"
            )
        args.real("the size of room, in metres,", float(abs(given).max()), 0, 1e4)
        self.corners = given.tolist()
        points = given @ [1j, 1]
        sides = np.roll(points, -1) - points
        self._starts = points[sides != 0]  # The first corner may be given again at the end.
        self._sides = sides[sides != 0]
        ends = self._starts, self._starts + self._sides
        parted = np.prod([self._in_frames(end[:, None]).imag for end in ends], axis=0) < -1e-9
        if len(self._sides) < 3 or (parted & parted.T).any():
            raise ValueError("the room's walls cross: give its corners in their order round it")
        if self.outside_by(0) > _NEAR_M:
            raise ValueError("the array stands at (0, 0), which must lie in the room or on a wall")

    def _in_frames(self, points: Any) -> np.ndarray:
        """Moves points into each wall's frame, in which that runs from 0 to 1."""
        return (points - self._starts) / self._sides

    def outside_by(self, point: complex) -> float:
        """Returns the distance to the nearest wall, which is negative inside the room."""
        framed = self._in_frames(point)
        distance = abs((framed - framed.real.clip(0, 1)) * self._sides).min()
        is_inside = abs(np.angle((framed - 1) * framed.conj()).sum()) > np.pi
        return float(-distance if is_inside else distance)

    def images(self, points: Any) -> np.ndarray:
        """Returns (..., walls): each point's mirror image, or NaN if no path meets that wall."""
        framed = self._in_frames(np.asarray(points)[..., None])
        array = self._in_frames(0)
        same_side = (framed.imag * array.imag > 0) & (abs(array.imag * self._sides) > _NEAR_M)
        share = array.imag / np.where(same_side, array.imag + framed.imag, 1)
        meets = same_side & (abs(array.real + share * (framed - array).real - 0.5) <= 0.5)
        return np.where(meets, self._starts + framed.conj() * self._sides, np.nan)
