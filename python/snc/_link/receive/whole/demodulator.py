"""The demodulator of bursts that were precoded whole.

It has no equaliser for the payload, which would undo what was precoded. It only has to read each
symbol at the instant that the transmitter aimed at. So every estimate of the paths is timed to
match the one before, and both ends take that instant from the same estimate.
"""

import math

import numpy as np

from ...._runtime.blas import one_thread
from ...._runtime.extension import native
from ...air.burst import BurstFormat
from ...air.delay_grid import vertex_of
from ...air.waveform import as_heard, noise_correlation
from ..demodulator import Acquisition, Burst, Demodulator, SampleClock
from .header import HeaderReader
from .pilots import PilotTracker
from .sounder import Sounder, Sounding, through_paths

_STEPS = 8  # to a symbol, at which a timing is tried
_LARGEST_CLOCK_ERROR = 1e-4
_PREAMBLE_FREQUENCY_ERROR = 0.04  # radians per symbol, at most
_LIKENESS = 0.5  # of a sounding's energy, that the last paths must explain to be followed
_PROFILE_MEMORY = 8  # bursts


class WholeDemodulator(Demodulator):
    """An origin is the sample at which a burst's first symbol arrives along delay 0 of the grid."""

    def __init__(self, burst: BurstFormat, max_offset: float) -> None:
        super().__init__(burst, max_offset)
        layout = self._layout
        self._grid = layout.grid
        # In symbols: a preamble is sighted along any path, and the clocks drift apart after it.
        self._drift = 1 + math.ceil(_LARGEST_CLOCK_ERROR * layout.length)
        self._earliest = math.ceil(burst.max_delay) + 1 + self._drift
        self.margin += self._earliest * self._factor
        last_read = layout.sounding_heard[-1] + self._drift + 2
        self.burst_span = int(last_read) * self._factor + self.filter.taps // 2
        with one_thread():
            waveforms = as_heard(burst, layout.template)
            noise = noise_correlation(burst)
            self._sounder = Sounder(waveforms, layout.sounding_heard, self._grid, noise)
            self._header_reader = HeaderReader(burst)
        by_path = through_paths(waveforms, layout.preamble_heard, self._grid)
        self._preamble = by_path.reshape(len(by_path), -1)
        self._whitening = np.linalg.cholesky(self._sounder.errors)
        self._clock = SampleClock(self._factor, layout.length)
        self._pilots = PilotTracker(layout)
        self._last: Sounding | None = None  # with the whole frequency offset
        self._profile = np.zeros_like(self._whitening)
        self._burst: Burst | None = None

    def demodulate(self, samples: np.ndarray, acquired: Acquisition) -> Burst | None:
        samples, start = self._derotated(samples, acquired)
        removed = 2 * np.pi * acquired.frequency
        with one_thread():
            for find in (self._follow, self._search):
                found = find(samples, start, removed)
                if found and (burst := self._read(samples, start, *found)):
                    self._last = found[1]._replace(frequency=found[1].frequency + removed)
                    self._burst = burst
                    return burst
        self._clock.note_failure()
        return None

    def _heard(self, samples: np.ndarray, origin: float, position: float, count: int) -> np.ndarray:
        """Reads `count` half symbols from a position on."""
        step = self._clock.step
        return self.filter.read(samples, origin + position * step, step / 2, count).astype(complex)

    def _shifted(
        self, samples: np.ndarray, origin: float, positions: np.ndarray, symbols: int, steps: int
    ) -> np.ndarray:
        """Returns what is heard at these positions, in a column for each origin from this one to
        `symbols` later, at `steps` to a symbol."""
        step = self._clock.step
        length = (len(positions) * 2 - 1) * (steps // 2) + 1
        fine = self.filter.read(
            samples, origin + positions[0] * step, step / steps, length + symbols * steps
        )
        windows = np.lib.stride_tricks.sliding_window_view(fine.astype(complex), length)
        return np.ascontiguousarray(windows[:, :: steps // 2].T)

    def _matched_origin(
        self, samples: np.ndarray, start: float, positions: np.ndarray, expected: np.ndarray
    ) -> tuple[float, float]:
        """Returns the origin at which the samples are most like `expected`, and the share of their
        energy that it then explains."""
        earliest = start - self._earliest * self._clock.step
        heard = self._shifted(
            samples, earliest, positions, self._earliest + self._drift + 1, _STEPS
        )
        energies = np.einsum("ts,ts->s", heard.view(float), heard.view(float)).reshape(-1, 2).sum(1)
        shares = abs(expected.conj() @ heard) ** 2 / (
            energies * np.vdot(expected, expected).real + 1e-300
        )
        best = 1 + int(shares[1:-1].argmax())
        shift = best + vertex_of(shares[best - 1 : best + 2])
        return earliest + shift * self._clock.step / _STEPS, shares[best]

    def _follow(
        self, samples: np.ndarray, start: float, removed: float
    ) -> tuple[float, Sounding] | None:
        """Returns the origin and paths that continue the last burst's, if still on the grid."""
        if not self._last:
            return None
        sounder = self._sounder
        positions = self._layout.sounding_heard
        frequency = self._last.frequency - removed
        expected = sounder.derotated(sounder.expected(self._last.gains), -frequency)
        origin, share = self._matched_origin(samples, start, positions, expected)
        # The antennas' sequences are not quite orthogonal, so a change in the paths biases that.
        rough = sounder.fit(self._heard(samples, origin, positions[0], sounder.count), frequency)
        origin += self._grid.lag(rough.gains, self._last.gains) * self._clock.step
        heard = self._shifted(samples, origin - self._clock.step, positions, 2, 2)
        sounding = sounder.fit(heard[:, 2], rough.frequency)
        beside = sounder.noise_powers(sounder.derotated(heard[:, ::4], sounding.frequency)).min()
        explicable = 1 - sounding.noise_power / (np.mean(abs(heard[:, 2]) ** 2) + 1e-50)
        holds = share > _LIKENESS * explicable and beside > sounding.noise_power / 2
        return (origin, sounding) if holds else None

    def _search(self, samples: np.ndarray, start: float, removed: float) -> tuple[float, Sounding]:
        """Gives the origin that puts the paths in the middle of the grid, whatever came before."""
        sounder = self._sounder
        positions = self._layout.sounding_heard
        earliest = start - self._earliest * self._clock.step
        heard = self._shifted(samples, earliest, positions, self._earliest + self._drift + 1, 2)
        spacing = 2 / len(positions)
        reach = math.ceil(_PREAMBLE_FREQUENCY_ERROR / spacing)
        frequency = min(
            np.arange(-reach, reach + 1) * spacing,
            key=lambda tried: sounder.noise_powers(sounder.derotated(heard[:, ::2], tried)).min(),
        )
        for _ in range(2):
            noise_powers = sounder.noise_powers(sounder.derotated(heard, frequency))
            fitting = np.flatnonzero(noise_powers < 1.25 * noise_powers.min())
            shift = fitting[len(fitting) // 2]
            frequency = sounder.fit(heard[:, shift], frequency).frequency
        self._profile[:] = 0
        return earliest + shift * self._clock.step / 2, sounder.fit(heard[:, shift], frequency)

    def _read(
        self, samples: np.ndarray, start: float, origin: float, sounding: Sounding
    ) -> Burst | None:
        layout = self._layout
        reader = self._header_reader
        gains, error = self._denoised(sounding)
        times = reader.first + np.arange(reader.count) / 2 - layout.sounded_at + 0.25
        heard = self._heard(samples, origin, reader.first, reader.count)
        heard *= np.exp(-1j * sounding.frequency * times)
        if not (header := reader.read(heard, gains, sounding.noise_power)):
            return None
        expected = self._preamble @ gains.ravel()
        expected *= np.exp(0.5j * sounding.frequency * np.arange(len(expected)))
        at_preamble, _ = self._matched_origin(samples, start, layout.preamble_heard, expected)
        anchor = origin + layout.sounded_at * self._clock.step
        between = layout.sounded_at - layout.preamble_heard.mean()
        step = self._clock.blended(self._clock.step + (origin - at_preamble) / between)
        self._clock.accept(step)
        first = anchor - layout.sounded_at * step
        _, noise_power, frequency = sounding
        return Burst(header, gains.ravel(), noise_power, error, samples, first, step, frequency)

    def _denoised(self, sounding: Sounding) -> tuple[np.ndarray, float]:
        """Returns the gains after a Wiener filter over the delays, and each coordinate's variance.

        Most rooms fill only some of the grid, in the same way for every antenna and burst.
        """
        white = np.linalg.solve(self._whitening, self._grid.coordinates(sounding.gains))
        seen = white @ white.conj().T / white.shape[1]
        self._profile += (seen - self._profile) / (_PROFILE_MEMORY if self._profile.any() else 1)
        powers, vectors = np.linalg.eigh(self._profile)
        kept = np.clip(1 - sounding.noise_power / np.maximum(powers, 1e-300), 0.01, 1)
        coloured = self._whitening @ vectors * kept
        error = sounding.noise_power * np.sum(abs(coloured) ** 2) / len(kept)
        return self._grid.modes @ coloured @ (vectors.conj().T @ white), float(error)

    def strength(self, burst: Burst) -> float:
        return float(np.sum(abs(self._grid.coordinates(self._gains(burst.channel))) ** 2))

    def _gains(self, channel: np.ndarray) -> np.ndarray:
        return channel.reshape(len(self._grid.delays), -1)

    def strongest_start(self, burst: Burst) -> float:
        return (
            burst.first_sample + self._grid.reading_delay(self._gains(burst.channel)) * burst.step
        )

    def payload(self, used: np.ndarray) -> tuple[np.ndarray, float]:
        assert self._burst
        burst = self._burst
        layout = self._layout
        first = burst.first_sample + self._grid.reading_delay(self._gains(used)) * burst.step
        symbols = self.filter.read(burst.samples, first, burst.step, layout.header[0])
        payload, error = self._pilots.phase_corrected(
            native.rotate(symbols, -burst.residual_frequency)
        )
        # An error in phase moves symbols straight across their edges, not half along them.
        return payload, burst.noise_power + 2 * min(error, 0.1) * float(np.mean(abs(payload) ** 2))
