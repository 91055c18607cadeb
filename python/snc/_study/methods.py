"""A sweep's precoders: ours by name, the baselines, and a user's functions."""

import copy
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from .._bank import Bank
from .._options import PrecoderOptions
from .._precode import run_precoder, thresholds_of
from .._runtime import arguments as args
from .._runtime.extension import native
from .._scene import Scene
from .baselines import ITERATIVE, frame_by_frame, per_slot, phase_only_zero_forcing, require_metric
from .linear import regularised_zero_forcing, weighted_least_squares

Method = str | Callable[..., Any]

RADAR_ONLY = "radar-only"
SOLVERS = (*native.algorithms, "snc-fixed-phase", "asnc-fixed-phase")
LINEAR: dict[str, Callable[..., Any]] = {
    "rzf": regularised_zero_forcing,
    "weighted-ls": weighted_least_squares,
}
_DIRECT: dict[str, Callable[..., Any]] = {"zero-forcing": phase_only_zero_forcing, **LINEAR}
BASELINES = (*ITERATIVE, *_DIRECT)
WHOLE_BURST = "burst"
FOR_MULTIPATH = (WHOLE_BURST, "mohammed-larsson")
NAMES = (RADAR_ONLY, *SOLVERS, *BASELINES, *FOR_MULTIPATH)


def _wanted_by(function: Callable[..., Any], offered: dict[str, Any]) -> dict[str, Any]:
    """Returns those of the offered arguments that a function names after its first two."""
    parameters = list(inspect.signature(function).parameters.values())
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return offered
    for parameter in parameters[2:]:
        if parameter.kind is parameter.VAR_POSITIONAL:
            continue
        if parameter.default is parameter.empty and parameter.name not in offered:
            raise ValueError(
                f"a precoder takes (channel, symbols) and any of {', '.join(offered)}, but this "
                f"one needs {parameter.name!r}"
            )
    return {p.name: offered[p.name] for p in parameters[2:] if p.name in offered}


def arguments_for(
    function: Callable[..., Any], bank: Bank, users: int, link: dict[str, Any], **more: Any
) -> dict[str, Any]:
    """Returns what a precoder asks for by name, beyond the channel and the symbols."""
    options = PrecoderOptions(**link)
    thresholds = thresholds_of(options, users, bank.scene.num_antennas)
    offered = {"scene": bank.scene, "bank": bank, "thresholds": thresholds}
    return _wanted_by(function, offered | link | more)


def samples_in(name: str, result: Any) -> np.ndarray:
    """Returns a copy of a precoder's samples, as it may write to its own array again."""
    samples = args.array(f"the result of {name}", getattr(result, "samples", result))
    if not np.isfinite(samples).all():
        raise ValueError(f"{name} returned NaN or infinity")
    return samples.copy()


def _checked_frame(name: str, result: Any, shape: tuple[int, int]) -> np.ndarray:
    samples = samples_in(name, result)
    if np.atleast_2d(samples).shape != shape:
        raise ValueError(f"{name} must return (slots, antennas) = {shape}, not {samples.shape}")
    return samples.reshape(shape)


def result_of(
    name: str, function: Callable[..., Any], arrays: tuple[np.ndarray, ...], given: dict[str, Any]
) -> Any:
    """The function gets copies, so that what it changes reaches no other trial or precoder."""
    own = {key: v if isinstance(v, Bank | Scene) else copy.copy(v) for key, v in given.items()}
    try:
        return function(*map(np.copy, arrays), **own)
    except (SystemExit, StopIteration, GeneratorExit) as error:  # These would end it in silence.
        raise RuntimeError(f"the precoder {name} raised {error!r}") from error
    except Exception as error:
        vars(error).setdefault("__notes__", []).append(f"in the precoder {name}")
        raise


def require_fit(method: Method, scene: Scene, link: dict[str, Any], is_burst: bool) -> None:
    if method in FOR_MULTIPATH and not is_burst:
        raise ValueError(f"{method} precodes whole bursts, so the channel must be a snc.Multipath")
    if isinstance(method, str) and method in ITERATIVE:
        require_metric(method, scene)
    if link.get("phase_bits") and (is_burst or (isinstance(method, str) and method in LINEAR)):
        raise ValueError(f"phase_bits does not apply to {'whole bursts' if is_burst else method}")


def _on_levels(samples: np.ndarray, phase_bits: int) -> np.ndarray:
    if not phase_bits:
        return samples
    step = 2 * np.pi / 2**phase_bits
    return abs(samples) * np.exp(1j * step * (np.floor(np.angle(samples) / step) + 0.5))


def samples_by(
    name: str,
    method: Method,
    bank: Bank,
    channels: np.ndarray,
    symbols: np.ndarray,
    link: dict[str, Any],
) -> np.ndarray:
    """Precodes (frames, frame_length, U) symbols on (frames, U, N) channels into (slots, N)."""
    options = PrecoderOptions(**link)
    scene = bank.scene
    if method == RADAR_ONLY:
        return np.concatenate([bank.waveforms[0]] * len(channels)) * options.amplitude
    if isinstance(method, str) and method in SOLVERS:
        options.algorithm, _, fixed = method.partition("-")
        problem = bank, channels, np.concatenate(symbols), options
        return run_precoder(*problem, coherence=scene.frame_length, common_phase=not fixed).samples
    if isinstance(method, str):
        slots = per_slot(channels, np.concatenate(symbols), scene.frame_length)
        if method in ITERATIVE:
            samples = frame_by_frame(method, scene, *slots, options)
        else:
            given = arguments_for(_DIRECT[method], bank, channels.shape[1], link)
            samples = _DIRECT[method](*slots, **given)
        return _on_levels(samples, options.phase_bits)
    given = arguments_for(method, bank, channels.shape[1], link)
    shape = (scene.frame_length, scene.num_antennas)
    results = (result_of(name, method, p, given) for p in zip(channels, symbols, strict=True))
    return np.concatenate([_checked_frame(name, result, shape) for result in results])
