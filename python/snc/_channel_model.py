"""Random channels between an array and its users."""

import dataclasses
from typing import Any

import numpy as np

from ._runtime import arguments as args
from ._runtime.reprs import short_repr
from ._scene import Scene

PAPER_NOISE_POWER = 10 ** (-169 / 10) * 1e-3 * 1e6  # watts: -169 dBm/Hz over 1 MHz

_FURTHEST_M = 800


def _path_loss_db(distance_m: Any) -> Any:
    return 30 + 26 * np.log10(distance_m)


def complex_normal(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Draws values of unit variance. Consecutive calls join up along the first axis."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


@dataclasses.dataclass(frozen=True)
class ChannelModel:
    """Draws (U, N) channels whose entries have unit mean power before gain and path loss.

    num_antennas, num_users: N and U. seed: fixes the users' places and every draw.
    rician_k_db: the line of sight's power over the scattering's, under "rician".
    fading: "rayleigh", "rician" or "los" (line of sight).
    gain_db: one value or one per user.
    path_loss: apply the paper's, -30 dB at 1 m with exponent 2.6.
    distances_m: for the path loss; drawn between 100 and 800 if not given.
    angles_deg: each user's direction; drawn within 60 degrees of broadside if not given.
    correlation: of neighbouring antennas' scattering; it decays exponentially along the array.
    scene: the array's geometry; a half-wavelength line if not given.
    """

    num_antennas: int = 10
    num_users: int = 3
    fading: str = "rayleigh"
    gain_db: Any = 0.0
    path_loss: bool = False
    distances_m: Any = None
    angles_deg: Any = None
    rician_k_db: float = 10.0
    correlation: float = 0.0
    scene: Scene | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        scene = self.scene or Scene(num_antennas=self.num_antennas)
        count = args.whole("num_antennas", self.num_antennas, *[scene.num_antennas] * 2)
        users = args.whole("num_users", self.num_users, 1, count)
        rng = np.random.default_rng(args.whole("seed", self.seed, 0, 2**64 - 1))
        distances = rng.uniform(100, _FURTHEST_M, users)
        angles = rng.uniform(-60, 60, users)
        if self.distances_m is not None:
            distances = args.one_or_each("distances_m", self.distances_m, users)
            args.real("distances_m", distances.min(), 1e-3)
        if self.angles_deg is not None:
            angles = args.one_or_each("angles_deg", self.angles_deg, users)
        gain_db = args.one_or_each("gain_db", self.gain_db, users)
        args.real("the size of gain_db", abs(gain_db).max(), 0, 300)
        if self.path_loss or self.distances_m is not None:
            gain_db = gain_db - _path_loss_db(distances)

        ratio = 10 ** (args.real("rician_k_db", self.rician_k_db, -100, 100) / 10)
        shares = {"rayleigh": 0, "rician": ratio / (1 + ratio), "los": 1}
        direct_share = shares[args.text("fading", self.fading, list(shares))]
        correlation = args.real("correlation", self.correlation, 0, 0.9999)
        lags = abs(np.subtract.outer(np.arange(count), np.arange(count)))
        # Not fields, and the class is frozen.
        self.__dict__.update(
            _toward=10 ** (gain_db[:, None] / 20) * scene.steering(angles).conj() * np.sqrt(count),
            _direct=np.sqrt(direct_share),
            _mixing=np.sqrt(1 - direct_share) * np.linalg.cholesky(correlation**lags).T,
        )

    def suited_noise_power(self) -> float:
        """Returns a noise 20 dB under the mean gain of one antenna to the weakest user. With a path
        loss and no `distances_m`, that user is taken to be as far away as any can be."""
        loss_db = 0.0
        if self.path_loss or self.distances_m is not None:
            furthest = _FURTHEST_M if self.distances_m is None else np.max(self.distances_m)
            loss_db = _path_loss_db(furthest)
        return float(10 ** ((np.min(self.gain_db) - loss_db - 20) / 10))

    def __repr__(self) -> str:
        return short_repr(self, always=3)

    def line_of_sight(self) -> np.ndarray:
        """Returns the (U, N) part that every snapshot shares."""
        return self.__dict__["_toward"] * self.__dict__["_direct"]

    def draw(self, index: int = 0) -> np.ndarray:
        """Returns snapshot `index`, as (U, N). Only the scattering changes, as the users stay."""
        toward, direct, mixing = (self.__dict__[name] for name in ("_toward", "_direct", "_mixing"))
        rng = np.random.default_rng([int(self.seed), 1, index])
        return toward * (direct + complex_normal(rng, *toward.shape) @ mixing)
