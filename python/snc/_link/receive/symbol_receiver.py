"""A block that gives a user's own symbols as they arrived, and the CSI for the next ones."""

from typing import Any

import numpy as np

from ..._flowgraph.messages import make_dict
from ..._runtime import arguments as args
from ..air.burst import BurstFormat, for_own_symbols
from ..pairing import PAIRING_TAG, pairing_mark
from .demodulator import Burst
from .listener import MAX_OFFSET, Listener


class symbol_receiver(Listener):
    """Finds a `symbol_scheduler`'s bursts, and gives this user's payloads and CSI.

    burst: the transmitter's format.
    user: from 0.
    amplitude: the transmitter's.
    max_offset: the frequency offset to search, either way, in cycles per symbol.

    The output is `H x` and noise, corrected in time, frequency and phase, for each burst that
    served this user. A tag `snc_burst` on each payload pairs it with what was sent.

    Port `csi` gives the user's row of `H`, with its noise_power and csi_error, after every burst.
    It suits the scheduler's `feedback` port, and the precoder's `csi` port.

    Port `heard` gives every burst as a `Testbed` takes it, with its payload.
    """

    def __init__(
        self,
        burst: BurstFormat,
        user: int = 0,
        amplitude: float = 0.5,
        *,
        max_offset: float = MAX_OFFSET,
    ) -> None:
        self._user = args.whole("user", user, 0, for_own_symbols(burst).num_users - 1)
        self._amplitude = args.amplitude(amplitude)
        super().__init__(burst, max_offset, 1)
        self._last_channel = np.ones(burst.num_antennas)
        self._add_outputs("csi", "heard")

    def _take_burst(self, burst: Burst) -> None:
        header = burst.header
        payload, noise_power = self._payload(burst, self._user)
        if payload is not None:
            self._queue_tag(0, PAIRING_TAG, pairing_mark(header, len(payload)))
            self._queue([payload])
        # Free oscillators turn each estimate anew. Kept in one phase, any recent one will do.
        turn = np.exp(1j * np.angle(np.vdot(burst.channel, self._last_channel)))
        self._last_channel = channel = burst.channel * turn
        self._remember(header, channel)
        csi = make_dict(
            run=header.run,
            burst=header.burst,
            user=self._user,
            channel=channel / self._amplitude,
            noise_power=noise_power,
            csi_error=burst.csi_error / self._amplitude**2,
        )
        self._publish("csi", csi)
        if self._has_listener("heard"):
            self._publish("heard", self._as_heard(burst))

    def _as_heard(self, burst: Burst) -> Any:
        demodulator = self._finder.demodulator
        payload, noise_power = demodulator.payload(burst.channel)
        return make_dict(
            run=burst.header.run,
            burst=burst.header.burst,
            user=self._user,
            channel=burst.channel,
            noise_power=noise_power,
            csi_error=burst.csi_error,
            payload=payload,
            clipped=int(self._monitor.has_clipped_within(demodulator.burst_span)),
        )
