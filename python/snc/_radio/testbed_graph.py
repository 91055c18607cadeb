"""A testbed's flowgraph, from the blocks that put a user's own symbols on the air."""

import collections
import weakref
from collections.abc import Sequence
from typing import Any

from gnuradio import blocks, gr

from .._blocks.compiled import pulse_shaper
from .._flowgraph import failures
from .._flowgraph.graphs import connect_streams
from .._link.air.burst import BurstFormat
from .._link.receive.listener import LEAST_SEARCH_HZ, offset_to_cover
from .._link.receive.symbol_receiver import symbol_receiver
from .._link.transmit.feedback_source import feedback_source
from .._link.transmit.framer import burst_framer
from .._link.transmit.slot_scheduler import Flight, SlotScheduler
from .radio import RadioSettings
from .usrp import usrp_array_sink, usrp_user_source

_CURES = {
    "clipped": "the users' receivers clip; lower the receive gain or the transmit gain",
    "late": "the host sends the bursts too late; lower the symbol rate, or close other programs",
}


def _stop(graph: gr.top_block) -> None:
    graph.stop()
    graph.wait()
    graph.disconnect_all()


class TestbedGraph:
    """Runs from the moment it is made. `receiving` holds arguments for `usrp_user_source`."""

    def __init__(
        self,
        burst: BurstFormat,
        array: RadioSettings,
        users: Sequence[int | None],
        receiving: dict[str, Any],
        feedback: str,
        amplitude: float,
        calibration: Any,
    ) -> None:
        graph = gr.top_block()
        antennas = burst.num_antennas
        factor = burst.samples_per_symbol
        self.scheduler = scheduler = SlotScheduler(burst, amplitude)
        shaper = pulse_shaper(antennas, factor, amplitude=amplitude, calibration=calibration)
        self.set_calibration = shaper.set_calibration
        here = {user: channel for user, channel in enumerate(users) if channel is not None}
        if len(here) < len(users):
            remote = feedback_source(feedback, payload_length=burst.payload_length)
            graph.msg_connect(remote, "out", scheduler, "feedback")
        framer = burst_framer(burst, amplitude)
        sink = usrp_array_sink(**vars(array), burst=burst)
        for first, second in (scheduler, framer), (framer, shaper), (shaper, sink):
            connect_streams(graph, first, second, antennas)
        graph.msg_connect(shaper, "sent", scheduler, "feedback")
        for name in "due", "fault":
            graph.msg_connect(sink, name, scheduler, name)
        self.gains = {"gain_db": sink.stats()["gain_db"], "receive_gain_db": None}
        reach = offset_to_cover(LEAST_SEARCH_HZ * factor / array.sample_rate)
        self._receivers = {user: symbol_receiver(burst, user, max_offset=reach) for user in here}
        if here:
            source = usrp_user_source(
                channel=list(here.values()),
                sample_rate=array.sample_rate,
                frequency=array.frequency,
                lo_offset=array.lo_offset,
                **receiving,
            )
            self.gains["receive_gain_db"] = source.stats()["gain_db"]
        for port, receiver in enumerate(self._receivers.values()):
            graph.connect((source, port), receiver, blocks.null_sink(gr.sizeof_gr_complex))
            graph.msg_connect(receiver, "heard", scheduler, "feedback")
        failures.forget()
        self.close = weakref.finalize(self, _stop, graph)  # also as Python exits
        graph.start()

    def cause_of(self, spoilt: list[Flight]) -> str:
        """Names the likely reason why these bursts, and no others, came back."""
        if any(receiver.stats()["clipped_share"] > 1e-3 for receiver in self._receivers.values()):
            return _CURES["clipped"]  # which may leave no burst readable
        flags = collections.Counter(flag for flight in spoilt for flag in flight.flags())
        if (usual := max(flags, key=flags.__getitem__, default="late")) in _CURES:
            return _CURES[usual]
        unheard = collections.Counter(user for flight in spoilt for user in flight.unheard())
        user = unheard.most_common(1)[0][0]
        return f"user {user} is not heard; {self._why_unheard(user)}"

    def _why_unheard(self, user: int) -> str:
        if user not in self._receivers:
            return (
                "check that `gr_snc receive --testbed` hears the bursts on its host, and that its "
                "--feedback reaches the testbed's"
            )
        stats = self._receivers[user].stats()
        if stats["level_dbfs"] is None:
            return "its radio gives no samples"
        return stats["trouble"] or (
            f"its input is at {stats['level_dbfs']:.0f} dBFS, so check its antenna and its port, "
            "or raise the gains"
        )
