"""The same slots for a general nonlinear solver, through CasADi, which the product does not need.

It is given every advantage that we could find: the short form of the cost, derivatives
compiled to C, a start at the bank's nearest entry that is not timed, a loose tolerance, and no
Python between slots.
"""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from typing import Any

import casadi
import numpy as np
from common import reference, seconds

from gnuradio import snc

_SQP = {
    "qpsol": "daqp",
    "qpsol_options": {"error_on_fail": False},
    "hessian_approximation": "limited-memory",  # No slower than the exact Hessian.
    "lbfgs_memory": 60,
    "max_iter": 60,
    "tol_pr": 1e-5,
    "tol_du": 1e-2,
    **dict.fromkeys(("print_header", "print_iteration", "print_status"), False),
}
_IPOPT = {"tol": 1e-2, "constr_viol_tol": 1e-5, "compl_inf_tol": 1e-3, "mu_init": 1e-2}
SOLVERS: dict[str, tuple[str, dict[str, Any]]] = {
    "SQP over DAQP": ("sqpmethod", _SQP),
    "IPOPT": ("ipopt", {"ipopt": _IPOPT | {"print_level": 0, "sb": "yes"}}),
}


def _relative_cost(bank: snc.Bank, metric: Any, phases: Any) -> Any:
    """The beampattern cost as a quadratic form in the autocorrelation's lags."""
    count = bank.scene.num_antennas
    turns = metric.grid[1:].T * np.sqrt(count)
    power = np.hstack([2 * turns.real, -2 * turns.imag, np.full((len(turns), 1), count)]) / count**2
    desired = metric.desired / np.linalg.norm(metric.desired)
    error = power - np.outer(desired, desired @ power)
    root = np.linalg.qr(error, mode="r") / np.sqrt(len(error) * bank.costs[0])
    re, im = casadi.cos(phases), casadi.sin(phases)
    dot, lags = casadi.dot, range(1, count)
    real = [dot(re[k:], re[:-k]) + dot(im[k:], im[:-k]) for k in lags]
    imaginary = [dot(im[k:], re[:-k]) - dot(re[k:], im[:-k]) for k in lags]
    return casadi.sumsqr(casadi.sparsify(casadi.DM(root)) @ casadi.vertcat(*real, *imaginary, 1))


@contextlib.contextmanager
def _in_a_scratch_folder() -> Iterator[None]:
    """CasADi compiles in the working folder."""
    before = os.getcwd()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        try:
            yield
        finally:
            os.chdir(before)


def solve(
    name: str, bank: snc.Bank, channels: np.ndarray, symbols: np.ndarray, link: dict[str, Any]
) -> tuple[np.ndarray, float]:
    """Each QPSK slot's cost, infinite if it is not served, and the seconds per slot."""
    slots, users, count = channels.shape
    norms = np.linalg.norm(channels, axis=2)
    rows = symbols.conj()[..., None] * channels / norms[..., None]
    rows = np.concatenate([rows * (1 + 1j), rows * (1 - 1j)], axis=1) / np.sqrt(2)
    needed = np.tile(reference.threshold(**link) / link["amplitude"] / norms, 2)
    starts = (
        bank.waveforms[:, 0, None] * np.exp(2j * np.pi * np.arange(16) / 16)[:, None]
    ).reshape(-1, count)
    shortfall = np.minimum((rows @ starts.T).real - needed[..., None], 0)
    promise = np.repeat(bank.costs / bank.costs[0], 16) + 0.45 * (shortfall**2).sum(axis=1)
    first = np.angle(starts[promise.argmin(axis=1)])

    metric = reference.Metric({"num_antennas": count, "targets_deg": bank.scene.targets_deg})
    phases, table = casadi.SX.sym("phases", count), casadi.SX.sym("rows", 2 * count, 2 * users)
    problem = {
        "x": phases,
        "p": casadi.vec(table),
        "f": _relative_cost(bank, metric, phases),
        "g": table.T @ casadi.vertcat(casadi.cos(phases), casadi.sin(phases)),
    }
    plugin, options = SOLVERS[name]
    compiled = {
        "jit": True,
        "compiler": "shell",
        "jit_options": {"flags": ["-O1"], "cleanup": False},
        "jit_cleanup": False,
    }
    quiet = {"print_time": False, "calc_lam_p": False, "no_nlp_grad": True}
    with _in_a_scratch_folder():
        solver = casadi.nlpsol("slot", plugin, problem, options | compiled | quiet).map(slots)
    given = {
        "x0": casadi.DM(first.T),
        "p": casadi.DM(np.concatenate([rows.real, -rows.imag], axis=2).reshape(slots, -1).T),
        "lbg": casadi.DM(needed.T + 2e-5),
    }
    samples = np.exp(1j * np.array(solver(**given)["x"]).T)
    served = ((rows @ samples[..., None])[..., 0].real >= needed).all(axis=1)
    return np.where(served, bank.scene.cost(samples), np.inf), seconds(
        lambda: solver(**given)
    ) / slots
