"""Measures the transmit and receive chains together, from the radar's own looks."""

import numpy as np
from scipy import fft

from .._calibration import Calibration
from .detector import Detector
from .echo_model import EchoModel
from .leakage import peak_delay, whitener
from .look import Look
from .pairing import LookSamples
from .radar import Radar
from .spectra import cross_spectra

_USABLE = 15  # the weakest path's energy over the noise, in a look
_ENOUGH = 400  # the weakest chain's, over all its paths and looks
_FEWEST_LOOKS = 2
_MOST_MISFIT = 0.05  # of the paths' energy, that chains in series may leave unexplained


def _strongest_mover(look: Look, correlations: np.ndarray, noise: np.ndarray) -> tuple[int, float]:
    """Its lag and turn. The chains' phases are unknown, so the paths add in power."""
    count = int(look.slots[-1]) + 1
    turns = 2 * np.pi * fft.fftfreq(4 * count)
    turns = turns[abs(turns) > 2 * np.pi * min(1.5 / count, 0.25)]
    courses = np.exp(-1j * np.outer(turns, look.times)).astype(np.complex64)
    by_turn = whitener(look.covariance).astype(np.complex64) @ np.tensordot(
        courses, correlations, 1
    )
    energies = np.einsum("trnk,r->tk", abs(by_turn) ** 2, 1 / noise)
    turn, lag = np.unravel_index(np.argmax(energies), energies.shape)
    if energies[turn, lag] < 2 * look.receivers * look.antennas + 30:
        raise ValueError("no moving target is seen")
    return int(look.lags[lag]), float(turns[turn])


class ChainMeter:
    """angle_deg: that of the strongest moving target. None means equal cables, from all
    transmitters through a combiner and a splitter to all receivers.
    """

    def __init__(self, radar: Radar, angle_deg: float | None) -> None:
        settings = radar.settings()
        self._factor = settings["samples_per_symbol"]
        if self._factor is None:
            raise ValueError("to calibrate, the radar needs samples_per_symbol")
        scene = settings.pop("scene").replace(element_gains=None)
        model = EchoModel(scene, "monostatic", settings["receive_positions"])
        self._detector = Detector(model, **settings | {"calibration": None})
        self._on_cables = angle_deg is None
        self._geometry = 1 if angle_deg is None else np.outer(*model.vectors(angle_deg))
        self._measured: list[tuple[float, np.ndarray, np.ndarray]] = []

    def add(self, samples: LookSamples) -> Calibration | None:
        """Returns the result once the looks so far make it good to a degree or two."""
        arrays = samples.sent, samples.echoes, samples.interval, samples.slots
        energy, gains, delays = self._detector.on_sound_bursts(self._paths, *arrays, None)[0]
        if energy < _USABLE:
            raise ValueError("the reference is too weak on some chain: raise the gains")
        strengths = np.linalg.svd(gains, compute_uv=False) ** 2
        if strengths[1:].sum() > (_MOST_MISFIT + 2 / energy) * strengths[0]:
            raise ValueError("the reference arrives by more than one path")
        self._measured.append((energy, gains / self._geometry, delays))
        energies = np.array([energy for energy, _, _ in self._measured])
        if len(energies) < _FEWEST_LOOKS or energies.sum() * min(gains.shape) < _ENOUGH:
            return None
        return self._combined(energies)

    def _paths(self, look: Look) -> tuple[float, np.ndarray, np.ndarray]:
        """The weakest path's energy, and every path's gain and delay, (R, N)."""
        known = self._detector.explanation_of(look)
        nothing = known.filters
        (spectra, noise, _), correlations = known.leftover()
        if self._on_cables:
            spectra, delay, turn = look.leftover(nothing).spectra, 0, 0.0
        else:
            delay, turn = _strongest_mover(look, correlations, np.diag(noise).real)
        steady = spectra * np.exp(-1j * turn * look.times).astype(np.complex64)[:, None, None]

        # Least squares at each frequency tells the antennas apart.
        own = cross_spectra(look.sent, look.sent).transpose(2, 0, 1).astype(complex)
        inverse = np.linalg.inv(own + 1e-7 * abs(own).max() * np.eye(look.antennas))
        weights = 1 / np.einsum("fnn->nf", inverse).real
        paths = np.einsum("rmf,fmn->rnf", cross_spectra(steady, look.sent), inverse) * weights

        near = np.flatnonzero(abs(look.lags - delay) <= 2 * self._factor)
        peaks = near[np.argmax(abs(fft.ifft(paths)[..., near]), axis=-1)]
        rows = zip(paths.reshape(peaks.size, 1, -1), peaks.ravel(), strict=True)
        delays = np.reshape([peak_delay(*row) for row in rows], peaks.shape)
        delays = delays.mean(axis=0) + delays.mean(axis=1, keepdims=True) - delays.mean()
        turns = np.exp(2j * np.pi * delays[..., None] * fft.fftfreq(paths.shape[-1]))
        gains = (paths * turns).sum(axis=-1) / weights.sum(axis=-1)
        energies = abs(gains) ** 2 * weights.mean(axis=-1) / np.diag(noise).real[:, None]
        return float(energies.min()), gains, delays - delays.mean()

    def _combined(self, energies: np.ndarray) -> Calibration:
        # Each look has its own common phase; the first singular vector is what they share.
        looks = np.array([gains / np.linalg.norm(gains) for _, gains, _ in self._measured])
        weighted = looks.reshape(len(looks), -1) * np.sqrt(energies)[:, None]
        shared = np.linalg.svd(weighted, full_matrices=False)[2][0].reshape(looks.shape[1:])
        receive, _, transmit = np.linalg.svd(shared)
        delays = np.average([delays for _, _, delays in self._measured], axis=0, weights=energies)
        fields = []
        for chains, axis in (transmit[0], 0), (receive[:, 0], 1):
            phases_deg = np.degrees(np.angle(chains / chains[0]))
            fields += [phases_deg, abs(chains) * np.sqrt(len(chains))]
            fields.append(delays.mean(axis=axis) / self._factor)
        return Calibration(*fields)
