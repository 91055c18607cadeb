"""A burst's problem and its start, for the solver in `lib/core/solvers/burst`."""

import copy
from typing import NamedTuple

import numpy as np

from .._bank import Bank, compiled
from .._options import PrecoderOptions
from .._precode import run_precoder, thresholds_of
from .._runtime.extension import native
from .taps import Taps

_FREQUENCIES = 32  # at which the channel's strength is looked at, at least


class Problem(NamedTuple):
    """Holds all that the solver must know of one burst.

    symbols: (T, U), zero where a user is idle.
    given: (T * factor, N) samples of unit modulus that must stay, and rows of zeros for the rest.
    is_pilot: (T,), true where the symbols must arrive in exactly their phase.
    spill_db: the most power beyond (1 + rolloff) / 2 cycles per symbol, or None for the usual.
    guard: how far the taps' errors can move what a user receives, over the RMS of that.
    tolerated_share: of the symbols, which may miss their margin if that saves steps.
    keeps_spill: if the spill and the margins cannot both hold, the margins give way.
    effort_share: of the options' effort, for less than a whole one.
    """

    taps: Taps
    symbols: np.ndarray
    given: np.ndarray
    is_pilot: np.ndarray
    rolloff: float
    spill_db: float | None
    guard: float = 0.0
    tolerated_share: float = 0.0
    keeps_spill: bool = False
    effort_share: float = 1.0


def solve(bank: Bank, problem: Problem, options: PrecoderOptions) -> tuple[np.ndarray, np.ndarray]:
    """Returns (T * factor, N) samples at the amplitude of the `PrecoderOptions`, and the
    (T, U) values that the users receive of them through the taps."""
    taps = problem.taps
    (users, _, antennas) = problem.taps.values.shape
    # The solver works with samples of unit modulus and taps of unit norm.
    norms = np.sqrt(np.sum(abs(taps.values) ** 2, axis=(1, 2)))
    values = taps.values / np.maximum(norms, 1e-300)[:, None, None]
    scales = np.maximum(norms * options.amplitude, 1e-200)
    rounding = (problem.guard + 1e-5) * np.sqrt(taps.factor)
    margins = thresholds_of(options, users, antennas) / scales + rounding
    tips = margins / np.sin(np.pi / np.array(options.psk_orders))
    # Nothing gives a user more than all taps in phase, and trying would only cost the others.
    reachable = tips < abs(values).sum(axis=(1, 2))
    symbols = phases_of(problem.symbols) * reachable
    is_given = problem.given.any(axis=1)
    start = _start(bank, taps, symbols, options)
    np.copyto(start, problem.given, where=is_given[:, None])
    samples, received = native.solve_burst(
        compiled(bank),
        options,
        values,
        taps.before,
        _stiffness(values[symbols.any(axis=0)], taps.factor),
        np.where(reachable, tips, 0),
        symbols,
        problem.is_pilot,
        start,
        is_given,
        band_edge=(1 + problem.rolloff) / 2,
        spill=None if problem.spill_db is None else 10 ** (problem.spill_db / 10),
        effort_share=problem.effort_share,
        keeps_spill=problem.keeps_spill,
        tolerated_misses=int(problem.tolerated_share * np.count_nonzero(symbols)),
    )
    return samples * np.float32(options.amplitude * native.headroom), received * scales


def needs_of(taps: Taps, options: PrecoderOptions) -> np.ndarray:
    """Returns each user's tip, over the mean that it could get of random symbols alone."""
    users, _, antennas = taps.values.shape
    tips = thresholds_of(options, users, antennas) / np.sin(np.pi / np.array(options.psk_orders))
    by_sample = taps.values.reshape(users, -1, taps.factor * antennas)
    return tips / np.maximum(options.amplitude * np.linalg.norm(by_sample, axis=1).sum(1), 1e-200)


def phases_of(symbols: np.ndarray) -> np.ndarray:
    """Returns each symbol at unit modulus, or 0 if it is zero or not finite."""
    phases = np.zeros(symbols.shape, complex)
    sizes = abs(symbols.astype(complex))
    return np.divide(symbols, sizes, out=phases, where=(sizes > 0) & (sizes < np.inf))


def _stiffness(taps: np.ndarray, factor: int) -> float:
    """Returns the largest eigenvalue of H H^H at any frequency, which bounds a stable step."""
    if not len(taps):
        return 1.0
    by_symbol = taps.reshape(len(taps), -1, factor * taps.shape[2])
    spectra = np.fft.fft(by_symbol, max(_FREQUENCIES, by_symbol.shape[1]), axis=1)
    return float(np.linalg.eigvalsh(np.einsum("ufn,vfn->fuv", spectra, spectra.conj())).max())


def _start(bank: Bank, taps: Taps, symbols: np.ndarray, options: PrecoderOptions) -> np.ndarray:
    """Returns the fast solver's slots for each user's strongest tap, at the sample rate."""
    quick = copy.copy(options)
    quick.algorithm = "fast"
    quick.effort = 1
    quick.scramble_idle = True
    slots = run_precoder(bank, taps.flat, symbols, quick).samples / np.float32(options.amplitude)
    return interpolated(slots, taps.factor)


def interpolated(slots: np.ndarray, factor: int) -> np.ndarray:
    """Turns (T, N) slots of unit modulus into (T * factor, N), by the pulse "constant_envelope"."""
    if factor == 1:
        return slots
    pulse = native.Pulse("constant_envelope", factor, 0.35, 1.0)
    padded = np.vstack([slots, *[slots[-1:]] * pulse.delay()])
    late = pulse.delay() * factor
    return np.stack([pulse.shape_burst(antenna)[late:] for antenna in padded.T], axis=1)


def by_frame(samples: np.ndarray, factor: int, frame_length: int) -> np.ndarray:
    """Reorders (S, N) samples into whole frames, each of which takes the same sample of
    `frame_length` symbols in a row."""
    whole = len(samples) - len(samples) % (factor * frame_length)
    blocks = samples[:whole].reshape(-1, frame_length, factor, samples.shape[1])
    return blocks.transpose(0, 2, 1, 3).reshape(whole, samples.shape[1])


def radar_loss_db(bank: Bank, samples: np.ndarray, factor: int) -> float:
    """Gives the samples' mean cost over the bank's best; by its stand-in for a user's own cost."""
    return compiled(bank).loss_db(by_frame(samples, factor, bank.scene.frame_length))
