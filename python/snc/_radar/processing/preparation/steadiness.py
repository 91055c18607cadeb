"""The choice of a look's bursts that were sent with one beam.

The later stages take every burst to be like the look's mean. The beam changes with a new bank or
calibration, and when the users' data starts or ends. The mean then fits the bursts on neither side
of the change, which misplaces an echo or splits it in two.
"""

import numpy as np

from ...detections import FEWEST_BURSTS
from ..constants import DISTURBED, MISFIT, MOST_GAPS, OTHER_BEAM, SHORTEST_STRETCH
from .screening import longest_stretch


def _beams(sent: np.ndarray) -> np.ndarray:
    """Returns (bursts, N, N): each burst's covariance across the antennas, over their mean."""
    covariances = (sent.swapaxes(1, 2) @ sent.conj()).astype(complex)
    covariances /= np.trace(covariances, axis1=1, axis2=2)[:, None, None] + 1e-30
    levels, modes = np.linalg.eigh(covariances.mean(axis=0))
    # The antennas' modes count alike, but for those that are all but silent.
    whitening = modes / np.sqrt(levels + MISFIT * levels.mean())
    return whitening.conj().T @ covariances @ whitening


def _largest_changes(differences: np.ndarray) -> np.ndarray:
    """Returns, for each difference of two beams, the squared change of the mode most affected."""
    return abs(np.linalg.eigvalsh(differences)).max(axis=1) ** 2


def _with_usual_beam(beams: np.ndarray) -> np.ndarray:
    usual = np.median(beams.real, axis=0) + 1j * np.median(beams.imag, axis=0)
    changes = _largest_changes(beams - usual)
    kept = changes <= max(DISTURBED * np.median(changes), OTHER_BEAM**2)
    if kept.sum() < FEWEST_BURSTS:
        return np.ones(len(beams), bool)
    # Bursts at the look's ends can always go, but those between leave gaps.
    first, last = np.flatnonzero(kept)[[0, -1]]
    if np.mean(~kept[first : last + 1]) > MOST_GAPS:
        kept[first:last] = True
    return kept


def with_one_beam(sent: np.ndarray) -> np.ndarray:
    """Takes (bursts, samples, N), and marks the bursts to keep.

    If no beam lasts, as when it sweeps or alternates, that is all of them.
    """
    beams = _beams(sent)
    kept = _with_usual_beam(beams)
    steady = longest_stretch(_largest_changes(np.diff(beams[kept], axis=0)), OTHER_BEAM**2)
    if steady.sum() >= max(SHORTEST_STRETCH * len(sent), FEWEST_BURSTS):
        kept[np.flatnonzero(kept)] = steady
    return kept
