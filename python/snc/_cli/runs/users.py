"""A command's receivers, with the UDP ports at either end of the link."""

import math
from collections.abc import Sequence
from typing import Any

import pmt
from gnuradio import blocks, gr

from ..._link.air.burst import BurstFormat
from ..._link.receive.datagram_sink import datagram_sink
from ..._link.receive.listener import LEAST_SEARCH_HZ, OFFSET_LIMITS, offset_to_cover
from ..._link.receive.receiver import user_receiver
from ..._link.receive.symbol_receiver import symbol_receiver
from ..._runtime import arguments as args
from ..options.parsing import Options, one_each
from ..output.writing import require_outputs

_LARGEST_DATAGRAM = 65535  # The stock block cuts off whatever exceeds its MTU.
_REFERENCE_SECONDS = 0.05  # between a reference receiver's reports, each of which takes some ms


def _udp_listener(host: str, port: float) -> Any:
    from gnuradio import network

    number = args.whole("a UDP port", port, 1, 65535)
    try:
        return network.socket_pdu("UDP_SERVER", host, str(number), _LARGEST_DATAGRAM)
    except RuntimeError as error:
        raise ValueError(f"cannot use UDP port {number} on {host}: {error}") from None


def connect_udp_in(graph: gr.top_block, options: Options, scheduler: Any, users: int) -> None:
    from gnuradio import pdu

    for user, port in enumerate(one_each("--udp-in", options.udp_in, users, "user")):
        if port:
            label = pdu.pdu_set(pmt.intern("user"), pmt.from_long(user))
            graph.msg_connect(_udp_listener(options.udp_host, port), "pdus", label, "pdus")
            graph.msg_connect(label, "pdus", scheduler, "data")


def _max_offset(options: Options) -> float:
    """Returns the frequency offset to search, in cycles per symbol."""
    rate = args.real("--symbol-rate", options.symbol_rate, 1)
    if options.max_offset is None:
        return offset_to_cover(LEAST_SEARCH_HZ / rate)
    least, most = OFFSET_LIMITS
    return args.real("--max-offset", options.max_offset, least * rate, most * rate) / rate


def hosted(users: Sequence[Any] | None, with_reference: bool) -> list[Any]:
    """Lists the receivers that a command runs. None stands for the reference receiver."""
    return [*(users or ()), None] if with_reference else [*(users or ())]


class Users:
    """Makes a receiver for each of `users`. None is a reference receiver, and comes last."""

    def __init__(
        self, graph: gr.top_block, options: Options, burst: BurstFormat, users: Sequence[Any]
    ) -> None:
        count = sum(user is not None for user in users)
        if len(set(users)) < len(users):
            raise ValueError("a user is listed twice")
        files = [*one_each("--save", options.save, count, "user here"), None]
        ports = [*one_each("--udp-out", options.udp_out, count, "user here"), None]
        require_outputs(options, *files)
        self._symbol_rate = options.symbol_rate
        self._files = files
        self._names = ["reference" if user is None else f"user {user:g}" for user in users]
        self.receivers: list[Any] = []
        self._for_testbed = getattr(options, "testbed", False)
        if self._for_testbed:
            reach = _max_offset(options)
            self.receivers = [symbol_receiver(burst, user, max_offset=reach) for user in users]
            return
        for user, file, port in zip(users, files, ports, strict=False):
            receiver = user_receiver(burst, user, file or "", max_offset=_max_offset(options))
            self.receivers.append(receiver)
            if user is None:
                period = burst.length / options.symbol_rate
                receiver.set_report_every(math.ceil(_REFERENCE_SECONDS / period))
            if port:
                sink = datagram_sink(port, options.udp_to)
                graph.msg_connect(receiver, "datagram", sink, "pdus")

    def channels(
        self, flag: str, given: Sequence[float] | None, taken: Sequence[float] = ()
    ) -> Sequence[Any]:
        """Returns each receiver's radio channel, by default the first that are not `taken`."""
        count = len(self.receivers)
        free = [channel for channel in range(count + len(taken)) if channel not in taken]
        return one_each(flag, given, count, "receiver") if given else free[:count]

    def connect(
        self, graph: gr.top_block, source: Any, *listeners: tuple[Any, str], first: int = 0
    ) -> None:
        for port, receiver in enumerate(self.receivers, first):
            graph.connect((source, port), receiver)
            if self._for_testbed:
                graph.connect(receiver, blocks.null_sink(gr.sizeof_gr_complex))
            for listener in listeners:
                graph.msg_connect(receiver, "heard" if self._for_testbed else "report", *listener)

    def require_whole_files(self) -> None:
        for receiver, file in zip(self.receivers, self._files, strict=False):
            stats = receiver.stats()
            if file and (stats["in_mid_file"] or stats["incomplete_files"]):
                raise RuntimeError(
                    f"only a part of a file arrived, in {stats['saving_to'] or file}"
                )

    def status(self) -> str:
        pairs = zip(self._names, self.receivers, strict=True)
        return "\n".join(f"{name}: {self._line(receiver.stats())}" for name, receiver in pairs)

    def _line(self, stats: dict[str, Any]) -> str:
        if stats["level_dbfs"] is None:
            return "no samples yet"
        parts = [f"level {stats['level_dbfs']:.0f} dBFS", f"clipped {stats['clipped_share']:.1%}"]
        offset = stats["heard_offset"]
        parts.append(
            "nothing heard" if offset is None else f"offset {offset * self._symbol_rate:.0f} Hz"
        )
        parts.append(f"bursts {stats['bursts']}")
        if stats["bursts"]:
            parts.append(f"SNR {stats['snr_db']:.1f} dB")
        if stats["bursts"] and not self._for_testbed:
            parts.append(
                f"packets {stats['packets']}, bad {stats['bad_packets']}, bytes {stats['bytes']}, "
                f"files complete {stats['files']}"
            )
        if stats.get("incomplete_files"):
            parts.append(f"incomplete {stats['incomplete_files']}")
        if stats.get("saving_to", "") not in ("", *self._files):
            parts.append(f"saving to {stats['saving_to']}")
        advice = "lower the gain" if stats["clipped_share"] > 1e-3 else stats["trouble"]
        return ", ".join(parts) + (f"; {advice}" if advice else "")
