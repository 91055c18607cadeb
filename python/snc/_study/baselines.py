"""Our own versions of other designs, for comparison. All keep a constant modulus."""

from typing import Any

import numpy as np

from .._burst.precode import burst_symbols, margins_of
from .._burst.solver import phases_of
from .._burst.taps import Sampling
from .._files.loaders import as_channel, as_multipath
from .._options import PrecoderOptions
from .._precode import matched, thresholds_of
from .._runtime import arguments as args
from .._scene import Scene, model_of
from .._symbols import orders_for
from .splitting import Margins, ladmm, mm_neadmm, pdd_mm_bcd

_TARGET_LEVELS = (1.02, 1.3, 1.7, 2.3, 3.2)  # over the tips of the safe regions
_SWEEPS = 12


def per_slot(channel: Any, symbols: Any, coherence: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Returns (T, U, N) channels and (T, U) unit symbols, with zeros in both for an idle user."""
    channel = np.atleast_2d(as_channel(channel))
    symbols, coherence = matched(channel.shape[-1], channel, symbols, coherence)
    if not np.isfinite(channel).all():
        raise ValueError("channel holds NaN or infinity")
    snapshots = channel.reshape(-1, *channel.shape[-2:])
    symbols = phases_of(symbols)
    active = symbols != 0
    channels = snapshots[np.arange(len(symbols)) // coherence] * active[..., None]
    return channels, symbols


def _zero_forcing_phases(channels: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    return np.angle(np.einsum("tnu,tu->tn", np.linalg.pinv(channels), symbols))


def phase_only_zero_forcing(
    channel: Any, symbols: Any, amplitude: float = 0.5, *, coherence: int | None = None
) -> np.ndarray:
    """Returns (T, N) samples with the phases of pinv(H) s. It ignores the radar and the margins.

    channel, symbols, amplitude, coherence: as for `precode`.
    """
    phases = _zero_forcing_phases(*per_slot(channel, symbols, coherence))
    return args.amplitude(amplitude) * np.exp(1j * phases)


def augmented_lagrangian(
    channel: Any,
    symbols: Any,
    scene: Scene,
    psk_order: args.Orders | None = None,
    snr_db: args.PerUser = 10,
    noise_power: args.PerUser | None = None,
    amplitude: float = 0.5,
    *,
    max_phase_deg: args.PerUser | None = None,
    coherence: int | None = None,
) -> np.ndarray:
    """Returns (T, N) samples from our Riemannian augmented Lagrangian, as the paper's baseline.

    It solves `precode`'s problem frame by frame, without a bank, and ignores the `scene`'s nulls.

    channel, symbols, psk_order, snr_db, noise_power, amplitude, max_phase_deg, coherence: as for
        `precode`.
    """
    psk_order = orders_for(symbols, psk_order)
    options = PrecoderOptions(
        psk_order=psk_order,
        snr_db=snr_db,
        noise_power=noise_power,
        amplitude=amplitude,
        max_phase_deg=max_phase_deg,
    )
    return frame_by_frame("alm", scene, *per_slot(channel, symbols, coherence), options)


def require_metric(name: str, scene: Scene) -> None:
    metrics = ITERATIVE[name][1]
    if args.instance("scene", scene, Scene).metric not in metrics:
        raise ValueError(
            f"{name} was made for the built-in metric {' or '.join(map(repr, metrics))}, and not "
            f"for {scene.metric!r}"
        )


def frame_by_frame(
    name: str, scene: Scene, channels: np.ndarray, symbols: np.ndarray, options: PrecoderOptions
) -> np.ndarray:
    """Runs one of the `ITERATIVE` methods on the results of `per_slot`."""
    require_metric(name, scene)
    if channels.shape[2] != scene.num_antennas or len(symbols) % scene.frame_length:
        raise ValueError(
            f"this scene needs {scene.num_antennas} antennas and whole frames of "
            f"{scene.frame_length} slots, not {channels.shape[2]} and {len(symbols)} slots"
        )
    thresholds = thresholds_of(options, *channels.shape[1:]) / options.amplitude
    samples = np.empty((len(symbols), scene.num_antennas), complex)
    sectors = np.pi / np.array(options.psk_orders)
    narrowed = np.minimum(sectors, np.radians(options.max_phase_deg or 180))
    for first in range(0, len(symbols), scene.frame_length):
        span = slice(first, first + scene.frame_length)
        for angles in (narrowed, sectors) if (narrowed < sectors).any() else (sectors,):
            needed = thresholds * (np.sin(angles) / np.sin(sectors))
            margins = _margins_of(channels[span], symbols[span], needed, angles)
            frame = ITERATIVE[name][0](scene, margins)
            samples[span] = frame.reshape(-1, scene.num_antennas)
            if margins.are_met(frame):
                break
    return options.amplitude * samples


def _margins_of(
    channels: np.ndarray, symbols: np.ndarray, thresholds: np.ndarray, half_angles: np.ndarray
) -> Margins:
    """`thresholds` are for samples of unit modulus. An idle user has no rows."""
    norms = np.linalg.norm(channels, axis=2)
    is_served = np.tile(norms > 0, (2, 1, 1))
    norms[norms == 0] = 1
    edges = np.sin(half_angles) + np.array([[1j], [-1j]]) * np.cos(half_angles)
    turned = channels * (symbols.conj() / norms)[..., None]
    rows = np.einsum("eu,tun,ts->etusn", edges, turned, np.eye(len(symbols)))[is_served]
    size = len(symbols) * channels.shape[2]
    return Margins(rows.reshape(-1, size), np.tile(thresholds / norms, (2, 1, 1))[is_served])


def _riemannian_lagrangian(scene: Scene, margins: Margins) -> np.ndarray:
    """Each round minimises log(cost) plus a penalty on the margins by L-BFGS over the phases, which
    are flat coordinates on the manifold of constant-modulus frames. It starts from zero forcing.
    """
    from scipy.optimize import minimize  # slow to import

    model = model_of(scene)
    needed = margins.needed + 1e-4  # The method reaches the boundary from outside.
    multipliers = np.zeros(len(needed))
    penalty = 2.0

    def pressures(frame: np.ndarray) -> np.ndarray:
        return np.maximum(multipliers - penalty * (margins.rows @ frame.view(float) - needed), 0)

    def lagrangian(phases: np.ndarray) -> tuple[float, np.ndarray]:
        frame = np.exp(1j * phases)
        value, gradient = model.smooth_log(frame, 200)
        pressure = pressures(frame)
        push = ((pressure @ margins.rows).view(complex).conj() * frame).imag
        return value + np.sum(pressure**2) / (2 * penalty), gradient + push

    phases = np.angle((np.linalg.pinv(margins.rows) @ needed).view(complex))
    for _ in range(12):
        phases = minimize(
            lagrangian, phases, jac=True, method="L-BFGS-B", options={"maxiter": 150}
        ).x
        previous = multipliers
        multipliers = pressures(np.exp(1j * phases))
        if abs(multipliers - previous).max(initial=0) < 5e-5 * penalty:
            break
        penalty *= 3
    return np.exp(1j * phases)


# The methods that solve `precode`'s own problem, each with the metrics that it was made for.
ITERATIVE = {
    "alm": (_riemannian_lagrangian, ("beampattern", "sinr", "crlb")),
    "pdd-mm-bcd": (pdd_mm_bcd, ("beampattern",)),
    "ladmm": (ladmm, ("beampattern",)),
    "mm-neadmm": (mm_neadmm, ("sinr",)),
}


def mohammed_larsson(
    channel: Any,
    symbols: Any,
    psk_order: args.Orders | None = None,
    snr_db: args.PerUser = 10,
    noise_power: args.PerUser | None = None,
    amplitude: float = 0.5,
) -> np.ndarray:
    """Returns (T, N) samples from our version of Mohammed and Larsson's method (arXiv:1305.1525).

    It turns one sample at a time, to bring what the users receive through multipath nearest to
    their symbols at a fixed level. It knows nothing of the radar. Ours sweeps the whole burst where
    theirs takes blocks in turn, weighs all users alike, and keeps the best of a few levels. Each
    user reads at its strongest tap.

    channel, symbols, psk_order, snr_db, noise_power, amplitude: as for `precode_burst`, at one
        sample a symbol.
    """
    psk_order = orders_for(symbols, psk_order)
    options = PrecoderOptions(
        psk_order=psk_order, snr_db=snr_db, noise_power=noise_power, amplitude=amplitude
    )
    channel = as_multipath(channel)
    sampling = Sampling(1, 0.35)
    symbols = burst_symbols(channel.num_antennas, channel, symbols)
    if not np.isfinite(symbols).all():
        raise ValueError("symbols holds NaN or infinity")
    taps = sampling.taps(channel, sampling.strongest_delays(channel), error=0)
    scales = options.amplitude * np.linalg.norm(taps.values, axis=(1, 2)) + 1e-200
    thresholds = thresholds_of(options, *channel.gains.shape[1:]) / scales
    tips = thresholds / np.sin(np.pi / np.array(options.psk_orders))
    wanted = np.multiply.outer(_TARGET_LEVELS, np.exp(1j * np.angle(symbols)) * tips)
    rows = taps.values * (options.amplitude / scales)[:, None, None]
    samples, errors = _least_interference(rows, taps.before, wanted, symbols != 0)
    missed = [
        np.sum(margins_of(received, symbols, options.psk_orders) < thresholds)
        for received in wanted + errors
    ]
    return options.amplitude * samples[np.argmin(missed)]


def _least_interference(
    taps: np.ndarray, before: int, wanted: np.ndarray, is_served: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Returns (levels, T, N) samples of unit modulus, and their (levels, T, U) errors.

    `taps` and `before` are those of `Taps`. It is coordinate descent. Samples that are the taps'
    length apart meet no common symbol, so those are turned together.
    """
    (levels, count, _) = wanted.shape
    (_, span, antennas) = taps.shape
    margins = ((span - 1 - before, before), (0, 0))
    counts = np.pad(is_served, margins)
    errors = -np.pad(wanted, ((0, 0), *margins)) * counts
    samples = np.zeros((levels, count, antennas), complex)
    for _, first, antenna in np.ndindex(_SWEEPS, min(span, count), antennas):
        times = np.arange(first, count, span)
        reached = times[:, None] + np.arange(span)
        effects = taps[:, ::-1, antenna].T * counts[reached]  # (times, span, U)
        others = errors[:, reached] - samples[:, times, antenna, None, None] * effects
        turned = np.exp(1j * np.angle(-np.einsum("ltsu,tsu->lt", others, effects.conj())))
        samples[:, times, antenna] = turned
        errors[:, reached] = others + turned[..., None, None] * effects
    return samples, errors[:, span - 1 - before :][:, :count]
