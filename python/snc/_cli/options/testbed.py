"""The commands that measure through a `Testbed` share these options."""

import argparse

from ..._link.addresses import ENDPOINT
from . import radio
from .parsing import add, add_file, number_list


def add_testbed(parser: argparse.ArgumentParser, gain: str, required: bool, log: str) -> None:
    group = radio.add_radio(parser, gain, required)
    radio.add_channels(group)
    add_file(group, "--calibration", "the chains' phases and delays, to undo")
    add(group, "--payload-length", 4096, "symbols per burst")
    radio.add_log(group, log)
    group = parser.add_argument_group("its receivers")
    add(group, "--user-address", None, "their UHD device, if it is not the array's")
    radio.add_own_receiver(group, "the channel of each user on this host (default: in order)")
    about = "which users run `gr_snc receive --testbed` on other hosts"
    add(group, "--remote-users", None, about, number_list)
    about = "where to listen for those; unauthenticated"
    add(group, "--feedback", ENDPOINT, about, metavar="ENDPOINT")
