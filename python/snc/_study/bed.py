"""What a study needs of a radio. `Testbed` provides it."""

from typing import Any, NamedTuple

import numpy as np


class Sounding(NamedTuple):
    """Holds the (U, N) `channel`, and the (U,) `noise_power` of all that disturbs a payload."""

    channel: np.ndarray
    noise_power: np.ndarray


class Bed:
    num_antennas: int
    num_users: int
    amplitude: float
    partial: Any

    def sound(self) -> Sounding:
        raise NotImplementedError

    def send(self, samples: Any, symbols: Any = None, psk_order: Any = 4) -> np.ndarray:
        raise NotImplementedError

    def stats(self) -> dict[str, Any]:
        raise NotImplementedError

    def note(self, kind: str, **fields: Any) -> None:
        raise NotImplementedError
