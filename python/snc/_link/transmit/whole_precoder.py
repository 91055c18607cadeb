"""A block that solves each of the link's bursts whole, between its known parts."""

import functools
import os
from typing import Any

import numpy as np

import pmt

from ..._bank import Bank, compiled
from ..._blocks.burst_block import BurstBlock
from ..._burst.solver import Problem
from ..._burst.spectrum import spill_db_of
from ..._burst.taps import Sampling, Taps, tap_lags
from ..._flowgraph.messages import Fields
from ..._multipath import Multipath, raised_cosine
from ..._options import PrecoderOptions
from ..._runtime.extension import native
from ..air.burst import BurstFormat, layout_of, solved_per_symbol
from ..air.waveform import as_solved

_TAPS_EFFORT, _COMPACT_EFFORT = 0.5, 1.0  # about as little as keeps the link's rate
_TAIL = 4  # symbols of the pulse that count, beyond the grid's ends
# A compact burst's spill: the solver's aim, its aim on a second try, and the limits.
_SPILL_DB = -29.0
_STRICT_SPILL_DB = -36.0
_MOST_REHEARSED_SPILL_DB = -27.6
_MOST_SPILL_DB = -27.2
_REHEARSED = 128  # symbols
# Shares of the symbols that may fall a little short of their margin, which the code allows for.
_TOLERATED = 0.008
_MOST_MISSED = 0.04


class link_precoder(BurstBlock):
    """Turns a `burst_scheduler`'s payloads into whole bursts, for the `burst_framer` to time.

    The CSI is a `Multipath` with `reading_delay`, each user's in symbols. Port in: bank.
    """

    def __init__(self, burst: BurstFormat, amplitude: float, threads: int | None) -> None:
        if threads is None:  # A compact burst is enough work to share.
            threads = min(2, os.cpu_count() or 1) if burst.pulse == "compact" else 1
        self._settings: dict[str, Any] = {"amplitude": amplitude, "effort": 1}
        options = PrecoderOptions(threads=threads, **self._settings)
        super().__init__(burst.num_antennas, burst.num_users, options)
        self._format = burst
        self._layout = layout_of(burst)
        self._factor, self._codec = solved_per_symbol(burst), self._layout.header_codec()
        self._is_pilot = np.isin(np.arange(burst.length), self._layout.tracking)
        self._head, self._tail = np.split(self._layout.known, [self._layout.preamble[-1] + 1])
        self._given = np.zeros((burst.length * self._factor, burst.num_antennas), np.complex64)
        head = as_solved(burst, self._layout.template[:, self._head])
        self._given[: head.shape[1]] = head.T
        # Rehearsals and bursts run in two threads, so each has a solver of its own.
        self._rehearser_for = functools.lru_cache(1)(lambda bank: self._solver(bank, 1))
        self._solver_for = functools.lru_cache(1)(lambda bank: self._solver(bank, options.threads))
        self._weights_for = functools.lru_cache(16)(self._tap_weights)

    def _solver(self, bank: native.Bank, threads: int) -> native.BurstSolver:
        return native.BurstSolver(bank, self._users, self._options_for(threads=threads))

    def taps_for(self, gains: np.ndarray, reading_delays: np.ndarray) -> Taps:
        """`gains` is (paths, U, N), on the layout's grid."""
        weights, before = self._weights_for(*reading_delays.tolist())
        parts = np.ascontiguousarray(gains, complex).view(float)
        return Taps(
            np.einsum("utp,pun->utn", weights, parts, order="C").view(complex), before, self._factor
        )

    def _tap_weights(self, *reading_delays: float) -> tuple[np.ndarray, int]:
        """Under "rrc" the shaper's filter follows the solver, and joins the user's own."""
        rolloff = self._format.rolloff
        delays = self._layout.grid.delays
        both_filters = functools.partial(raised_cosine, rolloff=rolloff)
        pulse = Sampling(self._factor, rolloff).pulse if self._factor > 1 else both_filters
        lags, before = tap_lags(delays, np.array(reading_delays), self._factor, _TAIL)
        return np.array([pulse(times[:, None] - delays) for times in lags]), before

    def rehearse(
        self, taps: Taps, thresholds: np.ndarray, orders: list[int]
    ) -> tuple[float, bool, np.ndarray] | None:
        """Solves a short burst off the air, as the `RatePolicy` wants it."""
        if not (bank := self._bank):
            return None
        frame = bank.scene.frame_length
        length = -(-_REHEARSED // frame) * frame
        blank = np.zeros((length, self._users), np.complex64)
        nothing = np.zeros((length * self._factor, self._antennas), np.complex64)
        is_pilot = self._is_pilot[self._layout.payload[0] :][:length]
        problem = self._problem(taps, blank, nothing, is_pilot)
        loss_db, missed_share, samples, received = self._rehearser_for(compiled(bank)).rehearse(
            problem, self._options.amplitude, thresholds, orders
        )
        spills = self._spills(samples, _MOST_REHEARSED_SPILL_DB)
        return loss_db, missed_share <= _MOST_MISSED and not spills, received.T

    def _spills(self, samples: np.ndarray, most_db: float) -> bool:
        return spill_db_of(samples, self._factor, self._format.rolloff) > most_db

    def _problem(
        self, taps: Taps, symbols: np.ndarray, given: np.ndarray, is_pilot: np.ndarray
    ) -> Problem:
        rolloff = self._format.rolloff
        spill = _SPILL_DB
        return Problem(
            taps,
            symbols,
            given,
            is_pilot,
            rolloff,
            spill,
            tolerated_share=_TOLERATED,
            keeps_spill=True,
            effort_share=_COMPACT_EFFORT if self._factor > 1 else _TAPS_EFFORT,
        )

    def _solve_in_band(
        self, bank: Bank, problem: Problem, options: PrecoderOptions
    ) -> tuple[np.ndarray, np.ndarray]:
        """Now and then a burst is harder than its rehearsal was. Then the radar gives way, and if
        that is not enough the packets do, since they can be sent again. It gives the samples,
        and which symbols miss their margin."""
        solver = self._solver_for(compiled(bank))
        for attempt in problem, problem._replace(spill_db=_STRICT_SPILL_DB):
            samples, missed = solver.solve(attempt, options)
            if not self._spills(samples, _MOST_SPILL_DB):
                return samples, missed
        samples, _ = solver.solve(problem._replace(symbols=0 * problem.symbols), options)
        return samples, problem.symbols != 0

    def _options_for(self, **link: Any) -> Any:
        return PrecoderOptions(**self._settings, **link)

    def _length_of(self, tags: dict[str, Any]) -> int:
        return self._format.payload_length

    def _precode(self, bank: Bank, symbols: np.ndarray, tags: dict[str, Any]) -> None:
        layout = self._layout
        csi = Fields.of_pdu("csi", tags["csi"])
        channel = Multipath.from_message(tags["csi"], self._users, self._antennas)
        options = self._options_for(
            psk_order=csi.reals("psk_order"),
            snr_db=csi.reals("threshold_snr_db"),
            noise_power=csi.reals("noise_power"),
        )
        wanted = np.zeros((layout.length, self._users), np.complex64)
        wanted[layout.payload] = symbols
        wanted[layout.tracking] = symbols[0] != 0
        tail = layout.template[:, self._tail]
        header = bytes(pmt.u8vector_elements(tags["snc_header"]))
        tail[:, : len(layout.header)] *= self._codec.encode(header)
        self._given[self._tail[0] * self._factor :] = as_solved(self._format, tail).T
        taps = self.taps_for(channel.gains, csi.reals("reading_delay"))
        problem = self._problem(taps, wanted, self._given, self._is_pilot)
        samples, missed = self._solve_in_band(bank, problem, options)
        self._counts["infeasible"] += int(np.count_nonzero(missed[layout.payload].any(axis=1)))
        for key in tags.keys() & {"snc_header", "snc_time"}:
            self._queue_tag(0, key, tags[key])
        self._queue(samples.T)
