"""A station is a transmitter on a radio, with its users' data and any users on that radio."""

from collections.abc import Sequence
from typing import Any

from gnuradio import gr

from ..._bank import Bank
from ..._calibration import Calibration
from ..._link.air.burst import BurstFormat
from ..._link.transmit.feedback_source import feedback_source
from ..._runtime import arguments as args
from ..options.common import link_from
from ..options.parsing import Options
from . import usrps
from .users import Users, connect_udp_in


class Station:
    """Builds the flowgraph that `transmit` and a live `radar` run.

    hosted: the users on this radio, and None for a reference receiver.
    radar_channels: received too, as the first outputs of `source`.
    """

    def __init__(
        self,
        options: Options,
        burst: BurstFormat,
        bank: Bank,
        calibration: Calibration | None,
        hosted: Sequence[Any],
        radar_channels: Sequence[Any] = (),
        interval: float = 0,
        window: int = 0,
    ) -> None:
        if (options.save or options.udp_out) and not options.local_users:
            raise ValueError("--save and --udp-out are for --local-users")
        self._options = options
        self.graph = gr.top_block()
        graph = self.graph
        self._feedback = feedback_source(options.feedback)
        self.users = Users(graph, options, burst, hosted)
        given = options.receive_channels
        channels = [
            *radar_channels,
            *self.users.channels("--receive-channels", given, radar_channels),
        ]
        link = link_from(options) | {"files": options.send or (), "threads": options.threads}
        link |= {"timeout_seconds": options.timeout, "calibration": calibration}
        link["max_age_seconds"] = args.real("--max-age", options.max_age, 0)
        radar = bank.scene if calibration else bank  # designed again, for the chains' gains
        self.chain, self._sink = usrps.transmitter(graph, options, burst, radar, interval, **link)
        if calibration and not self._sink.stats()["phases_repeat"]:
            raise ValueError(
                "this radio's channels get new phases at every start, so no --calibration file "
                "holds: give --reference instead"
            )
        connect_udp_in(graph, options, self.chain.scheduler, burst.num_users)
        gains = {"gain_db": self._sink.stats()["gain_db"]}
        self.gains = f"transmit gain {gains['gain_db']:g} dB"
        if channels:
            self.source = usrps.own_receiver(graph, options, burst, self._sink, channels, window)
            self.users.connect(graph, self.source, first=len(radar_channels))
            gains["receive_gain_db"] = self.source.stats()["gain_db"]
            self.gains += f", receive gain {gains['receive_gain_db']:g} dB"
        self.send_reports_to(self.chain.scheduler, "feedback")
        if options.log:
            log = usrps.burst_log(options, burst, options.amplitude, **gains)
            usrps.log_transmitter(graph, log, self.chain, self._sink)
            self.send_reports_to(log, "report")

    def send_reports_to(self, block: Any, port: str) -> None:
        self.graph.msg_connect(self._feedback, "out", block, port)
        for receiver in self.users.receivers:
            self.graph.msg_connect(receiver, "report", block, port)

    def has_delivered(self) -> bool:
        """Says whether all files have arrived, with no more data to wait for."""
        ends = self._options.send and not self._options.udp_in
        return bool(ends and all(self.chain.scheduler.stats()["delivered"]))

    def require_delivery(self) -> None:
        if self._options.send and not self._options.udp_in and not self.has_delivered():
            raise RuntimeError("time ran out before every file had arrived")

    def status(self, calibrated: bool) -> str:
        link = self.chain.scheduler.stats()
        late = self._sink.stats()["timing_faults"]
        age = link["csi_age_seconds"]
        parts = [
            f"bursts {link['bursts']}, skipped {link['skipped_bursts']}, late {late}",
            f"users in touch {sum(link['in_touch'])}",
            f"CSI age {f'{1e3 * age:.1f} ms' if age else '-'}",
            f"packets {link['packets_sent']}, resent {link['packets_resent']}",
            f"backlog {link['backlog_bytes']} bytes",
        ]
        if self._options.max_age or any(link["dropped_datagrams"]):
            parts.append(f"dropped {link['dropped_datagrams']}")
        if "code_rate" in link:
            rates = ", ".join(f"{rate:.2f}" if rate else "-" for rate in link["code_rate"])
            orders = ", ".join(str(order or "-") for order in link["psk_order"])
            speeds = ", ".join(f"{(bits or 0) / 1e3:.0f}" for bits in link["bit_rate"])
            parts.append(f"PSK [{orders}], rates [{rates}], data [{speeds}] kbit/s")
            if calibrated:  # Otherwise the beam that is planned is not the one that is sent.
                parts.append(f"radar loss {link['radar_loss_db']:.1f} dB")
        else:
            parts.append(f"infeasible slots {self.chain.precoder.stats()['infeasible']}")
        parts.append("calibrated" if calibrated else "not calibrated")
        return f"{', '.join(parts)}\n{self.users.status()}".rstrip()
