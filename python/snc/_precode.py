"""The precoder as a function on arrays."""

from typing import Any, NamedTuple

import numpy as np

from ._bank import Bank, as_bank
from ._files.loaders import as_channel
from ._runtime import arguments as args
from ._runtime.advice import advise
from ._runtime.extension import native


class Precoded(NamedTuple):
    """samples: (T, N) complex64. margins: (T, U), NaN where a user is idle.
    feasible: (T,), true where every margin reaches its threshold. thresholds: (U,).
    """

    samples: np.ndarray
    margins: np.ndarray
    feasible: np.ndarray
    thresholds: np.ndarray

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
    psk_order: int = 4,
    snr_db: args.PerUser = 10,
    noise_power: args.PerUser = 1.0,
    amplitude: float = 0.5,
    *,
    csi_error: args.PerUser = 0.0,
    outage: float = 0.01,
    effort: int = 4,
    threads: int = 1,
    cache_mib: float = 64,
    backend: str = "auto",
    scramble_idle: bool = False,
) -> Precoded:
    """Samples x of modulus `amplitude` that serve every user at the least cost to the radar.

    Users receive y = H x. With z = y conj(s) / |s|, each margin
    Re(z) sin(pi/M) - |Im(z)| cos(pi/M) must reach sin(pi/M) sqrt(noise_power 10^(snr_db/10)).
    `channel` is (U, N), (T, U, N) or a file. `symbols` is (T, U); zero marks an idle user.
    The other arguments, and the output bit for bit, are those of `snc_precoder`.
    It warns if the symbols are not the stated PSK, or if most slots miss their margin.
    The GIL is released meanwhile.
    """
    options = args.filled(
        native.PrecoderOptions(),
        algorithm=algorithm,
        psk_order=psk_order,
        snr_db=snr_db,
        noise_power=noise_power,
        amplitude=amplitude,
        csi_error=csi_error,
        outage=outage,
        effort=effort,
        threads=threads,
        cache_mib=cache_mib,
        backend=backend,
        scramble_idle=scramble_idle,
    )
    bank, channel = as_bank(bank), as_channel(channel)
    symbols = _checked_symbols(bank, channel, symbols)
    review = native.Review(bank.scene.num_antennas, symbols.shape[1], options)
    result = run_precoder(bank, channel, symbols, options, review=review)
    warn_of_findings(review, options)
    return result


def warn_of_findings(review: Any, options: Any) -> None:
    advise("symbols", review.about_symbols())
    advise("margins", review.about_margins(options))


def _checked_symbols(bank: Bank, channel: np.ndarray, symbols: Any) -> np.ndarray:
    symbols = args.array("symbols", symbols, np.complex64)
    if symbols.ndim != 2:
        raise ValueError(f"symbols must have shape (slots, users), not {symbols.shape}")
    matrix = (symbols.shape[1], bank.scene.num_antennas)
    if channel.shape not in (matrix, (len(symbols), *matrix)):
        raise ValueError(
            f"channel has shape {channel.shape}, but these symbols and this bank need "
            f"{matrix} or {(len(symbols), *matrix)}: users by antennas"
        )
    return symbols


def run_precoder(
    bank: Bank,
    channel: np.ndarray,
    symbols: Any,
    options: Any,
    common_phase: bool = True,
    first_item: int = 0,
    review: Any = None,
) -> Precoded:
    """`first_item` numbers the first slot, for symbols that continue a stream. A `native.Review`
    is shown every slot."""
    symbols = _checked_symbols(bank, channel, symbols)
    thresholds = native.thresholds(np.zeros(channel.shape[-2:]), options)[0]
    samples, margins, feasible = native.precode(
        bank._native, channel, symbols, options, common_phase, first_item, review
    )
    return Precoded(samples, margins, feasible.view(bool), thresholds)


def backends() -> list[str]:
    """The SIMD back ends that this processor can run, fastest first."""
    return native.backends()
