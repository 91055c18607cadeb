"""Lines the echoes up with the bursts, by the leakage between the radio's own antennas.

The leakage travels next to no distance and stands still. Its delay is therefore the radio's own,
and if it turns, the transmitter's and the receiver's oscillators differ.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.optimize import minimize_scalar

from ..spectra import cross_spectra, fast_size, spectra_of
from .constants import AUDIBLE, FIRST_PATH, MEAN_SAMPLES, MISFIT, STEADY
from .correlator import some_bursts
from .geometry import Chains, Geometry

_EARLIEST = -8  # samples
_PIECE = 32  # samples over which a frequency offset turns the leakage little


class Alignment(NamedTuple):
    echoes: np.ndarray  # without any frequency offset
    delay: float
    warnings: dict[str, str]  # by their topic


def peak_delay(spectra: np.ndarray, near: float) -> float:
    """Within a sample of `near`, the delay at which (paths, size) cross-spectra are strongest."""
    turns = 2j * np.pi * fft.fftfreq(spectra.shape[-1])
    best = minimize_scalar(
        lambda delay: -np.linalg.norm(spectra @ np.exp(turns * delay).astype(spectra.dtype)),
        bounds=(near - 1, near + 1),
        method="bounded",
        options={"xatol": 1e-3},
    )
    return float(best.x)


class _StillPaths:
    """The correlation of each receiver with each of the antennas' modes, summed over the bursts."""

    def __init__(self, sent: np.ndarray, echoes: np.ndarray, size: int, chains: Chains) -> None:
        chosen = some_bursts(sent)
        spectra, heard = (spectra_of(x[chosen].swapaxes(1, 2), size) for x in (sent, echoes))
        if chains.transmit_delays.any():
            spectra *= Chains.delaying(chains.transmit_delays, size)
        some = spectra[:: max(len(chosen) // 4, 1)]
        levels, modes = np.linalg.eigh((some @ some.conj().swapaxes(1, 2)).sum(axis=0))
        # Modes count alike, but for those that are all but silent.
        whitening = (modes / np.sqrt(abs(levels) + 1e-4 * levels[-1])).conj().T
        self.spectra = whitening.conj() @ cross_spectra(heard, spectra)
        self.spectra *= Chains.delaying(-chains.receive_delays, size)[:, None]
        self.paths = fft.ifft(self.spectra)
        self.powers = (abs(self.paths) ** 2).sum(axis=(0, 1))
        self.audible = bool(self.powers.max() > AUDIBLE * np.median(self.powers))

    def first(self, latest: int) -> float:
        """The delay of the first strong path."""
        delays = np.arange(_EARLIEST, latest + 1)
        powers = self.powers[delays]
        if not self.audible or powers.max() < FIRST_PATH * self.powers.max():
            raise ValueError(
                f"no leakage is heard within {latest} samples of the bursts, so range 0 is "
                "unknown: raise the gains, check the receive antennas' ports, and give all radios "
                "one reference clock"
            )
        first = int(np.argmax(powers >= FIRST_PATH * powers.max()))
        while first + 1 < len(powers) and powers[first + 1] > powers[first]:
            first += 1
        return peak_delay(self.spectra.reshape(-1, len(self.powers)), delays[first])


def _is_no_reflection(paths: np.ndarray) -> bool:
    """One reflector gives (R, N) paths of rank one. Leakage has no such order."""
    strengths = np.linalg.svd(paths, compute_uv=False) ** 2
    return bool(strengths[1:].sum() > MISFIT * strengths[0])


def _likeness(first: np.ndarray, second: np.ndarray) -> float:
    return abs(np.vdot(first, second)) / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-30)


def _misalignment(
    geometry: Geometry, sent: np.ndarray, echoes: np.ndarray, still: _StillPaths, delay: float
) -> str:
    """Names the likely cause if the echoes plainly do not line up with what was sent."""
    size, many = len(still.powers), len(sent) > sent.shape[1]
    if many and _likeness(sent[:, 1:], sent[:, :-1]) < 0.1 < _likeness(sent[1:], sent[:-1]):
        return (
            "neighbouring bursts are alike and neighbouring samples are not: the arrays' axes "
            "must be (bursts, samples, channels)"
        )
    if not still.audible:
        swapped = _StillPaths(sent, echoes.conj(), size, geometry.chains).audible
        return "the echoes match the conjugate of what was sent: are I and Q swapped?" * swapped
    lag = (np.argmax(still.powers) + size // 4) % size - size // 4
    a_wall = 0 < lag - delay < geometry.span and not _is_no_reflection(still.paths[..., lag])
    if a_wall or still.powers[round(delay)] > FIRST_PATH * still.powers.max():
        return ""
    return (
        f"the strongest still echo comes {lag} samples after the bursts, and not at range 0. If it "
        f"is the leakage, give delay={lag}, or None to measure it; else max_range_m must cover it"
    )


def _turned_back(
    sent: np.ndarray, echoes: np.ndarray, starts: np.ndarray, lag: int, measured: bool
) -> tuple[np.ndarray, float] | None:
    """If the leakage turns, gives the echoes with its phase held still, and the frequency offset in
    cycles a sample. That is NaN if the chains turn apart, and the echoes are then left as they are.
    """
    first, end = max(-lag, 0), min(sent.shape[1], echoes.shape[1] - lag)
    before, heard = sent[:, first:end], echoes[:, first + lag : end + lag]
    start = slice(max(MEAN_SAMPLES // len(sent), 256))
    some = np.vstack(before[:, start])
    paths = heard[:, start].swapaxes(1, 2) @ before[:, start].conj()
    levels, modes = np.linalg.eigh(some.T @ some.conj())
    whitening = modes / np.sqrt(abs(levels) + 1e-4 * levels[-1])
    rows, ones = (paths @ whitening).reshape(len(sent), -1), np.ones(len(sent))
    courses, strengths, shapes = np.linalg.svd(rows, full_matrices=False)
    leakage = shapes[0].reshape(paths.shape[1:])
    if strengths[1] ** 2 > MISFIT * strengths[0] ** 2:  # It does not turn as one.
        moving = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)[2][0]
        return (
            (echoes, np.nan)
            if measured and _is_no_reflection(moving.reshape(leakage.shape))
            else None
        )
    if not (measured or _is_no_reflection(leakage)):
        return None

    def beats_in(bursts: slice) -> tuple[np.ndarray, float]:
        """What was heard against what the leakage should give, and its turn from sample to sample."""
        beats = np.einsum(
            "btr,btr->bt", (before[bursts] @ (leakage @ whitening.conj().T).T).conj(), heard[bursts]
        )
        pieces = np.add.reduceat(beats, np.arange(0, end - first, _PIECE), axis=1)
        return beats, np.angle(np.vdot(pieces[:, :-1], pieces[:, 1:])) / _PIECE

    if (
        _likeness(courses[:, 0], ones) ** 2 > STEADY
        and abs(beats_in(slice(2))[1]) * (end - first) < 1
    ):
        return None
    beats, turn = beats_in(slice(None))
    # The turn from burst to burst is far more exact, but is known only up to whole cycles.
    gaps = np.diff(starts)
    steps = courses[1:, 0] * courses[:-1, 0].conj() * np.exp(-1j * turn * gaps)
    steps = steps[gaps == gaps.min()]
    turn += np.angle(steps.sum()) / gaps.min() * (_likeness(steps, ones[: len(steps)]) > STEADY)
    within = np.exp(-1j * turn * (np.arange(echoes.shape[1]) - first - lag)).astype(np.complex64)
    phases = np.exp(-1j * np.angle(beats @ within[first + lag : end + lag])).astype(np.complex64)
    return echoes * np.outer(phases, within)[..., None], float(turn / (2 * np.pi))


def align(
    geometry: Geometry,
    sent: np.ndarray,
    echoes: np.ndarray,
    starts: np.ndarray,
    delay: float | None,
) -> Alignment:
    """Takes (bursts, samples, channels) at levels near 1, and the bursts' times in samples.

    A `delay` of None is measured.
    """
    length, window, warnings = sent.shape[1], echoes.shape[1], {}
    latest = max(window - length, min(length // 4, 512))
    size = fast_size(max(length + latest, window, 256))
    still = _StillPaths(sent, echoes, size, geometry.chains)
    found = still.first(latest) if delay is None else delay
    if turned := _turned_back(sent, echoes, starts, round(found), delay is None):
        echoes, offset = turned
        cause = f"a frequency offset of about {offset * geometry.sample_rate:.0f} Hz, now undone"
        cause = "frequency offsets between their chains" if np.isnan(offset) else cause
        warnings["offset"] = f"the leakage turns, as if the radios had {cause}: give them one clock"
        still = _StillPaths(sent, echoes, size, geometry.chains)
        found = still.first(latest) if delay is None else delay
    if delay is not None:
        warnings["misaligned"] = _misalignment(geometry, sent, echoes, still, delay)
    return Alignment(echoes, found, warnings)
