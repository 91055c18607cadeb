"""The three blocks in a closed loop, through gr-uhd and the test device."""

import os
import tempfile
import time

from common import BUILD, resident_mib, target
from own_symbols import BENCHES, Loop, error_rate, random_symbols

# By bench: the path loss in dB, the threshold SNR in dB, and the PSK order.
_CASES = {
    "B210, 2 x 1": [(72, 4, 4), (67, 10, 8), (61, 15, 16)],
    "two X310s, 4 x 2": [(72, 4, 4), (70, 9, 4), (60, 14, 8)],
}


def _loop(folder: str, bench: str, loss_db: float, snr_db: float, order: int) -> Loop:
    os.environ["UHD_MODULE_PATH"] = str(BUILD / "uhd_modules")
    antennas, users, *addresses = BENCHES[bench]
    room = f"air={folder}/air,loss_db={loss_db}"
    loop = Loop(antennas, random_symbols(50_000, users, order), snr_db, order, repeat=True)
    return loop.on_radios(*(address.replace("air=air", room) for address in addresses))


def error_rates() -> None:
    for bench, cases in _CASES.items():
        for case in cases:
            with tempfile.TemporaryDirectory() as folder:
                loop = _loop(folder, bench, *case).keep_what_is_sent()
                stats = loop.run_until(lambda: False, seconds=4)
            predicted = loop.predicted_error_rate()
            print(f"{bench}, {case}: measured {error_rate(stats):.2g}, predicted {predicted:.2g}")
            target("  errors", sum(stats["symbol_errors"]), 100)
            target("  measured over predicted", error_rate(stats) / predicted, 0.5, 2)


def ten_minutes() -> None:
    """A slot that the host skipped counts as a burst that did not arrive."""
    began = time.monotonic()
    memory: list[float] = []

    def note_memory() -> bool:
        if time.monotonic() > began + 10 * len(memory):
            memory.append(resident_mib())
        return False

    with tempfile.TemporaryDirectory() as folder:
        loop = _loop(folder, "two X310s, 4 x 2", 60, 10, 4)
        stats = loop.run_until(note_memory, seconds=600)
    link = loop.scheduler.stats()
    slots = link["bursts"] + link["skipped_bursts"]
    print(f"{slots} slots, {link['skipped_bursts']} skipped, {stats['lost_bursts']} lost")
    target("share of the bursts that arrive", min(stats["bursts"]) / slots, 0.9)
    target("growth of memory after the first minute, MiB", max(memory[6:]) - memory[6], at_most=5)
