"""Runs printed_algorithms.cc: the paper's two algorithms as they stand, for the beampattern."""

import ctypes
import time
from typing import Any

import numpy as np
from common import compiled, reference

from gnuradio import snc


def solve(
    name: str, bank: snc.Bank, channels: np.ndarray, symbols: np.ndarray, link: dict[str, Any]
) -> tuple[np.ndarray, float]:
    """Each slot's cost by "snc" or "asnc", infinite if it is not served; the seconds per slot."""
    fields = ("num_antennas", "targets_deg", "beam_width_deg")
    metric = reference.Metric({field: getattr(bank.scene, field) for field in fields})
    costs = np.zeros(len(symbols))
    inputs = (bank.waveforms, bank.costs, metric.grid.T, metric.desired, channels, symbols)
    arrays = [*map(np.ascontiguousarray, inputs), costs]
    threshold = ctypes.c_double(reference.threshold(**link) / link["amplitude"])
    pointers = [ctypes.c_void_p(array.ctypes.data) for array in arrays]
    precode = compiled("printed_algorithms.cc").precode
    began = time.perf_counter()
    precode(
        int(name == "asnc"), *channels.shape, len(bank), link["psk_order"], threshold, *pointers
    )
    return costs, (time.perf_counter() - began) / len(symbols)
