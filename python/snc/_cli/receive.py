"""Receive one user's data through a USRP, and report the channel to the transmitter."""

import argparse

from gnuradio import gr

from .._link.receiver import user_receiver
from .._radio.usrp import usrp_user_source
from .._runtime.graphs import run
from . import radio
from .options import add_burst, burst_from
from .parsing import Options, add


def add_arguments(parser: argparse.ArgumentParser) -> None:
    who = parser.add_mutually_exclusive_group(required=True)
    add(who, "--user", None, "which user this is, from 0", int)
    who.add_argument(
        "--reference", action="store_true", help="be the reference receiver for calibration"
    )
    add(parser, "--save", None, "where the data goes", metavar="FILE")
    add(parser, "--feedback", radio.FEEDBACK, "where the transmitter listens", metavar="ENDPOINT")
    add(parser, "--seconds", 0.0, "stop after this long; 0 runs until Ctrl-C")
    add(radio.add_radio(parser), "--radio-channel", 0, "the radio's receive channel")
    add_burst(parser)


def main(options: Options) -> None:
    from gnuradio import zeromq

    burst, graph = burst_from(options), gr.top_block()
    receiver = user_receiver(burst, options.user, options.save or "")
    graph.msg_connect(receiver, "report", zeromq.pub_msg_sink(options.feedback, 100, False), "in")
    graph.connect(
        usrp_user_source(
            options.address, options.radio_channel, **radio.radio_settings(options, burst)
        ),
        receiver,
    )

    def status() -> str:
        stats = receiver.stats()
        return (
            f"bursts {stats['bursts']}, SNR {stats['snr_db']:.1f} dB, offset "
            f"{stats['frequency_offset'] * options.symbol_rate:.0f} Hz, "
            f"packets {stats['packets']}, bad {stats['bad_packets']}, bytes "
            f"{stats['bytes']}, files complete {stats['files']}"
        )

    try:
        run(graph, radio.watch(options.seconds, status, lambda: False))
    finally:
        print(status())
