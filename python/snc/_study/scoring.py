"""The score of samples from any precoder, by the users' margins and the radar's cost."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np

from .._bank import Bank, as_bank, design_bank, design_quietly
from .._burst.precode import burst_symbols, margins_of, slacks_of
from .._burst.solver import by_frame
from .._burst.spectrum import spill_db_of
from .._burst.taps import Sampling
from .._files.loaders import as_channel, as_multipath
from .._multipath import Multipath
from .._options import PrecoderOptions
from .._own_cost import Cost, cost_of_frame
from .._precode import matched, thresholds_of
from .._runtime import arguments as args
from .._runtime.advice import advise_all
from .._runtime.extension import native
from .._scene import Scene, about_broken_nulls, model_of, null_levels_db
from .._symbols import coarsest_order, orders_for
from .timing import best_timing

_bank_for = functools.lru_cache(design_quietly)
_MOST_SPARE = 64  # symbols by which a burst may plainly be longer than its own
_ROUNDING = 1e-6  # of a threshold: what complex64 samples can lose


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Score:
    """Holds how well some samples serve the users and the radar.

    scene, psk_order: as they were given; one order for all users, or one for each.
    samples, symbols: (T, N) and (T, U), as they were given.
    received: (T, U), without noise, in thresholds.
    margins: (T, U), in thresholds, so that 1 or more is served. NaN where a user is idle.
    error_rates: (T, U), the exact chance that Gaussian noise turns each symbol into another.
    radar_costs: one for each whole frame, with all the samples together at unit mean power.
    radar_only_cost: that of the best waveform that serves nobody.
    max_phase_deg: as it was given, for each user; or None.

    A whole burst has `samples_per_symbol` samples for each symbol, and each has its radar cost. Its
    `timing` and `spill_db` are those of a `PrecodedBurst`.
    """

    scene: Scene
    psk_order: int | tuple[int, ...]
    samples: np.ndarray
    symbols: np.ndarray
    received: np.ndarray
    margins: np.ndarray
    error_rates: np.ndarray
    radar_costs: np.ndarray
    radar_only_cost: float
    samples_per_symbol: int = 1
    timing: np.ndarray | None = None
    spill_db: float = math.nan
    max_phase_deg: tuple[float, ...] | None = None

    @property
    def served(self) -> np.ndarray:
        """Gives (T,) flags, which are true where every symbol lies in its safe region."""
        slacks = self.margins - 1
        if self.max_phase_deg:
            slacks = slacks_of(self.received, self.symbols, self.psk_order, self.max_phase_deg)
        return ~(slacks < -_ROUNDING).any(axis=1)

    @property
    def fell_back(self) -> np.ndarray:
        """Gives (T,) flags for the slots that keep every margin, but not `max_phase_deg`."""
        return ~self.served & ~(self.margins < 1 - _ROUNDING).any(axis=1)

    @property
    def symbol_error_rate(self) -> float:
        """Gives the mean over all users, or NaN if all were idle."""
        return _mean(self.error_rates[self.symbols != 0])

    @property
    def radar_cost(self) -> float:
        return _mean(self.radar_costs)

    @property
    def radar_loss_db(self) -> float:
        """Returns the mean cost over the radar-only one; NaN unless both are positive."""
        if not (self.radar_cost > 0 and self.radar_only_cost > 0):
            return math.nan
        return 10 * math.log10(self.radar_cost / self.radar_only_cost)

    @property
    def null_levels_db(self) -> np.ndarray:
        """Returns (T, nulls): each slot's beampattern at each of the scene's nulls."""
        return null_levels_db(self.scene, self.samples)

    @property
    def amplitudes(self) -> tuple[float, float]:
        """Returns the least and the largest modulus. They are equal at constant modulus."""
        return float(abs(self.samples).min()), float(abs(self.samples).max())

    @property
    def papr_db(self) -> float:
        """Returns the largest power of any sample, over the mean power."""
        powers = abs(self.samples).astype(float) ** 2
        return 10 * math.log10(powers.max() / powers.mean()) if powers.any() else math.nan

    def detection_probabilities(self, false_alarm_rate: float = 1e-6) -> np.ndarray:
        """Gives each frame's chance to detect its worst target, under the metric "sinr".

        The target is steady with an unknown phase (Swerling 0), and the clutter and the other
        targets are Gaussian. So this is Marcum's Q1(sqrt(2 SINR), sqrt(-2 ln false_alarm_rate)).
        """
        from scipy.special import chndtr  # slow to import

        args.text("the metric, for a chance of detection,", self.scene.metric, ["sinr"])
        threshold = -2 * math.log(args.real("false_alarm_rate", false_alarm_rate, 1e-30, 0.5))
        return 1 - chndtr(threshold, 2, np.minimum(2 / self.radar_costs, 1e4))

    def __repr__(self) -> str:
        return (
            f"<snc.Score: {self.served.sum()} of {len(self.served)} slots served, symbol error "
            f"rate {self.symbol_error_rate:.1e}, radar loss {self.radar_loss_db:.2f} dB>"
        )


def order_of(result: Score, user: int) -> int:
    return int(np.resize(result.psk_order, result.symbols.shape[1])[user])


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if values.size else math.nan


def error_rate_bound(snr_db: float, psk_order: int) -> float:
    """At the threshold, noise crosses each edge with a probability of Q(gamma sqrt(2) / sigma)."""
    edges = 1 if psk_order == 2 else 2
    return edges / 2 * math.erfc(math.sin(math.pi / psk_order) * 10 ** (snr_db / 20))


def _chance_to_leave(turned: np.ndarray, psk_order: int) -> np.ndarray:
    """Gives the chance to leave the sector around the real axis, in complex noise of unit power."""
    from scipy.special import ndtr, owens_t  # slow to import

    if psk_order == 2:
        return ndtr(-math.sqrt(2) * turned.real)
    half = math.pi / psk_order
    # The distances to the two edges, in standard deviations, and Owen's form of their joint law.
    left, right = (
        math.sqrt(2) * (turned.real * math.sin(half) + sign * turned.imag * math.cos(half)) + 1e-100
        for sign in (-1, 1)
    )
    chance = 0.5 * (left * right < 0)
    for near, far in ((left, right), (right, left)):
        slope = (far / near + math.cos(2 * half)) / math.sin(2 * half)
        chance = chance + ndtr(-near) / 2 + owens_t(near, slope)
    return chance


def mean_power(scene: Scene, samples: np.ndarray) -> float:
    """Returns the power that (S, N) samples radiate. It is 1 at unit modulus."""
    gains = model_of(scene).unit_power_gains()
    return float(np.mean(abs(samples).astype(float) ** 2 @ gains**2)) if len(samples) else 0.0


def _radar_costs(
    scene: Scene, samples: np.ndarray, cost: Cost | None, power: float | None = None
) -> np.ndarray:
    length = scene.frame_length
    slots = samples[: len(samples) // length * length]
    rms = math.sqrt(mean_power(scene, samples) if power is None else power)
    if not rms or (cost is None and scene.metric == "custom"):
        return np.full(len(slots) // length, np.nan)
    if cost is None:
        return model_of(scene).costs(slots, rms)
    frames = slots.reshape(-1, length, scene.num_antennas) / rms
    return np.array([cost_of_frame(cost, frame) for frame in frames])


def _about_margins(result: Score, options: PrecoderOptions) -> str:
    slots = int(result.symbols.any(axis=1).sum())
    missed = ~result.served
    if 2 * missed.sum() <= slots:
        return ""
    if 2 * (off_phase := result.fell_back.sum()) > missed.sum():
        return (
            f"{off_phase} of {slots} slots keep their margins, but not max_phase_deg. Check that "
            "the precoder was given it, or lower snr_db"
        )
    problem = native.most_slots_miss(missed.sum(), slots)
    levels = coarsest_order(result.samples[:256].ravel()) or 0
    if 1 < levels < result.samples[:256].size / 4 and not options.phase_bits:
        return (
            f"{problem}, and their phases are quantised to {levels} levels. Rounding spoils the "
            "margins, so give the precoder phase_bits instead"
        )
    missed = missed & ~result.fell_back
    least = np.quantile(np.nanmin(result.margins[missed], axis=1), 0.1)
    other = "the channel may have changed, or the precoder had only an estimate of it"
    if not least > 0:
        return (
            f"{problem}, and some symbols leave their sector, which no noise_power or snr_db would "
            f"mend: {other}. Otherwise check that the samples were made for these symbols, and for "
            "y = H x with no conjugate"
        )
    lowered = native.lowered_settings(options, math.ceil(0.1 - 20 * math.log10(least)))
    return (
        f"{problem}. Most would meet it with {lowered}. If these are the precoder's own values, "
        f"{other}"
    )


def _about_nulls(result: Score) -> str:
    broken = about_broken_nulls(result.scene, result.samples, "slots")
    return broken and f"{broken}. Raise null_db, or check that the precoder was given the nulls"


def as_radar_bank(radar: Any) -> Bank:
    return _bank_for(radar) if isinstance(radar, Scene) else as_bank(radar)


def score(
    radar: Bank | Scene | args.FilePath,
    channel: Any,
    symbols: Any,
    samples: Any,
    psk_order: args.Orders | None = None,
    snr_db: args.PerUser = 10,
    noise_power: args.PerUser | None = None,
    *,
    max_phase_deg: args.PerUser | None = None,
    coherence: int | None = None,
    cost: Cost | None = None,
    samples_per_symbol: int | None = None,
    timing: Any = None,
    rolloff: float | None = None,
    **settings: Any,
) -> Score:
    """Measures how well samples serve the users and the radar. They need no constant modulus.

    radar: a bank, a bank file, or a scene, for which a bank is then designed.
    samples: (T, N), or what `precode` or `precode_burst` returned.
    channel, symbols, psk_order, snr_db, noise_power, max_phase_deg, coherence: as for `precode`,
        whose warnings it gives too.
    cost: needed to score the radar under a cost of your own. It is given each frame, with all the
        samples together at unit mean power.
    settings: any other arguments of `precode`, so that one dict serves both. `csi_error` raises the
        thresholds as it does there, with `outage` and `amplitude`.

    With a `Multipath`, or more than one of `samples_per_symbol`, the (S, N) samples are one burst,
    which users read as in `precode_burst`. A `PrecodedBurst` brings its own rate, `timing` and
    `rolloff`. Without a timing, each user takes the one that serves it best.
    """
    psk_order = orders_for(symbols, psk_order)
    options = PrecoderOptions(
        psk_order=psk_order,
        snr_db=snr_db,
        noise_power=noise_power,
        max_phase_deg=max_phase_deg,
        **settings,
    )
    if cost is not None and isinstance(radar, Scene):
        radar = design_bank(radar, cost=cost)
    bank = as_radar_bank(radar)
    antennas = bank.scene.num_antennas
    if samples_per_symbol is None:
        samples_per_symbol = getattr(samples, "samples_per_symbol", 1)
    rolloff = getattr(samples, "rolloff", 0.35) if rolloff is None else rolloff
    sampling = Sampling(samples_per_symbol, rolloff)
    timing = getattr(samples, "timing", None) if timing is None else timing
    samples = args.array("samples", getattr(samples, "samples", samples))  # perhaps a Precoded
    if isinstance(channel, Multipath) or sampling.factor > 1 or timing is not None:
        if coherence is not None:
            raise ValueError("coherence has no effect on a whole burst, which meets one channel")
        channel = as_multipath(channel)
        symbols = burst_symbols(antennas, channel, symbols)
        _require_one_burst(samples, symbols, antennas, sampling)
        result = measure_burst(bank, channel, symbols, samples, options, sampling, timing, cost)
    else:
        channel = as_channel(channel)
        symbols, coherence = matched(antennas, channel, symbols, coherence)
        require_slots(samples, symbols, channel)
        result = measure(bank, channel, symbols, samples, options, coherence, cost)
    advise_all(findings(result, options))
    return result


def findings(result: Score, options: PrecoderOptions) -> dict[str, str]:
    """Returns warnings by topic. The cures are not `precode`'s, as nothing is solved again."""
    review = native.Review(result.scene.num_antennas, result.symbols.shape[1], options)
    review.observe_symbols(result.symbols, options)
    found = {"margins": _about_margins(result, options), "nulls": _about_nulls(result)}
    return {"symbols": review.about_symbols(), **found}


def require_slots(samples: np.ndarray, symbols: np.ndarray, channel: np.ndarray) -> None:
    if samples.shape != (len(symbols), channel.shape[-1]) or not len(symbols):
        raise ValueError(
            f"samples must have shape (slots, {channel.shape[-1]}), with a row for each of the "
            f"{len(symbols)} rows of symbols, not {samples.shape}"
        )
    _require_finite(channel=channel, samples=samples)
    args.real("the magnitude of channel", float(abs(channel).max()), 0, native.limits["gain"])


def _require_one_burst(
    samples: np.ndarray, symbols: np.ndarray, antennas: int, sampling: Sampling
) -> None:
    least = len(symbols) * sampling.factor
    if samples.shape[1:] != (antennas,) or len(samples) < least:
        raise ValueError(
            f"samples must have shape ({least} or more, {antennas}) for {len(symbols)} symbols "
            f"at samples_per_symbol={sampling.factor}, not {samples.shape}"
        )
    if len(samples) >= 2 * least + _MOST_SPARE * sampling.factor:
        raise ValueError(
            f"{len(samples)} samples are too many for {len(symbols)} symbols; give their "
            "samples_per_symbol"
        )
    _require_finite(samples=samples)


def _require_finite(**arrays: np.ndarray) -> None:
    for name, values in arrays.items():
        if not np.isfinite(values).all():
            raise ValueError(f"{name} holds NaN or infinity")


def measure_burst(
    bank: Bank,
    channel: Multipath,
    symbols: np.ndarray,
    samples: np.ndarray,
    options: PrecoderOptions,
    sampling: Sampling,
    timing: Any,
    cost: Cost | None,
) -> Score:
    """Works as `measure` does, for one burst. `timing` may be None."""
    if timing is None:
        timing = best_timing(channel, symbols, samples, sampling, options.psk_orders)
    else:
        timing = args.one_or_each("timing", timing, channel.num_users)
        earliest, latest = sampling.factor * np.sort(channel.delays)[[0, -1]]
        spare = len(samples) - (len(symbols) - _MOST_SPARE) * sampling.factor
        for sample in timing:
            args.real("timing, in samples,", sample, earliest - spare, latest + spare)
        if sampling.factor == 1 and (timing % 1).any():
            raise ValueError("at one sample a symbol, timing must be whole samples")
    received = sampling.receive(channel, samples, timing, len(symbols))
    framed = by_frame(samples, sampling.factor, bank.scene.frame_length)
    return dataclasses.replace(
        _score_of(bank, symbols, framed, received, options, cost),
        samples=samples,
        samples_per_symbol=sampling.factor,
        timing=timing,
        spill_db=spill_db_of(samples, sampling.factor, sampling.rolloff),
    )


def measure(
    bank: Bank,
    channel: np.ndarray,
    symbols: np.ndarray,
    samples: np.ndarray,
    options: PrecoderOptions,
    coherence: int,
    cost: Cost | None,
    power: float | None = None,
) -> Score:
    """Works as `score` does, on arguments that have been checked, and without its warnings. `power`
    is the `mean_power` of a whole recording, if these are only some of its samples."""
    snapshots = channel.reshape(-1, *channel.shape[-2:])
    received = np.empty(symbols.shape, complex)
    for snapshot, first in zip(snapshots, range(0, len(samples), coherence), strict=False):
        span = slice(first, first + coherence)
        received[span] = np.einsum("un,tn->tu", snapshot, samples[span])
    return _score_of(bank, symbols, samples, received, options, cost, power)


def _score_of(
    bank: Bank,
    symbols: np.ndarray,
    samples: np.ndarray,
    received: np.ndarray,
    options: PrecoderOptions,
    cost: Cost | None,
    power: float | None = None,
) -> Score:
    symbols = np.where(np.isfinite(symbols), symbols, 0)
    thresholds = thresholds_of(options, symbols.shape[1], bank.scene.num_antennas)
    turned = received * np.exp(-1j * np.angle(symbols.astype(complex)))
    errors = np.empty(turned.shape)
    over_noise = turned / np.sqrt(options.noise_power)
    for user, order in enumerate(np.resize(options.psk_orders, len(thresholds)).tolist()):
        errors[:, user] = _chance_to_leave(over_noise[:, user], order)
    errors[symbols == 0] = np.nan
    best = _radar_costs(bank.scene, np.concatenate(bank.waveforms), cost) if cost else bank.costs
    limits = np.resize(options.max_phase_deg, len(thresholds) if options.max_phase_deg else 0)
    return Score(
        bank.scene,
        args.one_or_tuple(options.psk_orders),
        samples,
        symbols,
        received / thresholds,
        margins_of(received, symbols, options.psk_orders) / thresholds,
        errors,
        _radar_costs(bank.scene, samples, cost, power),
        float(best.min()),
        max_phase_deg=tuple(limits.tolist()) or None,
    )
