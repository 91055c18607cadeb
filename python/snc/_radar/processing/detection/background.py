"""A look's channel as two cubes, of what moves and of what stands still."""

import math

import numpy as np

from ..constants import (
    CHANCE,
    JITTER,
    NEAR_CELLS,
    STILL_UNDER_LEAKAGE,
    STILL_UNDER_STRONGEST,
    UNUSABLE,
)
from ..geometry import Geometry
from ..preparation.cancellation import Channel, strong_histories
from ..preparation.waveform import Waveform, times
from .cube import Cube
from .doppler import Doppler, opposite


def _by_chain(waveform: Waveform, channel: np.ndarray) -> np.ndarray:
    """Returns (R + N - 1, size): each chain's part of a channel. Antenna 0's is what remains."""
    by_receiver = channel * np.eye(len(channel), dtype=np.float32)[..., None]
    return np.concatenate([by_receiver, waveform.by_antenna(channel)[1:]]).reshape(-1, channel.size)


def _two_sided(
    channel: Channel, moving: np.ndarray, doppler: Doppler, directions: np.ndarray
) -> np.ndarray:
    """Returns rows for the change along orthonormal `directions` that shows at opposite speeds."""
    gains = moving @ directions.conj().T
    gains -= np.average(gains, axis=0, weights=doppler.taper)
    noise = np.mean(doppler.taper**2) * np.linalg.eigvalsh(channel.noise)[-1]
    spectra = doppler.spectrum(gains * doppler.taper[:, None] / math.sqrt(noise))
    sizes = np.linalg.norm(spectra, axis=1, keepdims=True)
    weaker = np.where(sizes <= opposite(sizes), spectra, opposite(spectra))
    strengths, mixes = np.linalg.eigh(weaker.T @ weaker.conj())
    edge = np.sqrt([doppler.bins, 2 * len(directions), -math.log(CHANCE)]).sum() ** 2
    # A slow drift has all its energy at one speed, so all of that counts as the variance.
    return (mixes * np.sqrt(abs(strengths)))[:, strengths > edge].T @ directions


def _gain_noise(channel: Channel, moving: np.ndarray, doppler: Doppler, delay: float) -> np.ndarray:
    """Gives further rows for `channel.noisy`, for gains and timing that change between bursts.

    Such a change scales one chain's part of the background, or delays all of it. Unlike a moving
    target, it has as much power at a negative Doppler shift as at the positive one, so the weaker
    of the two measures it.
    """
    waveform = channel.waveform
    still = channel.values.mean(axis=0)
    if np.linalg.norm(moving) ** 2 > len(moving) * np.linalg.norm(still) ** 2:
        return channel.noisy[:0]  # Such a mean is only what the moving echoes have left in it.
    near = waveform.basis_about(delay, NEAR_CELLS)
    nearest = times(still, near.conj().T) @ near  # The leakage may drift apart from the rest.
    leakage = _by_chain(waveform, nearest)
    beyond = _by_chain(waveform, still - nearest)
    jitter = [(waveform.delayed(still, lag) - still).ravel() for lag in (-JITTER, JITTER)]
    directions = np.linalg.qr(np.vstack([leakage, beyond, *jitter]).T)[0].T

    rows, by_timing = (
        _two_sided(channel, moving, doppler, each) for each in np.split(directions, [-len(jitter)])
    )
    # What a chain does to the leakage it may do to the walls too, though they show it far less.
    by_chain = rows @ np.linalg.pinv(leakage, 1e-3)
    return np.vstack([rows, by_chain @ beyond, by_timing]).reshape(-1, *still.shape)


def _drift(channel: Channel, moving: np.ndarray, doppler: Doppler) -> np.ndarray:
    """Returns the part of (bursts, size) that comes from still echoes which drift.

    Their signatures show in the strong histories that go nowhere. All slow change in those goes.
    """
    histories = strong_histories(moving, np.linalg.eigvalsh(channel.noise)[-1])
    signatures = np.linalg.qr(moving.T @ histories[:, doppler.drifts(histories)].conj())[0]
    slow = doppler.slow_histories()
    return (slow @ (slow.T @ moving @ signatures.conj())) @ signatures.T


def moving_cube(geometry: Geometry, channel: Channel, slots: np.ndarray, delay: float) -> Cube:
    """`slots` are the bursts' times, and `delay` is the lag of range 0."""
    doppler = Doppler(slots - slots[0])
    moving = (channel.values - channel.values.mean(axis=0)).reshape(len(slots), -1)
    moving -= (drift := _drift(channel, moving, doppler))
    noisy = np.concatenate([channel.noisy, _gain_noise(channel, moving, doppler, delay)])
    values = moving.reshape(channel.values.shape)
    cancelled = channel._replace(values=values, noisy=noisy)
    return Cube(geometry, cancelled, doppler, delay, drift.reshape(values.shape))


def still_cube(
    geometry: Geometry, channel: Channel, delay: float, threshold: float
) -> tuple[Cube, float]:
    """Returns the background as a cube of one bin, in which the leakage counts as noise.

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
