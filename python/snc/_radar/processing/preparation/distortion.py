"""The IQ image and the compression of each chain, which no filter can cancel.

A chain turns x into x + image * conj(x) + cubic * x |x|^2. Both terms are fitted to what the
still echo leaves, for every antenna and receiver at once.
"""

import numpy as np

from ..constants import LEAST_DISTORTION
from .correlator import Correlator, joined
from .residual import Residual


def _terms(samples: np.ndarray) -> list[np.ndarray]:
    return [samples.conj(), samples * (samples * samples.conj()).real]


def distorted(samples: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """Takes (bursts, samples, chains), and the (2, chains) images and cubics."""
    images, cubics = coefficients.astype(np.complex64)
    image, cubic = _terms(samples)
    return samples + images * image + cubics * cubic


def distortion_in(group: Residual, sent: np.ndarray, taps: np.ndarray) -> list[np.ndarray] | None:
    """Returns the antennas' and the receivers' coefficients, if they explain much of a group's
    residual. `sent` are its bursts, and `taps` the still echo's."""
    antennas = sent.shape[2]
    receivers = taps.shape[1]
    sent = sent[: (len(sent) + 1) // 2]
    own = np.eye(antennas, dtype=np.float32).repeat(taps.shape[2] // antennas, axis=1)
    by_antenna = (taps * own[:, None]).reshape(1, antennas * receivers, -1)
    # Each chain's plain signal is fitted too, as the still echo has taken that part of the terms.
    echoes = [
        joined(Correlator(x, group.correlator.segments).echoes_of(by_antenna)).swapaxes(0, 1)
        for x in (sent, *_terms(sent))
    ]
    carried = np.reshape(echoes, (3, antennas, receivers, -1))
    still = carried[0].sum(axis=0)
    heard = np.array([still, *_terms(still)])
    left = joined(group.samples[: len(sent)]).swapaxes(0, 1).reshape(receivers, -1)
    gram = np.zeros((3 * (antennas + receivers),) * 2, complex)
    overlaps = np.zeros(len(gram), complex)
    for receiver in range(receivers):
        rows = np.hstack([carried[:, :, receiver], heard[:, None, receiver]])
        rows = rows.reshape(-1, left.shape[1])
        places = np.arange(len(gram)).reshape(3, -1)[:, [*range(antennas), antennas + receiver]]
        conjugates = rows.conj()
        gram[np.ix_(places.ravel(), places.ravel())] += conjugates @ rows.T
        overlaps[places.ravel()] += conjugates @ left[receiver]
    gram += np.diag(1e-4 * gram.diagonal().real + 1e-30)
    fits = [np.linalg.solve(gram[:n, :n], overlaps[:n]) for n in (len(gram) // 3, len(gram))]
    plain, whole = (np.vdot(overlaps[: len(fit)], fit).real for fit in fits)
    if whole - plain <= (LEAST_DISTORTION + 2 * len(gram) / left.size) * np.vdot(left, left).real:
        return None
    return np.split(fits[1].reshape(3, -1)[1:], [antennas], axis=1)
