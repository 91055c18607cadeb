"""Strong targets that are no exact points. Fitted as points, they would leave ghosts around them.

Such a target is listed as first found. Its cell then joins the background, as a patch.
"""

import numpy as np

from . import judging
from .background import Group, shapes_about
from .explanation import Explanation
from .grid import Grid
from .judging import Finding
from .points import Point

_FIRST_ORDERS = 3  # of a patch's polynomials, which then grow by two at a time
_MUCH_WEAKER = 20  # 13 dB
_HOPELESS = 1e4  # No array is calibrated well enough to see 40 dB down within one cell.


class _Patch:
    def __init__(self, findings: list[Finding], point: Point, grid: Grid) -> None:
        self._findings, self._receive = findings, point.receive
        self._level = np.linalg.norm(grid.whiten @ point.receive)
        self.place, self.orders = point.place, _FIRST_ORDERS

    def findings(self, grid: Grid) -> list[Finding]:
        """Over the noise as it is known by now."""
        rise = float(np.linalg.norm(grid.whiten @ self._receive) / self._level)
        return [Finding(place, errors / rise, e * rise**2) for place, errors, e in self._findings]


class Patches:
    def __init__(self, known: Explanation) -> None:
        self._known = known
        self._patches: list[_Patch] = []

    def findings(self) -> list[Finding]:
        return [finding for patch in self._patches for finding in patch.findings(self._known.grid)]

    def absorb(self, place: np.ndarray, as_point: float) -> bool:
        """Cancels a peak as part of a stronger target beside it, if that explains it as well."""
        if any(self._grow(patch, place, as_point) for patch in self._patches):
            return True
        strongest_first = np.argsort(-self._known.solution.energies).tolist()
        return any(self._make(index, place, as_point) for index in strongest_first)

    def _groups(self, place: np.ndarray, first: int, count: int) -> list[Group]:
        known = self._known
        course, shapes = known.grid.courses(place[1:2])[0], shapes_about(known.look, place[0])
        return [Group(course * own, shapes) for own in known.polynomials[first : first + count]]

    def _grow(self, patch: _Patch, place: np.ndarray, as_point: float) -> bool:
        known = self._known
        ranges, speeds = known.grid.cells_apart(place, patch.place)
        if ranges > 2 or speeds > patch.orders / 2 + 2:
            return False
        groups = self._groups(patch.place, patch.orders, 2)
        spread = judging.is_spread(known.look, groups, known.left, as_point, weak=True)
        if grown := spread and known.widen(groups):
            patch.orders += 2
        return grown

    def _make(self, index: int, place: np.ndarray, as_point: float) -> bool:
        known = self._known
        grid, solution, point = known.grid, known.solution, known.solution.points[index]
        ranges, speeds = grid.cells_apart(place, point.place)
        if ranges > 2 or speeds > 3:
            return False
        mates, groups = (
            judging.cell_mates(grid, solution, index),
            self._groups(point.place, 0, _FIRST_ORDERS),
        )
        in_its_cell, times_weaker = max(ranges, speeds) < 0.5, solution.merits[index] / as_point
        weak = times_weaker > _MUCH_WEAKER
        third = in_its_cell and len(mates) > 1 and not weak
        same_angle = abs(np.vdot(grid.signature(place[2]), grid.signature(point.place[2]))) > 0.9

        hopeless = in_its_cell and times_weaker > (_MUCH_WEAKER if known.flutter else _HOPELESS)
        if not hopeless:
            if not (weak or third or same_angle):
                return False
            cell = grid.cell(known.left_with(mates), *place[:2])
            if judging.second_source(cell) > max(8, as_point / 30):
                return False
            if not (third or judging.is_spread(known.look, groups, known.left, as_point, weak)):
                return False
        # One source that takes three points fits no angle.
        findings = judging.describe(grid, solution, mates, known.left, fits=not third)
        if made := known.widen(groups, settling=mates):
            self._patches.append(_Patch(findings, point, grid))
        return made
