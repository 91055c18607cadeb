"""Decides for each burst who is served, at which code rate and with how much margin.

Margins are weighed as depths: (distance to the sector's edge)^2 over the power of what disturbs
a symbol. Each rate needs a known depth. Depth costs the radar, and how much depends on all users'
channels together, so the policy asks the precoder: it rehearses a few slots off the air.
"""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._runtime.extension import native
from .coding import RATES, Rate

# Each rate is on offer twice: where it seldom loses a packet, and where it only just pays.
_SELDOM, _OFTEN = 0.004, 0.1
_FAIRNESS_MEMORY = 32  # bursts
_TOLERATED = 0.01  # the share of packets lost at which caution neither grows nor fades
_CAUTION_STEP_DB = 0.7
_MOST_CAUTION_DB = 12.0
# Even at _OFTEN, chance loses so many packets in a row only once in ten thousand.
_LOSSES_TO_GIVE_UP = 4
_FIRST_REST, _LONGEST_REST = 8, 256  # packets that must arrive before such a rate is tried again

# Takes a (U, N) channel, with zeros for users left out, and (U,) thresholds. Gives the radar's loss
# in dB, whether all thresholds were met, and what (U, slots) users received of the symbol 1.
# It gives None while there is no bank.
Rehearse = Callable[[np.ndarray, np.ndarray], tuple[float, bool, np.ndarray] | None]


class Outlook(NamedTuple):
    row: np.ndarray  # the predicted channel
    disturbance: float  # the power of noise, distortion and the prediction's error, at the user
    waiting: int  # bytes


class Choice(NamedTuple):
    rate: int  # a place in RATES
    threshold: float
    risk: float  # of losing the packet


class _Rung(NamedTuple):
    depth: float
    size: int  # bytes in a packet
    worth: float  # bytes that arrive, on average


class _Plan(NamedTuple):
    worth: float  # weighted by fairness
    choices: dict[int, Choice]
    loss_db: float = 0.0


@dataclasses.dataclass
class _Record:
    """How one rate has fared with one user. Whatever the model says, one that keeps failing is
    rested, and for twice as long each time that it fails again."""

    losses: int = 0  # in a row
    rest: int = 0  # packets still to wait for
    next_rest: int = _FIRST_REST

    def note(self, lost: bool) -> None:
        if self.rest:
            return  # This packet left before the rest began.
        if not lost:
            self.losses, self.next_rest = 0, _FIRST_REST
            return
        self.losses += 1
        if self.losses >= _LOSSES_TO_GIVE_UP:
            self.rest, self.next_rest = self.next_rest, min(2 * self.next_rest, _LONGEST_REST)


@dataclasses.dataclass
class _User:
    records: list[_Record] = dataclasses.field(default_factory=lambda: [_Record() for _ in RATES])
    caution_db: float = 1.0  # added to the disturbance, when more packets fail than should
    relief: float = 0.5  # the depth gained because most symbols lie beyond their threshold
    delivered: float = 1.0  # bytes per burst, lately
    passed_over: int = 0  # bursts in a row


def risk(rate: Rate, size: int, depth: float) -> float:
    """The chance of losing a packet of `size` bytes."""
    return -math.expm1(-8 * size * math.exp(min(rate.log_errors - rate.decay * depth, 0)))


def depth_for(rate: Rate, size: int, chance: float) -> float:
    """The inverse of `risk`."""
    return (rate.log_errors - math.log(-math.log1p(-chance) / (8 * size))) / rate.decay


def _ladder(sizes: Sequence[int]) -> list[_Rung]:
    """The depths worth having, each delivering more than the one before."""
    offers = sorted(
        _Rung(depth_for(rate, size, chance), size, size * (1 - chance))
        for rate, size in zip(RATES, sizes, strict=True)
        for chance in (_OFTEN, _SELDOM)
        if size > 0
    )
    rungs = offers[:1]
    for offer in offers:
        if offer.worth > rungs[-1].worth:
            rungs.append(offer)
    return rungs


def _last_that_holds(holds: Callable[[int], bool], most: int, guess: int) -> int:
    """The highest number up to `most` for which a test holds, or -1 if not even for 0.

    It strides out from the guess, and halves the gap once it has passed the answer.
    """
    within, beyond, stride, trial = -1, most + 1, 1, min(guess, most)
    while beyond - within > 1:
        if holds(trial):
            within, trial = trial, min(trial + stride, most)
        else:
            beyond, trial = trial, max(trial - stride, 0)
        if within >= 0 and beyond <= most:
            trial = (within + beyond) // 2
        stride *= 2
    return within


class RatePolicy:
    """Delivers most, in proportional fairness, while no payload costs the radar more than
    `radar_loss_db`. `sizes` is the bytes in a packet at each rate.
    """

    def __init__(
        self,
        num_users: int,
        psk_order: int,
        sizes: Sequence[int],
        rehearse: Rehearse = lambda channel, thresholds: None,
        radar_loss_db: float = 3.0,
    ) -> None:
        self.radar_loss_db = radar_loss_db
        self.expected_loss_db = 0.0  # of the last choice
        self.rehearse = rehearse
        self._order, self._sizes = psk_order, sizes
        self._users = [_User() for _ in range(num_users)]
        self._rungs = _ladder(sizes)
        # Depth per byte gained, for each step up. Made to rise, so that steps sort in order.
        depths, _, worths = np.transpose(self._rungs)
        self._step_prices = np.maximum.accumulate(np.diff(depths) / np.diff(worths)).tolist()
        self._last_steps: dict[frozenset[int], int] = {}

    def learn(self, user: int, choice: Choice, lost: bool) -> None:
        """Takes the fate of a packet whose burst the user heard."""
        state = self._users[user]
        caution = state.caution_db + _CAUTION_STEP_DB * (lost - max(choice.risk, _TOLERATED))
        state.caution_db = min(max(caution, 0), _MOST_CAUTION_DB)
        state.records[choice.rate].note(lost)
        for record in () if lost else state.records[choice.rate + 1 :]:
            record.rest = max(record.rest - 1, 0)

    def _tempered(self, user: int, outlook: Outlook) -> Outlook:
        """Allows for the user's losses. It offers no more data than the rates under any that
        rests can hold, so that none above is worth its risk."""
        state, waiting = self._users[user], outlook.waiting
        for size_below, record in zip(self._sizes, state.records[1:], strict=False):
            if record.rest and size_below:
                waiting = min(waiting, size_below)
        return Outlook(outlook.row, outlook.disturbance * 10 ** (state.caution_db / 10), waiting)

    def choose(self, outlooks: Mapping[int, Outlook]) -> dict[int, Choice]:
        """Takes the users who are in touch and have data waiting. Returns those to serve."""
        cautious = {user: self._tempered(user, outlook) for user, outlook in outlooks.items()}
        plan = self._best_plan(cautious) if cautious else _Plan(0, {})
        for user in outlooks:
            state, choice = self._users[user], plan.choices.get(user)
            arriving = self._sizes[choice.rate] * (1 - choice.risk) if choice else 0
            state.delivered += (max(arriving, 1) - state.delivered) / _FAIRNESS_MEMORY
            state.passed_over = 0 if choice else state.passed_over + 1
            # Only packets lower the caution, so it could keep a user from ever getting one.
            if state.passed_over > _FAIRNESS_MEMORY:
                state.caution_db = max(state.caution_db - _CAUTION_STEP_DB, 0)
        self.expected_loss_db = plan.loss_db
        return plan.choices

    def _best_plan(self, outlooks: dict[int, Outlook]) -> _Plan:
        together = self._plan_for(outlooks)
        hopes = {user: self._hope(user, outlook) for user, outlook in outlooks.items()}
        if len(hopes) == 1 or together.worth >= sum(hopes.values()) - min(hopes.values()):
            return together  # Leaving anyone out cannot do better.
        # Whoever has waited longest goes first, so those who exclude each other take turns.
        best = _Plan(0, {})
        chosen: dict[int, Outlook] = {}
        for user in sorted(hopes, key=lambda u: (-self._users[u].passed_over, -hopes[u])):
            tried = chosen | {user: outlooks[user]}
            plan = together if len(tried) == len(outlooks) else self._plan_for(tried)
            if plan.worth > best.worth:
                best, chosen = plan, tried
        return max(best, together, key=lambda plan: plan.worth)

    def _hope(self, user: int, outlook: Outlook) -> float:
        """The most that this user could add to a plan's worth."""
        return min(self._rungs[-1].size, outlook.waiting) / self._users[user].delivered

    def _steps(self, outlooks: dict[int, Outlook]) -> list[int]:
        """Whose margin to raise next, again and again, from all at the lowest rung."""
        rows = np.array([outlook.row for outlook in outlooks.values()])
        gram = rows @ rows.conj().T
        # The power that reaching one user takes while sparing the others, as in zero forcing.
        efforts = native.inverse(gram + np.diag(1e-2 * gram.diagonal() + 1e-100)).diagonal().real
        steps = []
        for (user, outlook), effort in zip(outlooks.items(), efforts.tolist(), strict=True):
            price = effort * outlook.disturbance * self._users[user].delivered
            for below, step_price in zip(self._rungs, self._step_prices, strict=False):
                if below.size >= outlook.waiting and below.worth > below.size * (1 - 2 * _SELDOM):
                    break  # A faster rate would carry nothing more.
                steps.append((price * step_price, user))
        return [user for _, user in sorted(steps)]

    def _thresholds(self, outlooks: dict[int, Outlook], steps: list[int]) -> np.ndarray:
        thresholds = np.ones(len(self._users))
        for user, outlook in outlooks.items():
            depth = self._rungs[steps.count(user)].depth
            depth = max(depth - self._users[user].relief, depth / 5)
            thresholds[user] = math.sqrt(depth * outlook.disturbance)
        return thresholds

    def _plan_for(self, outlooks: dict[int, Outlook]) -> _Plan:
        """Serves all these users, as many steps up as the budget allows; or else nobody."""
        channel = np.zeros((len(self._users), len(next(iter(outlooks.values())).row)), complex)
        for user, outlook in outlooks.items():
            channel[user] = outlook.row
        steps, users = self._steps(outlooks), frozenset(outlooks)
        found = {}

        def affordable(count: int) -> bool:
            thresholds = self._thresholds(outlooks, steps[:count])
            outcome = self.rehearse(channel, thresholds)
            if outcome:
                loss_db, feasible, received = outcome
                if feasible and loss_db <= self.radar_loss_db:
                    found[count] = thresholds, received, loss_db
            return count in found

        # Channels change little between bursts, so the search starts from the last answer.
        count = _last_that_holds(affordable, len(steps), self._last_steps.get(users, len(steps)))
        if len(self._last_steps) > 1024:
            self._last_steps.clear()
        self._last_steps[users] = max(count, 0)
        return self._judged(outlooks, *found[count]) if found else _Plan(0, {})

    def _judged(
        self,
        outlooks: dict[int, Outlook],
        thresholds: np.ndarray,
        received: np.ndarray,
        loss_db: float,
    ) -> _Plan:
        """Picks each rate by where the rehearsed symbols really landed."""
        worth, choices = 0.0, {}
        for user, outlook in outlooks.items():
            state, threshold = self._users[user], float(thresholds[user])
            depth = native.effective_depth(received[user], self._order, outlook.disturbance)
            gained = depth - threshold**2 / outlook.disturbance
            state.relief += 0.3 * (min(max(gained, 0), 3) - state.relief)
            risks = [risk(rate, size, depth) for rate, size in zip(RATES, self._sizes, strict=True)]
            arriving = [
                min(size, outlook.waiting) * (1 - chance)
                for size, chance in zip(self._sizes, risks, strict=True)
            ]
            rate = arriving.index(max(arriving))
            if arriving[rate] > 0:
                choices[user] = Choice(rate, threshold, risks[rate])
                worth += arriving[rate] / state.delivered
        return _Plan(worth, choices, loss_db)
