"""The ghosts that a wall gives a target, and how they differ from further targets.

A path that meets a wall on one of its ways is longer and weaker than the direct one, and changes
more slowly. It leaves and returns at different angles, which gives it away. One that meets the
wall both ways looks like a target behind the wall, but has lost most of its cross-section.
"""

import numpy as np

from ..constants import MISFIT, SIGNIFICANT, WALL
from .doppler import Speed
from .estimation import Fit
from .scatterers import explained_by

_DETOUR_CELLS = (-1 / 8, 2)  # in range, from a target to its ghost; noise can put one in front


def _may_follow(fit: Fit, speeds: list[Speed], echo: int, parent: int) -> bool:
    """Says whether an echo's strength, range and speed would suit a ghost of the parent."""
    own = speeds[echo]
    theirs = speeds[parent]
    behind = (fit.places[echo, 0] - fit.places[parent, 0]) / fit.cube.cell
    slack = theirs.spread + fit.cube.doppler.cell
    slower = abs(own.shift - theirs.shift / 2) < abs(theirs.shift) / 2 + slack
    just_behind = _DETOUR_CELLS[0] < behind < _DETOUR_CELLS[1]
    return bool(own.energy < WALL * theirs.energy and just_behind and slower)


def _shares_a_way(fit: Fit, echo: int, parent: int) -> bool:
    """Says whether paths that share one way with the parent fit an echo as well as its own place.

    A small array can fit those as a direct echo. A target straight behind the parent shares both.
    """
    cube = fit.cube
    parent_sine = fit.places[parent, 1]
    (path,) = cube.paths([parent_sine], [parent_sine])
    one_way = [np.outer(path[:, 0], each) for each in np.eye(path.shape[1])]
    one_way += [np.outer(each, path[0]) for each in np.eye(path.shape[0])]
    mirrors = cube.signatures(np.array([path, *one_way]), cube.kernels(fit.places[echo, 0]))
    history = fit.gains[:, echo] / np.linalg.norm(fit.gains[:, echo])
    stronger = fit.gains * (fit.energies >= fit.energies[parent]) @ fit.columns[:, 0]
    measured = history.conj() @ (fit.values - stronger)
    known = fit.columns[parent, :2]
    as_parent, in_line, as_point, as_mirror = (
        explained_by(np.vstack([known, more]), measured)
        for more in (known[:0], mirrors[:1], fit.columns[echo, :1], mirrors[1:])
    )
    doubt = SIGNIFICANT / 2 + MISFIT * (as_point - as_parent)
    by_chance = len(one_way) - 2  # what the mirrors' further columns take of the noise
    return as_point - in_line > doubt and as_point < as_mirror - by_chance + doubt


def ghosts_in(fit: Fit, speeds: list[Speed]) -> np.ndarray:
    """Marks the echoes that are ghosts of stronger ones. `speeds` has each echo's main speed."""
    delays, out, back = fit.places.T
    lit = fit.cube.norms(fit.cube.paths(out, back)).ravel() ** 2
    sections = np.array([speed.energy for speed in speeds]) / lit * np.maximum(delays, 0) ** 4
    ghosts = np.zeros(len(speeds), bool)
    parents: list[int] = []
    for echo in np.argsort(-fit.energies):
        followed = [parent for parent in parents[:2] if _may_follow(fit, speeds, echo, parent)]
        one_way = any(_shares_a_way(fit, echo, parent) for parent in followed if fit.direct[echo])
        both_ways = ghosts.any() and (sections[echo] < WALL**4 * sections[followed]).any()
        ghosts[echo] = one_way or both_ways or (bool(parents) and not fit.direct[echo])
        if not ghosts[echo]:
            parents.append(echo)
    return ghosts
