"""A burst's settings. Both ends must agree on all of them but the coding."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

from ..._runtime import arguments as args
from ..._runtime.extension import native
from ..._runtime.reprs import short_repr
from .delay_grid import DelayGrid
from .layouts import Layout
from .resampling import kernel, lowpass
from .whole_layout import MOST_UNKNOWNS, WholeLayout

CODINGS = ("auto", "none")
PULSES = ("constant_envelope", "rrc", "compact")
_LONGEST_DELAY = 24  # symbols
_LEAST_COMPACT_ROLLOFF = 0.2


@dataclasses.dataclass(frozen=True)
class BurstFormat:
    """Holds the settings that both ends of a link share.

    num_antennas, num_users: N and U.
    psk_order: a power of two; or "auto", under coding "auto", to choose from BPSK to 64PSK for
        each user and burst. A receiver made for 4 reads "auto", and the reverse.
    payload_length: precoded symbols per burst, which carry one packet for each user. Make it a
        multiple of the bank's frame_length.
    samples_per_symbol, pulse, rolloff: as given to the `pulse_shaper`. "rrc" needs linear
        amplifiers. "constant_envelope" spills 3 % of its power out of the band. "compact" is a
        constant envelope that stays inside it.
    coding: "auto" is the adaptive link, which predicts each user's channel and picks a code rate
        and a margin for every burst. "none" sends plain PSK at a fixed threshold. The bursts are
        the same, so only the transmitter needs to know.
    max_delay: the symbols from a user's first path to its last that are sounded and precoded for.
        It needs the pulse "rrc" or "compact".

    Under a `max_delay` or "compact", bursts are precoded whole. That needs coding "auto" and
    `snc.transmitter`.
    """

    num_antennas: int = 4
    num_users: int = 2
    psk_order: int | str = 4
    payload_length: int = 4096
    samples_per_symbol: int = 4
    pulse: str = "rrc"
    rolloff: float = 0.35
    coding: str = "auto"
    max_delay: float = 0

    def __post_init__(self) -> None:
        # A constant envelope is too wide to sample at less than 4 per symbol.
        least_samples = 2 if self.pulse == "rrc" else 4
        antennas = args.whole("num_antennas", self.num_antennas, 2, native.limits["antennas"])
        for name, low, high in (
            ("num_antennas", antennas, antennas),
            ("num_users", 1, antennas),
            ("payload_length", 256, 65536),
            ("samples_per_symbol", least_samples, 64),
        ):
            object.__setattr__(self, name, args.whole(name, getattr(self, name), low, high))
        args.text("coding", self.coding, CODINGS)
        self._check_order()
        pulse_of(self)
        self._check_whole()

    def _check_whole(self) -> None:
        args.real("max_delay", self.max_delay, 0, _LONGEST_DELAY)
        if self.max_delay and self.pulse == "constant_envelope":
            raise ValueError(
                "max_delay cannot precode the pulse 'constant_envelope', whose neighbours do not "
                "add linearly. Choose pulse='compact' for a constant envelope, or pulse='rrc'"
            )
        if not is_whole(self):
            return
        if self.coding != "auto":
            raise ValueError("max_delay and the pulse 'compact' need coding 'auto'")
        if self.pulse == "compact" and self.rolloff < _LEAST_COMPACT_ROLLOFF:
            raise ValueError(
                f"the pulse 'compact' needs a rolloff of at least {_LEAST_COMPACT_ROLLOFF}, as a "
                "burst's preamble and header fit no narrower band"
            )
        unknowns = self.num_antennas * DelayGrid(self.max_delay, self.rolloff).num_modes
        if unknowns > MOST_UNKNOWNS:
            raise ValueError(
                f"each user would have {unknowns} taps to sound, and {MOST_UNKNOWNS} is the limit; "
                "lower max_delay or num_antennas"
            )

    def _check_order(self) -> None:
        if isinstance(self.psk_order, str) and self.psk_order == "auto":
            if self.coding != "auto":
                raise ValueError("psk_order 'auto' needs coding 'auto'")
            return
        order = args.whole("psk_order", self.psk_order, 2, native.limits["psk_order"])
        if order.bit_count() != 1:
            raise ValueError(f"psk_order must be a power of two to carry bytes, not {order}")
        object.__setattr__(self, "psk_order", order)

    def __repr__(self) -> str:
        return short_repr(self, always=4)

    @property
    def length(self) -> int:
        """Counts the symbols in a burst."""
        return layout_of(self).length


def base_order(burst: BurstFormat) -> int:
    """Returns the fixed PSK order, or QPSK, which "auto" has in common with fixed formats."""
    return 4 if isinstance(burst.psk_order, str) else burst.psk_order


def is_whole(burst: BurstFormat) -> bool:
    """Says whether its bursts are precoded whole, and not slot by slot."""
    return burst.max_delay > 0 or burst.pulse == "compact"


def for_own_symbols(burst: BurstFormat) -> BurstFormat:
    """Returns the format if `snc_precoder` can fill its payloads, and refuses it otherwise."""
    if is_whole(args.instance("burst", burst, BurstFormat)):
        raise ValueError(
            "your own symbols are precoded slot by slot, which rules out max_delay and the pulse "
            "'compact'"
        )
    return burst


def solved_per_symbol(burst: BurstFormat) -> int:
    """Returns the samples for each symbol that leave the precoder. The shaper makes the rest."""
    return burst.samples_per_symbol if burst.pulse == "compact" else 1


def layout_of(burst: BurstFormat) -> Any:
    sizes = burst.num_antennas, burst.num_users, burst.payload_length
    if is_whole(burst):
        return _shared_layout(WholeLayout, *sizes, burst.max_delay, burst.rolloff)
    return _shared_layout(Layout, *sizes)


@functools.lru_cache(maxsize=8)
def _shared_layout(kind: Callable[..., Any], *settings: float) -> Any:
    return kind(*settings)


def pulse_of(burst: BurstFormat) -> Any:
    """Returns the transmitter's pulse, at unit amplitude."""
    pulse = args.text("pulse", burst.pulse)
    rolloff = args.real("rolloff", burst.rolloff)
    return native.Pulse(pulse, burst.samples_per_symbol, rolloff, 1.0)


def band_filter(burst: BurstFormat) -> Any:
    """Returns the root raised cosine, with unit gain at DC."""
    factor = burst.samples_per_symbol
    taps = 2 * native.rrc_half_span * factor + 4
    return kernel(lambda d: native.root_raised_cosine(d / factor, burst.rolloff) / factor, taps)


def receive_filter(burst: BurstFormat) -> Any:
    """Returns the band filter or, for "constant_envelope", a low-pass that keeps the pulse."""
    if burst.pulse == "constant_envelope":
        return lowpass(4 / burst.samples_per_symbol, 4 * burst.samples_per_symbol)
    return band_filter(burst)
