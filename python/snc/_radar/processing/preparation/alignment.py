"""Alignment lines the echoes up with the bursts, by the leakage between the radio's antennas.

The leakage travels next to no distance and stands still. Its delay is therefore the radio's own,
and if it turns, the transmitter's and the receiver's oscillators differ.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.optimize import minimize_scalar

from ...spectra import cross_spectra, fast_size, spectra_of
from ..constants import AUDIBLE, FIRST_PATH, MEAN_SAMPLES, MISFIT, MOST_RADIO_DELAY, STEADY
from ..geometry import Chains, Geometry
from .correlator import some_bursts

_EARLIEST = -8  # samples
_PIECE = 32  # samples over which a frequency offset turns the leakage little


class Alignment(NamedTuple):
    echoes: np.ndarray  # without any frequency offset
    delay: float
    warnings: dict[str, str]  # by their topic


def peak_delay(spectra: np.ndarray, near: float) -> float:
    """Finds the delay within a sample of `near` at which (paths, size) cross-spectra peak."""
    turns = 2j * np.pi * fft.fftfreq(spectra.shape[-1])
    best = minimize_scalar(
        lambda delay: -np.linalg.norm(spectra @ np.exp(turns * delay).astype(spectra.dtype)),
        bounds=(near - 1, near + 1),
        method="bounded",
        options={"xatol": 1e-3},
    )
    return float(best.x)


class _StillPaths:
    """Correlates each receiver with each of the antennas' modes, summed over the bursts."""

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
        self.contrast = float(self.powers.max() / (np.median(self.powers) + 1e-30))

    def first(self, latest: int) -> float:
        """Returns the delay of the first strong path."""
        delays = np.arange(_EARLIEST, latest + 1)
        powers = self.powers[delays]
        if self.contrast < AUDIBLE or powers.max() < FIRST_PATH * self.powers.max():
            raise ValueError(
                f"no leakage is heard within {latest} samples of the bursts, so range 0 is "
                "unknown: raise the gains, check the receive antennas' ports, and give all radios "
                "one reference clock"
            )
        pulse = abs(fft.ifft(np.linalg.norm(self.spectra, axis=(0, 1)))) ** 2
        sidelobes = 2 * pulse[delays - delays[np.argmax(powers)]] / pulse[0]
        first = int(np.argmax(powers >= sidelobes.clip(FIRST_PATH, 1) * powers.max()))
        while first + 1 < len(powers) and powers[first + 1] > powers[first]:
            first += 1
        return peak_delay(self.spectra.reshape(-1, len(self.powers)), delays[first])


def _is_no_reflection(paths: np.ndarray) -> bool:
    """One reflector gives (R, N) paths of rank one. Leakage has no such order."""
    strengths = np.linalg.svd(paths, compute_uv=False) ** 2
    return bool(strengths[1:].sum() > MISFIT * strengths[0])


def _likeness(first: np.ndarray, second: np.ndarray) -> float:
    return abs(np.vdot(first, second)) / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-30)


def _mixed_up(sent: np.ndarray, echoes: np.ndarray, still: _StillPaths, chains: Chains) -> str:
    """Names the likely cause if the arrays plainly are not what they should be."""
    if len(sent) > sent.shape[1]:
        samples = _likeness(sent[:, 1:], sent[:, :-1])
        bursts = _likeness(sent[1:], sent[:-1])
        if max(2 * samples, 0.1) < bursts < 0.999:  # Beyond that, the bursts simply repeat.
            return (
                "neighbouring bursts are alike and neighbouring samples are not: the arrays' axes "
                "must be (bursts, samples, channels)"
            )
    if still.contrast < AUDIBLE**2:
        late = "the echoes do not line up: window b{:+} holds those of burst b. Pair them by time"
        others = {late.format(n): np.roll(echoes, -n, axis=0) for n in (1, -1, 2, -2, 3)}
        swapped = "the echoes match the conjugate of what was sent: are I and Q swapped?"
        for cause, other in {swapped: echoes.conj(), **others}.items():
            contrast = _StillPaths(sent, other, len(still.powers), chains).contrast
            if contrast > max(AUDIBLE, 2 * still.contrast):
                return cause
    return ""


def _misplaced(geometry: Geometry, still: _StillPaths, delay: float) -> str:
    """Says so if the leakage plainly does not come at the `delay` that was given."""
    size = len(still.powers)
    lag = (np.argmax(still.powers) + size // 4) % size - size // 4
    a_wall = 0 < lag - delay < geometry.span and not _is_no_reflection(still.paths[..., lag])
    heard_at_delay = still.powers[round(delay)] > FIRST_PATH * still.powers.max()
    if a_wall or heard_at_delay or still.contrast < AUDIBLE:
        return ""
    return (
        f"the strongest still echo comes {lag} samples after the bursts, and not at range 0. If it "
        f"is the leakage, give delay={lag}, or None to measure it; else max_range_m must cover it"
    )


def _lined_up(sent: np.ndarray, echoes: np.ndarray, lag: int) -> tuple[np.ndarray, np.ndarray]:
    first = max(-lag, 0)
    end = min(sent.shape[1], echoes.shape[1] - lag)
    return sent[:, first:end], echoes[:, first + lag : end + lag]


class _Leakage:
    """Models the (R, N) gains at range 0 in each burst as one set of `paths` times a `history`.

    It takes bursts and echoes that are lined up.
    """

    def __init__(self, sent: np.ndarray, heard: np.ndarray) -> None:
        self._sent = sent
        self._heard = heard
        start = slice(max(MEAN_SAMPLES // len(sent), 256))
        grams, overlaps = (
            x[:, start].swapaxes(1, 2) @ sent[:, start].conj() for x in (sent, heard)
        )
        levels, modes = np.linalg.eigh(grams.mean(axis=0))
        ridge = 1e-4 * levels[-1]
        # The antennas' modes are weighed by their strength, which makes the noise white.
        self._root = modes * np.sqrt(abs(levels) + ridge)
        grams = grams + ridge * np.eye(len(modes))
        # What a burst does not light keeps the gain that all bursts together give it.
        usual = overlaps.sum(axis=0) @ np.linalg.inv(grams.sum(axis=0))
        self._gains = (overlaps + ridge * usual) @ np.linalg.inv(grams) @ self._root
        self.history, self.paths, rest = _strongest_part(self._gains)
        self.changes_as_one = rest < MISFIT

    def changing_paths(self) -> np.ndarray:
        return _strongest_part(self._gains - self._gains.mean(axis=0))[1]

    def beats(self, bursts: slice) -> np.ndarray:
        """Returns (bursts, samples): what was heard, against what a still leakage would give."""
        paths = self.paths @ np.linalg.inv(self._root).astype(np.complex64)
        return np.einsum("btr,btr->bt", (self._sent[bursts] @ paths.T).conj(), self._heard[bursts])


def _strongest_part(gains: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Returns the history and the paths of the strongest part of (bursts, R, N) gains, and the next
    part's share of its energy."""
    histories, strengths, paths = np.linalg.svd(gains.reshape(len(gains), -1), full_matrices=False)
    rest = (strengths[1:].max(initial=0) / (strengths[0] + 1e-30)) ** 2
    return histories[:, 0], paths[0].reshape(gains.shape[1:]), rest


def _offset_within(beats: np.ndarray) -> float:
    """Gives the frequency offset in radians a sample, from a line through short pieces' phases."""
    pieces = np.add.reduceat(beats, np.arange(0, beats.shape[1], _PIECE), axis=1)
    steps = (pieces[:, :-1].conj() * pieces[:, 1:]).sum(axis=0)
    if len(steps) < 2:
        return 0.0
    phases = np.cumsum(np.angle(steps + MISFIT * steps.mean()))  # A pause turns like the rest.
    weights = np.sqrt(abs(steps)) + 1e-15
    return np.polyfit(np.arange(len(steps)), phases, 1, w=weights)[0] / _PIECE


def _offset_between(history: np.ndarray, starts: np.ndarray, rough: float) -> float:
    """The turn from burst to burst is far more exact, but needs a `rough` one to count cycles."""
    gaps = np.diff(starts)
    steps = (history[1:] * history[:-1].conj() * np.exp(-1j * rough * gaps))[gaps == gaps.min()]
    return rough + np.angle(steps.sum()) / gaps.min() if _stands_still(steps) else rough


def _phasors(offset: float, count: int) -> np.ndarray:
    return np.exp(1j * offset * np.arange(count)).astype(np.complex64)


def _stands_still(history: np.ndarray) -> bool:
    return _likeness(history, np.ones(len(history))) ** 2 > STEADY


def _derotated(
    sent: np.ndarray, echoes: np.ndarray, starts: np.ndarray, lag: int, is_leakage: bool
) -> tuple[np.ndarray, float] | None:
    """If the leakage turns, gives the echoes with its phase held still, and the frequency offset in
    cycles a sample. That is NaN if the chains turn apart, and the echoes are then left as they are.

    Unless `is_leakage` vouches for it, what lies at the `lag` may be a moving target instead.
    """
    sent, heard = _lined_up(sent, echoes, lag)
    leakage = _Leakage(sent, heard)
    if not leakage.changes_as_one:
        apart = is_leakage and _is_no_reflection(leakage.changing_paths())
        return (echoes, np.nan) if apart else None
    if not (is_leakage or _is_no_reflection(leakage.paths)):
        return None
    radians_in_a_burst = abs(_offset_within(leakage.beats(slice(2)))) * sent.shape[1]
    if _stands_still(leakage.history) and radians_in_a_burst < 1:
        return None
    offset = 0.0
    for _ in range(3):  # The paths' own fit takes up a part of the offset, so it reads low.
        leakage = _Leakage(sent, heard * _phasors(-offset, heard.shape[1])[:, None])
        offset += _offset_within(leakage.beats(slice(None)))
    offset = _offset_between(leakage.history, starts, offset)
    back = np.outer(np.exp(-1j * np.angle(leakage.history)), _phasors(-offset, echoes.shape[1]))
    return echoes * back[..., None].astype(np.complex64), float(offset / (2 * np.pi))


def _shows_a_delay(sent: np.ndarray, echoes: np.ndarray, still: _StillPaths, latest: int) -> bool:
    """Says whether leakage comes late. Where there is none, a wall or a target comes first."""
    try:
        lag = round(still.first(latest))
    except ValueError:
        return False
    # No radio is that quick, so this is the way between the antennas.
    if lag == 0 or np.argmax(still.powers) == 0:
        return False
    paths = still.paths[..., lag]
    if min(paths.shape) > 1:
        return _is_no_reflection(paths)
    return _stands_still(_Leakage(*_lined_up(sent, echoes, lag)).history)


def align(
    geometry: Geometry,
    sent: np.ndarray,
    echoes: np.ndarray,
    starts: np.ndarray,
    delay: float | str | None,
) -> Alignment:
    """Takes (bursts, samples, channels) at levels near 1, and the bursts' times in samples.

    A `delay` of None is measured. So is "auto", if leakage comes late; if not, it is 0.
    """
    length = sent.shape[1]
    window = echoes.shape[1]
    warnings = {}
    latest = max(window - length, min(length // 4, MOST_RADIO_DELAY))
    size = fast_size(max(length + latest, window, 256))
    still = _StillPaths(sent, echoes, size, geometry.chains)
    mixed_up = _mixed_up(sent, echoes, still, geometry.chains)
    if mixed_up and not isinstance(delay, float | int):
        raise ValueError(mixed_up)
    if isinstance(delay, str):
        delay = None if _shows_a_delay(sent, echoes, still, latest) else 0
    found = still.first(latest) if delay is None else delay
    if turned := _derotated(sent, echoes, starts, round(found), delay is None):
        echoes, offset = turned
        cause = f"a frequency offset of about {offset * geometry.sample_rate:.0f} Hz, now undone"
        cause = "frequency offsets between their chains" if np.isnan(offset) else cause
        warnings["offset"] = f"the leakage turns, as if the radios had {cause}: give them one clock"
        still = _StillPaths(sent, echoes, size, geometry.chains)
        found = still.first(latest) if delay is None else delay
    if delay is not None:
        warnings["misaligned"] = mixed_up or _misplaced(geometry, still, delay)
    return Alignment(echoes, found, warnings)
