"""The `Testbed` that a command's options stand for."""

from typing import Any

from ..._radio.testbed import Testbed
from ..options import radio
from ..options.parsing import Options, one_each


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
