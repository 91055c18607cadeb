"""Test a USRP step by step, and name the first thing that is wrong and its cure.

It opens the radio, and checks its references, rate, gains, tuning and input level. Only with
--transmit does it send: timed bursts from each antenna, which the radio's own receiver must hear.
"""

import argparse

from ..._radio.bench_check import BenchCheck
from ..._radio.radio import RadioSettings
from ..options import radio
from ..options.parsing import Options, add, add_switch, whole_number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_switch(parser, "--transmit", "also send a few short bursts")
    add(parser, "--antennas", 2, "transmit antennas", whole_number(1, 128))
    add(parser, "--samples-per-symbol", 4, "at the radio", whole_number(1, 64))
    radio.add_transmitter(parser)
    group = parser.add_argument_group("its receiver")
    radio.add_own_receiver(group, "to set up; the first one listens (default: 0)")


def main(options: Options) -> int:
    factor = options.samples_per_symbol
    check = BenchCheck(
        RadioSettings(
            channels=radio.transmit_channels(options), **radio.radio_settings(options, factor)
        ),
        RadioSettings(
            channels=options.receive_channels or [0], **radio.own_receiver_settings(options, factor)
        ),
        options.transmit,
        options.amplitude,
    )
    for name, step in check.steps():
        try:
            found = step()
        except (ValueError, RuntimeError) as error:
            print(f"FAILED  {name}", flush=True)
            raise RuntimeError(f"{name}: {error}") from None
        print(f"ok      {name:17} {found}", flush=True)
    for warning in check.warnings():
        print(f"warning {warning}")
    print(
        "The radio is ready."
        if options.transmit
        else "Nothing was sent. Add --transmit to test that too."
    )
    return 0
