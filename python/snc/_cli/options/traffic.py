"""The options for the users' data, at both ends of the link."""

import argparse
from typing import Any

from ..._link.addresses import ENDPOINT, LOOPBACK
from . import radio
from .common import add_link
from .parsing import add, add_file, number_list


def add_outputs(group: Any) -> None:
    add_file(group, "--save", "where each user's data goes", nargs="+")
    add(group, "--udp-out", None, "a UDP port to send each user's datagrams to", number_list)
    add(group, "--udp-to", LOOPBACK, "the host that those ports are on", metavar="HOST")
    about = (
        "the frequency offset to search either way, in Hz (default: 30 kHz, or an eighth of "
        "the symbol rate if that is more)"
    )
    add(group, "--max-offset", None, about, float)


def add_traffic(parser: argparse.ArgumentParser) -> Any:
    """Returns the group of options for the receivers on the same radio."""
    group = parser.add_argument_group("the users' data")
    add_file(group, "--send", "a file for each user", nargs="+")
    add(group, "--udp-in", None, "a UDP port to listen on for each user; 0 for none", number_list)
    add(group, "--udp-host", LOOPBACK, "the address to listen on", metavar="HOST")
    about = "seconds that a datagram may wait before it is dropped; 0 for no limit"
    add(group, "--max-age", 0.0, about)
    add_link(group)
    about = "for the solver; 0 for one per core (default: 1; 2 with --pulse compact)"
    add(group, "--threads", None, about, int)
    about = "where to listen for reports; unauthenticated"
    add(group, "--feedback", ENDPOINT, about, metavar="ENDPOINT")
    add(group, "--timeout", 0.5, "seconds without a report, after which a user is dropped")
    radio.add_log(group)
    local = parser.add_argument_group("receivers on the same radio")
    add(local, "--local-users", None, "which users to receive here", number_list)
    radio.add_own_receiver(local, "each user's channel (default: the first that are free)")
    add_outputs(local)
    return local
