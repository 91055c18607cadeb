"""A paper's sweep of error rates, through gr-uhd and the test device."""

import os
import tempfile
import time

import numpy as np
from common import BUILD, target
from own_symbols import BENCHES

from gnuradio import snc

_RATE, _TRIALS = 250e3, 100_000
_LOSS_DB = {"B210, 2 x 1": 71, "two X310s, 4 x 2": 72}


def _measure(bench: str, folder: str) -> None:
    antennas, users, *addresses = BENCHES[bench]
    room = f"air={folder}/air,loss_db={_LOSS_DB[bench]}"
    array, hearing = (address.replace("air=air", room) for address in addresses)
    scene, began = snc.Scene(antennas, [0], beam_width_deg=30), time.monotonic()
    samples = 0.5 * np.exp(2j * np.pi * np.random.default_rng(0).random((20_000, antennas)))
    tuning = {"frequency": 2.4e9, "symbol_rate": _RATE, "user_address": hearing}
    with snc.Testbed(array, range(antennas), range(users), **tuning) as bed:
        heard = bed.sound()
        left = np.mean(abs(bed.send(samples) - samples @ heard.channel.T) ** 2, axis=0)
        points = "snr_db", range(0, 13, 3), ["refined", "snc", "asnc"]
        result = snc.sweep(scene, bed, *points, trials=_TRIALS, progress=False)
    seconds = time.monotonic() - began
    counted = [row for row in result.rows if row["errors"] >= 100 and row["method"] in points[2]]
    ratios = [row["measured_symbol_error_rate"] / row["symbol_error_rate"] for row in counted]
    print(f"{bench}: {bed.stats()['resent']} of {bed.stats()['bursts']} bursts sent again")
    excess_db = abs(10 * np.log10(left / heard.noise_power)).max()
    target("  noise against the sounding's, dB", excess_db, at_most=1)
    target("  least measured over predicted", min(ratios), 0.5, 2)
    target("  most measured over predicted", max(ratios), 0.5, 2)
    target("  seconds for 5 thresholds and 3 precoders", seconds, at_most=60)


def sweeps() -> None:
    os.environ["UHD_MODULE_PATH"] = str(BUILD / "uhd_modules")
    for bench in BENCHES:
        with tempfile.TemporaryDirectory() as folder:
            _measure(bench, folder)
