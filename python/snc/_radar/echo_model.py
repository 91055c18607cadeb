"""The echo model says how a scatterer's angle shows on the transmit and receive arrays."""

from typing import Any

import numpy as np

from .._runtime import arguments as args
from .._runtime.extension import native
from .._scene import Scene, angle_range_deg, transmit_steering

LIGHT = 299_792_458.0  # m/s


def as_positions(positions: Any) -> np.ndarray:
    """Gives (R, 2) in wavelengths, along the array and towards broadside, as `Scene` takes them."""
    given = np.atleast_1d(args.array("receive_positions", positions, float))
    if given.shape[1:] not in ((), (2,)) or not 1 <= len(given) <= native.limits["antennas"]:
        raise ValueError(
            f"receive_positions must have shape (R,) or (R, 2), with R from 1 to "
            f"{native.limits['antennas']}, not {given.shape}"
        )
    args.real("the size of receive_positions, in wavelengths,", float(abs(given).max()), 0, 256)
    return given if given.ndim == 2 else np.c_[given, np.zeros(len(given))]


class EchoModel:
    """A scatterer at an angle returns `gain * receive * (transmit @ x)`.

    "paper": a a^H, a receive line numbered from the other end than the transmit line.
    "monostatic": conj(a) a^H, the same elements used both ways.
    With `receive_positions`, the receivers stand there instead, on the transmit array's axes.
    """

    def __init__(self, scene: Scene, name: str, receive_positions: Any = None) -> None:
        self.scene: Scene = args.instance("scene", scene, Scene)
        self._conjugate = args.text("echo_model", name, ("paper", "monostatic")) == "monostatic"
        self._positions = None if receive_positions is None else as_positions(receive_positions)
        self.num_receivers = len(self.vectors(self.span_deg()[0])[0][0])

    def span_deg(self) -> np.ndarray:
        """Returns the least and the greatest angle; a steering table may cover less than all."""
        return angle_range_deg(self.scene)

    def vectors(self, angles_deg: Any) -> tuple[np.ndarray, np.ndarray]:
        """Returns receive and transmit vectors: (angles, R) and (angles, N)."""
        transmit = transmit_steering(self.scene, angles_deg)
        if self._positions is None:
            receive = self.scene.steering(angles_deg)
            return receive.conj() if self._conjugate else receive, transmit
        angles = np.radians(np.atleast_1d(angles_deg))
        paths = np.c_[np.sin(angles), np.cos(angles)] @ self._positions.T
        return np.exp(2j * np.pi * paths) / np.sqrt(len(self._positions)), transmit

    def at_sines(self, sines: Any) -> tuple[np.ndarray, np.ndarray]:
        """Gives the `vectors` by the sines of their angles, which a line array resolves evenly."""
        return self.vectors(np.clip(degrees_of(sines), *self.span_deg()))


def degrees_of(sines: Any) -> Any:
    return np.degrees(np.arcsin(np.clip(sines, -1, 1)))
