"""The transmit and receive chains together, from the radar's own looks.

The chains' delays show on the leakage. Their gains and phases need a path whose geometry is known:
equal cables, or the strongest moving target, at a given angle.
"""

import copy
import dataclasses
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._calibration import Calibration, phases_and_gains, shared_gains
from ..._runtime.blas import one_thread
from ..echo_model import EchoModel
from ..pairing import LookSamples
from ..radar import Radar
from .constants import AGREED_DEG, CALIBRATED, DRIFT_CELLS, MISFIT, USABLE_REFERENCE
from .detection.background import moving_cube
from .detection.cube import Cube
from .detection.scatterers import Scatterer, single_scatterer
from .detector import Prepared, prepare
from .geometry import Chains, Geometry
from .preparation.alignment import peak_delay
from .preparation.screening import silent_receivers


class _Measured(NamedTuple):
    gains: np.ndarray  # (R, N), of each pair of chains
    delays: np.ndarray
    energy: float  # over the noise, on all paths together
    misfit: float  # the share of that which chains in series do not explain


def _on_leakage(look: Prepared, reach: int) -> _Measured:
    """Returns each pair's strongest path within `reach` samples of range 0."""
    channel = look.channel
    waveform = look.channel.waveform
    still = channel.values.mean(axis=0)
    taps = waveform.taps_of(still).reshape(len(still), waveform.antennas, -1)
    spectra = fft.fft(taps, len(waveform.spectrum)) * waveform.spectrum
    near = np.flatnonzero(abs(waveform.lags - look.alignment.delay) <= reach)
    peaks = near[np.argmax(abs(fft.ifft(spectra)[..., near]), axis=-1)]
    rows = zip(spectra.reshape(peaks.size, 1, -1), peaks.ravel(), strict=True)
    delays = np.reshape([peak_delay(*row) for row in rows], peaks.shape)
    delays = delays.mean(axis=0) + delays.mean(axis=1, keepdims=True) - delays.mean()
    gains = (spectra * Chains.delaying(-delays, spectra.shape[2])).sum(axis=-1)
    energy = len(look.slots) * np.linalg.norm(still) ** 2 / np.diag(channel.noise).real.mean()
    strengths = np.linalg.svd(gains, compute_uv=False) ** 2
    return _Measured(gains, delays - delays.mean(), energy, strengths[1:].sum() / strengths.sum())


def _strongest_mover(cube: Cube) -> Scatterer:
    """The chains' phases are unknown, so it is first found with its paths added in power."""
    delays = np.arange(0, cube.geometry.span + 1, cube.cell / 4)
    energies = (abs(cube.correlations(cube.values) @ cube.kernels(delays).T) ** 2).sum(axis=(1, 2))
    cells = abs(fft.fftfreq(len(energies), 1 / len(energies)))
    energies[cells < min(DRIFT_CELLS, len(energies) / 4)] = 0
    speed, nearest = np.unravel_index(np.argmax(energies), energies.shape)
    found = single_scatterer(cube, cube.values[speed], delays[nearest])
    for _ in range(3):  # All its speeds then count, each by its strength.
        signature = cube.signatures(found.paths, cube.kernels(found.delay))
        history = cube.values @ signature.conj()
        history *= abs(history) ** 2 > MISFIT * abs(history[speed]) ** 2
        found = single_scatterer(
            cube, history.conj() @ cube.values / np.linalg.norm(history), found.delay
        )
    return found


def _phases_of(calibration: Calibration) -> np.ndarray:
    return np.exp(1j * np.radians(np.r_[calibration.phases_deg, calibration.receive_phases_deg]))


class ChainMeter:
    """Calibrates on the strongest moving target, which is at `angle_deg`. None means equal cables,
    from all transmitters through a combiner and a splitter to all receivers.
    """

    def __init__(self, radar: Radar, angle_deg: float | None) -> None:
        settings = radar.settings()
        self._factor = settings["samples_per_symbol"]
        if self._factor is None:
            raise ValueError("to calibrate, the radar needs samples_per_symbol")
        scene = settings.pop("scene").replace(element_gains=None)
        model = EchoModel(scene, "monostatic", settings["receive_positions"])
        self._geometry = Geometry(model, None, settings)
        self._toward = None if angle_deg is None else np.outer(*model.vectors(angle_deg))
        self._measured: list[_Measured] = []

    @one_thread()
    def add(self, samples: LookSamples) -> Calibration | None:
        """Returns the result once the looks so far make it good to a degree or two."""
        if any(silent := silent_receivers(samples.echoes)):
            raise ValueError(f"receiver {np.argmax(silent)} hears nothing at all: connect it")
        look = prepare(self._geometry, samples, None)
        measured = _on_leakage(look, 2 * self._factor)
        if self._toward is not None:
            measured = self._on_mover(look, measured.delays, self._toward)
        per_path = measured.energy / measured.gains.size
        if per_path < USABLE_REFERENCE:
            raise ValueError(
                "no moving target is seen well enough: come nearer, or raise the gains"
            )
        powers = abs(measured.gains) ** 2
        if per_path * powers.min() < USABLE_REFERENCE * powers.mean():
            raise ValueError("the reference is too weak on some chain: raise the gains")
        if measured.misfit > 2 * MISFIT + 2 / per_path:
            raise ValueError("the reference arrives by more than one path")
        self._measured.append(measured)
        per_chain = sum(each.energy for each in self._measured) / max(measured.gains.shape)
        if len(self._measured) < 2 or per_chain < CALIBRATED:
            return None
        # A wall's images add errors that change as the walker moves, so the looks must agree too.
        result = self._combined(self._measured)
        each = [_phases_of(self._combined([one])) for one in self._measured]
        scatter_deg = np.angle(each / _phases_of(result), deg=True).std(axis=0, ddof=1).max()
        return result if scatter_deg / len(each) ** 0.5 < AGREED_DEG else None

    def _on_mover(self, look: Prepared, delays: np.ndarray, toward: np.ndarray) -> _Measured:
        geometry = copy.copy(self._geometry)
        known = {"transmit_delays": delays.mean(axis=0), "receive_delays": delays.mean(axis=1)}
        geometry.chains = geometry.chains._replace(**known)
        found = _strongest_mover(
            moving_cube(geometry, look.channel, look.slots, look.alignment.delay)
        )
        return _Measured(
            found.paths / toward, delays, found.energy, found.rest / (found.energy + found.rest)
        )

    def _combined(self, measured: list[_Measured]) -> Calibration:
        gains, delays, energies, _ = map(np.array, zip(*measured, strict=True))
        rows = gains.reshape(len(gains), -1)
        rows *= (np.sqrt(energies) / np.linalg.norm(rows, axis=1))[:, None]
        receive, _, transmit = np.linalg.svd(shared_gains(rows).reshape(gains.shape[1:]))
        in_symbols = np.average(delays, axis=0, weights=energies) / self._factor
        fields = []
        for chains, axis in (transmit[0], 0), (receive[:, 0], 1):
            fields += [*phases_and_gains(chains), in_symbols.mean(axis=axis)]
        rate = self._geometry.sample_rate / self._factor
        return dataclasses.replace(Calibration(*fields), symbol_rate=rate)
