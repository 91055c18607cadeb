"""The rate policy decides for each burst who is served, in which mode and with how much margin.

A mode is a PSK order with a code rate.

Margins are weighed as depths: (distance to the sector's edge)^2 over the power of what disturbs
a symbol. Each mode needs a known depth. Depth costs the radar, and how much depends on all users'
channels together, so the policy asks the precoder: it rehearses a few slots off the air.
"""

import bisect
import dataclasses
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._runtime.extension import native
from ..air.modes import Mode

# Each mode is on offer twice: where it seldom loses a packet, and where it only just pays.
_SELDOM = 0.004
_OFTEN = 0.1
_FAIRNESS_MEMORY = 32  # bursts
_TOLERATED = 0.01  # the share of packets lost at which caution neither grows nor fades
_CAUTION_STEP_DB = 0.7
_MOST_CAUTION_DB = 12.0
# Even at _OFTEN, chance loses so many packets in a row only once in ten thousand.
_LOSSES_TO_GIVE_UP = 4
_FIRST_REST, _LONGEST_REST = 8, 256  # packets that must arrive before such a mode is tried again

# Takes a (U, N) channel, with zeros for users left out, (U,) thresholds and U orders. Gives the
# radar's loss in dB, whether all thresholds were met, and what (U, slots) users received of the
# symbol 1. It gives None while there is no bank.
Rehearse = Callable[[np.ndarray, np.ndarray, list[int]], tuple[float, bool, np.ndarray] | None]


class Outlook(NamedTuple):
    row: np.ndarray  # the predicted channel
    disturbance: float  # the power of noise, distortion and the prediction's error, at the user
    waiting: int  # bytes


class Choice(NamedTuple):
    mode: int  # a place among the policy's modes
    threshold: float
    risk: float  # of losing the packet


class _Rung(NamedTuple):
    snr: float  # at the tip of the safe region, which stands for the cost to the radar
    depth: float
    order: int
    size: int  # bytes in a packet
    worth: float  # bytes that arrive, on average


class _Plan(NamedTuple):
    worth: float  # weighted by fairness
    choices: dict[int, Choice]
    loss_db: float = 0.0


@dataclasses.dataclass
class _Record:
    """Records how one mode has fared with one user. Whatever the model says, one that keeps failing
    is rested, and for twice as long each time that it fails again.
    """

    losses: int = 0  # in a row
    rest: int = 0  # packets still to wait for
    next_rest: int = _FIRST_REST

    def note(self, lost: bool) -> None:
        if self.rest:
            return  # This packet left before the rest began.
        if not lost:
            self.losses = 0
            self.next_rest = _FIRST_REST
            return
        self.losses += 1
        if self.losses >= _LOSSES_TO_GIVE_UP:
            self.rest = self.next_rest
            self.next_rest = min(2 * self.next_rest, _LONGEST_REST)


@dataclasses.dataclass
class _User:
    records: list[_Record]  # by mode
    caution_db: float = 1.0  # added to the disturbance, when more packets fail than should
    # By order: the depth gained because most symbols lie beyond their threshold.
    relief: dict[int, float] = dataclasses.field(default_factory=lambda: defaultdict(lambda: 0.5))
    delivered: float = 1.0  # bytes per burst, lately
    passed_over: int = 0  # bursts in a row


def risk(mode: Mode, size: int, depth: float) -> float:
    """Returns the chance of losing a packet of `size` bytes."""
    return -math.expm1(-8 * size * math.exp(min(mode.log_errors - mode.decay * depth, 0)))


def depth_for(mode: Mode, size: int, chance: float) -> float:
    """Returns the depth at which `risk` has this chance."""
    return (mode.log_errors - math.log(-math.log1p(-chance) / (8 * size))) / mode.decay


def _rung(mode: Mode, size: int, chance: float) -> _Rung:
    depth = depth_for(mode, size, chance)
    snr = depth / math.sin(math.pi / mode.order) ** 2
    return _Rung(snr, depth, mode.order, size, size * (1 - chance))


def _ladder(modes: Sequence[Mode], sizes: Sequence[int]) -> list[_Rung]:
    """Returns the orders and depths worth having, each delivering more than the one before."""
    offers = sorted(
        _rung(mode, size, chance)
        for mode, size in zip(modes, sizes, strict=True)
        for chance in (_OFTEN, _SELDOM)
        if size > 0
    )
    rungs = offers[:1]
    for offer in offers:
        if offer.worth > rungs[-1].worth:
            rungs.append(offer)
    return rungs


def _last_that_holds(holds: Callable[[int], bool], most: int, guess: int) -> int:
    """Returns the highest number up to `most` for which a test holds, or -1 if not even for 0.

    It strides out from the guess, and halves the gap once it has passed the answer.
    """
    within = -1
    beyond = most + 1
    stride = 1
    trial = min(guess, most)
    while beyond - within > 1:
        if holds(trial):
            within = trial
            trial = min(trial + stride, most)
        else:
            beyond = trial
            trial = max(trial - stride, 0)
        if within >= 0 and beyond <= most:
            trial = (within + beyond) // 2
        stride *= 2
    return within


class RatePolicy:
    """Delivers most, in proportional fairness, while no payload costs the radar more than
    `radar_loss_db`. `sizes` is the bytes in a packet of each mode.

    Two attributes save rehearsals, where those are slow:
    patience: the bursts for which serving all users together, once it has proved best, is not held
        against leaving some out.
    slack_db: a plan that comes this near to the budget is taken without trying a bolder one.
    """

    def __init__(
        self,
        num_users: int,
        modes: Sequence[Mode],
        sizes: Sequence[int],
        rehearse: Rehearse = lambda channel, thresholds, orders: None,
        radar_loss_db: float = 3.0,
    ) -> None:
        self.radar_loss_db = radar_loss_db
        self.expected_loss_db = 0.0  # of the last choice
        self.rehearse = rehearse
        self.patience = 0
        self.slack_db = 0.0
        self._unquestioned = 0  # bursts that are left of that
        self._modes = modes
        self._sizes = sizes
        self._users = [_User([_Record() for _ in modes]) for _ in range(num_users)]
        self._rungs = _ladder(modes, sizes)
        # SNR per byte gained, for each step up. Made to rise, so that steps sort in order.
        snrs, *_, worths = np.transpose(self._rungs)
        self._step_prices = np.maximum.accumulate(np.diff(snrs) / np.diff(worths))
        safe = (rung.size * (rung.worth > rung.size * (1 - 2 * _SELDOM)) for rung in self._rungs)
        self._safe_sizes = list(itertools.accumulate(safe, max))  # the most, up to each rung
        self._last_steps: dict[frozenset[int], int] = {}

    def learn(self, user: int, choice: Choice, lost: bool) -> None:
        """Takes the fate of a packet whose burst the user heard."""
        state = self._users[user]
        caution = state.caution_db + _CAUTION_STEP_DB * (lost - max(choice.risk, _TOLERATED))
        state.caution_db = min(max(caution, 0), _MOST_CAUTION_DB)
        state.records[choice.mode].note(lost)
        for record, size in zip(state.records, self._sizes, strict=True):
            if not lost and size > self._sizes[choice.mode]:
                record.rest = max(record.rest - 1, 0)

    def _tempered(self, user: int, outlook: Outlook) -> Outlook:
        """Allows for the user's losses. It offers no more data than the modes under any that
        rests can hold, so that none above is worth its risk."""
        state = self._users[user]
        waiting = outlook.waiting
        for size, record in zip(self._sizes, state.records, strict=True):
            if record.rest:
                below = max((other for other in self._sizes if other < size), default=0)
                waiting = min(waiting, below or waiting)
        return Outlook(outlook.row, outlook.disturbance * 10 ** (state.caution_db / 10), waiting)

    def choose(self, outlooks: Mapping[int, Outlook]) -> dict[int, Choice]:
        """Takes the users who are in touch and have data waiting. Returns those to serve."""
        cautious = {user: self._tempered(user, outlook) for user, outlook in outlooks.items()}
        plan = self._best_plan(cautious) if cautious else _Plan(0, {})
        for user in outlooks:
            state = self._users[user]
            choice = plan.choices.get(user)
            arriving = self._sizes[choice.mode] * (1 - choice.risk) if choice else 0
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
        if together.choices and self._unquestioned:
            self._unquestioned -= 1
            return together
        # Whoever has waited longest goes first, so those who exclude each other take turns.
        best = _Plan(0, {})
        chosen: dict[int, Outlook] = {}
        for user in sorted(hopes, key=lambda u: (-self._users[u].passed_over, -hopes[u])):
            tried = chosen | {user: outlooks[user]}
            plan = together if len(tried) == len(outlooks) else self._plan_for(tried)
            if plan.worth > best.worth:
                best = plan
                chosen = tried
        self._unquestioned = self.patience if together.worth >= best.worth else 0
        return max(best, together, key=lambda plan: plan.worth)

    def _hope(self, user: int, outlook: Outlook) -> float:
        """Returns the most that this user could add to a plan's worth."""
        return min(self._rungs[-1].size, outlook.waiting) / self._users[user].delivered

    def _steps(self, outlooks: dict[int, Outlook]) -> list[int]:
        """Lists whose margin to raise next, again and again, from all at the lowest rung."""
        rows = np.array([outlook.row for outlook in outlooks.values()])
        gram = rows @ rows.conj().T
        # The power that reaching one user takes while sparing the others, as in zero forcing.
        efforts = native.inverse(gram + np.diag(1e-2 * gram.diagonal() + 1e-100)).diagonal().real
        prices = []
        users = []
        for (user, outlook), effort in zip(outlooks.items(), efforts.tolist(), strict=True):
            # Past the first safe rung that holds all the data, a faster one would carry no more.
            useful = self._step_prices[: bisect.bisect_left(self._safe_sizes, outlook.waiting)]
            prices.append(useful * (effort * outlook.disturbance * self._users[user].delivered))
            users += [user] * len(useful)
        return np.take(users, np.concatenate(prices).argsort(kind="stable")).tolist()

    def _demands(
        self, outlooks: dict[int, Outlook], steps: list[int]
    ) -> tuple[np.ndarray, list[int]]:
        """Returns each user's threshold and PSK order, after these steps."""
        thresholds = np.ones(len(self._users))
        orders = [self._modes[0].order] * len(self._users)
        for user, outlook in outlooks.items():
            rung = self._rungs[steps.count(user)]
            depth = max(rung.depth - self._users[user].relief[rung.order], rung.depth / 5)
            thresholds[user] = math.sqrt(depth * outlook.disturbance)
            orders[user] = rung.order
        return thresholds, orders

    def _plan_for(self, outlooks: dict[int, Outlook]) -> _Plan:
        """Serves all these users, as many steps up as the budget allows; or else nobody."""
        channel = np.zeros((len(self._users), len(next(iter(outlooks.values())).row)), complex)
        for user, outlook in outlooks.items():
            channel[user] = outlook.row
        steps = self._steps(outlooks)
        users = frozenset(outlooks)
        found: dict[int, tuple[np.ndarray, list[int], np.ndarray, float]] = {}

        def affordable(count: int) -> bool:
            if any(loss_db > self.radar_loss_db - self.slack_db for *_, loss_db in found.values()):
                return False
            thresholds, orders = self._demands(outlooks, steps[:count])
            outcome = self.rehearse(channel, thresholds, orders)
            if outcome:
                loss_db, feasible, received = outcome
                if feasible and loss_db <= self.radar_loss_db:
                    found[count] = thresholds, orders, received, loss_db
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
        orders: list[int],
        received: np.ndarray,
        loss_db: float,
    ) -> _Plan:
        """Picks each code rate by where the rehearsed symbols really landed."""
        worth = 0.0
        choices = {}
        for user, outlook in outlooks.items():
            state = self._users[user]
            threshold = float(thresholds[user])
            order = orders[user]
            depth = native.effective_depth(received[user], order, outlook.disturbance)
            gained = depth - threshold**2 / outlook.disturbance
            state.relief[order] += 0.3 * (min(max(gained, 0), 3) - state.relief[order])
            risks = {
                place: risk(mode, self._sizes[place], depth)
                for place, mode in enumerate(self._modes)
                if mode.order == order
            }
            arriving = {
                place: min(self._sizes[place], outlook.waiting) * (1 - chance)
                for place, chance in risks.items()
            }
            best = max(arriving, key=arriving.__getitem__)
            if arriving[best] > 0:
                choices[user] = Choice(best, threshold, risks[best])
                worth += arriving[best] / state.delivered
        return _Plan(worth, choices, loss_db)
