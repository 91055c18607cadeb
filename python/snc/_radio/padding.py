"""The blocks on either side of the stock sink, set up for their radio."""

import math
import weakref
from typing import Any

from .._flowgraph.extension import native_blocks
from .radio import Radio

_ZEROS_AFTER = 128  # samples, to flush the radio's interpolating filters
_AMPLIFIER_SECONDS = 5e-6  # of zeros before a burst, in which an amplifier can come on
_listeners: list[Any] = []


def padder_for(
    radio: Radio, gap: int | None, length_tag_key: str = "", lead_seconds: float = 0.25
) -> Any:
    """Makes the block that pads bursts and times streams. `gap` is the samples between bursts."""
    rate = radio.settings.sample_rate
    settings = native_blocks.PadderSettings(
        sample_rate=rate,
        clock_rate=radio.usrp.get_clock_rate(0),
        mixer_frequency=radio.mixer_frequency,
        zeros_before=math.ceil(_AMPLIFIER_SECONDS * rate),
        zeros_after=_ZEROS_AFTER,
        gap=gap,
        length_tag_key=length_tag_key,
        lead_seconds=lead_seconds,
    )
    return native_blocks.Padder(len(radio.channels), settings, radio.now)


def kept(listener: Any) -> Any:
    """Keeps a block for good. The stock sink's own thread posts to its listeners until that sink is
    freed, and aborts if one is gone."""
    _listeners.append(listener)
    return listener


def fault_filter_for(radio: Radio, burst_seconds: float) -> Any:
    """Makes the block that counts late and broken bursts. It is kept, but does not keep `radio`."""
    unowned = weakref.proxy(radio)
    return kept(native_blocks.FaultFilter(burst_seconds, lambda: unowned.now()))
