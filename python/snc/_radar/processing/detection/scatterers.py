"""Tests of what kind of scatterer can have made one measured signature."""

from typing import NamedTuple

import numpy as np

from ..constants import MISFIT
from .cube import Cube

_SWEEPS = 8


def explained_by(columns: np.ndarray, measured: np.ndarray) -> float:
    """Returns the energy of the least-squares fit of (M, size) columns."""
    gram = columns.conj() @ columns.T
    overlaps = columns.conj() @ measured
    ridge = 1e-6 * np.diag(gram.diagonal().real) + 1e-12 * np.trace(gram).real * np.eye(len(gram))
    return float(np.vdot(overlaps, np.linalg.solve(gram + ridge, overlaps)).real)


class Scatterer(NamedTuple):
    paths: np.ndarray  # (R, N), of rank one
    delay: float
    energy: float
    rest: float  # the energy at that delay which it leaves; noise alone leaves up to R * N


def single_scatterer(cube: Cube, measured: np.ndarray, delay: float) -> Scatterer:
    """Fits one scatterer near `delay`, on chains with any gains, by alternating least squares."""
    receivers, antennas = cube.unit_paths.shape[1:]
    taps, earlier, later = cube.kernels(delay + np.array([0, -0.05, 0.05]))
    shapes = np.array([taps, (later - earlier) / 0.1])
    basis = cube.signatures(cube.unit_paths[None], shapes[:, None]).reshape(-1, len(measured))
    gram = (basis.conj() @ basis.T).astype(complex)
    overlaps = basis.conj() @ measured

    def solved(mixes: np.ndarray) -> tuple[np.ndarray, float]:
        """Gives the best weights for columns that are these mixes of the basis and their energy."""
        small = mixes.conj().T @ gram @ mixes
        heard = mixes.conj().T @ overlaps
        weights = np.linalg.solve(small + 1e-7 * np.trace(small) * np.eye(len(small)), heard)
        return weights, float(np.vdot(heard, weights).real)

    # It starts from the free paths that fit best, with those that are lost in noise held near 0.
    count = receivers * antennas
    free = np.linalg.solve(
        gram[:count, :count] + MISFIT * np.trace(gram) / len(gram) * np.eye(count), overlaps[:count]
    )
    receive = np.linalg.svd(free.reshape(receivers, antennas))[0][:, 0]
    shift = 0.0
    for _ in range(_SWEEPS):
        transmit, _ = solved(np.kron(np.kron([1, shift], receive)[:, None], np.eye(antennas)))
        receive, energy = solved(
            np.kron(np.c_[[1, shift]], np.kron(np.eye(receivers), transmit[:, None]))
        )
        (value, slope), _ = solved(np.kron(np.eye(2), np.kron(receive, transmit)[:, None]))
        shift = float(np.clip((slope / value).real, -cube.cell / 4, cube.cell / 4))
    _, everything = solved(np.kron(np.c_[[1, shift]], np.eye(receivers * antennas)))
    return Scatterer(np.outer(receive, transmit), delay + shift, energy, everything - energy)
