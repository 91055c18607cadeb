"""A block that puts pilots and a header around each precoded payload."""

from typing import Any

import numpy as np

from ..._flowgraph.extension import native_blocks
from ..._runtime import arguments as args
from ..._runtime.extension import native
from ..air.burst import BurstFormat, is_whole, layout_of, solved_per_symbol
from ..air.layouts import Layout

GAP = 64  # symbols of silence between timed bursts


def period_seconds(burst: BurstFormat, symbol_rate: float) -> float:
    """Returns the seconds from one timed burst's start to the next."""
    return (burst.length + GAP) / symbol_rate


def gap_for(burst: BurstFormat, symbol_rate: float, interval: float) -> int:
    """Gives the symbols of silence that put bursts `interval` seconds apart; for 0, the fewest."""
    gap = round(args.real("interval", interval, 0, 10) * symbol_rate) - burst.length
    if interval and gap < GAP:
        raise ValueError(
            f"interval is {interval:g} s, but a burst takes {period_seconds(burst, symbol_rate):g} "
            "s: lengthen it, or shorten payload_length"
        )
    return max(gap, GAP)


def _parts_of(layout: Layout, modulus: float) -> Any:
    return native_blocks.BurstParts(
        known=layout.template.T * modulus,
        payload=layout.payload,
        header_start=layout.header[0],
        header_beams=layout.header_beams.T * modulus,
        pilots=layout.pilots,
        pilot_chips=layout.pilot_chips,
    )


def _passed_whole(burst: BurstFormat) -> Any:
    """A burst that was precoded whole has all its parts already, and only needs its tags."""
    blank = np.zeros((burst.length * solved_per_symbol(burst), burst.num_antennas))
    return native_blocks.BurstParts(blank, range(len(blank)), 0, blank[:0], [], np.zeros(0))


class burst_framer(native_blocks.Framer):
    """Makes whole bursts of N precoded streams, and tags them tx_sob and tx_eob on every output.

    burst: their `BurstFormat`.
    amplitude: of the pilots; the precoder's.
    symbol_rate: if not 0, bursts also get tx_time, `gap` symbols apart. They then wait for a
        start time in seconds: `start_time`, or a number on the port of that name, which
        can also move later bursts forward. Leave it 0 behind a paced `burst_scheduler`, whose
        bursts bring their own times.
    length_tag_key: if given, each burst's length in symbols is tagged under it.
    """

    def __init__(
        self,
        burst: BurstFormat,
        amplitude: float = 0.5,
        *,
        symbol_rate: float = 0,
        gap: int = GAP,
        start_time: float | None = None,
        length_tag_key: str = "",
    ) -> None:
        layout = layout_of(args.instance("burst", burst, BurstFormat))
        modulus = args.amplitude(amplitude) * native.headroom
        rate = args.real("symbol_rate", symbol_rate, 0)
        symbols = burst.length + args.whole("gap", gap, 0)
        parts = _passed_whole(burst) if is_whole(burst) else _parts_of(layout, modulus)
        super().__init__(
            parts,
            layout.header_codec().tables,
            symbols / rate if rate else 0.0,
            None if start_time is None else args.real("start_time", start_time, 0, 2.0**53),
            args.text("length_tag_key", length_tag_key),
        )
