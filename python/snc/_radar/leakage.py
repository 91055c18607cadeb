"""The radio's delay from transmit to receive, measured on the leakage between its antennas."""

import numpy as np
from scipy import fft

_EARLIEST = -8  # samples
_FIRST_PATH = 0.1  # The leakage is the first path with this share of the strongest one's power.
_AUDIBLE = 30  # that strongest one over the median delay; noise alone gives under 20


def whitener(covariance: np.ndarray) -> np.ndarray:
    """Weighs the transmit array's modes alike, but for those that are all but silent."""
    levels, modes = np.linalg.eigh(covariance)
    return (modes / np.sqrt(levels + 1e-4 * levels[-1])).conj().T


def peak_delay(spectra: np.ndarray, near: float) -> float:
    """Within a sample of `near`, the delay at which (paths, size) cross-spectra are strongest."""
    from scipy.optimize import minimize_scalar

    turns = 2j * np.pi * fft.fftfreq(spectra.shape[-1])
    best = minimize_scalar(
        lambda delay: -np.linalg.norm(spectra @ np.exp(turns * delay)),
        bounds=(near - 1, near + 1),
        method="bounded",
        options={"xatol": 1e-3},
    )
    return float(best.x)


def leakage_delay(cross: np.ndarray, covariance: np.ndarray, latest: float) -> float:
    """In samples, from (R, N, size) cross-spectra and the (N, N) covariance of what was sent."""
    paths = (whitener(covariance) @ cross).reshape(-1, cross.shape[-1])
    everywhere = (abs(fft.ifft(paths)) ** 2).sum(axis=0)
    delays = np.arange(_EARLIEST, int(latest) + 1)
    powers = everywhere[delays]
    if powers.max() < _AUDIBLE * np.median(everywhere) or powers.max() < everywhere.max() / 10:
        raise ValueError(
            f"no leakage is heard within {int(latest)} samples of the bursts, so range 0 is "
            "unknown: raise the gains, or check the receive antennas' ports"
        )
    first = int(np.argmax(powers >= _FIRST_PATH * powers.max()))
    while first + 1 < len(powers) and powers[first + 1] > powers[first]:
        first += 1
    return peak_delay(paths, delays[first])
