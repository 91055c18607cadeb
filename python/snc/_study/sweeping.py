"""A sweep compares precoders over a range of one setting."""

import contextlib
import dataclasses
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from .._bank import Bank, as_bank, design_bank
from .._burst.taps import Sampling
from .._channel_model import ChannelModel
from .._files.loaders import as_channel, as_multipath
from .._multipath import Multipath
from .._options import PrecoderOptions
from .._own_cost import Cost
from .._runtime import arguments as args
from .._runtime.errors import NeedsOption
from .._runtime.extension import native
from .._runtime.progress import progress_bar
from .._scene import Scene, fields_of
from .air_trials import AirTrials
from .bed import Bed
from .burst_trials import BurstTrials
from .intervals import means_of
from .methods import LINEAR, NAMES, RADAR_ONLY, WHOLE_BURST, Method
from .results import Sweep, row_for
from .trials import Point, Trials

_LINK = ("psk_order", "snr_db", "noise_power", "amplitude", "max_phase_deg", "phase_bits")
USUAL_PRECODERS = ("refined", "fast", "snc", "asnc", "zero-forcing")
USUAL_TRIALS = 200
Progress = Callable[[int, int], None]


def usual_for_bursts(samples_per_symbol: int) -> tuple[str, ...]:
    ours = WHOLE_BURST, "fast"
    return (*ours, "mohammed-larsson") if samples_per_symbol == 1 else ours


def _named(precoders: Any) -> dict[str, Method]:
    if isinstance(precoders, str) or callable(precoders):
        precoders = [precoders]
    if isinstance(precoders, Mapping):
        pairs = [(args.text("a precoder's name", name), m) for name, m in precoders.items()]
    else:
        pairs = [(m if isinstance(m, str) else getattr(m, "__name__", "own"), m) for m in precoders]
    methods: dict[str, Method] = {RADAR_ONLY: RADAR_ONLY}
    for name, method in pairs:
        if not callable(method):
            args.text("a precoder that is not a function", method, NAMES)
        if methods.setdefault(name, method) != method or (name in NAMES and name != method):
            raise ValueError(f"the name {name!r} is taken; give precoders as a dict of names")
    return methods


def _as_channels(given: Any, sampling: Sampling) -> Any:
    """Returns a model, (snapshots, U, N) channels, or for whole bursts a list of `Multipath`."""
    if isinstance(given, Bed):
        if sampling.factor > 1:
            raise ValueError("samples_per_symbol has no effect on a testbed, which takes slots")
        return given
    listed = given if isinstance(given, list | tuple) else [given]
    if any(isinstance(each, Multipath) for each in listed):
        return [as_multipath(each) for each in listed]
    if sampling.factor == 1:
        return given if isinstance(given, ChannelModel) else as_channel(given)
    if isinstance(given, ChannelModel):
        raise ValueError("samples_per_symbol needs given channels, and not a model")
    matrices = as_channel(given)
    return [as_multipath(matrix) for matrix in matrices.reshape(-1, *matrices.shape[-2:])]


def _channels_at(given: Any, antennas: int, users: int | None) -> Any:
    """`users` is given while it is swept."""
    if isinstance(given, Bed):
        args.whole("num_antennas, on this testbed,", antennas, *[given.num_antennas] * 2)
        users = given.num_users if users is None else users
        return args.whole("num_users, on this testbed,", users, 1, given.num_users)
    if isinstance(given, list):
        if len({each.gains.shape[1:] for each in given}) > 1:
            raise ValueError("the channels differ in their users or antennas")
        return [Multipath(_channels_at(c.gains, antennas, users), c.delays) for c in given]
    if isinstance(given, ChannelModel):
        users = given.num_users if users is None else users
        return dataclasses.replace(given, num_antennas=antennas, num_users=users)
    if given.ndim not in (2, 3) or given.shape[-1] != antennas or not given.size:
        raise ValueError(
            f"channel has shape {given.shape}, but this scene needs (users, {antennas}) or "
            f"(snapshots, users, {antennas})"
        )
    if users is not None:
        users = args.whole("num_users, with this channel,", users, 1, given.shape[-2])
    return given.reshape(-1, *given.shape[-2:])[:, :users]


def _require_noise(channel: Any, is_given: bool) -> None:
    if isinstance(channel, Bed) and is_given:
        raise ValueError("a testbed measures noise_power, so it can be neither given nor swept")
    if not is_given and not isinstance(channel, ChannelModel | Bed):
        raise ValueError(native.needs_noise)


def _count(channel: Any, trials: int | None, errors: int | None) -> int:
    if errors is not None:
        args.whole("errors", errors, 1)
        if not isinstance(channel, Bed):
            raise ValueError("errors needs a testbed: a simulation's error rates are exact")
    if trials is not None:
        return args.whole("trials", trials, 1)
    return 1_000_000 if errors else 10_000 if isinstance(channel, Bed) else USUAL_TRIALS


def _warn_of_more_power(over: str, trials: Trials, rows: list[dict[str, Any]]) -> None:
    loud = dict.fromkeys(
        row["method"]
        for row in rows
        if row["peak_amplitude"] > 1.001 * trials.points[row[over]].link["amplitude"]
        and row["method"] not in LINEAR
    )
    if loud:
        warnings.warn(
            f"samples from {', '.join(loud)} exceed `amplitude`, which the other precoders keep "
            "to, so the comparison is not like for like; see the column peak_amplitude",
            stacklevel=4,
        )


def run_sweep(over: str, trials: Trials, processes: int, progress: Progress) -> Sweep:
    scores = {}
    rows = []
    is_own = trials.cost is not None
    for value, scores[value], seconds in trials.run(processes, progress):
        alone = scores[value][RADAR_ONLY]
        for name, result in scores[value].items():
            row = {over: value, "method": name}
            row |= row_for(result, alone, is_own, trials.points[value].link, trials.count)
            row["seconds_per_symbol"] = seconds[name] / len(result.symbols)
            rows.append(
                row | means_of(result, alone, is_own, trials.count, trials.false_alarm_rate)
            )
    _warn_of_more_power(over, trials, rows)
    return Sweep(over, scores, rows)


def _at_power(radar: Bank | Scene, gain_db: float) -> Bank | Scene:
    """Returns the radar with its echoes so much stronger."""
    scene = radar.scene if isinstance(radar, Bank) else radar
    if scene.metric not in ("sinr", "crlb"):
        return radar
    names = ["target_snr_db", *["clutter_snr_db"] * bool(scene.clutter_deg)]
    scene = scene.replace(**{name: np.add(getattr(scene, name), gain_db) for name in names})
    return Bank(scene, radar.waveforms) if isinstance(radar, Bank) else scene


def sweep(
    radar: Scene | Bank | args.FilePath,
    channel: Any = None,
    over: str = "snr_db",
    values: Iterable[float] = range(0, 16, 3),
    precoders: Iterable[Method] | Mapping[str, Method] = USUAL_PRECODERS,
    *,
    psk_order: args.Orders = 4,
    snr_db: args.PerUser = 10,
    noise_power: args.PerUser | None = None,
    amplitude: float = 0.5,
    max_phase_deg: args.PerUser | None = None,
    phase_bits: int | None = None,
    csi_error: args.PerUser = 0,
    csi_age: float = 0,
    false_alarm_rate: float = 1e-6,
    trials: int | None = None,
    errors: int | None = None,
    seed: int = 0,
    cost: Cost | None = None,
    processes: int = 1,
    progress: bool | Progress = True,
    samples_per_symbol: int = 1,
    rolloff: float = 0.35,
) -> Sweep:
    """Scores each precoder at each of one setting's `values`, on the same channels and symbols.

    psk_order, snr_db, noise_power, amplitude, max_phase_deg, phase_bits: as for `precode`. With a
        model, the noise is by default its `suited_noise_power()`. The scene's echo levels hold at
        this amplitude, and follow it if it is swept. The baselines round to `phase_bits`.
    csi_error, csi_age: the precoders are given an estimate, and are scored on the true channel.
        The first is the variance of each entry's error. The second counts given snapshots; for a
        model it is the Doppler frequency times the estimate's age.
    false_alarm_rate: for the probability of detection, under the metric "sinr".
    seed: fixes every draw.
    radar: a scene, a bank or a bank file.
    channel: a `ChannelModel`, whose users are drawn anew for each trial; or (snapshots, U, N)
        channels or their file, used in turn; or a `Testbed`, which measures the channel, the noise
        and the error rate over the air. By default three users in Rayleigh fading.
    over: the name of one of the first eight of those, "num_users", or a field of the scene such as
        "num_antennas" or "null_db". Of given channels, "num_users" takes the first rows.
    precoders: names of ours, or of our versions of the baselines "pdd-mm-bcd", "ladmm",
        "mm-neadmm", "alm", "zero-forcing", "rzf" and "weighted-ls", and your own functions;
        or a dict of those by label. A function takes a (U, N) channel and one frame's (T, U)
        symbols, and returns (T, N) samples. It is also given whichever it names of scene, bank,
        thresholds, psk_order, snr_db, noise_power, amplitude, max_phase_deg and phase_bits.
    trials: frames at each value; by default 200, or on a testbed 10 000.
    errors: on a testbed, a point ends once it has this many. Its trials are then by default a
        million at most.
    cost: your own radar cost, as for `design_bank`.
    processes: 0 for one per core. More than one forks this process. A testbed uses one.
    progress: whether to show a bar; or a function that is told the steps done and their total.

    With a `Multipath` or a list of them, or more than one of `samples_per_symbol`, each trial is
    a burst of 128 symbols, which users read as in `precode_burst`. Its name is "burst", and it has
    the baseline "mohammed-larsson". The other names know each user's strongest tap alone. Your
    function takes a `Multipath` and a burst's symbols, may name samples_per_symbol and rolloff, and
    returns (S, N) samples, or an object with those as `samples` and its own `timing`.
    """
    link: dict[str, Any] = {
        "psk_order": psk_order,
        "snr_db": snr_db,
        "noise_power": noise_power,
        "amplitude": amplitude,
        "max_phase_deg": max_phase_deg,
        "phase_bits": phase_bits,
    }
    csi: dict[str, Any] = {"csi_error": csi_error, "csi_age": csi_age}
    radar = radar if isinstance(radar, Scene) else as_bank(radar)
    scene = radar if isinstance(radar, Scene) else radar.scene
    args.text("over", over, [*_LINK, *csi, "num_users", *fields_of(scene)])
    if over in fields_of(scene) and isinstance(radar, Bank):
        raise ValueError(f"to sweep {over}, give a scene: a bank is designed already")
    if scene.metric == "custom" and cost is None:
        raise NeedsOption("this bank was designed for a cost of your own; give it", "cost")
    if channel is None:
        channel = ChannelModel(scene.num_antennas, min(3, scene.num_antennas))
    if isinstance(channel, ChannelModel) and over != "num_antennas":
        args.whole("the model's num_antennas", channel.num_antennas, *[scene.num_antennas] * 2)
    if noise_power is None and isinstance(channel, ChannelModel):
        link["noise_power"] = channel.suited_noise_power()
    sampling = Sampling(samples_per_symbol, rolloff)
    channel = _as_channels(channel, sampling)
    if isinstance(channel, list) and precoders is USUAL_PRECODERS:
        precoders = usual_for_bursts(sampling.factor)
    methods = _named(precoders)
    numbers = [args.real("values", value) for value in args.reals("values", list(values))]
    if not numbers:
        raise ValueError("values is empty")

    points: dict[Any, Point] = {}
    banks: dict[Scene, Bank] = {}
    for value in (int(number) if number % 1 == 0 else number for number in numbers):
        here = scene.replace(**{over: value}) if over in fields_of(scene) else radar
        if over == "amplitude":
            here = _at_power(here, 20 * np.log10(args.amplitude(value) / args.amplitude(amplitude)))
        if isinstance(here, Scene) and here not in banks:
            banks[here] = design_bank(here, cost=cost)
        bank = banks[here] if isinstance(here, Scene) else here
        users = args.whole("num_users", value) if over == "num_users" else None
        changed = link | ({over: value} if over in link else {})
        orders = PrecoderOptions(**changed).psk_orders
        changed["psk_order"] = args.one_or_tuple(orders)
        channels = _channels_at(channel, bank.scene.num_antennas, users)
        points[value] = Point(
            bank, channels, changed, **csi | ({over: value} if over in csi else {})
        )
    if isinstance(channel, list | Bed) and (over in csi or any(map(np.any, csi.values()))):
        raise ValueError("csi_error and csi_age are for simulated slots, not bursts or a testbed")
    _require_noise(channel, noise_power is not None or over == "noise_power")
    count = _count(channel, trials, errors)
    seed = args.whole("seed", seed, 0, 2**32 - 1)
    args.real("false_alarm_rate", false_alarm_rate, 1e-30, 0.5)
    with contextlib.ExitStack() as stack:
        if not callable(progress):
            progress = stack.enter_context(progress_bar("sweeping", shown=bool(progress)))
        shared = points, methods, count, seed, cost, false_alarm_rate
        if isinstance(channel, Bed):
            return AirTrials(channel, over, Trials(*shared), errors).run(progress)
        plan = (
            BurstTrials(*shared, sampling=sampling)
            if isinstance(channel, list)
            else Trials(*shared)
        )
        return run_sweep(over, plan, args.whole("processes", processes, 0, 1024), progress)
