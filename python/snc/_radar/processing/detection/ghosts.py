"""The ghosts that a wall gives a target, and how they differ from further targets.

A path that meets a wall on one of its ways is longer and weaker than the direct one, and changes
more slowly. It leaves and returns at different angles, which gives it away. One that meets the
wall both ways looks like a target behind the wall, but has lost most of its cross-section. By the
far wall, the two angles are alike, and one way grows as the other shrinks, so the speed is small.
"""

import numpy as np

from ..constants import BODY_M, BODY_REACH, MISFIT, SAME_SINE, SIGNIFICANT, WALL
from .doppler import Speed
from .estimation import Fit
from .scatterers import explained_by

_DETOUR_CELLS = (-1 / 8, 2)  # in range, from a target to its ghost; noise can put one in front


def _may_follow(fit: Fit, speeds: list[Speed], echo: int, parent: int, pace: float) -> bool:
    """Says whether an echo's strength, range and speed would suit a ghost of the parent."""
    own = speeds[echo]
    theirs = speeds[parent]
    behind = (fit.places[echo, 0] - fit.places[parent, 0]) / fit.cube.cell
    slack = theirs.spread + fit.cube.doppler.cell
    # Someone who walks across the beam has no speed toward the array, but has one toward a wall.
    slower = abs(own.shift - theirs.shift / 2) < max(abs(theirs.shift), pace) / 2 + slack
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


def _has_an_image_there(fit: Fit, echo: int, parent: int, is_slow: bool) -> bool:
    """Says whether a path by one wall would seem to come from an echo's place. Without a room, only
    the far wall's can be told."""
    geometry = fit.cube.geometry
    (range_m, sine), (parent_m, parent_sine) = fit.places[[echo, parent], :2] * [
        geometry.sample_m,
        1,
    ]
    if not geometry.room:
        is_behind = range_m > parent_m + 2 * BODY_REACH
        return is_slow and is_behind and abs(sine - parent_sine) < 2 * SAME_SINE
    images = geometry.room.images(_point_of(fit, parent))
    sines = images.imag / abs(images)
    between = abs(sine - (sines + parent_sine) / 2) < abs(sines - parent_sine) / 2 + SAME_SINE / 2
    return bool((between & (abs((abs(images) + parent_m) / 2 - range_m) < 4 * BODY_M)).any())


def _point_of(fit: Fit, echo: int) -> complex:
    delay, sine, _ = fit.places[echo]
    return max(delay, 0) * fit.cube.geometry.sample_m * np.exp(1j * np.arcsin(sine))


def ghosts_in(fit: Fit, speeds: list[Speed], pace: float = 0) -> tuple[np.ndarray, np.ndarray]:
    """Marks the echoes that pass for ghosts of stronger ones, and those of them that a person
    could also give. `speeds` has each echo's main speed, and `pace` is the Doppler shift of a walk.
    """
    delays, out, back = fit.places.T
    room = fit.cube.geometry.room
    lit = fit.cube.norms(fit.cube.paths(out, back)).ravel() ** 2
    sections = np.array([speed.energy for speed in speeds]) / lit * np.maximum(delays, 0) ** 4
    ghosts = np.zeros(len(speeds), bool)
    doubtful = ghosts.copy()
    parents: list[int] = []
    for echo in np.argsort(-fit.energies):
        followed = [each for each in parents[:2] if _may_follow(fit, speeds, echo, each, pace)]
        has_walls = bool(room) or ghosts.any() or not fit.direct.all()
        is_slow = abs(speeds[echo].shift) < pace / 3
        same_way = abs(fit.places[:, 1:] - back[echo]).min(axis=1) < SAME_SINE / 2
        stronger_images = ghosts & ~fit.direct & same_way
        is_plain = (
            (bool(parents) and not fit.direct[echo])
            or (room is not None and room.outside_by(_point_of(fit, echo)) > 2 * BODY_M)
            or (stronger_images & (abs(delays - delays[echo]) < fit.cube.cell / 4)).any()
            or (has_walls and (sections[echo] < WALL**3 * sections[followed]).any())
        )
        seems_one = any(
            (has_walls and _has_an_image_there(fit, echo, parent, is_slow))
            or _shares_a_way(fit, echo, parent)
            for parent in followed
        )
        ghosts[echo] = is_plain or seems_one
        doubtful[echo] = seems_one and not is_plain and not room
        if not ghosts[echo]:
            parents.append(echo)
    return ghosts, doubtful
