"""The commands that measure through a `Testbed` share these options."""

import argparse
from typing import Any

from ..._link.transmit.feedback_source import ENDPOINT
from ..._radio.testbed import Testbed
from ..runs.users import one_each
from . import radio
from .parsing import Options, add, add_file, number_list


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


def testbed_from(options: Options, users: int, log: Any) -> Testbed:
    if options.frequency is None:
        raise ValueError("give --frequency, in a band that you have the right to use")
    remote = set(options.remote_users or ())
    if not remote <= set(range(users)):
        raise ValueError(f"--remote-users count from 0 to {users - 1}")
    count = users - len(remote)
    given = one_each("--receive-channels", options.receive_channels, count, "user on this host")
    channels = iter(given if options.receive_channels else range(count))
    settings = radio.radio_settings(options, 1)
    return Testbed(
        antennas=radio.transmit_channels(options),
        users=[None if user in remote else next(channels) for user in range(users)],
        symbol_rate=settings.pop("sample_rate"),
        user_address=options.user_address,
        receive_gain_db=options.receive_gain_db,
        receive_antenna=options.receive_antenna or "",
        feedback=options.feedback,
        amplitude=options.amplitude,
        calibration=options.calibration,
        payload_length=options.payload_length,
        log=log,
        **settings,
    )


def about_bursts(bed: Testbed) -> str:
    counts = "bursts {bursts}, resent {resent}: late {late}, clipped {clipped}, unheard {unheard}"
    return counts.format(**bed.stats())
