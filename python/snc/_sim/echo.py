"""A block that stands in for the targets and the radar's receive array."""

from typing import Any

import numpy as np

from .._channel_model import complex_normal
from .._flowgraph.messages import time_tuple
from .._flowgraph.python_block import QueuedBlock, stacked
from .._flowgraph.time_tags import timed_pieces
from .._radar.echo_model import EchoModel
from .._runtime import arguments as args
from .._scene import Scene
from .impairments import Impairments, TransmitChains, samples_per_symbol_at
from .reflections import Ranging, Reflections

_MOTION_STEP = 256  # items for which a moving target is held still
_TAIL_STEP = 256  # samples


class simulated_echo(QueuedBlock):
    """Turns N transmit streams into the echoes of a `scene`'s targets and clutter, in unit noise.

    seed: fixes the noise and the fading.
    amplitude: the transmit samples' modulus, at which echoes have the scene's levels.
    degrees_per_item: each target's angular speed.
    fluctuating: draw every echo's complex amplitude anew for each frame; else it is real and fixed.
    echo_model: as for `radar_receiver`. "auto" is "paper", or with `ranging` "monostatic".
    impairments, samples_per_symbol: the transmit chains' faults, as for `simulated_array`.
    ranging: gives the echoes range, speed and leakage, and the receivers chains of their own, for
        a `radar_tracker`. Time then follows the tx_time tags, which come out as rx_time. Each
        tx_eob is followed by as much silence as the echoes take.
    """

    def __init__(
        self,
        scene: Scene,
        amplitude: float = 0.5,
        *,
        degrees_per_item: args.PerUser = 0.0,
        fluctuating: bool = False,
        echo_model: str = "monostatic",
        impairments: Impairments | None = None,
        samples_per_symbol: int | None = None,
        seed: int = 0,
        ranging: Ranging | None = None,
    ) -> None:
        self._ranging: Any = ranging and args.instance("ranging", ranging, Ranging)
        if ranging and fluctuating:
            raise ValueError("echoes that are fluctuating have no speed, so take no ranging")
        if echo_model == "auto":
            echo_model = "monostatic" if ranging else "paper"
        self._model = EchoModel(scene, echo_model, ranging.receive_positions if ranging else None)
        self._scene = scene
        self.set_targets(scene.targets_deg)
        targets = len(scene.targets_deg)
        clutter = len(scene.clutter_deg)
        self._speeds = args.one_or_each("degrees_per_item", degrees_per_item, targets)
        levels_db = np.append(
            np.resize(scene.target_snr_db, targets), np.resize(scene.clutter_snr_db, clutter)
        )
        self._amplitude = args.amplitude(amplitude)
        total = self._amplitude * np.sqrt(scene.num_antennas)
        self._levels = 10 ** (levels_db / 20) / total
        self._fluctuating = fluctuating
        self._faults = args.instance("impairments", impairments or Impairments(), Impairments)
        self._given_factor = samples_per_symbol
        self._seed = args.whole("seed", seed, 0, 2**64 - 1)
        super().__init__(scene.num_antennas, self._model.num_receivers)
        self._rewind()

    def set_targets(self, targets_deg: Any) -> None:
        """Puts the targets at `targets_deg`, as of item 0."""
        self._targets = args.one_or_each("targets_deg", targets_deg, len(self._scene.targets_deg))

    def set_speeds(self, speed_mps: Any) -> None:
        """With `ranging`, the targets go on from where they are, at `speed_mps`."""
        if self._reflections:
            self._reflections.set_speeds(speed_mps)

    def targets_at(self, item: int) -> np.ndarray:
        """Returns their angles in degrees at this `item`. They stop at 90 degrees."""
        return np.clip(self._targets + self._speeds * (item - item % _MOTION_STEP), -90, 90)

    def _rewind(self) -> None:
        self._factor = samples_per_symbol_at(self, self._given_factor)
        self._chains = TransmitChains(self._faults, self._scene.num_antennas, self._factor)
        self._noise = np.random.default_rng([self._seed, 6])
        self._fading = np.random.default_rng([self._seed, 7])
        self._gains = np.zeros((0, len(self._levels)), complex)  # drawn ahead, to a frame's end
        self._item = 0
        self._seconds = 0.0
        self._stamped = False
        self._tail = 0
        self._reflections = self._ranging and Reflections(
            self._model,
            self._ranging,
            self._levels,
            self._amplitude,
            self._faults,
            self._factor,
            self._seed,
        )

    def _next_gains(self, count: int) -> np.ndarray:
        """Returns the (scatterers, count) gains of the next items."""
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
        if self._reflections:
            return self._refill_with_range(inputs, self._reflections)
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

    def _refill_with_range(self, inputs: list[np.ndarray], reflections: Reflections) -> bool:
        samples = stacked(inputs)
        first = self.nitems_read(0)
        ends = self._tag_positions("tx_eob", samples.shape[1])
        samples = samples[:, : ends[0] + 1] if ends else samples
        tags = self.get_tags_in_range(0, first, first + samples.shape[1])
        self.consume_each(samples.shape[1])
        if ends:  # in steps, so that windows seldom change their length as the targets move
            self._tail = max(self._tail, -(-reflections.tail() // _TAIL_STEP) * _TAIL_STEP)
            samples = np.pad(samples, ((0, 0), (0, self._tail)))
        for seconds, piece in timed_pieces(samples, first, tags, "tx_time"):
            if seconds is not None or not self._stamped:
                self._seconds = seconds or 0.0
                self._stamped = True
                for port in range(self._model.num_receivers):
                    self._queue_tag(port, "rx_time", time_tuple(self._seconds))
            angles = np.append(self.targets_at(self._item), self._scene.clutter_deg)
            self._queue(reflections.push(piece, self._seconds, angles))
            self._seconds += piece.shape[1] / self._ranging.sample_rate
        self._item = self.nitems_read(0)
        return True
