"""What particular radios need, as UHD's source and manual give it."""

import math
from typing import NamedTuple


class Model(NamedTuple):
    name: str = "radio"
    # Master clocks that only `master_clock_rate=` in the address can select.
    clocks: tuple[float, ...] = ()
    # Two transmit channels need both receive channels, or none (b200_impl.cpp).
    pairs_channels: bool = False
    # Phases may change at each tuning (sync.dox, usrp_n3xx.dox), but for these daughterboards'.
    random_phases: bool = False
    repeating_boards: tuple[str, ...] = ()
    # The fastest master clock, for one channel, of a radio that picks its own by the sample rate.
    fastest_own_clock: float = 0
    # The fastest, for two channels, of one that takes any from its address (usrp_e3xx.dox).
    fastest_free_clock: float = 0
    is_rfnoc: bool = False


_X300 = Model("X300", (200e6, 184.32e6), False, True, ("SBX", "UBX"), is_rfnoc=True)
_N300 = Model("N300", (125e6, 122.88e6, 153.6e6), random_phases=True, is_rfnoc=True)
_N200 = Model("N200", random_phases=True, repeating_boards=("SBX",))
_E310 = Model("E310", fastest_free_clock=30.72e6, is_rfnoc=True)

_MODELS = (
    Model("B210", pairs_channels=True, fastest_own_clock=61.44e6),
    _X300,
    _X300._replace(name="X310"),
    _N200,
    _N200._replace(name="N210"),
    _N300,
    _N300._replace(name="N310"),
    Model("N320", (250e6, 200e6, 245.76e6), random_phases=True, is_rfnoc=True),
    _E310,
    _E310._replace(name="E320", fastest_free_clock=61.44e6),
    # The pages on the X4xx promise no alignment.
    Model("X410", (250e6, 245.76e6), random_phases=True, is_rfnoc=True),
    Model("X440", random_phases=True, is_rfnoc=True),
)


def model_named(mboard_id: str) -> Model:
    """An id may go on with a revision, as in N210r4 or e310_sg3."""
    known = (model for model in _MODELS if mboard_id.upper().startswith(model.name))
    return next(known, Model(mboard_id or "radio"))


def clocks_for(model: Model, sample_rate: float) -> list[float]:
    """Lists the master clocks that the address can ask for and that make the rate, best first."""
    free = sample_rate * 2 * (model.fastest_free_clock // (2 * sample_rate) or 0.5)
    clocks = [free] if free <= model.fastest_free_clock else model.clocks
    return [clock for clock in clocks if makes_rate(clock, sample_rate)]


def rate_up_to(model: Model, sample_rate: float) -> float:
    """Returns that rate if the radio can make it. If not, the next below that an even divisor
    gives, as an odd one leaves the band's edges drooping."""
    if not model.clocks or clocks_for(model, sample_rate):
        return sample_rate
    return model.clocks[0] / (2 * math.ceil(model.clocks[0] / sample_rate / 2))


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
