"""The equaliser of a burst's header, which nobody precodes."""

import numpy as np

from ...air.burst import BurstFormat, layout_of
from ...air.header import Header
from ...air.sequences import noise_bytes
from ...air.waveform import as_heard

_REACH = 4  # half symbols of a pulse that count, either way
_TRAINING = 2048  # symbols


def _symbol_pulse(burst: BurstFormat) -> np.ndarray:
    """Returns what a user hears of one of the header's symbols, every half symbol. GMSK is nearly
    linear in its symbols, as Laurent showed, so a correlation finds its pulse too."""
    signs = 1 - 2.0 * (noise_bytes("header pulse", _TRAINING) & 1)
    symbols = signs * np.array([1, 1j, -1, -1j])[np.arange(_TRAINING) % 4]
    heard = as_heard(burst, symbols[None].astype(np.complex64))[0]
    lags = range(-_REACH, _REACH + 1)
    return np.array([np.vdot(symbols, np.roll(heard, -lag)[::2]).real for lag in lags]) / _TRAINING


class HeaderReader:
    """Applies a linear MMSE equaliser to the whole header.

    first, count: the position, in symbols, of the first sample that it needs, and how many it
    needs at two to a symbol.
    """

    def __init__(self, burst: BurstFormat) -> None:
        from scipy.linalg import solveh_banded  # slow to import

        layout = layout_of(burst)
        self._solve = solveh_banded
        self._users = burst.num_users
        self._codec = layout.header_codec()
        self._beams = layout.header_beams.T
        pulse = _symbol_pulse(burst)
        paths = np.eye(len(layout.grid.delays))
        # (half symbols, paths): the pulse along each path.
        self._pulses = np.transpose([np.convolve(path, pulse) for path in paths])
        self.first = layout.header[0] + layout.grid.delays[0] - _REACH / 2
        self.count = 2 * len(layout.header) + len(self._pulses) - 2

    def read(self, heard: np.ndarray, gains: np.ndarray, noise_power: float) -> Header | None:
        # What is heard of each symbol, if its value is j.
        responses = 1j * self._beams @ (self._pulses @ gains).T
        symbols, length = responses.shape
        windows = np.lib.stride_tricks.sliding_window_view(heard, length)[::2]
        matched = np.einsum("km,km->k", responses.conj(), windows).real
        # The symbols are real multiples of their responses, so only real parts interfere.
        bands = np.zeros(((length + 1) // 2, symbols))
        for apart, band in enumerate(bands):
            earlier = responses[: symbols - apart, 2 * apart :]
            later = responses[apart:, : length - 2 * apart]
            band[: symbols - apart] = np.einsum("km,km->k", earlier.conj(), later).real
        bands[0] += noise_power + 0.01 * bands[0].mean()  # The pulse is only nearly right.
        values = self._solve(bands, matched, lower=True, check_finite=False)
        return Header.unpack(self._codec.decode(1j * values), self._users)
