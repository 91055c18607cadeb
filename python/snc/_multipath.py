"""A multipath channel has several paths, each with a delay of its own."""

import math
import warnings
from typing import Any

import numpy as np

import pmt

from ._runtime import arguments as args
from ._runtime.extension import native
from ._runtime.messages import Fields, make_dict

LONGEST_SPREAD = 1024  # symbols from the first path to the last
_MOST_PATHS = 8192
_MOST_TONES = 2048
_NEGLIGIBLE = 1e-7  # of the channel's power


class Multipath:
    """Describes a channel whose echoes reach into later symbols.

    Users receive y(t) = sum over paths p of gains[p] x(t - delays[p]), with no conjugate.

    gains: (paths, users, antennas), in any units.
    delays: (paths,), in symbols. By default the paths are taps, one symbol apart from 0 on.
    """

    def __init__(self, gains: Any, delays: Any = None) -> None:
        self._gains = args.array("gains", gains).copy()
        if self._gains.ndim != 3 or not self._gains.size:
            raise ValueError(
                f"gains must have shape (paths, users, antennas), not {self._gains.shape}"
            )
        paths = args.whole("the number of paths", len(self._gains), 1, _MOST_PATHS)
        self._delays = np.array(args.reals("delays", range(paths) if delays is None else delays))
        if len(self._delays) != paths:
            raise ValueError(f"there are {paths} paths of gains, but {len(self._delays)} delays")
        if not (np.isfinite(self._gains).all() and np.isfinite(self._delays).all()):
            raise ValueError("gains or delays holds NaN or infinity")
        args.real("the magnitude of gains", abs(self._gains).max(), 0, native.limits["gain"])
        args.real("the size of delays, in symbols,", abs(self._delays).max(), 0, 1e9)
        args.real("the span of delays, in symbols,", np.ptp(self._delays), 0, LONGEST_SPREAD)
        if 0 < np.ptp(self._delays) < 1e-4:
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
        return message_of_paths(
            self, noise_power=noise_power, threshold_snr_db=threshold_snr_db, psk_order=psk_order
        )

    @classmethod
    def from_message(cls, message: Any, num_users: int, num_antennas: int) -> "Multipath":
        """Returns the channel in a `message` from `to_message`, or the one path in a `csi_message`.
        It must be for `num_users` and `num_antennas`."""
        fields = Fields.of_pdu("csi", message)
        delays = fields.reals("delays") if "delays" in fields else np.zeros(1)
        shape = (len(delays), num_users, num_antennas)
        if "shape" in fields and (given := tuple(fields.reals("shape").astype(int))) != shape[1:]:
            raise ValueError(f"channel has shape {given}, but needs {shape[1:]}: users by antennas")
        return cls(fields.complexes("data", math.prod(shape)).reshape(shape), delays)

    def response(self, frequencies: Any) -> np.ndarray:
        """Returns (F, U, N) gains at F `frequencies`, in cycles per symbol from the carrier."""
        turns = np.outer(args.reals("frequencies", frequencies), self._delays)
        return np.einsum("fp,pun->fun", np.exp(-2j * np.pi * turns), self._gains)

    def symbol_spaced(self, rolloff: float = 0.35) -> "Multipath":
        """Returns the taps at whole symbols that remain behind a root-raised-cosine filter of this
        `rolloff` at each end."""
        rolloff = args.real("rolloff", rolloff, 0.1, 1)
        tail = math.ceil(3 / rolloff)
        times = np.arange(self._delays.min() // 1 - tail, self._delays.max() // 1 + tail + 2)
        weights = raised_cosine(times[:, None] - self._delays, rolloff)
        return _without_weak_ends(np.einsum("tp,pun->tun", weights, self._gains), times)

    @classmethod
    def from_tones(cls, tones: Any, spacing: float) -> "Multipath":
        """Finds the paths behind a measured frequency response, as OFDM receivers report it.

        tones: (tones, users, antennas), from the lowest frequency to the highest. The carrier is
            tone number len(tones) // 2. A tone of zeros, such as a guard, counts as not measured.
        spacing: between tones, over the symbol rate.
        """
        tones, spacing = args.array("tones", tones), args.real("spacing", spacing, 1e-9, 1)
        if tones.ndim != 3 or not np.isfinite(tones).all():
            raise ValueError(f"tones must be finite (tones, users, antennas), not {tones.shape}")
        measured = np.flatnonzero(tones.any(axis=(1, 2)))
        args.whole("the number of tones that are not zero", len(measured), 2, _MOST_TONES)
        frequencies = (measured - len(tones) // 2) * spacing
        if min(-frequencies[0], frequencies[-1]) < 0.5 - spacing:
            warnings.warn(
                f"the tones cover {frequencies[0]:.2f} to {frequencies[-1]:.2f} of the symbol "
                "rate, which is less than the signal does, so its edges meet a guess. Lower the "
                "symbol rate",
                stacklevel=2,
            )
        gains, delays = _fitted_paths(
            tones[measured].reshape(len(measured), -1), frequencies, spacing
        )
        return _without_weak_ends(gains.reshape(-1, *tones.shape[1:]), delays)


def message_of_paths(channel: Multipath, **fields: Any) -> Any:
    """Returns a PDU of the gains, with these numbers in its metadata. None is left out."""
    numbers = {name: args.reals(name, value) for name, value in fields.items() if value is not None}
    about = make_dict(delays=channel.delays, shape=channel.gains.shape[1:], **numbers)
    return pmt.cons(about, native.make_vector(channel.gains))


def raised_cosine(times: np.ndarray, rolloff: float) -> np.ndarray:
    """Returns the pulse of two root-raised-cosine filters in a row, at times in symbols."""
    edge = rolloff * times
    return np.sinc(times) * np.pi / 4 * (np.sinc(edge + 0.5) + np.sinc(edge - 0.5))


def _without_weak_ends(gains: np.ndarray, delays: np.ndarray) -> Multipath:
    """Each user is weighed against its own power, as one may be far weaker than another."""
    powers = np.sum(abs(gains) ** 2, axis=2)
    shares = (powers / np.maximum(powers.sum(axis=0), 1e-300)).max(axis=1)
    kept = (shares.cumsum() > _NEGLIGIBLE) & (shares[::-1].cumsum()[::-1] > _NEGLIGIBLE)
    return Multipath(gains[kept], delays[kept]) if kept.any() else Multipath(gains[:1], delays[:1])


def _fitted_paths(
    tones: np.ndarray, frequencies: np.ndarray, spacing: float
) -> tuple[np.ndarray, np.ndarray]:
    """Returns (paths, links) gains and their delays, for (tones, links) values.

    A plain inverse transform would smear each path over all delays. This is the fit of least
    energy, weighted by the delay profile, which keeps the paths where the profile has them.
    """
    count = 2 * round(np.ptp(frequencies) / spacing + 1)
    # Tones cannot tell delays 1 / spacing apart, so the paths may lie anywhere in such a period.
    delays = (np.arange(count) - count // 2) / (count * spacing)
    window = np.cos(
        np.pi * (frequencies - frequencies.mean()) / (np.ptp(frequencies) + 2 * spacing)
    )
    waves = np.exp(-2j * np.pi * np.outer(frequencies, delays))
    profile = np.sum(abs(waves.conj().T @ (tones * window[:, None] ** 2)) ** 2, axis=1)
    late = (delays - delays[profile.argmax()]) * spacing
    delays -= np.floor(late + 0.5) / spacing  # The strongest goes to the period's middle.
    near = abs(delays - delays[profile.argmax()]) < LONGEST_SPREAD / 2 - 32
    waves, delays, weights = waves[:, near], delays[near], profile[near]
    for _ in range(3):
        covariance = (waves * weights) @ waves.conj().T
        covariance += 1e-9 * covariance[0, 0] * np.eye(len(tones))
        gains = weights[:, None] * (waves.conj().T @ np.linalg.solve(covariance, tones))
        weights = np.sum(abs(gains) ** 2, axis=1)
    order = delays.argsort()
    return gains[order], delays[order]
