"""A multipath channel has several paths, each with a delay of its own."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ._runtime import arguments as args
from ._runtime.extension import native, upper_floor
from ._tones import paths_behind

LONGEST_SPREAD = 1024  # symbols from the first path to the last
_MOST_PATHS = 8192
_BATCH = 64  # paths
_MOST_TONES = 2048
_MOST_OWN_DELAYS = 1024  # of single links, beyond which they are put on a grid
_GRID = 4  # paths to a symbol, on that
_GRID_REACH = 8  # paths on each side, which keeps a response to -100 dB within a symbol rate
LEAST_SPREAD = 1e-4  # symbols; any less is taken for seconds
_NEGLIGIBLE = 1e-7  # of the channel's power


class Multipath:
    """Describes a channel whose echoes reach into later symbols.

    Users receive y(t) = sum over paths p of gains[p] x(t - delays[p]), with no conjugate.

    gains: (paths, users, antennas), in any units.
    delays: (paths,), in symbols. By default the paths are taps, one symbol apart from 0 on. They
        may also be (paths, users) or (paths, users, antennas), as ray tracers give them. Then the
        delay of a gain of 0 does not count, and the paths are merged into one list.
    """

    def __init__(self, gains: Any, delays: Any = None) -> None:
        self._gains = args.array("gains", gains).copy()
        if self._gains.ndim != 3 or not self._gains.size:
            raise ValueError(
                f"gains must have shape (paths, users, antennas), not {self._gains.shape}"
            )
        if delays is not None and args.array("delays", delays, float).ndim > 1:
            self._gains, delays = merged_paths(self._gains, args.array("delays", delays, float))
        paths = args.whole("the number of paths", len(self._gains), 1, _MOST_PATHS)
        self._delays = np.array(args.reals("delays", range(paths) if delays is None else delays))
        if len(self._delays) != paths:
            raise ValueError(f"there are {paths} paths of gains, but {len(self._delays)} delays")
        if not (np.isfinite(self._gains).all() and np.isfinite(self._delays).all()):
            raise ValueError("gains or delays holds NaN or infinity")
        args.real("the magnitude of gains", abs(self._gains).max(), 0, native.limits["gain"])
        args.real("the size of delays, in symbols,", abs(self._delays).max(), 0, 1e9)
        args.real("the span of delays, in symbols,", np.ptp(self._delays), 0, LONGEST_SPREAD)
        heard = self._delays[self._gains.any(axis=(1, 2))]
        if heard.size and 0 < np.ptp(heard) < LEAST_SPREAD:
            raise ValueError("delays count symbols, and these look like seconds")
        self._gains.flags.writeable = self._delays.flags.writeable = False

    @property
    def gains(self) -> np.ndarray:
        return self._gains

    @property
    def delays(self) -> np.ndarray:
        return self._delays

    @property
    def num_users(self) -> int:
        return self._gains.shape[1]

    @property
    def num_antennas(self) -> int:
        return self._gains.shape[2]

    @property
    def is_symbol_spaced(self) -> bool:
        """Says whether all delays are whole symbols."""
        return bool(abs(self._delays - self._delays.round()).max() < 1e-6)

    def __reduce__(self) -> tuple[Any, ...]:
        return Multipath, (self._gains, self._delays)

    def __repr__(self) -> str:
        return (
            f"<snc.Multipath: {len(self._gains)} paths over {np.ptp(self._delays):.3g} symbols, "
            f"{self.num_users} users, {self.num_antennas} antennas>"
        )

    def to_message(
        self,
        *,
        noise_power: args.PerUser | None = None,
        threshold_snr_db: args.PerUser | None = None,
        psk_order: args.Orders | None = None,
    ) -> Any:
        """Returns a PDU for a `burst_precoder`'s `csi` port or tag. Any `noise_power`,
        `threshold_snr_db` and `psk_order` replace the block's settings, as in `csi_message`."""
        return upper_floor("_flowgraph.values").message_of_paths(
            self, noise_power=noise_power, threshold_snr_db=threshold_snr_db, psk_order=psk_order
        )

    @classmethod
    def from_message(cls, message: Any, num_users: int, num_antennas: int) -> "Multipath":
        """Returns the channel in a `message` from `to_message`, or the one path in a `csi_message`.
        It must be for `num_users` and `num_antennas`."""
        return upper_floor("_flowgraph.values").paths_in(message, num_users, num_antennas)

    def response(self, frequencies: Any) -> np.ndarray:
        """Returns (F, U, N) gains at F `frequencies`, in cycles per symbol from the carrier."""
        turns = -2j * np.pi * np.array(args.reals("frequencies", frequencies))
        return (
            sum(
                np.einsum("fp,pun->fun", np.exp(np.outer(turns, delays)), gains)
                for delays, gains in _in_batches(self._delays, self._gains)
            )
            + 0j
        )

    def symbol_spaced(self, rolloff: float = 0.35) -> "Multipath":
        """Returns the taps at whole symbols that remain behind a root-raised-cosine filter of this
        `rolloff` at each end."""
        rolloff = args.real("rolloff", rolloff, 0.1, 1)
        tail = math.ceil(3 / rolloff)
        times = np.arange(self._delays.min() // 1 - tail, self._delays.max() // 1 + tail + 2)
        pulse = functools.partial(raised_cosine, rolloff=rolloff)
        return _without_weak_ends(sampled(self._gains, self._delays, pulse, times), times)

    @classmethod
    def from_tones(cls, tones: Any, spacing: float) -> "Multipath":
        """Finds the paths behind a measured frequency response, as OFDM receivers report it.

        tones: (tones, users, antennas), from the lowest frequency to the highest. The carrier is
            tone number len(tones) // 2. A zero counts as not measured, and so does junk in the
            guards or at DC. Noise is left out as far as the delays allow.
        spacing: between tones, over the symbol rate.

        Tones in an FFT's order are refused. So are those that leave part of the signal's band to a
        guess, for a rolloff of 0.35.
        """
        tones = args.array("tones", tones)
        spacing = args.real("spacing", spacing, 1e-9, 1)
        if tones.ndim != 3 or not np.isfinite(tones).all():
            raise ValueError(f"tones must be finite (tones, users, antennas), not {tones.shape}")
        measured = int(tones.any(axis=(1, 2)).sum())
        args.whole("the number of tones that are not zero", measured, 2, _MOST_TONES)
        return _without_weak_ends(*paths_behind(tones, spacing, LONGEST_SPREAD - 64))


def raised_cosine(times: np.ndarray, rolloff: float) -> np.ndarray:
    """Returns the pulse of two root-raised-cosine filters in a row, at times in symbols."""
    edge = rolloff * times
    return np.sinc(times) * np.pi / 4 * (np.sinc(edge + 0.5) + np.sinc(edge - 0.5))


def _in_batches(delays: np.ndarray, gains: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """A weight for every path at every time or frequency would outgrow the channel itself."""
    for batch in np.array_split(delays.argsort(), -(-len(delays) // _BATCH)):
        yield delays[batch], gains[batch]


def sampled(
    gains: np.ndarray,
    delays: np.ndarray,
    pulse: Callable[[np.ndarray], np.ndarray],
    times: np.ndarray,
    tail: float = np.inf,
) -> np.ndarray:
    """Returns the paths' sum at these times, through a pulse that may end `tail` symbols out."""
    total = np.zeros((len(times), *gains.shape[1:]), complex)
    for lates, batch in _in_batches(delays, gains):
        near = (times >= lates[0] - tail - 1) & (times <= lates[-1] + tail + 1)
        weights = pulse(times[near, None] - lates)
        total[near] += np.einsum("tp,p...->t...", weights, batch.view(float)).view(complex)
    return total


def merged_paths(gains: np.ndarray, delays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns one list of paths, for (paths, U, N) gains whose delays may differ from link to link.
    Padding is left out: a gain of 0 at any delay, or NaN for both."""
    delays = delays.reshape(delays.shape + (1,) * (3 - delays.ndim))
    if delays.ndim > 3 or any(
        d not in (1, g) for d, g in zip(delays.shape, gains.shape, strict=True)
    ):
        raise ValueError(f"delays of shape {delays.shape} do not fit gains of shape {gains.shape}")
    delays = np.broadcast_to(delays, gains.shape)
    is_path = (gains != 0) & ~(np.isnan(gains) & np.isnan(delays))
    _, users, antennas = np.nonzero(is_path)
    own = delays[is_path]
    values = gains[is_path][:, None]
    if not (own.size and np.isfinite(own).all()):
        raise ValueError("a path's delay is NaN or infinite" if own.size else "all gains are 0")
    args.real("the span of delays, in symbols,", np.ptp(own), 0, LONGEST_SPREAD)
    merged, places = np.unique(own, return_inverse=True)
    places = places[:, None]
    if len(merged) > max(_MOST_OWN_DELAYS, len(gains)) and np.ptp(own) > LEAST_SPREAD:
        places = np.floor(own * _GRID)[:, None] + np.arange(1 - _GRID_REACH, 1 + _GRID_REACH)
        apart = own[:, None] * _GRID - places
        kaiser = np.i0(12 * np.sqrt(1 - (apart / _GRID_REACH) ** 2)) / np.i0(12)
        values = values * np.sinc(apart) * kaiser
        merged, places = np.unique(places / _GRID, return_inverse=True)
    total = np.zeros((len(merged), *gains.shape[1:]), complex)
    np.add.at(total, (places.reshape(values.shape), users[:, None], antennas[:, None]), values)
    return total, merged


def _without_weak_ends(gains: np.ndarray, delays: np.ndarray) -> Multipath:
    """Each user is weighed against its own power, as one may be far weaker than another."""
    powers = np.sum(abs(gains) ** 2, axis=2)
    shares = (powers / np.maximum(powers.sum(axis=0), 1e-300)).max(axis=1)
    kept = (shares.cumsum() > _NEGLIGIBLE) & (shares[::-1].cumsum()[::-1] > _NEGLIGIBLE)
    return Multipath(gains[kept], delays[kept]) if kept.any() else Multipath(gains[:1], delays[:1])
