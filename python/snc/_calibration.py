"""What is known about each transmit and receive chain, and its file."""

import dataclasses
from typing import Any

import numpy as np

from ._files import archive
from ._runtime import arguments as args
from ._runtime.extension import native, upper_floor
from ._runtime.reprs import short_repr

_FORMAT = archive.Format("calibration", version=3)
TRANSMIT = ("phases_deg", "gains", "delays")
RECEIVE = ("receive_phases_deg", "receive_gains", "receive_delays")  # since version 2


@dataclasses.dataclass(frozen=True)
class Calibration:
    """Describes a radio's chains, so that their differences can be undone.

    phases_deg, gains, delays: (N,), each transmit chain's phase in degrees, amplitude gain, and
        delay in symbols (at most 1 either way).
    receive_phases_deg, receive_gains, receive_delays: (R,), the same for the radar's receivers.
    symbol_rate: that the delays count in. With None they are taken to suit any rate.

    `pulse_shaper` undoes the transmit phases and delays. Gains cannot be undone at constant
    modulus, so they belong in `Scene.element_gains`. The receive chains are the radar's; without
    `receive_phases_deg` they have not been measured.
    """

    phases_deg: Any
    gains: Any = 1.0
    delays: Any = 0.0
    receive_phases_deg: Any = None
    receive_gains: Any = 1.0
    receive_delays: Any = 0.0
    symbol_rate: float | None = None

    def __post_init__(self) -> None:
        if self.symbol_rate is not None:
            rate = args.real("symbol_rate", self.symbol_rate, 1e-3, 1e12)
            object.__setattr__(self, "symbol_rate", rate)
        self._normalize(TRANSMIT)
        if self.receive_phases_deg is not None:
            self._normalize(RECEIVE)
        elif [args.reals(name, getattr(self, name)) for name in RECEIVE[1:]] != [[1], [0]]:
            raise ValueError("receive_gains and receive_delays need receive_phases_deg")

    def _normalize(self, names: tuple[str, ...]) -> None:
        count = len(args.reals(names[0], getattr(self, names[0])))
        args.whole(f"the length of {names[0]}", count, 1, native.limits["antennas"])
        for name, low, high in zip(names, (-1e6, 1e-6, -1), (1e6, 1e6, 1), strict=True):
            values = args.one_or_each(name, getattr(self, name), count)
            object.__setattr__(self, name, tuple(args.real(name, v, low, high) for v in values))

    def __repr__(self) -> str:
        return short_repr(self, always=1)

    def at_rate(self, symbol_rate: float) -> "Calibration":
        """Returns the same chains, with their delays counted at this `symbol_rate`."""
        scale = args.real("symbol_rate", symbol_rate, 1e-3) / (self.symbol_rate or symbol_rate)
        delays = {n: np.multiply(getattr(self, n), scale) for n in ("delays", "receive_delays")}
        if max(abs(each).max() for each in delays.values()) > 1:
            raise ValueError(
                f"the calibration was made at a symbol rate of {self.symbol_rate:g}, and at "
                f"{symbol_rate:g} its delays are over a symbol: calibrate at this rate"
            )
        return dataclasses.replace(self, symbol_rate=symbol_rate, **delays)

    def to_message(self) -> Any:
        """Returns a dict for a `calibration` port."""
        return upper_floor("_flowgraph.values").message_of_calibration(self)

    def save(self, path: args.FilePath) -> None:
        """Writes it to `path`. If that fails, a file already there stays whole."""
        _FORMAT.write(path, measured_fields(self))


def measured_fields(calibration: Calibration) -> dict[str, Any]:
    names = TRANSMIT + (() if calibration.receive_phases_deg is None else RECEIVE)
    rate = {"symbol_rate": calibration.symbol_rate} if calibration.symbol_rate else {}
    return {name: getattr(calibration, name) for name in names} | rate


def shared_gains(measured: np.ndarray) -> np.ndarray:
    """Each row of (measurements, paths) gains has a common phase of its own. The first singular
    vector is what they share, at unit norm."""
    return np.linalg.svd(measured, full_matrices=False)[2][0]


def phases_and_gains(chains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Splits complex gains of unit norm into degrees from the first chain, and sizes of RMS 1."""
    return np.degrees(np.angle(chains / chains[0])), abs(chains) * np.sqrt(len(chains))


def load_calibration(path: args.FilePath) -> Calibration:
    """Reads the file at `path`, from `Calibration.save`. A damaged or newer one is a ValueError."""
    with _FORMAT.opened(path, native.limits["antennas"]) as stored:
        has_receivers = stored["version"] == 2 or RECEIVE[0] in stored
        names = TRANSMIT + (RECEIVE if has_receivers else ())
        fields = (*names, "symbol_rate") if "symbol_rate" in stored else names  # since version 3
        return Calibration(**{name: stored[name] for name in fields})


def as_calibration(calibration: Any) -> Calibration | None:
    """Empty text means none, as GRC gives it for an unset file."""
    if calibration is None or calibration == "":
        return None
    if args.is_path(calibration):
        return load_calibration(calibration)
    return args.instance("calibration", calibration, Calibration)
