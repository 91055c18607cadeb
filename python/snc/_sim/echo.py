"""The block that stands in for the targets and the radar's receive array."""

from typing import Any

import numpy as np

from .._radar.estimation import EchoModel
from .._runtime import arguments as args
from .._runtime.python_block import QueuedBlock, stacked
from .._scene import Scene
from .channels import complex_normal
from .impairments import Impairments, TransmitChains

_MOTION_STEP = 256  # items for which a moving target is held still


class simulated_echo(QueuedBlock):
    """N transmit streams in, N echo streams out: the scene's targets and clutter, in unit noise.

    amplitude: the transmit samples' modulus, at which echoes have the scene's levels.
    degrees_per_item: each target's angular speed.
    fluctuating: draw every echo's complex amplitude anew for each frame; else it is real and fixed.
    echo_model: as for `radar_receiver`.
    impairments, samples_per_symbol: the transmit chains' faults, as for `simulated_array`.
    """

    def __init__(
        self,
        scene: Scene,
        amplitude: float = 0.5,
        *,
        degrees_per_item: args.PerUser = 0.0,
        fluctuating: bool = False,
        echo_model: str = "paper",
        impairments: Impairments | None = None,
        samples_per_symbol: int = 1,
        seed: int = 0,
    ) -> None:
        self._model = EchoModel(scene, echo_model)
        self._scene = scene
        self.set_targets(scene.targets_deg)
        targets, clutter = len(scene.targets_deg), len(scene.clutter_deg)
        self._speeds = args.one_or_each("degrees_per_item", degrees_per_item, targets)
        levels_db = np.append(
            np.resize(scene.target_snr_db, targets), np.resize(scene.clutter_snr_db, clutter)
        )
        total = args.amplitude(amplitude) * np.sqrt(scene.num_antennas)
        self._levels = 10 ** (levels_db / 20) / total
        self._fluctuating = fluctuating
        self._faults = args.instance("impairments", impairments or Impairments(), Impairments)
        self._factor = args.whole("samples_per_symbol", samples_per_symbol, 1, 64)
        self._seed = args.whole("seed", seed, 0, 2**64 - 1)
        super().__init__(scene.num_antennas, scene.num_antennas)
        self._rewind()

    def set_targets(self, targets_deg: Any) -> None:
        """Where the targets are at item 0."""
        self._targets = args.one_or_each("targets_deg", targets_deg, len(self._scene.targets_deg))

    def targets_at(self, item: int) -> np.ndarray:
        """Where they are at an item; they stop at 90 degrees."""
        return np.clip(self._targets + self._speeds * (item - item % _MOTION_STEP), -90, 90)

    def _rewind(self) -> None:
        self._chains = TransmitChains(self._faults, self._scene.num_antennas, self._factor)
        self._noise = np.random.default_rng([self._seed, 6])
        self._fading = np.random.default_rng([self._seed, 7])
        self._gains = np.zeros((0, len(self._levels)), complex)  # drawn ahead, to a frame's end
        self._item = 0

    def _next_gains(self, count: int) -> np.ndarray:
        """(scatterers, count)"""
        if not self._fluctuating:
            return np.repeat(self._levels[:, None], count, axis=1)
        length = self._scene.frame_length * self._factor
        frames = -((len(self._gains) - count) // length)
        fresh = complex_normal(self._fading, max(frames, 0), len(self._levels)) * self._levels
        gains, self._gains = np.split(
            np.vstack([self._gains, fresh.repeat(length, axis=0)]), [count]
        )
        return gains.T

    def _refill(self, inputs: list[np.ndarray]) -> bool:
        samples = stacked(inputs)
        self.consume_each(samples.shape[1])
        radiated = self._chains.push(samples)
        count = radiated.shape[1]
        gains = self._next_gains(count)
        echoes = complex_normal(self._noise, count, len(radiated)).T
        cuts = range(-self._item % _MOTION_STEP, count, _MOTION_STEP) if self._speeds.any() else ()
        for first, end in zip([0, *cuts], [*cuts, count], strict=True):
            angles = np.append(self.targets_at(self._item + first), self._scene.clutter_deg)
            receive, transmit = self._model.vectors(angles)
            fields = np.einsum("kn,nt->kt", transmit, radiated[:, first:end]) * gains[:, first:end]
            echoes[:, first:end] += np.einsum("kn,kt->nt", receive, fields)
        self._item += count
        self._queue(echoes)
        return True
