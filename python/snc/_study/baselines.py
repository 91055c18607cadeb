"""Our own versions of two other designs, for comparison only. Both give unit-modulus frames."""

import numpy as np
from scipy.optimize import minimize

from .._scene import Scene


def phase_only_zero_forcing(channel: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """The phases of the zero-forcing solution. It knows nothing of the radar."""
    return np.exp(1j * np.angle(symbols @ np.linalg.pinv(channel).T))


def augmented_lagrangian(
    scene: Scene, channel: np.ndarray, symbols: np.ndarray, thresholds: np.ndarray, psk_order: int
) -> np.ndarray:
    """A Riemannian augmented-Lagrangian design, of the family that the paper compares with.

    Each round minimises log(cost) plus a penalty on the margins by L-BFGS over the phases, which
    are flat coordinates on the manifold of constant-modulus frames. It starts from zero forcing.
    `thresholds` are for samples of unit modulus.
    """
    shape = (scene.frame_length, scene.num_antennas)
    norms = np.linalg.norm(channel, axis=1)
    edges = np.sin(np.pi / psk_order) + np.array([1j, -1j]) * np.cos(np.pi / psk_order)
    rows = np.einsum("e,tu,un->teun", edges, symbols.conj(), channel / norms[:, None])
    needed = thresholds / norms + 1e-4  # The method reaches the boundary from outside.
    multipliers, penalty = np.zeros(rows.shape[:3]), 2.0

    def pressures(frame: np.ndarray) -> np.ndarray:
        slack = np.einsum("teun,tn->teu", rows, frame).real - needed
        return np.maximum(multipliers - penalty * slack, 0)

    def lagrangian(phases: np.ndarray) -> tuple[float, np.ndarray]:
        frame = np.exp(1j * phases).reshape(shape)
        value, gradient = scene._model.smooth_log(frame, 200)
        pressure = pressures(frame)
        push = (np.einsum("teu,teun->tn", pressure, rows) * frame).imag
        return value + np.sum(pressure**2) / (2 * penalty), gradient + push.ravel()

    phases = np.angle(phase_only_zero_forcing(channel, symbols)).ravel()
    for _ in range(12):
        phases = minimize(
            lagrangian, phases, jac=True, method="L-BFGS-B", options={"maxiter": 150}
        ).x
        previous, multipliers = multipliers, pressures(np.exp(1j * phases).reshape(shape))
        if abs(multipliers - previous).max() < 5e-5 * penalty:
            break
        penalty *= 3
    return np.exp(1j * phases).reshape(shape)
