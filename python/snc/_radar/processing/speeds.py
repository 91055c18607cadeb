"""Reads an echo's speeds from its gains: as a few steady lines if it can, and else as one band."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv

from .constants import CHANCE, MISFIT
from .cube import Doppler
from .estimation import band_of

_MOST_LINES = 4
_LINE_MARGIN = 3  # Each line must pass the threshold this many times, or it may be a limb.


class Speed(NamedTuple):
    """In radians from slot to slot. `gains` is the spectrum that it accounts for."""

    turn: float
    spread: float
    error: float
    gains: np.ndarray
    energy: float  # before cancelling took its part


def wrapped(turn: float) -> float:
    return (turn + np.pi) % (2 * np.pi) - np.pi


def best_lines(doppler: Doppler, gains: np.ndarray, weights: np.ndarray) -> Speed:
    """The steady speed of greatest likelihood, for each of (bins, echoes) spectra whose noise has
    a variance of 1 / `weights`. The result's fields have that last axis too.
    """

    def fitted(turns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        lines = doppler.lines(turns.ravel()).reshape(len(gains), *turns.shape)
        sizes = (weights[:, None] * abs(lines) ** 2).sum(axis=0) + 1e-30
        amplitudes = (lines.conj() * (weights * gains)[:, None]).sum(axis=0) / sizes
        return lines, amplitudes, abs(amplitudes) ** 2 * sizes

    turns, step = np.zeros(gains.shape[1]), doppler.cell / 4
    if gains.size:
        turns = doppler.cell / 2 * np.argmax(doppler.line_energies(gains, weights), axis=0)
    for _ in range(4):  # A parabola through three turns, which draw closer each time.
        before, middle, after = fitted(turns + step * np.c_[[-1, 0, 1]])[2]
        bend = np.maximum(2 * middle - before - after, 1e-30)
        turns, step = turns + step * np.clip((after - before) / (2 * bend), -2, 2), step / 4
    lines, (amplitudes,), (merits,) = fitted(turns[None])
    errors = 1 / np.sqrt(2 * merits * doppler.times.var() + 1e-30)
    return Speed(wrapped(turns), 0 * turns, errors, amplitudes * lines[:, 0], abs(amplitudes) ** 2)


def _best_line(doppler: Doppler, gains: np.ndarray, weights: np.ndarray) -> Speed:
    return Speed(*(field.T[0] for field in best_lines(doppler, gains[:, None], weights[:, None])))


def as_band(doppler: Doppler, gains: np.ndarray, weights: np.ndarray) -> Speed:
    """The spread is the pulse-pair estimate, from the likeness of neighbouring bursts.

    The speed is the mean over the middle half of the power, so that limbs do not pull it.
    """
    powers = band_of((abs(gains) ** 2 * weights)[:, None])[:, 0]
    gains = gains * powers / (1 + powers)
    by_burst, pairs = (
        doppler.by_burst(gains),
        np.diff(doppler.slots) == np.diff(doppler.slots).min(),
    )
    earlier, later = by_burst[:-1][pairs], by_burst[1:][pairs]
    likeness = np.vdot(earlier, later) / (np.linalg.norm(earlier) * np.linalg.norm(later) + 1e-30)
    spread = min(np.sqrt(-2 * np.log(np.clip(abs(likeness), 1e-9, 1))), np.pi / 3**0.5)
    merit = float(weights @ abs(gains) ** 2) + 1e-30
    error = np.hypot(spread, 1 / doppler.times.std()) / np.sqrt(2 * merit)
    spectrum = abs(doppler.spectrum(by_burst, finer=2)) ** 2
    offsets = wrapped(doppler.cell / 2 * np.arange(len(spectrum)) - np.angle(likeness))
    order = np.argsort(offsets)
    shares = np.cumsum(spectrum[order]) / (spectrum.sum() + 1e-30)
    middle = np.diff(shares.clip(0.25, 0.75), prepend=0.25)
    return Speed(
        wrapped(np.angle(likeness) + 2 * middle @ offsets[order]),
        spread,
        error,
        gains,
        np.vdot(gains, gains).real,
    )


def speeds_of(
    doppler: Doppler, gains: np.ndarray, weights: np.ndarray, threshold: float
) -> list[Speed]:
    """Several lines are rigid targets that share a place. A band is one target with moving parts."""
    if doppler.bins == 1:
        return [Speed(0.0, 0.0, 0.0, gains, abs(gains[0]) ** 2)]
    lines: list[Speed] = []
    rest = gains
    for _ in range(_MOST_LINES):
        lines.append(_best_line(doppler, rest, weights))
        rest = rest - lines[-1].gains
        weak = weights @ abs(lines[-1].gains) ** 2 < _LINE_MARGIN * threshold
        close = any(
            abs(wrapped(line.turn - lines[-1].turn)) < 2 * doppler.cell for line in lines[:-1]
        )
        if len(lines) > 1 and (weak or close):
            break
        for index in list(range(len(lines))) * (len(lines) > 1):
            both = rest + lines[index].gains
            lines[index] = _best_line(doppler, both, weights)
            rest = both - lines[index].gains
        weakest = min(weights @ abs(line.gains) ** 2 for line in lines)
        if weights @ abs(rest) ** 2 < gammainccinv(doppler.bins, CHANCE) + MISFIT * weakest:
            return lines
    return [as_band(doppler, gains, weights)]
