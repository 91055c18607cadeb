"""Our own versions of the paper's three comparison methods, from their published outlines.

Each splits a frame in two: x keeps the margins, which are convex, and a copy keeps the constant
modulus. A penalty and multipliers draw the two together. All start from the point of largest least
margin, and need no bank. SciPy solves the convex steps. Samples have unit modulus here.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._scene import Scene, model_of, transmit_steering

_GUARD = 1e-3  # on margins of unit norm, as the copy only approaches x
_AGREEMENT = 2e-4  # between the two, at which a method ends


class Margins:
    """Holds Re(rows @ x) >= needed, for a flat frame x. Each row is an edge of a safe region."""

    def __init__(self, rows: np.ndarray, needed: np.ndarray) -> None:
        self.rows = rows.conj().view(float)  # for the real and imaginary parts of x
        self.needed = needed

    def are_met(self, x: np.ndarray) -> bool:
        return bool((self.rows @ x.view(float) >= self.needed).all())

    def nearest(self, x: np.ndarray) -> np.ndarray:
        """Projects x onto them, by Lawson and Hanson's least-distance program."""
        from scipy.optimize import nnls  # slow to import

        short = self.needed + _GUARD - self.rows @ x.view(float)
        if not (short > 0).any():
            return x
        system = np.vstack([self.rows.T, short])
        weights, _ = nnls(system, np.eye(len(system))[-1], maxiter=100 * len(short))
        spare = 1 - short @ weights
        return x + (self.rows.T @ weights / spare).view(complex) if spare > 1e-9 else x

    def best_within_modulus(
        self, start: np.ndarray, pieces: Callable[[np.ndarray], Any], hold: bool
    ) -> np.ndarray:
        """Maximises the least of some concave `pieces`, with |x| <= 1, and if `hold` the margins.
        `pieces` takes the parts of x, and gives their values and gradients."""
        from scipy.optimize import minimize

        count = len(start)
        rows = self.rows if hold else self.rows[:0]
        each = np.repeat(np.eye(count), 2, axis=1)

        def slacks(point: np.ndarray) -> np.ndarray:
            x = point[:-1]
            margins = rows @ x - self.needed[: len(rows)] - _GUARD
            return np.concatenate([pieces(x)[0] - point[-1], margins, 1 - each @ x**2])

        def slopes(point: np.ndarray) -> np.ndarray:
            gradients = pieces(point[:-1])[1]
            by_x = np.vstack([gradients, rows, -2 * each * point[:-1]])
            return np.column_stack([by_x, -1.0 * (np.arange(len(by_x)) < len(gradients))])

        upward = -np.eye(2 * count + 1)[-1]
        found = minimize(
            lambda point: (-point[-1], upward),
            np.append(start.view(float), pieces(start.view(float))[0].min()),
            jac=True,
            method="SLSQP",
            constraints={"type": "ineq", "fun": slacks, "jac": slopes},
            options={"maxiter": 60, "ftol": 1e-7},
        )
        return found.x[:-1].view(complex)

    def deepest(self) -> np.ndarray:
        def slacks(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return self.rows @ x - self.needed, self.rows

        toward = _phases(self.rows.sum(axis=0).view(complex))
        return self.best_within_modulus(toward, slacks, hold=False) if len(self.rows) else toward


def _phases(x: np.ndarray) -> np.ndarray:
    return np.exp(1j * np.angle(x))


class _PatternError:
    """Gives the beampattern's MSE at its best scale, over that of a flat pattern."""

    def __init__(self, scene: Scene) -> None:
        model = model_of(scene)
        self._toward = transmit_steering(scene, model.grid_deg()) / np.sqrt(scene.num_antennas)
        self._desired = model.desired() / np.linalg.norm(model.desired())
        flat = np.sum(abs(self._toward) ** 2, axis=1)
        self._scale = 1 / np.sum(flat**2)

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """Also returns the gradient, as d/dRe + j d/dIm."""
        fields = self._toward @ x
        powers = (fields * fields.conj()).real
        excess = powers - self._desired * (self._desired @ powers)
        slope = 4 * self._scale * ((excess * fields).conj() @ self._toward).conj()
        return self._scale * (excess @ excess), slope


def pdd_mm_bcd(scene: Scene, margins: Margins) -> np.ndarray:
    """Penalty dual decomposition (Liu, Li, Liu and Swindlehurst, arXiv:2108.05043). Its inner loop
    updates x against a quadratic that majorises the cost, and then the copy."""
    cost = _PatternError(scene)
    x = margins.deepest()
    copy = _phases(x)
    multipliers = np.zeros_like(x)
    penalty = 1 / len(x)
    curvature = 1.0
    allowed = np.inf
    value, slope = cost(x)
    for _ in range(60):
        for _ in range(30):
            pull = penalty * copy - multipliers - slope
            for _ in range(30):  # until the quadratic does lie above the cost
                step = margins.nearest((curvature * x + pull) / (curvature + penalty)) - x
                reached, next_slope = cost(x + step)
                if reached <= value + np.vdot(slope + curvature / 2 * step, step).real + 1e-12:
                    break
                curvature *= 2
            x = x + step
            value = reached
            slope = next_slope
            curvature *= 0.8
            copy = _phases(x + multipliers / penalty)
            if abs(step).max() < _AGREEMENT:
                break
        apart = abs(x - copy).max()
        if apart < _AGREEMENT:
            break
        if apart < allowed:
            multipliers += penalty * (x - copy)
        else:
            penalty *= 1.5
        allowed = 0.9 * apart
    return copy


def ladmm(scene: Scene, margins: Margins) -> np.ndarray:
    """ADMM with the cost linearised (Yan and Zheng, WCNC 2022): one projection an iteration."""
    cost = _PatternError(scene)
    x = margins.deepest()
    copy = _phases(x)
    multipliers = np.zeros_like(x)
    penalty = 4 / len(x)
    proximal = 1.0
    value, slope = cost(x)
    for iteration in range(1000):
        pull = penalty * copy - multipliers - slope
        step = margins.nearest((proximal * x + pull) / (proximal + penalty)) - x
        reached, next_slope = cost(x + step)
        if reached > value + np.vdot(slope + proximal * step, step).real + 1e-12:
            proximal *= 2  # Such steps would diverge.
            continue
        x = x + step
        value = reached
        slope = next_slope
        copy = _phases(x + multipliers / penalty)
        multipliers += penalty * (x - copy)
        if max(abs(x - copy).max(), abs(step).max()) < _AGREEMENT:
            break
        penalty *= 1.02 if iteration > 300 else 1
    return copy


def _echo_matrices(scene: Scene) -> np.ndarray:
    """Returns each target's and then each clutter's A, whose echo of a flat frame x is A @ x."""
    angles = [*scene.targets_deg, *scene.clutter_deg]
    levels_db = np.r_[
        np.resize(scene.target_snr_db, len(scene.targets_deg)),
        np.resize(scene.clutter_snr_db, len(scene.clutter_deg)),
    ]
    gains = 10 ** (levels_db[:, None] / 20) / np.sqrt(scene.num_antennas)
    pairs = zip(gains * scene.steering(angles), transmit_steering(scene, angles), strict=True)
    return np.array([np.kron(np.eye(scene.frame_length), np.outer(*pair)) for pair in pairs])


def _minorisers(echoes: np.ndarray, targets: int, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns b and D for each target, whose SINR is at least Re(b^H x) - x^H D x + a constant;
    both as real arrays on the parts of x. The last column of b holds that constant."""
    heard = echoes @ x
    linear = []
    quadratic = []
    for target in range(targets):
        others = np.delete(heard, target, axis=0)
        weights = np.linalg.solve(np.eye(len(x)) + others.T @ others.conj(), heard[target])
        through = weights @ echoes.conj()  # A^H w of each
        linear.append(np.append(2 * through[target].view(float), -np.sum(abs(weights) ** 2)))
        rest = np.delete(through, target, axis=0)
        parts = np.vstack([rest, 1j * rest]).view(float)
        quadratic.append(parts.T @ parts)
    return np.array(linear), np.array(quadratic)


def mm_neadmm(scene: Scene, margins: Margins) -> np.ndarray:
    """Majorisation with ADMM on the nonlinear equality (Liu, Li, Liu and Swindlehurst, JSAC 2022).
    That is for one target. With several, ours maximises the least of their minorisers."""
    echoes = _echo_matrices(scene)
    x = copy = margins.deepest()
    multipliers = np.zeros_like(x)  # over the penalty, as are the next
    modulus_multipliers = np.zeros(len(x))
    penalty = 0.3 / len(x)
    for iteration in range(150):
        linear, quadratic = _minorisers(echoes, len(scene.targets_deg), x)
        centre = (copy - multipliers).view(float)

        def pieces(parts: np.ndarray, b: Any = linear, d: Any = quadratic) -> Any:
            bent = d @ parts
            return b[:, :-1] @ parts + b[:, -1] - bent @ parts, b[:, :-1] - 2 * bent

        scale = 1 / max(pieces(x.view(float))[0].max(), 1e-12)

        def penalised(
            parts: np.ndarray,
            s: float = scale,
            p: float = penalty,
            c: Any = centre,
            f: Any = pieces,
        ) -> Any:
            values, slopes = f(parts)
            return s * values - p / 2 * np.sum((parts - c) ** 2), s * slopes - p * (parts - c)

        before = x
        x = margins.best_within_modulus(x, penalised, hold=True)
        aim = x + multipliers
        copy = _phases(aim) * np.maximum((abs(aim) + 1 - modulus_multipliers) / 2, 0)
        multipliers += x - copy
        modulus_multipliers += abs(copy) - 1
        if abs(x - before).max() < 0.01 and margins.are_met(_phases(x)):
            break
        growth = 1.15 if iteration > 30 else 1
        penalty *= growth
        multipliers /= growth
        modulus_multipliers /= growth
    return _phases(x)
