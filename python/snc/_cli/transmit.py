"""Send files or UDP datagrams to the users, and the radar beam, through USRPs.

It stops when every file has arrived, unless it also takes UDP. Without data it sends pilots and
the radar waveform.
"""

import argparse
from typing import Any

from gnuradio import gr

from .._calibration import as_calibration
from .._link.calibrator import array_calibrator
from .._link.feedback_source import ENDPOINT, feedback_source
from .._radio.usrp import usrp_user_source
from .._runtime.graphs import run
from . import radio
from .options import add_bank, add_burst, add_link, bank_from, burst_from, link_from
from .parsing import Options, add, number_list
from .users import Users, add_outputs, connect_udp_in


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add(parser, "--send", None, "a file for each user", nargs="+", metavar="FILE")
    add(parser, "--udp-in", None, "a UDP port to listen on for each user; 0 for none", number_list)
    add_link(parser)
    add(parser, "--threads", 1, "for the solver; 0 for one per core")
    add(parser, "--calibration", None, "from gr_snc calibrate", metavar="FILE")
    add(
        parser,
        "--reference",
        None,
        "calibrate at start against a reference receiver, at this angle or on 'cable'",
        radio.reference_angle,
        metavar="ANGLE",
    )
    add(
        parser,
        "--feedback",
        ENDPOINT,
        "where to listen for reports; unauthenticated",
        metavar="ENDPOINT",
    )
    add(parser, "--timeout", 0.5, "seconds without a report, after which a user is dropped")
    add(parser, "--seconds", 0.0, "stop after this long; 0 for no limit")
    radio.add_transmitter(parser)
    local = parser.add_argument_group("receivers on the same radio")
    add(local, "--local-users", None, "which users to receive here", number_list)
    local.add_argument(
        "--local-reference",
        action="store_true",
        help="also be the reference receiver, on the channel after the users'",
    )
    radio.add_own_receiver(local, "each receiver's channel (default: in order)")
    add_outputs(local)
    add_burst(parser)
    add_bank(parser)


def _status(link: dict[str, Any], sink: dict[str, Any], infeasible: int, calibrated: bool) -> str:
    age = link["csi_age_seconds"]
    parts = [
        f"bursts {link['bursts']}, skipped {link['skipped_bursts']}, late {sink['timing_faults']}",
        f"users in touch {sum(link['in_touch'])}",
        f"CSI age {f'{1e3 * age:.1f} ms' if age else '-'}",
        f"packets {link['packets_sent']}, resent {link['packets_resent']}",
    ]
    if "code_rate" in link:
        rates = ", ".join(f"{rate:.2f}" if rate else "-" for rate in link["code_rate"])
        parts.append(f"rates [{rates}], radar loss {link['radar_loss_db']:.1f} dB")
    else:
        parts.append(f"infeasible slots {infeasible}")
    return ", ".join([*parts, "calibrated" if calibrated else "not calibrated"])


def main(options: Options) -> int:
    if options.local_reference and options.reference is None:
        raise ValueError("--local-reference needs --reference, to say where it stands")
    if (options.save or options.udp_out) and not options.local_users:
        raise ValueError("--save and --udp-out are for --local-users")
    burst, graph = burst_from(options), gr.top_block()
    bank, calibration = bank_from(options, burst.num_antennas), as_calibration(options.calibration)
    feedback = feedback_source(options.feedback)
    hosted = [*(options.local_users or ()), *[None] * options.local_reference]
    users = Users(graph, options, burst, hosted)
    channels = users.channels("--receive-channels", options.receive_channels)
    link = link_from(options) | {"files": options.send or (), "timeout_seconds": options.timeout}
    link["threads"] = options.threads
    radar = bank.scene if calibration else bank  # designed again, for the chains' gains
    chain, sink = radio.transmitter(graph, options, burst, radar, calibration=calibration, **link)
    connect_udp_in(graph, options, chain.scheduler, burst.num_users)
    listeners: list[tuple[Any, str]] = [(chain.scheduler, "feedback")]
    calibrator = None
    if options.reference is not None:
        angle_deg = None if options.reference == "cable" else options.reference
        calibrator = array_calibrator(bank.scene, angle_deg, calibration=calibration)
        listeners.append((calibrator, "report"))
        graph.msg_connect(calibrator, "calibration", chain.shaper, "calibration")
        graph.msg_connect(calibrator, "scene", chain.source, "scene")
    for listener in listeners:
        graph.msg_connect(feedback, "out", *listener)
    gains = f"transmit gain {sink.stats()['gain_db']:g} dB"
    if hosted:
        settings = radio.own_receiver_settings(options, burst.samples_per_symbol)
        source = usrp_user_source(channel=channels, **settings)
        users.connect(graph, source, *listeners)
        gains += f", receive gain {source.stats()['gain_db']:g} dB"
    print(gains, flush=True)

    def status() -> str:
        calibrated = bool(calibration or (calibrator and calibrator.result()))
        infeasible = chain.precoder.stats()["infeasible"]
        line = _status(chain.scheduler.stats(), sink.stats(), infeasible, calibrated)
        return f"{line}\n{users.status()}".rstrip()

    def delivered() -> bool:
        return bool(options.send) and all(chain.scheduler.stats()["delivered"])

    def finished() -> bool:
        if options.local_reference and calibrator and calibrator.result():
            users.receivers[-1].set_report_every(0)  # Its work would only delay the users'.
        return not options.udp_in and delivered()

    try:
        run(graph, radio.watch(options.seconds, status, finished))
    finally:
        print(status())
    if options.send and not options.udp_in and not delivered():
        raise RuntimeError("time ran out before every file had arrived")
    return 0
