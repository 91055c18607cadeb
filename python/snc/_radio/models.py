"""This table says what particular radios need, as UHD's source and manual give it."""

from typing import NamedTuple


class Model(NamedTuple):
    name: str = "radio"
    # Master clocks that only `master_clock_rate=` in the address can select.
    clocks: tuple[float, ...] = ()
    # Two transmit channels need both receive channels, or none (b200_impl.cpp).
    pairs_channels: bool = False
    # Phases may change at each start. usrp_n3xx.dox says so; the X410's pages promise no alignment.
    random_phases: bool = False
    # The fastest master clock, for one channel, of a radio that picks its own by the sample rate.
    fastest_own_clock: float = 0
    # Ticks at a window's end that the receiver does not mix down: its last packet (ddc.v).
    unmixed_ticks: int = 0


_RFNOC_PACKET = 2048  # samples, at most

_MODELS = {
    "b210": Model("B210", pairs_channels=True, fastest_own_clock=61.44e6),
    "x300": Model("X300", (200e6, 184.32e6), unmixed_ticks=_RFNOC_PACKET),
    "x310": Model("X310", (200e6, 184.32e6), unmixed_ticks=_RFNOC_PACKET),
    "n300": Model(
        "N300", (125e6, 122.88e6, 153.6e6), random_phases=True, unmixed_ticks=_RFNOC_PACKET
    ),
    "n310": Model(
        "N310", (125e6, 122.88e6, 153.6e6), random_phases=True, unmixed_ticks=_RFNOC_PACKET
    ),
    "n320": Model("N320", (250e6, 200e6, 245.76e6), unmixed_ticks=_RFNOC_PACKET),
    "x410": Model("X410", (250e6, 245.76e6), random_phases=True, unmixed_ticks=_RFNOC_PACKET),
}


def model_named(mboard_id: str) -> Model:
    return _MODELS.get(mboard_id.lower(), Model(mboard_id or "radio"))


def makes_rate(clock: float, sample_rate: float) -> bool:
    """Receivers follow 300 ppm, their own clock's error included."""
    ratio = clock / sample_rate
    return abs(round(ratio) / ratio - 1) <= 1e-5


def forgoes_double_clock(model: Model, sample_rate: float, channels: int) -> bool:
    """Where twice the sample rate is the most that it can have, a B210 takes just the sample rate
    (ad936x_manager.cpp). That leaves no room to move the LO. A second channel may be opened later.
    """
    limits = (model.fastest_own_clock / count for count in {channels, 2})
    return any(fastest / 4 < sample_rate <= fastest / 2 for fastest in limits)


def starting_gain_db(transmits: bool, least: float, most: float) -> float:
    """Returns half the range for a receiver. For a transmitter, 30 dB under full: enough to cross a
    room, and under the -15 dBm that a receiver's input is rated for, should a cable join the two.
    """
    return max(least, most - 30) if transmits else (least + most) / 2
