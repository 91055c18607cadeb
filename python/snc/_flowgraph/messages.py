"""PMT messages, and a reader that checks every field."""

from typing import Any

import numpy as np

import pmt

from .._runtime import arguments as args
from .extension import native_blocks

_MOST_ITEMS = 2**64 - 1
BURST_OVER = "snc_burst_over"  # a simulation's tag, and a receiver's message on reaching it


def csi_message(
    channel: Any,
    offset: int | None = None,
    *,
    user: int | None = None,
    noise_power: args.PerUser | None = None,
    csi_error: args.PerUser | None = None,
    until: int | None = None,
    threshold_snr_db: args.PerUser | None = None,
    scramble_idle: bool | None = None,
    psk_order: args.Orders | None = None,
    default_noise_power: args.PerUser | None = None,
    max_phase_deg: args.PerUser | None = None,
) -> Any:
    """Returns a PDU that tells a `csi` port or tag of the channel.

    channel: (U, N); or one row, if `user` says whose it is.
    offset: the item at which it takes effect. By default it does so at once.
    until: promises another message for that item, and the receiving block waits there for it.
    csi_error: the variance of each entry's error.
    noise_power, threshold_snr_db, scramble_idle, psk_order, max_phase_deg: replace the block's
        settings. The second of them stands for its `snr_db`.
    default_noise_power: counts only for a block that has been given no `noise_power`.
    """
    rows = np.atleast_2d(args.array("channel", channel))
    if rows.ndim != 2 or rows.size == 0:
        raise ValueError(f"channel must have shape (users, antennas), not {rows.shape}")
    return native_blocks.encode_csi(
        rows,
        None if user is None else args.whole("user", user, 0),
        None if offset is None else args.whole("offset", offset, 0, _MOST_ITEMS),
        None if until is None else args.whole("until", until, 0, _MOST_ITEMS),
        args.reals_if_given("noise_power", noise_power),
        args.reals_if_given("csi_error", csi_error),
        args.reals_if_given("threshold_snr_db", threshold_snr_db),
        None if scramble_idle is None else bool(scramble_idle),
        [] if psk_order is None else args.orders(psk_order),
        args.reals_if_given("noise_power", default_noise_power),
        args.reals_if_given("max_phase_deg", max_phase_deg),
    )


def make_dict(**fields: Any) -> Any:
    """Returns a PMT dict of plain values, without None. Arrays and lists become uniform vectors."""
    return native_blocks.make_dict(fields)


def time_tuple(seconds: float) -> Any:
    """Returns a time as UHD's tags have it: whole seconds, and the rest."""
    whole, rest = divmod(seconds, 1)
    return pmt.make_tuple(pmt.from_uint64(int(whole)), pmt.from_double(float(rest)))


class Fields:
    """Reads the fields of a dict that someone else sent. Anything amiss is a ValueError."""

    def __init__(self, what: str, message: Any) -> None:
        self._what = what
        self._fields = native_blocks.read_fields(what, message)

    @classmethod
    def of_pdu(cls, what: str, message: Any) -> "Fields":
        """Returns the metadata, and the vector as the field `data`."""
        if not pmt.is_pair(message):
            raise ValueError(f"{what} must be a PDU")
        fields = cls(f"the metadata of {what}", pmt.car(message))
        fields._fields["data"] = pmt.cdr(message)
        return fields

    def __contains__(self, key: str) -> bool:
        return key in self._fields

    def raw(self, key: str) -> Any:
        if key not in self._fields:
            raise ValueError(f"{self._what} has no '{key}'")
        return self._fields[key]

    def octets(self, key: str) -> bytes:
        if not pmt.is_u8vector(value := self.raw(key)):
            raise ValueError(f"{key} must be a PDU of bytes")
        return bytes(pmt.u8vector_elements(value))

    def count(self, key: str, most: int = args.INT_MAX) -> int:
        return native_blocks.read_count(key, self.raw(key), most)

    def real(self, key: str, low: float = -1e300, high: float = 1e300) -> float:
        return args.real(key, native_blocks.read_real(key, self.raw(key)), low, high)

    def reals(self, key: str, length: int | None = None) -> np.ndarray:
        return self._checked(key, native_blocks.read_reals(key, self.raw(key)), length)

    def complexes(self, key: str, length: int | None = None) -> np.ndarray:
        return self._checked(key, native_blocks.read_complexes(key, self.raw(key)), length)

    @staticmethod
    def _checked(key: str, values: np.ndarray, length: int | None) -> np.ndarray:
        if length is not None and len(values) != length:
            raise ValueError(f"{key} needs {length} values, not {len(values)}")
        if not np.isfinite(values).all():
            raise ValueError(f"{key} must be finite")
        return values
