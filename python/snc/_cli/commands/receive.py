"""Receive users' data through a USRP, and report their channels to the transmitter."""

import argparse

from gnuradio import gr

from ..._flowgraph.graphs import run
from ..._link.addresses import ENDPOINT
from ..._radio.usrp import usrp_user_source
from ..._runtime.clock import stamped
from ..options import radio
from ..options.common import add_burst, burst_from
from ..options.parsing import Options, add, add_switch, number_list
from ..options.traffic import add_outputs
from ..runs import usrps
from ..runs.users import Users, hosted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add(parser, "--user", None, "which users these are, from 0", number_list)
    about = "be the reference receiver for calibration, on the channel after any users'"
    add_switch(parser, "--reference", about)
    about = "send all that the users hear to a testbed, such as that of `gr_snc sweep --address`"
    add_switch(parser, "--testbed", about)
    add_outputs(parser)
    radio.add_log(parser)
    add(parser, "--feedback", ENDPOINT, "where the transmitter listens", metavar="ENDPOINT")
    add(parser, "--seconds", 0.0, "stop after this long; 0 runs until Ctrl-C")
    group = radio.add_radio(parser, radio.RECEIVE_GAIN)
    add(group, "--radio-channel", None, "each receiver's channel (default: in order)", number_list)
    add_burst(parser)


def main(options: Options) -> None:
    from gnuradio import zeromq

    if not options.user and not options.reference:
        raise ValueError("give --user, --reference or both")
    if options.testbed and (options.reference or options.save or options.udp_out):
        raise ValueError("--testbed carries no data, and has no reference receiver")
    burst = burst_from(options)
    graph = gr.top_block()
    users = Users(graph, options, burst, hosted(options.user, options.reference))
    feedback = zeromq.pub_msg_sink(options.feedback, 100, False)
    source = usrp_user_source(
        channel=users.channels("--radio-channel", options.radio_channel),
        **radio.radio_settings(options, burst.samples_per_symbol),
    )
    listeners = [(feedback, "in")]
    gain_db = source.stats()["gain_db"]
    if options.log:
        listeners.append((usrps.burst_log(options, burst, 1, receive_gain_db=gain_db), "report"))
    users.connect(graph, source, *listeners)
    print(f"receive gain {gain_db:g} dB", flush=True)
    try:
        run(graph, usrps.watch(options.seconds, users.status, lambda: False))
    finally:
        print(stamped(users.status()))
    users.require_whole_files()
