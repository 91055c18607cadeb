"""Bursts paired with their echoes by their time stamps, and gathered into looks."""

import itertools
import math
from collections import deque
from typing import NamedTuple

import numpy as np

_MOST_WAITING = 512  # bursts whose echoes have not come
_KEPT_GAPS = 16  # between bursts, from which the interval is judged
_KEPT_WINDOWS = 64  # of echoes, in case their bursts come late


class LookSamples(NamedTuple):
    seconds: float  # the first burst's time
    interval: float
    slots: np.ndarray
    sent: np.ndarray  # (bursts, samples, N)
    echoes: np.ndarray  # (bursts, samples, R)

    @property
    def middle(self) -> float:
        return self.seconds + self.interval * float(self.slots.mean())


class Pair(NamedTuple):
    """Its arrays are contiguous, so that they go to another process without a copy."""

    seconds: float
    sent: np.ndarray  # (N, samples)
    echoes: np.ndarray  # (R, samples)


class Gathered(NamedTuple):
    """Holds a look's pairs, which are not yet copied together."""

    interval: float
    pairs: list[Pair]

    def samples(self) -> LookSamples:
        first = self.pairs[0].seconds
        slots = np.array([round((pair.seconds - first) / self.interval) for pair in self.pairs])
        sent = np.array([pair.sent for pair in self.pairs]).transpose(0, 2, 1)
        echoes = np.array([pair.echoes for pair in self.pairs]).transpose(0, 2, 1)
        return LookSamples(first, self.interval, slots, sent, echoes)


class Pairer:
    """A look spans `bursts` intervals. A window is up to `tail` samples longer than its burst.

    Whole looks collect in `looks`. The interval is the shortest gap that recurs among the
    latest bursts, so neither a missing burst nor one off the grid changes it.
    """

    def __init__(self, sample_rate: float, bursts: int, tail: int) -> None:
        self._rate = sample_rate
        self._bursts = bursts
        self._tail = tail
        self.counts = dict.fromkeys(("paired_bursts", "unpaired_bursts", "incomplete_looks"), 0)
        self.looks: deque[Gathered] = deque()
        self.restart()

    def restart(self) -> None:
        self._waiting: deque[tuple[float, np.ndarray]] = deque()
        self._pieces: deque[tuple[int, np.ndarray]] = deque()  # by their first sample's time
        self._next_sample: int | None = None
        self._held = 0  # samples in the pieces
        self._pairs: list[Pair] = []
        self._last_burst = -math.inf
        self._interval = math.inf
        self._length = 1 << 14
        self._gaps: deque[float] = deque(maxlen=_KEPT_GAPS)
        self._look_interval = math.inf

    @property
    def awaits_echoes(self) -> bool:
        return bool(self._waiting) and math.isfinite(self._interval)

    def add_burst(self, seconds: float, sent: np.ndarray) -> None:
        since = seconds - self._last_burst
        if since * self._rate < 1:  # The clock was set again.
            self.counts["unpaired_bursts"] += len(self._waiting)
            self._waiting.clear()
            self._close()
            self._gaps.clear()
            self._interval = math.inf
        elif math.isfinite(since):
            self._take_gap(since)
        self._last_burst = seconds
        self._length = sent.shape[1]
        self._waiting.append((seconds, sent))
        if len(self._waiting) > _MOST_WAITING:
            self._waiting.popleft()
            self.counts["unpaired_bursts"] += 1
        self._pair()

    def _take_gap(self, seconds: float) -> None:
        self._gaps.append(seconds)
        gaps = sorted(self._gaps)
        sample = 1 / self._rate
        recurring = (gap for gap, longer in itertools.pairwise(gaps) if longer - gap < sample)
        if abs((shortest := next(recurring, gaps[0])) - self._interval) > sample:
            self._interval = shortest

    def add_echoes(self, seconds: float | None, echoes: np.ndarray) -> None:
        """Without a time they follow on from the last, and are dropped if none has been given."""
        if seconds is not None:
            first = round(seconds * self._rate)
            if self._next_sample is not None and first < self._next_sample - self._tail:
                self._pieces.clear()
                self._held = 0
            self._next_sample = first
        if self._next_sample is None or echoes.size == 0:
            return
        self._pieces.append((self._next_sample, echoes))
        self._next_sample += echoes.shape[1]
        self._held += echoes.shape[1]
        self._pair()
        while self._held > _KEPT_WINDOWS * (self._length + self._tail):
            self._drop_piece()

    def add_pair(self, pair: Pair, interval: float) -> None:
        """Takes a burst and its echoes that were paired before."""
        if self._pairs and pair.seconds <= self._pairs[-1].seconds:  # The clock was set again.
            self._close()
        self._interval = interval
        self._gather(pair)

    def finish(self) -> None:
        """No more echoes will come, so the last window is as long as it will be."""
        if self._pieces:
            self._pieces.append((1 << 62, self._pieces[-1][1][:, :0]))
            self._pair()
        if len(self._pairs) >= self._bursts / 2:
            self._close()

    def _drop_piece(self) -> None:
        self._held -= self._pieces.popleft()[1].shape[1]

    def _pair(self) -> None:
        # The next burst's time must be known, as that ends the window.
        while self._waiting and self._pieces and math.isfinite(self._interval):
            seconds, sent = self._waiting[0]
            room = max(round(self._interval * self._rate), sent.shape[1])
            window = self._window(
                round(seconds * self._rate), min(sent.shape[1] + self._tail, room)
            )
            if window is None:
                return
            self._waiting.popleft()
            if window.shape[1] < sent.shape[1]:
                self.counts["unpaired_bursts"] += 1
            else:
                self._gather(Pair(seconds, *map(np.ascontiguousarray, (sent, window))))

    def _window(self, first: int, length: int) -> np.ndarray | None:
        """Returns as many unbroken samples from `first` as there are; None if more may come."""
        while self._pieces and self._pieces[0][0] + self._pieces[0][1].shape[1] <= first:
            self._drop_piece()
        parts = [np.zeros((0, 0))]
        reached = first
        for start, piece in self._pieces:
            if start > reached:
                break
            parts.append(piece[:, reached - start : first + length - start])
            reached += parts[-1].shape[1]
            if reached == first + length:
                break
        else:
            return None
        return np.hstack(parts[1:]) if len(parts) > 2 else parts[-1]

    def _gather(self, pair: Pair) -> None:
        slot = (pair.seconds - self._pairs[0].seconds) / self._interval if self._pairs else 0
        on_grid = self._interval == self._look_interval and abs(slot - round(slot)) <= 0.01
        if round(slot) >= self._bursts or not on_grid:
            self._close()
            slot = 0
            self._look_interval = self._interval
        self._pairs.append(pair)
        if round(slot) == self._bursts - 1:
            self._close()

    def _close(self) -> None:
        pairs = self._pairs
        self._pairs = []
        if not pairs:
            return
        # An overflow cuts a window short.
        shapes = [(pair.sent.shape, pair.echoes.shape) for pair in pairs]
        usual = max(set(shapes), key=shapes.count)
        whole = [pair for pair, shape in zip(pairs, shapes, strict=True) if shape == usual]
        self.counts["paired_bursts"] += len(whole)
        self.counts["unpaired_bursts"] += len(pairs) - len(whole)
        if len(whole) >= max(self._bursts / 2, 4):
            self.looks.append(Gathered(self._look_interval, whole))
        else:
            self.counts["incomplete_looks"] += 1
