"""Lists what the canceller removes, by the same search on the sum of all bursts."""

import numpy as np

from .background import Group, shapes_about
from .explanation import Explanation
from .judging import Finding
from .look import mixed
from .search import Search

# Still echoes are so far above the noise that the model's errors limit what can be listed.
_UNDER_LEAKAGE, _UNDER_STRONGEST = 1e-5, 1e-3


def still_objects(
    moving: Explanation, sines: np.ndarray, span: float
) -> tuple[list[Finding], np.ndarray]:
    """Those beyond the leakage's own cell, and their energies by the grid's delays and `sines`."""
    one = moving.look.summed()
    correlations = one.respond(moving.filters.mean(axis=0, keepdims=True))
    known = Explanation(
        one, moving.grid.angles, Group(np.ones(1), shapes_about(one, 0)), 0.01, span
    )
    known.begin(correlations, moving.noise)
    leakage = known.grid.energies(mixed(known.grid.whiten, correlations)).max()
    floor = max(leakage * _UNDER_LEAKAGE, known.energies().max() * _UNDER_STRONGEST)
    scale, search = max(floor / moving.threshold, 1), Search(known)
    search.round(correlations, scale * moving.noise, last=True)
    findings = [
        Finding(place, errors * [1, 0, 1], scale * energy)
        for place, errors, energy in search.findings()
    ]
    finer = known.grid.for_maps()
    by_sine = finer.energies(known.left_with())[0] * scale
    return findings, np.array([np.interp(sines, finer.sines, each) for each in by_sine])
