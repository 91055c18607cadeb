"""A target's way across the floor, from waypoint to waypoint."""

from typing import Any

import numpy as np

from .._runtime import arguments as args


class Route:
    """Takes rows of (seconds, along, ahead). The target stands before the first and after the last.
    Points are as a `Room` has them."""

    def __init__(self, waypoints: Any) -> None:
        rows = args.array("a route", waypoints, float)
        if (
            rows.ndim != 2
            or rows.shape[1] != 3
            or not len(rows)
            or (np.diff(rows[:, 0]) <= 0).any()
        ):
            raise ValueError("a route must list rows of (seconds, along, ahead), at rising times")
        args.real("the size of a route", float(abs(rows).max()), 0, 1e7)
        args.real("a waypoint's metres ahead", rows[:, 2].min(), 0.5)
        self._times = rows[:, 0]
        self._points = rows[:, 1:] @ [1j, 1]
        self._velocities = np.r_[0, np.diff(self._points) / np.diff(self._times), 0]

    def at(self, seconds: float) -> tuple[complex, complex]:
        """Returns the point and the velocity."""
        leg = np.searchsorted(self._times, seconds, "right")
        return complex(np.interp(seconds, self._times, self._points)), self._velocities[leg]
