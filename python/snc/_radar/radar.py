"""The radar finds range, speed and angle from known bursts and their echoes."""

from typing import Any

import numpy as np

from .._calibration import Calibration, as_calibration
from .._runtime import arguments as args
from .._runtime.advice import advise_all
from .._scene import Scene
from .detections import FEWEST_BURSTS, Detections, RadarLimits
from .echo_model import EchoModel
from .pairing import LookSamples
from .room import Room


class Radar:
    """Finds moving targets in the echoes of any known bursts, such as those that carry data.

    An echo is `gain * b * (a^H x)(t - 2 r / c) * exp(-4j pi f v t / c)`, with a the scene's
    steering vector and b the receive array's.

    scene: only its array counts. sample_rate, frequency: in Hz.
    max_range_m: still objects beyond it are not cancelled, so let it cover the strong ones.
    receive_positions: in wavelengths, as `Scene.positions`; by default the transmit array's.
    false_alarms: the expected number in a look. The noise is measured, not told.
    show_still: also list still objects, with a speed of 0, and show them on the maps.
    calibration: of the radio's chains. Without a symbol_rate, its delays need
        `samples_per_symbol`.
    full_scale: bursts with an echo's real or imaginary part that large count as clipped.
    room: its corners in order, as (along, ahead) in metres from the array. Along is toward positive
        angles. Echoes by way of its walls are then known for what they are.
    """

    def __init__(
        self,
        scene: Scene,
        sample_rate: float,
        frequency: float,
        max_range_m: float = 300,
        *,
        receive_positions: Any = None,
        false_alarms: float = 0.01,
        show_still: bool = False,
        calibration: Calibration | args.FilePath | None = None,
        samples_per_symbol: int | None = None,
        full_scale: float | None = None,
        room: Any = None,
    ) -> None:
        from .processing.geometry import Geometry  # SciPy is slow to import.

        self._scene: Scene = args.instance("scene", scene, Scene)
        self._calibration = as_calibration(calibration)
        if self._calibration:  # It holds the chains' gains too.
            scene = scene.replace(element_gains=None)
        self._model = EchoModel(scene, "monostatic", receive_positions)
        if samples_per_symbol is not None:
            samples_per_symbol = args.whole("samples_per_symbol", samples_per_symbol, 1, 64)
        if full_scale is not None:
            full_scale = args.real("full_scale", full_scale, 1e-30)
        self._settings: dict[str, Any] = {
            "sample_rate": args.real("sample_rate", sample_rate, 1, 1e11),
            "frequency": args.real("frequency", frequency, 1e6, 1e13),
            "max_range_m": args.real("max_range_m", max_range_m, 1e-3, 1e7),
            "receive_positions": np.array(receive_positions).tolist(),
            "false_alarms": args.real("false_alarms", false_alarms, 1e-12, 10),
            "show_still": bool(show_still),
            "samples_per_symbol": samples_per_symbol,
            "full_scale": full_scale,
            "room": None if room is None else Room(room).corners,
        }
        self._geometry = Geometry(self._model, self._calibration, self._settings)

    def __repr__(self) -> str:
        return f"<snc.Radar of {self._scene.num_antennas} x {self.num_receivers} channels>"

    @property
    def num_receivers(self) -> int:
        return self._model.num_receivers

    def settings(self) -> dict[str, Any]:
        """Returns the arguments that make this radar."""
        return {"scene": self._scene, "calibration": self._calibration, **self._settings}

    def replace(self, **changes: Any) -> "Radar":
        """Returns a copy with these `changes` to its arguments."""
        return Radar(**self.settings() | changes)

    def limits(self, bursts: int, interval: float, bandwidth: float) -> RadarLimits:
        """Returns the cells and limits of a look of so many `bursts`, `interval` seconds apart. The
        `bandwidth`, in Hz, is about the symbol rate."""
        return self._geometry.limits(
            args.whole("bursts", bursts, 1),
            args.real("interval", interval, 1e-9, 1e3),
            args.real("bandwidth", bandwidth, 1e-3),
        )

    def detect(
        self,
        sent: Any,
        echoes: Any,
        interval: float,
        *,
        slots: Any = None,
        delay: float | str | None = "auto",
    ) -> Detections:
        """Finds the targets in one look. `sent` is (bursts, samples, N), and `echoes` is
        (bursts, samples or more, R).

        Each window of echoes starts when its burst does. The array is silent between bursts, or
        they follow each other without a gap.
        interval: in seconds, from one burst's start to the next.
        slots: if some bursts are missing, the time of each that is not, in whole intervals.
        delay: the radio's, in samples from transmit to receive. None measures it on the leakage,
            which must be heard. "auto" does so too, but takes 0 if there is no leakage, or if that
            comes within half a sample.

        Bad bursts are left out and counted. If they are more than half, it is a ValueError.
        """
        from .processing.detector import detect

        look = self._checked(sent, echoes, interval, slots)
        if delay is not None and not (isinstance(delay, str) and delay == "auto"):
            delay = args.real("delay", delay, -look.sent.shape[1] / 2, look.echoes.shape[1] - 1)
        false_alarms = self._settings["false_alarms"]
        show_still = self._settings["show_still"]
        found, warnings = detect(self._geometry, look, delay, false_alarms, show_still)
        advise_all(warnings)
        return found

    def _checked(self, sent: Any, echoes: Any, interval: float, slots: Any) -> LookSamples:
        antennas = self._scene.num_antennas
        sent = _bursts("sent", sent, antennas, "as the scene has that many antennas")
        echoes = _bursts("echoes", echoes, self.num_receivers, "as receive_positions says")
        if len(echoes) != len(sent) or echoes.shape[1] < sent.shape[1]:
            raise ValueError(
                f"echoes needs a window for each burst, at least as long: sent has shape "
                f"{sent.shape}, and echoes {echoes.shape}"
            )
        args.whole("the number of bursts", len(sent), FEWEST_BURSTS, 4096)
        interval = args.real("interval", interval, 1e-9, 1e3)
        if interval * self._settings["sample_rate"] < sent.shape[1] - 0.5:
            raise ValueError(
                f"interval is {interval:g} s, which is shorter than a burst of {sent.shape[1]} "
                "samples at this sample_rate"
            )
        slots = _slots(slots, len(sent))
        step = int(np.gcd.reduce(np.diff(slots)))  # If all are further apart, so is the interval.
        return LookSamples(0, interval * step, (slots - slots[0]) // step, sent, echoes)


def _bursts(name: str, given: Any, channels: int, why: str) -> np.ndarray:
    samples = given if getattr(given, "dtype", None) == np.complex64 else args.array(name, given)
    if samples.ndim != 3 or samples.shape[2] != channels or samples.size == 0:
        raise ValueError(
            f"{name} must have shape (bursts, samples, {channels}), {why}, not {samples.shape}"
        )
    return np.asarray(samples)


def _slots(given: Any, bursts: int) -> np.ndarray:
    if given is None:
        return np.arange(bursts)
    slots = np.array([args.whole("slots", slot) for slot in args.reals("slots", given)])
    if len(slots) != bursts or (np.diff(slots) <= 0).any() or np.ptp(slots) >= 4 * bursts:
        raise ValueError(
            f"slots must hold a rising whole number for each of the {bursts} bursts, and fill at "
            "least a quarter of their span"
        )
    return slots
