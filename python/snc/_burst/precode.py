"""The whole-burst precoder, as a function on arrays."""

import dataclasses
import itertools
from typing import Any

import numpy as np

from .._bank import Bank, as_bank, compiled
from .._files.loaders import as_multipath
from .._multipath import Multipath
from .._options import PrecoderOptions
from .._precode import Precoded, matched, thresholds_of
from .._runtime import arguments as args
from .._runtime.advice import advise_all
from .._runtime.extension import native
from .._scene import about_broken_nulls
from .._symbols import orders_for
from .solver import Problem, needs_of, phases_of
from .spectrum import spill_db_of
from .taps import Sampling

_SOLVER_ERROR = 3e-4  # the RMS of the users' filter that the solver leaves out
_SPILL_TRIES = 3
_SPILL_WINDOW_DB = 2.5  # under the spill that was asked for


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class PrecodedBurst:
    """Holds what `precode_burst` made, and how well it serves the users.

    samples: (S, N) complex64, of constant modulus.
    timing: (U,) whole numbers. User u reads symbol k at sample timing[u] + k * samples_per_symbol.
    margins: (T, U), NaN where a user is idle. thresholds: (U,).
    feasible: (T,), true where every symbol lies in its safe region.
    spill_db: the share of the power outside the users' band; NaN at one sample a symbol.
    samples_per_symbol, rolloff: as they were given.
    left_out: the users in shadow, who were given up so that the others keep their margins.
    """

    samples: np.ndarray
    timing: np.ndarray
    margins: np.ndarray
    feasible: np.ndarray
    thresholds: np.ndarray
    spill_db: float
    samples_per_symbol: int
    rolloff: float
    left_out: tuple[int, ...] = ()

    margins_in_thresholds = Precoded.margins_in_thresholds
    fell_back = Precoded.fell_back

    def __repr__(self) -> str:
        return (
            f"<snc.PrecodedBurst: samples {self.samples.shape}, {self.feasible.sum()} of "
            f"{self.feasible.size} slots feasible, spill {self.spill_db:.1f} dB>"
        )


def precode_burst(
    bank: Bank | args.FilePath,
    channel: Any,
    symbols: Any,
    samples_per_symbol: int = 4,
    psk_order: args.Orders | None = None,
    snr_db: args.PerUser = 10,
    noise_power: args.PerUser | None = None,
    amplitude: float = 0.5,
    *,
    max_phase_deg: args.PerUser | None = None,
    spill_db: float | None = None,
    rolloff: float = 0.35,
    given: Any = None,
    effort: int = 4,
    threads: int = 1,
    backend: str = "auto",
) -> PrecodedBurst:
    """Finds a burst of constant modulus that serves every user through multipath.

    bank, amplitude, backend: as for `precode`.
    channel: a `Multipath`, or a (U, N) matrix for one path. The array is silent around the burst.
    symbols: (T, U); zero marks an idle user.
    samples_per_symbol: at 1, delays are whole symbols, the users have no filter, and the burst has
        T samples. At more, each user has a root-raised-cosine filter of this `rolloff` and unit
        gain at DC, and the burst has two more symbols at each end.
    psk_order, snr_db, noise_power: as for `precode`, with the noise taken after that filter.
    max_phase_deg: as for `precode`. If it costs any margin, the whole burst falls back.
    spill_db: the most power outside the filter's band, as a share of all. By default it is as low
        as costs the radar little, which is about -31 dB at 4 antennas and -37 dB at 10.
    given: (T, N) slots that must be sent as they are, such as pilots, with rows of zeros for the
        rest. Only their phases count. Each stands at its symbol's own sample.
    effort: more steps cost the radar less. threads: 0 for one per core. Output is the same.

    It warns if the symbols are not the stated PSK, if a user is left out, if over 1 % of the slots
    miss a margin, if a null is broken, or if the spill is over `spill_db`. It releases the GIL.
    """
    psk_order = orders_for(symbols, psk_order)
    options = PrecoderOptions(
        psk_order=psk_order,
        snr_db=snr_db,
        noise_power=noise_power,
        amplitude=amplitude,
        max_phase_deg=max_phase_deg,
        effort=effort,
        threads=threads,
        backend=backend,
    )
    bank = as_bank(bank)
    sampling = Sampling(samples_per_symbol, rolloff)
    spill_db = checked_spill_db(spill_db, sampling)
    result = run_burst(bank, as_multipath(channel), symbols, options, sampling, spill_db, given)
    advise_all(findings(bank, result, symbols, options, spill_db))
    return result


def checked_spill_db(spill_db: float | None, sampling: Sampling) -> float | None:
    if spill_db is None:
        return None
    if sampling.factor == 1:
        raise ValueError("spill_db needs more than one sample a symbol")
    return args.real("spill_db", spill_db, -80, 0)


def run_burst(
    bank: Bank,
    channel: Multipath,
    symbols: Any,
    options: PrecoderOptions,
    sampling: Sampling,
    spill_db: float | None = None,
    given: Any = None,
) -> PrecodedBurst:
    """Works as `precode_burst` does, with `PrecoderOptions` and without its warnings."""
    if options.phase_bits:
        raise ValueError("phase_bits is for slots, and not for a whole burst")
    antennas = bank.scene.num_antennas
    edge = sampling.edge
    symbols = burst_symbols(antennas, channel, symbols)
    thresholds = thresholds_of(options, channel.num_users, antennas)
    delays = sampling.strongest_delays(channel)
    padded = np.pad(symbols, ((edge, edge), (0, 0)))
    problem = Problem(
        sampling.taps(channel, delays, _SOLVER_ERROR),
        padded,
        _given_samples(given, (len(symbols), antennas), sampling),
        np.zeros(len(padded), bool),
        sampling.rolloff,
        spill_db,
        guard=4 * _SOLVER_ERROR * (sampling.factor > 1),
    )
    timing = delays + edge * sampling.factor

    def attempt(asked: PrecoderOptions, left_out: tuple[int, ...]) -> PrecodedBurst:
        served = np.where(np.isin(range(channel.num_users), left_out), 0, padded)
        samples, spilt_db = _solved_within_spill(bank, problem._replace(symbols=served), asked)
        received = sampling.receive(channel, samples, timing, len(symbols))
        margins = margins_of(received, symbols, options.psk_orders)
        missed = (margins < thresholds).any(axis=1)
        if options.max_phase_deg:
            slacks = slacks_of(
                received / thresholds, symbols, options.psk_orders, options.max_phase_deg
            )
            missed |= (slacks < 0).any(axis=1)
        shape = sampling.factor, sampling.rolloff, left_out
        return PrecodedBurst(samples, timing, margins, ~missed, thresholds, spilt_db, *shape)

    needs = needs_of(problem.taps, options)
    left_out: tuple[int, ...] = ()
    while True:
        attempts = [attempt(options, left_out)]
        kept = ~np.isin(range(channel.num_users), left_out)
        if options.max_phase_deg and (attempts[0].margins < thresholds)[:, kept].any():
            attempts.append(attempt(options.with_whole_sectors(), left_out))
        best = min(attempts, key=lambda result: np.sum((result.margins < thresholds)[:, kept]))
        if (user := _user_in_shadow(best, needs)) is None:
            return best
        left_out = (*left_out, user)


def _user_in_shadow(result: PrecodedBurst, needs: np.ndarray) -> int | None:
    """Returns a user who is far harder to reach than another, and is hardly served or spoils the
    others. Users who are alike share their misses."""
    counts = np.sum(~np.isnan(result.margins), axis=0)
    missed = np.sum(result.margins < result.thresholds, axis=0) / np.maximum(counts, 1)
    users = [u for u in np.argsort(needs).tolist() if counts[u] and u not in result.left_out]
    if len(users) < 2 or needs[users[-1]] <= np.clip(1, needs[users[0]], 2 * needs[users[0]]):
        return None
    return users[-1] if missed[users[-1]] > 0.5 or missed[users[:-1]].max() > 0.01 else None


def burst_symbols(antennas: int, channel: Multipath, symbols: Any) -> np.ndarray:
    """Returns (T, U) symbols that fit the channel."""
    symbols, _ = matched(antennas, channel.gains[0], symbols, None)
    if not len(symbols):
        raise ValueError("symbols is empty")
    return symbols


def margins_of(received: np.ndarray, symbols: np.ndarray, orders: list[int]) -> np.ndarray:
    """Returns the (T, U) margins, with NaN where a symbol is zero or not finite."""
    phases = phases_of(symbols)
    each = zip((received * phases.conj()).T, itertools.cycle(orders))
    margins = np.transpose([native.sector_margins(*user) for user in each])
    margins[phases == 0] = np.nan
    return margins


def slacks_of(received: np.ndarray, symbols: np.ndarray, orders: Any, max_phase_deg: Any) -> Any:
    """Returns how far each of (T, U) points lies inside its safe region, all in thresholds. An idle
    symbol has NaN."""
    phases = phases_of(symbols)
    slacks = native.region_slacks(received * phases.conj(), orders, max_phase_deg)
    return np.where(phases == 0, np.nan, slacks)


def _given_samples(given: Any, shape: tuple[int, int], sampling: Sampling) -> np.ndarray:
    samples = np.zeros((shape[0] + 2 * sampling.edge, sampling.factor, shape[1]), np.complex64)
    if given is not None:
        slots = args.array("given", given)
        if slots.shape != shape or not np.isfinite(slots).all():
            raise ValueError(f"given must be finite (slots, antennas) = {shape}, not {slots.shape}")
        if (slots.any(axis=1) != slots.all(axis=1)).any():
            raise ValueError("a row of given must be all zeros, or have a phase for every antenna")
        phases = np.exp(1j * np.angle(slots)) * (slots != 0)
        samples[sampling.edge : sampling.edge + shape[0], 0] = phases
    return samples.reshape(-1, shape[1])


def _solved_within_spill(
    bank: Bank, problem: Problem, options: PrecoderOptions
) -> tuple[np.ndarray, float]:
    """The solver's last steps move the spill, so it may need another aim. Too little spill is
    mended too, as it costs the radar for nothing."""
    solver = native.BurstSolver(compiled(bank), problem.symbols.shape[1], options)
    wanted = problem.spill_db
    aim = problem.spill_db
    tries = []
    aims: dict[bool, float] = {}  # the last that spilt too much, and the last that did not
    for _ in range(_SPILL_TRIES):
        samples, _ = solver.solve(problem._replace(spill_db=aim), options)
        spilt_db = spill_db_of(samples, problem.taps.factor, problem.rolloff)
        if wanted is None or aim is None or wanted - _SPILL_WINDOW_DB <= spilt_db <= wanted:
            return samples, spilt_db
        tries.append(((spilt_db > wanted, abs(spilt_db - wanted)), samples, spilt_db))
        aims[spilt_db > wanted] = aim
        corrected = min(aim + 1.5 * (wanted - _SPILL_WINDOW_DB / 3 - spilt_db), 0)
        aim = sum(aims.values()) / 2 if len(aims) == 2 else corrected
    return min(tries, key=lambda attempt: attempt[0])[1:]


def findings(
    bank: Bank,
    result: PrecodedBurst,
    symbols: Any,
    options: PrecoderOptions,
    spill_db: float | None,
) -> dict[str, str]:
    """Returns what a user should be warned of, by topic."""
    review = native.Review(bank.scene.num_antennas, len(result.thresholds), options)
    review.observe_symbols(args.array("symbols", symbols, np.complex64), options)
    found = {"symbols": review.about_symbols()}
    if result.left_out:
        users = " and ".join(f"user {user}" for user in result.left_out)
        found["shadow"] = (
            f"left out, as too weak to serve beside the others: {users}. Lower snr_db or psk_order"
        )
    elif 100 * (missed := np.sum(~result.feasible)) > len(result.feasible):
        found["margins"] = (
            f"{missed} of {len(result.feasible)} slots miss a margin. Lower "
            "snr_db or psk_order, or check that noise_power is in the channel's units"
        )
    if broken := about_broken_nulls(bank.scene, result.samples, "samples"):
        found["nulls"] = f"{broken}. Raise null_db or spill_db, or lower snr_db"
    if spill_db is not None and result.spill_db > spill_db:
        found["spill"] = (
            f"the spill is {result.spill_db:.1f} dB, as the margins and any given slots leave no "
            f"room for {spill_db:g} dB. Raise spill_db, or lower snr_db or psk_order"
        )
    return {topic: text for topic, text in found.items() if text}
