"""What is known about each transmit chain, and its file."""

import dataclasses
from typing import Any

from ._files import archive
from ._runtime import arguments as args
from ._runtime.extension import native
from ._runtime.messages import make_dict
from ._runtime.reprs import short_repr

_FORMAT = archive.Format("calibration", version=1)
_FIELDS = ("phases_deg", "gains", "delays")


@dataclasses.dataclass(frozen=True)
class Calibration:
    """Each chain's phase in degrees, amplitude gain, and delay in symbols (at most 1 either way).

    `pulse_shaper` undoes the phases and delays. Gains cannot be undone at constant modulus,
    so they belong in `Scene.element_gains`.
    """

    phases_deg: Any
    gains: Any = 1.0
    delays: Any = 0.0

    def __post_init__(self) -> None:
        count = len(args.reals("phases_deg", self.phases_deg))
        args.whole("the length of phases_deg", count, 1, native.limits["antennas"])
        for name, low, high in zip(_FIELDS, (-1e6, 1e-6, -1), (1e6, 1e6, 1), strict=True):
            values = args.one_or_each(name, getattr(self, name), count)
            object.__setattr__(self, name, tuple(args.real(name, v, low, high) for v in values))

    def __repr__(self) -> str:
        return short_repr(self, always=1)

    def to_message(self) -> Any:
        """A dict for a `calibration` port."""
        return make_dict(**dataclasses.asdict(self))

    def save(self, path: args.FilePath) -> None:
        """If the write fails, a file already there stays whole."""
        _FORMAT.write(path, dataclasses.asdict(self))


def load_calibration(path: args.FilePath) -> Calibration:
    """Read a file that `Calibration.save` wrote. A damaged or newer one is a ValueError."""
    with _FORMAT.opened(path, native.limits["antennas"]) as stored:
        return Calibration(*(stored[name] for name in _FIELDS))


def as_calibration(calibration: Any) -> Calibration | None:
    """Empty text means none, as GRC gives it for an unset file."""
    if calibration is None or calibration == "":
        return None
    if args.is_path(calibration):
        return load_calibration(calibration)
    return args.instance("calibration", calibration, Calibration)
