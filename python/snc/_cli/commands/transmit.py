"""Send files or UDP datagrams to the users, and the radar beam, through USRPs.

It stops when every file has arrived, unless it also takes UDP. Without data it sends pilots and
the radar waveform.
"""

import argparse

from ..._calibration import as_calibration
from ..._flowgraph.graphs import run
from ..._link.transmit.calibrator import array_calibrator
from ..._runtime.clock import stamped
from ..options import radio
from ..options.common import add_bank, add_burst, bank_from, burst_from
from ..options.parsing import Options, add, add_file, add_switch
from ..options.traffic import add_traffic
from ..runs import usrps
from ..runs.station import Station
from ..runs.users import hosted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file(parser, "--calibration", "from gr_snc calibrate")
    about = "calibrate at start against a reference receiver, at this angle or on 'cable'"
    add(parser, "--reference", None, about, radio.reference_angle, metavar="ANGLE")
    add(parser, "--seconds", 0.0, "stop after this long; 0 for no limit")
    radio.add_transmitter(parser)
    about = "also be the reference receiver, on the channel after the users'"
    add_switch(add_traffic(parser), "--local-reference", about)
    add_burst(parser)
    add_bank(parser)


def main(options: Options) -> None:
    if options.local_reference and options.reference is None:
        raise ValueError("--local-reference needs --reference, to say where it stands")
    burst = burst_from(options)
    bank = bank_from(options, burst.num_antennas)
    calibration = as_calibration(options.calibration)
    receivers = hosted(options.local_users, options.local_reference)
    station = Station(options, burst, bank, calibration, receivers)
    calibrator = None
    if options.reference is not None:
        angle_deg = None if options.reference == "cable" else options.reference
        calibrator = array_calibrator(bank.scene, angle_deg, calibration=calibration)
        station.send_reports_to(calibrator, "report")
        station.chain.follow(station.graph, calibrator)
    print(station.gains, flush=True)

    def status() -> str:
        return station.status(bool(calibration or (calibrator and calibrator.result())))

    def finished() -> bool:
        if options.local_reference and calibrator and calibrator.result():
            station.users.receivers[-1].set_report_every(0)  # It would only delay the users.
        return station.has_delivered()

    try:
        run(station.graph, usrps.watch(options.seconds, status, finished))
    finally:
        print(stamped(status()))
    station.require_delivery()
