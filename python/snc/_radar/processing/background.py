"""Parts a look's channel into what moves and what stands still, as a cube of each."""

import math

import numpy as np

from .cancellation import Channel, strong_courses
from .constants import CHANCE, NEAR_CELLS, STILL_UNDER_LEAKAGE, STILL_UNDER_STRONGEST, UNUSABLE
from .cube import Cube
from .doppler import Doppler, opposite
from .geometry import Geometry
from .waveform import times


def _flutter(channel: Channel, moving: np.ndarray, doppler: Doppler, delay: float) -> np.ndarray:
    """Gives further rows for `channel.noisy`, for the chains' gains that change between bursts.

    Such a change scales one chain's part of the background. Unlike a moving target, it has as much
    power at a negative Doppler shift as at the positive one, so the weaker of the two measures it.
    """
    waveform, still = channel.waveform, channel.values.mean(axis=0)
    if np.linalg.norm(moving) ** 2 > len(moving) * np.linalg.norm(still) ** 2:
        return channel.noisy[:0]  # Such a mean is only what the moving echoes have left in it.
    by_receiver = still * np.eye(len(still), dtype=np.float32)[..., None]
    parts = np.concatenate([by_receiver, waveform.by_antenna(still)[1:]])
    near = waveform.basis_about(delay, NEAR_CELLS)
    leakage = times(parts, near.conj().T) @ near  # It may drift apart from the rest.
    directions = np.linalg.qr(np.reshape([leakage, parts - leakage], (2 * len(parts), -1)).T)[0].T

    gains = moving @ directions.conj().T
    gains -= np.average(gains, axis=0, weights=doppler.taper)
    noise = np.mean(doppler.taper**2) * np.linalg.eigvalsh(channel.noise)[-1]
    spectra = doppler.spectrum(gains * doppler.taper[:, None] / math.sqrt(noise))
    sizes = np.linalg.norm(spectra, axis=1, keepdims=True)
    weaker = np.where(sizes <= opposite(sizes), spectra, opposite(spectra))
    strengths, mixes = np.linalg.eigh(weaker.T @ weaker.conj())
    edge = np.sqrt([doppler.bins, 2 * len(directions), -math.log(CHANCE)]).sum() ** 2
    # A slow drift has all its energy at one speed, so all of that counts as the variance.
    rows = (mixes * np.sqrt(abs(strengths)))[:, strengths > edge].T @ directions
    return rows.reshape(-1, *still.shape)


def moving_cube(geometry: Geometry, channel: Channel, slots: np.ndarray, delay: float) -> Cube:
    """`slots` are the bursts' times, and `delay` is the lag of range 0."""
    doppler = Doppler(slots - slots[0])
    moving = (channel.values - channel.values.mean(axis=0)).reshape(len(slots), -1)
    courses = strong_courses(moving, np.linalg.eigvalsh(channel.noise)[-1])
    drifting = courses[:, doppler.drifts(courses)]
    moving -= drifting @ (drifting.conj().T @ moving)
    noisy = np.concatenate([channel.noisy, _flutter(channel, moving, doppler, delay)])
    values = moving.reshape(channel.values.shape)
    return Cube(geometry, channel._replace(values=values, noisy=noisy), doppler, delay)


def still_cube(
    geometry: Geometry, channel: Channel, delay: float, threshold: float
) -> tuple[Cube, float]:
    """The background as a cube of one bin, in which the leakage counts as noise.

    It is so far above the noise that the model's errors limit what can be listed. So the noise is
    taken to be higher, by the factor that is returned too.
    """
    still = channel.values.mean(axis=0, keepdims=True) * math.sqrt(len(channel.values))
    near = channel.waveform.basis_about(delay, (-1 / 8, 0, 1 / 8))
    whole, beyond = (np.linalg.norm(x) ** 2 for x in (still, still - still @ near.conj().T @ near))
    floor = max(whole * STILL_UNDER_LEAKAGE, beyond * STILL_UNDER_STRONGEST)
    scale = max(floor / np.diag(channel.noise).real.mean() / threshold, 1)
    leakage = UNUSABLE * np.kron(np.eye(still.shape[1]), near).reshape(-1, *still.shape[1:])
    raised = channel._replace(values=still, noise=scale * channel.noise, noisy=leakage)
    return Cube(geometry, raised, Doppler(np.zeros(1, int)), delay), scale
