"""Send a file to each user, and the radar beam, through USRPs.

It stops when every file has arrived; without files it sends pilots and the radar waveform.
"""

import argparse

from gnuradio import gr

from .._calibration import as_calibration
from .._link.calibrator import array_calibrator
from .._runtime.graphs import run
from . import radio
from .options import add_algorithm, add_bank, add_burst, bank_from, burst_from
from .parsing import Options, add


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add(parser, "--send", None, "a file for each user", nargs="+", metavar="FILE")
    add(parser, "--snr-db", 15.0, "the SNR that sets each user's margin")
    add(parser, "--calibration", None, "from gr_snc calibrate", metavar="FILE")
    add(
        parser,
        "--reference",
        None,
        "calibrate at start against `gr_snc receive --reference`, at this angle or 'cable'",
        radio.reference_angle,
        metavar="ANGLE",
    )
    add(
        parser,
        "--feedback",
        radio.FEEDBACK,
        "where to listen for reports; unauthenticated",
        metavar="ENDPOINT",
    )
    add(parser, "--seconds", 0.0, "stop after this long; 0 for no limit")
    add_algorithm(parser)
    radio.add_transmitter(parser)
    add_burst(parser)
    add_bank(parser)


def main(options: Options) -> int:
    from gnuradio import zeromq

    burst, graph = burst_from(options), gr.top_block()
    bank, calibration = bank_from(options, burst.num_antennas), as_calibration(options.calibration)
    feedback = zeromq.sub_msg_source(options.feedback, 100, True)
    link = {"snr_db": options.snr_db, "algorithm": options.algorithm, "files": options.send or ()}
    chain, sink = radio.transmitter(graph, options, burst, bank, calibration=calibration, **link)
    graph.msg_connect(feedback, "out", chain.scheduler, "feedback")
    calibrator = None
    if options.reference is not None:
        angle_deg = None if options.reference == "cable" else options.reference
        calibrator = array_calibrator(bank.scene, angle_deg, calibration=calibration)
        graph.msg_connect(feedback, "out", calibrator, "report")
        graph.msg_connect(calibrator, "calibration", chain.shaper, "calibration")
        graph.msg_connect(calibrator, "scene", chain.source, "scene")

    def status() -> str:
        stats = chain.scheduler.stats()
        calibrated = calibration or (calibrator and calibrator.result())
        return (
            f"bursts {stats['bursts']}, users in touch {sum(stats['in_touch'])}, "
            f"packets {stats['packets_sent']}, resent {stats['packets_resent']}, "
            f"infeasible slots {chain.precoder.stats()['infeasible']}, "
            f"radio restarts {sink.stats()['restarts']}, {'' if calibrated else 'not '}calibrated"
        )

    def delivered() -> bool:
        return bool(options.send) and all(chain.scheduler.stats()["delivered"])

    run(graph, radio.watch(options.seconds, status, delivered))
    print(status())
    if options.send and not delivered():
        raise RuntimeError("time ran out before every file had arrived")
    return 0
