"""The precoder, as a function on arrays."""

from typing import Any, NamedTuple

import numpy as np

from ._bank import Bank, as_bank, compiled
from ._files.loaders import as_channel
from ._options import PrecoderOptions
from ._runtime import arguments as args
from ._runtime.advice import advise
from ._runtime.errors import NeedsOption
from ._runtime.extension import native
from ._symbols import orders_for


class Precoded(NamedTuple):
    """Holds what `precode` made, and how well it serves the users.

    samples: (T, N), complex64.
    margins: (T, U), in the units of the received signal; NaN where a user is idle.
    feasible: (T,), true where every symbol lies in its safe region. thresholds: (U,).
    """

    samples: np.ndarray
    margins: np.ndarray
    feasible: np.ndarray
    thresholds: np.ndarray

    @property
    def margins_in_thresholds(self) -> np.ndarray:
        """Gives the margins in the unit that plots and tables use, in which 1 or more is served."""
        return self.margins / self.thresholds

    @property
    def fell_back(self) -> np.ndarray:
        """Gives (T,) flags for the slots that keep every margin, but not `max_phase_deg`."""
        return ~self.feasible & ~(self.margins < self.thresholds).any(axis=1)

    def __repr__(self) -> str:
        return (
            f"<snc.Precoded: samples {np.shape(self.samples)}, margins {np.shape(self.margins)}, "
            f"{np.sum(self.feasible)} of {np.size(self.feasible)} slots feasible>"
        )


def precode(
    bank: Bank | args.FilePath,
    channel: Any,
    symbols: Any,
    algorithm: str = "refined",
    psk_order: args.Orders | None = None,
    snr_db: args.PerUser = 10,
    noise_power: args.PerUser | None = None,
    amplitude: float = 0.5,
    *,
    max_phase_deg: args.PerUser | None = None,
    phase_bits: int | None = None,
    csi_error: args.PerUser = 0.0,
    outage: float = 0.01,
    effort: int = 4,
    threads: int = 1,
    cache_mib: float = 64,
    backend: str = "auto",
    scramble_idle: bool = False,
    coherence: int | None = None,
) -> Precoded:
    """Finds the samples of constant modulus that serve every user at the least cost to the radar.

    Users receive y = H x. With z = y conj(s) / |s|, each margin Re(z) sin(pi/M) - |Im(z)| cos(pi/M)
    must reach sin(pi/M) sqrt(noise_power 10^(snr_db/10)).

    bank: a `Bank` or its file.
    channel: H, as (U, N), (snapshots, U, N) or a file.
    symbols: s, as (T, U); zero marks an idle user.
    psk_order, snr_db, noise_power: M and the threshold; one value or one for each user. The order
        is read from the symbols unless it is given. The noise must be given.
    amplitude: the modulus of every sample.
    max_phase_deg: narrows the safe region about its tip, until its edges lie so far to either side
        of the symbol; for all users or for each. A stock carrier loop needs 90 / M. A slot that
        cannot be served so falls back to the whole sector, and is not `feasible`.
    phase_bits: from 1 to 8. Every phase is then an odd multiple of pi / 2^phase_bits, so that two
        bits are a pair of 1-bit DACs. The solver works on those levels, with any bank.
    coherence: the slots that each snapshot lasts; leave it out if there is one for each slot.
    algorithm, csi_error, outage, effort, threads, cache_mib, backend, scramble_idle: as for
        `snc_precoder`, whose output this matches bit for bit.

    It warns if the symbols are not the stated PSK, if most slots miss their margin, or if the
    margins leave no room for a null. The GIL is released meanwhile.
    """
    psk_order = orders_for(symbols, psk_order)
    options = PrecoderOptions(
        algorithm=algorithm,
        psk_order=psk_order,
        snr_db=snr_db,
        noise_power=noise_power,
        amplitude=amplitude,
        max_phase_deg=max_phase_deg,
        phase_bits=phase_bits,
        csi_error=csi_error,
        outage=outage,
        effort=effort,
        threads=threads,
        cache_mib=cache_mib,
        backend=backend,
        scramble_idle=scramble_idle,
    )
    bank = as_bank(bank)
    channel = as_channel(channel)
    symbols, coherence = matched(bank.scene.num_antennas, channel, symbols, coherence)
    review = native.Review(bank.scene.num_antennas, symbols.shape[1], options)
    result = run_precoder(bank, channel, symbols, options, review=review, coherence=coherence)
    warn_of_findings(review, options)
    return result


def warn_of_findings(review: native.Review, options: PrecoderOptions) -> None:
    advise("symbols", review.about_symbols())
    advise("margins", review.about_margins(options))
    advise("nulls", review.about_nulls())


def slots_per_snapshot(snapshots: int, slots: int, coherence: int | None) -> int:
    if coherence is not None:
        coherence = args.whole("coherence", coherence, 1, 2**53)
    if snapshots == 1:
        return max(slots, 1)
    if coherence is None and snapshots != slots:
        raise NeedsOption(
            f"there are {snapshots} channel snapshots for {slots} slots; say how long each lasts",
            "coherence",
        )
    if snapshots * (coherence or 1) < slots:
        raise ValueError(
            f"{snapshots} snapshots of coherence {coherence} do not cover {slots} slots"
        )
    return coherence or 1


def matched(
    antennas: int, channel: np.ndarray, symbols: Any, coherence: int | None
) -> tuple[np.ndarray, int]:
    """Gives (T, U) symbols that fit the channel, and the slots that each of its snapshots lasts."""
    symbols = args.array("symbols", symbols, np.complex64)
    if symbols.ndim != 2:
        raise ValueError(f"symbols must have shape (slots, users), not {symbols.shape}")
    users = symbols.shape[1]
    if channel.shape[-2:] != (users, antennas) or channel.ndim > 3:
        raise ValueError(
            f"channel has shape {channel.shape}, but these symbols and this array need "
            f"({users}, {antennas}) or (snapshots, {users}, {antennas}): users by antennas"
        )
    snapshots = len(channel) if channel.ndim == 3 else 1
    return symbols, slots_per_snapshot(snapshots, len(symbols), coherence)


def thresholds_of(options: PrecoderOptions, users: int, antennas: int) -> np.ndarray:
    return native.thresholds(np.zeros((users, antennas)), options)[0]


def run_precoder(
    bank: Bank,
    channel: np.ndarray,
    symbols: Any,
    options: PrecoderOptions,
    *,
    coherence: int | None = None,
    common_phase: bool = True,
    first_item: int = 0,
    review: native.Review | None = None,
) -> Precoded:
    """`first_item` numbers the first slot, for symbols that continue a stream. A `native.Review`
    is shown every slot."""
    symbols, coherence = matched(bank.scene.num_antennas, channel, symbols, coherence)
    thresholds = thresholds_of(options, *channel.shape[-2:])
    samples, margins, feasible = native.precode(
        compiled(bank), channel, symbols, options, common_phase, first_item, review, coherence
    )
    return Precoded(samples, margins, feasible.view(bool), thresholds)


def backends() -> list[str]:
    """Lists the SIMD back ends that this processor can run, fastest first."""
    return native.backends()
