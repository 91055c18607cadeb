"""A user's own radar cost: its checks, and the numbers that stand in for it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ._runtime import arguments as args
from ._runtime.advice import advise

Cost = Callable[[np.ndarray], Any]  # takes a (frame_length, N) frame of unit modulus

_SAMPLE_FRAMES = 32
_SLOPE_STEP = 1e-5  # radians
_CURVATURE_STEP = 0.5  # radians: about as far as serving users moves a phase
_EVEN_RISE = 0.4  # of the mean curvature, added everywhere: far out, no direction stays free
_FLOOR = 0.05  # The solvers compare costs by ratio, from a zero this far below the best.


class StandIn(NamedTuple):
    """The solvers use these numbers in place of the code; radar/stand_in.h has the formula.

    costs: (entries,), ascending. Adding `offset` makes them positive.
    curvatures: (entries, frame_length, N, N), by the phases of each slot.
    """

    costs: np.ndarray
    offset: float
    curvatures: np.ndarray


def cost_of_frame(cost: Cost, frame: np.ndarray) -> float:
    value = np.asarray(cost(frame.copy()))
    if value.size != 1 or value.dtype.kind not in "iufc" or not np.isfinite(value).all():
        raise ValueError(f"cost must return one finite number, not {repr(value)[:60]}")
    number = complex(value.item())
    if abs(number.imag) > 1e-9 * abs(number.real):
        raise ValueError(f"cost must return a real number, not {number:.4g}")
    return number.real


class OwnCost:
    def __init__(self, cost: Cost, gradient: Cost | None, shape: tuple[int, int]) -> None:
        if not callable(cost) or not (gradient is None or callable(gradient)):
            raise ValueError("cost and gradient must be functions of a (frame_length, N) frame")
        self._cost = cost
        self._gradient = gradient
        self._shape = shape
        self._rng = np.random.default_rng(0)
        self._frames = self._phasors(_SAMPLE_FRAMES, *shape)
        values = np.array([self.value(frame) for frame in self._frames])
        self._typical = float(np.median(values))
        self._spread = float(np.median(abs(values - self._typical)) or values.std())
        if self._spread <= 1e-12 * abs(self._typical):
            raise ValueError("cost gives the same value for every waveform of constant modulus")
        self._check_symmetries()
        if gradient:
            self._check_gradient()

    def _phasors(self, *shape: int) -> np.ndarray:
        return np.exp(2j * np.pi * self._rng.random(shape))

    def value(self, frame: np.ndarray) -> float:
        return cost_of_frame(self._cost, frame)

    def _check_symmetries(self) -> None:
        slots = self._shape[0]
        for frame in self._frames[:6]:
            value = self.value(frame)
            for changed, rule in (
                (frame, "give the same value each time"),
                (frame * self._phasors(1), "ignore a phase common to all antennas"),
                (frame * self._phasors(slots, 1), "ignore each slot's own common phase"),
                (np.roll(frame, 1, axis=0), "ignore the order of a frame's slots"),
                (frame[self._rng.permutation(slots)], "ignore the order of a frame's slots"),
            ):
                other = self.value(changed)
                if abs(other - value) > 1e-4 * (self._spread + abs(value - self._typical)):
                    raise ValueError(
                        f"cost must {rule}, but it changed from {value:.6g} to {other:.6g}. The "
                        "precoder turns and reorders slots freely, so write it in terms of "
                        "frame.T @ frame.conj()"
                    )

    def _check_gradient(self) -> None:
        for frame in self._frames[:3]:
            given = self._slope(frame)
            measured = self._differences(frame, 1e-3)
            error = np.linalg.norm(given - measured)
            if error > 0.02 * np.linalg.norm(measured) + 1e-4 * self._spread:
                size = np.vdot(measured, given) / max(np.vdot(measured, measured), 1e-300)
                raise ValueError(
                    f"gradient disagrees with cost: it has {size:.2f} times the measured slope. "
                    "Return real derivatives by each phase, or complex d/dRe + j d/dIm"
                )

    def _differences(self, frame: np.ndarray, step: float) -> np.ndarray:
        slope = np.empty(self._shape)
        for place in np.ndindex(self._shape):
            ahead, behind = (self.value(_turned(frame, place, by)) for by in (step, -step))
            slope[place] = (ahead - behind) / (2 * step)
        return slope

    def _slope(self, frame: np.ndarray) -> np.ndarray:
        """Returns the cost's derivative by each phase."""
        if self._gradient is None:
            return self._differences(frame, _SLOPE_STEP)
        given = np.asarray(self._gradient(frame.copy()))
        values = args.array("gradient", given)
        if values.squeeze().shape != frame.squeeze().shape or not np.isfinite(values).all():
            raise ValueError(f"gradient must return finite values of shape {self._shape}")
        values = values.reshape(self._shape)
        return (values * frame.conj()).imag if np.iscomplexobj(given) else values.real

    def for_search(self, flat: np.ndarray) -> tuple[float, np.ndarray]:
        """Returns a value of about 1 whatever the cost's units and outliers, and its slope."""
        frame = flat.reshape(self._shape)
        level = (self.value(frame) - self._typical) / self._spread
        return np.arcsinh(level), self._slope(frame).ravel() / (self._spread * np.hypot(1, level))

    def _curvature(self, frame: np.ndarray, slot: int) -> np.ndarray:
        """Takes the curvature over a wide step, as an optimum is often flat or has a kink."""
        count = self._shape[1]
        ahead, behind = (
            np.array([self._slope(_turned(frame, (slot, n), by))[slot] for n in range(count)])
            for by in (_CURVATURE_STEP, -_CURVATURE_STEP)
        )
        secant = (ahead - behind) / (2 * np.sin(_CURVATURE_STEP))
        centring = np.eye(count) - 1 / count
        rises, directions = np.linalg.eigh(centring @ (secant + secant.T) / 2 @ centring)
        rises = np.maximum(rises, 0)
        return directions * rises @ directions.T + _EVEN_RISE * rises.mean() * centring

    def stand_in(self, frames: np.ndarray) -> tuple[np.ndarray, StandIn]:
        """Returns the frames, best first, and the numbers that stand in for the cost."""
        costs = np.array([self.value(frame) for frame in frames])
        order = np.argsort(costs, kind="stable")
        frames = frames[order]
        costs = costs[order]
        curvatures = np.array(
            [[self._curvature(f, slot) for slot in range(len(f))] for f in frames]
        )
        if not curvatures[0].any():
            advise("flat cost", "cost is flat around its best waveform, so any result will do")
        depth = max(self._typical - costs[0], self._spread)
        return frames, StandIn(costs, _FLOOR * depth - costs[0], curvatures)


def _turned(frame: np.ndarray, place: tuple[int, ...], radians: float) -> np.ndarray:
    turned = frame.copy()
    turned[place] *= np.exp(1j * radians)
    return turned
