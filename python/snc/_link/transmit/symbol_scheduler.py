"""A block that cuts the users' own symbols into payloads."""

from typing import Any

import numpy as np

from ..._flowgraph.extension import native_blocks
from ..._flowgraph.messages import csi_message
from ..air.burst import BurstFormat, for_own_symbols
from ..air.header import Header
from ..pairing import pairing_mark
from .pacing import Scheduler, run_number
from .reports import Payload, Planner

_BURSTS_IN_FLIGHT = 4
_TIMEOUT_BURSTS = 32  # in a simulation, which has no seconds


class SymbolPlanner(Planner):
    """Serves every user who is in touch, on its latest CSI. The others' symbols wait."""

    def __init__(self, burst: BurstFormat, run: int) -> None:
        super().__init__(burst, 1.0, run)
        self.held = [np.zeros(0, np.complex64)] * burst.num_users  # at most a payload each
        self.has_ended = [False] * burst.num_users  # with nothing to come after what is held
        self.last_served = 0

    def unheard(self, burst: int) -> list[int]:
        """Lists the users who have had the time to answer, and have not."""
        users = range(len(self.held) if burst >= self.timeout else 0)
        return [user for user in users if not self.fresh_report(user, burst)]

    def is_ready(self, burst: int) -> bool:
        """Says whether all who are in touch have a payload, so that the streams keep in step."""
        return all(
            len(held) == self._format.payload_length or self.has_ended[user]
            for user, held in enumerate(self.held)
            if self.fresh_report(user, burst)
        )

    def plan(self, burst: int) -> Payload:
        (symbols, channel), unheard = self._blank(), self.unheard(burst)
        users = range(len(channel))
        reports = {user: found for user in users if (found := self.fresh_report(user, burst))}
        may_serve = len(reports) + len(unheard) == len(users) and self.is_ready(burst)
        served = [user for user in reports if may_serve and len(self.held[user])]
        csi_error = np.zeros(len(users))
        for user in served:
            symbols[user, : len(self.held[user])] = self.held[user]
            self.held[user] = self.held[user][:0]
            channel[user], csi_error[user] = reports[user].row, reports[user].csi_error
            self.last_served = burst
        noise_power = [report.noise_power if report else 1 for report in self._reports]
        csi = csi_message(channel, noise_power=noise_power, csi_error=csi_error, scramble_idle=True)
        header = Header(self.run, burst, self._ages(burst, served), bytes(len(users)))
        marks = [(user, pairing_mark(header, symbols.shape[1])) for user in served]
        marks += [(user, pairing_mark(header, 0)) for user in unheard]
        return Payload(symbols, csi, header, marks)


class symbol_scheduler(Scheduler):
    """Cuts U streams of your own symbols into payloads, tagged with the CSI to precode them for.

    Its outputs go to the `snc_precoder`, then a `burst_framer` and a `pulse_shaper`. They also go
    to the last inputs of a `safety_margin_probe` in mode "received".

    burst: the `BurstFormat`, of which psk_order is not used.
    timeout_seconds: a user whose CSI is older is not served, until it answers again. In a
        simulation, that is after 32 bursts.

    Port `feedback` takes each `symbol_receiver`'s `csi`, and the shaper's `sent`. Port `due`
    takes that of the `usrp_array_sink` or the `simulated_array`.

    A user's symbols wait until it is in touch and a whole payload has come, so none is dropped
    here. Meanwhile the bursts only sound the channel, and the outputs are zeros.
    """

    _planner: SymbolPlanner

    def __init__(self, burst: BurstFormat, *, timeout_seconds: float = 0.5) -> None:
        planner = SymbolPlanner(for_own_symbols(burst), run_number(None))
        limits = _TIMEOUT_BURSTS, timeout_seconds, _BURSTS_IN_FLIGHT
        super().__init__(burst.num_users, burst, planner, True, *limits)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0] * ninputs  # Bursts sound the channel without symbols too.

    def _measures(self) -> dict[str, Any]:
        return super()._measures() | {"trouble": self._trouble()}

    def _trouble(self) -> str:
        unheard = ", ".join(map(str, self._planner.unheard(self._number)))
        return unheard and (
            f"user {unheard} does not answer, so its bursts are lost: check its antenna, the "
            "gains, and that its csi reaches the scheduler's feedback port"
        )

    def _is_ready(self) -> bool:
        return self._planner.is_ready(self._number)

    def _ended(self) -> bool:
        """The last payload is given the time to arrive, as the probe ends with this block."""
        planner = self._planner
        is_empty = all(planner.has_ended) and not any(map(len, planner.held))
        return is_empty and self._number > planner.last_served + planner.timeout

    def _plan(self, start: float | None = None) -> None:
        self._warn_once(self._trouble())
        super()._plan(start)

    def _refill(self, inputs: list[np.ndarray]) -> bool:
        planner = self._planner
        block = self.to_basic_block()
        taken = 0
        for user, offered in enumerate(inputs):
            fresh = offered[: self._format.payload_length - len(planner.held[user])]
            planner.held[user] = np.concatenate([planner.held[user], fresh])
            self.consume(user, len(fresh))
            planner.has_ended[user] = native_blocks.has_input_ended(block, user)
            taken += len(fresh)
        self._plan_untimed()
        if not taken and not self._planned:
            native_blocks.wait_for_news(block)
        return super()._refill(inputs)
