"""The faults of real transmit chains and receivers."""

import dataclasses
from typing import Any

import numpy as np

from .._calibration import Calibration
from .._flowgraph.extension import native_blocks
from .._link.air.resampling import StreamResampler
from .._runtime import arguments as args
from .._runtime.reprs import short_repr

_LARGEST = {
    "chain_phase_deg": 180,
    "chain_gain_db": 20,
    "chain_delay": 0.45,
    "saturation": 1e12,
    "frequency_offset": 0.5,
    "timing_offset": 1000,
    "clock_ppm": 1000,
    "phase_noise": 1,
    "doppler": 0.01,
    "delay_spread": 2,
    "notch": 0.05,
}


@dataclasses.dataclass(frozen=True)
class Impairments:
    """Gives the limits within which each chain's and each user's faults are drawn, uniformly.

    Times are in symbols and frequencies in cycles per symbol. Zero turns a fault off.

    chain_phase_deg, chain_gain_db, chain_delay: either way from nominal.
    saturation: the amplifiers' limit in sample units (Rapp's model, smoothness 2).
    frequency_offset, clock_ppm: either way. A user with a frequency offset also has a random phase.
    timing_offset: from 0 to this.
    phase_noise: the standard deviation of each symbol's random step, in radians.
    doppler: the largest shift of a moving user, among scatterers that lie all around.
    seed: fixes the chains, so blocks given equal impairments simulate the same transmitter.
    delay_spread: the RMS delay of multipath with an exponential profile; not drawn.
    notch: the corner of each receiver's DC filter; not drawn.
    """

    chain_phase_deg: float = 0
    chain_gain_db: float = 0
    chain_delay: float = 0
    saturation: float = 0
    frequency_offset: float = 0
    timing_offset: float = 0
    clock_ppm: float = 0
    phase_noise: float = 0
    doppler: float = 0
    seed: int = 0
    delay_spread: float = 0
    notch: float = 0

    def __post_init__(self) -> None:
        for name, largest in _LARGEST.items():
            args.real(name, getattr(self, name), 0, largest)
        args.whole("seed", self.seed, 0, 2**64 - 1)

    def __repr__(self) -> str:
        return short_repr(self)

    def chains(self, num_antennas: int, num_receivers: int = 0) -> Calibration:
        """Returns the true `Calibration` of `num_antennas` transmit and `num_receivers` receive
        chains. Only the differences between chains matter."""
        receive = self._drawn(num_receivers, 9) if num_receivers else ()
        fields: tuple[Any, ...] = (*self._drawn(num_antennas, 2), *receive)
        return Calibration(*fields)

    def _drawn(self, count: int, stream: int) -> tuple[np.ndarray, ...]:
        rng = np.random.default_rng([int(self.seed), stream])
        phases, gains, delays = rng.uniform(-1, 1, (3, count))
        return (
            phases * self.chain_phase_deg,
            10 ** (gains * self.chain_gain_db / 20),
            (delays - delays.mean()) * self.chain_delay,
        )


def samples_per_symbol_at(block: Any, given: int | None) -> int:
    """Impairments count symbols. Unless `given`, a running block takes the rate of its feeders."""
    found = (
        native_blocks.Feed(block.to_basic_block()).samples_per_symbol if given is None else given
    )
    return args.whole("samples_per_symbol", found, 1, 64)


def saturated(samples: np.ndarray, limit: float) -> np.ndarray:
    if not limit:
        return samples
    return samples / np.sqrt(np.sqrt(1 + np.square(np.square(abs(samples) / limit))))


class TransmitChains:
    """Turns the (N, items) samples that a radio is given into what its antennas radiate."""

    def __init__(self, faults: Impairments, num_antennas: int, samples_per_symbol: int) -> None:
        truth = faults.chains(num_antennas)
        gains = truth.gains * np.exp(1j * np.radians(truth.phases_deg))
        self._gains = gains.astype(np.complex64)[:, None]
        self._saturation = faults.saturation
        starts = -np.array(truth.delays) * samples_per_symbol
        self._delay = StreamResampler(starts, np.ones(num_antennas)) if starts.any() else None

    def push(self, samples: np.ndarray) -> np.ndarray:
        samples = saturated(samples, self._saturation) * self._gains
        return self._delay.push(samples) if self._delay else samples


class UserRadio:
    """Turns what reaches one user's antenna into what that user's own clock samples."""

    def __init__(self, faults: Impairments, samples_per_symbol: int, seed: list[int]) -> None:
        self._rng = np.random.default_rng(seed)
        frequency, timing, clock, phase = self._rng.uniform(-1, 1, 4)
        self._frequency = 2 * np.pi * frequency * faults.frequency_offset / samples_per_symbol
        self._phase = np.pi * phase * bool(faults.frequency_offset)
        self._step_deviation = faults.phase_noise / np.sqrt(samples_per_symbol)
        self._pole = np.exp(-2 * np.pi * faults.notch / samples_per_symbol)
        self._dc = np.zeros(1, complex)
        start = -abs(timing) * faults.timing_offset * samples_per_symbol
        step = 1 + clock * faults.clock_ppm * 1e-6
        self._sampler = (
            StreamResampler(np.array([start]), np.array([step])) if start or step != 1 else None
        )

    def push(self, samples: np.ndarray) -> np.ndarray:
        samples = self._mixed(self._sampler.push(samples[None])[0] if self._sampler else samples)
        if self._pole < 1 and samples.size:
            from scipy.signal import lfilter

            samples, self._dc = lfilter([1, -1], [1, -self._pole], samples, zi=self._dc)
        return samples

    def _mixed(self, samples: np.ndarray) -> np.ndarray:
        if not (self._frequency or self._step_deviation) or samples.size == 0:
            return samples
        steps = self._frequency + self._step_deviation * self._rng.standard_normal(len(samples))
        phases = np.cumsum(np.append(self._phase, steps))[1:]
        self._phase = phases[-1]
        return samples * np.exp(1j * phases)
