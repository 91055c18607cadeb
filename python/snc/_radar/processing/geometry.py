"""What a delay and an angle do to an echo, on given arrays and radio chains."""

import copy
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline
from scipy.special import i0

from ..._calibration import Calibration
from ..detections import RadarLimits
from ..echo_model import LIGHT, EchoModel, degrees_of
from ..room import Room
from .constants import BEYOND, HALF_KERNEL, MOST_COLUMNS, NEAREST

_FINE_SINES = 1441
_STEPS = 2000  # in a sample, at which the kernel is tabulated
_OFFSETS = np.linspace(-HALF_KERNEL - 0.5, HALF_KERNEL + 0.5, (2 * HALF_KERNEL + 1) * _STEPS + 1)
_KERNEL = (
    np.sinc(_OFFSETS) * (i0(9 * np.sqrt(1 - (_OFFSETS / _OFFSETS[-1]) ** 2)) - 1) / (i0(9) - 1)
)
_SLOPES = np.diff(_KERNEL, append=0)


class Chains(NamedTuple):
    """Holds the complex gains of the radio's chains, and their delays in samples."""

    transmit_gains: np.ndarray
    transmit_delays: np.ndarray
    receive_gains: np.ndarray
    receive_delays: np.ndarray

    @staticmethod
    def delaying(delays: np.ndarray, size: int) -> np.ndarray:
        """Returns (..., size): the frequency response of each delay."""
        return np.exp(-2j * np.pi * delays[..., None] * fft.fftfreq(size)).astype(np.complex64)

    def responses(self, size: int) -> np.ndarray:
        """Returns (R, N, size): the frequency response of each pair of chains."""
        gains = np.outer(self.receive_gains, self.transmit_gains).astype(np.complex64)
        delays = np.add.outer(self.receive_delays, self.transmit_delays)
        return gains[..., None] * self.delaying(delays, size)


def lags_for(span: float) -> np.ndarray:
    """Returns the K lags that delays from 0 to `span` samples take."""
    return np.arange(NEAREST - HALF_KERNEL, math.ceil(span) + BEYOND + HALF_KERNEL + 1)


def kernels(lags: np.ndarray, delays: Any) -> np.ndarray:
    """Gives (..., K): the taps of each fractional delay, which are a sinc under a Kaiser window."""
    places = (lags - _OFFSETS[0] - np.asarray(delays)[..., None]) * _STEPS
    places = places.clip(0, len(_KERNEL) - 1)
    below = places.astype(int)
    return _KERNEL[below] + (places - below) * _SLOPES[below]


class Arrays:
    """Holds both arrays' vectors on a fine grid of sines, and the angles that they resolve."""

    def __init__(self, model: EchoModel) -> None:
        low, high = np.sin(np.radians(model.span_deg()))
        self.sines = np.linspace(low, high, _FINE_SINES)
        # Each takes sines, and gives (sines, R) or (sines, N).
        self.receive, self.transmit = (
            CubicSpline(self.sines, v) for v in model.at_sines(self.sines)
        )
        self.cell_deg, self.unambiguous_deg = self._resolution(float(abs(model.span_deg()).max()))

    def _resolution(self, span_deg: float) -> tuple[float, float]:
        """Finds the angle cell and limit of the receive array, as the transmit array adds only what
        the data lets it."""
        units = self.receive(self.sines)
        units /= np.linalg.norm(units, axis=1, keepdims=True)
        step = self.sines[1] - self.sines[0]
        middle = np.argmin(abs(self.sines))
        beam = abs(units @ units[middle].conj()) ** 2
        if beam.min() > 0.5:
            return math.nan, span_deg
        width = abs(np.flatnonzero(beam <= 0.5) - middle).min() * 2 * step / 0.886
        # The first angle, past the main lobe, that looks like the array's end.
        likeness = abs(units @ units[0].conj()) ** 2
        twins = np.flatnonzero(likeness > 0.999)
        twins = twins[twins > np.argmax(likeness <= 0.5)]
        twins = twins[twins <= twins[0] + width / step] if len(twins) else twins
        limit = degrees_of(twins[np.argmax(likeness[twins])] * step / 2) if len(twins) else 90
        return 2 * float(degrees_of(width / 2)), min(float(limit), span_deg)


_USUAL_FACTOR = 4  # samples a symbol


def _one_side(side: str, count: int, measured: tuple[Any, ...], factor: int | None) -> list[Any]:
    phases_deg, gains, delays = measured
    if phases_deg is None:
        return [np.ones(count), np.zeros(count)]
    if len(phases_deg) != count:
        raise ValueError(f"the calibration has {len(phases_deg)} {side} chains, not {count}")
    if any(delays) and factor is None:
        raise ValueError("the calibration's delays are in symbols: give samples_per_symbol too")
    turned = np.array(gains) / np.mean(gains) * np.exp(1j * np.radians(phases_deg))
    return [turned, np.array(delays) * (factor or 1)]


class Geometry:
    """Holds all that is known of the radar before any look. `settings` are the `Radar`'s."""

    def __init__(self, model: EchoModel, calibration: Calibration | None, settings: dict[str, Any]):
        self.sample_rate = settings["sample_rate"]
        self.full_scale = settings["full_scale"]
        self.room = Room(settings["room"]) if settings["room"] else None
        self.sample_m = LIGHT / 2 / self.sample_rate  # the range of one sample of delay
        self.carrier = settings["frequency"] / self.sample_rate  # in cycles a sample
        self._max_range_m = settings["max_range_m"]
        self.span = span = self._max_range_m / self.sample_m  # the longest delay wanted
        antennas = model.scene.num_antennas
        factor = settings["samples_per_symbol"]
        if antennas * span > MOST_COLUMNS or antennas * len(lags_for(span)) > MOST_COLUMNS:
            raise ValueError(
                f"max_range_m spans {span:.0f} samples, which is too many to cancel for "
                f"{antennas} antennas: antennas times (samples + 31) is at most {MOST_COLUMNS}"
            )
        known = calibration or Calibration(np.zeros(antennas))
        self.arrays = Arrays(model)
        if known.symbol_rate:  # Its delays then have a length in seconds.
            known = known.at_rate(self.sample_rate / (factor or _USUAL_FACTOR))
            factor = factor or _USUAL_FACTOR
        receive = known.receive_phases_deg, known.receive_gains, known.receive_delays
        self.chains = Chains(
            *_one_side("transmit", antennas, (known.phases_deg, known.gains, known.delays), factor),
            *_one_side("receive", model.num_receivers, receive, factor),
        )

    def without(self, receivers: np.ndarray) -> "Geometry":
        """Returns the same radar, which expects no echo on the receivers that are marked."""
        other = copy.copy(self)
        gains = self.chains.receive_gains * ~receivers
        other.chains = self.chains._replace(receive_gains=gains)
        return other

    def limits(self, bursts: int, interval: float, bandwidth: float) -> RadarLimits:
        wavelength = 2 * self.sample_m / self.carrier
        return RadarLimits(
            LIGHT / 2 / bandwidth,
            wavelength / (2 * bursts * interval),
            self.arrays.cell_deg,
            self._max_range_m,
            LIGHT / 2 * interval,
            wavelength / (4 * interval),
            self.arrays.unambiguous_deg,
        )
