"""The still echoes' change from burst to burst, as phase noise and gain ripple cause it."""

import numpy as np

from .background import Background, Group
from .look import Look, mixed
from .spectra import spectra_of

# "common" is one gain for the leakage, and one for all other still echoes. "by_chain" adds one for
# every chain, as when each has its own oscillator.
KINDS = ("common", "by_chain")


def still_gains(
    look: Look, still: np.ndarray, correlations: np.ndarray
) -> tuple[np.ndarray, float]:
    """How much of an (R, N, K) filter's echoes each burst holds; and their mean energy."""
    spectra = spectra_of(still, look.own.shape[-1])
    pairs = np.einsum("rnf,rmf->nmf", spectra.conj(), spectra) / spectra.shape[-1]
    energies = (look.own_spectra.reshape(look.bursts, -1) @ pairs.ravel()).real + 1e-30
    overlaps = correlations.reshape(look.bursts, -1) @ still.conj().astype(np.complex64).ravel()
    return overlaps / energies, float(energies.mean())


def is_fluttering(look: Look, still: np.ndarray, left: np.ndarray) -> bool:
    """Whether the still echoes' gain lies over the noise at most speeds, as no target makes it.

    Both the (R, N, K) filter and the correlations are whitened.
    """
    gains, energy = still_gains(look, still, left)
    taper = np.hanning(look.bursts + 2)[1:-1]
    levels = energy * abs(np.fft.fft(taper * gains)) ** 2 / (taper @ taper)
    return bool(np.median(levels) / np.log(2) > 1.2 + 4 / np.sqrt(look.bursts))


def _leakage_in(look: Look, still: np.ndarray) -> np.ndarray:
    """The filter of the nearest lags that comes closest to all the still echoes."""
    near = abs(look.lags - look.cell / 4) <= max(2 * look.cell, 4)
    one = look.summed()
    fit = Background(one, Group(np.ones(1), np.eye(len(near))[:, near]))
    return fit.filters(fit.shares(one.respond(still[None])))[0]


class Flutter:
    """Fits each burst's own gains on `still`, the look's (R, N, K) filter."""

    def __init__(self, look: Look, kind: str, still: np.ndarray, whiten: np.ndarray) -> None:
        leakage = _leakage_in(look, still)
        parts = [leakage, still - leakage]
        if kind == "by_chain":
            parts += [still * one[:, None, None] for one in np.eye(look.receivers)]
            parts += [still * one[:, None] for one in np.eye(look.antennas)]
        self._parts = np.array(parts)
        whitened = mixed(whiten, self._parts)
        self._overlaps = whitened.reshape(len(parts), -1).conj().T
        responses = (look.respond(part[None]).reshape(look.bursts, -1) for part in whitened)
        grams = np.stack([response @ self._overlaps for response in responses], axis=2)
        levels, modes = np.linalg.eigh(grams.astype(complex))
        # Some gains repeat others, and a gain on echoes under the noise would only fit noise.
        used = levels > np.maximum(1e-6 * levels[:, -1:], 1)
        scaled = modes * (used / np.sqrt(np.maximum(levels, 1)))[:, None]
        self._roots = scaled @ modes.conj().transpose(0, 2, 1)

    def amplitudes(self, left: np.ndarray) -> np.ndarray:
        """(bursts, gains) in whitened correlations. Noise gives each a power of 1 at most."""
        return np.einsum("bij,bj->bi", self._roots, left.reshape(len(left), -1) @ self._overlaps)

    def amplitudes_of(
        self, responses: np.ndarray, courses: np.ndarray, vectors: np.ndarray
    ) -> np.ndarray:
        """(terms, bursts, gains), for correlations that are a response (bursts, N K) times a
        course (bursts,) times a whitened receive vector (R,)."""
        by_receiver = self._overlaps.reshape(vectors.shape[1], responses.shape[2], -1)
        overlaps = responses @ np.tensordot(vectors, by_receiver, 1).astype(np.complex64)
        return np.einsum("bij,tbj->tbi", self._roots, overlaps * courses[..., None])

    def filters(self, amplitudes: np.ndarray) -> np.ndarray:
        """(bursts, R, N, K), whose echoes have these amplitudes. They are not whitened."""
        return np.tensordot(np.einsum("bij,bj->bi", self._roots, amplitudes), self._parts, 1)
