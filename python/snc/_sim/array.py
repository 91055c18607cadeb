"""A block that stands in for the radios and the air between them."""

import functools
import math
from typing import Any

import numpy as np

import pmt

from .._channel_model import ChannelModel, complex_normal
from .._files.loaders import as_channel
from .._flowgraph.extension import native_blocks
from .._flowgraph.messages import BURST_OVER, csi_message
from .._flowgraph.python_block import QueuedBlock, stacked
from .._runtime import arguments as args
from .._runtime.extension import native
from .impairments import Impairments, TransmitChains, UserRadio, samples_per_symbol_at
from .propagation import Propagation

_SILENCE = 48  # symbols after each burst, which also flush the resamplers
_SYMBOLS_AHEAD = 16384
_CHANGES_AHEAD = 512  # more than the longest frame, and far less than the precoder's queue


def _snapshot(model: ChannelModel, given: np.ndarray | None, index: int) -> np.ndarray:
    return model.draw(index) if given is None else given[index % len(given)]


class simulated_array(QueuedBlock):
    """Turns N antenna streams into what U users receive: y = H x + noise.

    num_antennas, num_users: N and U. seed: fixes the channels and the noise.
    model: further arguments for the `ChannelModel`.
    channel: a (U, N) or (snapshots, U, N) array or file, used in turn. Without it, channels are
        drawn from a `ChannelModel`, whose other arguments this block accepts.
    noise_power: per sample; one value or one per user. For channels that are drawn, it is by
        default the model's `suited_noise_power()`. The CSI gives it to blocks that have none.
    coherence: items after which the channel changes; 0 keeps it.
    csi_lag: the `csi` port runs this many changes behind; `true_csi` never does.
    num_items: end the flowgraph after this many; 0 for no limit.
    impairments: the published CSI follows their Doppler, gives the sum of their multipath, and
        knows nothing of the rest.
    samples_per_symbol: which those need; by default that of the blocks that feed this one.

    CSI is published ahead, and tells the precoder where to wait for more, so a run depends on the
    seed alone. Its offsets count the precoder's symbols, and allow for the filters' delay and
    for what is added between packets. After each tx_eob the air is silent for 48 symbols.
    Port `due` asks a paced scheduler for one burst after another, as a radio would.
    """

    def __init__(
        self,
        num_antennas: int = 10,
        num_users: int = 3,
        noise_power: args.PerUser | None = None,
        *,
        channel: Any = None,
        coherence: int = 0,
        csi_lag: int = 0,
        num_items: int = 0,
        impairments: Impairments | None = None,
        samples_per_symbol: int | None = None,
        seed: int = 0,
        **model: Any,
    ) -> None:
        self._model = ChannelModel(num_antennas, num_users, seed=seed, **model)
        self._shape = (int(num_users), int(num_antennas))
        self._snapshots = self._checked(channel)
        self._lag = args.whole("csi_lag", csi_lag, 0)
        self._limit = args.whole("num_items", num_items, 0, 2**62) or 2**63
        self._faults = args.instance("impairments", impairments or Impairments(), Impairments)
        self._given_factor = samples_per_symbol
        self._given_coherence = args.whole("coherence", coherence, 0, 2**62)
        self._seed = int(seed)
        if noise_power is None and self._snapshots is not None:
            raise ValueError(native.needs_noise)
        self.set_noise_power(
            self._model.suited_noise_power() if noise_power is None else noise_power
        )
        super().__init__(self._shape[1], self._shape[0])
        self._add_outputs("csi", "true_csi", "due")
        self._rewind()

    def _checked(self, channel: Any) -> np.ndarray | None:
        if channel is None or (args.is_path(channel) and channel == ""):
            return None
        snapshots = as_channel(channel)
        if snapshots.shape[-2:] != self._shape or snapshots.ndim > 3 or snapshots.size == 0:
            raise ValueError(
                f"channel has shape {snapshots.shape}, but needs {self._shape}: users by antennas"
            )
        args.real("the magnitude of channel", float(abs(snapshots).max()), 0, native.limits["gain"])
        return snapshots.reshape(-1, *self._shape)

    def set_noise_power(self, noise_power: args.PerUser) -> None:
        """Sets the `noise_power` of each sample, as one value or one for each user."""
        powers = args.one_or_each("noise_power", noise_power, self._shape[0])
        args.real("noise_power", powers.min(), 0)
        self._noise_deviations = np.sqrt(powers)

    def channel_at(self, item: int) -> np.ndarray:
        """Returns the (U, N) channel that this `item` meets, without the chains' faults."""
        return self._paths.channel_at(item)

    def _rewind(self) -> None:
        users, antennas = self._shape
        self._factor = samples_per_symbol_at(self, self._given_factor)
        self._paths = Propagation(
            functools.partial(_snapshot, self._model, self._snapshots),
            self._model.line_of_sight() if self._snapshots is None else np.zeros(self._shape),
            self._given_coherence,
            self._faults,
            self._factor,
            self._seed,
        )
        self._coherence = self._paths.block_length
        self._chains = TransmitChains(self._faults, antennas, self._factor)
        self._radios = [
            UserRadio(self._faults, self._factor, [self._seed, 3, u]) for u in range(users)
        ]
        self._noises = [np.random.default_rng([self._seed, 5, u]) for u in range(users)]
        feed = native_blocks.Feed(self.to_basic_block())
        self._items_per_symbol = max(round(feed.samples_per_symbol) * feed.is_known, self._factor)
        self._feed_delay = round(feed.delay)  # in symbols
        self._tail = feed.tail * self._items_per_symbol
        self._packet_end = 0
        self._last_told: int | None = None  # the symbols at which the CSI changes
        self._next_to_tell: float = 0

    def _prepare(self) -> None:
        super()._prepare()
        self._publish("due", pmt.PMT_T)
        self._publish_ahead()

    def stop(self) -> bool:
        if self._coherence and self._last_told is not None:
            self._tell(self._last_told, None)  # Nobody may wait for CSI that will never come.
        return True

    def _block_met_by(self, symbol: int) -> int:
        return (symbol + self._feed_delay) * self._items_per_symbol // (self._coherence or 2**63)

    def _tell(self, symbol: int, until: int | None) -> None:
        for port, lag in (("csi", self._lag), ("true_csi", 0)):
            if self._has_listener(port):
                channel = self.channel_at(
                    max(0, self._block_met_by(symbol) - lag) * self._coherence
                )
                noise = self._noise_deviations**2
                usable = noise if noise.min() >= native.limits["gain"] ** -2 else None
                csi = csi_message(channel, symbol, until=until, default_noise_power=usable)
                self._publish(port, csi)

    def _publish_ahead(self) -> None:
        span = max(self._coherence // self._items_per_symbol, 1)
        ahead = min(_SYMBOLS_AHEAD + span, _CHANGES_AHEAD * span)
        while self._next_to_tell < self._paths.item // self._items_per_symbol + ahead:
            self._last_told = symbol = int(self._next_to_tell)
            change = (self._block_met_by(symbol) + 1) * self._coherence
            until = -(-change // self._items_per_symbol) - self._feed_delay if change else None
            self._tell(symbol, until)
            self._next_to_tell = until or math.inf

    def _up_to_packet_end(self, count: int) -> int:
        first = self.nitems_read(0)
        if self._packet_end <= first:
            tags = self.get_tags_in_range(0, first, first + count)
            packets = [
                (t.offset, length) for t in tags if (length := native_blocks.packet_length(t))
            ]
            self._packet_end = sum(min(packets, key=lambda p: (p[0], -p[1]), default=(0, 0)))
        return min(count, self._packet_end - first) if self._packet_end > first else count

    def _refill(self, inputs: list[np.ndarray]) -> bool:
        if self.nitems_read(0) >= self._limit:
            return False
        samples = stacked(inputs, self._limit - self.nitems_read(0))
        is_followed = self._coherence and any(map(self._has_listener, ("csi", "true_csi")))
        if is_followed and self._tail:
            samples = samples[:, : self._up_to_packet_end(samples.shape[1])]
        ends = self._tag_positions("tx_eob", samples.shape[1])
        samples = samples[:, : ends[0] + 1] if ends else samples
        has_tail = ends or self._packet_end == self.nitems_read(0) + samples.shape[1]
        self.consume_each(samples.shape[1])
        if ends:
            self._publish("due", pmt.PMT_T)
            samples = np.pad(samples, ((0, 0), (0, _SILENCE * self._factor)))
        arriving = self._paths.push(self._chains.push(samples))
        if is_followed and has_tail:  # The precoder counts neither a tail nor the silence.
            added = self._tail + _SILENCE * self._factor * bool(ends)
            self._paths.item = max(self._paths.item - added, 0)
        heard = [radio.push(row) for radio, row in zip(self._radios, arriving, strict=True)]
        noises = zip(heard, self._noise_deviations, self._noises, strict=True)
        self._queue(
            [row + deviation * complex_normal(rng, len(row)) for row, deviation, rng in noises]
        )
        for user in range(len(heard) if ends else 0):
            self._queue_tag(user, BURST_OVER, pmt.PMT_T, -1)
        self._publish_ahead()
        return True
