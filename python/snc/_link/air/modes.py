"""A mode is a PSK order with a code rate. The adaptive link chooses from these."""

from typing import NamedTuple

from .coding import RATES, Rate


class Mode(NamedTuple):
    """With every symbol a distance d from both edges of its sector, in complex noise of power s^2,
    decoding goes wrong exp(log_errors - decay (d/s)^2) times per data bit. The two constants are
    fitted to the decoder, and a test holds them to it.
    """

    order: int
    rate: Rate
    log_errors: float
    decay: float


_THIRD, _HALF, _TWO_THIRDS, _THREE_QUARTERS, _SEVEN_EIGHTHS, _UNCODED = RATES

_QPSK = (
    Mode(4, _THIRD, 1.1, 16.0),
    Mode(4, _HALF, 1.3, 10.8),
    Mode(4, _TWO_THIRDS, 2.0, 7.9),
    Mode(4, _THREE_QUARTERS, 1.5, 6.15),
    Mode(4, _SEVEN_EIGHTHS, 1.05, 4.2),
    Mode(4, _UNCODED, -1.85, 1.05),
)
PLAIN = len(_QPSK) - 1  # the place of the mode with no code
# "auto" adds these to QPSK's six modes. A header has four bits for a user's mode, so there is room
# for ten. Only two bits of a fine PSK's symbol lie near an edge, so it needs less depth than QPSK
# at the same rate.
BEYOND_QPSK = (
    Mode(2, _THIRD, 0.9, 15.4),
    Mode(8, _TWO_THIRDS, -0.95, 8.0),
    Mode(8, _THREE_QUARTERS, -0.1, 6.6),
    Mode(8, _SEVEN_EIGHTHS, -0.35, 4.3),
    Mode(16, _THREE_QUARTERS, -2.1, 6.4),
    Mode(16, _SEVEN_EIGHTHS, -2.0, 4.1),
    Mode(32, _THREE_QUARTERS, -3.0, 6.8),
    Mode(32, _SEVEN_EIGHTHS, -2.95, 4.0),
    Mode(64, _SEVEN_EIGHTHS, -3.05, 4.3),
    Mode(64, _UNCODED, -2.7, 1.09),
)


def modes_for(psk_order: int | str) -> tuple[Mode, ...]:
    """Lists the modes that a transmitter may use. A header names a mode by its place here."""
    if isinstance(psk_order, str):
        return _QPSK + BEYOND_QPSK
    return tuple(mode._replace(order=psk_order) for mode in _QPSK)


def readable_modes(psk_order: int | str) -> tuple[Mode, ...]:
    """Lists the modes that a receiver knows. One made for QPSK reads "auto", and the reverse."""
    return modes_for(psk_order)[: len(RATES)] + BEYOND_QPSK
