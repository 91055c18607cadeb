"""Finds the bursts of a look that must be left out, as each would spread over every speed."""

import numpy as np

from .detections import SKIP_CAUSES

_FULL = 0.98  # of full scale; a radio filters what its converter has clipped
_DISTURBED = 20  # a burst's leftover power over the median


class OddBursts(Exception):
    """The look must be made again without the bursts marked."""

    def __init__(self, cause: str, marked: np.ndarray) -> None:
        self.cause, self.marked = cause, marked


def _sizes(samples: np.ndarray) -> np.ndarray:
    """(bursts, values): the size of every real and imaginary part."""
    return abs(np.ascontiguousarray(samples).view(samples.real.dtype)).reshape(len(samples), -1)


def _pile_at_peak(sizes: np.ndarray, peak: float) -> bool:
    """Clipping makes many values equal the largest, and far fewer the next."""
    ties = np.count_nonzero(sizes == peak)
    if ties < 8:
        return False
    below = sizes[sizes < peak]
    return below.size > 0 and ties > 3 * np.count_nonzero(below == below.max())


def screen(sent: np.ndarray, echoes: np.ndarray, full_scale: float | None) -> np.ndarray:
    """Each burst's cause to be left out, as far as its samples show one; else empty text."""
    sizes = _sizes(echoes)
    heard, radiated = sizes.max(axis=1), _sizes(sent).max(axis=1)
    causes = np.full(len(sent), "", object)
    finite = np.isfinite(heard) & np.isfinite(radiated)
    peak = heard[finite].max(initial=0)
    if full_scale is not None:
        causes[heard >= _FULL * full_scale] = "clipped"
    if _pile_at_peak(sizes, peak):
        causes[heard == peak] = "clipped"
    causes[(heard == 0) | (radiated == 0)] = "lost"
    causes[~finite] = "not_finite"
    return causes


def about(skipped: dict[str, int], bursts: int) -> str:
    counts = "; ".join(f"{count} {SKIP_CAUSES[cause]}" for cause, count in skipped.items() if count)
    return f"too few of the look's {bursts} bursts are sound: {counts}"


def require_leakage_in_all(gains: np.ndarray, clarity: float) -> None:
    """A burst that the radio dropped, or that is paired with another's echo, has no still echoes.

    gains: each burst's still echoes over the look's. clarity: their energy in a burst, over noise.
    """
    usual = np.percentile(abs(gains), 75)
    absent = abs(gains) < usual / 4
    if clarity * usual**2 > 100 and absent.any():
        raise OddBursts("lost", absent)


def require_alike(leftover_powers: np.ndarray, least: float) -> None:
    """Interference, or a burst that the radio cut short, leaves more than the others do."""
    odd = leftover_powers > _DISTURBED * max(np.median(leftover_powers), least)
    if odd.any():
        raise OddBursts("disturbed", odd)
